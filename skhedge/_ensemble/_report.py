"""The text of `debug_one`."""

from typing import Any

import pandas as pd


def report(
    names: list[Any], forecasts: list[Any], weights: list[float], answer: Any, shift: float | None
) -> str:
    """`answer` and each forecast are a number or probabilities. `shift` is the correction."""
    rows = [
        (str(name), _shown(forecast), f"{weight:.4f}")
        for name, forecast, weight in zip(names, forecasts, weights, strict=True)
    ]
    rows += [] if shift is None else [("correction", _shown(shift), "")]
    rows += [("ensemble", _shown(answer), "")]
    return str(
        pd.DataFrame(rows, columns=["Member", "Prediction", "Weight"]).to_string(index=False)
    )


def _shown(forecast: Any) -> str:
    if isinstance(forecast, dict):
        return ", ".join(f"{label}: {share:.4f}" for label, share in forecast.items()) or "sits out"
    return "sits out" if forecast is None or forecast - forecast != 0 else f"{forecast:.6g}"
