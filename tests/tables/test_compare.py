import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import nnls

from skhedge import combine, compare
from tests.frames import LONG, MODELS, backtest, by_level, melted, panel


def test_rows_and_ratios(rng):
    table = panel(rng)
    table.loc[:9, "y"] = np.nan
    table.loc[100:, "c"] = np.nan
    result = combine(table, weights=True)
    report = compare(result)
    assert report.index.tolist() == [
        *MODELS,
        "combined",
        "plain mean",
        "plain median",
        "best fixed blend",
    ]
    assert report["rows_scored"].tolist() == [170, 170, 90, 170, 170, 170, 170]
    result["plain mean"] = table[MODELS].mean(axis=1)
    result["plain median"] = table[MODELS].median(axis=1)
    squared = result[report.index[:-1]].sub(table.y, axis=0) ** 2
    assert_allclose(report["mean_loss"][:-1], squared.mean())
    assert report["ratio_to_mean"]["c"] == pytest.approx(
        squared.c.sum() / squared["plain mean"][:100].sum()
    )
    in_polars = compare(pl.from_pandas(result.drop(columns=["plain mean", "plain median"])))
    assert_allclose(in_polars["mean_loss"], report["mean_loss"])


@pytest.mark.parametrize("wild", [1, 1e30])
@pytest.mark.parametrize(
    ("loss", "value"),
    [("squared_error", np.square), ("absolute_error", abs), (lambda y, f: (y - f) ** 2, np.square)],
)
def test_the_best_blend_equals_a_grid_search(loss, value, wild, rng):
    table = panel(rng)
    grid = [(i, j, 100 - i - j) for i in range(101) for j in range(101 - i)]
    table["c"] = table.y + (table.c - table.y) * wild
    misses = table[MODELS].sub(table.y, axis=0).to_numpy() @ np.transpose(grid) / 100
    found = compare(table, models=MODELS, loss=loss)["mean_loss"]["best fixed blend"]
    assert found <= value(misses).mean(axis=0).min() * (1 + 1e-6)
    assert found == pytest.approx(value(misses).mean(axis=0).min(), rel=0.02)


def test_nothing_to_score():
    with pytest.raises(ValueError, match="No row has both"):
        compare(pd.DataFrame({"y": [np.nan, 1], "a": [1, np.nan]}))


def test_each_series_counts_equally_in_the_ratio_by_series():
    table = pd.DataFrame({"unique_id": [1, 2, 3], "y": 0.0, "a": [1, 3e6, 0], "b": [7, 1e6, 4]})
    report = compare(table, loss="absolute_error")
    assert report.ratio_to_mean["a"] == pytest.approx(1.5, rel=1e-4)
    assert report.ratio_by_series["a"] == pytest.approx(np.sqrt(1 / 4 * 3 / 2))


def test_the_best_blend_of_many_models_equals_constrained_least_squares(rng):
    misses = rng.normal(size=(300, 120)) * rng.uniform(1, 3, 120) + rng.normal(size=(300, 1))
    weights = nnls(np.vstack([misses, np.full(120, 1e5)]), np.append(np.zeros(300), 1e5))[0]
    found = compare(pd.DataFrame(misses).assign(y=0.0)).mean_loss["best fixed blend"]
    assert found == pytest.approx(np.mean((misses @ weights) ** 2), rel=1e-4)


def test_metrics_with_zero_sales_and_a_model_that_skips_rows():
    table = pd.DataFrame({"y": [0, 0, 4, -2], "a": [1, 0, 1, -2], "b": [2, None, 6, None]})
    report = compare(table, metrics=["bias", "wape", "mae", "rmse"])
    assert report.columns.tolist() == [*compare(table).columns, "bias", "wape", "mae", "rmse"]
    assert_allclose(report.iloc[:2, 4:], [[-2 / 6, 4 / 6, 1, 2.5**0.5], [1, 1, 2, 2]])
    assert compare(table[:2], metrics="wape")["wape"].isna().all()


@pytest.mark.parametrize("by", ["step", "unique_id", "cutoff", "region"])
@pytest.mark.parametrize("layout", ["wide", "long"])
def test_each_group_gets_the_report_of_its_own_rows(by, layout, rng):
    table = backtest(rng, 4, 3, 3)[1:]  # the first window lacks its first step
    table = table.assign(
        y=table.y.where(table.cutoff < 6), region=table.unique_id.str[1].astype(int) % 2
    )
    options = LONG if layout == "long" else {"models": MODELS}
    result = combine(
        melted(by_level(table)) if layout == "long" else table, weights=True, **options
    )
    report = compare(result, by=by, metrics=["mae"], **options)
    known = result.dropna(subset="y")
    values = known.ds - known.cutoff if by == "step" else known[by]
    assert report.index.names == [by, "model"]
    assert report.index.unique(by).tolist() == sorted(set(values))
    for value in set(values):
        rows = result[(result.ds - result.cutoff if by == "step" else result[by]) == value]
        assert_allclose(report.loc[value], compare(rows, metrics=["mae"], **options), rtol=1e-5)
    in_polars = compare(pl.from_pandas(result), by=by, metrics=["mae"], **options).to_pandas()
    assert_allclose(in_polars.set_index([by, "model"]).loc[report.index], report, rtol=1e-5)


