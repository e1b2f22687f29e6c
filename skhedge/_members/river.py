"""River's models and pipelines: which keywords they really take, and how to copy them."""

import copy
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from river import active, compat, compose, ensemble
from river import base as river_base

from skhedge._foreign import learns_many_classes, wrapped_model
from skhedge._inputs.batch import Batch
from skhedge._inputs.rows import Rows, own_copy
from skhedge._members.afresh import afresh, is_fresh
from skhedge._members.boosters import library_of
from skhedge._members.gaps import call_with_gaps, gaps_in
from skhedge._members.member import KEY, Forecast, Member, tabulate
from skhedge._members.requests import keywords_of
from skhedge._typing import Keywords

# They wrap a model, but do not hand it their keywords.
_DROP_KEYWORDS = (ensemble.SRPClassifier, ensemble.SRPRegressor, active.EntropySampler)
# They may hold a function, or a transformer that fills in the row that it is given.
_COMPOSITES = (compose.Pipeline, river_base.Wrapper, river_base.Ensemble)
_HOOKS = ("__new__", "__reduce__", "__reduce_ex__", "__getstate__", "__setstate__", "__deepcopy__")


class RiverMember(Member):
    """Batches go in row by row, since River's mini-batch methods learn differently."""

    def __init__(self, name: str, model: Any, classifies: bool) -> None:
        super().__init__(name, model, classifies)
        self._takes: dict[tuple[str, str], bool] = {}
        self._last = last_river_step(model)
        self.may_change_input = library_of(model) != "river" or isinstance(model, _COMPOSITES)
        self.takes_plain_rows = not self.may_change_input
        # River's converter offers probabilities whether or not the model inside has them.
        converted = isinstance(self._last, compat.SKL2RiverClassifier)
        self._votes = converted and not hasattr(self._last.estimator, "predict_proba")
        if hasattr(self._last, "_has_no_model"):  # a Refit, which answers alone even before it can
            self.predict_one = partial(self._once_it_can, self.predict_one)  # type: ignore[method-assign]
        elif self.takes_plain_rows and not classifies:  # saves a call per row
            self.predict_one = model.predict_one  # type: ignore[method-assign]
        elif self.takes_plain_rows and not (converted or _only_votes(model)):
            self.predict_one = model.predict_proba_one  # type: ignore[method-assign]

    @cached_property
    def came_trained(self) -> bool:  # type: ignore[override]
        """A user's own class may need no training at all."""
        try:
            return library_of(self._last) not in ("river", "skhedge") or not is_fresh(self.model)
        except Exception:  # it cannot be pickled
            return True

    @property
    def last_step(self) -> Any:
        return self._last

    def predict_one(self, x: Any, **params: Any) -> Any:
        return self.model.predict_one(own_copy(x), **params)

    def learn_one(self, x: Any, y: Any, w: float, classes: Sequence[Any], params: Keywords) -> None:
        keywords = self.keywords("learn", params) if params else {}
        if w != 1:
            keywords["w"] = w
        self.model.learn_one(own_copy(x), y, **keywords)

    def keywords(self, method: str, params: Keywords) -> Keywords:
        full = "predict_proba_one" if self.classifies and method == "predict" else f"{method}_one"
        for name in params:
            if (full, name) not in self._takes:
                taken = self.takes_key if name == KEY else takes(self.model, full, name)
                self._takes[full, name] = taken
        return {name: value for name, value in params.items() if self._takes[full, name]}

    def predict(self, rows: Rows) -> Forecast:
        forecasts = []
        for x, params in self._row_by_row(rows):
            if gaps := gaps_in(x):
                forecasts.append(self.despite(gaps, partial(self.predict_one, **params), x))
            else:
                forecasts.append(self.predict_one(x, **params))
        return tabulate(forecasts) if self.classifies else np.array(forecasts, dtype=float)

    def learn(self, batch: Batch) -> None:
        outcomes = zip(batch.y.tolist(), batch.weights.tolist(), strict=True)
        for (x, params), (y, w) in zip(self._row_by_row(batch.rows), outcomes, strict=True):
            if gaps := gaps_in(x):
                teach = partial(self.learn_one, y=y, w=w, classes=batch.classes, params=params)
                self.despite(gaps, teach, x)
            else:
                self.learn_one(x, y, w, batch.classes, params)

    def despite(self, gaps: list[Any], call: Callable[[Any], Any], x: Any) -> Any:
        return call_with_gaps(self.model, call, x, gaps)

    def takes_weights(self, fitting: bool) -> bool:
        return self._takes_w

    def untrained(self) -> Self:
        return type(self)(self.name, afresh(self.model), self.classifies)

    def _row_by_row(self, rows: Rows) -> Iterator[tuple[Any, Keywords]]:
        """Each row, and its keywords."""
        keys = self.key_of(rows).get(KEY)
        for position, x in enumerate(rows.records):
            yield x, {KEY: keys[position]} if keys else {}

    def _once_it_can(self, predict: Any, x: Any, **params: Any) -> Any:
        return None if self._last._has_no_model else predict(x, **params)

    @cached_property
    def _takes_w(self) -> bool:
        return reaches_a_learner(self.model, "learn_one", "w")


