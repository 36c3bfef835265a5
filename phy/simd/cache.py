"""Compiled kernels on disk.

numba's own cache keeps a numbered index for each function, which two processes can update at once,
and it trusts what it reads. Here a kernel's file is named for all that its code depends on, carries
a checksum, and appears in one rename. Processes that race write the same thing under the same name,
so saving needs no lock, and is safe on a network file system. A file that can't be read or written
costs only a compilation.

A *kernel* is a function that numba compiles, and a *signature* is the types of its arguments.
"""

import hashlib
import inspect
import os
import pickle
import re
import secrets
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
import platformdirs
from numba.core import serialize
from numba.core.caching import CompileResultCacheImpl, NullCache
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import rtsys

from phy.simd.linking import offer_to_callers, provide
from phy.simd.references import Reference

_PHY = Path(__file__).parent.parent
_IMPORTS = re.compile(r"^from ([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
_CHECKSUM_BYTES = 32
_importing = threading.Lock()


class _Packer(CompileResultCacheImpl):  # type: ignore[misc]
    """numba's way to turn compiled code into data and back, without its search for a folder."""

    def __init__(self) -> None: ...


class _KernelCache(NullCache):  # type: ignore[misc]
    """One function's compiled forms. numba calls these methods."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__name__}"
        self._folder = cache_folder(Path(inspect.getfile(function)))

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The saved kernel for these argument types, or None if its file is missing or damaged."""
        rtsys.initialize(context)  # all that saved code needs of numba's slow `refresh`
        with suppress(Exception):  # whatever is wrong with the file, compiling again mends it
            content = self.path(signature, context.codegen()).read_bytes()
            checksum, data = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if hashlib.sha256(data).digest() == checksum:
                saved_signature, callees, code = pickle.loads(data)
                if saved_signature == signature:
                    provide(callees)
                    compiled = _Packer().rebuild(context, code)
                    offer_to_callers(compiled, self._name, signature)
                    return compiled
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Write a compiled kernel to a draft and rename it, so that no reader sees half a file."""
        offer_to_callers(compiled, self._name, signature)
        if compiled.library.has_dynamic_globals:  # it holds addresses of this process
            return
        callees = getattr(compiled.library, "callees", ())
        data = serialize.dumps((signature, callees, _Packer().reduce(compiled)))
        path = self.path(signature, compiled.codegen)
        draft = path.with_suffix(f".{secrets.token_hex(8)}.part")
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(hashlib.sha256(data).digest() + data)
            draft.replace(path)
        except OSError:
            with suppress(OSError):
                draft.unlink()

    def path(self, signature: Any, codegen: Any) -> Path:
        """A kernel's file, named by a hash of its signature, the CPU and its tuples' sources."""
        # A kernel also holds what `implements` gives for its arguments, which it need not import.
        about = f"{signature} {codegen.magic_tuple()} {list(_hashes_of_tuples(signature))}"
        return self._folder / f"{self._name}-{_short_hash(about.encode())}.nbc"


def is_left_to_compile(dispatcher: Any, signature: Any) -> bool:
    """Whether a kernel is neither loaded nor saved for some argument types."""
    if signature in dispatcher.overloads:
        return False
    path = dispatcher._cache.path(signature, dispatcher.targetctx.codegen())  # noqa: SLF001 (ours)
    with suppress(OSError):
        return not path.exists()
    return False


def can_save() -> bool:
    """Whether phy's kernels can be written to the cache."""
    folder = cache_folder(Path(__file__))
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        return os.access(folder, os.W_OK)
    return False


def use_our_cache(dispatcher: Any) -> None:
    """Keep what a numba function compiles in our cache."""
    dispatcher._cache = _KernelCache(dispatcher.py_func)  # noqa: SLF001 (numba has no other way in)


@contextmanager
def caching_for_import() -> Iterator[None]:
    """While a library is imported, give our cache to those of its functions that ask for one."""
    with _importing:
        usual, Dispatcher.enable_caching = Dispatcher.enable_caching, use_our_cache
        try:
            yield
        finally:
            Dispatcher.enable_caching = usual


def cache_folder(source: Path) -> Path:
    """The cache's folder for a source file, named by a hash of it, its imports and all of phy.

    A kernel holds the code of all that it calls, so any change to those needs a new folder.
    """
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("harqlab")
    return Path(root, _hash_with_imports(source))


@cache
def _hash_with_imports(source: Path) -> str:
    """A hash of a file, its imports, all of phy, and the versions of Python and the compiler."""
    sources = set(_files_of_phy())
    _add_with_imports(source, sources)
    tools = f"{sys.version} {numba.__version__} {llvmlite.__version__} {np.__version__}"
    return _short_hash(tools.encode() + b"".join(sorted(map(_content, sources))))


def hash_of_source(owner: type) -> str:
    """A hash of a class's module and its imports, as they were when this was first asked."""
    return _hash_with_imports(Path(getattr(sys.modules.get(owner.__module__), "__file__", "")))


def _hashes_of_tuples(kinds: Iterable[Any]) -> Iterator[str]:
    """The source hash of each NamedTuple class among some numba types, nested ones included."""
    for kind in kinds:
        plain = kind.plain if isinstance(kind, Reference) else kind
        if isinstance(plain, numba.types.BaseNamedTuple):
            yield hash_of_source(plain.instance_class)
            yield from _hashes_of_tuples(plain)


def _add_with_imports(source: Path, sources: set[Path]) -> None:
    """Add a file to `sources`, with every file of harqlab's that it imports, however indirectly."""
    if source in sources or not source.is_file():
        return
    sources.add(source)
    for imported in _imports_of(source):
        _add_with_imports(imported, sources)


@cache
def _imports_of(source: Path) -> list[Path]:
    """The files of harqlab's that one imports itself."""
    paths = []
    for module, names in _IMPORTS.findall(_content(source).decode()):
        path = _PHY.parent.joinpath(*module.split("."))
        submodules = (path / name for name in re.findall(r"\w+", names)) if path.is_dir() else ()
        paths += [imported.with_suffix(".py") for imported in (path, *submodules)]
    return [path for path in paths if path.is_file()]


@cache
def _files_of_phy() -> frozenset[Path]:
    return frozenset(_PHY.rglob("*.py"))


@cache
def _content(source: Path) -> bytes:
    return source.read_bytes()


def _short_hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
