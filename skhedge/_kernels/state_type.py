"""Teaches numba to read and write the fields of a `State`, and to call its methods.

In compiled code a state is three addresses and two sizes, and an array is one address.
"""

import inspect
import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_builtin,
    lower_cast,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    type_callable,
    unbox,
)

from skhedge._kernels.compile import announce_compiling, kernel

_VECTOR = types.CPointer(types.float64)
_NUMBERS = {float: types.float64, int: types.int64, bool: types.boolean}
_INTEGER = ir.IntType(64)
_classes: dict[str, Any] = {}


class StateType(types.Type):
    """It holds the class's name only, so that numba's disk cache recognises it."""

    @property
    def state_class(self) -> Any:
        return _classes[self.name]


class MethodType(types.BoundFunction):
    """A kernel with a state for its first argument."""

    def __init__(self, function: Any, state: StateType) -> None:
        self.function = function
        self.this = state
        self.typing_key = function.typing_key
        types.Type.__init__(self, f"{state}.{function}")

    @property
    def key(self) -> Any:
        return self.function, self.this

    def get_call_type(self, context: Any, arguments: Any, keywords: Any) -> Any:
        return self.function.get_call_type(context, (self.this, *arguments), keywords).as_method()

    def get_impl_key(self, signature: Any) -> Any:
        return self.function.get_impl_key(signature)


@register_model(MethodType)
def _model_of_method(manager: Any, kind: MethodType) -> Any:
    return manager[kind.this]


class MatrixType(types.Type):
    pass


_MATRIX = MatrixType("skhedge.Matrix")


def register(state_class: Any) -> str:
    """Make a class known to numba, and give a name for it that no other has."""
    name = state_class.__name__
    while name in _classes:
        name += "_"
    _classes[name] = state_class
    state_class._numba_type_ = StateType(name)
    for method in filter(inspect.isfunction, vars(state_class).values()):
        kernel(method)
    return str(name)


@register_model(StateType)
class StateModel(models.StructModel):
    def __init__(self, manager: Any, kind: StateType) -> None:
        addresses = [
            ("buffer", _VECTOR),
            ("numbers", _VECTOR),
            ("places", types.CPointer(types.int64)),
        ]
        sizes = [("size", types.int64), ("entries", types.int64)]
        super().__init__(manager, kind, addresses + sizes)


@register_model(MatrixType)
class MatrixModel(models.StructModel):
    def __init__(self, manager: Any, kind: MatrixType) -> None:
        super().__init__(manager, kind, [("start", _VECTOR), ("width", types.int64)])


@unbox(StateType)
def _unbox(kind: StateType, state: Any, c: Any) -> NativeValue:
    """Fetching the addresses runs Python code, which Ctrl-C can make fail."""
    packed = c.pyapi.object_getattr_string(state, "_addresses")
    struct = c.context.get_value_type(kind)
    value = cgutils.alloca_once(c.builder, struct, zfill=True)
    failed = cgutils.is_null(c.builder, packed)
    with c.builder.if_then(c.builder.not_(failed), likely=True):
        cells = c.builder.bitcast(c.pyapi.bytes_as_string(packed), struct.as_pointer())
        c.builder.store(c.builder.load(cells), value)
        c.pyapi.decref(packed)
    return NativeValue(c.builder.load(value), is_error=failed)


def _type_of(field: Any) -> Any:
    if field.axes:
        return _MATRIX if len(field.axes) == 2 else _VECTOR
    return _NUMBERS.get(field.kind) or field.kind._numba_type_


def _most_general(state_class: Any, method: str) -> Any:
    """The farthest ancestor for which a method does the same, so that it is compiled only once."""
    parent = state_class.__base__
    inherited = getattr(parent, "declaration", None)
    if inherited is None or not inherited.fields.items() <= state_class.declaration.fields.items():
        return state_class
    names = [method]
    seen = set()
    while names:
        seen.add(name := names.pop())
        own = getattr(state_class, name, None)
        if inspect.isfunction(own) and own is not getattr(parent, name, None):
            return state_class
        if inspect.isfunction(own):
            names += set(own.__code__.co_names) - seen
    return _most_general(parent, method)


