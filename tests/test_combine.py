"""What `combine` computes, and from which outcomes."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from tqdm import tqdm

from skhedge import ForecastCombiner, combine, losses, rules
from tests.frames import MODELS, panel, windows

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
    table.loc[:29, "a"] = table.loc[80:, "b"] = table.loc[50:54, "y"] = np.nan
    table.loc[rng.random(120) < 0.1, "c"] = np.nan
    table.loc[60, "c"] = 1e9
    combiner, expected = ForecastCombiner(mode=mode, history=True, **options), []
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
    joined = table.assign(d=table.y.where(table.index >= 30))
    before, after = combine(table)["combined"], combine(joined, weights=True)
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
@pytest.mark.parametrize("stride", [1, 2, 5])
def test_outcomes_after_a_cutoff_change_nothing_made_at_it(mode, stride, rng):
    table = windows(rng, stride=stride).sample(frac=0.9, random_state=0)
    table["a-lo-80"], table["b-lo-80"] = table.a - 1, table.b - 2
    clean = combine(table, mode=mode, weights=True).drop(columns="y")
    for cutoff in rng.choice(np.sort(table.cutoff.unique())[:-6], 6):
        other = table.y.mask(table.ds > cutoff, rng.choice([np.nan, -1e4, 50], len(table)))
        changed = combine(table.assign(y=other), mode=mode, weights=True).drop(columns="y")
        made = table.cutoff <= cutoff
        assert changed[made].equals(clean[made])
        assert not changed[~made].equals(clean[~made])


@pytest.mark.parametrize("horizon", [1, 2, 7])
def test_outcomes_within_the_horizon_change_nothing(horizon, rng):
    table = panel(rng, series=1)
    clean = combine(table, horizon=horizon)["combined"]
    for row in rng.integers(0, 50, 6):
        other = table.assign(y=table.y.mask(table.index >= row, table.c))
        changed = combine(other, horizon=horizon)["combined"]
        assert_array_equal(changed[: row + horizon], clean[: row + horizon])
        assert changed[row + horizon] != clean[row + horizon]


def test_a_step_ahead_is_a_series_with_that_horizon(rng):
    table = windows(rng)
    result = combine(table)
    for step in (1, 3):
        rows = table.ds - table.cutoff == pd.Timedelta(days=step)
        alone = combine(table[rows].drop(columns="cutoff"), horizon=step)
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
    result = combine(table, n_jobs=2, verbose=True)
    assert "45000/45000" in capsys.readouterr().err
    assert result.equals(combine(table, n_jobs=1))
    for name in table.unique_id.iloc[[0, 1, -1]]:
        rows = table.unique_id == name
        assert result[rows].equals(combine(table[rows]))


def with_intervals(table, widths):
    for model, width in zip(MODELS, widths, strict=False):
        for level, z in (("80", 1.28), ("95.0", 1.96)):
            table[f"{model}-lo-{level}"] = table[model] - z * width
            table[f"{model}-hi-{level}"] = table[model] + z * width
    return table


def test_each_bound_is_combined_under_its_own_loss(rng):
    table = pd.DataFrame({"y": rng.normal(size=3000), "a": 0.0, "b": 0.0, "c": 0.0})
    result = combine(with_intervals(table, [0.3, 3]), mode="gradient", weights=True)
    alone = combine(table, models=["a-hi-80", "b-hi-80"], loss=losses.Pinball(0.9), mode="gradient")
    assert (result["combined-hi-80"] == alone["combined"]).mean() > 0.95
    assert result.filter(like="weight:").shape[1] == 3
    for each in (result, combine(table)):
        for level in ("80", "95.0"):
            inside = each.y.between(each[f"combined-lo-{level}"], each[f"combined-hi-{level}"])
            assert inside.mean() == pytest.approx(float(level) / 100, abs=0.03)


def test_bounds_never_cross(rng):
    table = with_intervals(panel(rng), [0.01, 0.02, 0.05])
    table.loc[5, table.columns.str.endswith("lo-80")] = np.nan
    order = ["-lo-95.0", "-lo-80", "", "-hi-80", "-hi-95.0"]
    edges = combine(table)[[f"combined{suffix}" for suffix in order]].to_numpy()
    assert np.argwhere(np.isnan(edges)).tolist() == [[5, 1]]
    assert not (np.diff(edges, axis=1) < 0).any()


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
