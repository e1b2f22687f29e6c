"""The text of `debug_one`."""

from typing import Any

import pandas as pd

from skhedge._estimator.pending import Prediction


def explanation(prediction: Prediction, answer: Any, corrects: bool) -> str:
    """`answer` and each member's forecast are a number, or probabilities by class."""
    members = list(
        zip(prediction.names, prediction.forecasts, prediction.issue.weights, strict=True)
    )
    rows = [(name, _shown(forecast), f"{weight:.4f}") for name, forecast, weight in members]
    if corrects:
        weighted = [(forecast, weight) for _, forecast, weight in members if weight]
        rows.append(("correction", _shown(_correction(answer, weighted)), ""))
    rows.append(("ensemble", _shown(answer), ""))
    return pd.DataFrame(rows, columns=["Member", "Prediction", "Weight"]).to_string(index=False)


def _correction(answer: Any, weighted: list[Any]) -> Any:
    """What the answer has beyond the weighted forecasts."""
    if not isinstance(answer, dict):
        return answer - sum(weight * forecast for forecast, weight in weighted)
    return {
        label: share - sum(w * each.get(label, 0.0) / sum(each.values()) for each, w in weighted)
        for label, share in answer.items()
    }


def _shown(forecast: Any) -> str:
    if isinstance(forecast, dict):
        return ", ".join(f"{label}: {share:.4f}" for label, share in forecast.items()) or "sits out"
    return "sits out" if forecast is None or forecast - forecast != 0 else f"{forecast:.6g}"
