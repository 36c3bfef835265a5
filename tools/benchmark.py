"""Measure harqlab against its peers and its speed targets. It needs Linux.

Usage: python tools/benchmark.py [SECTION ...]
"""

import os
import platform
import subprocess
import sys

from numba import __version__ as numba_version

from benchmarks import kernels, ldpc, links, peers, product, relay, release, stages, wide
from benchmarks.builds import FOR_HASWELL
from phy.simd.cpu import ONLY_AVX2


def avx2() -> None:
    """The stages again, compiled for a CPU without AVX-512."""
    if platform.machine() != "x86_64" or ONLY_AVX2:
        print("  left out: this machine has no AVX-512")
        return
    release.ldpc_without_avx512()
    subprocess.run(
        [sys.executable, __file__, "peers", "release", "kernels", "stages"],
        env=os.environ | FOR_HASWELL,
        check=True,
    )


SECTIONS = {
    "peers": peers.run,
    "release": release.run,
    "first-run": release.first_run,
    "first-ofdm-run": kernels.first_run,
    "short-runs": links.short_runs,
    "uncounted": links.uncounted,
    "factory": links.abstraction,
    "kernels": kernels.run,
    "ldpc": ldpc.run,
    "wide": wide.run,
    "pucch": wide.pucch,
    "pucch-reports": wide.pucch_reports,
    "largest": wide.largest,
    "stepping": release.stepping,
    "relay": relay.run,
    "stages": stages.run,
    "ofdm-stages": stages.ofdm,
    "scaling": product.scaling,
    "abstraction": product.abstraction,
    "payloads": product.payloads,
    "processes": product.processes,
    "cold-start": product.cold_start,
    "grants": product.grants,
    "traffic": product.traffic,
    "timing": product.timing,
    "reading": product.reading,
    "studies": product.studies,
    "avx2": avx2,
}

if __name__ == "__main__":
    if not SECTIONS.keys() >= set(sys.argv[1:]):
        sys.exit(f"the sections are {', '.join(SECTIONS)}")
    print(f"{platform.machine()}, Python {platform.python_version()}, numba {numba_version}")
    for name in sys.argv[1:] or SECTIONS:
        print(name, flush=True)
        SECTIONS[name]()
        sys.stdout.flush()
