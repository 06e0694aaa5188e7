"""What it means when rival causes strike at one recorded time."""

from collections.abc import Iterable

import numpy as np

from riskset.base.errors import check_choice, warn
from riskset.base.text import show
from riskset.curves.steps import units_at_risk
from riskset.data.lifetimes import Lifetimes
from riskset.net.copula_graphic import CopulaGraphic
from riskset.net.copulas import Copula

# In standard errors: such a bias costs a 95% interval a point of coverage.
_MATERIAL_SHIFT = 0.3
# Among fewer survivors, any one tie moves a curve, and its limits are wide already.
_FEWEST_LEFT = 10


def is_rounded(lives: Lifetimes, ties: str | None) -> bool:
    """Whether tied times are taken as rounded. By default, if `time_resolution` rounded them."""
    if ties is None:
        return "time_resolution" in lives.options
    check_choice("ties", ties, ("rounded", "discrete"))
    return ties == "rounded"


def rounding_step(lives: Lifetimes, ties: str | None) -> float:
    """How much earlier than its recorded time a failure may have been, if that is known."""
    return float(lives.options.get("time_resolution", 0.0)) if is_rounded(lives, ties) else 0.0


def ties_notes(lives: Lifetimes, graphic: CopulaGraphic) -> list[str]:
    if not (graphic.rounded and graphic.has_rival_ties):
        return []
    return [
        "Tied times are taken as rounded: rival causes share the fall in survival at one time."
        + " The bounds are those of the times as recorded." * (not rounding_step(lives, "rounded"))
    ]


def material_shift(graphic: CopulaGraphic, copulas: Iterable[Copula]) -> tuple[float, float] | None:
    """The greatest material gap that rounded ties would open from discrete ones, and its time."""
    if not graphic.has_rival_ties:
        return None
    table, found = graphic.table, []
    rounded = CopulaGraphic(table, graphic.own, rounded=True)
    left = units_at_risk(table) * (1 - graphic.hazards.own - graphic.hazards.other)
    for copula in copulas:
        steps = graphic.steps(copula)
        gap = steps.estimate - rounded.estimate(copula)
        material = (gap > _MATERIAL_SHIFT * np.sqrt(steps.variance) + 1e-12) & (
            left >= _FEWEST_LEFT
        )
        if material.any():
            row = int(np.where(material, gap, 0.0).argmax())
            found.append((float(gap[row]), float(table.time[row])))
    return max(found, default=None)


def warn_if_ties_matter(
    graphic: CopulaGraphic, ties: str | None, copulas: Iterable[Copula]
) -> None:
    if ties is None and not graphic.rounded and (shift := material_shift(graphic, copulas)):
        warn(
            "Rival causes strike at the same times, which are taken as exact. If the times are "
            f"rounded, net survival is overstated, by as much as {shift[0]:.2g} at time "
            f'{show(shift[1])}: pass ties="rounded". For lives that are counted in whole steps, '
            'pass ties="discrete".'
        )
