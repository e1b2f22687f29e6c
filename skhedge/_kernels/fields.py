"""The fields that a state may declare, and where each lies in the state's buffer."""

import functools
from collections.abc import Iterator
from typing import Annotated, Any, NamedTuple, TypeAlias, TypeVar, get_args, get_origin

import numpy as np

from skhedge._typing import Floats

_Field = TypeVar("_Field")

# A field is a float, an int, a bool, another state, or one of these arrays. A forecast has several
# entries if it is a probability per class or a value per quantile, and otherwise one.
PerMember: TypeAlias = Annotated[Floats, "members"]
PerEntry: TypeAlias = Annotated[Floats, "entries"]
PerEntryAndMember: TypeAlias = Annotated[Floats, "entries", "members"]  # read as [entry][member]

# A field is learned, and so stored, unless it is marked as one of these.
Option: TypeAlias = Annotated[_Field, "option"]  # set from the arguments
Scratch: TypeAlias = Annotated[_Field, "scratch"]  # means nothing beyond the round in play
Issued: TypeAlias = Annotated[_Field, "issued"]  # scratch per entry that waits for the outcome

IssuedPlace: TypeAlias = tuple[int, int, bool]  # start, width, and if there is a row per entry

_ROLES = ("option", "scratch", "issued")
_LINE = 8  # numbers in a cache line, which a vector load should not straddle


class Size(NamedTuple):
    """In `Annotated`, gives an array or a nested state its own fixed number of members."""

    members: int


class Field(NamedTuple):
    kind: type
    axes: tuple[str, ...]
    role: str | None
    size: int | None
    first_number: int  # among the single numbers of its state, nested ones included
    first_array: int  # likewise among the arrays


class Declaration(NamedTuple):
    fields: dict[str, Field]
    numbers: int
    arrays: int


def declare(annotations: dict[str, Any]) -> Declaration:
    fields = {}
    numbers = 0
    arrays = 0
    for name, annotation in annotations.items():
        kind, *marks = get_args(annotation) if get_origin(annotation) is Annotated else [annotation]
        axes = tuple(mark for mark in marks if mark in ("entries", "members"))
        role = next((mark for mark in marks if mark in _ROLES), None)
        size = next((mark.members for mark in marks if isinstance(mark, Size)), None)
        fields[name] = Field(kind, axes, role, size, numbers, arrays)
        if axes:
            arrays += 1
        elif kind in (float, int, bool):
            numbers += 1
        else:
            numbers += kind.declaration.numbers
            arrays += kind.declaration.arrays
    return Declaration(fields, numbers, arrays)


def arrays_of(
    kind: Any, size: int | None = None, role: str | None = None, prefix: str = ""
) -> Iterator[tuple[str, Field]]:
    """All arrays of a state in order, by dotted name, with the size and role that each inherits."""
    for name, field in kind.declaration.fields.items():
        own = field._replace(size=field.size or size, role=field.role or role)
        if field.axes:
            yield prefix + name, own
        elif field.kind not in (float, int, bool):
            yield from arrays_of(field.kind, own.size, own.role, f"{prefix}{name}.")


class Layout(NamedTuple):
    """A buffer holds the issued arrays, then the single numbers, then the other arrays."""

    places: np.ndarray  # for each array, where it starts and the length of its rows
    issued: int  # how many numbers the issued arrays take
    length: int
    member_rows: np.ndarray  # where each row that has a number per member starts


def room_for(members: int) -> int:
    """Grows by doubling. The extra line keeps long rows from competing for the same cache sets."""
    room = max(_LINE, 1 << (members - 1).bit_length())
    return room + _LINE * (room >= 64)


@functools.lru_cache(maxsize=256)
def layout_of(kind: Any, room: int, entries: int) -> Layout:
    arrays = [field for _, field in arrays_of(kind)]
    places = np.zeros((len(arrays), 2), np.int64)
    member_rows: list[int] = []

    def place(issued: bool, end: int) -> int:
        for index, field in enumerate(arrays):
            if (field.role == "issued") == issued:
                width = (field.size or room) if "members" in field.axes else 1
                rows = entries if "entries" in field.axes else 1
                if "members" in field.axes and field.size is None:
                    end += -end % _LINE
                    member_rows.extend(range(end, end + rows * width, width))
                places[index] = end, width
                end += rows * width
        return end

    issued = place(True, 0)
    length = place(False, issued + kind.declaration.numbers)
    return Layout(places, issued, length, np.array(member_rows, np.int64))


@functools.lru_cache(maxsize=256)
def issued_places(kind: Any, entries: int) -> dict[str, IssuedPlace]:
    places = layout_of(kind, _LINE, entries).places.tolist()
    return {
        name: (start, width, "entries" in field.axes)
        for (name, field), (start, width) in zip(arrays_of(kind), places, strict=True)
        if field.role == "issued"
    }


def aligned_zeros(length: int) -> Floats:
    if length < 64 * _LINE * _LINE:  # so few that finding the address would cost more
        return np.zeros(length)
    buffer = np.zeros(length + _LINE)
    start = -buffer.ctypes.data // 8 % _LINE
    return buffer[start : start + length]
