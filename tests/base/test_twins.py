"""Every compiled twin gives what its NumPy form gives, on the calls that analyses really make."""

import copy
import dataclasses
import importlib
import warnings
from pathlib import Path

import numpy as np
import pytest

import riskset as rs
from riskset.base import arrays, kernels, recurrences
from riskset.systems.diagram import build_diagram
from riskset.systems.syntax import parse

PACKAGE = Path(rs.__file__).parent
DIAGRAM = build_diagram(parse("a & b | c & d | a & d"), "abcd")


def every_pass():
    for file in sorted(PACKAGE.rglob("*.py")):
        if "@vectorised" in file.read_text(encoding="utf-8"):
            parts = file.relative_to(PACKAGE.parent).with_suffix("").parts
            members = vars(importlib.import_module(".".join(parts))).values()
            yield from (member for member in members if isinstance(member, kernels.Vectorised))


def random_lifetimes(seed):
    """The seed's bits choose ties, late entry, counts, weights and the number of groups."""
    rng, n = np.random.default_rng(seed), 400
    time = rng.integers(1, 30, n).astype(float) if seed & 1 else rng.lognormal(2, 1, n)
    time[::7] = time[0] * (1 + rng.integers(0, 4, len(time[::7])) * 1e-15)
    data = {
        "time": time,
        "event": rng.integers(0, 3, n),
        "by": rng.integers(0, 2 + 20 * (seed % 3), n),
    }
    if seed & 2:
        data["entry"] = np.floor(time * rng.random(n) * rng.integers(0, 2, n))
    if seed & 4:
        data["count"] = rng.integers(1, 4, n)
    if seed & 8:
        data["weight"] = rng.lognormal(0, 1, n)
    covariates = {"x": rng.normal(size=n), "z": rng.integers(0, 2, n)}
    return rs.lifetimes(data | covariates, **{name: name for name in data})


def scans(lives):
    rng, starts = np.random.default_rng(0), lives.risk_table.starts
    term, factor = rng.normal(size=(2, starts[-1]))
    arrays.running_product(factor, starts)
    recurrences.forwards(term, factor, starts, 2.0)
    term[::17], factor[::13], factor[5::31] = np.nan, 0.0, np.nan
    arrays.running_sum(term, starts)
    recurrences.backwards(term, factor, starts)


def regressions(lives):
    for strata in (None, "z"):
        rs.cox(lives, "x", 1, strata=strata, robust=True)
    rs.fine_gray(lives, "x", 1, censoring_by="z")


def comparisons(lives):
    for test in (rs.logrank_test, rs.gray_test):
        test(lives, 1, method="asymptotic")
        test(lives, 1, strata="z", rho=1, method="asymptotic")


def concordance(lives):
    rs.kendall_test(lives, "x", method="asymptotic")
    rs.kendall_test(lives, "z", method="permutation", replicates=100, seed=1)


def structures(lives):
    chances = np.random.default_rng(0).random((4, 50))
    for with_gradient in (False, True):
        DIAGRAM.evaluate(chances, with_gradient)


# A twin that none of these reaches needs a line here. An analysis may refuse some of the input.
ANALYSES = [
    regressions,
    comparisons,
    concordance,
    structures,
    scans,
    rs.kaplan_meier,
    rs.cumulative_incidence,
    lambda lives: rs.kernel_hazard(lives).at([3, 8]),
]


def assert_same(plain, compiled, name):
    if dataclasses.is_dataclass(plain):
        plain, compiled = (
            [getattr(x, f.name) for f in dataclasses.fields(x)] for x in (plain, compiled)
        )
    if isinstance(plain, tuple | list):
        for one, other in zip(plain, compiled, strict=True):
            assert_same(one, other, name)
    elif np.asarray(plain).dtype.kind == "f":
        scale = np.abs(plain).max(initial=0, where=np.isfinite(plain))
        np.testing.assert_allclose(compiled, plain, 1e-10, 1e-13 * scale, err_msg=name)
    else:
        np.testing.assert_array_equal(compiled, plain, err_msg=name)


def test_compiled_twins_equal_their_numpy_forms(monkeypatch):
    reached = set()

    def both(self, *args, **kwargs):
        with np.errstate(all="ignore"):
            plain = self.plain(*copy.deepcopy(args), **copy.deepcopy(kwargs))
        compiled = self.compiled(*args, **kwargs)
        assert_same(plain, compiled, self.__name__)
        reached.add(self)
        return compiled

    monkeypatch.setattr(kernels.Vectorised, "__call__", both)
    warnings.simplefilter("ignore", rs.RisksetWarning)
    for seed in range(24):
        lives = random_lifetimes(seed)
        for analysis in ANALYSES:
            try:
                analysis(lives)
            except rs.InputError:
                assert seed, "the plainest input suits every analysis"
    assert not [each.__name__ for each in every_pass() if each not in reached]


@pytest.mark.parametrize("n_groups", [3, 10_000])
def test_a_large_group_costs_later_ones_no_figures(n_groups, kernel_mode):
    rng = np.random.default_rng(0)
    starts = arrays.starts_of_groups([700, *rng.integers(0, 40, n_groups - 1)])
    values = rng.random(starts[-1])
    values[:700] *= 1e30
    expected = np.concatenate([part.cumsum() for part in np.split(values, starts[1:-1])])
    np.testing.assert_array_equal(arrays.running_sum(values, starts), expected)
    ones = np.ones(len(values))
    np.testing.assert_allclose(recurrences.forwards(values, ones, starts), expected, 1e-14)


def test_only_a_factor_of_zero_stops_an_unknown_value(kernel_mode):
    term, factor = np.ones(64), np.full(64, 1e-200)
    term[1], factor[60] = np.nan, 0.0
    unknown = np.isnan(recurrences.forwards(term, factor, np.array([0, 64])))
    assert np.flatnonzero(unknown).tolist() == list(range(1, 60))


def test_a_twin_waits_until_the_work_repays_it(monkeypatch):
    monkeypatch.delenv("RISKSET_COMPILE", raising=False)
    monkeypatch.setattr(kernels, "_account", kernels._Account())
    ticks = iter(np.arange(0, 100, 0.4))
    monkeypatch.setattr(kernels.time, "thread_time", lambda: next(ticks))

    def fresh():
        form = kernels.vectorised(lambda values: "NumPy")
        form.twin(saves=10, least=100)(lambda values: "twin")
        return form

    form, million = fresh(), np.broadcast_to(0.0, 10**6)
    # Each call is timed at 0.4 s, of which half could be saved; the wait is 1.5 s.
    assert [form(million) for _ in range(10)] == ["NumPy"] * 8 + ["twin"] * 2
    assert form(np.zeros(99)) == "NumPy"
    kernels._account.waited = kernels._account.saved
    assert fresh()(np.broadcast_to(0.0, 10**9)) == "twin"


def test_a_pass_within_another_is_credited_once(monkeypatch):
    monkeypatch.setenv("RISKSET_COMPILE", "never")
    monkeypatch.setattr(kernels, "_account", kernels._Account())
    ticks = iter([0.0, 1.0, 3.0, 4.0])
    monkeypatch.setattr(kernels.time, "thread_time", lambda: next(ticks))
    inner = kernels.vectorised(lambda: None)
    outer = kernels.vectorised(lambda: inner())
    for form in (inner, outer):
        form.twin(saves=1)(lambda: None)
    outer()
    assert kernels._account.saved == 2.0
