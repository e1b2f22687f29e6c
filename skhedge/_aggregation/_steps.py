"""The order of play: when each row is issued, and when it is settled by its outcome."""

import math

import numpy as np

from skhedge._kernels._compile import Floats, Integers

STEP = np.dtype(
    [
        ("row", np.int64),
        ("window", np.int32),  # whose advice the row takes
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


def panel_steps(
    outcomes: Floats, starts: Integers, known: Integers, arrivals: Integers | None = None
) -> np.ndarray:
    """Series i has the rows from `starts[i]` to `starts[i + 1]`. An unknown outcome is NaN.

    Rows are settled in the order of `arrivals`, or else in their own. Row t is issued once those
    of its series before place `known[t]` in that order are settled.
    """
    rows = np.arange(len(outcomes))
    arrivals = rows if arrivals is None else arrivals
    # A row is settled just before the first that may use it, if its series has one.
    users = known.searchsorted(rows, "right")
    used = users < np.repeat(starts[1:], np.diff(starts))
    used &= ~np.isnan(outcomes[arrivals])
    settled, users = arrivals[used], users[used]
    # If that is the next row, it is settled as it is issued, which saves a proposal.
    at_once = (settled == users - 1) & (np.diff(users, prepend=-1) > 0)
    later, users = settled[~at_once], users[~at_once]

    steps = np.zeros(len(rows) + len(later), STEP)
    steps["outcome"], steps["scale"] = math.nan, 1.0
    issuing = rows + np.bincount(users, minlength=len(rows)).cumsum()
    settling = users + np.arange(len(later))
    steps["row"][issuing], steps["row"][settling] = rows, later
    steps["issues"][issuing] = steps["restarts"][issuing[starts[:-1]]] = True
    steps["outcome"][issuing[settled[at_once]]] = outcomes[settled[at_once]]
    steps["outcome"][settling] = outcomes[later]
    return steps
