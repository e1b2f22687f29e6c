"""An ensemble's members as parameters, under `name` and `name__parameter`."""

from typing import Any

from sklearn.utils import Tags

from skhedge._aggregation._prior import is_by_name, prior_by_name
from skhedge._members._kinds import input_tags, parameters_of, parameters_under, with_parameters


def member_parameters(members: dict[str, Any]) -> dict[str, Any]:
    parameters = {}
    for name, model in members.items():
        parameters[name] = model
        parameters |= {f"{name}__{key}": value for key, value in parameters_of(model).items()}
    return parameters


def changed_members(members: dict[str, Any], params: dict[str, Any]) -> dict[str, Any]:
    """Those that `params` set, which are taken out of it."""
    changed = {}
    for name, model in members.items():
        if name in params and not isinstance(params[name], bool):  # or it is `correct`
            model = changed[name] = params.pop(name)
        if own := parameters_under(name, params):
            for key in own:
                del params[f"{name}__{key}"]
            changed[name] = with_parameters(model, own)
    return changed


def prior_for(prior: Any, before: list[str], after: list[str]) -> Any:
    """In the form that it was given. A newcomer gets the mean."""
    if prior is None:
        return None
    shares = dict(zip(before, prior_by_name(prior, before).tolist(), strict=True))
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
