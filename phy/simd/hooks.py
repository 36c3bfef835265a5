"""The private parts of numba and llvmlite that this package calls or overrides.

Any release may change them. A method that is renamed would fail deep inside a compilation, or our
override of it would be ignored in silence. So they are all checked before anything is compiled.
"""

import inspect
from importlib import import_module

from phy.errors import InstallationError

_CURE = "install harqlab again, so that pip picks the versions that it was tested with"
HOOKS: dict[str, dict[str, int | None]] = {
    "llvmlite.binding": {
        "add_symbol": 2,
        "create_pass_builder": 2,
        "create_pipeline_tuning_options": 1,
        "llvm_version_info": None,
    },
    "llvmlite.ir.values": {"ArgumentAttributes.align": None, "ArgumentAttributes.update": None},
    "numba.core.caching": {
        "CompileResultCacheImpl.rebuild": 3,
        "CompileResultCacheImpl.reduce": 2,
        "NullCache.load_overload": 3,
        "NullCache.save_overload": 3,
    },
    "numba.core.cgutils": {
        "alloca_once": 2,
        "false_bit": None,
        "gep_inbounds": None,
        "get_or_insert_function": 3,
    },
    "numba.core.codegen": {
        "JITCPUCodegen._data_layout": None,
        "JITCPUCodegen._tm": None,
        "JITCPUCodegen.magic_tuple": 1,
        "JITCPUCodegen.set_env": 3,
        "JITCodeLibrary.__init__": 3,
        "JITCodeLibrary._optimize_functions": 2,
        "JITCodeLibrary._final_module": None,
        "JITCodeLibrary._finalize_final_module": 1,
        "JITCodeLibrary._finalized": None,
        "JITCodeLibrary._optimize_final_module": 1,
        "JITCodeLibrary._verify_declare_only_symbols": 1,
        "JITCodeLibrary.add_ir_module": 2,
        "JITCodeLibrary.add_linking_library": 2,
        "JITCodeLibrary.codegen": None,
        "JITCodeLibrary.enable_object_caching": 1,
        "JITCodeLibrary.get_pointer_to_function": 2,
        "JITCodeLibrary.has_dynamic_globals": None,
    },
    "numba.core.compiler": {
        "Compiler.compile_extra": 2,
        "Compiler.define_pipelines": 1,
        "Compiler.state": None,
    },
    "numba.core.compiler_machinery": {
        "CompilerPass.name": 0,
        "PassManager.finalize": 1,
        "PassManager.passes": None,
    },
    "numba.core.cpu": {
        "CPUContext.codegen": 1,
        "CPUContext.get_abi_sizeof": 2,
        "CPUContext.refresh": 1,
        "CPUTargetOptions._nrt": None,
        "CPUTargetOptions.error_model": None,
        "CPUTargetOptions.forceinline": None,
        "CPUTargetOptions.no_cfunc_wrapper": None,
        "CPUTargetOptions.no_cpython_wrapper": None,
    },
    "numba.core.dispatcher": {
        "Dispatcher._cache": None,
        "Dispatcher.compile": 2,
        "Dispatcher.enable_caching": 1,
        "Dispatcher.get_call_template": 3,
        "Dispatcher.overloads": None,
    },
    "numba.core.event": {"Listener.on_start": 2, "install_listener": 2},
    "numba.core.funcdesc": {"FunctionDescriptor.mangled_name": None},
    "numba.core.pythonapi": {"PythonAPI.numba_array_adaptor": 3},
    "numba.core.registry": {"cpu_target.target_context": None},
    "numba.core.runtime": {"rtsys.initialize": 1},
    "numba.core.serialize": {"dumps": 1},
    "numba.core.typing.context": {"Context.resolve_function_type": 4},
    "numba.core.typing.templates": {"AttributeTemplate.resolve": 3},
}
"""By module and name: how many arguments we give a function, `self` included, or else None."""


def check_hooks() -> None:
    """Raise an `InstallationError` unless numba loads, and has every hook in the form we use."""
    try:
        import llvmlite
        import numba
    except (ImportError, OSError) as error:  # it refuses a NumPy that is too new, for one
        raise InstallationError(f"cannot load numba ({error}); {_CURE}") from None
    for module, hooks in HOOKS.items():
        for name, arguments in hooks.items():
            if not _has_hook(module, name, arguments):
                raise InstallationError(
                    f"numba {numba.__version__} with llvmlite {llvmlite.__version__} lacks or has "
                    f"changed {module}.{name}, which the kernels need; {_CURE}"
                )


def _has_hook(module: str, name: str, arguments: int | None) -> bool:
    """Whether a module has a name, and if `arguments` is given, whether it takes that many."""
    owner_name, _, attribute = name.rpartition(".")
    try:
        owner = getattr(import_module(module), owner_name) if owner_name else import_module(module)
        if arguments is None:
            return hasattr(owner, attribute) or _is_set_by_init(owner, attribute)
        inspect.signature(getattr(owner, attribute)).bind(*[None] * arguments)
    except (ImportError, AttributeError, TypeError):
        return False
    return True


def _is_set_by_init(owner: object, attribute: str) -> bool:
    """Whether a class gives its objects an attribute, without making one to see."""
    bases = getattr(owner, "__mro__", ())
    initialisers = (base.__dict__.get(name) for base in bases for name in ("__init__", "_init"))
    return any(
        inspect.isfunction(each) and attribute in each.__code__.co_names for each in initialisers
    )
