import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import riskset as rs

BRIDGE = "(a{0} & d{0} | b{0} & e{0} | a{0} & c{0} & e{0} | b{0} & c{0} & d{0})"
TREES = st.recursive(
    st.sampled_from("abcdefg"),
    lambda parts: st.lists(parts, min_size=2, max_size=4).flatmap(
        lambda some: st.tuples(st.integers(1, len(some)), st.just(some))
    ),
    max_leaves=14,
)


def build(tree):
    return rs.series(tree) if isinstance(tree, str) else rs.k_of_n(tree[0], map(build, tree[1]))


def works(tree, up):
    return tree in up if isinstance(tree, str) else sum(works(t, up) for t in tree[1]) >= tree[0]


def subsets(names):
    return [set(s) for k in range(len(names) + 1) for s in itertools.combinations(names, k)]


def brute_force(tree, chances):
    return sum(
        math.prod(p if name in up else 1 - p for name, p in chances.items())
        for up in subsets(list(chances))
        if works(tree, up)
    )


@given(TREES, st.lists(st.floats(0, 1), min_size=7, max_size=7))
def test_reliability_and_gradient_equal_brute_force(tree, values):
    structure = build(tree)
    chances = dict(zip(structure.components, values, strict=False))
    exact = brute_force(tree, chances)
    for same in (structure, rs.structure(structure.expression)):
        assert same.reliability(chances) == pytest.approx(exact, abs=1e-12)
    for name, slope in structure.gradient(chances).items():
        ends = [brute_force(tree, chances | {name: end}) for end in (0, 1)]
        assert slope == pytest.approx(ends[1] - ends[0], abs=1e-12)


@given(TREES)
def test_paths_cuts_and_irrelevance_equal_brute_force(tree):
    structure = build(tree)
    names = set(structure.components)

    def minimal(holds):
        found = [s for s in subsets(names) if holds(s) and not any(holds(s - {x}) for x in s)]
        return sorted(map(sorted, found))

    paths, cuts = structure.minimal_paths(), structure.minimal_cuts()
    assert sorted(map(sorted, paths)) == minimal(lambda up: works(tree, up))
    assert sorted(map(sorted, cuts)) == minimal(lambda down: not works(tree, names - down))
    assert set(structure.irrelevant) == names - set().union(*paths)
    for same in (rs.structure(paths=paths), rs.structure(cuts=cuts)):
        assert same.reliability(0.3) == pytest.approx(structure.reliability(0.3))


def test_large_structures_are_exact(kernel_mode):
    p = np.linspace(0, 1, 35)
    voting = rs.k_of_n(50, range(100))
    assert_allclose(voting.reliability(dict.fromkeys(range(100), p)), stats.binom.sf(49, 100, p))
    assert voting.gradient(0.4)["7"] == pytest.approx(stats.binom.pmf(49, 99, 0.4))
    chain = rs.structure(" & ".join(BRIDGE.format(number) for number in range(20)))
    bridge = 2 * p**2 + 2 * p**3 - 5 * p**4 + 2 * p**5
    assert_allclose(chain.reliability(dict.fromkeys(chain.components, p)), bridge**20)
    assert len(chain.minimal_cuts()) == 80


def test_a_poor_order_of_components_is_mended():
    first = " | ".join(f"a{n}" for n in range(30))
    pairs = " | ".join(f"a{n} & b{n}" for n in range(30))
    assert rs.structure(f"({first}) & ({pairs})").reliability(0.1) == pytest.approx(1 - 0.99**30)


def test_names_precedence_and_printing():
    structure = rs.structure("""pump-1 | "main ""A"" valve" & Lüfter_2 & k_of_n(2, 1, 2, 'x y')""")
    assert structure.components == ("pump-1", 'main "A" valve', "Lüfter_2", "1", "2", "x y")
    assert structure.minimal_paths()[0] == ("pump-1",)
    assert rs.structure(structure.expression).components == structure.components
    assert (rs.series("a") & "b" | "c").expression == "(a & b) | c"
    assert "never depends on 'b'" in repr(rs.structure("a | a & b"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "character 1.*it ends"),
        ("a & (b | c", r"character 11, `a & \(b \| c▶`"),
        ("a && b", "character 4.*single &"),
        ("a and b", "character 3.*Write & for series"),
        ("a | ~b", "character 5.*no negation"),
        ("main pump & b", "character 6.*Quote a name"),
        ("a & b)", "character 6"),
        ("k_of_n(4, a, b, c)", "character 8.*4 of 3"),
        ("k_of_n(a, b)", "how many"),
        ("print('a')", "'print' is not a function"),
        ("(" * 5000 + "a" + ")" * 5000, "nested more than 100 deep"),
        (" & ".join(f"c{n}" for n in range(2001)), "limit is 2,000"),
        ("a | " * 100_001 + "a", "more than 100,000 times"),
        (f"k_of_n(500, {', '.join(f'c{n}' for n in range(1000))})", "too large"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_expressions(text, message):
    with pytest.raises(rs.InputError, match=message):
        rs.structure(text)


def nested(times, step):
    structure = rs.series("a")
    for number in range(times):
        structure = step(structure, number)
    return structure


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: nested(99, lambda s, n: s & f"b{n}" | f"c{n}"), "nested more than"),
        (lambda: nested(99, lambda s, n: s & s), "more than 100,000 times"),
        (lambda: rs.k_of_n(50, range(100)).minimal_paths(), "too many to list"),
        (lambda: rs.k_of_n(3, "a", "b"), "more than the 2 parts"),
        (lambda: rs.series("a", "b | c"), "is an expression"),
        (lambda: rs.series(), "at least one part"),
        (lambda: rs.structure(paths=["ab", "c"]), "list of lists"),
        (lambda: rs.structure("a", cuts=[["a"]]), "just one"),
        (lambda: rs.structure("a & b").reliability({"a": 0.5}), "No chance is given for 'b'"),
        (lambda: rs.structure("a & b").reliability([0.5, 0.6]), "which chance is whose"),
        (lambda: rs.structure("a & b").reliability(1.5), "from 0 to 1"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(rs.InputError, match=message):
        call()


def test_a_long_series_built_step_by_step_is_not_nesting():
    assert nested(1500, lambda s, n: s & n).reliability(0.999) == pytest.approx(0.999**1501)
