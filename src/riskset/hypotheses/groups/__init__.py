"""Comparisons of groups: k-sample tests, and differences and ratios of their curves."""

from riskset.hypotheses.groups.contrasts import Contrasts, compare_at, compare_means
from riskset.hypotheses.result import HypothesisTest

__all__ = ["Contrasts", "HypothesisTest", "compare_at", "compare_means"]
