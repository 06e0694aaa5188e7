"""The worked examples of Kaplan and Meier (1958), to the digits they print."""

import statistics

import pytest

import riskset as rs

DEATHS = [0.8, 3.1, 5.4, 9.2]


def table_464(last=(12.1, 0)):
    return rs.kaplan_meier(
        rs.lifetimes(time=[*DEATHS, 1.0, 2.7, 7.0, last[0]], event=[1, 1, 1, 1, 0, 0, 0, last[1]])
    )


def test_table_460():
    lives = rs.lifetimes(time=[1, 2, 2, 1, 1], event=[1, 1, 0, 1, 0], count=[70, 15, 15, 750, 250])
    survival = rs.kaplan_meier(lives).at([1, 2])["estimate"]
    assert survival.to_list() == pytest.approx([0.255, 0.127], abs=5e-4)
    assert rs.kaplan_meier(lives, start=1).at(2)["estimate"][0] == 0.5


def test_table_464_estimates():
    table = table_464().at([*DEATHS, 12.1, 12.2])
    assert table["at_risk"].to_list() == [8, 5, 4, 2, 1, 0]
    assert table["estimate"][:5].to_list() == pytest.approx(
        [7 / 8, 7 / 10, 21 / 40, 21 / 80, 21 / 80]
    )
    assert table["estimate"][5] is None
    assert table_464().at(20, extend=True)["estimate"][0] == pytest.approx(21 / 80)


def test_table_464_variance_and_effective_size():
    variance = table_464().at(6)["std_error"][0] ** 2
    assert variance == pytest.approx(0.525**2 * (1 / 56 + 2 / 15))
    assert round(variance, 3) == 0.042
    size = table_464().effective_size(6).row(0)[3:]
    assert size == pytest.approx((6.0, 5.7, 6.3), abs=0.05)


def test_table_464_covariance_is_6j():
    covariance = table_464().covariance(4, 6)["covariance"][0]
    assert covariance == pytest.approx(0.7 * 0.525 * (1 / 56 + 1 / 20))


def test_table_464_means():
    assert table_464().restricted_mean(10)["estimate"][0] == pytest.approx(6.63, abs=5e-3)
    assert table_464().restricted_mean(12.1)["estimate"][0] == pytest.approx(7.18, abs=5e-3)
    assert table_464().restricted_mean(13)["estimate"][0] is None
    completed = table_464(last=(14.3, 1))
    mean = completed.restricted_mean(14.3)
    assert mean["estimate"][0] == pytest.approx(7.76, abs=5e-3)
    assert mean["std_error"][0] ** 2 == pytest.approx(3.91, abs=5e-3)
    # The paper's factor is 4/3: it does not count the death at 14.3, which makes D = 5.
    assert mean["std_error"][0] ** 2 * 4 / 3 == pytest.approx(5.21, abs=5e-3)
    corrected = completed.restricted_mean(14.3, corrected=True)
    assert corrected["std_error"][0] ** 2 == pytest.approx(mean["std_error"][0] ** 2 * 5 / 4)


def test_corrected_variance_without_losses_is_the_usual_one_for_a_mean():
    curves = rs.kaplan_meier(rs.lifetimes(time=DEATHS, event=[1] * 4))
    error = curves.restricted_mean(9.2, corrected=True)["std_error"][0]
    assert error**2 == pytest.approx(statistics.variance(DEATHS) / 4)


def test_table_465():
    ends = [1, 1.7, 2, 3, 3.6, 4, 5]
    lives = rs.lifetimes(
        time=[*ends, 1.7, 3.6, 5],
        event=[1] * 7 + [0] * 3,
        count=[3, 5, 4, 10, 9, 6, 15, 20, 12, 16],
    )
    curves = rs.kaplan_meier(lives)
    assert curves.table["at_risk"].to_list() == [100, 97, 72, 68, 58, 37, 31]
    assert curves.table["estimate"].to_list() == pytest.approx(
        [0.97, 0.92, 0.869, 0.741, 0.626, 0.525, 0.271], abs=5e-4
    )
    # From (2j); the paper's own column is rough, and its last entry is a misprint.
    sizes = curves.effective_size(ends)
    assert sizes["estimate"].to_list() == pytest.approx(
        [100, 100, 89.5, 82.7, 80.8, 71.8, 62.8], abs=0.05
    )
    assert (sizes["lower_bound"] <= sizes["estimate"] + 1e-9).all()
    assert (sizes["estimate"] <= sizes["upper_bound"] + 1e-9).all()
