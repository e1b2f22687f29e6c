"""River tells a classifier by its class, so a model that may be either has a subclass per task."""

import copyreg
import functools
from typing import Any

from river import base as river_base

from skhedge._estimator._dual import DualModel


@functools.cache
def _for_task(public: type, task: str) -> type:
    classifies = task == "classifier"
    looks = {name: getattr(public, name) for name in ("__module__", "__qualname__", "__doc__")}
    own = {"_public": public, "_classifies": classifies}
    river_class = river_base.Classifier if classifies else river_base.Regressor
    return river_class.register(type(public.__name__, (public,), looks | own))


class EitherTask(DualModel):
    def _start_over(self, task: str | None) -> None:
        """For when the models inside are replaced. `task` is None if they are not valid."""
        for outdated in ("_learned", "n_features_in_", "feature_names_in_", *self._UNSTORED):
            self.__dict__.pop(outdated, None)
        public = self._public_class()
        self.__class__ = public if task is None else _for_task(public, task)

    @classmethod
    def _public_class(cls) -> type:
        public: type = cls.__dict__.get("_public", cls)
        return public

    def __reduce__(self) -> tuple[Any, ...]:
        # Stored under the public class; setting the models inside brings the subclass back.
        rebuild = copyreg._reconstructor  # type: ignore[attr-defined]
        return rebuild, (self._public_class(), object, None), self.__getstate__()
