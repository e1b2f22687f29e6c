"""Intervals from point forecasts."""

import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from skhedge import combine, compare, losses, plot
from tests.frames import LONG, backtest, by_level, melted, panel

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
IN_ORDER = [f"combined{suffix}" for suffix in ("-lo-95", "-lo-80", "", "-hi-80", "-hi-95")]


def coverage(result, level=80):
    return result.y.between(result[f"combined-lo-{level}"], result[f"combined-hi-{level}"]).mean()


def width(result):
    return result["combined-hi-95"] - result["combined-lo-95"]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"pooling": "partial"},
        {"pooling": "complete"},
        {"mode": "expert"},
        {"mode": "gradient", "correct": True},
    ],
)
def test_bands_are_nested_and_cover_after_a_few_windows(options, rng):
    result = combine(backtest(rng, 150, 4, noise=(0.03, 0.04, 0.05)), level=[95, 80], **options)
    assert result["combined-lo-80"].isna().equals(result.cutoff == 0)
    assert (result[IN_ORDER].dropna().diff(axis=1).iloc[:, 1:] >= 0).all(axis=None)
    later = result.query("cutoff >= 14")
    assert coverage(later) == pytest.approx(0.82, abs=0.08)
    assert coverage(later, 95) == pytest.approx(0.96, abs=0.03)
    assert_allclose(result.combined, combine(result[result.columns[:7]], **options).combined)


@pytest.mark.parametrize("pooling", ["none", "partial"])
def test_the_width_follows_the_series_and_the_step(pooling, rng):
    table = backtest(rng, 60, 8)[["unique_id", "ds", "cutoff"]].assign(a=1000.0)
    step, is_noisy = table.ds - table.cutoff, table.unique_id < "s3"
    table["y"] = 1000 + rng.normal(size=len(table)) * np.sqrt(step) * np.where(is_noisy, 10, 1)
    widths = width(combine(table, level=95, pooling=pooling).query("cutoff > 30"))
    assert widths[is_noisy].mean() / widths[~is_noisy].mean() == pytest.approx(10, rel=0.2)
    assert widths[step == 7].mean() / widths[step == 1].mean() == pytest.approx(7**0.25)


@pytest.mark.parametrize("factor", [0.1, 10])
@pytest.mark.parametrize("horizon", [1, 5])
def test_coverage_returns_after_a_change(factor, horizon, rng):
    y = rng.exponential(size=5000) * np.where(np.arange(5000) < 2000, 1, factor)
    table = pd.DataFrame({"y": y, "a": np.where(np.arange(5000) < 2000, 1, factor)})
    result = combine(table, level=[80], horizon=horizon)
    assert result["combined-lo-80"].isna().sum() == horizon
    assert coverage(result[2200:]) == pytest.approx(0.8, abs=0.03)


@pytest.mark.parametrize("row", [0, 3, 200])
def test_one_wild_outcome_does_not_widen_them_for_long(row, rng):
    table = panel(rng, series=1, rows=400)
    clean = width(combine(table, level=[95]))
    table.loc[row, "y"] = 1e30
    assert (width(combine(table, level=[95])) / clean)[row + 60 :].mean() < 1.15


def test_they_are_not_negative_until_something_has_been(rng):
    table = pd.DataFrame({"y": rng.poisson(0.5, 200).astype(float), "a": 0.3, "b": 0.6})
    table.loc[100, "y"] = -1
    lower = combine(table, level=[99.5])["combined-lo-99.5"]
    assert lower[:101].min() == 0 > lower[101]


def test_they_contain_a_point_that_is_off_centre_or_exact(rng):
    result = combine(panel(rng, rows=300), level=[20], loss=losses.Pinball(0.95), correct=True)
    assert not (result["combined-hi-20"] < result.combined).any()
    exact = combine(pd.DataFrame({"y": [5.0] * 4, "a": 5.0}), level=[80])
    assert exact["combined-hi-80"][1:].tolist() == [5] * 3


