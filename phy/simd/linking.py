"""Compiling each piece of code once.

numba optimises a function and makes its machine code, and then does both again for a copy in each
caller, and in each caller's caller. That would be over half of the first run's wait. Here a helper
stays as LLVM's intermediate code until a kernel takes it in, and one kernel calls another's machine
code by name. So only what jit.py compiles may call a kernel.

A *kernel* is a function that is compiled by itself, and a *helper* is one that is inlined. A
*library* is numba's holder for one function's code. The classes here override numba's own.
"""

import gc
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pkgutil import resolve_name
from types import BuiltinFunctionType
from typing import Any, NamedTuple

from llvmlite.binding import add_symbol, create_pass_builder, create_pipeline_tuning_options
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from phy.simd.references import mark_as_constant, size_of

# These look for what kernels don't have: closures, array expressions, `with`, numba's own inlining,
# and its `literally` and `literal_unroll`.
_IDLE_PASSES = {
    "inline_closure_likes",
    "nopython_rewrites",
    "with_lifting",
    "inline_inlinables",
    "inline_overloads",
    "find_literally",
    "literal_unroll",
    "LiteralPropagation",
    "ir_legalization",  # it marks where each variable ends, so that its reference is dropped
}
_BUILT_IN = BuiltinFunctionType, types.Function, types.NumberClass  # such as +, min and np.uint64


class Callee(NamedTuple):
    """One compiled form of a kernel."""

    function: str  # by its full name
    signature: Any
    symbol: str  # it differs from one process to the next


def offer_to_callers(compiled: Any, function: str, signature: Any) -> None:
    """Mark a compiled kernel so that later ones call it by name, and take no copy of it."""
    compiled.library.as_callee = Callee(function, signature, compiled.fndesc.mangled_name)


def provide(callees: Iterable[Callee]) -> None:
    """Load or compile what a saved kernel calls, under the names that it knows them by."""
    for callee in callees:
        kernel = resolve_name(callee.function)
        kernel.compile(callee.signature)
        compiled = kernel.overloads[callee.signature]
        add_symbol(
            callee.symbol, compiled.library.get_pointer_to_function(compiled.fndesc.mangled_name)
        )


class _KernelLibrary(JITCodeLibrary):  # type: ignore[misc]
    def __init__(self, codegen: Any, name: str) -> None:
        super().__init__(codegen, name)
        self.callees: set[Callee] = set()
        self.enable_object_caching()

    def add_linking_library(self, library: Any) -> None:
        """Note a kernel as a callee, to be called by name. Link anything else in, as numba does."""
        if hasattr(library, "as_callee"):
            self.callees.add(library.as_callee)
        else:
            self.callees.update(getattr(library, "callees", ()))
            super().add_linking_library(library)

    def add_ir_module(self, module: Any) -> None:
        """Add LLVM code, with its by-reference tuples marked as never changing."""
        mark_as_constant(module)
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        """numba would optimise each function here, and then again once it is inlined."""
        module.data_layout = self._codegen._data_layout  # noqa: SLF001 (as numba's own does)

    def _optimize_final_module(self) -> None:
        """One run of LLVM's optimiser. numba makes another first, to prune reference counting."""
        options = create_pipeline_tuning_options(speed_level=3)
        builder = create_pass_builder(self._codegen._tm, options)  # noqa: SLF001 (as numba's does)
        builder.getModulePassManager().run(self._final_module, builder)

    def _verify_declare_only_symbols(self) -> None:
        """Callees are only declared, which numba would refuse."""


class _HelperLibrary(_KernelLibrary):
    def _optimize_final_module(self) -> None:
        """The kernel that takes it in does this."""

    def _finalize_final_module(self) -> None:
        """Mark it as finished, without making machine code."""
        self._finalized = True

    @property
    def codegen(self) -> Any:
        """numba asks this to `set_env` in the machine code, of which there is none."""
        return self

    def set_env(self, *_: Any) -> None: ...


@contextmanager
def _without_collecting() -> Iterator[None]:
    """The garbage collector's sweeps of numba's many objects would add a tenth to the time."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_collecting:
            gc.enable()


@contextmanager
def _remembering_calls(context: Any) -> Iterator[None]:
    """Find the signature of an operator or a built-in function once for each list of types.

    numba would search all its forms again at every `+`, and in each pass of type inference.
    """
    if "resolve_function_type" in vars(context):  # a callee is being compiled for its caller
        yield
        return
    search = context.resolve_function_type
    found: dict[tuple[Any, ...], Any] = {}

    def resolve(function: Any, arguments: Any, keywords: Any) -> Any:
        if keywords or not isinstance(function, _BUILT_IN):
            return search(function, arguments, keywords)
        call = function, *arguments
        if found.get(call) is None:
            found[call] = search(function, arguments, keywords)
        return found[call]

    context.resolve_function_type = resolve
    try:
        yield
    finally:
        del context.resolve_function_type


class KernelCompiler(Compiler):  # type: ignore[misc]
    library_class = _KernelLibrary

    def compile_extra(self, function: Any) -> Any:
        """Compile a function as numba does, but into a library of our own class."""
        self.state.library = self.library_class(self.state.targetctx.codegen(), function.__name__)
        self.state.targetctx.get_abi_sizeof = size_of
        with _without_collecting(), _remembering_calls(self.state.typingctx):
            return super().compile_extra(function)

    def define_pipelines(self) -> Any:
        """numba's compiler passes, less those that find nothing to do in a kernel."""
        [pipeline] = super().define_pipelines()
        pipeline.passes = [each for each in pipeline.passes if each[0].name() not in _IDLE_PASSES]
        pipeline.finalize()
        return [pipeline]


class HelperCompiler(KernelCompiler):
    library_class = _HelperLibrary
