"""An ensemble's members: its own copies of them, and how they come and go."""

from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from river import linear_model
from sklearn.exceptions import NotFittedError
from sklearn.utils import Bunch

from skhedge._aggregation._plan import Plan
from skhedge._aggregation._prior import prior_by_name
from skhedge._aggregation._stream._aggregator import Aggregator
from skhedge._aggregation._stream._history import history_limit
from skhedge._ensemble._learned import LearnedEnsemble
from skhedge._ensemble._names import named_members
from skhedge._ensemble._parameters import MemberParameters
from skhedge._estimator._dual import array_keys_of
from skhedge._estimator._online import position_of
from skhedge._inputs._checks import choice
from skhedge._inputs._rows import Rows
from skhedge._members._copying import quick_copy
from skhedge._members._kinds import adapt
from skhedge.rules import Rule


class EnsembleMembers(MemberParameters):
    _draft: LearnedEnsemble | None = None  # answers predict_one until something is learned

    @property
    def estimators_(self) -> list[Any]:
        """The ensemble's own copies of the members, as trained."""
        return [member.model for member in self._trained().members]

    @property
    def named_estimators_(self) -> Bunch:
        """`estimators_` by name."""
        return Bunch(**{member.name: member.model for member in self._trained().members})

    @property
    def classes_(self) -> np.ndarray:
        """A classifier's labels so far, in the order of the columns of `predict_proba`."""
        if not self._classifies:
            raise AttributeError("An ensemble of regressors has no classes_.")
        return self._trained().classes.array()

    def add_member(self, name: str, model: Any) -> Self:
        """Add a copy of `model`, and keep what has been learned about the others.

        It learns and is scored at once, but has no weight until it has shown itself of use. It
        then starts level with the leader. `estimators` and `prior` are extended to match.
        """
        members = named_members(
            [*self._members().items(), (name, model)], self.get_params(deep=False)
        )
        name, member = list(members)[-1], None
        if self._learned is not None:
            member = adapt(name, quick_copy(model, {}))
            if obstacle := member.obstacle():
                raise NotFittedError(obstacle)
        self._rewrite_members(members)
        if member is not None:
            self._learned.add(member)
        return self

    def remove_member(self, name: str) -> Self:
        """Remove a member from the weights, `history_`, `estimators` and `prior`."""
        members = self._members()
        position = position_of(name, list(members))
        del members[name]
        self._rewrite_members(members)
        self._pending.forget(name)
        if self._learned is not None:
            self._learned.remove(position)
        return self

    def _store(
        self,
        estimators: Any,
        loss: Any,
        mode: str,
        prior: Any,
        half_life: float | None,
        cv: Any,
        errors: str,
        history: bool | int,
        n_jobs: int | None,
        verbose: bool,
    ) -> None:
        self.estimators, self.loss, self.mode, self.prior = estimators, loss, mode, prior
        self.half_life, self.cv, self.errors, self.history = half_life, cv, errors, history
        self.n_jobs, self.verbose = n_jobs, verbose

    def _rule(self) -> str | Rule:
        raise NotImplementedError

    def _begin(self, learned: LearnedEnsemble, rows: Rows) -> None:
        learned.array_keys = array_keys_of(rows)
        self.__dict__.pop("_draft", None)
        self._start_with(learned, rows)

    def _new_state(self, copies: bool) -> LearnedEnsemble:
        models = self._members()
        plan = Plan(self._rule(), self.loss, self.mode, self.half_life, self._classifies)
        prior = prior_by_name(self.prior, list(models))
        members = [
            adapt(name, quick_copy(model, {})) if copies else adapt(name, model).untrained()
            for name, model in models.items()
        ]
        aggregator = Aggregator(plan, prior, history_limit(self.history), open_ended=False)
        return LearnedEnsemble(members, aggregator)

    def _streaming_state(self) -> LearnedEnsemble:
        learned = self._new_state(copies=True)
        for member in learned.members:
            if obstacle := member.obstacle():
                raise NotFittedError(obstacle)
        if self._draft is not None:
            for member, drafted in zip(learned.members, self._draft.members, strict=False):
                member.take_over_from(drafted)
        return learned

    def _drafted(self) -> LearnedEnsemble:
        if self._draft is None:
            self._draft = self._new_state(copies=True)
        return self._draft

    def _trained(self) -> LearnedEnsemble:
        self._fitted()
        learned: LearnedEnsemble = self._learned
        return learned

    def _skips(self) -> bool:
        return self.errors != "raise" and choice("errors", self.errors, ("raise", "skip")) == "skip"

    def _takes(self, keyword: str) -> bool:
        members = (self._learned or self._drafted()).members
        return super()._takes(keyword) or any(
            member.keywords(method, {keyword: None})
            for member in members
            for method in ("learn", "predict")
        )

    def _restored(self, stored: dict[str, Any]) -> LearnedEnsemble:
        return LearnedEnsemble.restored(stored)

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        """Arguments with which River's checks can build one."""
        kind = linear_model.LogisticRegression if cls._classifies else linear_model.LinearRegression
        yield {"estimators": [kind(l2=l2) for l2 in (0, 1)]}
