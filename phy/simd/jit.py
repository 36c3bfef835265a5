"""How kernels are compiled.

A *kernel* is a function that numba compiles to machine code. A *helper* is inlined into the kernels
that call it.
"""

from collections.abc import Callable
from functools import partial, wraps
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.extending import overload, register_jitable

from phy.errors import InstallationError
from phy.simd.cache import hash_of_source, use_our_cache
from phy.simd.linking import HelperCompiler, KernelCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels never allocate, so they need no reference counting (`_nrt`), which is slow in loops.
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
# What lets Python call a function can take longer to compile than the function does.
_NOT_FOR_PYTHON = {"no_cpython_wrapper": True}
_INLINED = {"forceinline": True, "pipeline_class": HelperCompiler, **_NOT_FOR_PYTHON, **_OPTIONS}
_owners: dict[str, type] = {}


def kernel(function: Function, **options: bool) -> Function:
    """Compile a function that Python may call. It is cached on disk and releases the GIL."""
    if numba.config.DISABLE_JIT:
        return cast(Function, _refuse_to_interpret)
    dispatcher = numba.njit(pipeline_class=KernelCompiler, **_OPTIONS, **options)(function)
    _for_any_constants(dispatcher)
    use_our_cache(dispatcher)
    return cast(Function, dispatcher)


def subkernel(function: Function) -> Function:
    """Compile a kernel that only other kernels call."""
    return kernel(function, **_NOT_FOR_PYTHON)


def _refuse_to_interpret(*_: object) -> None:
    """Stand in for a kernel when numba is switched off, since lanes have no form in Python."""
    raise InstallationError("the kernels run only when compiled; unset NUMBA_DISABLE_JIT")


def inline(function: Function) -> Function:
    """Compile a helper into the kernels that call it."""
    dispatcher = numba.njit(**_INLINED)(function)
    if not numba.config.DISABLE_JIT:
        _for_any_constants(dispatcher)
    return cast(Function, dispatcher)


def _for_any_constants(dispatcher: Any) -> None:
    """Compile a function once for all integers. numba would again for each that is written out."""
    usual = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, kws: usual([*map(types.unliteral, args)], kws)


def inline_or_python(function: Function) -> Function:
    """Leave a function as it is for Python, and compile it into the kernels that call it too."""
    return cast(Function, register_jitable(**_INLINED)(function))


def inline_or_kernel(function: Function) -> Function:
    """Make a function a kernel for Python, and compile it into the kernels that call it too."""
    compiled = kernel(function)
    from_python = wraps(function)(lambda *arguments: compiled(*arguments))
    overload(from_python, jit_options=_INLINED, strict=False)(lambda *_: function)
    from_python.dispatcher = compiled  # type: ignore[attr-defined]
    return cast(Function, from_python)


def bound(function: Callable[..., Any], *records: Any) -> Callable[..., Any]:
    """A kernel with its first arguments given. The rest must be integers.

    numba would work out a large tuple's type at each call, which takes longer than a small kernel.
    """
    dispatcher: Any = getattr(function, "dispatcher", function)
    if numba.config.DISABLE_JIT:
        return _refuse_to_interpret
    integers = dispatcher.py_func.__code__.co_argcount - len(records)
    signature = *map(numba.typeof, records), *[numba.int64] * integers
    return partial(dispatcher.compile(signature), *records)


def unrolled(body: Callable[..., Any], count: int) -> Callable[..., Any]:
    """A helper that runs ``value = body(index, value, *args)`` for `count` indices, with no loop.

    Tables that `body` reads by its index then fold into the code.
    """
    if count == 1:
        return body
    offset = count // 2
    early = unrolled(body, offset)
    late = unrolled(body, count - offset) if count % 2 else early

    def both_halves(index: int, value: Any, *args: Any) -> Any:
        return late(index + offset, early(index, value, *args), *args)

    return inline(both_halves)


def implements(generic: Callable[..., Any], owner: type) -> Callable[[Function], Function]:
    """Make kernels run this function for `generic` when its first argument is an `owner`.

    It is a decorator. `generic` is a stub, such as `draw_fades`, and `owner` is a NamedTuple class.
    Two owners of the same name raise `TypeError`.
    """
    if _owners.setdefault(owner.__name__, owner) is not owner:  # numba would take one for the other
        raise TypeError(f"another tuple for kernels is named {owner.__name__}; rename this one")
    hash_of_source(owner)  # now, since the file may change before the first compile

    def register(function: Function) -> Function:
        def select(first: Any, *_: Any) -> Function | None:
            """numba's overload hook: the function, if the first argument's type is the owner's."""
            return function if getattr(first, "instance_class", None) is owner else None

        overload(generic, jit_options=_INLINED, strict=False)(select)
        return function

    return register
