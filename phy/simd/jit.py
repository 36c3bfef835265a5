"""How kernels are compiled, and where the compiled code is kept."""

import hashlib
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.extending import overload, register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels never allocate, so they need no reference counting (`_nrt`), which is slow in loops.
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy"}
_INLINED = {"forceinline": True, **_OPTIONS}
_IMPORTS = re.compile(r"^from ([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile a function that Python may call. It is cached on disk and releases the GIL."""
    with cache_for(function.__module__) as cached:
        return cast(Function, numba.njit(cache=cached, **_OPTIONS)(function))


def inline(function: Function) -> Function:
    """Compile a helper into the kernels that call it."""
    no_wrappers = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(**no_wrappers, **_INLINED)(function))


def inline_or_python(function: Function) -> Function:
    """Leave a function as it is for Python, and compile it into the kernels that call it too."""
    return cast(Function, register_jitable(**_INLINED)(function))


def unrolled(body: Callable[..., None], count: int) -> Callable[..., None]:
    """A helper that calls ``body(index, *args)`` for `count` indices in a row, with no loop.

    `count` is a power of two. Tables that `body` reads by its index then fold into the code.
    """
    if count == 1:
        return body
    half, offset = unrolled(body, count // 2), count // 2

    def both_halves(index: int, *args: Any) -> None:
        half(index, *args)
        half(index + offset, *args)

    return inline(both_halves)


def implements(generic: Callable[..., Any], owner: type) -> Callable[[Function], Function]:
    """Make kernels run this function for `generic` when its first argument is an `owner`."""

    def register(function: Function) -> Function:
        def select(first: Any, *_: Any) -> Function | None:
            return function if getattr(first, "instance_class", None) is owner else None

        overload(generic, jit_options=_INLINED, strict=False)(select)
        return function

    return register


@contextmanager
def cache_for(module: str) -> Iterator[bool]:
    """Point numba's cache at a folder named for a module's sources; say whether there is one."""
    folder, previous = _cache_folder(module), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder or previous
    try:
        yield folder is not None
    finally:
        numba.config.CACHE_DIR = previous


@cache
def _cache_folder(module: str) -> str | None:
    # Numba notices a change to a kernel's own file only, not to its callees or constants.
    files = set(Path(__file__).parent.parent.rglob("*.py"))
    _add_with_imports(module, files)
    name = hashlib.sha256(b"".join(file.read_bytes() for file in sorted(files))).hexdigest()[:16]
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("harqlab"), name)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return str(folder)


def _add_with_imports(module: str, files: set[Path]) -> None:
    file = Path(__file__).parents[2].joinpath(*module.split(".")).with_suffix(".py")
    if file not in files and file.is_file():
        files.add(file)
        for source, names in _IMPORTS.findall(file.read_text("utf-8")):
            _add_with_imports(source, files)
            for name in re.findall(r"\w+", names):  # some of them are modules
                _add_with_imports(f"{source}.{name}", files)