@lower_cast(StateType, StateType)
def _as_ancestor(context: Any, builder: Any, kind: Any, ancestor: Any, state: Any) -> Any:
    return _with_known_entries(builder, kind, state)  # an ancestor's fields come first


def _with_known_entries(builder: Any, kind: StateType, state: Any) -> Any:
    if not kind.state_class.has_one_entry:
        return state
    return builder.insert_value(state, _INTEGER(1), _PARTS.index("entries"))


@infer_getattr
class _Attributes(AttributeTemplate):
    key = StateType

    def generic_resolve(self, kind: StateType, name: str) -> Any:
        announce_compiling()  # only a compiler asks this, and a load from the cache does not
        fields = kind.state_class.declaration.fields
        if name in fields:
            return _type_of(fields[name])
        if inspect.isfunction(method := getattr(kind.state_class, name, None)):
            receiver = _most_general(kind.state_class, name)._numba_type_
            return MethodType(self.context.resolve_value_type(method), receiver)
        return {"buffer": _VECTOR, "size": types.int64, "entries": types.int64}.get(name)


@lower_getattr_generic(StateType)
def _get(context: Any, builder: Any, kind: StateType, state: Any, name: str) -> Any:
    fields = kind.state_class.declaration.fields
    state = _with_known_entries(builder, kind, state)
    own = {key: builder.extract_value(state, at) for at, key in enumerate(_PARTS)}
    if name not in fields:
        return own[name]
    field = fields[name]
    if field.kind in _NUMBERS:
        number = builder.load(_number(builder, state, field))
        return builder.icmp_signed("!=", number, _INTEGER(0)) if field.kind is bool else number
    places = builder.gep(own["places"], [_INTEGER(2 * field.first_array)])
    if field.axes:
        start = builder.gep(own["buffer"], [_fixed(builder, places, 0)], inbounds=True)
        if len(field.axes) == 1:
            return start
        return _packed(builder, [start, _fixed(builder, places, 1)])
    own["numbers"] = builder.gep(own["numbers"], [_INTEGER(field.first_number)], inbounds=True)
    own["places"] = places
    if field.size:
        own["size"] = _INTEGER(field.size)
    return _packed(builder, list(own.values()))


_PARTS = ("buffer", "numbers", "places", "size", "entries")


@lower_setattr_generic(StateType)
def _set(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    (kind, given) = signature.args
    (state, value) = arguments
    field = kind.state_class.declaration.fields[name]
    value = context.cast(builder, value, given, _NUMBERS[field.kind])
    value = builder.zext(value, _INTEGER) if field.kind is bool else value
    builder.store(value, _number(builder, state, field))


def _packed(builder: Any, values: list[Any]) -> Any:
    packed = ir.LiteralStructType([value.type for value in values])(ir.Undefined)
    for at, value in enumerate(values):
        packed = builder.insert_value(packed, value, at)
    return packed


def _number(builder: Any, state: Any, field: Any) -> Any:
    numbers = builder.extract_value(state, _PARTS.index("numbers"))
    address = builder.gep(numbers, [_INTEGER(field.first_number)], inbounds=True)
    return address if field.kind is float else builder.bitcast(address, _INTEGER.as_pointer())


def _fixed(builder: Any, places: Any, index: int) -> Any:
    """Load from the layout, and promise that it never changes, so that loops need not reload."""
    number = builder.load(builder.gep(places, [_INTEGER(index)]))
    number.set_metadata("invariant.load", builder.module.add_metadata([]))
    return number


@type_callable(operator.getitem)
def _type_row(context: Any) -> Any:
    return lambda matrix, row: _VECTOR(matrix, types.int64) if matrix == _MATRIX else None


@lower_builtin(operator.getitem, MatrixType, types.int64)
def _row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    matrix, row = arguments
    start, width = (builder.extract_value(matrix, at) for at in range(2))
    return builder.gep(start, [builder.mul(row, width)], inbounds=True)
