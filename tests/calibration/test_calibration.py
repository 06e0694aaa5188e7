"""The simulation runs, scores rightly, and fails when it should."""

import numpy as np
import pytest
from calibration.__main__ import main, report
from calibration.copulas import dependent_lives, net_lives
from calibration.samples import RARE, Sampler
from calibration.scenarios import SCENARIOS, Scenario
from calibration.studies import STUDIES
from calibration.studies.contrasts import paired
from calibration.study import Check, Study, rows
from calibration.verdicts import Cell
from polars.testing import assert_frame_equal
from scipy import stats

import riskset as rs
from calibration import counts, runner, truth
from riskset.base.errors import warn

LIGHT, HEAVY, TIES = SCENARIOS[3:6]
VALUES = ["estimate", "std_error", "lower", "upper", "p_value"]


def sampler(scenario=LIGHT, replicates=1):
    return Sampler(scenario, np.random.default_rng(0), replicates)


@pytest.mark.filterwarnings("ignore::riskset.RisksetWarning")
@pytest.mark.parametrize("study", STUDIES, ids=lambda study: study.name)
def test_every_study_scores_each_replicate(study):
    replicates = 3 if study.grouped else 1
    scores = list(study.score(sampler(TIES, replicates)))
    assert study.replicates >= 2000
    assert len({check.label for check, _ in scores}) == len(scores) > 0
    for check, errors in scores:
        assert errors.shape == (replicates,), check.label
        assert np.isin(errors, [0, 1]).all(), check.label


@pytest.mark.parametrize(
    ("copula", "tau"), [("clayton", 0.8), ("clayton", -0.3), ("gumbel", 0.5), ("frank", 0.5)]
)
def test_net_lives_have_their_margins_and_tau(copula, tau):
    a, b = net_lives(sampler(replicates=100), copula, tau)
    assert stats.kendalltau(a, b).statistic == pytest.approx(tau, abs=0.015)
    for life, rate in ((a, 0.6), (b, 0.4)):
        assert stats.kstest(rate * life**1.5, "expon").pvalue > 0.001


def test_paired_contrasts_are_the_public_ones():
    lives = dependent_lives(sampler(replicates=4), "clayton", 0.5)
    incidence, fan = rs.cumulative_incidence(lives, "a"), rs.net_sensitivity(lives, "a", tau=0.5)
    for values, public in (
        (incidence.at(0.8), rs.compare_at(incidence, 0.8, reference=2)),
        (incidence.restricted_mean(0.8), rs.compare_means(incidence, 0.8, reference=2)),
        (incidence.quantile(0.2), rs.compare_quantiles(incidence, 0.2, reference=2)),
        (fan.at(0.8), fan.difference(0.8, reference=2)),
    ):
        expected = rows(public.table, group=3)[VALUES]
        assert_frame_equal(rows(paired(values), group=3)[VALUES][: len(expected)], expected)


def test_the_hazard_of_recorded_times_sums_their_chances():
    expected = 2 - np.exp(-1) - np.exp(1 - 2**1.5)
    assert truth.recorded_hazard(2, 1) == pytest.approx(expected)


def study_erring(rate, warns=False, scenario=LIGHT, **terms):
    def made_up(sampler):
        if warns:
            warn("This is loose.")
        yield Check("Made up", **terms), 1.0 * (sampler.rng.random(sampler.replicates) < rate)

    return Study(made_up, 2000, scenarios=(scenario,))


@pytest.mark.parametrize(
    ("study", "status"),
    [
        (study_erring(0.05), 0),
        (study_erring(0.08), 1),
        (study_erring(0.02), 1),
        (study_erring(0.02, conservative=True), 0),
        (study_erring(0.08, conservative=True), 1),
        (study_erring(0.08, default=False), 0),
        (study_erring(0.08, scenario=SCENARIOS[0]), 0),
        (study_erring(0.08, warning="loose"), 1),
        (study_erring(0.08, warns=True), 1),
        (study_erring(0.08, warns=True, warning="loose"), 0),
    ],
)
def test_only_a_default_that_misses_without_its_warning_fails(study, status, capsys):
    assert report([study]) == status
    assert ("Beyond the bar with no warning: Made up" in capsys.readouterr().out) == bool(status)


def test_each_cell_is_counted_once_as_what_it_is():
    def row(label, errors, warned=0.0, **terms):
        check = Check(label, **terms)
        return [Cell(check, one, 1000, 1000, errors, warned) for one in SCENARIOS[2:7]]

    cells = [
        *row("within", 50),
        *row("the same again", 50),
        *row("safe but close", 40, conservative=True),
        *row("safe", 10, conservative=True),
        *row("warned", 90, 1.0),
        *row("missed", 11),
        *row("no default", 200, default=False),
    ]
    expected = {"within": 8, "conservative": 4, "warned": 4, "missed": 4, "repeated": 4}
    assert counts.count([cells]) == expected | {"not run": 12}


@pytest.mark.parametrize("scenario", [LIGHT, TIES])
def test_case_cohort_weights_give_back_the_cohort(scenario):
    columns = sampler(scenario, 500).case_cohort(ratio=2.0)
    for exposed, relative in enumerate([1, 2]):
        time, event, weight = (
            columns[name][columns["exposed"] == exposed] for name in ("time", "event", "weight")
        )
        assert weight.sum() / columns["weight"].sum() == pytest.approx(0.5, abs=0.01)
        rate = weight[event > 0].sum() / (weight @ truth.cumulative_hazard(time))
        assert rate == pytest.approx(RARE * relative, rel=0.04)


def test_clustered_draws_are_exponential_and_dependent():
    draws, cluster = sampler(replicates=200).clustered_exponentials(2)
    assert (cluster[::2] == cluster[1::2]).all()
    assert stats.kstest(draws[::2], "expon").pvalue > 0.001
    assert stats.kendalltau(draws[::2], draws[1::2]).statistic == pytest.approx(1 / 3, abs=0.015)


def test_every_counted_replicate_is_run():
    cell = runner.run(study_erring(0.05, scenario=Scenario(1000, "light", 4.5)))[0]
    assert cell.defined == cell.replicates == 2000


def test_a_close_call_gets_more_replicates():
    assert runner.run(study_erring(0.068))[0].replicates == 8000
    assert runner.run(study_erring(0.2))[0].replicates == 2000


def test_the_order_of_work_does_not_matter():
    def backwards(function, chunks):
        return reversed([function(chunk) for chunk in reversed(chunks)])

    study = study_erring(0.05)
    assert runner.run(study) == runner.run(study, mapper=backwards) != runner.run(study, seed=1)


def test_an_unknown_study_is_named(capsys):
    with pytest.raises(SystemExit):
        main(["curvs"])
    assert "no study is named 'curvs'" in capsys.readouterr().err
