"""Backtests with few windows: what the steps of a series share, and what series do."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skhedge import combine, compare, losses
from skhedge._tables import dask as _dask
from skhedge._tables import panel as _pool
from tests.frames import (
    LONG,
    MODELS,
    backtest,
    by_level,
    melted,
    panel,
    relative_error,
    spelled_out,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
POOLED = ["partial", "complete"]


def own(result):
    return result.filter(regex="^(combined|weight|correction)")


def test_the_steps_of_a_series_share_their_evidence(rng):
    result = combine(backtest(rng, steps=14)).query("cutoff > 0")
    result["median"] = result[MODELS].median(axis=1)
    assert relative_error(result) < 0.8 * relative_error(result, "median")


def test_windows_of_one_step_are_a_plain_series(rng):
    table = panel(rng)
    assert_allclose(
        combine(table.assign(cutoff=table.ds - pd.Timedelta(days=1))).combined,
        combine(table).combined,
    )


@pytest.mark.parametrize("options", [{}, {"level": [80]}])
def test_unpooled_a_series_does_not_depend_on_the_others(options, rng):
    table = backtest(rng)
    rows = table.unique_id == "s7"
    assert own(combine(table, pooling="none", **options))[rows].equals(
        own(combine(table[rows], **options))
    )


@pytest.mark.parametrize("pooling", POOLED)
@pytest.mark.parametrize(
    "loss", ["squared_error", "absolute_error", "percentage_error", lambda y, f: abs(y - f) ** 1.5]
)
def test_a_panel_follows_its_best_model_after_one_window(pooling, loss, rng):
    result = combine(backtest(rng, 150, 2), pooling=pooling, loss=loss).query("cutoff > 0")
    assert relative_error(result) < 1.12 * relative_error(result, "a")


@pytest.mark.parametrize("pooling", POOLED)
def test_the_panel_learns_under_the_loss_given(pooling, rng):
    table = backtest(rng, 200)
    table[MODELS] = table.groupby("unique_id").y.transform("mean").to_numpy()[:, None] * [
        0.93,
        1,
        1.07,
    ]
    result = combine(table, models=MODELS, pooling=pooling, loss=losses.Pinball(0.85)).query(
        "cutoff == 14"
    )
    assert 0.75 < (result.y < result.combined).mean() < 0.92


@pytest.mark.parametrize("dropped", [[], ["cutoff"]])
def test_complete_pooling_keeps_a_hierarchy_adding_up(dropped, rng):
    parts = backtest(rng, series=6)
    parts.loc[parts.ds < 9, "c"] = np.nan
    total = parts.groupby(["ds", "cutoff"], as_index=False)[["y", *MODELS]].sum(min_count=1)
    table = pd.concat([parts, total.assign(unique_id="all")]).drop(columns=dropped)
    result = combine(table, pooling="complete", horizon=2)
    sums = result.groupby([result.unique_id == "all", "ds"]).combined.sum()
    assert_allclose(sums[True], sums[False])


@pytest.mark.parametrize("pooling", POOLED)
@pytest.mark.parametrize(("column", "value"), [("a", 1e308), ("b", -999.0), ("y", 1e30)])
def test_a_wild_value_does_not_spoil_what_the_panel_learns(pooling, column, value, rng):
    table = backtest(rng)
    clean = combine(table, pooling=pooling).query("cutoff > 0")
    table.loc[[0, 24], column] = value
    spoiled = combine(table, pooling=pooling).query("cutoff > 0")
    assert relative_error(spoiled) < 1.1 * relative_error(clean)


@pytest.mark.parametrize("pooling", POOLED)
@pytest.mark.parametrize("cutoff", [21, np.nan])
def test_a_series_without_a_past_starts_from_the_panel(pooling, cutoff, rng):
    table = backtest(rng)
    new = table.tail(7).assign(unique_id="new", ds=range(22, 29), cutoff=cutoff, y=np.nan)
    assert (
        combine(pd.concat([table, new]), pooling=pooling, weights=True)["weight:a"][-7:].mean()
        > 0.7
    )


@pytest.mark.parametrize("pooling", POOLED)
def test_a_late_model_leaves_the_past_alone_and_is_then_used(pooling, rng):
    table = backtest(rng, windows=5)
    late = table.assign(d=(table.y * 1.001).where(table.cutoff >= 14))
    before, after = combine(table, pooling=pooling), combine(late, pooling=pooling, weights=True)
    assert_allclose(after.query("cutoff < 14").combined, before.query("cutoff < 14").combined)
    assert after.query("cutoff == 28")["weight:d"].mean() > 0.5
    mixed = np.nansum(after.filter(like="weight").to_numpy() * late[[*MODELS, "d"]], axis=1)
    assert_allclose(mixed, after.combined)


def ragged(rng):
    """Overlapping windows of varying length, from cutoffs that differ between the series."""
    rows = [
        (f"s{series}", cutoff + step, cutoff)
        for series in range(12)
        for cutoff in range(series % 3, 24, 3)
        for step in range(1, rng.integers(2, 7))
    ]
    table = pd.DataFrame(rows, columns=["unique_id", "ds", "cutoff"])
    table["y"] = 50 + np.sin(table.ds * 7.0 + table.unique_id.str[1:].astype(int))
    for k, name in enumerate(MODELS):
        table[name] = (table.y + rng.normal(k / 2, 1, len(table))).mask(
            rng.random(len(table)) < 0.1
        )
        table[f"{name}-lo-80"], table[f"{name}-hi-80"] = table[name] - 1, table[name] + 1
    return table


@pytest.mark.parametrize(
    "extra", [{}, {"correct": True}, {"level": [80], "loss": "absolute_error"}]
)
@pytest.mark.parametrize(
    "options", [{"mode": "expert"}, {}, *({"pooling": each} for each in POOLED)]
)
def test_no_row_sees_a_later_outcome_of_any_series(options, extra, rng):
    table, options = ragged(rng), options | extra | {"weights": True, "models": MODELS}
    clean = own(combine(table, **options))
    for date, value in ((4, np.nan), (10, np.nan), (11, -1e4), (18, 50.0)):
        changed = own(combine(table.assign(y=table.y.mask(table.ds > date, value)), **options))
        assert_allclose(changed[table.cutoff <= date], clean[table.cutoff <= date], rtol=1e-12)
        assert not changed.equals(clean)


@pytest.mark.parametrize("pooling", POOLED)
@pytest.mark.parametrize("horizon", [1, 3])
def test_nor_one_within_the_horizon(pooling, horizon, rng):
    table = backtest(rng, 10).drop(columns="cutoff").sample(frac=0.8, random_state=0)
    options = {"pooling": pooling, "horizon": horizon, "level": [80]}
    clean, changed = (
        own(combine(each, **options))
        for each in (table, table.assign(y=table.y.mask(table.ds >= 10, 1.0)))
    )
    assert_array_equal(changed[table.ds < 10 + horizon], clean[table.ds < 10 + horizon])
    assert not changed[table.ds == 10 + horizon].equals(clean[table.ds == 10 + horizon])


@pytest.mark.parametrize("pooling", POOLED)
def test_quantiles_are_pooled_in_either_layout(pooling, rng):
    rows = by_level(backtest(rng, 100, 2, 2, noise=(0.01, 0.1, 0.1)))
    wide, alone = (
        combine(spelled_out(rows), pooling=each).query("cutoff > 0") for each in (pooling, "none")
    )
    assert relative_error(wide, "combined-q-50") < relative_error(alone, "combined-q-50")
    long = combine(melted(rows), pooling=pooling, **LONG).query(
        "model == 'combined' and level == 0.9 and cutoff > 0"
    )
    assert_allclose(long.sort_values(["unique_id", "ds"]).value, wide["combined-q-90"])


@pytest.mark.parametrize("pooling", POOLED)
def test_the_panel_calibrates_intervals_within_a_window(pooling, rng):
    table = backtest(rng, 200, noise=(0.01, 0.01, 0.01))
    for name in MODELS:
        table[f"{name}-lo-80"], table[f"{name}-hi-80"] = 0.98 * table[name], 1.02 * table[name]
    before, after = (
        compare(combine(table, pooling=pooling, correct=each).query("cutoff > 0")).loc[
            "combined", "coverage_80"
        ]
        for each in (False, True)
    )
    assert before < 0.55
    assert after == pytest.approx(0.8, abs=0.05)


@pytest.mark.parametrize("pooling", POOLED)
@pytest.mark.parametrize("layout", ["wide", "horizon", "long", "quantiles"])
def test_every_library_and_partitioning_gives_the_same(pooling, layout, rng, monkeypatch):
    monkeypatch.setattr(_pool, "MOST_SERIES", 8)
    table = backtest(rng, 30)
    table, options = {
        "wide": (table, {"level": [80], "correct": True}),
        "horizon": (table.drop(columns="cutoff"), {"horizon": 2, "level": [50]}),
        "long": (
            melted(table).query("model != 'b' or unique_id < 's2'"),
            {"model_col": "model", "level": [80]},
        ),
        "quantiles": (melted(by_level(table)), LONG | {"correct": True}),
    }[layout]

    def numbers(result):
        keys = [name for name in ("model", "unique_id", "ds", "level") if name in result]
        return result.sort_values(keys).filter(regex="^(combined|value)").to_numpy(float)

    options["pooling"], shuffled = pooling, table.sample(frac=1, random_state=0)
    expected = numbers(combine(table, n_jobs=1, **options))
    assert_allclose(
        numbers(combine(pl.from_pandas(shuffled), **options).to_pandas()), expected, rtol=1e-9
    )
    for parts in (1, 7):
        lazy = combine(
            dd.from_pandas(shuffled.reset_index(drop=True), npartitions=parts), **options
        )
        assert_allclose(numbers(lazy.compute(scheduler="sync")), expected, rtol=1e-9)


def test_dask_stays_lazy_and_gathers_only_the_sample(rng, monkeypatch):
    monkeypatch.setattr(_pool, "MOST_SERIES", 8)
    sizes, read = [], _dask.Reading
    monkeypatch.setattr(
        _dask, "Reading", lambda df, *a, **k: sizes.append(len(df)) or read(df, *a, **k)
    )
    table = backtest(rng, 60)
    lazy = combine(dd.from_pandas(table, npartitions=6), pooling="partial")
    assert sizes == [0]
    lazy.compute(scheduler="sync")
    assert sizes[-7] == 8 * 21  # the sample, and then each partition is combined
    assert max(sizes) < len(table) / 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pooling": True}, "pooling must be one of"),
        ({"pooling": "partial", "mode": "expert"}, "needs mode='blend'"),
        (
            {"pooling": "complete", "time_col": None, "cutoff_col": None},
            "pooling needs a time column",
        ),
    ],
)
def test_what_pooling_cannot_do(options, message, rng):
    for table in (backtest(rng), dd.from_pandas(backtest(rng), npartitions=2)):
        with pytest.raises(ValueError, match=message):
            combine(table, **options)


@pytest.mark.parametrize("long", [False, True])
def test_compare_gives_the_mean_weights(long, rng):
    table, options = (
        (melted(backtest(rng)), {"model_col": "model"}) if long else (backtest(rng), {})
    )
    result = combine(table, weights=True, **options)
    weights = compare(result, **options)["mean_weight"]
    assert_allclose(weights[MODELS], result.filter(like="weight:").mean())
    assert weights.drop(MODELS).isna().all()
    assert "mean_weight" not in compare(combine(table, **options), **options)


@pytest.mark.parametrize("pooling", POOLED)
def test_the_panel_also_narrows_intervals_and_discontinued_series_do_not(pooling, rng):
    table = backtest(rng, 200, 5, noise=(0.01, 0.01, 0.01))
    for name in MODELS:
        table[f"{name}-lo-80"], table[f"{name}-hi-80"] = 0.943 * table[name], 1.057 * table[name]
    dead = table.assign(unique_id=table.unique_id + " dead")
    dead.loc[dead.cutoff > 0, dead.columns[3:]] = 0.0
    for others, correct, covered in (([], False, 0.93), ([], True, 0.8), ([dead], True, 0.8)):
        result = combine(pd.concat([table, *others]), pooling=pooling, correct=correct)
        report = compare(result[: len(table)].query("cutoff > 7"))
        assert report.loc["combined", "coverage_80"] == pytest.approx(covered, abs=0.03)
