"""An ensemble's parameters, and the class that they give it."""

import copyreg
import functools
from types import SimpleNamespace
from typing import Any, Self

from river import base as river_base
from sklearn.utils import Tags

from skhedge._ensemble._names import first_task, named_members
from skhedge._estimator._online import OnlineModel
from skhedge._members._kinds import input_tags, parameters_of, with_parameters


@functools.cache
def _for_task(public: type, task: str) -> type:
    """River tells a classifier by its class, so each ensemble has a subclass per task."""
    classifies = task == "classifier"
    looks = {name: getattr(public, name) for name in ("__module__", "__qualname__", "__doc__")}
    own = {"_public": public, "_classifies": classifies}
    river_class = river_base.Classifier if classifies else river_base.Regressor
    return river_class.register(type(public.__name__, (public,), looks | own))


class MemberParameters(OnlineModel):
    """Makes the members parameters, as `name` and `name__parameter`."""

    @property
    def estimators(self) -> Any:
        return self.__dict__["estimators"]

    @estimators.setter
    def estimators(self, estimators: Any) -> None:
        self.__dict__["estimators"] = estimators
        for outdated in ("_learned", "_draft", "n_features_in_", "feature_names_in_"):
            self.__dict__.pop(outdated, None)
        public, task = self._public_class(), first_task(estimators)
        self.__class__ = public if task is None else _for_task(public, task)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The arguments; with `deep`, also each member as `name` and `name__parameter`."""
        parameters: dict[str, Any] = super().get_params(deep)
        for name, model in self._members_if_valid().items() if deep else ():
            parameters[name] = model
            parameters |= {f"{name}__{key}": value for key, value in parameters_of(model).items()}
        return parameters

    def set_params(self, **params: Any) -> Self:
        """Set what `get_params` lists. Changing the members discards what was learned."""
        self.__dict__.pop("_draft", None)
        if "estimators" in params:
            self.estimators = params.pop("estimators")
        members = self._members_if_valid()
        touched = False
        for name in members:
            if name in params:
                members[name], touched = params.pop(name), True
            keys = [key for key in params if key.startswith(f"{name}__")]
            if own := {key.removeprefix(f"{name}__"): params.pop(key) for key in keys}:
                members[name], touched = with_parameters(members[name], own), True
        if touched:
            self.estimators = list(members.items())
        return super().set_params(**params)

    def _members(self) -> dict[str, Any]:
        return named_members(self.estimators, reserved=self.get_params(deep=False))

    def _members_if_valid(self) -> dict[str, Any]:
        """Parameters are checked when learning starts, so until then they may be anything."""
        try:
            return self._members()
        except ValueError:
            return {}

    @property
    def _multiclass(self) -> bool:
        """River's name for whether it can learn more than two classes."""
        models = self._members_if_valid().values()
        return any(getattr(model, "_multiclass", True) for model in models)

    @classmethod
    def _public_class(cls) -> type:
        public: type = cls.__dict__.get("_public", cls)
        return public

    def __reduce__(self) -> tuple[Any, ...]:
        # Stored under the public class; setting `estimators` brings the subclass back.
        rebuild = copyreg._reconstructor  # type: ignore[attr-defined]
        return rebuild, (self._public_class(), object, None), self.__getstate__()

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        accepted = [input_tags(model) for model in self._members_if_valid().values()]
        tags.input_tags.sparse = all(member.sparse for member in accepted)
        tags.input_tags.allow_nan = all(member.allow_nan for member in accepted)
        tags.input_tags.positive_only = any(member.positive_only for member in accepted)
        tags.input_tags.pairwise = any(member.pairwise for member in accepted)
        return tags

    def _sk_visual_block_(self) -> SimpleNamespace:
        """The hook through which scikit-learn's diagram shows models side by side."""
        members = self._members_if_valid()
        return SimpleNamespace(
            kind="parallel",
            estimators=list(members.values()),
            names=list(members),
            name_details=[None] * len(members),
            dash_wrapped=True,
        )
