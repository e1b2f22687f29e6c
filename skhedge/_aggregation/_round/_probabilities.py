"""Makes each member's probabilities sum to 1."""

import math

from skhedge._kernels._compile import EntryPoint, Floats


@EntryPoint
def normalise_probabilities(forecasts: Floats) -> None:
    """In place, for rows x classes x members. Any that cannot be probabilities become NaN."""
    rows, classes, members = forecasts.shape
    for t in range(rows):
        for k in range(members):
            total = 0.0
            for c in range(classes):
                total += forecasts[t, c, k] if forecasts[t, c, k] >= 0 else math.nan
            for c in range(classes):
                forecasts[t, c, k] /= total if total < math.inf else math.nan
