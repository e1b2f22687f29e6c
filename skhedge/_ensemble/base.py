"""How all ensembles learn and predict."""

import textwrap
from collections.abc import Callable
from itertools import chain
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from river import linear_model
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
from skhedge._inputs.callers import asking
from skhedge._inputs.checks import (
    check_some_weight,
    choice,
)
from skhedge._inputs.rows import FrameRows, Rows, as_rows, without_na
from skhedge._members.kinds import adapt, copy_of, copy_of_member
from skhedge._members.member import Classes, Member
from skhedge._refit.refit import Refit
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
        return list(self._trained_models().values())

    @property
    def named_estimators_(self) -> Bunch:
        """`estimators_` by name."""
        trained = self._trained_models()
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
        members = [copy_of(name, model, trained=False) for name, model in self._members().items()]
        learned = self._new_state(members, self.prior, self._listed())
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
            A probability per label. If no member can answer, it is the label's share so far.
        """
        return self._answer_one(x, key, params, "proba") or self._stand_in()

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
        member = _for_streaming(list(members)[-1], model)
        if self._learned is not None:
            member.check()
        self._change_members(members, lambda learned: learned.with_member(member), self._ledger)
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
        ledger = self._ledger.without(name, False, self.max_pending)
        self._change_members(members, lambda learned: learned.without_member(position), ledger)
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

    def _conformed(self, rows: Rows) -> Rows:
        """River's frames may gain or lose a feature, but both at once is a renaming."""
        if rows.schemaless and isinstance(rows, FrameRows):
            known = set(getattr(self, "feature_names_in_", ()))
            if (absent := known - rows.key_set) and (unknown := rows.key_set - known):
                raise ValueError(
                    f"X lacks the columns {sorted(absent)[:5]} and has the unknown "
                    f"{sorted(unknown, key=str)[:5]}. Use the names of the first frame."
                )
        return super()._conformed(rows)

    def _said(self, learned: LearnedEnsemble, form: Form, cells: Floats) -> Any:
        first = cells.item(0)
        if first != first:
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

    def _predict(self, rows: Rows) -> Any:
        if self._learned is None and rows.schemaless:
            return self._one_by_one(self.predict_one, rows)
        if self._classifies:
            likeliest = self._probabilities(rows, "predict").argmax(axis=1)
            return self.classes_[likeliest]
        said = self._answer(rows, "predict")[:, 0]
        if (gaps := np.isnan(said)).any():
            usual = self._stand_in()
            said[gaps] = usual if self._learned else np.nan
        return said

    def _probabilities(self, rows: Rows, method: str = "proba") -> np.ndarray:
        said = self._answer(rows, method)
        if (gaps := np.isnan(said[:, 0])).any():
            said[gaps] = list(self._stand_in().values()) or 1.0
        return np.minimum(said, 1.0, out=said)

    def _can_predict(self) -> bool:
        """Members that came trained can answer before the first label."""
        return bool(self._learned) or any(each.came_trained for each in self._current().members)

    def _with_classes(self) -> Any:
        """Scorers ask for the classes before they ask for a prediction."""
        draft = self._current() if self._members_if_valid() else None
        if draft and not draft.classes.labels:
            known = [each.known_classes() for each in draft.members if each.came_trained]
            draft.set_classes(draft.classes.with_named(chain(*known))[1])
        return draft if draft and draft.classes.labels else self._fitted()

    def _learn_batch(self, batch: Batch) -> None:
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

    def _new_state(
        self, members: list[Member], prior: Any, listed: dict[str, Any]
    ) -> LearnedEnsemble:
        arguments = (self.loss, self.mode, self.half_life)
        settings = Settings(self._rule(), *arguments, self._classifies, self.correct)
        if settings.loss.of_event:
            raise ValueError(f"loss {self.loss!r} is for classifiers, and not for regression.")
        shares = prior_of(prior, listed)
        given = np.array([shares[member.name] for member in members])
        aggregator = Aggregator.new(settings, given, history_limit(self.history), is_ensemble=True)
        return LearnedEnsemble(members, aggregator)

    def _streaming_state(
        self, members: list[Member], prior: Any, listed: dict[str, Any]
    ) -> LearnedEnsemble:
        """Beside a member that came trained, those that did not are newcomers."""
        learned = self._new_state(members, prior, listed)
        if len(members) > 1 and any(trained := [member.came_trained for member in members]):
            learned.aggregator.accounts.probation.holds = np.logical_not(trained)
        return learned

    def _learner(self) -> LearnedEnsemble:
        """Fresh copies, so that a first call that fails changes nothing."""
        if self._draft is None:
            members = [_for_streaming(name, model) for name, model in self._members().items()]
        else:  # a member may learn while it predicts, and an ensemble among them may await labels
            members = list(map(copy_of_member, self._draft.members))
        return self._streaming_state(members, self.prior, self._listed())

    def _trained_models(self) -> dict[str, Any]:
        """Without any `Refit` that the ensemble put around one."""
        models = {member.name: member.model for member in self._fitted().members}
        for name, given in self._members().items():
            if isinstance(models[name], Refit) and not isinstance(given, Refit):
                models[name] = getattr(models[name], "estimator_", models[name].estimator)
        return models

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

    def _change_members(
        self,
        listed: dict[str, Any],
        change: Callable[[LearnedEnsemble], LearnedEnsemble],
        ledger: Ledger,
    ) -> None:
        """The arguments and the state change in one step, which no interrupt can split."""
        prior = prior_for(self.prior, self._listed(), list(listed))
        changes = {"estimators": list(listed.items()), "prior": prior, "_ledger": ledger}
        if self._learned:
            changes["_learned"] = change(self._learned)
        elif self._draft:  # nothing has been learned, so all start together
            changes["_draft"] = self._streaming_state(change(self._draft).members, prior, listed)
        self.__dict__.update(changes)

    def _begin(self, learned: LearnedEnsemble, rows: Rows, **others: Any) -> None:
        super()._begin(learned, rows, **others)
        for member in learned.members:
            member.check()

    def _current(self) -> LearnedEnsemble:
        if self._learned is None and self._draft is None:
            self._draft = self._learner()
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


def _for_streaming(name: str, model: Any) -> Member:
    """A copy as it stands. A batch model that was never fitted is refitted on the latest rows."""
    member = copy_of(name, model, trained=True)
    return adapt(name, Refit(member.model)) if member.needs_fit else member
