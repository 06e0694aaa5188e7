"""The same checks for every public method, which `methods.py` finds by itself."""

import contextlib
import functools
import pickle
import re
from dataclasses import replace

import polars as pl
import pytest

import riskset as rs
from battery.cases import PLAIN
from battery.comparing import by_label, differences, rescaled_by
from battery.exceptions import EXCEPTIONS, NOT_RUN
from battery.methods import METHODS, answers, fixable, makers, parameters, result_of, runs
from riskset.base.errors import RowsNeededError
from riskset.data.input_kinds import KINDS, declaration_of

ESTIMATES = ("estimate", "lower_bound", "upper_bound", "score")
ERRORS = (*ESTIMATES[:-1], "std_error")
MASKED = PLAIN.changing(
    event=pl.when(pl.col("event") != "censored", pl.col("family") % 5 == 0)
    .then(pl.lit("masked"))
    .otherwise("event")
)
CASES = {
    "last_seen": PLAIN.changing(
        seen=pl.when(pl.col("event") == "relapse").then((pl.col("time") - 2).clip(0))
    ).using(last_seen="seen"),
    "unknown": MASKED.using(unknown="masked"),
    "plain": PLAIN,
    "count": PLAIN.using(count="copies"),
    "entry": PLAIN.using(entry="late"),
    "weight": replace(PLAIN.using(weight="copies"), fixed=True),
    "id": PLAIN.cut(),
    "switch": PLAIN.switched(),
    "cluster": replace(PLAIN.using(cluster="family"), fixed=True),
    "lazy": PLAIN.holding(PLAIN.data.lazy()),
}
CUT = {kind: CASES[kind].cut() for kind in ("weight", "entry")}
UNLINKED = {kind: CASES[kind].unlinked() for kind in ("id", "switch")}
SHUFFLED, TENTHS = PLAIN.shuffled(), PLAIN.rescaled(0.1)
RELABELLED = PLAIN.relabelled(a="up", b="down", death="wear", relapse="shock")  # in reverse order
REPEATED = PLAIN.repeated(PLAIN.data["copies"])
DOUBLED = CASES["cluster"].repeated(2)
HEAVIER = CASES["weight"].changing(copies=pl.col("copies") * 2.5)
LAZY_WEIGHTS = CASES["weight"].holding(PLAIN.data.lazy())
RUNS = sorted((run for run in runs() if run[0] not in NOT_RUN), key=str)


@pytest.fixture(autouse=True)
def uncompiled(monkeypatch):
    """Compiling would cost more than the whole battery."""
    monkeypatch.setenv("RISKSET_COMPILE", "never")


def each(runs):
    return pytest.mark.parametrize("run", runs, ids=lambda run: "+".join(filter(None, run)))


# A variant is run where its option could matter; the plain run covers the rest.
every_run, every_method = each(RUNS), each([run for run in RUNS if run[1] is None])


def answers_of(run, case):
    return answers(result_of(run, case), case, run[0])


@functools.cache
def usual(run, kind="plain"):
    return answers_of(run, CASES[kind])


def fixed(run, kind):
    if fixable(METHODS[run[0]]):
        return answers_of(run, replace(CASES[kind], fixed=True))
    return usual(run, kind)


def allowed(run, case):
    """Whether the method declares that it takes the case. If not, it must refuse it."""
    if not any(declaration_of(m).obstacle(case.lives) for m in makers(METHODS[run[0]])):
        return True
    with pytest.raises(rs.InputError, match=r"not valid with|needs individual rows"):
        result_of(run, case)
    return False


def excused(check, where):
    return any(re.fullmatch(pattern, where) for pattern in EXCEPTIONS.get(check, {}))


def agree(check, ours, theirs, **how):
    found = differences(ours, theirs, **how)
    faults = [f"{where} {pair}" for where, pair in found.items() if not excused(check, where)]
    if faults:
        pytest.fail(f"{check}: {'; '.join(sorted(faults))}")


def differ(run, kind):
    plain = fixed(run, "plain") if CASES[kind].fixed else usual(run)
    changed = [where for where in differences(usual(run, kind), plain) if ":refused" not in where]
    assert changed or excused(f"{kind} matters", run[0])


@pytest.mark.parametrize("name", METHODS)
def test_it_declares_its_kinds_of_input(name):
    assert all("declaration" in vars(maker) for maker in makers(METHODS[name]))


def test_every_kind_has_a_case_and_a_check():
    for kind in KINDS:
        assert CASES[kind].lives.uses(kind) and f"test_{kind}" in globals()


@every_run
def test_it_gives_numbers(run):
    table = usual(run).get(f"{run[0]}.table", usual(run).get(run[0]))
    figures = table.select(pl.selectors.float()).drop("time", "p", strict=False)
    assert any(column.is_finite().any() for column in figures)


@every_method
def test_row_order(run):
    agree("order", answers_of(run, SHUFFLED), usual(run))


@every_method
def test_labels(run):
    ours = by_label(answers_of(run, RELABELLED), RELABELLED.labels)
    agree("labels", ours, by_label(usual(run), {}))


