"""What `combine` computes, and from which outcomes."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from tqdm import tqdm

from skhedge import ForecastCombiner, combine, rules
from tests.frames import MODELS, backtest, panel, windows

MODES = ["expert", "gradient", "blend"]


def test_a_missing_forecast_sits_out():
    table = pd.DataFrame({"y": [1, 2], "a": [10, None], "b": [np.nan, np.inf], "c": [20, None]})
    result = combine(table, weights=True)
    assert_array_equal(result["combined"], [15, np.nan])
    assert result.filter(like="weight:").to_numpy().tolist() == [[0.5, 0, 0.5], [0, 0, 0]]


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("options", [{}, {"half_life": 9, "prior": {"a": 1, "b": 2, "c": 5}}])
def test_the_combiner_gives_the_same_row_by_row(mode, options, rng):
    table = panel(rng, series=1, rows=120)
    table.loc[:29, "a"] = np.nan
    table.loc[80:, "b"] = np.nan
    table.loc[50:54, "y"] = np.nan
    table.loc[rng.random(120) < 0.1, "c"] = np.nan
    table.loc[60, "c"] = 1e9
    combiner = ForecastCombiner(mode=mode, history=True, **options)
    expected = []
    for _, row in table.iterrows():
        expected.append(combiner.predict_one(x := row[MODELS].dropna().to_dict()))
        if not np.isnan(row.y):
            combiner.learn_one(x, row.y)
    result = combine(table, mode=mode, weights=True, **options)
    assert_allclose(result["combined"].fillna(0), expected, rtol=1e-9)
    weights = result.filter(like="weight:").to_numpy()
    assert_allclose(np.nansum(weights * table[MODELS], axis=1), expected, rtol=1e-9)
    assert_allclose(combiner.history_.weights[MODELS], weights[table.y.notna()], atol=1e-9)


def test_a_model_that_joins_later_leaves_the_past_alone(rng):
    table = panel(rng, series=1)
    joined = table.assign(d=(table.y + 0.001).where(table.index >= 30))
    before = combine(table)["combined"]
    after = combine(joined, weights=True)
    assert_allclose(after["combined"][:30], before[:30])
    assert after["weight:d"].iloc[-1] > 0.9


@pytest.mark.parametrize("horizon", [1, 3])
def test_expert_mode_is_the_rule_lagged_by_the_horizon(horizon, rng):
    table = panel(rng)
    result = combine(table, mode="expert", horizon=horizon, weights=True)
    for _, series in result.groupby("unique_id"):
        trace = rules.FlipFlop().run(series[MODELS].sub(series.y, axis=0) ** 2)
        lagged = trace.weights[np.maximum(np.arange(len(series)) - horizon + 1, 0)]
        assert_allclose(series.filter(like="weight:"), lagged, atol=1e-9)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(("stride", "correct"), [(1, False), (1, True), (2, False), (5, True)])
def test_outcomes_after_a_cutoff_change_nothing_made_at_it(mode, stride, correct, rng):
    table = windows(rng, stride=stride).sample(frac=0.9, random_state=0)
    table["a-lo-80"] = table.a - 1
    table["b-lo-80"] = table.b - 2
    table.loc[table.index % 23 == 0, ["b", "b-lo-80"]] = 1e9
    options = {"mode": mode, "weights": True, "correct": correct, "models": MODELS}
    clean = combine(table, **options).drop(columns="y")
    moved = []
    for cutoff in rng.choice(np.sort(table.cutoff.unique())[:-6], 6):
        other = table.y.mask(table.ds > cutoff, rng.choice([np.nan, -1e4, 50], len(table)))
        changed = combine(table.assign(y=other), **options).drop(columns="y")
        made = table.cutoff <= cutoff
        assert changed[made].equals(clean[made])
        moved.append(not changed[~made].equals(clean[~made]))
    assert sum(moved) >= 4


@pytest.mark.parametrize("horizon", [1, 2, 7])
def test_outcomes_within_the_horizon_change_nothing(horizon, rng):
    table = panel(rng, series=1)
    clean = combine(table, horizon=horizon)["combined"]
    for row in rng.integers(0, 50, 6):
        other = table.assign(y=table.y.mask(table.index >= row, table.c))
        changed = combine(other, horizon=horizon)["combined"]
        assert_array_equal(changed[: row + horizon], clean[: row + horizon])
        assert changed[row + horizon] != clean[row + horizon]


@pytest.mark.parametrize("mode", ["expert", "gradient"])
def test_a_step_ahead_is_a_series_with_that_horizon(mode, rng):
    table = windows(rng)
    result = combine(table, mode=mode)
    for step in (1, 3):
        rows = table.ds - table.cutoff == pd.Timedelta(days=step)
        alone = combine(table[rows].drop(columns="cutoff"), horizon=step, mode=mode)
        assert_allclose(result["combined"][rows], alone["combined"])


@pytest.mark.parametrize(("freq", "kept"), [("D", 1), ("D", 0.8), ("MS", 1), ("B", 1)])
def test_weights_differ_by_step(freq, kept, rng):
    table = windows(rng, freq=freq)
    step = table.groupby(["unique_id", "cutoff"]).cumcount() + 1
    table = table.assign(a=table.a.mask(step == 1, table.y), b=table.b.mask(step == 3, table.y))
    result = combine(table.sample(frac=kept, random_state=0), weights=True).sort_index()
    late = result[result.cutoff > result.cutoff.median()]
    assert late["weight:a"][step == 1].min() > 0.99
    assert late["weight:b"][step == 3].min() > 0.99


def test_a_daily_job_repeats_itself(rng):
    table = panel(rng)
    whole = combine(table, weights=True)
    today = table.ds.iloc[40]
    so_far = whole[table.ds <= today].assign(y=table.y.mask(table.ds == today))
    again = combine(so_far, weights=True)
    assert again.drop(columns="y").equals(so_far.drop(columns="y"))


def test_series_are_independent_across_chunks_and_threads(rng, capsys):
    table = panel(rng, series=500, rows=100).sample(frac=0.9, random_state=0)
    result = combine(table, pooling="none", n_jobs=2, verbose=True)
    assert "45000/45000" in capsys.readouterr().err
    assert result.equals(combine(table, pooling="none", n_jobs=1))
    for name in table.unique_id.iloc[[0, 1, -1]]:
        rows = table.unique_id == name
        assert result[rows].equals(combine(table[rows]))


def cross_validation_and_forecast(future):
    ds = np.arange(1, 49)
    past = pd.DataFrame({"ds": ds, "cutoff": (ds - 1) // 4 * 4, "y": 10.0 + ds % 2})
    both = pd.concat([past, pd.DataFrame({"ds": 49 + np.arange(future)})]).assign(unique_id="s")
    near = (both.ds - 1) % 4 < 3
    near &= both.ds < 53
    return both.assign(near=np.where(near, 10.5, 20), far=np.where(near, 20, 10.5))


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("dated", [False, True])
def test_a_forecast_follows_its_backtest(mode, dated):
    table = cross_validation_and_forecast(9)
    told = combine(table.fillna({"cutoff": 48}), mode=mode, weights=True)
    if dated:
        months = pd.Series(pd.date_range("2020-01-01", periods=60, freq="MS"))
        table = table.assign(ds=table.ds.map(months), cutoff=table.cutoff.map(months))
    result = combine(table, mode=mode, weights=True)
    assert_allclose(result.combined, told.combined)
    assert_allclose(result.combined[-9:], 10.5, atol=0.5)
    assert_allclose(result["weight:far"][-5:], result["weight:far"].iloc[-6])
    assert_allclose(combine(pl.from_pandas(table), mode=mode)["combined"], told.combined)


def test_unpooled_a_series_without_a_backtest_starts_from_the_prior():
    table = cross_validation_and_forecast(4)
    assert (
        combine(
            pd.concat([table, table[-4:].assign(unique_id="new")]), pooling="none"
        ).combined.iloc[-1]
        == 15.25
    )


def test_only_future_rows_may_lack_a_cutoff():
    table = cross_validation_and_forecast(4).reset_index(drop=True)
    table.loc[7, "cutoff"] = np.nan
    with pytest.raises(ValueError, match="'cutoff' has missing values, the first in row 7"):
        combine(table)


def test_a_long_series_reports_progress_and_can_be_stopped(rng, monkeypatch):
    reports = []

    def interrupt(bar, rows):
        reports.append(rows)
        raise KeyboardInterrupt

    monkeypatch.setattr(tqdm, "update", interrupt)
    table = pd.DataFrame(rng.normal(size=(400_000, 4)), columns=[*"abcy"])
    for loss in ("squared_error", lambda y, f: abs(y - f)):
        with pytest.raises(KeyboardInterrupt):
            combine(table, loss=loss, verbose=True)
    assert len(reports) == 2
    assert 0 < reports[1] < reports[0] < 200_000


@pytest.mark.parametrize("options", [{}, {"level": [80], "correct": True, "weights": True}])
def test_by_default_series_are_pooled_from_the_start_of_the_second(options, rng):
    table = backtest(rng, 5, 8, 3)
    is_first = table.unique_id == table.unique_id.iloc[0]
    is_early = table.cutoff < table.cutoff.median()
    table = table[is_first | ~is_early]
    expected = pd.concat(
        [
            combine(table, pooling="none", **options)[is_early[table.index]],
            combine(table, pooling="partial", **options)[~is_early[table.index]],
        ]
    ).loc[table.index]
    columns = expected.filter(regex="^combined$|weight").columns
    pd.testing.assert_frame_equal(combine(table, **options)[columns], expected[columns])


@pytest.mark.parametrize("change", [{"mode": "expert"}, {"time_col": None, "cutoff_col": None}])
def test_and_not_where_they_cannot_be(change, rng):
    table = backtest(rng, 3, 8, 1)
    found, expected = (
        combine(table, models=[*"abc"], **change, **more) for more in ({}, {"pooling": "none"})
    )
    pd.testing.assert_frame_equal(found, expected)
