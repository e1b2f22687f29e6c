"""The `estimators` argument: its names, its checks, and its members as parameters."""

from collections import Counter
from collections.abc import Collection, Sized
from typing import Any

from sklearn.utils import Tags

from skhedge._aggregation.settings import is_by_name, prior_by_name
from skhedge._members.kinds import (
    default_name,
    input_tags,
    parameters_of,
    parameters_under,
    task_of,
    unrecognised_hint,
    with_parameters,
)
from skhedge._members.river import last_river_step
from skhedge._typing import Keywords


def first_task(estimators: Any) -> str | None:
    """What the first member does, if `estimators` is well formed that far."""
    if not isinstance(estimators, list | tuple) or not estimators:
        return None
    models = (_split(entry)[1] for entry in estimators)
    return next((task_of(model) for model in models if not is_dropped(model)), None)


def is_dropped(model: Any) -> bool:
    return isinstance(model, str) and model == "drop"


def without_dropped(members: dict[str, Any]) -> dict[str, Any]:
    return {name: model for name, model in members.items() if not is_dropped(model)}


def named_members(estimators: Any, reserved: Collection[str]) -> dict[str, Any]:
    """The models by name, after every check that needs no data."""
    if not isinstance(estimators, list | tuple) or not estimators:
        raise ValueError(
            "estimators must be a non-empty list of models or of (name, model) pairs; "
            f"got {estimators!r}."
        )
    pairs = [_split(entry) for entry in estimators]
    for position, (name, model) in enumerate(pairs):
        if task_of(model) is None and not is_dropped(model):
            raise ValueError(
                f"Member {position if name is None else name!r} in estimators is not a regressor "
                f"or a classifier of scikit-learn or River: {model!r}.{_hint(model)}"
            )
    names = _fill_names(pairs)
    for name in names:
        if not isinstance(name, str) or "__" in name or name in reserved:
            raise ValueError(
                f"Member name {name!r} in estimators must be text without '__', "
                "and not the name of one of the ensemble's arguments."
            )
    if repeated := [name for name, times in Counter(names).items() if times > 1]:
        raise ValueError(f"Member names must be unique, but estimators has duplicates: {repeated}.")
    models = {name: model for name, (_, model) in zip(names, pairs, strict=True)}
    by_task = {task_of(model): name for name, model in without_dropped(models).items()}
    if len(by_task) > 1:
        raise ValueError(
            f"estimators mixes tasks: {by_task['regressor']!r} is a regressor and "
            f"{by_task['classifier']!r} a classifier. Members must be all one or all the other."
        )
    return models


def _hint(model: Any) -> str:
    if isinstance(model, type):
        return f" Did you mean {model.__name__}()?"
    if hasattr(last_river_step(model) if getattr(model, "steps", None) else model, "forecast"):
        return (
            " It is a forecaster: call its forecast yourself, and give the forecasts to "
            "ForecastCombiner, or a table of them to combine."
        )
    return unrecognised_hint(model)


def _split(entry: Any) -> tuple[Any, Any]:
    if isinstance(entry, list | tuple) and len(entry) == 2:
        return entry[0], entry[1]
    return None, entry


def _fill_names(pairs: list[tuple[Any, Any]]) -> list[Any]:
    """Name the unnamed by their class, with a number where that is not unique."""
    names = [default_name(model) if name is None else name for name, model in pairs]
    seen: Counter[str] = Counter()
    filled = []
    for name, (given, _) in zip(names, pairs, strict=True):
        if given is None and names.count(name) > 1:
            seen[name] += 1
            name = f"{name}-{seen[name]}"
        filled.append(name)
    return filled


def member_parameters(members: dict[str, Any]) -> Keywords:
    parameters = dict(members)
    for name, model in without_dropped(members).items():
        parameters |= {f"{name}__{key}": value for key, value in parameters_of(model).items()}
    return parameters


def changed_members(members: dict[str, Any], params: Keywords) -> dict[str, Any]:
    """Those that `params` set, which are taken out of it."""
    changed = {}
    for name, model in members.items():
        if name in params and not isinstance(params[name], bool):  # or it is `correct`
            model = changed[name] = params.pop(name)
        if own := parameters_under(name, params):
            if is_dropped(model):
                raise ValueError(f"Member {name!r} is 'drop', so it has no parameters {list(own)}.")
            for key in own:
                del params[f"{name}__{key}"]
            changed[name] = with_parameters(model, own)
    return changed


def prior_of(prior: Any, members: dict[str, Any]) -> dict[str, float]:
    """By name. It may have a weight for a dropped member, as Voting's `weights` must."""
    kept = without_dropped(members)
    if is_by_name(prior):
        names = [name for name in members if name in kept or name in prior]
    else:
        names = list(kept if isinstance(prior, Sized) and len(prior) == len(kept) else members)
    return dict(zip(names, prior_by_name(prior, names).tolist(), strict=True))


def prior_for(prior: Any, before: dict[str, Any], after: list[str]) -> Any:
    """In the form that it was given. A newcomer gets the mean."""
    if prior is None:
        return None
    shares = prior_of(prior, before)
    mean = sum(shares.values()) / len(shares)
    by_name = {name: shares.get(name, mean) for name in after}
    return by_name if is_by_name(prior) else list(by_name.values())


def with_input_tags(tags: Tags, members: dict[str, Any]) -> Tags:
    accepted = [input_tags(model) for model in members.values()]
    tags.input_tags.sparse = all(member.sparse for member in accepted)
    tags.input_tags.allow_nan = all(member.allow_nan for member in accepted)
    tags.input_tags.positive_only = any(member.positive_only for member in accepted)
    tags.input_tags.pairwise = any(member.pairwise for member in accepted)
    return tags
