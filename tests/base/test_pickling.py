import pickle

import pytest

import riskset as rs


@pytest.mark.parametrize(
    "method",
    [
        rs.cumulative_incidence,
        lambda lives: rs.kaplan_meier(lives).band(),
        lambda lives: rs.net_sensitivity(lives, "melanoma"),
        lambda lives: rs.crude_survival(lives, limit=3000),
        lambda lives: rs.cox(lives, "age", "melanoma"),
        lambda lives: rs.parametric_model(lives, family="exponential"),
        lambda lives: rs.life_table(lives.grouped([0, 500, 1000])),
    ],
)
@pytest.mark.parametrize("from_file", [False, True])
def test_results_cross_to_other_processes(method, from_file, tmp_path):
    data = rs.datasets.melanoma()
    data.write_csv(tmp_path / "m.csv")
    result = method(
        rs.lifetimes(tmp_path / "m.csv" if from_file else data, time="time", event="event")
    )
    copy = pickle.loads(pickle.dumps(result))
    assert type(copy) is type(result) and copy.table.equals(result.table)
    if isinstance(result, rs.Curves):
        assert copy.restricted_mean(1000).equals(result.restricted_mean(1000))
