"""Particle filters that size themselves, and measure how good their clouds are.

The public library is what each subpackage lists in ``__all__``. Modules whose names begin with
an underscore are private and may change.
"""

from pf_adaptive._errors import InputError

__all__ = ["InputError"]
__version__ = "0.1.0"