@every_method
def test_unit_of_time(run):
    # Tenths are not exact in binary, so ties must survive rounding.
    agree("unit", answers_of(run, TENTHS), usual(run), same=rescaled_by(0.1))


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    PLAIN.data.write_csv(path := tmp_path_factory.mktemp("battery") / "sample.csv")
    return PLAIN.holding(PLAIN.data.to_pandas()), PLAIN.holding(path)


@every_method
def test_pandas_and_files(run, sources):
    for case in sources:
        agree("source", answers_of(run, case), usual(run))


@every_method
def test_pickling(run):
    copy = pickle.loads(pickle.dumps(result_of(run, PLAIN)))
    agree("pickle", answers(copy, PLAIN, run[0]), usual(run))


@every_run
def test_lazy(run):
    if allowed(run, CASES["lazy"]):
        try:
            agree("lazy", usual(run, "lazy"), usual(run), lazy=True)
        except RowsNeededError:
            assert run[1] == "formula"


@every_method
def test_lazy_with_weights(run):
    """The engine adds up tied rows of unequal weights, whose spread the limits depend on."""
    if allowed(run, LAZY_WEIGHTS):
        with contextlib.suppress(RowsNeededError):
            agree("lazy", answers_of(run, LAZY_WEIGHTS), usual(run, "weight"), lazy=True)


@every_run
def test_count(run):
    if allowed(run, CASES["count"]):
        agree("count", usual(run, "count"), answers_of(run, REPEATED))


@every_run
def test_id(run):
    if allowed(run, CASES["id"]):
        agree("id", usual(run, "id"), usual(run))


@every_method
@pytest.mark.parametrize("kind", CUT)
def test_id_with(run, kind):
    if allowed(run, CUT[kind]):
        agree("id", answers_of(run, CUT[kind]), usual(run, kind))


@every_method
def test_entry(run):
    """Spells taken as subjects who enter late have the risk sets, and estimates, of the whole."""
    if allowed(run, CASES["entry"]):
        differ(run, "entry")
        agree("entry", answers_of(run, UNLINKED["id"]), usual(run), columns=ESTIMATES)


@every_method
def test_switch(run):
    """To change group is to leave the risk set of one, and enter that of another late."""
    if allowed(run, CASES["switch"]):
        differ(run, "switch")
        apart = answers_of(run, UNLINKED["switch"])
        agree("entry", usual(run, "switch"), apart, columns=ESTIMATES)


@every_method
def test_weight(run):
    """Weights estimate as counts do, but their size says nothing about precision."""
    if allowed(run, CASES["weight"]):
        weighted = usual(run, "weight")
        agree("weight as count", weighted, fixed(run, "count"), columns=ESTIMATES)
        agree("weight", answers_of(run, HEAVIER), weighted, columns=(*ERRORS, "p_value"))


@every_run
def test_cluster(run):
    """A copy of each row within its cluster adds no information."""
    if allowed(run, CASES["cluster"]):
        differ(run, "cluster")
        twice = answers_of(run, DOUBLED)
        agree("cluster", twice, usual(run, "cluster"), columns=(*ERRORS, "statistic", "p_value"))


@every_method
def test_last_seen(run):
    if run[0] == "logrank_test":  # it takes such times only for all causes together
        with pytest.raises(rs.InputError, match="failure from any cause"):
            result_of(run, CASES["last_seen"])
        assert (
            rs.logrank_test(CASES["last_seen"].lives).p_value
            != rs.logrank_test(PLAIN.lives).p_value
        )
    elif allowed(run, CASES["last_seen"]):
        differ(run, "last_seen")


@every_method
def test_unknown(run):
    """Such a failure is a failure still, but is never taken for one from another cause."""
    if not allowed(run, CASES["unknown"]):
        return
    if excused("unknown matters", run[0]):
        return
    steps = [METHODS[run[0]], *makers(METHODS[run[0]])]
    if not any("cause" in parameters(step) for step in steps):
        agree("unknown", usual(run, "unknown"), usual(run), columns=ERRORS)
        return
    with contextlib.suppress(rs.InputError):  # a method may take them only for all causes together
        assert differences(usual(run, "unknown"), answers_of(run, MASKED), columns=ESTIMATES)


@each([run for run in RUNS if run[1] is None and run[0].startswith(("turnbull", "parametric"))])
def test_interval_censoring_with_the_other_kinds(run):
    case, usual_answers = CASES["last_seen"], usual(run, "last_seen")
    agree("order", answers_of(run, case.shuffled()), usual_answers)
    counted = answers_of(run, case.using(count="copies"))
    agree("count", answers_of(run, case.repeated(case.data["copies"])), counted)
    weighted = answers_of(run, case.using(weight="copies"))
    agree("weight as count", weighted, counted, columns=ESTIMATES)
    spells = case.cut().changing(seen=pl.when(pl.col("event") != "censored").then("seen"))
    agree("id", answers_of(run, spells), usual_answers)
