"""The four papers' experiments, which ``pf-adaptive reproduce`` runs. No Python interface."""

__all__: list[str] = []
