"""What an ensemble tells of itself: the text of `debug_one`, and being stuck on a former leader.

"expert" mode goes by all losses so far, so after a change it must first lose what it had gained.
"""

from typing import Any

import numpy as np
import pandas as pd

from skhedge._typing import Floats

BLOCK = 150  # rounds between two looks
_FACTOR = 2.0  # a member wins a block if the ensemble has this many times its loss
_LEAST_RUN = 4  # blocks
_CHANCE = 1e-4  # that a steady stream has such a run, going by how often the member won before
_NOT_CALM = 0.25  # of the ensemble's usual loss; where nothing happens, a ratio means nothing


class StuckWatch:
    def __init__(self) -> None:
        self.warned = False
        self._blocks = 0
        self._sums: dict[str, Any] = {}

    def overtaker(self, losses: Floats, regrets: Floats, rounds: float) -> int | None:
        """Given the sums so far, the member who has been far better of late, if there is one."""
        before, wins, runs = self._sums, *np.zeros((2, len(losses)))
        if before:
            own = losses - before["losses"]
            excess = regrets - before["regrets"]
            usual = (losses + regrets) / rounds * (rounds - before["rounds"])
            won = (own >= 0) & (excess > (_FACTOR - 1) * own)
            wins = before["wins"] + won
            runs = (before["runs"] + 1) * (won & (own + excess > _NOT_CALM * usual))
            self._blocks += 1
        self._sums = {
            "losses": losses,
            "regrets": regrets,
            "rounds": rounds,
            "wins": wins,
            "runs": runs,
        }
        rates = (wins - runs + 1) / (self._blocks - runs + 2)
        sure = (runs >= _LEAST_RUN) & (self._blocks * rates**runs < _CHANCE)
        return int(np.where(sure, excess, -np.inf).argmax()) if sure.any() else None

    def export(self) -> dict[str, Any]:
        return {"warned": self.warned, "blocks": self._blocks, "sums": self._sums}

    def restore(self, stored: dict[str, Any]) -> None:
        self.warned = stored["warned"]
        self._blocks = stored["blocks"]
        self._sums = stored["sums"]


def report(
    names: list[Any], forecasts: list[Any], weights: list[float], answer: Any, shift: Any
) -> str:
    """`answer`, each forecast and any `shift` are a number, or numbers by class."""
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
