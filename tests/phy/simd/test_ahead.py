"""Compiling on a second core."""

import os
import pickle
import subprocess
import sys
import time
from contextlib import suppress

import pytest

PROGRAM = """
import os, signal, sys, time
import numpy as np
from numba.core import event
from phy import random
from phy.simd import ahead, cache

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background shell ignores it
out, seed = np.zeros((4, 32), np.uint32), np.uint64(1)
kernel, started = vars(random)["_fill_words"], []
popen = ahead.subprocess.Popen
def noting_helpers(command, **more):  # an older NumPy runs programs of its own
    process = popen(command, **more)
    started.extend([process] if command[0] == sys.executable else [])
    return process
ahead.subprocess.Popen = noting_helpers
calls = [(kernel, out, seed, 0, 0, 0)]
ahead.compile_ahead(calls)
assert not started, "a helper started outside the context"
with ahead.with_a_second_core():
    if sys.argv[1].startswith("late"):
        vars(random)["_fill_normals"](np.zeros((2, 32), np.float32), out)
        assert len(started) == 1, "no helper stands by, though a kernel was compiled"
    if sys.argv[1] == "late-interrupt-wait":
        time.sleep(5)  # by which time it is ready
        started[0].send_signal(signal.SIGINT)
    elif sys.argv[1] != "late-die":
        ahead.compile_ahead(calls)
    if sys.argv[1].endswith("wait"):
        for helper in started:
            helper.wait(120)
    if sys.argv[1].endswith("die"):
        print(started[0].pid, flush=True)
        os._exit(0)
with event.install_recorder("numba:compile") as compiled:
    print(len(started), [each.poll() for each in started], random.words(1, 1, 0, 0, 0)[0])
    print(bool(compiled.buffer))
"""


def run(cache, mode, cwd=None):
    command = [sys.executable, "-P", "-c", PROGRAM, mode]
    settings = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    done = subprocess.run(
        command, env=settings, cwd=cwd, capture_output=True, text=True, check=True
    )
    return done.stdout.split()


@pytest.mark.slow
def test_a_helper_fills_the_cache_once_and_never_outlives_its_context(tmp_path):
    (tmp_path / "pickle.py").write_text("raise SystemExit(3)")  # a user's file, in their folder
    started, status, word, has_compiled = run(tmp_path / "one", "wait", cwd=tmp_path)
    assert (started, status, has_compiled) == ("1", "[0]", "False")
    assert run(tmp_path / "one", "wait") == ["0", "[]", word, "False"]
    assert run(tmp_path / "other", "leave") == ["1", "[-9]", word, "True"]


def test_no_helper_starts_if_it_would_have_nowhere_to_save(tmp_path):
    (tmp_path / "file").touch()
    assert run(tmp_path / "file" / "cache", "wait")[:2] == ["0", "[]"]


@pytest.mark.slow
def test_a_helper_stands_by_from_the_first_compilation_and_then_takes_the_work(tmp_path):
    started, status, _, has_compiled = run(tmp_path, "late-wait")
    assert (started, status, has_compiled) == ("1", "[0]", "False")


@pytest.mark.slow
def test_ctrl_c_does_not_make_a_helper_abort(tmp_path):
    assert run(tmp_path, "late-interrupt-wait")[1] == "[0]"


def test_a_helper_ends_if_its_work_is_cut_short():
    command = [sys.executable, "-P", "-c", "from phy.simd import ahead; ahead.serve([])"]
    half = pickle.dumps(bytes(1000))[:500]
    assert subprocess.run(command, input=half, timeout=120, check=False).returncode == 0


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["die", "late-die"])
def test_a_helper_ends_with_a_run_that_is_killed(tmp_path, mode):
    psutil = pytest.importorskip("psutil")  # Dask brings it
    [helper] = run(tmp_path, mode)
    with suppress(psutil.NoSuchProcess):
        process, deadline = psutil.Process(int(helper)), time.monotonic() + 60
        while process.status() != psutil.STATUS_ZOMBIE:
            assert time.monotonic() < deadline
            time.sleep(0.05)
    assert not list(tmp_path.rglob("*_fill_words*.nbc"))
