"""How all ensembles learn and predict."""

import textwrap
from itertools import compress
from typing import Any, Self, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from river import linear_model
from sklearn.utils import Bunch, Tags
from sklearn.utils.metadata_routing import MetadataRouter

from skhedge._ensemble._calls import unused_keywords
from skhedge._ensemble._fitting import check_kernels, fit_members, is_resample
from skhedge._ensemble._folds import make_folds
from skhedge._ensemble._learned import LearnedEnsemble, by_label
from skhedge._ensemble._names import first_task, is_dropped, named_members, without_dropped
from skhedge._ensemble._parameters import (
    changed_members,
    member_parameters,
    prior_for,
    with_input_tags,
)
from skhedge._ensemble._routing import SPLITTER, routed_keywords, router_of
from skhedge._ensemble._starting import check_can_stream, copy_of, new_state, streaming_state
from skhedge._estimator._dual import array_keys_of, for_classifiers, in_kind_of
from skhedge._estimator._online import OnlineModel, position_of
from skhedge._estimator._pending import pending_limit
from skhedge._estimator._task import reduce_to_public, start_over
from skhedge._foreign import drawn_side_by_side, learns_many_classes
from skhedge._inputs._asking import asked_for, asking
from skhedge._inputs._checks import choice
from skhedge._inputs._fingerprint import fingerprint
from skhedge._inputs._rows import RecordRows, Rows, as_rows
from skhedge._inputs._targets import check_one, check_some_weight, checked_targets, checked_weights
from skhedge._inputs._warnings import warn
from skhedge._members._classes import Classes
from skhedge._members._kinds import adapt
from skhedge._members._member import KEY, Batch


