"""Comparisons of groups: k-sample tests, and differences and ratios of their curves."""

from riskset.hypotheses.result import HypothesisTest

__all__ = ["HypothesisTest"]
