"""`combine` beside ML-Poly, the mean, the median and a hub's ensemble. All series count alike."""

from functools import partial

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
    run = partial(combine, table, horizon=None if "cutoff" in table else 1)
    opera = run(rule="mlpoly", mode="gradient")["combined"]

    def ratios(**options: object) -> pd.Series:
        result = run(**options).assign(opera=opera)
        return compare(result, baseline="opera")["ratio_by_series"]

    ours = ratios()
    squared = {
        "defaults": ours["combined"],
        "correct=True": ratios(correct=True)["combined"],
        "plain mean": ours["plain mean"],
        "plain median": ours["plain median"],
    }
    return {name: np.sqrt(ratio) for name, ratio in squared.items()}


def intervals(table: pd.DataFrame) -> dict[str, float]:
    plain = compare(combine(table), baseline="plain median")
    result = combine(table, correct=True)
    corrected = compare(result, baseline="plain median").loc["combined"]
    return against(plain, "plain median") | {
        "loss, corrected": corrected["quantile_ratio"],
        "coverage, corrected": corrected["coverage_80"],
    }


def hub(table: pd.DataFrame, published: list[str]) -> dict[str, float]:
    """The hub's own ensemble is no input, and is scored on the rows that the teams forecast."""
    theirs = table["model_id"].isin(published)
    (name,) = table.loc[theirs, "model_id"].unique()
    result = combine(table[~theirs], **HUB_COLUMNS)
    ours = result[result["model_id"] == "combined"]
    keys = ["location", "cutoff", "target_end_date"]
    both = pd.concat([ours, table[theirs]]).groupby(keys).filter(lambda g: g.model_id.nunique() > 1)
    report = compare(result, baseline="plain median", **HUB_COLUMNS)
    over_median = {"over the teams' median": report.loc["combined", "quantile_ratio"]}
    return against(compare(both, baseline=name, **HUB_COLUMNS), name) | over_median


def classes(table: pd.DataFrame) -> dict[str, float]:
    """The Brier score over the plain mean's."""
    columns = {"model_col": "model", "class_col": "class"}
    board = {}
    for pooling in ("auto", "none", "complete"):
        ratios = compare(combine(table, pooling=pooling, **columns), **columns)["ratio_to_mean"]
        board[pooling] = ratios["combined"]
    corrected = combine(table, correct=True, **columns)
    board["correct=True"] = compare(corrected, **columns)["ratio_to_mean"]["combined"]
    return board | {"plain median": ratios["plain median"]}


def against(report: pd.DataFrame, peer: str) -> dict[str, float]:
    ours = report.loc["combined"]
    theirs = report.loc[peer]
    return {
        "pinball loss over the peer's": ours["quantile_ratio"],
        "coverage of 80%": ours["coverage_80"],
        "its coverage": theirs["coverage_80"],
    }
