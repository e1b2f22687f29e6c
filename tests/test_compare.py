import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import nnls

from skhedge import combine, compare
from tests.frames import MODELS, panel


def test_rows_and_ratios(rng):
    table = panel(rng)
    table.loc[:9, "y"] = table.loc[100:, "c"] = np.nan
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


def test_each_series_counts_alike_in_the_ratio_by_series():
    table = pd.DataFrame({"unique_id": [1, 2, 3], "y": 0.0, "a": [1, 3e6, 0], "b": [7, 1e6, 4]})
    report = compare(table, loss="absolute_error")
    assert report.ratio_to_mean["a"] == pytest.approx(1.5, rel=1e-4)
    assert report.ratio_by_series["a"] == pytest.approx(np.sqrt(1 / 4 * 3 / 2))


def test_the_best_blend_of_many_models_equals_constrained_least_squares(rng):
    misses = rng.normal(size=(300, 120)) * rng.uniform(1, 3, 120) + rng.normal(size=(300, 1))
    weights = nnls(np.vstack([misses, np.full(120, 1e5)]), np.append(np.zeros(300), 1e5))[0]
    found = compare(pd.DataFrame(misses).assign(y=0.0)).mean_loss["best fixed blend"]
    assert found == pytest.approx(np.mean((misses @ weights) ** 2), rel=1e-4)
