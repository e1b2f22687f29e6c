"""How all ensembles learn and predict."""

import textwrap
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from river import linear_model
from sklearn.exceptions import NotFittedError
from sklearn.utils import Bunch, Tags
from sklearn.utils.metadata_routing import MetadataRouter

from skhedge._aggregation.settings import Settings
from skhedge._aggregation.stream.aggregator import Aggregator
from skhedge._aggregation.stream.history import history_limit
from skhedge._aggregation.stream.tickets import Form
from skhedge._docstrings import documented
from skhedge._ensemble.arguments import (
    changed_members,
    first_task,
    is_dropped,
    member_parameters,
    named_members,
    prior_for,
    prior_of,
    with_input_tags,
    without_dropped,
)
from skhedge._ensemble.explanation import explanation
from skhedge._ensemble.fitting import (
    SPLITTER,
    check_kernels,
    fit_members,
    routed_keywords,
    router_of,
)
from skhedge._ensemble.folds import make_folds
from skhedge._ensemble.learned import LearnedEnsemble
from skhedge._estimator.dual import (
    Wrapper,
    for_classifiers,
)
from skhedge._estimator.ledger import Ledger, check_limit
from skhedge._estimator.online import OnlineModel, position_of
from skhedge._foreign import drawn_side_by_side, learns_many_classes
from skhedge._inputs.batch import Batch, checked_batch
from skhedge._inputs.callers import asking, warn
from skhedge._inputs.checks import (
    check_some_weight,
    choice,
)
from skhedge._inputs.rows import RecordRows, Rows, as_rows, without_na
from skhedge._members.kinds import adapt, copy_of
from skhedge._members.member import Classes, Member
from skhedge._members.river import RiverMember
from skhedge._typing import Floats, Keywords, Stored


