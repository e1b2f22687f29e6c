"""The text of `debug_one`."""

import numpy as np
import pandas as pd

from skhedge._aggregation.stream.tickets import Form
from skhedge._typing import Floats


def explanation(form: Form, cells: Floats, corrects: bool) -> str:
    """Of a flat ticket."""
    combined, weights, forecasts, _ = (part[0] for part in form.tickets(cells[None]))

    def shown(entries: Floats) -> str:
        if not np.isfinite(entries).all():
            return "sits out"
        shares = [
            f"{label}: {share:.4f}" for label, share in zip(form.labels, entries, strict=False)
        ]
        return ", ".join(shares) or f"{entries[0]:.6g}"

    members = zip(form.names, forecasts.T, weights, strict=True)
    rows = [(name, shown(forecast), f"{weight:.4f}") for name, forecast, weight in members]
    if corrects:
        weighted = forecasts[:, weights > 0] @ weights[weights > 0]
        rows.append(("correction", shown(combined - weighted), ""))
    rows.append(("ensemble", shown(combined), ""))
    return pd.DataFrame(rows, columns=["Member", "Prediction", "Weight"]).to_string(index=False)
