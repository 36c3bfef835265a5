"""What the programs got from each release, they must still get. Never record a release again."""

import json
import shutil
from pathlib import Path

import pytest

import link
from tests.helpers import NoWork
from tests.release import program_4d5700d, program_46b9212, program_82abf54
from tests.release.record import PARTS, PROGRAMS, as_json

FOLDER = Path(__file__).parent
RELEASES = sorted(path.stem for path in FOLDER.glob("*.jsonl"))
pytestmark = [pytest.mark.pinned, pytest.mark.filterwarnings("ignore:.*a load of|.* has points")]

# Results that a release had wrong, as (release, place). Other tests hold their right values.
CORRECTED = {
    ("4d5700d", "slow/outage_ci"): "deep fades are short, so it was far too wide",
    ("82abf54", "far overload"): "it was counted before its queue had filled",
    ("46b9212", "900 Hz at 30 dB"): "the LLRs left out most of the estimate's error",
    **{
        ("46b9212", place): "it came from the first version of the abstraction"
        for place in ("abstract, flat", "abstract, multipath", "find, abstract", "design, abstract")
    },
    ("82abf54", "deadline in time"): "a time left out the slot on air",
    ("46b9212", "pucch/outage_ci"): "its lower end was less than one loss allows",
    ("46b9212", "pucch, format 1/outage_ci"): "likewise",
    ("46b9212", "reorder, reference/outage_ci"): "`late` had another for the same packets",
    ("46b9212", "design, raced/best"): "likewise",
    ("46b9212", "design, raced/front"): "likewise",
}


def recorded(release, part):
    """The answers that must stand. There are none for a part that is newer than the release."""
    rows = map(json.loads, (FOLDER / f"{release}.jsonl").read_text("utf-8").splitlines())
    answers = {key: value for title, key, value in rows if title == part}
    for name, place in CORRECTED:
        key, _, member = place.partition("/")
        if name == release and key in answers and (not member or member in answers[key]):
            del (answers[key] if member else answers)[member or key]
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


@pytest.mark.parametrize("part", [name for name in PARTS if name != "signatures"])
def test_the_programs_get_the_same_answers(part, cli, monkeypatch):
    for program in PROGRAMS:  # it spares a new process for each command
        monkeypatch.setattr(program, "harqlab", lambda line: cli(line)[:2])
    now = as_json(PARTS[part]())
    assert any(recorded(release, part) for release in RELEASES)
    for release in RELEASES:
        assert_kept(recorded(release, part), now, f"{release}/{part}")


@pytest.mark.parametrize("release", RELEASES)
def test_every_call_that_worked_still_does(release):
    def positional(parameters):
        return [parameter for parameter in parameters if parameter[1] != "KEYWORD_ONLY"]

    now, then = program_4d5700d.signatures(), recorded(release, "signatures")
    assert then
    for name, before in then.items():
        assert name in now
        assert [old for old in before if old not in now[name]] == [], name
        assert positional(now[name])[: len(positional(before))] == positional(before), name
        assert [new for new in now[name] if new not in before and new[2] == "required"] == [], name


@pytest.mark.parametrize("release", RELEASES)
def test_stored_chunks_are_reused_and_not_counted_again(release, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    db = shutil.copy(FOLDER / f"{release}.db", tmp_path)
    scenarios, expected = program_4d5700d.scenarios(3000), recorded(release, "emulation")
    for program, part in (program_82abf54, "air_and_traffic"), (program_46b9212, "ofdm_and_pucch"):
        if newer := recorded(release, part):
            scenarios |= program.scenarios()
            expected |= newer
    stored = dict(zip(scenarios, link.load(db), strict=False))
    assert stored.keys() == scenarios.keys()
    still_right = [name for name in scenarios if name in expected]
    resumed = link.sweep([scenarios[name] for name in still_right], db=db, executor=NoWork())
    for name, result in zip(still_right, resumed, strict=True):
        assert_kept(expected[name], as_json(result), name)
        assert (stored[name].digest, stored[name].packets) == (result.digest, result.packets)


@pytest.mark.parametrize("name", ["900 Hz at 30 dB", "abstract, multipath"])
def test_corrected_counts_open_with_a_warning_and_never_merge(name, tmp_path, monkeypatch):
    def stored():
        return [each for each in link.load(db) if each.scenario == scenario]

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("link.studies.sweep.with_prediction", lambda result: result)
    db, scenario = shutil.copy(FOLDER / "46b9212.db", tmp_path), program_46b9212.scenarios()[name]
    rows = map(json.loads, (FOLDER / "46b9212.jsonl").read_text("utf-8").splitlines())
    [then] = [value for _, key, value in rows if key == name]
    with pytest.warns(UserWarning, match="an earlier release counted wrongly"):
        [old] = stored()
    assert (old.digest, old.outages) == (then["digest"], then["outages"])
    [again] = link.sweep([scenario], db=db)
    assert again.digest == link.run(scenario).digest != old.digest
    assert [each.digest for each in stored()] == [again.digest]


@pytest.mark.parametrize("release", ["82abf54", "46b9212"])
def test_solved_points_open(release, tmp_path):
    expected = recorded(release, "solving_and_tables")
    solved = link.load(shutil.copy(FOLDER / f"{release}.db", tmp_path))[-4:]
    for name, solution in zip(("grants", "table", "processes", "nr"), solved, strict=True):
        assert_kept(expected[f"solved {name}"], as_json(solution), name)
