"""Each case runs in a fresh interpreter, which is ended with its workers if it hangs."""

import os

import pytest

from processes import run_python

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")

POOL = """
import multiprocessing.pool
import riskset as rs

def build(_=None):
    return rs.lifetimes(time=[1, 2, 3, 4], event=["a", "b", "a", "alive"], by=list("xxyy"))

def causes(_):
    return build().causes

def in_fork(task, argument=None):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        try:
            answer = pool.apply_async(task, (argument,)).get(60)
        except (RuntimeError, multiprocessing.pool.MaybeEncodingError) as error:
            answer = error
    return "refused" if '"spawn"' in str(answer) else answer
"""


def test_a_fork_works_until_polars_starts_and_then_is_refused(tmp_path):
    (tmp_path / "a.csv").write_text("t,e\n1,a\n")
    script = """
print(in_fork(causes))
for name in rs.__all__:
    getattr(rs, name)
print(in_fork(causes))

lives = build()
curves = rs.cumulative_incidence(lives)
print(in_fork(causes) in (causes(None), "refused"))
rs.datasets.gehan()  # reading a file starts the threads, which a small analysis need not
def inherited(_): return rs.logrank_test(lives)
def inherited_table(_): return curves.table
def inherited_method(_): return curves.at(2)
def printed(given): return repr(given)
def sent(given): return rs.kaplan_meier(given)
def sent_table(given): return given.table
def sent_back(given): return given
def returned(_): return curves
def dataset(_): return rs.datasets.gehan()
def file(_): return rs.read_table("a.csv")
tasks = [causes, inherited, inherited_table, inherited_method, returned, dataset, file]
print({in_fork(task) for task in tasks}, in_fork(sent, lives))
print({in_fork(task, curves) for task in (printed, sent_table, sent_back)})
print(causes(None))
"""
    assert run_python(POOL + script, tmp_path).splitlines() == [
        "('a', 'b')",
        "('a', 'b')",
        "True",
        "{'refused'} refused",
        "{'refused'}",
        "('a', 'b')",
    ]


@pytest.mark.skipif(not os.path.isdir("/proc/self/task"), reason="needs named threads")
def test_the_programs_own_use_of_polars_is_seen(tmp_path):
    script = """
import polars as pl
pl.DataFrame({"a": list("abca")}).group_by("a").len()
print(in_fork(causes))
"""
    assert run_python(POOL + script, tmp_path) == "refused\n"


def test_spawned_workers_take_and_return_results(tmp_path):
    script = """
if __name__ == "__main__":
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        curves = pool.apply_async(rs.kaplan_meier, (build(),)).get(60)
    print(curves.at(1)["estimate"].to_list())
"""
    assert run_python(POOL + script, tmp_path) == "[0.5, 1.0]\n"