def test_only_those_levels_are_written_and_the_models_own_are_left_alone(rng):
    table = panel(rng)
    with_own = table.assign(**{"a-lo-50": table.a - 1, "a-hi-50": table.a + 1})
    result = combine(combine(with_own), level=[80])
    assert list(result.filter(like="combined")) == ["combined", "combined-lo-80", "combined-hi-80"]
    assert result[with_own.columns].equals(with_own)
    assert_allclose(result["combined-hi-80"], combine(table, level=[80])["combined-hi-80"])


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.from_pandas])
def test_in_a_long_table_they_are_columns_of_the_combined_rows(frame, rng):
    table, long = backtest(rng), {"model_col": "model"}
    expected = combine(table, level=[80])
    result = combine(combine(frame(melted(table)), level=[50], **long), level=[80], **long)
    report = compare(result, **long)
    if not isinstance(result, pd.DataFrame):
        result, report = result.to_pandas(), report.to_pandas().set_index("model")
    assert list(result.filter(like="combined")) == ["combined-lo-80", "combined-hi-80"]
    assert_allclose(
        result.query("model == 'combined'")["combined-hi-80"], expected["combined-hi-80"]
    )
    assert result.query("model != 'combined'")["combined-hi-80"].isna().all()
    assert_allclose(report.loc["combined", "coverage_80"], coverage(expected.dropna()))


def test_compare_scores_them_and_the_plot_draws_them(rng):
    result = combine(panel(rng, series=1), level=[80, 95])
    report = compare(result)
    assert report["coverage_95"].dropna().to_dict() == {"combined": coverage(result.dropna(), 95)}
    assert report.loc["combined", "mean_pinball_loss"] > 0
    labels = [text.get_text() for text in plot.forecast(result).get_legend().get_texts()]
    assert labels == ["outcome", "combined", "80% interval", "95% interval"]


@pytest.mark.parametrize("level", [[0], [100], [80, -5], [], ["80"], "80", [np.nan], True])
def test_a_level_out_of_range(level, rng):
    with pytest.raises(ValueError, match=r"level must .* between 0 and 100"):
        combine(panel(rng), level=level)


def test_a_fraction_gets_a_hint_and_quantiles_alone_an_error(rng):
    with pytest.raises(ValueError, match=r"Did you mean 80\?"):
        combine(panel(rng), level=[0.8])
    with pytest.raises(ValueError, match="level makes intervals from point forecasts"):
        combine(melted(by_level(panel(rng))), level=[80], **LONG)


@pytest.mark.parametrize("pooling", ["none", "partial"])
def test_they_cover_a_shop_while_it_is_open(pooling, rng):
    hours = np.arange(4000)
    usual = np.where(hours % 24 < 9, 50.0, 0)
    table = pd.DataFrame({"ds": hours, "y": usual * rng.gamma(25, 0.04, 4000)})
    table = table.assign(**{name: usual * rng.normal(1, 0.05, 4000) for name in "abc"})
    result = combine(table, level=[80], pooling=pooling)[500:]
    assert coverage(result[result["a"] > 0], 80) == pytest.approx(0.8, abs=0.04)
    assert (result[result["a"] == 0]["combined-lo-80"] == 0).all()


@pytest.mark.parametrize("rounding", [0, 1e-15, 1e-6])
def test_they_recover_from_a_flat_start(rounding, rng):
    y = np.append(np.full(80, 4.5), 4.5 + rng.normal(0, 0.3, 80))
    table = pd.DataFrame({"y": y, "a": 4.5, "b": 4.5 + rounding, "c": 4.5 + 3 * rounding})
    assert coverage(combine(table, level=[95], models=[*"abc"])[86:], 95) > 0.85


@pytest.mark.parametrize("zeros", ["cutoff > 0", "cutoff < 21"])
def test_products_that_end_or_start_leave_the_bands_of_the_others(zeros, rng):
    table, others = backtest(rng, 50, 10), backtest(rng, 20, 10)
    others.loc[others.eval(zeros), ["y", *"abc"]] = [0, 0, 0, 1e-8]
    both = pd.concat([table, others.assign(unique_id=others.unique_id + " too")], ignore_index=True)
    alone, beside = (
        combine(each, pooling="partial", level=[95])[: len(table)] for each in (table, both)
    )
    ratios = (beside["combined-hi-95"] - beside.combined) / (
        alone["combined-hi-95"] - alone.combined
    )
    assert 0.85 < ratios[table.cutoff >= 42].median() < 1.3


def test_one_negative_forecast_does_not_lift_the_floor(rng):
    table = pd.DataFrame({"y": rng.poisson(0.7, 99), "a": 0.6, "b": 0.8})
    table.loc[9, ["a", "b"]] = -1
    assert combine(table, level=[95])["combined-lo-95"][10:].min() == 0


