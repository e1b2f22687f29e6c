"""`combine` beside ML-Poly, the mean, the median and a hub's ensemble. All series count alike."""

import numpy as np
import pandas as pd
from river import datasets

from skhedge import combine, compare

HUB_COLUMNS = {
    "id_col": "location",
    "time_col": "target_end_date",
    "model_col": "model_id",
    "quantile_col": "output_type_id",
}


def polls() -> pd.DataFrame:
    rows = pd.DataFrame([{**x, "y": y} for x, y in datasets.TrumpApproval()])
    return rows.drop(columns="ordinal_date")


def points(table: pd.DataFrame) -> dict[str, float]:
    def ratios(**options: object) -> pd.Series:
        return compare(combine(table, **options))["ratio_by_series"]

    ours, opera = ratios(), ratios(rule="mlpoly", mode="gradient")["combined"]
    squared = {
        "defaults": ours["combined"],
        "correct=True": ratios(correct=True)["combined"],
        "plain mean": ours["plain mean"],
        "plain median": ours["plain median"],
    }
    return {name: np.sqrt(loss / opera) for name, loss in squared.items()}


def intervals(table: pd.DataFrame) -> dict[str, float]:
    calibrated = compare(combine(table, pooling="partial", correct=True))
    return against(compare(combine(table)), "plain median") | {
        "loss, pooled and corrected": calibrated.quantile_ratio["combined"]
        / calibrated.quantile_ratio["plain median"],
        "coverage, pooled and corrected": calibrated.coverage_80["combined"],
    }


def hub(table: pd.DataFrame, published: str, **options: object) -> dict[str, float]:
    """The hub's own ensemble is no input, and is scored on the rows that the teams forecast."""
    theirs = table["model_id"] == published
    result = combine(table[~theirs], **HUB_COLUMNS, **options)
    ours = result[result["model_id"] == "combined"]
    keys = ["location", "cutoff", "target_end_date"]
    both = pd.concat([ours, table[theirs]]).groupby(keys).filter(lambda g: g.model_id.nunique() > 1)
    ratios = compare(result, **HUB_COLUMNS)["quantile_ratio"]
    over_median = {"over the teams' median": ratios["combined"] / ratios["plain median"]}
    return against(compare(both, **HUB_COLUMNS), published) | over_median


def classes(table: pd.DataFrame) -> dict[str, float]:
    """The Brier score over the plain mean's."""
    columns, board = {"model_col": "model", "class_col": "class"}, {}
    for pooling in ("none", "partial", "complete"):
        ratios = compare(combine(table, pooling=pooling, **columns), **columns)["ratio_to_mean"]
        board[pooling] = ratios["combined"]
    return board | {"plain median": ratios["plain median"]}


def against(report: pd.DataFrame, peer: str) -> dict[str, float]:
    ours, theirs = report.loc["combined"], report.loc[peer]
    return {
        f"pinball loss over {peer}'s": ours["quantile_ratio"] / theirs["quantile_ratio"],
        "coverage of 80%": ours["coverage_80"],
        "its coverage": theirs["coverage_80"],
    }
