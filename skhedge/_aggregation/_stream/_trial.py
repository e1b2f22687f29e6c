"""A member who is added to a running stream is on trial: it is scored, but has no weight.

So a model that has yet to learn neither harms the predictions nor runs up a debt. The trial ends
once a CUSUM test finds it of use: its sum of (L_mix - L) / (|L_mix| + |L|), which restarts at zero,
reaches a threshold.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from skhedge._kernels._compile import Floats
from skhedge._kernels._numerics import HEAVY, TINY
from skhedge.losses._loss import Loss

_THRESHOLD = 3.0
# L is the loss of the mixture moved this far toward the newcomer. Where members are blended, one
# who is worse than the mixture may still improve it.
_SHARES = (1.0, 0.25)


class Trial(NamedTuple):
    evidence: tuple[float, ...] = (0.0,) * len(_SHARES)
    distance: float = 0.0  # summed, between its loss and the mixture's
    rounds: int = 0

    @property
    def passed(self) -> bool:
        return max(self.evidence) >= _THRESHOLD

    def after(self, mixtures: Floats, candidates: Floats) -> tuple["Trial", int]:
        """Take in rounds until it has passed, and say how many. NaN marks one that it missed."""
        evidence, (_, distance, rounds), taken = list(self.evidence), self, 0
        for mixture, losses in zip(mixtures.tolist(), candidates.tolist(), strict=True):
            taken += 1
            if mixture == mixture:
                for i, loss in enumerate(losses):
                    gain = (mixture - loss) / max(abs(mixture) + abs(loss), TINY)
                    evidence[i] = max(evidence[i] + gain, 0.0)
                distance, rounds = min(distance + abs(mixture - losses[0]), HEAVY), rounds + 1
                if max(evidence) >= _THRESHOLD:
                    break
        return Trial(tuple(evidence), distance, rounds), taken


def trial_losses(
    mixed: Floats, own: Floats, outcomes: Floats, loss: Loss, labels: Sequence[Any], blends: bool
) -> tuple[Floats, Floats]:
    """Per row, the mixture's loss and those of `_SHARES`. The first is the newcomer's own."""
    shares = np.array([0.0, *(_SHARES if blends else _SHARES[:1])])[:, None]
    losses, given = np.full((len(own), len(shares)), np.nan), np.isfinite(own).all(axis=1)
    if given.any():
        mixed = np.where(np.isnan(mixed), own, mixed)[given, None]
        points = ((1 - shares) * mixed + shares * own[given, None]).reshape(-1, own.shape[1])
        found = loss.of_entries(outcomes[given].repeat(len(shares)), points, labels)
        losses[given] = found.reshape(-1, len(shares))
    return losses[:, 0], losses[:, 1:]


def without_those_on_trial(forecasts: Floats, on_trial: Sequence[int]) -> Floats:
    """They only count in rows where nobody else has a forecast."""
    masked = forecasts.copy()
    masked[:, :, on_trial] = np.nan
    alone = ~np.any(np.isfinite(masked).all(axis=1), axis=1)
    masked[alone] = forecasts[alone]
    return masked
