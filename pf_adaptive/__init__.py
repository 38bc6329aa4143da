"""Particle filters that size themselves, and measure how good their clouds are.

The public library is what ``filtering``, ``divergence``, ``localization`` and ``simulation`` list
in ``__all__``. All else may change. A module whose name begins with an underscore is private to
its folder and the folders inside it.
"""

from pf_adaptive._errors import InputError

__all__ = ["InputError"]
__version__ = "0.1.0"
