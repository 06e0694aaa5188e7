"""Semiparametric regression: cause-specific Cox and Fine-Gray models."""

from riskset.regression.fitting import cox, fine_gray
from riskset.regression.result import RegressionFit

__all__ = ["RegressionFit", "cox", "fine_gray"]
