"""What program.py got from each release, it must still get. Never record a release again."""

import json
import shutil
from pathlib import Path

import pytest

import link
from tests.helpers import NoWork
from tests.release import program

RELEASES = sorted(Path(__file__).parent.glob("*.jsonl"))
pytestmark = [
    pytest.mark.pinned,
    pytest.mark.parametrize("release", RELEASES, ids=lambda p: p.stem),
]


# Results that a release had wrong, as (release, place). Other tests hold their right values.
CORRECTED = {("4d5700d", "slow/outage_ci"): "deep fades are short, so it was far too wide"}


def recorded(release, part):
    rows = map(json.loads, release.read_text("utf-8").splitlines())
    answers = {key: value for title, key, value in rows if title == part}
    assert answers
    for name, place in CORRECTED:
        key, member = place.split("/")
        if name == release.stem and key in answers:
            del answers[key][member]
    return answers


def assert_kept(then, now, place):
    """Keys may be added. Nothing else may change, but a float's last digits."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert key in now, f"{place} has lost {key}"
            assert_kept(value, now[key], f"{place}/{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), place
        for at, (old, new) in enumerate(zip(then, now, strict=True)):
            assert_kept(old, new, f"{place}/{at}")
    elif isinstance(then, float):
        assert now == pytest.approx(then, rel=1e-9, abs=0), place
    else:
        assert now == then, place


@pytest.mark.parametrize("part", [name for name in program.PARTS if name != "signatures"])
def test_the_program_gets_the_same_answers(release, part, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert_kept(recorded(release, part), program.as_json(program.PARTS[part]()), part)


def test_every_call_that_worked_still_does(release):
    def positional(parameters):
        return [parameter for parameter in parameters if parameter[1] != "KEYWORD_ONLY"]

    now = program.signatures()
    for name, before in recorded(release, "signatures").items():
        assert name in now
        assert [old for old in before if old not in now[name]] == [], name
        assert positional(now[name])[: len(positional(before))] == positional(before), name
        assert [new for new in now[name] if new not in before and new[2] == "required"] == [], name


def test_stored_chunks_are_reused_and_not_counted_again(release, tmp_path):
    db = shutil.copy(release.with_suffix(".db"), tmp_path)
    scenarios, expected = program.scenarios(3000), recorded(release, "emulation")
    resumed = link.sweep(scenarios.values(), db=db, executor=NoWork())
    for name, result, loaded in zip(scenarios, resumed, link.load(db), strict=True):
        assert_kept(expected[name], program.as_json(result), name)
        assert (loaded.digest, loaded.packets) == (result.digest, result.packets)
