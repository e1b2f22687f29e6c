"""What a name says of its column, in the spellings of Nixtla's libraries and of our own output."""

import re
from typing import Any, NamedTuple

WEIGHT_PREFIX, CORRECTION, MEDIAN = "weight:", "correction", "-median"
LEVEL_DIGITS = 10  # levels that agree this far are one level

_QUANTILE = re.compile(
    r"(?P<model>.+?)(?P<suffix>(?P<kind>-lo-|-hi-|-q-|_ql)(?P<number>\d+(\.\d+)?(e-\d+)?))"
)
_PARAMETER = re.compile(
    r"(?P<model>.+?)(?P<suffix>-(loc|scale|df|logits|total_count|log_mu|beta_[lr]"
    r"|(spline_knot|spline_height|quantile_knot)_\d+|(lambda|weight|mu|std|total_count|probs)-\d+))"
)


class Spelled(NamedTuple):
    model: Any
    suffix: str = ""
    level: float | None = None

    @property
    def is_parameter(self) -> bool:
        """Of the model's distribution."""
        return self.level is None and self.suffix not in ("", MEDIAN)


def spelled(name: Any) -> Spelled:
    if not isinstance(name, str):
        return Spelled(name)
    if parts := _QUANTILE.fullmatch(name):
        number = float(parts["number"])
        levels = {"-lo-": (100 - number) / 200, "-hi-": (100 + number) / 200, "-q-": number / 100}
        level = round(levels.get(parts["kind"], number), LEVEL_DIGITS)
        return Spelled(parts["model"], parts["suffix"], level)
    if parts := _PARAMETER.fullmatch(name):
        return Spelled(parts["model"], parts["suffix"])
    return Spelled(name.removesuffix(MEDIAN), MEDIAN * name.endswith(MEDIAN))


def is_result(column: Any, name: Any) -> bool:
    """Whether `combine` writes it under that name."""
    parts = spelled(column)
    return bool(column == name or (parts.model == name and parts.level is not None))


def reports_among(columns: list[Any]) -> list[Any]:
    """The columns that `weights=True` wrote."""
    weights = [name for name in columns if str(name).startswith(WEIGHT_PREFIX)]
    return weights + [CORRECTION] * (bool(weights) and CORRECTION in columns)