def test_the_column_to_group_by_is_no_model(rng):
    assert (
        "week" not in compare(panel(rng).assign(week=np.arange(180) // 50), by="week").loc[0].index
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"metrics": ["mape"]}, "metrics must be one of"),
        ({"metrics": 5}, "metrics must be one of"),
        ({"by": "shop"}, "by must be 'step' or one of the columns"),
        ({"by": "step"}, "needs cutoff_col"),
        ({"by": "model"}, "differs among the rows"),
        ({"skip_warm_up": "yes"}, "skip_warm_up must be True or False"),
    ],
)
def test_bad_arguments(options, message, rng):
    with pytest.raises(ValueError, match=message):
        compare(melted(panel(rng)), model_col="model", **options)


@pytest.mark.parametrize("dropped", [[], ["cutoff"]])
def test_the_warm_up_ends_at_each_series_first_outcome(dropped, rng):
    table = backtest(rng, 3, 4, 2)
    table = table.assign(y=table.y.mask((table.unique_id == "s1") & (table.ds < 4)))
    first = table.ds.where(table.y.notna()).groupby(table.unique_id).transform("min")
    informed = (table.ds - 1 if dropped else table.cutoff) >= first
    table = table.drop(columns=dropped)
    assert_allclose(compare(table[::-1], skip_warm_up=True), compare(table[informed]), rtol=1e-5)
    with pytest.raises(ValueError, match="skip_warm_up leaves no row"):
        compare(table.query("ds == 1"), skip_warm_up=True)


def test_short_series_are_scored_as_one(rng):
    table = panel(rng, 21, 10).query("unique_id == 's0' or ds < '2020-01-03'")
    merged = table.assign(unique_id=table.unique_id == "s0", ds=range(len(table)))
    assert_allclose(*(compare(each)["ratio_by_series"] for each in (table, merged)), rtol=1e-6)


def test_a_column_to_group_by_is_not_overwritten_by_the_names(rng):
    with pytest.raises(ValueError, match="Rename it"):
        compare(pl.from_pandas(panel(rng).assign(model="estate")), by="model")


FRAMES = pytest.mark.parametrize(
    "library",
    [lambda t: t, pl.from_pandas, lambda t: pa.Table.from_pandas(t, preserve_index=False)],
    ids=["pandas", "polars", "arrow"],
)


def report_of(table, **options):
    report = compare(table, **options)
    return report if isinstance(report, pd.DataFrame) else report.to_pandas().set_index("model")


def with_current(table, rng):
    return table.assign(current=table.y + rng.normal(0, 1.2, len(table)))


@FRAMES
@pytest.mark.parametrize("baseline", ["a", "plain median", "current"])
@pytest.mark.filterwarnings("ignore:Some columns are left out")
def test_ratios_and_wins_are_against_the_baseline(baseline, library, rng):
    result = with_current(combine(panel(rng, 12), weights=True), rng)
    report = report_of(library(result), baseline=baseline)
    result["plain mean"] = result[MODELS].mean(axis=1)
    result["plain median"] = result[MODELS].median(axis=1)
    names = report.index.drop("best fixed blend")
    losses = (result[names].sub(result.y, axis=0) ** 2).groupby(result.unique_id).sum()
    ratios = losses.div(losses[baseline], axis=0)
    assert_allclose(report.ratio_by_series[names], np.exp(np.log(ratios).mean()))
    assert_allclose(report.series_won[names], (ratios < 1).mean())
    assert_allclose(report.ratio_to_mean[names], losses.sum() / losses["plain mean"].sum())


@FRAMES
@pytest.mark.parametrize("as_rows", [False, True])
def test_a_long_table_has_its_baseline_in_a_column_or_in_rows(as_rows, library, rng):
    table = with_current(panel(rng), rng)
    expected = compare(combine(table, models=MODELS), baseline="current")
    keys = ["unique_id", "ds", "y"]
    result = combine(melted(table.drop(columns="current")), model_col="model")
    if as_rows:
        result = pd.concat([result, table[keys].assign(model="current", value=table.current)])
        result["model"] = result["model"].replace("current", "as today")
    else:
        result = result.merge(table[[*keys, "current"]])
    baseline = "as today" if as_rows else "current"
    assert_allclose(report_of(library(result), model_col="model", baseline=baseline), expected)


@FRAMES
def test_a_baseline_column_must_not_differ_among_the_models(library, rng):
    result = combine(melted(panel(rng)), model_col="model")
    with pytest.raises(ValueError, match="'current' differs among the models"):
        compare(library(with_current(result, rng)), model_col="model", baseline="current")


def test_an_empty_baseline_is_refused(rng):
    with pytest.raises(ValueError, match="baseline 'current' has no forecast"):
        compare(combine(panel(rng)).assign(current=np.nan), baseline="current")


def test_quantiles_are_set_against_the_baselines(rng):
    table = panel(rng)
    report = compare(by_level(table), quantile_col="level", baseline="c")
    assert report.quantile_ratio["c"] == 1
    assert report.quantile_ratio["a"] < 0.7
    assert report.series_won[["a", "c"]].tolist() == [1, 0]


@pytest.mark.parametrize("baseline", ["d", "y", "best fixed blend", ["a"], np.ones(180)])
def test_a_baseline_must_name_a_forecast(baseline, rng):
    with pytest.raises(ValueError, match="baseline must"):
        compare(panel(rng), baseline=baseline)


@FRAMES
@pytest.mark.parametrize("name", ["plain mean", "plain median", "best fixed blend"])
def test_a_model_cannot_share_the_name_of_a_row_of_the_report(name, library, rng):
    with pytest.raises(ValueError, match=f"{name!r}, which is a row of the report"):
        compare(library(panel(rng).rename(columns={"a": name})))
