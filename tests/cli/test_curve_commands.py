import json

import pytest

import riskset as rs


@pytest.fixture(params=["csv", "parquet"])
def melanoma(request, tmp_path):
    path = tmp_path / f"melanoma.{request.param}"
    getattr(rs.datasets.melanoma(), f"write_{request.param}")(path)
    return [path, "--time", "time", "--event", "event"]


def test_incidence_at_a_time(run, melanoma):
    ran = run("incidence", *melanoma, "--cause", "melanoma", "--at", "3652,9999", "--format=json")
    known, undefined = json.loads(ran.out)
    assert (known["estimate"], known["std_error"]) == pytest.approx((0.338718, 0.040836), abs=5e-7)
    assert undefined["estimate"] is None


def test_survival_of_one_cause_says_what_it_assumes(run, melanoma):
    ran = run("survival", *melanoma, "--cause", "melanoma", "--quantile", "0.25", "--format=csv")
    assert ran.out.splitlines()[0].startswith("group,cause,p,estimate")
    assert "independent" in ran.err


def test_repeated_times_are_all_reported(run, melanoma):
    ran = run("survival", *melanoma, "--at", "100,200", "--at", "300", "--format=json")
    assert [row["time"] for row in json.loads(ran.out)] == [100, 200, 300]


def test_plot(run, melanoma, tmp_path):
    assert run("incidence", *melanoma, "--stacked", "--plot", tmp_path / "plot.svg").code == 0
    assert "<svg" in (tmp_path / "plot.svg").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--by", "ulcers"], "Did you mean 'ulcer'"),
        (["--at", "1;2"], "numbers separated by commas"),
        (["--at", "1", "--quantile", "0.5"], "Give one of them"),
        (["--at", "1,000"], "without thousands marks"),
        (["--time", "age"], "--time is given more than once"),
        (["--plot", "plot.txt"], ".png, .svg or .pdf"),
        (["--method", "censoring", "--cause", "other"], "Leave --cause out"),
    ],
)
def test_bad_input_exits_2_with_one_message(run, melanoma, options, message):
    ran = run("survival", *melanoma, *options)
    assert (ran.code, ran.out) == (2, "")
    assert message in ran.err.splitlines()[-1] and ran.err.count("error: ") == 1
