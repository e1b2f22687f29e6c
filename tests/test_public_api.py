"""A change to a line of public_api.txt needs its upgrade step in docs/changelog.md."""

import inspect
from pathlib import Path

from river.base import Base
from sklearn.base import BaseEstimator

import skhedge

INHERITED = {*dir(BaseEstimator), *dir(Base)}


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    plain = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    return str(inspect.Signature(plain))


def surface(module):
    names = [name for name in vars(module) if not name.startswith("_")]
    assert sorted(names) == sorted(module.__all__)
    for name in sorted(names):
        path, thing = f"{module.__name__}.{name}", getattr(module, name)
        if inspect.ismodule(thing):
            yield from surface(thing)
            continue
        made_for_you = name in ("Learner", "Rule", "Trace")
        yield path if made_for_you else path + signature(thing)
        if inspect.isclass(thing):
            own = {*dir(thing), *getattr(thing, "__dataclass_fields__", ())} - INHERITED
            if name != "Rule" and issubclass(thing, skhedge.rules.Rule):
                own -= set(dir(skhedge.rules.Rule))
            for member in sorted(each for each in own if not each.startswith(("_", "set_"))):
                value = getattr(thing, member, None)
                yield f"{path}.{member}{signature(value) if callable(value) else ''}"


def test_the_public_surface_is_as_pinned():
    pinned = Path(__file__).with_name("public_api.txt").read_text().splitlines()
    assert list(surface(skhedge)) == pinned
