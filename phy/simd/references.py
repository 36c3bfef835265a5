"""Passing a NamedTuple to kernels by its address.

numba takes a tuple apart at every call, and an array is seven numbers. For tuples with dozens of
arrays, the code that does so takes longer to compile than all the rest. With `by_reference` a tuple
is laid out once, as Python calls a kernel, and a field is read where it is used. Kernels can read
such a tuple's fields by name, and pass it on. They can't make one, unpack it or return it.
"""

import hashlib
from collections.abc import Iterator
from functools import cache
from typing import Any, TypeVar

from llvmlite import ir
from llvmlite.binding import llvm_version_info
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

Class = TypeVar("Class", bound=type)

_WORD = 8  # bytes
_NOT_KEPT = "captures(none)" if llvm_version_info >= (21,) else "nocapture"


class Reference(types.Type):  # type: ignore[misc]
    """numba's type for one such tuple. `plain` is the type that it would have had."""

    def __init__(self, plain: Any) -> None:
        self.plain, self.instance_class = plain, plain.instance_class
        members = hashlib.sha256(plain.name.encode()).hexdigest()[:16]
        super().__init__(f"{self.instance_class.__name__}_{members}")

    @property
    def key(self) -> Any:
        return self.plain

    def __hash__(self) -> int:
        """numba hashes types all the time, and would go through every field each time."""
        return hash(self.name)


def by_reference(owner: Class) -> Class:
    """A class decorator: kernels take this NamedTuple by its address, and not field by field."""
    plain_type_of = typeof_impl.dispatch(tuple)
    typeof_impl.register(owner, lambda value, context: Reference(plain_type_of(value, context)))
    return owner


class _Contents(ir.LiteralStructType):  # type: ignore[misc]
    """What a reference points to, so that `mark_as_constant` can tell it from other pointers."""

    def __init__(self, size: int) -> None:
        super().__init__([])
        self.size = size


@register_model(Reference)
class _ReferenceModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Reference) -> None:
        super().__init__(manager, kind, _Contents(_offsets(kind)[-1]).as_pointer())


@cache
def size_of(llvm_type: Any) -> int:
    """A type's size in bytes. numba would have LLVM parse a module to find each variable's."""
    return int(cpu_target.target_context.get_abi_sizeof(llvm_type))


@cache
def _offsets(kind: Reference) -> list[int]:
    """The offsets of a tuple's fields in bytes, and last its size. Nested references lie within."""
    context, offsets = cpu_target.target_context, [0]
    for member in kind.plain:
        if isinstance(member, Reference):
            size = _offsets(member)[-1]
        else:
            size = size_of(context.get_value_type(member))
        offsets.append(offsets[-1] + size + -size % _WORD)
    return offsets


def _field(context: Any, builder: Any, kind: Reference, address: Any, index: int) -> Any:
    """A field's address, which for a tuple within is its value too."""
    words = builder.bitcast(address, ir.IntType(8 * _WORD).as_pointer())
    field = cgutils.gep_inbounds(builder, words, _offsets(kind)[index] // _WORD)
    member = context.get_value_type(kind.plain[index])
    is_within = isinstance(kind.plain[index], Reference)
    return builder.bitcast(field, member if is_within else member.as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = Reference

    def generic_resolve(self, kind: Reference, name: str) -> Any:
        """Tell numba the type of the field of this name, or None if there is none."""
        return dict(zip(kind.plain.fields, kind.plain, strict=True)).get(name)


@lower_getattr_generic(Reference)  # type: ignore[untyped-decorator]
def _read(context: Any, builder: Any, kind: Reference, address: Any, name: str) -> Any:
    """Emit the read of a field by name. A nested reference gives its address, with no load."""
    index = kind.plain.fields.index(name)
    field = _field(context, builder, kind, address, index)
    return field if isinstance(kind.plain[index], Reference) else builder.load(field)


@unbox(Reference)  # type: ignore[untyped-decorator]
def _lay_out(kind: Reference, value: Any, unboxer: Any) -> Any:
    """Unbox a tuple's fields onto the stack as Python calls a kernel, and give their address."""
    builder = unboxer.builder
    room = cgutils.alloca_once(builder, ir.IntType(8 * _WORD), size=_offsets(kind)[-1] // _WORD)
    address = builder.bitcast(room, unboxer.context.get_value_type(kind))
    failed = cgutils.false_bit
    for member, item, field in _leaves(unboxer, kind, value, address):
        if isinstance(member, types.Array):  # numba's own way checks its type again, at length
            code = unboxer.pyapi.numba_array_adaptor(
                item, builder.bitcast(field, cgutils.voidptr_t)
            )
            failed = builder.or_(failed, cgutils.is_not_null(builder, code))
        else:
            native = unboxer.unbox(member, item)
            builder.store(native.value, field)
            failed = builder.or_(failed, native.is_error)
    return NativeValue(address, is_error=failed)


def _leaves(unboxer: Any, kind: Reference, value: Any, address: Any) -> Iterator[tuple[Any, ...]]:
    """Each field that is not a reference itself: its type, its Python object and its place."""
    for index, member in enumerate(kind.plain):
        item = unboxer.pyapi.tuple_getitem(value, index)
        field = _field(unboxer.context, unboxer.builder, kind, address, index)
        if isinstance(member, Reference):
            yield from _leaves(unboxer, member, item, field)
        else:
            yield member, item, field


def mark_as_constant(module: Any) -> None:
    """Tell LLVM that no store changes a tuple, so that loops may keep its fields in registers."""
    for function in module.functions:
        for argument in function.args:
            if isinstance(contents := getattr(argument.type, "pointee", None), _Contents):
                argument.attributes.dereferenceable = contents.size
                argument.attributes.align = _WORD
                # llvmlite's own `add` doesn't know all of these.
                argument.attributes.update(["noalias", "readonly", _NOT_KEPT])
