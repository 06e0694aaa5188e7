"""Comparisons of groups: k-sample tests, and differences and ratios of their curves."""

from riskset.hypotheses.groups.contrasts import Contrasts, compare_at, compare_means
from riskset.hypotheses.groups.gehan import gehan_test
from riskset.hypotheses.groups.gray import gray_test
from riskset.hypotheses.groups.logrank import logrank_test
from riskset.hypotheses.groups.quantiles import compare_quantiles

__all__ = [
    "Contrasts",
    "compare_at",
    "compare_means",
    "compare_quantiles",
    "gehan_test",
    "gray_test",
    "logrank_test",
]
