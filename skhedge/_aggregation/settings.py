"""The arguments that all front ends share, checked and made ready for the kernels."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from skhedge._aggregation.blend.mode import Blend
from skhedge._aggregation.round.accounts import Accounts
from skhedge._aggregation.round.correction import ClassCorrection, NumberCorrection
from skhedge._aggregation.round.modes import Expert, Gradient, Mode
from skhedge._aggregation.round.row import Row
from skhedge._inputs.checks import choice, flag
from skhedge._typing import Floats
from skhedge.losses._loss import as_loss, is_for_probabilities
from skhedge.rules import Rule
from skhedge.rules._learner import checked_prior
from skhedge.rules._rule import as_rule

_MODES: dict[str, type[Mode]] = {"expert": Expert, "gradient": Gradient, "blend": Blend}


class Settings:
    def __init__(
        self,
        rule: str | Rule,
        loss: Any,
        mode: str,
        half_life: float | None,
        classifies: bool,
        correct: bool = False,
    ) -> None:
        """Without `classifies`, a loss for probabilities is for the chance of an event."""
        of_event = not classifies and is_for_probabilities(loss)
        self.rule = as_rule(rule)
        self._rule_options = self.rule._options()
        self.decay = self.rule._decay(half_life)
        self.mode = choice("mode", mode, _MODES)
        self.loss = as_loss(loss, classifies, of_event)
        if mode != "expert" and not self.loss.has_slope:
            raise ValueError(f"loss {loss!r} has no gradient, so it needs mode='expert'.")
        self.classifies = classifies or of_event
        self.correct = flag("correct", correct)
        self.needs_only_losses = mode == "expert" and not correct  # of the members, and no slope
        self.arguments: dict[str, Any] = {
            "rule": self.rule,
            "loss": loss if callable(loss) else copy.copy(loss),
            "mode": mode,
            "half_life": half_life,
            "classifies": classifies,
            "correct": correct,
        }

    def changed(self, **arguments: Any) -> "Settings":
        return Settings(**self.arguments | arguments)

    def new_state(
        self, prior: Floats, entries: int = 1, is_live: bool = False, is_ensemble: bool = False
    ) -> Mode:
        """The state before anybody has joined."""
        kind = _MODES[self.mode].for_rule(self.rule._state_type())
        if is_ensemble:
            kind = kind.for_ensemble()
        if is_live:
            kind = kind.holding(accounts=Accounts)
        if self.correct:
            kind = kind.holding(correction=ClassCorrection if self.classifies else NumberCorrection)
        state = (kind if self.classifies else kind.with_one_entry())(len(prior), entries)
        self.configure_row(state.row)
        state.row.is_ensemble = is_ensemble
        state.correction.configure()
        state.configure(self._rule_options, self.decay)
        state.members.given = prior
        state.members.shares = prior / prior.sum()
        return state

    def configure_row(self, row: Row) -> None:
        row.loss_kind = self.loss.kind
        row.quantile = self.loss.quantile
        row.classifies = self.classifies
        row.longest_decay = self.decay


def is_by_name(prior: Any) -> bool:
    return isinstance(prior, Mapping | pd.Series)


def prior_by_name(prior: Any, names: Sequence[Any], *, open_ended: bool = False) -> Floats:
    """The prior in the order of `names`, from a sequence in that order or a mapping.

    If `open_ended`, a mapping may name others too, and whoever it leaves out gets its mean.
    """
    if not is_by_name(prior):
        return checked_prior(prior, len(names))
    values = checked_prior([share for _, share in prior.items()], len(prior))
    shares = dict(zip(prior.keys(), values, strict=True))
    if not shares or (not open_ended and shares.keys() != set(names)):
        raise ValueError(f"prior must name each of {list(names)}; it names {list(shares)}.")
    return np.array([shares.get(name, values.mean()) for name in names])
