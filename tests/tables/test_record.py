import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from skhedge import combine, compare, plot
from tests.frames import MODELS, backtest, melted, panel


def plain_mean(table, **options):
    report = compare(table, **options)
    return list(report["mean_loss"])[-3]


def test_a_column_joined_later_is_left_out(rng):
    result = combine(panel(rng))
    with pytest.warns(UserWarning, match="'now' was joined after 'combined'.*models="):
        report = compare(result.assign(now=result.a + 1))
    assert_allclose(report, compare(result))


def test_a_column_that_was_left_out_is_not_scored(rng):
    table = panel(rng)
    result = combine(table.assign(price=55.0), models=MODELS)
    assert compare(result).index.tolist() == compare(combine(table)).index.tolist()
    assert list(result.attrs) == ["skhedge_combinations"]


def test_without_the_record_the_weights_tell_the_members(rng):
    result = combine(panel(rng), weights=True)
    with pytest.warns(UserWarning, match="'price' was joined after"):
        assert plain_mean(pl.from_pandas(result.assign(price=55.0))) == plain_mean(result)


def test_without_the_record_or_weights_a_later_model_is_left_out(rng):
    table = panel(rng)
    wide = combine(table).assign(price=55.5)
    long = combine(melted(table), model_col="model")
    long = pd.concat([long, long[long.model == "a"].assign(model="now")])
    with pytest.warns(UserWarning, match="'price' was joined after"):
        compare(pl.from_pandas(wide))
    with pytest.warns(UserWarning, match="'now' was joined after"):
        compare(pl.from_pandas(long), model_col="model")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("order", ["ds", "value"])
def test_sorting_a_long_result_changes_nothing(order, rng):
    table = melted(panel(rng)).replace({"model": {"c": "ets"}})
    result = combine(table, model_col="model", level=[80])
    in_order = pl.from_pandas(result.sort_values(order))
    expected = plain_mean(result, model_col="model")
    assert plain_mean(in_order, model_col="model") == pytest.approx(expected)


@pytest.mark.parametrize("library", [lambda t: t, pl.from_pandas])
def test_an_earlier_combination_is_left_out(library, rng):
    first = combine(library(panel(rng)), name="blend", weights=True)
    with pytest.warns(UserWarning, match="'blend' is an earlier result of combine"):
        combine(first, name="second")


def test_two_combinations_of_the_same_models_have_one_plain_mean(rng):
    table = panel(rng)
    both = combine(combine(table, name="one"), models=MODELS, name="two", mode="expert")
    with pytest.warns(UserWarning, match="'two' was joined after 'one'"):
        assert plain_mean(both, name="one") == plain_mean(both, name="two") == plain_mean(table)


def test_the_warm_up_is_that_of_the_whole_result(rng):
    result = combine(backtest(rng, 2, 5, 3))
    for part, rows in ((result.query("cutoff >= 9"), 12), (result.query("cutoff <= 3"), 6)):
        assert compare(part, skip_warm_up=True).rows_scored["combined"] == rows


def test_the_warm_up_lasts_for_the_horizon(rng):
    result = combine(panel(rng, 2, 20), horizon=6)
    assert compare(result, skip_warm_up=True).rows_scored["combined"] == 28


@pytest.mark.parametrize("library", [lambda t: t, pl.from_pandas])
@pytest.mark.parametrize("freq", ["h", "D", "B", "W", "MS", "ME", "QS"])
@pytest.mark.parametrize("kept", ["step > 2", "step != 2 and index > 0", "index != 4"])
def test_steps_keep_their_numbers_in_a_part(kept, freq, library, rng):
    table = backtest(rng, 1, 6, 4)
    dates = pd.date_range("2021-01-01", periods=25, freq=freq)
    steps = table.ds - table.cutoff
    result = combine(table.assign(ds=dates[table.ds], cutoff=dates[table.cutoff]))
    rows = pd.DataFrame({"step": steps}).query(kept).index
    report = compare(library(result.loc[rows]), by="step")
    report = report.reset_index() if isinstance(report, pd.DataFrame) else report.to_pandas()
    found = report[report.model == "a"].set_index("step").mean_loss
    expected = ((table.a - table.y) ** 2)[rows].groupby(steps).mean()
    assert found.index.tolist() == expected.index.tolist()
    assert np.allclose(found, expected)


@pytest.mark.parametrize("library", [lambda t: t, pl.from_pandas])
def test_steps_count_from_the_cutoff_when_the_first_are_not_forecast(library, rng):
    table = backtest(rng, 2, 3, 5).query("ds - cutoff > 2")
    report = compare(combine(library(table)), by="step")
    steps = report.index.get_level_values(0) if isinstance(report, pd.DataFrame) else report["step"]
    assert set(steps) == {3, 4, 5}


@pytest.mark.parametrize("is_long", [False, True])
def test_a_result_knows_its_column_arguments(is_long, rng):
    names = {"unique_id": "shop", "ds": "week", "cutoff": "made", "y": "sales"}
    table = backtest(rng).rename(columns=names)
    roles = dict(
        zip(("id_col", "time_col", "cutoff_col", "target_col"), names.values(), strict=True)
    )
    if is_long:
        table = table.melt([*names.values()], var_name="team", value_name="said")
        roles |= {"model_col": "team", "value_col": "said"}
    result = combine(table, name="ours", weights=True, **roles)
    pd.testing.assert_frame_equal(compare(result), compare(result, name="ours", **roles))
    one = result[result.shop == result.shop.iloc[0]]
    for draw in (plot.compare, plot.forecast, plot.weights, plot.regret):
        assert draw(one, ax=Figure().subplots()).has_data()
