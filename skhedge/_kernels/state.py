"""State with named fields, which Python and kernels read and write alike.

    class Mean(State):
        sums: PerMember
        count: float

        def add(self, values: Floats) -> None:
            self.count += 1
            for k in range(self.size):
                self.sums[k] += values[k]

All fields of a state and of the states within it lie in one buffer, which is cheap to copy and to
hand to compiled code. A method is compiled, like a `kernel`, if compiled code calls it.
"""

import functools
import inspect
import struct
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, Self, TypeVar, cast, get_origin

import numpy as np
from numpy.typing import ArrayLike

from skhedge._kernels import state_type
from skhedge._kernels.compile import kernel
from skhedge._kernels.fields import (
    Declaration,
    Field,
    IssuedPlace,
    aligned_zeros,
    declare,
    issued_places,
    layout_of,
    room_for,
)
from skhedge._typing import Floats

_State = TypeVar("_State", bound="State")


class State:
    """Every field starts at zero. In kernels an array has no `len`, slices or bounds checks."""

    declaration: ClassVar[Declaration]
    kind: ClassVar[str]  # unique among states; names the compiled code
    has_one_entry: ClassVar[bool] = False
    size: int  # number of members
    entries: int
    buffer: Floats

    def __init_subclass__(cls) -> None:
        annotations = {
            name: annotation
            for ancestor in reversed(cls.__mro__[: cls.__mro__.index(State)])
            for name, annotation in inspect.get_annotations(ancestor).items()
            if get_origin(annotation) is not ClassVar
        }
        cls.declaration = declare(annotations)
        for name, field in cls.declaration.fields.items():
            setattr(cls, name, _accessor(field))
        cls.kind = state_type.register(cls)

    def __init__(self, size: int, entries: int = 1) -> None:
        self.size = size
        self.entries = entries
        self._layout = layout_of(cast(Any, type(self)), room_for(size), entries)
        self.buffer = aligned_zeros(self._layout.length)
        self._first_number = self._layout.issued
        self._first_array = 0

    @classmethod
    def holding(cls, **annotations: Any) -> type[Self]:
        """A subclass in which some fields have a more specific type."""
        return cast(type[Self], _subclass(cast(Any, cls), **annotations))

    @classmethod
    def with_one_entry(cls) -> type[Self]:
        """A subclass for which the compiler knows that, and so drops all loops over entries."""
        return cast(type[Self], _with_one_entry(cast(Any, cls)))

    @property
    def issued_length(self) -> int:
        """The issued fields are this many numbers at the start of `buffer`."""
        return self._layout.issued

    def issued_places(self, entries: int | None = None) -> dict[str, IssuedPlace]:
        """Where each issued array lies among those numbers, by its dotted name."""
        return issued_places(cast(Any, type(self)), entries or self.entries)

    def span(self) -> slice:
        """Where in the buffer its arrays lie, if it declares nothing else and none is issued."""
        first, *_, last = self._layout.places[self._first_array :][
            : self.declaration.arrays
        ].tolist()
        return slice(first[0], sum(last))

    def within(self, kind: type[_State]) -> Iterator[_State]:
        """This state and all those nested in it, if they are of that kind."""
        if isinstance(self, kind):
            yield self
        for name in self.declaration.fields:
            if isinstance(part := getattr(self, name), State):
                yield from part.within(kind)

    def export(self) -> dict[str, Any]:
        """The learned fields by name, as they are stored, so that the layout is free to change."""
        exported = {}
        for name, field in self.declaration.fields.items():
            if field.role is None:
                value = getattr(self, name)
                if isinstance(value, State):
                    exported[name] = value.export()
                else:
                    exported[name] = value.copy() if field.axes else field.kind(value)
        return exported

    def restore(self, exported: Mapping[str, Any]) -> None:
        """A field that is left out keeps its value."""
        for name, value in exported.items():
            if name not in self.declaration.fields:  # a missed migration would else lose it
                raise ValueError(f"The stored state has a field {name!r} that {self.kind} lacks.")
            if isinstance(value, Mapping):
                getattr(self, name).restore(value)
            else:
                setattr(self, name, value)

    def copy(self) -> Self:
        twin = object.__new__(type(self))
        twin.size = self.size
        twin.entries = self.entries
        twin._layout = self._layout
        twin._first_number = self._first_number
        twin._first_array = self._first_array
        twin.buffer = aligned_zeros(len(self.buffer))
        twin.buffer[:] = self.buffer
        return twin

    def reshaped(self, members: ArrayLike | None = None, entries: int | None = None) -> Self:
        """A copy with these members. With other entries, the fields per entry start afresh."""
        chosen = np.arange(self.size) if members is None else np.asarray(members, np.int64)
        twin = type(self)(len(chosen), entries or self.entries)
        if twin._layout is self._layout:
            twin.buffer[:] = self.buffer
            moved = np.flatnonzero(chosen != np.arange(len(chosen)))
            rows = self._layout.member_rows[:, None]
            twin.buffer[rows + moved] = self.buffer[rows + chosen[moved]]
        else:
            twin._take(self, chosen)
        return twin

    def _take(self, other: "State", members: np.ndarray | slice) -> None:
        for name, field in self.declaration.fields.items():
            value = getattr(other, name)
            chosen = slice(None) if field.size else members
            if isinstance(value, State):
                getattr(self, name)._take(value, chosen)
            elif "entries" not in field.axes or (field.size and other.entries == self.entries):
                setattr(self, name, value[chosen] if field.axes else value)

    def __reduce__(self) -> tuple[Any, ...]:
        raise TypeError("A state is copied with copy(), and stored with export().")

    @functools.cached_property
    def _addresses(self) -> bytes:
        """What a kernel receives, in the order of `state_type.StateModel`."""
        start = self.buffer.ctypes.data
        places = self._layout.places.ctypes.data
        numbers = start + 8 * self._first_number
        arrays = places + 16 * self._first_array
        return struct.pack("PPPqq", start, numbers, arrays, self.size, self.entries)

    def _array(self, field: Field) -> Floats:
        start, width = self._layout.places[self._first_array + field.first_array].tolist()
        size = field.size or self.size
        if len(field.axes) == 2:
            return self.buffer[start : start + self.entries * width].reshape(-1, width)[:, :size]
        return self.buffer[start : start + (size if "members" in field.axes else self.entries)]

    def _nested(self, field: Field) -> "State":
        part: State = object.__new__(field.kind)
        part.size = field.size or self.size
        part.entries = self.entries
        part.buffer = self.buffer
        part._layout = self._layout
        part._first_number = self._first_number + field.first_number
        part._first_array = self._first_array + field.first_array
        return part


