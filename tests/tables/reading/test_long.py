"""Long tables, and levels in a column."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

from skhedge import combine, compare
from tests.frames import (
    LEVELS,
    LIBRARIES,
    LONG,
    MODELS,
    by_level,
    melted,
    panel,
    spelled_out,
    windows,
    with_bounds,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
KEYS = ["unique_id", "ds", "cutoff", "level"]


def ours(result, keys=KEYS):
    result = result.to_pandas() if isinstance(result, pl.DataFrame) else result
    return result[result.model == "combined"].sort_values(keys).value.to_numpy()


@pytest.fixture
def rows(rng):
    rows = by_level(windows(rng, stride=2))
    rows.loc[rows.level.isin([0.25, 0.75]), "b"] = np.nan
    rows.loc[::7, "c"] = np.nan
    return rows


@pytest.fixture
def hub(rows):
    return melted(rows).dropna().sample(frac=1, random_state=0)


@pytest.mark.parametrize("mode", ["expert", "gradient", "blend"])
@pytest.mark.parametrize("correct", [False, True])
def test_all_layouts_give_the_same_numbers(mode, correct, rows, hub):
    options = {"mode": mode, "correct": correct, "prior": {"a": 1, "b": 2, "c": 3}}
    expected = combine(rows, quantile_col="level", **options).sort_values(KEYS).combined
    assert_allclose(ours(combine(hub, **LONG, **options)), expected)
    assert_allclose(ours(combine(pl.from_pandas(hub), **LONG, **options)), expected)
    wide = combine(spelled_out(rows), **options).filter(like="combined")
    assert_allclose(wide.to_numpy().ravel(), expected)


def test_points_and_spelled_names_in_a_long_table(rng):
    table = panel(rng)
    table["a-lo-80"] = table.a - 1
    table["b-lo-80"] = table.b - 2
    result = combine(melted(table), model_col="model")
    expected = combine(table)
    for name in ("combined", "combined-lo-80"):
        assert_allclose(result.value[result.model == name], expected[name])


@pytest.mark.parametrize("library", [lambda table: table, pl.from_pandas])
def test_the_rows_given_come_first_and_agreed_columns_are_carried(library, hub):
    hub = hub.assign(kind="quantile", ahead=(hub.ds - hub.cutoff).dt.days, team=hub.model.map(ord))
    given = library(hub.astype({"model": "category"}))
    result = combine(given, **LONG, weights=True)
    assert type(result) is type(given)
    result = result.to_pandas() if isinstance(result, pl.DataFrame) else result
    assert result.index.is_unique
    first = result[: len(hub)]
    new = result[len(hub) :]
    assert (first[hub.columns].to_numpy() == hub.to_numpy()).all()
    assert set(new.model) == {"combined"}
    assert set(new.kind) == {"quantile"}
    assert_array_equal(new.ahead, (new.ds - new.cutoff).dt.days)
    alone = hub.groupby(KEYS).size().eq(1).sum()
    assert new.team.notna().sum() == alone > 0
    assert_allclose(new.filter(like="weight:").sum(axis=1), 1)
    assert first.filter(like="weight:").isna().all(axis=None)


def test_a_second_run_replaces_the_first(hub):
    once = combine(hub, **LONG)
    assert_frame_equal(combine(combine(hub, **LONG, weights=True), **LONG), once)


def test_a_list_of_ids_keys_in_the_index_and_levels_as_text(hub):
    expected = ours(combine(hub, **LONG))
    alone = ours(combine(hub, pooling="none", **LONG))
    two = pd.concat([hub.assign(target="flu"), hub.assign(target="rsv", y=hub.y + 3)])
    result = combine(two, id_col=["unique_id", "target"], pooling="none", **LONG)
    assert_allclose(ours(result[result.target == "flu"]), alone)
    for index in (["unique_id", "ds"], ["ds", "model"]):
        assert_allclose(ours(combine(hub.set_index(index), **LONG).reset_index()), expected)
    for kind in (str, "float32", "category"):
        assert_allclose(ours(combine(hub.astype({"level": kind}), **LONG)), expected)


def test_an_outcome_on_one_row_of_a_target_is_enough(hub):
    sparse = hub.assign(y=hub.y.where((hub.model == "a") & (hub.level == 0.5)))
    assert_allclose(ours(combine(sparse, **LONG)), ours(combine(hub, **LONG)))


@pytest.mark.parametrize(
    "options", [{}, {"weights": True, "correct": True}, {"models": ["a", "c"]}]
)
def test_dask(options, hub, rows):
    hub = hub[(hub.model != "c") | (hub.unique_id == "s0")].assign(target="flu")
    options = options | LONG | {"id_col": ["unique_id", "target"]}
    lazy = combine(dd.from_pandas(hub, npartitions=5, sort=False), **options)
    result = lazy.compute()
    expected = combine(hub, **options)
    assert sorted(result.columns) == sorted(lazy.columns) == sorted(expected.columns)
    assert len(result) == len(expected)
    assert_allclose(ours(result), ours(expected))
    wide = combine(dd.from_pandas(rows, npartitions=3), quantile_col="level").compute()
    assert_allclose(wide.sort_index().combined, combine(rows, quantile_col="level").combined)


def test_compare_takes_each_layout(rows, hub):
    result = combine(rows, quantile_col="level")
    report = compare(result, quantile_col="level")
    for other in (compare(combine(hub, **LONG), **LONG), compare(combine(spelled_out(rows)))):
        assert_frame_equal(other.loc[report.index], report, rtol=1e-4)
    result["plain median"] = result[MODELS].median(axis=1)
    for name in ("b", "combined", "plain median"):
        miss = result.y - result[name]
        loss = np.maximum(result.level * miss, (result.level - 1) * miss)
        assert report.mean_pinball_loss[name] == pytest.approx(loss.mean())
        low, high = (miss[result.level == level].to_numpy() for level in LEVELS[::4])
        assert report.coverage_80[name] == pytest.approx(((low >= 0) & (high <= 0)).mean())
        assert report.mean_loss[name] == pytest.approx((miss[result.level == 0.5] ** 2).mean())
    assert np.isnan(report.coverage_50["b"])


def with_first(column, value):
    return lambda t: t.assign(**{column: [value, *t[column].iloc[1:]]})


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (lambda t: t.assign(level=100 * t.level), {}, "'level' .* Divide percentages"),
        (with_first("level", 0), {}, "strictly between 0 and 1"),
        (with_first("level", "large_increase"), {}, "'large_increase', which is no number. Keep"),
        (with_first("level", None), {}, "an empty cell"),
        (with_first("model", None), {}, "'model' has missing"),
        (with_first("y", 0.0), {}, "'y' disagree between the rows of one target"),
        (with_first("value", "n/a"), {}, "'value' must hold numbers"),
        (lambda t: pd.concat([t, t[:1]]), {}, "duplicate rows .*'model' = "),
        (lambda t: t, {"quantile_col": None}, "duplicate .* pass quantile_col"),
        (lambda t: t, {"model_col": None}, "duplicate .* pass model_col"),
        (lambda t: t.rename(columns={"ds": "due"}), dict.fromkeys(LONG), "model_col='model'"),
        (lambda t: t, {"value_col": "forecast"}, r"no column 'forecast' \(value_col\)"),
        (lambda t: t, {"value_col": "forecast", "model_col": None}, "needs model_col"),
        (lambda t: t, {"id_col": "model"}, "named twice, by id_col and model_col"),
        (lambda t: t, {"models": ["a", "z"]}, "'z', which is not in the column 'model'"),
        (lambda t: t, {"prior": [1, 2, 3]}, "dict by name"),
        (lambda t: t[:0], {}, "empty"),
    ],
)
def test_errors(spoil, options, message, hub):
    with pytest.raises(ValueError, match=message):
        combine(spoil(hub), **LONG | options)


@LIBRARIES
@pytest.mark.parametrize(
    ("low", "high"),
    [("q_0.1", "q_0.9"), ("sales_q0.100", "sales_q0.900"), ("lo-80", "hi-80"), ("p10", "p90")],
)
def test_stacked_quantiles_are_combined_in_their_own_columns(low, high, library, rng):
    table = panel(rng)
    wide = with_bounds(table, "{}-lo-80", "{}-hi-80")
    stacked = melted(table)
    stacked[low] = wide.filter(like="-lo-").to_numpy().T.ravel()
    stacked[high] = wide.filter(like="-hi-").to_numpy().T.ravel()
    result = combine(library(stacked), model_col="model")
    expected = combine(wide)
    for column, name in ((low, "combined-lo-80"), (high, "combined-hi-80"), ("value", "combined")):
        assert_allclose(result[column].to_numpy()[len(stacked) :], expected[name])


@LIBRARIES
def test_stacked_bounds_without_a_level_get_a_warning(library, rng):
    table = melted(panel(rng)).eval("lower_bound = value - 1").eval("upper_bound = value + 1")
    with pytest.warns(UserWarning, match="left out.*'lower_bound'.*'upper_bound'"):
        combine(library(table), model_col="model")
