"""What an ensemble tells of itself: the text of `debug_one`, and being stuck on a former leader.

"expert" mode goes by all losses so far, so after a change it must first lose what it had gained.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from skhedge._aggregation.stream.aggregator import Aggregator
from skhedge._estimator.pending import Prediction
from skhedge._inputs.callers import warn
from skhedge._typing import Floats, Stored

_BLOCK = 150  # rounds between two looks, at least
_LOOKS = 32  # per doubling of the rounds, about; a longer stream takes longer to turn
_FACTOR = 2.0  # a member wins a block if the ensemble has this many times its loss
_LEAST_RUN = 4  # blocks
_CHANCE = 1e-4  # that a steady stream has such a run, going by how often the member won before
_LEAST_LOSS = 0.25  # of the ensemble's usual loss; where nothing happens, a ratio means nothing


@dataclass
class StuckWatch:
    warned: bool = False
    until_look: int = 1  # rounds
    blocks: int = 0
    sums: Stored = field(default_factory=dict)  # as of the last look

    def look(self, aggregator: Aggregator, names: list[Any]) -> None:
        rounds = aggregator.rounds
        self.until_look = max(_BLOCK, int(rounds) // _LOOKS)
        if aggregator.settings.mode != "expert" or self.warned or not rounds:
            return
        with np.errstate(all="ignore"):
            best = self._new_leader(*aggregator.running_losses(), rounds)
        if best is not None and (weight := aggregator.weights()[best]) < 0.5:
            self.warned = True
            warn(
                f"Member {names[best]!r} has had less than half the ensemble's loss for "
                f"hundreds of rows, but has the weight {weight:.2f}. mode='expert' goes by all "
                "losses so far, and is slow to follow a change. Pass mode='blend' to follow it."
            )

    def _new_leader(self, losses: Floats, regrets: Floats, rounds: float) -> int | None:
        """Given the sums so far, the member who has been far better of late, if there is one."""
        before = self.sums
        wins = runs = np.zeros(len(losses))
        if before:
            own = losses - before["losses"]
            excess = regrets - before["regrets"]
            usual = (losses + regrets) / rounds * (rounds - before["rounds"])
            won = (own >= 0) & (excess > (_FACTOR - 1) * own)
            wins = before["wins"] + won
            runs = (before["runs"] + 1) * (won & (own + excess > _LEAST_LOSS * usual))
            self.blocks += 1
        self.sums = {
            "losses": losses,
            "regrets": regrets,
            "rounds": rounds,
            "wins": wins,
            "runs": runs,
        }
        rates = (wins - runs + 1) / (self.blocks - runs + 2)
        sure = (runs >= _LEAST_RUN) & (self.blocks * rates**runs < _CHANCE)
        return int(np.where(sure, excess, -np.inf).argmax()) if sure.any() else None


def explanation(prediction: Prediction, answer: Any, corrects: bool) -> str:
    """`answer` and each member's forecast are a number, or probabilities by class."""
    members = list(
        zip(prediction.names, prediction.forecasts, prediction.issue.weights, strict=True)
    )
    rows = [(name, _shown(forecast), f"{weight:.4f}") for name, forecast, weight in members]
    if corrects:
        weighted = [(forecast, weight) for _, forecast, weight in members if weight]
        rows.append(("correction", _shown(_correction(answer, weighted)), ""))
    rows.append(("ensemble", _shown(answer), ""))
    return pd.DataFrame(rows, columns=["Member", "Prediction", "Weight"]).to_string(index=False)


def _correction(answer: Any, weighted: list[Any]) -> Any:
    """What the answer has beyond the weighted forecasts."""
    if not isinstance(answer, dict):
        return answer - sum(weight * forecast for forecast, weight in weighted)
    return {
        label: share - sum(w * each.get(label, 0.0) / sum(each.values()) for each, w in weighted)
        for label, share in answer.items()
    }


def _shown(forecast: Any) -> str:
    if isinstance(forecast, dict):
        return ", ".join(f"{label}: {share:.4f}" for label, share in forecast.items()) or "sits out"
    return "sits out" if forecast is None or forecast - forecast != 0 else f"{forecast:.6g}"
