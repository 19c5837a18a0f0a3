"""Light stand-ins for the arrays, records and named tuples that a kernel is given.

Numba hands a named tuple from function to function as hundreds of separate values, and builds a
whole array for each field of a record. That is most of what it would have to compile. A view is
a pointer and a shape, and a bundle one pointer. They have no negative indices, and check no bounds.
A lone record is scratch: the kernel takes a private copy, which can live in registers.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
)

_BYTES = ir.IntType(8).as_pointer()


class View(types.Type):
    """Of a contiguous array."""

    def __init__(self, dtype: Any, ndim: int) -> None:
        super().__init__(f"View({dtype}, {ndim})")
        self.dtype, self.ndim = dtype, ndim

    def indexed(self, axes: int) -> Any:
        if axes < self.ndim:
            return View(self.dtype, self.ndim - axes)
        return Fields(self.dtype) if isinstance(self.dtype, types.Record) else self.dtype


class Fields(types.Type):
    """Of a record."""

    def __init__(self, record: Any) -> None:
        super().__init__(f"Fields({record})")
        self.record = record


class Bundle(types.Type):
    """A named tuple's members, on the stack."""

    def __init__(self, instance_class: Any, members: list[Any]) -> None:
        super().__init__(f"{instance_class.__module__}.{instance_class.__name__}{members}")
        self.instance_class, self.members = instance_class, types.Tuple(members)


@register_model(View)
class _ViewModel(models.PrimitiveModel):
    def __init__(self, manager: Any, view: View) -> None:
        parts = ir.LiteralStructType([_BYTES, *[cgutils.intp_t] * view.ndim])
        super().__init__(manager, view, parts)


@register_model(Fields)
@register_model(Bundle)
class _PointerModel(models.PrimitiveModel):
    def __init__(self, manager: Any, own: Any) -> None:
        super().__init__(manager, own, _BYTES)


def _view(builder: Any, data: Any, shape: list[Any]) -> Any:
    return cgutils.make_anonymous_struct(builder, [builder.bitcast(data, _BYTES), *shape])


def _shape(builder: Any, view: View, value: Any) -> list[Any]:
    return [builder.extract_value(value, 1 + axis) for axis in range(view.ndim)]


def data_of(context: Any, builder: Any, array: Any, value: Any) -> Any:
    """Of a view or an array."""
    if isinstance(array, View):
        return builder.extract_value(value, 0)
    return context.data_model_manager[array].get(builder, value, "data")


def on_stack(context: Any, builder: Any, layout: Any, source: Any) -> Any:
    """A copy of what `source` points to."""
    with builder.goto_entry_block():
        space = builder.alloca(layout)
        space.align = 64
    cgutils.raw_memcpy(builder, space, source, cgutils.intp_t(context.get_abi_sizeof(layout)), 1)
    return builder.bitcast(space, _BYTES)


def _light(own: Any) -> Any:
    if isinstance(own, types.Record):
        return Fields(own)
    if isinstance(own, types.Array):
        if own.layout != "C":
            raise TypeError(f"a kernel takes only contiguous arrays, not {own}")
        return View(own.dtype, own.ndim)
    if isinstance(own, types.BaseNamedTuple):
        return Bundle(own.instance_class, list(map(_light, own)))
    return types.Tuple(list(map(_light, own))) if isinstance(own, types.BaseTuple) else own


def _lightened(context: Any, builder: Any, own: Any, value: Any) -> Any:
    if isinstance(own, types.Array):
        shape = context.data_model_manager[own].get(builder, value, "shape")
        data = data_of(context, builder, own, value)
        return _view(builder, data, cgutils.unpack_tuple(builder, shape))
    if isinstance(own, types.Record):
        return on_stack(context, builder, context.get_data_type(own), value)
    if not isinstance(own, types.BaseTuple):
        return value
    parts = zip(own, cgutils.unpack_tuple(builder, value), strict=True)
    members = [_lightened(context, builder, *part) for part in parts]
    packed = context.make_tuple(builder, types.Tuple(list(map(_light, own))), members)
    if isinstance(own, types.BaseNamedTuple):
        return builder.bitcast(cgutils.alloca_once_value(builder, packed), _BYTES)
    return packed


@intrinsic
def viewed(typing: Any, arguments: Any) -> Any:
    """A kernel begins by passing its arguments through this. Numbers and None stay as they are."""

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        return _lightened(context, builder, arguments, operands[0])

    return _light(arguments)(arguments), generate


def _field_type(record: Any, name: str) -> Any:
    own = record.typeof(name)
    return View(own.dtype, own.ndim) if isinstance(own, types.NestedArray) else own