class RiverClassifierMember(RiverMember):
    def predict_one(self, x: Any, **params: Any) -> Any:
        x = own_copy(x)
        if self._votes:
            return {self.model.predict_one(x, **params): 1.0}
        try:
            answer = self.model.predict_proba_one(x, **params)
        except NotImplementedError:
            return {self.model.predict_one(x, **params): 1.0}
        return answer[0] if type(answer) is tuple else answer  # an active learner asks for a label

    def learn_one(self, x: Any, y: Any, w: float, classes: Sequence[Any], params: Keywords) -> None:
        if y not in (False, True) and self._is_binary(x):
            self.warn_of_unknown_class(
                y,
                (False, True),
                "It sits out unless False or True is among the labels. Use those two, or wrap it "
                "in river.multiclass.OneVsRestClassifier.",
            )
        else:
            super().learn_one(x, y, w, classes, params)

    def known_classes(self) -> list[Any]:
        """River lists them only in an answer."""
        try:
            return list(copy.deepcopy(self.model).predict_proba_one({}))
        except Exception:  # it needs some features
            return []

    def _is_binary(self, x: Any) -> bool:
        """Such a model would take any other label for one of its two, without complaint."""
        if learns_many_classes(self.model):
            return False
        labels = self.predict_one(x) or ()
        return len(labels) == 2 and all(isinstance(label, bool) for label in labels)


def _only_votes(model: Any) -> bool:
    return type(model).predict_proba_one is river_base.Classifier.predict_proba_one


def last_river_step(model: Any) -> Any:
    while isinstance(model, compose.Pipeline):
        model = model[-1]
    return model


def takes(model: Any, method: str, keyword: str) -> bool:
    """Whether the keyword has an effect, or is the model's own business as in a pipeline."""
    if isinstance(model, compose.Pipeline):
        # A pipeline picks each step's keywords, but hands all to a wrapper, which may then fail.
        last = last_river_step(model)
        return (
            not keywords_of(last, method)[1]
            or takes(last, method, keyword)
            or any(keyword in keywords_of(step, method)[0] for step in model.steps.values())
        )
    return reaches_a_learner(model, method, keyword)


def reaches_a_learner(model: Any, method: str, keyword: str) -> bool:
    model = last_river_step(model)
    named, open_ended = keywords_of(model, method)
    if keyword in named:
        return True
    if not open_ended or isinstance(model, _DROP_KEYWORDS):
        return False
    inner = wrapped_model(model)
    if inner is None:  # River's own models without an inner one, its forests, drop them too
        return not getattr(model, method).__module__.startswith("river.")
    return (takes if keyword != "w" else reaches_a_learner)(inner, method, keyword)


def quick_copy(value: Any, memo: dict[int, Any]) -> Any:
    """A deep copy that runs as fast as the original. `memo` is that of `copy.deepcopy`.

    That fills each object's `__dict__` directly, after which CPython looks its attributes up more
    slowly: a fifth of the time of a linear model. So those of River's are set one by one.
    """
    if id(value) not in memo and _is_plain(value):
        twin = memo[id(value)] = object.__new__(type(value))
        for name, attribute in vars(value).items():
            if name == "steps" and isinstance(attribute, dict):
                for step in attribute.values():
                    quick_copy(step, memo)
            object.__setattr__(twin, name, quick_copy(attribute, memo))
    return copy.deepcopy(value, memo)


def _is_plain(value: Any) -> bool:
    """Whether all its state is in `__dict__`, and it has no way of its own to be copied."""
    kind = type(value)
    return (
        isinstance(value, river_base.Base)
        and all(
            getattr(kind, hook, None) is getattr(river_base.Base, hook, None) for hook in _HOOKS
        )
        and not any(vars(ancestor).get("__slots__") for ancestor in kind.__mro__)
    )
