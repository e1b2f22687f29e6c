"""The order of play: when each row is issued, and when it is settled by its outcome."""

import math

import numpy as np

from skhedge._kernels._compile import EntryPoint, Floats, Integers

STEP = np.dtype(
    [
        ("row", np.int64),
        ("restarts", bool),  # a new series begins
        ("issues", bool),
        ("outcome", float),  # a number, or a class's column; NaN unless the step settles the row
        ("scale", float),  # the sample weight
    ],
    align=True,
)


def stream_steps(
    rows: int, outcomes: Floats | float = math.nan, scales: Floats | float = 1.0
) -> np.ndarray:
    """Each row is issued and, if it has an outcome, settled at once."""
    steps = np.zeros(rows, STEP)
    steps["row"], steps["issues"] = np.arange(rows), True
    steps["outcome"], steps["scale"] = outcomes, scales
    return steps


def panel_steps(outcomes: Floats, starts: Integers, known: Integers) -> np.ndarray:
    """Series i has the rows from `starts[i]` to `starts[i + 1]`. An unknown outcome is NaN.

    Row t is issued once those of its series before `known[t]` are settled.
    """
    steps = np.empty(2 * len(outcomes), STEP)
    # A copy, since a read-only or strided view would be compiled for anew.
    return steps[: _fill_steps.version()(outcomes.copy(), starts, known, steps)]


@EntryPoint
def _fill_steps(outcomes: Floats, starts: Integers, known: Integers, steps: np.ndarray) -> int:
    count = 0
    for series in range(len(starts) - 1):
        to_issue = to_settle = starts[series]
        end = starts[series + 1]
        while to_issue < end:
            step = steps[count]
            step["restarts"] = to_issue == starts[series]
            issues = to_settle >= known[to_issue]
            t = to_issue if issues else to_settle
            to_issue += issues
            # A row that the next one may use is settled as it is issued, which saves a proposal.
            settles = t == to_settle and to_issue < end and t < known[to_issue]
            to_settle += settles
            step["row"], step["issues"], step["scale"] = t, issues, 1.0
            step["outcome"] = outcomes[t] if settles else math.nan
            count += issues or not math.isnan(step["outcome"])
    return count