@infer_getattr
class _ViewAttributes(AttributeTemplate):
    key = View

    def resolve_shape(self, view: View) -> Any:
        return types.UniTuple(types.intp, view.ndim)


@infer_getattr
class _FieldAttributes(AttributeTemplate):
    key = Fields

    def generic_resolve(self, fields: Fields, name: str) -> Any:
        return _field_type(fields.record, name)


@infer_getattr
class _BundleAttributes(AttributeTemplate):
    key = Bundle

    def generic_resolve(self, bundle: Bundle, name: str) -> Any:
        return bundle.members[bundle.instance_class._fields.index(name)]


@lower_getattr_generic(View)
def _get_shape(context: Any, builder: Any, view: View, value: Any, name: str) -> Any:
    return cgutils.pack_array(builder, _shape(builder, view, value))


@lower_getattr_generic(Fields)
def _get_field(context: Any, builder: Any, fields: Fields, value: Any, name: str) -> Any:
    own = fields.record.typeof(name)
    address = builder.gep(value, [cgutils.intp_t(fields.record.offset(name))], inbounds=True)
    if isinstance(own, types.NestedArray):
        return _view(builder, address, list(map(cgutils.intp_t, own.shape)))
    return builder.load(builder.bitcast(address, context.get_data_type(own).as_pointer()))


@lower_getattr_generic(Bundle)
def _get_member(context: Any, builder: Any, bundle: Bundle, value: Any, name: str) -> Any:
    members = builder.bitcast(value, context.get_value_type(bundle.members).as_pointer())
    index = bundle.instance_class._fields.index(name)
    return builder.load(cgutils.gep_inbounds(builder, members, 0, index))


@type_callable(len)
def _type_length(context: Any) -> Any:
    return lambda view: types.intp if isinstance(view, View) else None


@lower_builtin(len, View)
def _length(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
    return builder.extract_value(operands[0], 1)


def _item_type(view: Any, index: Any) -> Any:
    if not isinstance(view, View):
        return None
    if isinstance(index, types.SliceType):
        return view
    return view.indexed(len(index) if isinstance(index, types.BaseTuple) else 1)


type_callable(operator.getitem)(lambda context: _item_type)


@type_callable(operator.setitem)
def _type_assignment(context: Any) -> Any:
    return lambda view, index, value: types.none if isinstance(view, View) else None


def _locate(context: Any, builder: Any, view: View, value: Any, indices: list[Any]) -> Any:
    """The address of an element, or of the first under these indices."""
    shape, flat = _shape(builder, view, value), indices[0]
    for axis in range(1, view.ndim):
        flat = builder.mul(flat, shape[axis])
        flat = builder.add(flat, indices[axis]) if axis < len(indices) else flat
    element = context.get_data_type(view.dtype).as_pointer()
    return builder.gep(builder.bitcast(builder.extract_value(value, 0), element), [flat])


def _indices(context: Any, builder: Any, own: Any, index: Any) -> list[Any]:
    if not isinstance(own, types.BaseTuple):
        return [context.cast(builder, index, own, types.intp)]
    parts = zip(cgutils.unpack_tuple(builder, index), own, strict=True)
    return [context.cast(builder, *part, types.intp) for part in parts]


@lower_builtin(operator.getitem, View, types.Integer)
@lower_builtin(operator.getitem, View, types.BaseTuple)
def _get_item(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
    view, indices = signature.args[0], _indices(context, builder, signature.args[1], operands[1])
    address = _locate(context, builder, view, operands[0], indices)
    if isinstance(signature.return_type, View):
        return _view(builder, address, _shape(builder, view, operands[0])[len(indices) :])
    if isinstance(signature.return_type, Fields):
        return builder.bitcast(address, _BYTES)
    return context.unpack_value(builder, view.dtype, address)


@lower_builtin(operator.getitem, View, types.SliceType)
def _get_rows(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
    view, rows = signature.args[0], context.make_helper(builder, signature.args[1], operands[1])
    length, *rest = _shape(builder, view, operands[0])
    stop = builder.select(builder.icmp_signed("<", rows.stop, length), rows.stop, length)
    address = _locate(context, builder, view, operands[0], [rows.start])
    return _view(builder, address, [builder.sub(stop, rows.start), *rest])


@lower_builtin(operator.setitem, View, types.Any, types.Any)
def _set_item(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
    view, index, own = signature.args
    indices = _indices(context, builder, index, operands[1])
    value = context.cast(builder, operands[2], own, view.dtype)
    context.pack_value(
        builder, view.dtype, value, _locate(context, builder, view, operands[0], indices)
    )
    return context.get_dummy_value()
