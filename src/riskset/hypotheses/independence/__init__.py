"""Tests of independence: of the cause and the time of failure, and of a life and a covariate."""

from riskset.hypotheses.independence.deshpande import DeshpandeFamily, deshpande_family
from riskset.hypotheses.independence.equal_incidence import (
    EqualIncidenceTests,
    equal_incidence_tests,
)
from riskset.hypotheses.independence.kendall import kendall_test
from riskset.hypotheses.independence.share_curves import TimeCauseCurves, time_cause_curves
from riskset.hypotheses.independence.time_cause import TimeCauseTests, time_cause_tests

__all__ = [
    "DeshpandeFamily",
    "EqualIncidenceTests",
    "TimeCauseCurves",
    "TimeCauseTests",
    "deshpande_family",
    "equal_incidence_tests",
    "kendall_test",
    "time_cause_curves",
    "time_cause_tests",
]
