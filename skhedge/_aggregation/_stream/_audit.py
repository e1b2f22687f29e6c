"""The regret of the predictions that the user really got."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from skhedge._aggregation._loop import Arrays
from skhedge._kernels._compile import Floats
from skhedge._kernels._numerics import HEAVY
from skhedge.losses._loss import Loss


class Audit(NamedTuple):
    regrets: Floats  # against each member, on the rows that it forecast; NaN before its first
    in_step: bool  # whether each prediction knew all earlier outcomes, as the theorems assume

    def standing(self, regret: float, bound: float) -> tuple[float, float]:
        """The real regret and its bound, given those of the mode."""
        real, bounds = self._standings(self.regrets[None], np.array([regret]), np.array([bound]))
        return float(real[0]), float(bounds[0])

    def after(
        self,
        played: Arrays,
        outcomes: Floats,
        scales: Floats,
        loss: Loss,
        labels: Sequence[Any],
        in_step: bool,
    ) -> "Audit":
        """With these rounds added. Their standings are rewritten to be the real ones."""
        own, given = np.full(len(outcomes), np.nan), ~np.isnan(played.combined[:, 0])
        if given.any():
            own[given] = loss.of_entries(outcomes[given], played.combined[given], labels)
        rounds = ((own[:, None] - played.losses) * scales[:, None]).clip(-HEAVY, HEAVY)
        rounds = np.concatenate([self.regrets[None], rounds])
        running = np.nancumsum(rounds, axis=0)
        running[np.logical_and.accumulate(np.isnan(rounds), axis=0)] = np.nan
        audit, standings = Audit(running[-1].copy(), self.in_step and in_step), played.standings
        standings["regret"], standings["bound"] = audit._standings(
            running[1:], standings["regret"], standings["bound"]
        )
        return audit

    def _standings(self, regrets: Floats, modes: Floats, bounds: Floats) -> tuple[Floats, Floats]:
        real = np.fmax.reduce(regrets, axis=1)
        real[np.isnan(real)] = 0.0
        # The real regret is at most the mode's if the loss is convex and nothing is corrected.
        return real, bounds + (np.maximum(real - modes, 0) if self.in_step else math.inf)
