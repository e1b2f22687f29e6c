"""An ensemble's members as parameters, under `name` and `name__parameter`."""

from collections.abc import Sized
from typing import Any

from sklearn.utils import Tags

from skhedge._aggregation._prior import is_by_name, prior_by_name
from skhedge._ensemble._names import is_dropped, without_dropped
from skhedge._members._kinds import input_tags, parameters_of, parameters_under, with_parameters


def member_parameters(members: dict[str, Any]) -> dict[str, Any]:
    parameters = dict(members)
    for name, model in without_dropped(members).items():
        parameters |= {f"{name}__{key}": value for key, value in parameters_of(model).items()}
    return parameters


def changed_members(members: dict[str, Any], params: dict[str, Any]) -> dict[str, Any]:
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
