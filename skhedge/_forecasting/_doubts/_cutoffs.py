"""Models of a long table that never meet, because their cutoffs differ a little."""

import numpy as np
import pandas as pd

from skhedge._forecasting._reading._cutoffs import read_cutoffs
from skhedge._forecasting._reading._keys import as_index
from skhedge._forecasting._reading._reading import Forecasts, Reading
from skhedge._inputs._warnings import warn


def question_cutoffs(reading: Reading, forecasts: Forecasts) -> None:
    name, keys = reading.roles.cutoff_col, reading.keys
    times, made = read_cutoffs(keys, reading.outcomes)
    places, cutoffs = pd.factorize(made, sort=True)
    models = reading.models.names
    met = np.zeros((len(models), len(cutoffs)), bool)
    for columns in (forecasts.points, *forecasts.quantiles.values()):
        for k, model in enumerate(models):
            if model in columns:
                met[k, places[np.isfinite(columns[model])]] = True
    own_gaps = np.concatenate([np.diff(cutoffs[each]) for each in met])
    usual, gaps = np.median(own_gaps) if len(own_gaps) else (times - made).min(), np.diff(cutoffs)
    apart = (
        ~(met[:, 1:] & met[:, :-1]).any(axis=0) & met[:, 1:].any(axis=0) & met[:, :-1].any(axis=0)
    )
    near = np.flatnonzero(apart & (gaps < usual / 2))
    for first in near[:10]:
        rows = [np.flatnonzero(places == place) for place in (first, first + 1)]
        targets = [set(zip(keys.series[each], times[each], strict=True)) for each in rows]
        if targets[0] & targets[1]:
            shown = as_index(reading.targets.column(name))[[rows[0][0], rows[1][0]]]
            warn(
                f"{models[met[:, first].argmax()]!r} has the cutoff {shown[0]} and "
                f"{models[met[:, first + 1].argmax()]!r} has {shown[1]} for the same target. Only "
                "equal cutoffs are combined, so they never meet. Give each round its latest, as in "
                f"pandas with:\n{_aligning(reading, gaps[near].max())}"
            )
            return


def _aligning(reading: Reading, gap: float) -> str:
    assert reading.keys.times is not None
    name, kind = reading.roles.cutoff_col, reading.keys.times.kind
    column, most = f"df[{name!r}]", f"{gap:g}"
    if kind.startswith("dates"):
        column = f"pd.to_datetime({column})"
        most = f"pd.Timedelta('{pd.Timedelta(int(gap), 'ns' if 'nano' in kind else 'us')}')"
    elif kind != "numbers":
        column, most = f"{column}.astype('int64')", f"{gap:.0f}"
    return (
        f"df = df.sort_values({name!r}, ignore_index=True); "
        f"df[{name!r}] = df[{name!r}].groupby(({column}.diff() > {most}).cumsum()).transform('max')"
    )
