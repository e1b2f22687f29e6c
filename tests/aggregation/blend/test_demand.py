"""Panels as businesses have them: mostly zeros, spikes, gaps, and models that differ by step."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skhedge import combine, compare
from tests.frames import MODELS, backtest, panel, relative_error

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
POOLINGS = ["none", "partial", "complete"]


def slow_movers(rng, steps, share=0.04):
    """Four unbiased models of items that sell on few days, after 40 days to learn from."""
    sales = pd.DataFrame((rng.random((280, 120)) < share) * rng.integers(1, 9, (280, 120)))
    made = np.arange(98, 280 - steps, steps).repeat(steps)
    due = made + np.tile(np.arange(steps) + 1, len(made) // steps)
    said = {"mean": sales.expanding().mean(), "smooth": sales.ewm(alpha=0.15).mean(), "last": sales}
    columns = {name: each.iloc[made] for name, each in said.items()}
    columns |= {"week": sales.iloc[due - 7], "y": sales.iloc[due]}
    table = pd.DataFrame({name: each.to_numpy(float).ravel() for name, each in columns.items()})
    return table.assign(
        unique_id=np.tile(sales.columns, len(due)), ds=due.repeat(120), cutoff=made.repeat(120)
    )


@pytest.mark.parametrize("correct", [False, True])
@pytest.mark.parametrize("pooling", POOLINGS)
@pytest.mark.parametrize(("steps", "bias", "loss"), [(1, 0.12, 1.03), (7, 0.12, 1.05)])
def test_slow_movers_keep_their_demand(steps, bias, loss, pooling, correct, rng):
    result = combine(slow_movers(rng, steps), pooling=pooling, correct=correct)
    row = compare(result.query("ds > 138"), metrics=["bias"]).loc["combined"]
    assert abs(row["bias"]) < bias
    assert row["ratio_to_mean"] < loss


@pytest.mark.parametrize("pooling", ["none", "partial"])
def test_a_rare_sale_is_not_taken_for_a_typing_error(pooling, rng):
    result = combine(slow_movers(rng, 1, share=0.02), pooling=pooling)
    assert compare(result.query("ds > 138")).loc["combined", "ratio_to_mean"] < 1


def test_a_panel_does_not_fall_back_on_a_mean_whose_peaks_are_clipped(rng):
    """Only one model foresees the promotions. The plain mean has a third of each."""
    table = backtest(rng, 50, 12, 7)
    is_promoted = rng.random(len(table)) < 0.07
    table.loc[is_promoted, ["y", "a"]] *= 3
    result = combine(table, pooling="partial")[is_promoted & (table.ds > table.ds.median())]
    assert result["combined"].sum() > 0.85 * result["y"].sum()


@pytest.mark.parametrize("pooling", POOLINGS)
def test_the_best_model_is_found_where_most_errors_are_tiny(pooling, rng):
    """The worst is exact on ordinary rows, and the best is only better in the rare large ones."""
    table = panel(rng, 10, 600)
    large = rng.random(len(table)) < 0.05
    for name, small, big in (("a", 0.02, 1), ("b", 0.01, 3), ("c", 1e-6, 5)):
        table[name] = table.y + np.where(large, big, small) * rng.normal(size=len(table))
    models = ["a", "b", "c"]  # or the last would be taken for a copy of the outcome
    result = combine(table, models=models, pooling=pooling).groupby("unique_id").tail(300)
    ratios = compare(result, models=models)["ratio_to_mean"]
    assert ratios["combined"] < 1.3 * ratios["a"] < 0.5


@pytest.mark.parametrize("suffix", ["", "-q-50"])
def test_the_second_best_stands_in_for_the_best_under_complete_pooling(suffix, rng):
    table = backtest(rng, 80, 6)
    miss = 0.02 * table.y * rng.normal(size=len(table))
    table = table.assign(a=table.y * 0.998 + miss, b=table.y * 0.997 + 1.3 * miss, c=1.15 * table.y)
    table["a"] = table["a"].mask(last := table.cutoff == 35)
    table = table.rename(columns={name: name + suffix for name in MODELS})
    result = combine(table, pooling="complete")[last]
    assert relative_error(result, "combined" + suffix) < 1.2 * relative_error(result, "b" + suffix)


@pytest.mark.parametrize("pooling", ["none", "partial"])
def test_each_step_ahead_prefers_the_model_that_is_best_there(pooling, rng):
    table = backtest(rng, 60, 5, 10)
    step = table.ds - table.cutoff
    for name, size in zip(MODELS, (step, 11 - step, 6), strict=True):
        table[name] = table.y * (1 + size * rng.normal(0, 0.01, len(table)))
    report = compare(combine(table, pooling=pooling, weights=True).query("cutoff > 10"), by="step")
    assert min(report.loc[[(1, "a"), (10, "b")], "mean_weight"]) > 0.55
    assert max(report.loc[[(1, "combined"), (10, "combined")], "ratio_by_series"]) < 0.6


def test_one_model_is_exact_by_night_and_another_by_day(rng):
    table = backtest(rng, 5, 6, 24, noise=(0.1, 0.1, 0.1))
    night = table.ds - table.cutoff <= 12
    table = table.assign(a=table.a.mask(night, table.y), b=table.b.where(night, table.y))
    result = combine(table, models=MODELS).query("cutoff >= 96")
    assert relative_error(result) < 0.05 * relative_error(result, "c")


@pytest.mark.parametrize("horizon", [1, 3])
def test_a_hierarchy_with_gaps_adds_up(horizon, rng):
    shops = panel(rng).sample(frac=0.7, random_state=0)
    total = shops.groupby("ds", as_index=False)[["y", *MODELS]].sum().assign(unique_id="all")
    result = combine(pd.concat([shops, total]), pooling="complete", horizon=horizon)
    sums = result.groupby([result.unique_id == "all", "ds"]).combined.sum()
    assert_allclose(sums[True], sums[False])


def test_a_model_that_alone_foresees_yearly_peaks_is_heard_after_a_few(rng):
    table = panel(rng, 1, 1200)
    peaks = 200.0 * (np.arange(1200) % 100 == 99)
    result = combine(table.assign(y=table.y + peaks, a=table.a + peaks))[peaks > 0]
    assert (result.combined - result.y)[6:].abs().max() < 20
