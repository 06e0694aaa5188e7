import json

import pytest

ROWS = "t,e,arm\n1,b,x\n2,a,x\n3,0,x\n4,a,x\n5,0,x\n1,a,y\n2,b,y\n2,b,y\n3,a,y\n5,b,y\n"


@pytest.fixture
def net(run, tmp_path):
    (tmp_path / "lives.csv").write_text(ROWS)
    start = ["net", tmp_path / "lives.csv", "--time", "t", "--event", "e", "--by", "arm"]
    return lambda options, *more: run(*start, "--format", "json", *options.split(), *more)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("--cause a --at 4", {"estimate": 3 / 8, "lower_bound": 0.3, "upper_bound": 0.5}),
        ("--cause a --at 4 --copula clayton --tau 0.33333333", {"estimate": 12 / 37}),
        ("--cause a --start 1 --at 2", {"estimate": 3 / 4, "lower_bound": 3 / 4}),
        ("--cause a --band --at 2", {"estimate": 3 / 4, "upper_bound": 0.8}),
        ("--cause b --show without --quantile 0.5", {"estimate": 4, "upper_bound": 4}),
        ("--cause b --show gain --limit 2", {"estimate": 0.2, "upper_bound": 0.2}),
        ("--cause a --show bounds --restricted-mean 5", {"lower_bound": 3.3, "upper_bound": 4.1}),
        ("--cause a --show sensitivity --tau 0,0.5 --at 2", {"tau": 0, "estimate": 3 / 4}),
        ("--cause a --show difference --tau 0 --at 2", {"group": "y", "estimate": 0.05}),
        (
            "--cause a --show tipping --at 2 --reference y",
            {"group": "x", "conclusion": "unclear"},
        ),
        ("--cause a --show tipping --at 4 --threshold 0.99", {"conclusion": "below"}),
        ("--show patterns --at 4", {"cause": "a", "estimate": 0.5}),
        ("--show equivalent --at 4", {"estimate": 3 / 8}),
        ("--show crude --limit 5 --at 2", {"estimate": 0.6}),
        ("--show probabilities", {"estimate": None, "lower_bound": 0.5, "upper_bound": 0.8}),
    ],
)
def test_each_method_prints_the_value_worked_by_hand(net, options, expected):
    ran = net(options)
    assert ran.code == 0, ran.err
    first = json.loads(ran.out)[0]
    assert {name: first[name] for name in expected} == pytest.approx(expected)


def test_the_assumption_goes_to_standard_error_and_the_plot_to_its_file(net, tmp_path):
    ran = net("--cause a --copula frank --tau -0.3 --plot", tmp_path / "net.svg")
    assert "assumes a Frank copula with tau -0.3" in ran.err
    assert "Independence" in (tmp_path / "net.svg").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "Name the cause with --cause. Choose from 'a', 'b'"),
        ("--cause a --tau 0.5", "means dependence"),
        ("--cause a --copula frank --tau 0.1,0.2", "takes one number"),
        ("--cause a --show bounds --tau 0.5", "--tau applies to --show survival"),
        ("--cause a --show gain", "Give it with --limit"),
        ("--cause a --show gain --limit 2 --plot x.png", "--plot applies to"),
        ("--cause a --show sensitivity --quantile 0.5", "--quantile applies to"),
        ("--cause a --show patterns", "--cause applies to"),
        ("--cause a --show difference --at 2 --reference z", "no group 'z'"),
    ],
)
def test_no_option_is_ignored(net, options, message):
    ran = net(options)
    assert (ran.code, ran.out) == (2, "")
    assert message in ran.err
