"""Record what users' programs get from a release, and a database that it filled.

The programs import nothing but the names in `__all__`. A new release adds one for what is new in
it. Copy this folder into a checkout of the release, and run there:

    python -m tests.release.record FOLDER COMMIT
"""

import contextlib
import hashlib
import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

import link
from tests.release import program_4d5700d, program_46b9212, program_82abf54

PROGRAMS = program_4d5700d, program_82abf54, program_46b9212
PARTS = {name: part for program in PROGRAMS for name, part in program.PARTS.items()}


def as_json(value):
    """What a user would keep of a result: all but its timing and harqlab's version."""
    if hasattr(value, "to_dict"):
        value = value.to_dict()
    if isinstance(value, dict):
        return {key: as_json(value[key]) for key in value if key not in ("seconds", "version")}
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    return hashlib.sha256(value).hexdigest()[:16] if isinstance(value, bytes) else value


def record(folder, name):
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        answers = {title: as_json(part()) for title, part in PARTS.items()}
        link.sweep(program_4d5700d.scenarios(3000).values(), db="release.db")
        link.sweep(program_82abf54.scenarios().values(), db="release.db")
        link.sweep(program_46b9212.scenarios().values(), db="release.db")
        link.sweep(program_82abf54.solvable().values(), db="release.db", exact=True)
        shutil.copy("release.db", folder / f"{name}.db")
    lines = [
        json.dumps([title, key, value])
        for title, part in answers.items()
        for key, value in sorted(part.items())
    ]
    (folder / f"{name}.jsonl").write_text("\n".join(lines) + "\n", "utf-8")


if __name__ == "__main__":
    os.environ["PYTHONPATH"] = str(Path.cwd())
    record(Path(sys.argv[1]).resolve(), sys.argv[2])
