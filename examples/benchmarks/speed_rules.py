"""The rules on a matrix of losses."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from timing import Row, race, rng

from skhedge import rules


def hedge_in_numpy(losses: np.ndarray, flipflop: bool) -> np.ndarray:
    def posterior(totals: np.ndarray, eta: float) -> tuple[np.ndarray, float]:
        lead = totals.min()
        mass = (totals == lead) * 1.0 if eta == math.inf else np.exp(-eta * (totals - lead))
        total = mass.sum()
        return mass / total, lead - math.log(total / len(mass)) / eta

    weights, totals = np.empty_like(losses), np.zeros(losses.shape[1])
    gaps, flop = [0.0, 0.0], not flipflop
    for t, row in enumerate(losses):
        eta = math.log(len(row)) / gaps[1] if flop and gaps[1] else math.inf
        weights[t], before = posterior(totals, eta)
        totals += row
        gaps[flop] += max(0.0, weights[t] @ row - posterior(totals, eta)[1] + before)
        if flipflop and gaps[flop] > (1.243 if flop else 2.37 / 1.243) * gaps[not flop]:
            flop = not flop
    return weights


def time_rules() -> Iterator[Row]:
    for experts, rounds, target in ((10, 200_000, 100), (1000, 20_000, 6)):
        losses = rng.random((rounds, experts))
        for rule in (rules.AdaHedge(), rules.FlipFlop()):
            ours, loop, exp = race(
                partial(rule.run, losses),
                partial(hedge_in_numpy, losses, isinstance(rule, rules.FlipFlop)),
                lambda losses=losses: np.exp(-losses),
                repeats=4,
            )
            what = f"{type(rule).__name__}.run, {experts} experts"
            yield f"{what}: times faster than a NumPy loop", loop / ours, f">= {target}"
            if experts == 1000:
                yield f"{what}: time over np.exp(-losses)", ours / exp, "<= 1.5"
