"""Backtests of a few windows: `combine` beside other ways to combine, and `level` beside conformal.

Each series' loss is scaled by the RMSE of its plain mean, so that all count alike.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from skhedge import combine, compare

KEYS = ["unique_id", "ds", "cutoff", "y"]
Method = Callable[[pd.DataFrame, pd.DataFrame, list[str]], pd.Series]


def models_of(panel: pd.DataFrame) -> list[str]:
    return [name for name in panel.columns.drop(KEYS) if "-lo-" not in name and "-hi-" not in name]


def replay(method: Method, panel: pd.DataFrame) -> pd.Series:
    """Each cutoff's rows, from the rows whose outcome had come. The median fills in at first,
    and for a model that is missing."""
    models = models_of(panel)
    median = panel[models].median(axis=1)
    panel = panel.fillna(dict.fromkeys(models, median))
    parts = [
        method(past, window, models)
        for cutoff, window in panel.groupby("cutoff")
        if len(past := panel[panel.ds <= cutoff])
    ]
    return pd.concat(parts).reindex(panel.index).fillna(median)


def inverse_mse(past: pd.DataFrame, window: pd.DataFrame, models: list[str]) -> pd.Series:
    squares = past[models].sub(past.y, axis=0).pow(2).groupby(past.unique_id).mean()
    weights = 1 / (squares.reindex(window.unique_id).to_numpy() + 1e-100)
    return (window[models] * weights).sum(axis=1, skipna=False) / weights.sum(axis=1)


def greedy(past: pd.DataFrame, window: pd.DataFrame, models: list[str]) -> pd.Series:
    """AutoGluon-TimeSeries' method: add the most helpful model 100 times, and keep the best stage.

    The median's past error stands in for the naive one by which it scales a series.
    """
    errors = past[models].sub(past.y, axis=0)
    scales = errors.median(axis=1).pow(2).groupby(past.unique_id).transform("sum").pow(0.5)
    scaled = errors.div(scales, axis=0)[scales > 0].to_numpy()
    products = scaled.T @ scaled

    def least(counts: np.ndarray) -> np.ndarray:
        """Of several rows of counts, the one whose weighted mean has the least loss."""
        losses = (counts @ products * counts).sum(axis=1) / counts.sum(axis=1) ** 2
        return counts[losses.argmin()]

    stages = [np.zeros(len(models))]
    for _ in range(100):
        stages.append(least(stages[-1] + np.eye(len(models))))
    best = least(np.array(stages[1:]))
    return window[models] @ best / best.sum()


def scaled(panel: pd.DataFrame, losses: pd.Series) -> float:
    """The mean of a loss per series, each in its own units."""
    misses = panel[models_of(panel)].mean(axis=1) - panel.y
    units = misses.pow(2).groupby(panel.unique_id).mean().pow(0.5)
    return (losses / units[units > 0]).mean()


def points(panel: pd.DataFrame) -> dict[str, float]:
    panel = panel[KEYS + models_of(panel)]
    median = panel[models_of(panel)].median(axis=1)
    entrants = {
        pooling: combine(panel, pooling=pooling).combined
        for pooling in ("auto", "none", "complete")
    }
    entrants |= {
        "correct=True": combine(panel, correct=True).combined,
        "plain mean": panel[models_of(panel)].mean(axis=1),
        "inverse MSE": replay(inverse_mse, panel),
        "AutoGluon": replay(greedy, panel),
        "ML-Poly": combine(panel, rule="mlpoly", mode="gradient").combined,
    }
    informed = panel.cutoff >= panel.groupby("unique_id").ds.transform("min")

    def error(forecast: pd.Series) -> float:
        squares = (forecast - panel.y)[informed] ** 2
        return scaled(panel, squares.groupby(panel.unique_id).mean() ** 0.5)

    return {name: error(each) / error(median) for name, each in entrants.items()}


def slow_movers(steps: int) -> pd.DataFrame:
    """Made up: 200 items that sell on 3% of days, and four unbiased models of them."""
    rng = np.random.default_rng(0)
    sales = pd.DataFrame((rng.random((400, 200)) < 0.03) * rng.integers(1, 10, (400, 200)))
    made = np.arange(100, 400 - steps, steps).repeat(steps)
    due = made + np.arange(len(made)) % steps + 1
    columns = {
        "mean": sales.expanding().mean().iloc[made],
        "smoothed": sales.ewm(alpha=0.1).mean().iloc[made],
        "naive": sales.iloc[made],
        "last week": sales.iloc[due - 7],
        "y": sales.iloc[due],
    }
    table = pd.DataFrame({name: each.to_numpy(float).ravel() for name, each in columns.items()})
    return table.assign(unique_id=table.index % 200, ds=due.repeat(200), cutoff=made.repeat(200))


def totals(panel: pd.DataFrame) -> dict[str, float]:
    """One plus the bias, and the squared error over the plain mean's, after the warm-up."""
    board = {}
    for pooling in ("auto", "none", "complete"):
        result = combine(panel[KEYS + models_of(panel)], pooling=pooling)
        report = compare(result, metrics=["bias"], skip_warm_up=True)
        board |= {f"total, {pooling}": 1 + report.bias["combined"]}
        board |= {f"MSE, {pooling}": report.ratio_to_mean["combined"]}
    median = report.loc["plain median"]
    return board | {"total, median": 1 + median.bias, "MSE, median": median.ratio_to_mean}


def conformal_radius(result: pd.DataFrame, share: float) -> pd.Series:
    """The quantile of the earlier errors' sizes in that series and step, once there are two."""
    sizes = (result.y - result.combined).abs()
    radii = []
    step = result.groupby(["unique_id", "cutoff"]).ds.rank()
    series_and_step = result.groupby(["unique_id", step]).ngroup()
    for cutoff, window in series_and_step.groupby(result.cutoff):
        past = sizes[result.ds <= cutoff].groupby(series_and_step)
        radii.append(window.map(past.quantile(share)[past.size() >= 2]))
    return pd.concat(radii).reindex(result.index)


def levels(panel: pd.DataFrame) -> dict[str, float]:
    result = combine(panel[KEYS + models_of(panel)], level=[80, 95])
    y = result.y
    board = {}
    for level in (80, 95):
        radius = conformal_radius(result, level / 100)
        tail = (100 - level) / 200
        ours = result[f"combined-lo-{level}"], result[f"combined-hi-{level}"]
        theirs = result.combined - radius, result.combined + radius
        rows = radius.notna()
        scores = (
            (tail * (high - low) + (low - y).clip(0) + (y - high).clip(0))[rows]
            for low, high in (ours, theirs)
        )
        board[f"coverage {level}"] = y.between(*ours)[rows].mean()
        board[f"conformal's {level}"] = y.between(*theirs)[rows].mean()
        peaks = rows & (result.combined.groupby(panel.unique_id).rank(pct=True) > 0.75)
        board[f"peaks {level}"] = y.between(*ours)[peaks].mean()
        board[f"conformal's peaks {level}"] = y.between(*theirs)[peaks].mean()
        own, peer = (scaled(panel, each.groupby(panel.unique_id).mean()) for each in scores)
        board[f"loss {level}"] = own / peer
    return board
