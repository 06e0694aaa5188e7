import pytest

import riskset as rs

NAMES = sorted(set(rs.datasets.__all__) - {"About", "about"})


@pytest.mark.parametrize(
    ("name", "events"),
    [
        ("melanoma", {"alive": 134, "melanoma": 57, "other": 14}),
        ("mgus2", {"censored": 409, "progression": 115, "death": 860}),
        ("hoel", {"thymic lymphoma": 51, "reticulum cell sarcoma": 53, "other": 77}),
        ("gehan", {"censored": 12, "relapse": 30}),
        ("feigl_zelen", {"death": 33}),
        ("armature_bars", {"censored": 13, "defect": 18, "degradation": 27}),
    ],
)
def test_events_are_the_published_ones(name, events):
    assert dict(getattr(rs.datasets, name)()["event"].value_counts().rows()) == events


@pytest.mark.parametrize("name", NAMES)
def test_every_data_set_has_its_credit(name):
    about = rs.datasets.about(name)
    assert about.source and about.credit and about.licence


def test_olmsted_adds_up_to_its_source():
    # From R: table(flchain$chapter), sum(flchain$death) and sum(flchain$futime) / 365.25.
    totals = rs.datasets.olmsted().drop("sex", "age").sum().row(0, named=True)
    assert totals.pop("person_years") == pytest.approx(78924.15, abs=1)
    assert (totals["circulatory"], totals["cancer"], totals["respiratory"]) == (745, 567, 245)
    assert sum(totals.values()) == 2169
