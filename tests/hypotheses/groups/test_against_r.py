import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import riskset as rs

SAMPLES = json.loads((Path(__file__).parents[2] / "reference" / "comparisons.json").read_text())
each_sample = pytest.mark.parametrize("sample", SAMPLES, ids=[s["name"] for s in SAMPLES])


def close(actual, expected):
    assert_allclose(actual, expected, rtol=1e-8, atol=1e-10)


def build(sample, case=None, **columns):
    count = "count" if case and case["counted"] else None
    lives = rs.lifetimes(
        sample["rows"], time="time", event="event", by="group", count=count, **columns
    )
    return lives, "stratum" if case and case["stratified"] else None


@each_sample
def test_logrank_equals_survdiff(sample, kernel_mode):
    for case in sample["tests"]:
        lives, strata = build(sample, case)
        close(rs.logrank_test(lives, None, strata).statistic, case["any_cause"])
        for r in case["logrank"]:
            test = rs.logrank_test(lives, 1, strata, rho=r["rho"])
            close([test.statistic, test.p_value], [r["statistic"], r["p_value"]])
            assert test.df == len(lives.groups) - 1
            for column in ["score", "variance"] + ["expected"] * (r["rho"] == 0):
                close(test.table[column], r[column])


@each_sample
@pytest.mark.parametrize(
    ("key", "columns"),
    [
        ("delayed", {"entry": "entry"}),
        ("weighted", {"weight": "weight"}),
        ("weighted_delayed", {"weight": "weight", "entry": "entry"}),
    ],
)
def test_logrank_equals_the_score_test_of_coxph(sample, key, columns, kernel_mode):
    for case in sample["tests"]:
        lives, strata = build(sample, case, **columns)
        close(rs.logrank_test(lives, 1, strata, method="asymptotic").statistic, case[key])


@each_sample
def test_gray_equals_cuminc(sample, kernel_mode):
    for case in sample["tests"]:
        lives, strata = build(sample, case)
        for r in case["gray"]:
            tests = [rs.gray_test(lives, cause, strata, rho=r["rho"]) for cause in (1, 2, 3)]
            close([test.statistic for test in tests], r["statistic"])
            close([test.p_value for test in tests], r["p_value"])


@each_sample
def test_contrasts_follow_from_survfit(sample):
    lives, _ = build(sample)
    time, survival = sample["curves"]["time"], rs.kaplan_meier(lives, conf_level=0.9)
    incidence = rs.cumulative_incidence(lives, 1, conf_level=0.9)
    reach = norm.ppf(0.95) * np.array([[-1], [1]])
    for name, contrasts in {
        "survival": rs.compare_at(survival, time),
        "incidence": rs.compare_at(incidence, time),
        "mean": rs.compare_means(survival, time),
    }.items():
        value, error = (np.array(sample["curves"][name][k]) for k in ("estimate", "std_error"))
        differences, ratios = contrasts.table.partition_by("measure")
        gap, gap_error = value[1:] - value[0], np.sqrt(error[1:] ** 2 + error[0] ** 2)
        close(differences["estimate"], gap)
        close(differences["std_error"], gap_error)
        close([differences["lower"], differences["upper"]], gap + reach * gap_error)
        close(differences["p_value"], 2 * norm.sf(abs(gap) / gap_error))
        ratio, relative = value[1:] / value[0], error / value
        log_error = np.sqrt(relative[1:] ** 2 + relative[0] ** 2)
        close(ratios["estimate"], ratio)
        close([ratios["lower"], ratios["upper"]], ratio * np.exp(reach * log_error))
        close(ratios["p_value"], 2 * norm.sf(abs(np.log(ratio)) / log_error))