@drawn_side_by_side
class BaseEnsemble(OnlineModel, Wrapper):
    _draft: Any = None  # answers until something is learned
    _REACH = 0.25  # a scaler in front may have learned meanwhile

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
        self._start_over(first_task(estimators))

    @property
    def estimators_(self) -> list[Any]:
        """The ensemble's own copies of the members, as trained."""
        return [member.model for member in self._fitted().members]

    @property
    def named_estimators_(self) -> Bunch:
        """`estimators_` by name."""
        trained = {member.name: member.model for member in self._fitted().members}
        dropped = {name: each for name, each in self._listed().items() if is_dropped(each)}
        return Bunch(**trained, **dropped)

    @documented
    def fit(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None, **params: Any
    ) -> Self:
        """Start afresh: weigh the members out of sample, then train each on all rows.

        The shift of `correct=True` stays at zero, and is learned from later rows.

        Parameters
        ----------
        $X $y $sample_weight
        **params
            With metadata routing on, they go to the members and the `cv` that request them.

        Returns
        -------
        $self
        """
        learned = self._new_state(trained=False)
        check_limit(self.max_pending)
        settings = learned.aggregator.settings
        rows = as_rows(X)
        batch = checked_batch(rows, y, sample_weight, self._classifies)
        check_some_weight(batch.weights)
        check_kernels(learned.members, batch)
        settings.loss.check_outcomes(batch.y[batch.weights > 0])
        routed = routed_keywords(self, learned.names, params)
        if self._classifies:
            learned = learned.expecting(batch.y.tolist())
        folds = make_folds(self.cv, batch, settings, routed.pop(SPLITTER, {}))
        batch = batch._replace(classes=learned.classes.labels, routed=routed)
        learned = fit_members(learned, batch, folds, self._skips(), self.n_jobs, self.verbose)
        self._begin(learned, rows, _ledger=self._ledger_after_fit(rows))
        return self

    def get_metadata_routing(self) -> MetadataRouter:
        """Say where `fit` sends its keywords.

        Returns
        -------
        MetadataRouter
            What the ensemble, its members and its `cv` request.
        """
        return router_of(self, self._members_if_valid())

    @for_classifiers
    @documented
    def predict_proba_one(
        self, x: dict[Any, Any], key: Any = None, **params: Any
    ) -> dict[Any, float]:
        """Give the probability of each class for one row.

        Parameters
        ----------
        $x $key

        Returns
        -------
        dict
            A probability per label. It is empty if no member can answer.
        """
        return self._answer_one(x, key, params, "proba")

    @documented
    def debug_one(self, x: dict[Any, Any]) -> str:
        """Explain the prediction for one row. Nothing is remembered.

        Parameters
        ----------
        $x

        Returns
        -------
        str
            A table of each member's prediction and weight.
        """
        self._check_row(x)
        learned = self._current()
        form, forecasts = asking(None, learned.forecast_one, without_na(x), self._skips(), {})
        cells = learned.aggregator.issue_one(form, forecasts)
        return explanation(form, cells, learned.aggregator.settings.correct)

    @documented
    def add_member(self, name: str, model: Any) -> Self:
        """Add a member, and keep what has been learned about the others.

        It learns and is scored at once, but has no weight until it would have helped over a run
        of rounds. It then starts level with the leader. `estimators` and `prior` are extended.

        Parameters
        ----------
        name : str
            A name that no member has.
        model : model
            Of the same task as the others, trained or not. The ensemble takes a copy.

        Returns
        -------
        $self
        """
        members = self._listed([*self._listed().items(), (name, model)])
        if is_dropped(model):
            raise ValueError(f"model must be a regressor or a classifier; got {model!r}.")
        member = copy_of(list(members)[-1], model, trained=True)
        if self._learned is not None:
            _check_can_stream(member)
            member.check()
        current = self._learned or self._draft
        self._change_members(members, current and current.with_member(member), self._ledger)
        return self

    @documented
    def remove_member(self, name: str) -> Self:
        """Remove a member from the weights, `history_`, `estimators` and `prior`.

        Parameters
        ----------
        name : str
            The member, as `summary` names it.

        Returns
        -------
        $self
        """
        members = self._listed()
        position = position_of(name, list(self._members()))
        del members[name]
        current = self._learned or self._draft
        ledger = self._ledger.without(name, False, self.max_pending)
        self._change_members(members, current and current.without_member(position), ledger)
        return self

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Give the arguments.

        Parameters
        ----------
        deep : bool, default=True
            Also list each member as `name`, and its parameters as `name__parameter`.

        Returns
        -------
        dict
            The values by name.
        """
        own = super().get_params(deep)
        return member_parameters(self._listed_if_valid()) | own if deep else own

    @documented
    def set_params(self, **params: Any) -> Self:
        """Set arguments. Changing a member discards what was learned.

        `rule__parameter` also works on a rule that was given by name.

        Parameters
        ----------
        **params
            New values, under the names that `get_params` lists. `name="drop"` leaves a member out.

        Returns
        -------
        $self
        """
        self.__dict__.pop("_draft", None)
        if "estimators" in params:
            self.estimators = params.pop("estimators")
        members = self._listed_if_valid()
        if changed := changed_members(members, params):
            self.estimators = list((members | changed).items())
        return super().set_params(**params)

    def _said(self, learned: LearnedEnsemble, form: Form, cells: Floats) -> Any:
        first = cells.item(0)
        if first != first:
            self._warn_of_outage()
            return {} if self._classifies else first
        if not self._classifies:
            return first
        labels: Any = form.labels
        if form is not learned.form:  # False and True are spelled as the user's labels are
            labels = learned.classes.with_named(labels)[1].labels
        chances = cells[: len(labels)].tolist()
        if max(chances) > 1:  # by rounding
            chances = [min(chance, 1.0) for chance in chances]
        return dict(zip(labels, chances, strict=True))

    def _forecast(self, rows: Rows) -> tuple[LearnedEnsemble, Form, Floats]:
        """A batch has a column for each of `classes_`, and for no other label."""
        learned = self._current()
        form, forecasts = learned.forecast(rows, self._skips())
        if self._learned is None:  # no label has come, so the members name the classes
            learned.set_classes(learned.classes.with_named(form.labels)[1])
            return learned, form if form == learned.form else learned.form, forecasts
        if form is not learned.form:
            forecasts = learned.form.aligned(form.blank(forecasts), form).forecasts
        return learned, learned.form, forecasts

    def _answer(self, rows: Rows, method: str = "proba", level: float | None = None) -> np.ndarray:
        said = super()._answer(rows, method, level)
        if level is None and self._skips() and np.isnan(said).any():
            self._warn_of_outage()
        return said

    def _warn_of_outage(self) -> None:
        if any(self._current().error_counts):
            self._warn_once(
                "Members have failed, and none could answer. predict_one then serves 0.0, or None "
                "for a classifier, and predict serves NaN, or takes all classes as equally likely. "
                "Add a member that cannot fail. summary() counts the errors."
            )

    def _predict(self, rows: Rows) -> Any:
        if self._learned is None and rows.schemaless:
            return self._one_by_one(self.predict_one, rows)
        if self._classifies:
            likeliest = self._probabilities(rows, "predict").argmax(axis=1)
            return self.classes_[likeliest]
        return self._answer(rows, "predict")[:, 0]

    def _probabilities(self, rows: Rows, method: str = "proba") -> np.ndarray:
        """If all sit out, the classes are equally likely."""
        combined = self._answer(rows, method)
        return np.nan_to_num(combined, nan=1 / len(self.classes_)).clip(max=1)

    def _can_predict(self) -> bool:
        """Members that came trained can answer before the first label."""
        return bool(self._learned) or any(each.came_trained for each in self._current().members)

    def _with_classes(self) -> Any:
        draft = self._draft
        return draft if draft and draft.classes.labels else self._fitted()

    def _one_by_one(self, ask: Any, rows: Rows) -> list[Any]:
        if all(isinstance(member, RiverMember) for member in self._current().members):
            rows = RecordRows(rows.river_records, rows.row_keys)
        return super()._one_by_one(ask, rows)

    def _learn_batch(self, batch: Batch) -> None:
        if self._learned is None and self._warned_of_no_learner(batch.rows):
            return
        if batch.declared:
            declared = Classes().including(batch.classes)
            if stray := set(batch.y.tolist()).difference(declared.labels):
                raise ValueError(f"y has labels that are not in classes: {list(stray)}.")
        super()._learn_batch(batch)

    def _install(self, learned: LearnedEnsemble, rows: Rows) -> None:
        if self._learned is None:
            self._begin(learned, rows)
        else:
            self._learned = learned

    def _warned_of_no_learner(self, rows: Rows) -> bool:
        """If every member needs `fit`, the first `partial_fit` warns and only the next raises.

        scikit-learn's checks demand that a first call succeeds and notes the shape of X.
        """
        obstacles = [adapt(name, model).obstacle() for name, model in self._members().items()]
        if not all(obstacles) or rows.schemaless or hasattr(self, "n_features_in_"):
            return False
        warn(f"Nothing was learned. {obstacles[0]}")
        self._start_with(None, rows)
        return True

    def _new_state(self, trained: bool) -> LearnedEnsemble:
        """The members are untrained copies, or else copies as they stand."""
        models = self._members()
        drafted = self._draft.members if trained and self._draft else []
        # A member may learn while it predicts, and an ensemble among them may await labels.
        models |= {member.name: member.model for member in drafted}
        arguments = (self.loss, self.mode, self.half_life)
        settings = Settings(self._rule(), *arguments, self._classifies, self.correct)
        if settings.loss.of_event:
            raise ValueError(f"loss {self.loss!r} is for classifiers, and not for regression.")
        shares = prior_of(self.prior, self._listed())
        members = [copy_of(name, model, trained) for name, model in models.items()]
        for member, draft in zip(members, drafted, strict=False):
            member.warned = draft.warned
            member.errors = draft.errors
        prior = np.array([shares[name] for name in models])
        history = history_limit(self.history)
        return LearnedEnsemble(members, Aggregator.new(settings, prior, history, is_ensemble=True))

    def _learner(self) -> LearnedEnsemble:
        learned = self._new_state(trained=True)
        for member in learned.members:
            _check_can_stream(member)
        return learned

    def _store(self, arguments: Keywords) -> None:
        """Takes the `locals()` of a constructor."""
        for name, value in arguments.items():
            if name != "self":
                setattr(self, name, value)

    def _listed(self, estimators: Any = None) -> dict[str, Any]:
        """The members by name, with those that are "drop"."""
        reserved = self.get_params(deep=False).keys()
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

    def _change_members(self, members: dict[str, Any], learned: Any, ledger: Ledger) -> None:
        """The arguments and the state change in one step, which no interrupt can split."""
        changes = {
            "estimators": list(members.items()),
            "prior": prior_for(self.prior, self._listed(), list(members)),
            "_learned" if self._learned else "_draft": learned,
            "_ledger": ledger,
        }
        self.__dict__.update(changes)

    def _begin(self, learned: LearnedEnsemble, rows: Rows, **others: Any) -> None:
        super()._begin(learned, rows, **others)
        for member in learned.members:
            member.check()

    def _current(self) -> LearnedEnsemble:
        if self._learned is None and self._draft is None:
            self._draft = self._new_state(trained=True)
        return self._learned or self._draft

    def _skips(self) -> bool:
        return self.errors != "raise" and bool(choice("errors", self.errors, ("raise", "skip")))

    def _takes(self, keyword: str) -> bool:
        return super()._takes(keyword) or any(
            member.keywords(method, {keyword: None})
            for member in self._current().members
            for method in ("learn", "predict")
        )

    def _export(self) -> Stored:
        draft = self._draft  # an ensemble inside it may have predictions that wait
        return super()._export() | {"draft": draft.export() if draft and draft.nests else None}

    def _restore(self, stored: Stored) -> None:
        super()._restore(stored)
        if stored["draft"]:
            self._draft = self._restored(stored["draft"])

    def _restored(self, stored: Stored) -> LearnedEnsemble:
        return LearnedEnsemble.restored(stored)

    def _takes_many_classes(self) -> bool:
        return any(map(learns_many_classes, self._members_if_valid().values()))

    @classmethod
    def _example_arguments(cls) -> Keywords:
        kind = linear_model.LogisticRegression if cls._classifies else linear_model.LinearRegression
        return {"estimators": [kind(l2=l2) for l2 in (0, 1)]}

    def __sklearn_tags__(self) -> Tags:
        return with_input_tags(super().__sklearn_tags__(), self._members_if_valid())

    def __str__(self) -> str:
        names = textwrap.shorten(", ".join(self._members_if_valid()), 80, placeholder=" ...")
        return f"{type(self).__name__}({names})"


def _check_can_stream(member: Member) -> None:
    if obstacle := member.obstacle():
        raise NotFittedError(obstacle)