@kernel
def restart(buffer: Floats, blank: Floats) -> None:
    """Overwrite a state's buffer with that of one that has seen nothing."""
    for cell in range(len(blank)):
        buffer[cell] = blank[cell]


@functools.cache
def _subclass(parent: Any, **annotations: Any) -> type:
    named = (getattr(each, "__origin__", each).kind for each in annotations.values())
    name = "_".join([parent.__name__, *dict.fromkeys(named)])
    return type(name, (parent,), {"__annotations__": annotations, "__module__": parent.__module__})


@functools.cache
def _with_one_entry(parent: Any) -> type:
    return type(
        f"{parent.__name__}_1", (parent,), {"has_one_entry": True, "__module__": parent.__module__}
    )


def _accessor(field: Field) -> property:
    if field.axes:
        return property(
            lambda state: state._array(field),
            lambda state, values: state._array(field).__setitem__(..., values),
        )
    if field.kind not in (float, int, bool):
        return property(lambda state: state._nested(field))

    def get(state: State) -> Any:
        cells = state.buffer if field.kind is float else state.buffer.view(np.int64)
        value = cells[state._first_number + field.first_number]
        return value if field.kind is float else field.kind(value)

    def put(state: State, value: Any) -> None:
        cells = state.buffer if field.kind is float else state.buffer.view(np.int64)
        cells[state._first_number + field.first_number] = value

    return property(get, put)
