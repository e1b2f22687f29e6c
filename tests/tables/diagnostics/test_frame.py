"""A column that is no forecast is left out, and an overlooked key is refused."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from skhedge import combine, compare
from tests.frames import LIBRARIES, MODELS, backtest, melted, seasonal_panel

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def table(rng):
    return seasonal_panel(rng)


@LIBRARIES
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: t.sort_values("ds").rename(columns={"unique_id": "f", "ds": "d"}), "id_col='f'"),
        (lambda t: t.drop(columns="ds").rename(columns={"unique_id": "Store"}), "id_col='Store'"),
        (lambda t: t.assign(made=t.ds - pd.offsets.Week(weekday=0)), "cutoff_col='made'"),
        (lambda t: t.assign(unique_id=t.unique_id.mask(t.index == 5, "S0 ")), "'s0' and 'S0 '"),
        (lambda t: t.rename(columns={"ds": "when"}), "time_col='when'"),
        (lambda t: t.assign(issued=t.ds.min() - pd.Timedelta("1D")), "cutoff_col='issued'"),
        (lambda t: t.assign(lead_time=t.index % 5), "'lead_time' .* horizon=5"),
        (lambda t: t.assign(weeks_out=t.index % 4 + 1), "'weeks_out' .* horizon=4"),
        (lambda t: t.assign(horizon=3), "'horizon' .* horizon=3"),
        (lambda t: t.assign(cv_window=t.index // 10), "'cv_window' .* horizon=10"),
        (lambda t: t.assign(y=t.index % 2), "Divide percentages by 100"),
        (lambda t: t.assign(y=t.y * 1000), "has no forecasts: 'a' is nowhere near"),
        (lambda t: melted(t).drop(columns="ds"), "model_col='model'"),
    ],
)  # fmt: skip
def test_refusals(spoil, message, library, table):
    with pytest.raises(ValueError, match=message):
        combine(library(spoil(table)))


@LIBRARIES
@pytest.mark.parametrize(
    ("name", "values", "reason"),
    [
        ("units_shipped", lambda t: t.y + np.sin(t.index), "what happened"),
        ("wind_speed", lambda t: t.y.mean() * (0.4 + t.index % 7 / 20), "a feature"),
        ("shopId", lambda t: t.unique_id.str[1].astype(int) + 50, "an id"),
        ("week", lambda t: t.ds.dt.day_of_year // 7 + 45, "calendar"),
        ("tag", lambda t: t.ds.dt.day_of_year, "calendar"),
        ("stamp", lambda t: t.ds.dt.strftime("%Y%m%d").astype(int), "a date"),
        ("Unnamed: 0", lambda t: t.index, "a row number"),
        ("n", lambda t: t.index + 1, "a counter"),
        ("unit_price", lambda t: 49.99, "a feature"),
        ("vat", lambda t: 2.99, "nowhere near"),
        ("grams", lambda t: t.a * 1000, "nowhere near"),
        ("takings", lambda t: t.y * 7.5, "a multiple of the outcome"),
        ("sold", lambda t: t.y.astype("float32"), "a copy of the outcome"),
        ("billed", lambda t: t.y.mask(t.index % 7 == 0, 0), "a copy of the outcome in most"),
        ("ours", lambda t: combine(t).combined, "an earlier result"),
        ("d", lambda t: "USD " + t.a.astype(str), "'USD "),
        ("d", lambda t: t.a.round().astype(int).astype(str) + " units", "text"),
        ("d", lambda t: "-", "text"),
    ],
)
def test_a_column_that_is_no_forecast_changes_nothing(name, values, reason, library, table):
    with pytest.warns(UserWarning, match=f"{name!r} .*{reason}.*models=") as caught:
        result = combine(library(table.assign(**{name: values(table)})))
    assert [each.filename for each in caught] == [__file__]
    assert_allclose(result["combined"], combine(table).combined)


@pytest.fixture
def shop(rng):
    """Slow and fast movers, more than a sample holds. The last window is to come."""
    table = backtest(rng, series=130)
    rate = np.repeat(np.exp(rng.uniform(-2, 5, 130)), 21)
    table["y"] = np.where(table.cutoff < 14, rng.poisson(rate), np.nan)
    return table.assign(**{name: rate * rng.uniform(0.8, 1.2, len(rate)) for name in MODELS})


def with_strays(shop, rng):
    margin = np.repeat(rng.uniform(1, 3, 130), 21)
    return shop.assign(margin=margin, visits=shop.y + rng.normal(size=len(shop)))


def test_columns_are_judged_by_series_and_compare_agrees(shop, rng):
    with pytest.warns(UserWarning, match="'margin' is nowhere.*'visits' is known only") as caught:
        result = combine(with_strays(shop, rng))
    assert len(caught) == 1
    assert_frame_equal(compare(result), compare(combine(shop)))
    with pytest.warns(UserWarning, match="'margin' is nowhere.*'visits' is known only"):
        assert len(compare(pl.from_pandas(result))) == 7


def test_poor_models_of_slow_movers_stay(shop, rng):
    poor = {
        "zero": 0.0,
        "rounded": shop.a.round(),
        "naive": rng.poisson(shop.a),
        "fivefold": 5 * shop.b,
        "overall": shop.y.mean(),
        "exploding": shop.c * (-9.0) ** shop.ds,
        "dying": shop.c.where(shop.ds < 3, 0),
        "patchy": shop.a.where(rng.random(len(shop)) < 0.3),
    }
    assert {f"weight:{name}" for name in poor} <= set(combine(shop.assign(**poor), weights=True))


@pytest.mark.parametrize("weights", [False, True])
def test_dask_judges_the_whole_frame(weights, shop, rng):
    table = with_strays(shop, rng)
    with pytest.warns(UserWarning, match="left out") as in_memory:
        expected = combine(table, weights=weights)
    with pytest.warns(UserWarning, match="left out") as lazily:
        result = combine(dd.from_pandas(table, 30), weights=weights).compute(scheduler="sync")
    assert [str(each.message) for each in lazily] == [str(each.message) for each in in_memory]
    assert_frame_equal(result.sort_index(), expected, check_dtype=False)


def test_a_numbered_cutoff_under_any_name(rng):
    with pytest.raises(ValueError, match="cutoff_col='t0'"):
        combine(backtest(rng, 2).rename(columns={"cutoff": "t0"}))


def test_ids_that_share_times_may_differ_by_case(table):
    cased = table.replace({"unique_id": {"s1": "S0"}})
    assert_allclose(combine(cased).combined, combine(table).combined)


@pytest.mark.parametrize("argument", ["model_col", "quantile_col"])
def test_a_key_with_a_value_per_row(argument, table, rng):
    table = table.assign(value=table.a, draw=rng.random(len(table)))
    with pytest.raises(ValueError, match=rf"'draw' \({argument}\) has 180 different"):
        combine(table, **{argument: "draw"})


def test_errors_that_persist_raise_the_question_of_the_horizon(rng):
    level = pd.Series(500 + rng.normal(size=400).cumsum())

    def made(ahead):
        return pd.DataFrame({"y": level, "last": level.shift(ahead), "high": level.shift(9) + 3})

    with pytest.warns(UserWarning, match="persist.*Pass horizon"):
        asked = combine(made(5))
    assert_frame_equal(asked, combine(made(5), horizon=1))
    combine(made(1))


def test_verbose_says_how_it_was_read(table, capsys):
    combine(table.assign(region="north"), verbose=True)
    said = capsys.readouterr().err
    assert "180 rows as 3 series by 'unique_id', with time 'ds', horizon 1" in said
    assert "Models (3): 'a', 'b', 'c'. Left out: 'region'." in said
