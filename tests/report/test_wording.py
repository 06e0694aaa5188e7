import polars as pl
import pytest

from riskset.report import wording
from riskset.report.parts import Grid


@pytest.mark.parametrize(
    ("share", "text"),
    [
        (0.338718, "33.9%"),
        (0, "0.0%"),
        (1, "100.0%"),
        (0.0000123, "0.0012%"),
        (0.99996, "99.9960%"),
        (-0.05, "−5.0%"),
        (None, "–"),
    ],
)
def test_a_rare_failure_is_never_rounded_to_none(share, text):
    assert wording.percent(share) == text


@pytest.mark.parametrize(
    ("values", "text"),
    [
        ((966.2, 625.4, 1307.1), "966 (625 to 1,307)"),
        ((1.0004, 0.9991, 1.0017), "1.0004 (0.9991 to 1.0017)"),
        ((0.3, 0.004, 22.5), "0.300 (0.004 to 22.500)"),
        ((8.0, 4.0, None), "8 (4 to –)"),
        ((None, None, None), "–"),
        ((2.5, 2.5 - 1e-15, 2.5), "2.50"),
    ],
)
def test_limits_can_be_told_apart(values, text):
    assert wording.amount_with_limits(*values) == text


def test_a_table_formats_counts_and_p_values_but_not_labels():
    frame = pl.DataFrame({"group": [2020, 2020], "n": [12000.0, None], "p_value": [1e-9, 0.04321]})
    grid = Grid.of("", frame, {"group": "Group", "n": "Units", "p_value": "p"})
    assert grid.rows == [["2020", "12,000", "< 0.0001"], ["", "–", "0.0432"]]
    assert grid.numeric == [False, True, True]
