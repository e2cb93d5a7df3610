"""The classes of `interface` as Numba types.

A value is two pointers: to the words of the description, and to the work space of the call. Its type carries the
number of lanes, so a part needs no other argument to know its vectors.
"""

from dataclasses import is_dataclass
from typing import Any

from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.typing import signature
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_builtin, lower_getattr_generic, models, register_model

from ..cpu import cpu
from ..interface import Address, ArrayForm, Routine, members
from .jit import intrinsic
from .lanes import I32, I64

BYTES = ir.IntType(8).as_pointer()
WORDS, WORKSPACE = range(2)


class DescriptionType(types.Type):
    def __init__(self, description: type, width: int) -> None:
        self.description, self.width = description, width
        super().__init__(f"{description.__name__}{width}")


class RoutineType(DescriptionType, types.Callable):
    def get_call_type(self, context: Any, args: Any, keywords: Any) -> Any:
        return signature(types.void, *args, recvr=self)

    def get_call_signatures(self) -> Any:
        return (), True

    def get_impl_key(self, signature: Any) -> Any:
        return Routine


def described(description: type, width: int) -> DescriptionType:
    return (RoutineType if description is Routine else DescriptionType)(description, width)


@register_model(DescriptionType)
@register_model(RoutineType)
class DescriptionModel(models.StructModel):
    def __init__(self, manager: Any, kind: DescriptionType) -> None:
        super().__init__(manager, kind, [("words", types.voidptr), ("workspace", types.voidptr)])


def _member_type(owner: DescriptionType, name: str) -> Any:
    if name == "width":
        return types.intp
    if (member := members(owner.description)[0].get(name)) is None:
        return None
    if isinstance(member.kind, ArrayForm):
        return types.Array(from_dtype(member.kind.dtype), member.kind.axes, "C")
    if is_dataclass(member.kind):
        return described(member.kind, owner.width)  # type: ignore[arg-type]
    return {int: types.intp, bool: types.boolean, Address: types.CPointer(types.voidptr)}[member.kind]


@infer_getattr
class Members(AttributeTemplate):
    key = DescriptionType

    def generic_resolve(self, owner: DescriptionType, name: str) -> Any:  # type: ignore[override]
        return _member_type(owner, name)


def _place(builder: Any, value: Any, word: int) -> Any:
    return builder.gep(builder.extract_value(value, WORDS), [I64(8 * word)], inbounds=True)


def _read(builder: Any, value: Any, word: int, kind: Any = I64) -> Any:
    loaded = builder.load(builder.bitcast(_place(builder, value, word), kind.as_pointer()))
    loaded.set_metadata("invariant.load", builder.module.add_metadata([]))
    return loaded


def _array(context: Any, builder: Any, value: Any, word: int, form: ArrayForm, kind: Any) -> Any:
    array = context.make_array(kind)(context, builder)
    size = kind.dtype.bitwidth // 8
    shape = [_read(builder, value, word + 1 + axis) for axis in range(form.axes)]
    if form.columns:
        shape[-1] = I64(form.columns)
    strides = [I64(size)]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(length, strides[0]))
    data = _read(builder, value, word, array.data.type)
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None)
    return array._getvalue()


@lower_getattr_generic(DescriptionType)
def _get_member(context: Any, builder: Any, owner: DescriptionType, value: Any, name: str) -> Any:
    if name == "width":
        return I64(owner.width)
    word, form = members(owner.description)[0][name]
    kind = _member_type(owner, name)
    if isinstance(form, ArrayForm):
        return _array(context, builder, value, word, form, kind)
    if isinstance(kind, DescriptionType):
        return builder.insert_value(value, _place(builder, value, word), WORDS)
    if form is bool:
        return builder.icmp_signed("!=", _read(builder, value, word), I64(0))
    return _read(builder, value, word, context.get_value_type(kind))


def fail_if(context: Any, builder: Any, condition: Any) -> None:
    """Leave the kernel with an error. The only one that it knows is a lack of memory."""
    with cgutils.if_unlikely(builder, condition):
        context.call_conv.return_exc(builder)


@lower_builtin(Routine, RoutineType, types.VarArg(types.Any))
def _call_routine(context: Any, builder: Any, signature: Any, args: Any) -> None:
    """Its code is `int entry(routine, workspace, t, y, p, out)`, and returns zero unless it fails."""
    routine, *rest = args
    values = [*cgutils.unpack_tuple(builder, routine, 2), *rest]
    kind = ir.FunctionType(I32, [value.type for value in values])
    entry = _read(builder, routine, members(Routine)[0]["entry"].word, kind.as_pointer())
    fail_if(context, builder, builder.icmp_signed("!=", builder.call(entry, values), I32(0)))


@intrinsic
def narrowed(typing: Any, model: DescriptionType) -> Any:
    """The same description, for vectors of at most one register."""
    narrow = described(model.description, min(model.width, cpu().register_width))
    return narrow(model), lambda context, builder, signature, args: args[0]


@intrinsic
def call_function(typing: Any, address: Any, *vectors: Any) -> Any:
    """The vector function at an address."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = cgutils.unpack_tuple(builder, args[1])
        kind = ir.FunctionType(values[0].type, [value.type for value in values])
        return builder.call(builder.bitcast(args[0], kind.as_pointer()), values)

    return vectors[0](address, types.StarArgTuple.from_types(vectors)), generate
