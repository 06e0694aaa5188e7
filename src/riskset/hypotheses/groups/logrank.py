"""The log-rank test and its weighted forms."""

from typing import Any

from riskset.base.errors import InputError, check_choice, check_number, warn
from riskset.base.text import show
from riskset.data.input_kinds import allows
from riskset.data.lifetimes import Lifetimes
from riskset.hypotheses.groups.logrank_scores import Weighting, logrank_scores
from riskset.hypotheses.groups.scores import LARGEST_POWER, Comparison, conclude
from riskset.hypotheses.groups.timeline import Timeline
from riskset.inference.result import HypothesisTest
from riskset.inference.weights import FEW_WEIGHTED_FAILURES, too_few_for_weights

MOST_WEIGHTED_GROUPS = 20
NAMED_WEIGHTINGS = {
    "gehan-breslow": Weighting(at_risk=1.0),
    "tarone-ware": Weighting(at_risk=0.5),
    "peto": Weighting(rho=1.0, prentice=True),
}


@allows("count", "entry", "weight", "id", "lazy")
def logrank_test(
    lives: Lifetimes,
    cause: Any = None,
    strata: Any = None,
    *,
    weighting: str = "fleming-harrington",
    rho: float = 0.0,
    gamma: float = 0.0,
) -> HypothesisTest:
    """Test whether the groups have the same hazard (Mantel, 1966; Peto and Peto, 1972).

    At each time, d of the n at risk fail, and a group with a share p of them expects d p. Its
    score is Σ w (observed − expected), with variance Σ w² d p(1 − p)(n − d)/(n − 1). The statistic
    is the quadratic form of the scores, χ² on one fewer degrees of freedom than there are groups.
    Delayed entry is allowed for; under sampling weights the variance is robust.

    Args:
        lives: From `lifetimes`, with 2 to 1,000 groups, or up to 20 under sampling weights.
        cause: A cause or a list of them; other causes then count as losses, so the test is of
            the cause-specific hazard. By default, failure from any cause.
        strata: A column, a list of columns or an array. Groups are compared within each stratum.
        weighting: The weight w. "fleming-harrington" is S^rho (1 − S)^gamma for the pooled
            survival S just before the time, and so by default 1, the plain log-rank test.
            "gehan-breslow" is n, "tarone-ware" √n, and "peto" Π (1 − d/(n + 1)).
        rho: Above 0, stresses early differences. It is the `rho` of R's `survdiff`.
        gamma: Above 0, stresses late differences.

    Returns:
        A test whose table has `group, cause, n, observed, expected, score, variance`. Only the
        last two are affected by the weighting.

    Examples:
        >>> import riskset as rs
        >>> lives = rs.lifetimes(rs.datasets.gehan(), time="time", event="event", by="treatment")
        >>> test = rs.logrank_test(lives)
        >>> round(test.statistic, 2), test.df
        (16.79, 1)
    """
    name, weights = _choose_weighting(weighting, rho, gamma)
    notes = []
    if lives.uses("weight"):
        comparison = Comparison.of(lives, cause, "With weight=, logrank_test", MOST_WEIGHTED_GROUPS)
        notes.append("Counts are weighted and the variance is robust.")
        if weights.prentice:
            raise InputError(
                "weighting='peto' counts units, so it is not valid with sampling weights "
                "(weight=). Use rho=1, which is nearly the same."
            )
        if too_few_for_weights(lives.risk_table, comparison.outcomes):
            notes.append(FEW_WEIGHTED_FAILURES)
            warn(notes[-1])
    else:
        comparison = Comparison.of(lives, cause, "logrank_test")
    if weights != Weighting():
        notes.append(f"Scores are weighted as in the {name}; observed and expected are not.")
    if comparison.has_rivals:
        notes.append(
            "Other causes count as losses: this compares the rate of failure among those still "
            "at risk. To compare the probability of the cause, see gray_test."
        )
    timeline = Timeline.of(lives, strata)
    scores = logrank_scores(timeline, comparison.outcomes, weights)
    return conclude(comparison, name, timeline, scores, notes)


def _choose_weighting(weighting: str, rho: float, gamma: float) -> tuple[str, Weighting]:
    check_choice("weighting", weighting, ["fleming-harrington", *NAMED_WEIGHTINGS])
    rho = check_number("rho", rho, -LARGEST_POWER, LARGEST_POWER)
    gamma = check_number("gamma", gamma, 0.0, LARGEST_POWER)
    if weighting in NAMED_WEIGHTINGS:
        if rho or gamma:
            raise InputError(
                f"rho and gamma belong to the Fleming-Harrington weighting, not {weighting!r}. "
                "Leave out either them or weighting."
            )
        return f"{weighting.title()} test", NAMED_WEIGHTINGS[weighting]
    name = f"Fleming-Harrington test (rho {show(rho)}, gamma {show(gamma)})"
    return name if rho or gamma else "Log-rank test", Weighting(rho=rho, gamma=gamma)
