"""Run TS 38.104's requirements, or only those whose names hold some text.

Each row has the SNR that the standard allows, and the one that harqlab needs.

Usage: python tools/conformance.py [TEXT]
"""

import os
import sys
from concurrent.futures import ThreadPoolExecutor

from requirements.checks import all_checks

_MOST_AT_ONCE = 4  # the widest carriers take a gigabyte each


def main(text: str = "") -> int:
    """Print each verdict as it comes, and give 1 if any is a failure."""
    checks = [check for check in all_checks() if text in check.name]
    if not checks:
        print(f"no requirement's name has {text!r}", file=sys.stderr)
        return 2
    width, passed = max(len(check.name) for check in checks), 0
    # Most rows are one chunk of work, so it is the rows that share the cores.
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_AT_ONCE)) as pool:
        rows = pool.map(lambda check: (check.judge(check.scenario), check.needed_snr()), checks)
        for check, ((measured, passes), needed) in zip(checks, rows, strict=True):
            verdict = "pass" if passes else "FAIL"
            print(f"{verdict}  {check.name:{width}}  {needed}  {measured}", flush=True)
            passed += passes
    print(f"{passed} of {len(checks)} pass")
    return 0 if passed == len(checks) else 1


if __name__ == "__main__":
    sys.exit(main(" ".join(sys.argv[1:])))
