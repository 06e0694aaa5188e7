"""The bar, and how one cell of the table stands against it."""

import math
from dataclasses import dataclass

from calibration.scenarios import Scenario
from calibration.study import LEVEL, Check

BAR = 0.015
_ROUNDING = 1e-12


@dataclass
class Cell:
    """The tally of one check under one scenario."""

    check: Check
    scenario: Scenario
    replicates: int = 0
    defined: int = 0
    errors: int = 0
    warned: float = 0.0  # the share of single samples that drew the check's warning

    @property
    def rate(self) -> float:
        return self.errors / self.defined if self.defined else math.nan

    @property
    def excess(self) -> float:
        """How far the rate of error is beyond the bar; negative within it."""
        if not self.defined:
            return math.inf
        gap = self.rate - LEVEL
        return (gap if self.check.conservative else abs(gap)) - BAR

    @property
    def missed(self) -> bool:
        return self.scenario.judged and self.excess > _ROUNDING

    @property
    def too_near_to_call(self) -> bool:
        """Less than one standard error within the bar, or less than three beyond it."""
        if not (self.scenario.judged and self.check.default and self.defined):
            return False
        error = math.sqrt(LEVEL * (1 - LEVEL) / self.defined)
        return -error < self.excess < 3 * error

    @property
    def excused(self) -> bool:
        return self.missed and self.warned > 0.5

    @property
    def standing(self) -> str:
        if self.missed:
            return "warned" if self.excused else "missed"
        return "within" if abs(self.rate - LEVEL) <= BAR + _ROUNDING else "conservative"

    @property
    def failed(self) -> bool:
        return self.missed and self.check.default and not self.excused
