"""The column arguments, and the columns that they mean."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from skhedge._tables.reading.names import label

_BYTE_ORDER_MARK = "\xef\xbb\xbf"  # as it reads under the wrong encoding


class Roles(NamedTuple):
    """The id, time and cutoff may be absent under their default names."""

    id_col: Any = "unique_id"
    time_col: Any = "ds"
    target_col: Any = "y"
    cutoff_col: Any = "cutoff"
    model_col: Any = None
    value_col: Any = "value"
    quantile_col: Any = None
    name: Any = "combined"
    class_col: Any = None

    @classmethod
    def among(cls, arguments: dict[str, Any]) -> "Roles":
        """From all the arguments of a public function."""
        return cls(*(arguments[name] for name in cls._fields))

    def wanted(self) -> dict[str, list[Any]]:
        """The columns that each argument asks for."""
        given = self._asdict()
        del given["name"]
        if self.model_col is None:
            if self.value_col != USUAL.value_col:
                raise ValueError("value_col is for a long table, so it needs model_col too.")
            given["value_col"] = None
        if self.class_col is not None and self.quantile_col is not None:
            raise ValueError("A table has classes or quantiles: pass class_col or quantile_col.")
        for argument, value in given.items():
            if isinstance(value, list | set | dict) and (argument, type(value)) != ("id_col", list):
                raise ValueError(f"{argument} must name one column; got {value!r}.")
        return {
            argument: value if isinstance(value, list) else [] if value is None else [value]
            for argument, value in given.items()
        }


USUAL = Roles()
OPTIONAL = ("id_col", "time_col", "cutoff_col")


def plain(name: Any) -> str:
    """A name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", str(name).removeprefix(_BYTE_ORDER_MARK)).casefold()


def spelled_like(name: Any, columns: Sequence[Any], argument: str) -> Any:
    """The column whose name differs only by case or spaces, or None."""
    similar = [
        each
        for each in columns
        if isinstance(label(each), str) and plain(label(each)) == plain(name) != ""
    ]
    if len(similar) > 1:
        raise ValueError(f"df has the columns {similar}. Say which is meant with {argument}.")
    return similar[0] if similar else None
