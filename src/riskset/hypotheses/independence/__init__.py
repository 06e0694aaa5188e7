"""Tests of independence: of the cause and the time of failure, and of a life and a covariate."""

from riskset.hypotheses.independence.time_cause import TimeCauseTests, time_cause_tests

__all__ = ["TimeCauseTests", "time_cause_tests"]
