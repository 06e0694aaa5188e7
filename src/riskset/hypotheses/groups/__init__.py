"""Comparisons of groups: k-sample tests, and differences and ratios of their curves."""

import lazy_loader

# A test of two groups need not wait for the curves, which only the contrasts use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
