"""What an ensemble starts from: its own copies of the members, and weights at the prior."""

from typing import Any

import numpy as np
from sklearn.exceptions import NotFittedError

from skhedge._aggregation._plan import Plan
from skhedge._aggregation._stream._aggregator import Aggregator
from skhedge._aggregation._stream._history import history_limit
from skhedge._ensemble._learned import LearnedEnsemble
from skhedge._ensemble._parameters import prior_of
from skhedge._members._copying import quick_copy
from skhedge._members._kinds import adapt
from skhedge._members._member import Member


def new_state(ensemble: Any, copies: bool) -> LearnedEnsemble:
    """The members are copies as they stand, or else untrained."""
    models, arguments = ensemble._members(), (ensemble.loss, ensemble.mode, ensemble.half_life)
    plan = Plan(ensemble._rule(), *arguments, ensemble._classifies, ensemble.correct)
    shares = prior_of(ensemble.prior, ensemble._listed())
    prior = np.array([shares[name] for name in models])
    members = [
        copy_of(name, model) if copies else adapt(name, model).untrained()
        for name, model in models.items()
    ]
    aggregator = Aggregator(plan, prior, history_limit(ensemble.history), open_ended=False)
    return LearnedEnsemble(members, aggregator)


def streaming_state(ensemble: Any, draft: LearnedEnsemble | None) -> LearnedEnsemble:
    """`draft` has answered `predict_one` so far."""
    learned = new_state(ensemble, copies=True)
    drafted = {} if draft is None else dict(zip(draft.names, draft.members, strict=True))
    for member in learned.members:
        check_can_stream(member)
        if member.name in drafted:
            member.take_over_from(drafted[member.name])
    return learned


def copy_of(name: str, model: Any) -> Member:
    return adapt(name, quick_copy(model, {}))


def check_can_stream(member: Member) -> None:
    if obstacle := member.obstacle():
        raise NotFittedError(obstacle)
