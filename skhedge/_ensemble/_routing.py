"""scikit-learn's metadata routing, from an ensemble's `fit` to its members and its splitter."""

from typing import Any

from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing

from skhedge._members._requests import routing_is_on, routing_of

SPLITTER = "cv"  # no member has the name of an argument


def router_of(ensemble: Any, models: dict[str, Any]) -> MetadataRouter:
    router = MetadataRouter(owner=type(ensemble).__name__).add_self_request(ensemble)
    for name, model in (models | {SPLITTER: ensemble.cv}).items():
        mapping = MethodMapping().add(caller="fit", callee="split" if name == SPLITTER else "fit")
        router.add(**{_entry(name): routing_of(model)}, method_mapping=mapping)
    return router


def routed_keywords(ensemble: Any, names: list[str], params: dict[str, Any]) -> dict[str, Any]:
    """By name, what each member and the splitter requested. Sample weights go their own way."""
    if not params:
        return {}
    if not routing_is_on():
        raise ValueError(
            f"fit got the keywords {sorted(params)}, which it can only hand on to its members "
            "after sklearn.set_config(enable_metadata_routing=True)."
        )
    routed = process_routing(ensemble, "fit", **params)
    by_member = {name: dict(routed[_entry(name)].fit) for name in names}
    return by_member | {SPLITTER: dict(routed[SPLITTER].split)}


def _entry(name: str) -> str:
    return f"{name}_" if name in ("method_mapping", "self") else name