def test_memory_grows_with_the_rows_and_not_with_cutoffs_times_steps(rng):
    table = backtest(rng, 1, 5000, 1)
    table = pd.concat([table, table.assign(ds=table.ds + 5000, cutoff=5000, y=np.nan)])
    combine(table[:9], level=[80])
    tracemalloc.start()
    combine(table, level=[80])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5000 * 5000 * 8 / 4


@pytest.mark.parametrize("first", [0, 1e-9, 1e-3])
def test_forecasts_next_to_zero_give_no_absurd_bound(first, rng):
    table = pd.DataFrame({"y": rng.poisson(0.3, 40) * 5.0, "a": 1.5, "b": 1.0})
    table.loc[:9, ["a", "b"]] = first
    assert combine(table, level=[95])["combined-hi-95"].max() < 10 * table.y.max()


@pytest.mark.parametrize("pooling", ["partial", "complete"])
def test_the_bias_of_other_series_stays_out_of_a_band(pooling, rng):
    table = panel(rng, 50, 50)
    is_fair = table.unique_id < "s2"
    table.loc[~is_fair, "y"] += 3
    assert coverage(combine(table, level=[80], pooling=pooling)[is_fair].dropna()) > 0.74


def test_where_outcomes_take_either_sign_a_forecast_near_zero_is_no_surer(rng):
    usual = 10 * np.sin(np.arange(3000) / 2)
    result = combine(pd.DataFrame({"y": usual + rng.normal(size=3000), "a": usual}), level=[80])
    assert coverage(result[100:].query("abs(a) < 2")) == pytest.approx(0.8, abs=0.05)


def test_after_one_refund_the_width_still_follows_the_size(rng):
    usual = rng.uniform(5, 500, 2000)
    y = usual + np.sqrt(usual) * rng.normal(size=2000).clip(-2)
    y[50] = -1
    result = combine(pd.DataFrame({"y": y, "a": usual}), level=[95])[1000:]
    assert width(result.query("a > 400")).mean() > 2 * width(result.query("a < 50")).mean()


def test_a_model_that_is_left_alone_does_not_narrow_the_band(rng):
    table = pd.DataFrame({name: 100 + rng.normal(0, 5, 1500) for name in ("y", "a", "b")})
    is_alone = np.arange(1500) % 10 == 9
    result = combine(table.assign(b=table.b.mask(is_alone)), level=[95])
    assert width(result[is_alone]).median() > 0.9 * width(result[~is_alone]).median()


@pytest.mark.parametrize("power", [0.5, 1])
def test_a_new_item_borrows_the_panels_errors_at_its_own_size(power, rng):
    table = backtest(rng, 400, 3, 7)
    item = pd.factorize(table.unique_id)[0]
    mean = np.geomspace(20, 2e4, 400)[item]
    table["y"] = rng.normal(mean, 0.2 * mean**power)
    for model in "abc":
        table[model] = mean * rng.normal(1, 0.02 * mean ** (power - 1))
    is_new = item % 2 == 0
    kept = ~is_new | (table.cutoff == table.cutoff.max())
    result = combine(table[kept], level=[80])
    inside = result.y.between(result["combined-lo-80"], result["combined-hi-80"])
    for size in (item < 130, item > 270):
        assert 0.72 < inside[(is_new & size)[kept]].mean() < 0.88


def test_one_return_does_not_free_the_lower_bound(rng):
    table = pd.DataFrame({"y": rng.poisson(1.0, 200), "a": 1.0, "b": rng.uniform(0.8, 1.2, 200)})
    table.loc[5, "y"] = -1
    lower = combine(table, level=[90])["combined-lo-90"]
    assert lower[15:].min() >= -1
    assert (lower[40:] >= 0).all()


def test_the_bounds_of_a_few_models_are_not_taken_for_the_combinations(rng):
    table = pd.DataFrame(rng.normal(50, [1, 1, 1, 10], (300, 4)), columns=[*"yabc"])
    result = combine(table.assign(**{"c-lo-80": table.c - 13, "c-hi-80": table.c + 13}))
    for column, expected in combine(table, level=[80]).filter(like="combined").items():
        np.testing.assert_allclose(result[column], expected)
