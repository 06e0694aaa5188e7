"""Net survival under each copula, its bounds, the gain from removing a cause, and crude lives."""

import numpy as np

import riskset as rs
from calibration import truth
from calibration.copulas import dependent_lives
from calibration.samples import Sampler
from calibration.study import Check, Scores, Study, band, interval, misses, quantile_interval
from calibration.truth import EARLY, SHARE, TIME

_COPULAS = (("clayton", 0.5), ("clayton", 0.8), ("clayton", -0.3), ("gumbel", 0.5), ("frank", 0.5))


def net_survival(sampler: Sampler) -> Scores:
    for copula, tau in _COPULAS:
        lives = dependent_lives(sampler, copula, tau)
        name = f"Net survival, {copula.title()} {tau}"
        table = rs.net_survival(lives, "a", copula=copula, tau=tau, ties="discrete").at(TIME)
        yield interval(name, table, truth.net_survival(TIME))
        if tau > 0 and copula == "clayton":
            table = rs.net_survival(lives, "b", copula=copula, tau=tau, ties="discrete").at(TIME)
            true = truth.survival(TIME, 1 - SHARE)
            yield interval(f"{name}, rarer cause", table, true)


def net_summaries(sampler: Sampler) -> Scores:
    lives = dependent_lives(sampler, "clayton", 0.5)
    net = rs.net_survival(lives, "a", copula="clayton", tau=0.5, ties="discrete")
    true = truth.quantile(0.25, SHARE)
    yield quantile_interval("Net quantile 0.25", net.quantile(0.25), true, sampler.scenario)
    mean = truth.area(truth.net_survival)
    yield interval("Net restricted mean", net.restricted_mean(TIME), mean)
    found = net.band(seed=int(sampler.rng.integers(2**31)))
    yield band("Band, net survival", found, truth.net_survival, sampler)

    def overall(time: float) -> float:  # Clayton's copula, whose theta is 2 at tau 0.5
        return float(
            (truth.net_survival(time) ** -2 + truth.survival(time, 1 - SHARE) ** -2 - 1) ** -0.5
        )

    gain = rs.life_gained(lives, "b", limit=TIME, copula="clayton", tau=0.5, ties="discrete")
    yield interval("Life gained", gain.table, mean - truth.area(overall))


def bounds_and_crude(sampler: Sampler) -> Scores:
    lives = sampler.lives(sampler.plain())
    bounds = rs.net_bounds(lives, 1)
    for name, table, low, high in (
        ("Net bounds", bounds.at(TIME), truth.survival(TIME), 1 - truth.incidence(TIME)),
        (
            "Net bounds, mean",
            bounds.restricted_mean(TIME),
            truth.area(truth.survival),
            TIME - truth.area(truth.incidence),
        ),
    ):
        yield Check(name, conservative=True), np.maximum(misses(table, low), misses(table, high))
    table = rs.cause_probabilities(lives, 1).table
    yield interval("Probability of a cause", table, SHARE, conservative=True)
    true = 1 - truth.incidence(EARLY) / truth.incidence(TIME)
    yield interval("Crude survival", rs.crude_survival(lives, 1, limit=TIME).at(EARLY), true)


def patterns(sampler: Sampler) -> Scores:
    """Independent shocks: one to cause a, one to b, and one to both."""
    pattern = sampler.rng.choice([1, 2, 3], sampler.size, p=[0.4, 0.3, 0.3])
    seen = sampler.observe(truth.time_reaching(sampler.exponentials()), cause=pattern)
    columns = {"time": seen["time"], "a": seen["event"] % 2, "b": seen["event"] // 2}
    lives = sampler.lives(columns, event=["a", "b"])
    for name, found, true in (
        ("Incidence of a pattern", rs.pattern_incidence(lives), 0.3 * (1 - truth.survival(TIME))),
        ("Equivalent system", rs.equivalent_system(lives), truth.survival(TIME, 0.3)),
    ):
        table = found.at(TIME)
        yield interval(name, table.filter(table["cause"] == "a+b"), true)


STUDIES = (
    Study(net_survival, 4_000),
    Study(net_summaries, 2_000),
    Study(bounds_and_crude, 6_000),
    Study(patterns, 4_000),
)
