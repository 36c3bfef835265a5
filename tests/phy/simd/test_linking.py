"""Compiling a kernel leaves numba as it was for a user's own functions."""

import gc

import numba
import pytest
from numba.core.errors import TypingError
from numba.core.registry import cpu_target

from phy.simd.jit import inline
from phy.simd.linking import KernelCompiler


def compiled(function):
    return numba.njit(pipeline_class=KernelCompiler)(function)


@inline
def halved(value):
    return value // 2


def test_an_operator_is_typed_anew_for_each_list_of_types():
    mixed = compiled(lambda whole, real: (whole + whole, whole + real, halved(whole), halved(real)))
    assert [(each, type(each)) for each in mixed(3, 0.5)] == [
        (6, int),
        (3.5, float),
        (1, int),
        (0.0, float),
    ]


def test_a_compilation_that_fails_puts_back_what_it_had_changed():
    compiled(lambda: 0)()
    before = set(vars(cpu_target.typing_context))
    with pytest.raises(TypingError):
        compiled(lambda text: halved(text))("one")
    assert set(vars(cpu_target.typing_context)) == before
    assert "resolve_function_type" not in before
    assert gc.isenabled()
