"""What the speed benchmarks share."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

Row = tuple[str, float, str]  # what, the ratio, its target
rng = np.random.default_rng(0)


def race(*entrants: Callable[[], Any], repeats: int = 7) -> list[float]:
    """The best time of each. They take turns, so that a busy moment hits all of them."""
    best = [math.inf] * len(entrants)
    for _ in range(repeats):
        for position, entrant in enumerate(entrants):
            start = time.perf_counter()
            entrant()
            best[position] = min(best[position], time.perf_counter() - start)
    return best
