import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skhedge import compare
from tests.frames import backtest, panel


def with_ratios(ratios, rows=8):
    """Series in which the squared error of `a` is so many times that of `b`."""
    series = np.repeat(np.arange(len(ratios)), rows)
    y = np.arange(len(series)) * 1.0
    return pd.DataFrame({"unique_id": series, "y": y, "a": y + np.sqrt(ratios)[series], "b": y + 1})


def ratio_of(table):
    return compare(table, models=["a", "b"], baseline="b").ratio_by_series["a"]


@pytest.mark.parametrize(
    ("ratios", "counted"),
    [
        ([0.3, 1, 1, 1, 3.5], [0.3, 1, 1, 1, 3.5]),
        ([1e-9, 0.5, 1, 2, 1e9], [0.5, 0.5, 1, 2, 2]),
        ([0.2, 0.5, 1, 1, 1], [0.5, 0.5, 1, 1, 1]),
        ([1e-9, 0.01, *[1] * 8], [0.01, 0.01, *[1] * 8]),  # more than a tenth are no outliers
    ],
)
def test_only_outlying_series_are_winsorised(ratios, counted):
    assert ratio_of(with_ratios(ratios)) == pytest.approx(np.exp(np.log(counted).mean()))


@pytest.mark.parametrize(
    "columns",
    [
        {"y": 0.0, "a": 1e-12, "b": 1e-3, "c": 1e-6},  # discontinued
        {"y": 7.0, "a": 7.1, "b": 7.2, "c": 6.0},  # a fixed order
        {"y": np.arange(60.0), "a": np.arange(60.0)},  # one model is exact
    ],
)
def test_a_series_without_uncertainty_is_left_out_for_all_and_counted(columns, rng):
    table = panel(rng)
    extra = table[:60].assign(unique_id="extra", **columns)
    expected = compare(table, baseline="b")
    report = compare(pd.concat([table, extra]), baseline="b")
    figures = ["ratio_by_series"]
    assert_allclose(report[figures][:-1], expected[figures][:-1])
    assert (report.series_left_out == 1).all()
    assert "series_left_out" not in expected


def test_constant_series_are_scored_if_there_is_no_other():
    assert ratio_of(with_ratios([4.0, 4.0]).assign(y=0.0, a=2.0, b=1.0)) == pytest.approx(4)


def test_a_large_short_series_does_not_decide_for_the_small_ones():
    table = with_ratios(np.where(np.arange(120) == 50, 0.01, 1.0), rows=2)
    table.loc[table.unique_id == 50, ["y", "a", "b"]] *= 1e4
    assert ratio_of(table) == pytest.approx(1)


def test_a_lone_series_of_a_few_rows_is_left_out_and_counted():
    table = with_ratios([1.0, 1.0, 1.0, 0.3])[:-6]
    report = compare(table, models=["a", "b"], baseline="b")
    assert report.ratio_by_series["a"] == pytest.approx(1)
    assert (report.series_left_out == 1).all()


def test_series_that_the_baseline_gets_exactly_right_are_not_won(rng):
    table = backtest(rng, 10, 4, 3).assign(in_use=lambda t: 2 * t.y)
    dead = table.unique_id.isin(table.unique_id.unique()[:4])
    table.loc[dead, ["y", "in_use"]] = 0.0
    report = compare(table, models=[*"abc"], baseline="in_use")
    assert report.loc["a", "series_won"] == 0.6
