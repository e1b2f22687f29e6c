"""An ensemble's parameters, and the class that they give it."""

from types import SimpleNamespace
from typing import Any, Self

from sklearn.utils import Tags

from skhedge._aggregation._prior import is_by_name, prior_by_name
from skhedge._ensemble._names import first_task, named_members
from skhedge._estimator._online import OnlineModel
from skhedge._estimator._task import EitherTask
from skhedge._members._kinds import input_tags, parameters_of, with_parameters


class MemberParameters(OnlineModel, EitherTask):
    """Makes the members parameters, as `name` and `name__parameter`."""

    prior: Any

    @property
    def estimators(self) -> Any:
        return self.__dict__["estimators"]

    @estimators.setter
    def estimators(self, estimators: Any) -> None:
        self.__dict__["estimators"] = estimators
        self._start_over(first_task(estimators))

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

    def _rewrite_members(self, members: dict[str, Any]) -> None:
        """Have the arguments describe these members, without discarding what was learned."""
        if self.prior is not None:
            names = list(self._members())
            shares = dict(zip(names, prior_by_name(self.prior, names).tolist(), strict=True))
            mean = sum(shares.values()) / len(shares)
            prior = {name: shares.get(name, mean) for name in members}
            self.prior = prior if is_by_name(self.prior) else list(prior.values())
        self.__dict__["estimators"] = list(members.items())
        self.__dict__.pop("_draft", None)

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