@drawn_side_by_side
class BaseEnsemble(OnlineModel):
    _draft: LearnedEnsemble | None = None  # answers predict_one until something is learned
    __reduce__ = reduce_to_public

    # Set by the subclasses, whose signatures list them.
    prior: Any
    cv: Any
    errors: str
    n_jobs: int | None
    verbose: bool

    @property
    def estimators(self) -> Any:
        return self.__dict__["estimators"]

    @estimators.setter
    def estimators(self, estimators: Any) -> None:
        self.__dict__["estimators"] = estimators
        start_over(self, first_task(estimators))

    @property
    def estimators_(self) -> list[Any]:
        """The ensemble's own copies of the members, as trained."""
        return [member.model for member in self._trained().members]

    @property
    def named_estimators_(self) -> Bunch:
        """`estimators_` by name."""
        trained = {member.name: member.model for member in self._trained().members}
        dropped = {name: each for name, each in self._listed().items() if is_dropped(each)}
        return Bunch(**trained, **dropped)

    @property
    def classes_(self) -> np.ndarray:
        """A classifier's labels so far, in the order of the columns of `predict_proba`."""
        if not self._classifies:
            raise AttributeError("An ensemble of regressors has no classes_.")
        return self._trained().classes.array()

    def fit(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None, **params: Any
    ) -> Self:
        """Start afresh: weigh the members out of sample, then train each on all rows.

        With metadata routing on, `params` go to the members and the `cv` that request them.
        """
        learned, audited = new_state(self, copies=False), pending_limit(self.max_pending) > 0
        rows = as_rows(X)
        batch, weights = self._batch(rows, y, sample_weight)
        check_some_weight(used := weights > 0)
        check_kernels(learned.members, rows, used)
        learned.aggregator.plan.loss.check_outcomes(batch.y[used])
        routed = routed_keywords(self, learned.names, params)
        for_cv, positions = routed.pop(SPLITTER, {}), np.flatnonzero(used)
        if self._classifies:
            classes = Classes().including(batch.y.tolist())
            learned.question_labels(classes, len(rows))
            batch = batch._replace(classes=classes.labels)
        folds = make_folds(self.cv, rows, batch.y, positions, learned.aggregator.plan, for_cv)
        batch = _only(batch._replace(routed=routed), used)
        fit_members(
            learned,
            batch,
            folds,
            is_resample(weights),
            audited,
            self._skips(),
            self.n_jobs,
            self.verbose,
        )
        self._begin(learned, rows)
        self._forget_predictions(rows)
        return self

    def get_metadata_routing(self) -> MetadataRouter:
        """What the ensemble requests, and what its members and its `cv` do for `fit`."""
        return router_of(self, self._members_if_valid())

    def partial_fit(
        self,
        X: Any,
        y: ArrayLike,
        classes: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> Self:
        """Let the members predict the batch, play a round per row, then let them learn it.

        `classes` is optional. With it, no scikit-learn member can miss a class that comes late.
        """
        rows = self._rows(X)
        if self._learned is not None or not self._warned_of_no_learner(rows):
            self._learn(rows, y, classes, sample_weight)
        return self

    def predict(self, X: Any) -> np.ndarray:
        """The weighted mean of the members' predictions, or the likeliest class."""
        return self._decide(self._combined(X, "predict"))

    @for_classifiers
    def predict_proba(self, X: Any) -> np.ndarray:
        """The weighted mean of the members' probabilities, with a column per class."""
        return self._combined(X, "proba")

    def learn_one(
        self, x: dict[Any, Any], y: Any, w: float = 1.0, key: Any = None, **params: Any
    ) -> None:
        """Score the members on one row, then let them learn it. `w` is its sample weight.

        `key` finds the prediction that had the same. `params`, such as `t`, go to the River
        members that take them.
        """
        x = self._checked_row(x)
        learned = self._learned or streaming_state(self, self._draft)
        check_one(y, w, self._classifies)
        claim = None
        if (self.max_pending != 0 or key is not None or params) and self._remembers(
            learned, key, params
        ):
            claim = self._pending.claim([fingerprint(x)], key)
        else:
            self._watch.learned(x)
        if w > 0:
            learned.learn_one(x, y, w, self._skips(), params, claim.predictions if claim else None)
            self.__dict__.pop("_served", None)
            if self._learned is None:
                self._begin(learned, RecordRows([x]))
        else:
            learned.dismiss([x], key)
        if claim:
            claim.settle()

    def predict_one(self, x: dict[Any, Any], key: Any = None, **params: Any) -> Any:
        """The prediction for one row. With no member able to answer it is 0.0, or `None`.

        With `max_pending`, a `key` names the prediction for `learn_one`.
        """
        answer = self._answer_one(x, key, params, "predict")
        if self._classifies:
            return max(answer, key=answer.__getitem__, default=None)
        return answer if answer == answer else 0.0

    @for_classifiers
    def predict_proba_one(
        self, x: dict[Any, Any], key: Any = None, **params: Any
    ) -> dict[Any, float]:
        """The probability of each class for one row. With no member able to answer it is `{}`."""
        probabilities: dict[Any, float] = self._answer_one(x, key, params, "proba")
        return probabilities

    def learn_many(self, X: Any, y: ArrayLike, w: ArrayLike | None = None) -> None:
        """`partial_fit` for a frame whose columns may come and go."""
        self._learn(self._rows(X, loose=True), y, None, w)

    def predict_many(self, X: Any) -> Any:
        """`predict` for a frame whose columns may come and go. Gives a series."""
        if self._learned is None:
            predictions: Any = self._one_by_one(self.predict_one, X)
        else:
            predictions = self._decide(self._combined(X, "predict", loose=True))
        return in_kind_of(X, pd.Series(predictions))

    @for_classifiers
    def predict_proba_many(self, X: Any) -> Any:
        """`predict_proba` for a frame whose columns may come and go. Gives a frame."""
        if self._learned is None:
            probabilities = pd.DataFrame(self._one_by_one(self.predict_proba_one, X))
        else:
            probabilities = pd.DataFrame(
                self._combined(X, "proba", loose=True), columns=self.classes_
            )
        return in_kind_of(X, probabilities.fillna(0.0))

    def debug_one(self, x: dict[Any, Any]) -> str:
        """Text with each member's prediction for one row, and its weight. Nothing is remembered."""
        x = self._checked_row(x)
        return (self._learned or self._drafted()).report_one(x, self._skips())

    def add_member(self, name: str, model: Any) -> Self:
        """Add a copy of `model`, and keep what has been learned about the others.

        It learns and is scored at once, but has no weight until it has shown itself of use. It
        then starts level with the leader. `estimators` and `prior` are extended to match.
        """
        members = self._listed([*self._listed().items(), (name, model)])
        if is_dropped(model):
            raise ValueError(f"model must be a regressor or a classifier; got {model!r}.")
        member = copy_of(list(members)[-1], model)
        if self._learned is not None:
            check_can_stream(member)
            member.question()
        self._rewrite_members(members)
        if current := self._learned or self._draft:
            current.add(member)
        return self

    def remove_member(self, name: str) -> Self:
        """Remove a member from the weights, `history_`, `estimators` and `prior`."""
        members = self._listed()
        position = position_of(name, list(self._members()))
        del members[name]
        self._rewrite_members(members)
        self._pending.forget(name, in_row=False)
        if current := self._learned or self._draft:
            current.remove(position)
        return self

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The arguments; with `deep`, also each member as `name` and `name__parameter`."""
        own: dict[str, Any] = super().get_params(deep)
        # A member may be called "correct", which is a newer argument. That keeps its place.
        return member_parameters(self._listed_if_valid()) | own if deep else own

    def set_params(self, **params: Any) -> Self:
        """Set what `get_params` lists. Changing the members discards what was learned."""
        self.__dict__.pop("_draft", None)
        if "estimators" in params:
            self.estimators = params.pop("estimators")
        members = self._listed_if_valid()
        if changed := changed_members(members, params):
            self.estimators = list((members | changed).items())
        return super().set_params(**params)

    def _answer_one(self, x: Any, key: Any, params: dict[str, Any], method: str) -> Any:
        """A number or probabilities. NaN or `{}` if all sit out."""
        x = self._checked_row(x)
        learned = self._learned or self._drafted()
        if learned.nests and asked_for("") == "":  # it is the outermost
            with asking(method):
                return self._answer_one(x, key, params, method)
        if (self.max_pending != 0 or key is not None or params) and self._remembers(
            learned, key, params
        ):
            prediction = learned.issue_one(x, key, self._skips(), params)
            if (asked := asked_for(method)) is not None:
                self._pending.add([prediction], asked, self.max_pending)
            combined = prediction.issue.combined
            return by_label(prediction.labels, combined) if self._classifies else combined[0]
        self._watch.predicted(x)
        if self._classifies:
            return learned.predict_proba_one(x, self._skips(), params)
        return learned.predict_one(x, self._skips(), params)

    def _answer(self, X: Any, loose: bool, method: str = "proba") -> np.ndarray:
        """Rows x classes; one column in regression. NaN where all sit out."""
        learned, rows = self._trained(), self._rows(X, loose)
        room, asked = self._room_for(rows), asked_for(method)
        with asking(asked):
            combined, predictions = learned.predict(rows, self._skips(), room)
        if room and asked:
            self._pending.add(predictions, asked, room, len(rows) - len(predictions))
        return combined

    def _one_by_one(self, ask: Any, X: Any) -> list[Any]:
        """For a batch before anything has been learned."""
        self._serve(rows := as_rows(X, loose=True))
        return [ask(x) for x in rows.records]

    def _remembers(self, learned: LearnedEnsemble, key: Any, params: dict[str, Any]) -> bool:
        """Check a row's keywords. The key is added to them for the ensembles among the members."""
        limit = self._limit_with(key)
        if params and (unused := unused_keywords(learned.members, params)):
            self._warn_once(f"No member takes the keywords {unused}, so they are ignored.")
        if key is not None:
            params[KEY] = key
        return limit > 0

    def _learn(self, rows: Rows, y: Any, classes: Any, sample_weight: Any) -> None:
        learned = self._learned or streaming_state(self, self._draft)
        batch, weights = self._batch(rows, y, sample_weight)
        if classes is not None and self._classifies:
            declared = Classes().including(classes)
            if stray := set(batch.y.tolist()) - declared.column.keys():
                raise ValueError(f"y has labels that are not in classes: {list(stray)}.")
            batch = batch._replace(classes=declared.labels, declared=True)
        claim, used = self._claim(rows), weights > 0
        if used.any():
            issued = list(compress(claim.predictions, used)) if claim else None
            served = claim is None and rows in self._served
            learned.learn(_only(batch, used), self._skips(), self.verbose, issued, served)
            self.__dict__.pop("_served", None)
            if self._learned is None:
                self._begin(learned, rows)
        if learned.nests and not used.all():
            learned.dismiss(rows.take(np.flatnonzero(~used)).records, None)
        if claim:
            claim.settle()

    def _warned_of_no_learner(self, rows: Rows) -> bool:
        """If every member needs `fit`, the first `partial_fit` warns and only the next raises.

        scikit-learn's checks demand that a first call succeeds and notes the shape of X.
        """
        obstacles = [adapt(name, model).obstacle() for name, model in self._members().items()]
        if not all(obstacles) or rows.loose or hasattr(self, "n_features_in_"):
            return False
        warn(f"Nothing was learned. {obstacles[0]}")
        self._start_with(None, rows)
        return True

    def _batch(self, rows: Rows, y: Any, sample_weight: Any) -> tuple[Batch, np.ndarray]:
        """The checked batch, and the weights of all its rows."""
        targets = checked_targets(y, len(rows), self._classifies)
        weights = checked_weights(sample_weight, len(rows))
        unweighted = (weights == (weights > 0)).all()
        return Batch(rows, targets, None if unweighted else weights), weights

    def _combined(self, X: Any, method: str, loose: bool = False) -> np.ndarray:
        combined = self._answer(X, loose, method)
        if self._classifies:  # if all sit out, the classes are equally likely
            return np.nan_to_num(combined, nan=1 / combined.shape[1]).clip(max=1)
        return combined

    def _decide(self, combined: np.ndarray) -> np.ndarray:
        return self.classes_[combined.argmax(axis=1)] if self._classifies else combined[:, 0]

    def _store(self, arguments: dict[str, Any]) -> None:
        """Takes the `locals()` of a constructor."""
        for name, value in arguments.items():
            if name != "self":
                setattr(self, name, value)

    def _listed(self, estimators: Any = None) -> dict[str, Any]:
        """The members by name, with those that are "drop"."""
        reserved = self.get_params(deep=False).keys() - {"correct"}
        return named_members(estimators or self.estimators, reserved)

    def _listed_if_valid(self) -> dict[str, Any]:
        """Parameters are checked when learning starts, so until then they may be anything."""
        try:
            return self._listed()
        except ValueError:
            return {}

    def _members(self) -> dict[str, Any]:
        if not (members := without_dropped(self._listed())):
            raise ValueError("All estimators are dropped. At least one must be a model.")
        return members

    def _members_if_valid(self) -> dict[str, Any]:
        return without_dropped(self._listed_if_valid())

    def _rewrite_members(self, members: dict[str, Any]) -> None:
        """Have the arguments describe these members, without discarding what was learned."""
        self.prior = prior_for(self.prior, self._listed(), list(members))
        self.__dict__["estimators"] = list(members.items())

    def _begin(self, learned: LearnedEnsemble, rows: Rows) -> None:
        learned.array_keys = array_keys_of(rows)
        self.__dict__.pop("_draft", None)
        self._start_with(learned, rows)
        for member in learned.members:
            member.question()

    def _drafted(self) -> LearnedEnsemble:
        if self._draft is None:
            self._draft = new_state(self, copies=True)
        return self._draft

    def _trained(self) -> LearnedEnsemble:
        return cast(LearnedEnsemble, self._fitted())

    def _skips(self) -> bool:
        return self.errors != "raise" and choice("errors", self.errors, ("raise", "skip")) == "skip"

    def _takes(self, keyword: str) -> bool:
        members = (self._learned or self._drafted()).members
        return super()._takes(keyword) or any(
            member.keywords(method, {keyword: None})
            for member in members
            for method in ("learn", "predict")
        )

    def _dismiss(self, records: list[Any], key: Any) -> None:
        super()._dismiss(records, key)
        (self._learned or self._drafted()).dismiss(records, key)

    def _export(self) -> dict[str, Any]:
        draft = self._draft  # an ensemble inside it may have predictions that wait
        return super()._export() | {"draft": draft.export() if draft and draft.nests else None}

    def _restore(self, stored: dict[str, Any]) -> None:
        super()._restore(stored)
        if stored.get("draft"):
            self._draft = self._restored(stored["draft"])

    def _restored(self, stored: dict[str, Any]) -> LearnedEnsemble:
        return LearnedEnsemble.restored(stored)

    def _takes_many_classes(self) -> bool:
        return any(map(learns_many_classes, self._members_if_valid().values()))

    @classmethod
    def _example_arguments(cls) -> dict[str, Any]:
        kind = linear_model.LogisticRegression if cls._classifies else linear_model.LinearRegression
        return {"estimators": [kind(l2=l2) for l2 in (0, 1)]}

    def __sklearn_tags__(self) -> Tags:
        return with_input_tags(super().__sklearn_tags__(), self._members_if_valid())

    def __str__(self) -> str:
        names = textwrap.shorten(", ".join(self._members_if_valid()), 80, placeholder=" ...")
        return f"{type(self).__name__}({names})"


def _only(batch: Batch, used: np.ndarray) -> Batch:
    return batch if used.all() else batch.part(np.flatnonzero(used))
