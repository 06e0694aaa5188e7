import pickle

import pytest

import riskset as rs
from every_result import METHODS, NAME, patients
from riskset.base import pickles
from riskset.base.errors import collected_warnings


@pytest.fixture(params=["polars", "pandas", "file", "id"], scope="module")
def lives(request, tmp_path_factory):
    data = patients()
    if request.param == "pandas":
        data = data.to_pandas().set_index("name", drop=False)
    if request.param == "file":
        data.write_csv(data := tmp_path_factory.mktemp("pickles") / "m.csv")
    return rs.lifetimes(
        data, time="time", event="event", id="name" if request.param == "id" else None
    )


@pytest.mark.parametrize("name", [name for name in METHODS if name not in ("logrank", "gray")])
def test_results_cross_to_other_processes_without_the_names(lives, name):
    with collected_warnings():
        result = METHODS[name](lives)
        content = pickle.dumps(result)
        copy = pickle.loads(content)
        assert type(copy) is type(result) and copy.table.equals(result.table)
    assert NAME.encode() not in content
    if isinstance(result, rs.Curves):
        assert copy.restricted_mean(1000).equals(result.restricted_mean(1000))


def test_comparisons_hold_no_names():
    lives = rs.lifetimes(patients(), time="time", event="event", by="ulcer")
    for name in ("logrank", "gray"):
        assert NAME.encode() not in pickle.dumps(METHODS[name](lives))


@pytest.mark.parametrize("name", ["cox", "fine-gray", "parametric"])
def test_a_loaded_fit_predicts(name):
    new = {"age": [50], "sex": ["male"], "ulcer": ["absent"]}
    with collected_warnings():
        fit = METHODS[name](rs.lifetimes(patients(), time="time", event="event"))
        copy = pickle.loads(pickle.dumps(fit))
        assert copy.predict(new, 1000).equals(fit.predict(new, 1000))
        assert repr(copy) == repr(fit)


def test_loaded_lifetimes_fit_any_formula(lives):
    copy = pickle.loads(pickle.dumps(lives))
    expected = rs.cox(lives, "thickness + ulcer", "melanoma").table
    assert rs.cox(copy, "thickness + ulcer", "melanoma").table.equals(expected)


@pytest.mark.parametrize("other", ["riskset 0.0.9 on CPython 3.11", "riskset 9.0 on CPython 3.99"])
def test_another_versions_pickle_is_refused_unread(monkeypatch, other):
    curves = rs.kaplan_meier(rs.lifetimes(time=[1, 2], event=[1, 0]))
    with monkeypatch.context() as patch:
        patch.setattr(pickles, "versions", lambda: other)
        content = pickle.dumps(curves)
    with pytest.raises(rs.InputError, match=f"pickled by {other}.*Run the analysis again"):
        pickle.loads(content)
    with pytest.raises(rs.InputError, match="pickled by"):
        pickles.unpack(other, b"would not load")


def test_the_versions_that_are_recorded(monkeypatch):
    assert rs.__version__ in pickles.versions()
    monkeypatch.setattr(pickles.sys, "version_info", (3, 99, 1))
    assert pickles.versions().endswith(" 3.99")


def test_a_pickle_from_release_0_1_is_refused():
    # As that release wrote it: a call of _restore with the class, since moved, and the state.
    content = b"criskset.base.results\n_restore\n(criskset.models.fit\nParametricFit\nC\x00tR."
    with pytest.raises(rs.InputError, match=r"riskset 0\.1, and cannot be loaded"):
        pickle.loads(content)
