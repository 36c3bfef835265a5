"""`abstract` against the real PHY. tools/abstraction_error.py does more links, to finer limits."""

import csv
import json
import math

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import link
from link.engines.miesm.effective_sinr import ModelledFrame, versions_of
from link.engines.miesm.information_model import Combining, Condition, InformationModel, Spread
from link.engines.reference.decoder import Air
from link.engines.reference.one_buffer import OneBuffer
from link.planning.abstraction import saved_models
from link.planning.abstraction.calibration import Calibration
from link.planning.abstraction.fades import FadeSource
from link.planning.abstraction.margins import Buffers, Copies
from link.planning.choices import feedback_of
from link.planning.frames import frame_of
from link.search.agreement import stated_band
from phy.abstract.channel import PointFade
from phy.abstract.points import Points
from phy.abstract.receiver import EstimationLoss
from phy.channels.fading import NO_FADING
from phy.ofdm.channel import OfdmChannel
from tests.helpers import ROOT, SIGMAS, assert_rate, same_bits, without_predictions
from tests.link.engines.test_physics import uncoded_failure

SAW = link.Scenario(scheme="saw", p=0, abstract=True)
SMALL = {"mcs": 4, "prbs": 2}
HIGH_RATE = {"mcs": 27, "prbs": 1, "combining": "ir"}
FAST = {"mcs": 20, "prbs": 4, "channel": "tdlb100", "doppler": "900Hz"}
URLLC = link.Scenario.from_file(ROOT / "link/examples/urllc.toml", abstract=True, errors=None)


@pytest.mark.parametrize(
    "scenario",
    [
        pytest.param(
            SAW.replace(scheme="bcf", p=0.1, esn0=-3, combining="none"), id="no combining"
        ),
        pytest.param(
            SAW.replace(scheme="bcf", p=0.1, esn0=12, grant_loss=0.2, attempts=7, **HIGH_RATE),
            id="missed versions",
            marks=pytest.mark.slow,
        ),
        pytest.param(
            SAW.replace(esn0=-2, gains=[1, 0, 0.5j, 0.3], p=0.2, fb_reciprocal=True), id="measured"
        ),
        pytest.param(
            SAW.replace(esn0=-3, channel="tdlc300", doppler=0.0125, **SMALL),
            id="multipath",
            marks=pytest.mark.slow,
        ),
        pytest.param(
            SAW.replace(esn0=40, grant_boost=-25, attempts=2, **FAST | {"mcs": 27, "prbs": 1}),
            id="floor",
            marks=pytest.mark.slow,
        ),
        pytest.param(
            URLLC.replace(esn0=-7, fb_snr=-6, grant_boost=2, acks=2, doppler=0.015, load=None),
            id="urllc",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_both_engines_agree(scenario):
    scenario = scenario.replace(packets=16 if scenario.processes > 1 else 160, workers=1)
    with without_predictions():
        fast, reference = link.run(scenario), link.run(scenario.replace(engine="reference"))
    assert same_bits(fast) == same_bits(reference)
    assert 0 < fast.attempt_failure[0] < 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"esn0": 8, "attempts": 1},
        {"esn0": 2},
        {"esn0": 12, "attempts": 2, "combining": "none", "antennas": 2},
        {"esn0": 20, "attempts": 3, "mcs": 27, "prbs": 1},
        {"esn0": 30, "attempts": 2, **HIGH_RATE},  # the second version can't start a decoder
        {"esn0": 3, "attempts": 3, "channel": "tdlc300", **SMALL},
    ],
    ids=str,
)
def test_the_real_phys_outage_is_within_the_stated_error(options):
    scenario = SAW.replace(**options)
    real = link.exact(scenario.replace(abstract=None, packets=1))
    sigma = (real.outage_ci[1] - real.outage_ci[0]) / 3.92
    error = scenario.parts.carrier.abstraction_error_db
    with without_predictions():
        lower, higher = (
            link.run(scenario.replace(esn0=scenario.esn0 + shift, errors=1000))
            for shift in (error, -error)
        )
    allowed = SIGMAS * math.hypot(sigma, real.outage / math.sqrt(1000))
    assert lower.outage - allowed < real.outage < higher.outage + allowed
    assert allowed < real.outage / 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "packets"),
    [
        ({**FAST, "scs": 15, "doppler": "400Hz", "antennas": 2, "esn0": 25, "attempts": 1}, 20_000),
        ({**FAST, "esn0": 30, "attempts": 2}, 20_000),
        ({**HIGH_RATE, "esn0": 50, "grant_loss": 0.2, "fb_ebn0": 14, "dtx_ack": 1e-4}, 4000),
        ({"mcs": 27, "mcs_table": 2, "prbs": 2, "channel": "tdlc300", "attempts": 1}, 10_000),
    ],
    ids=["a floor on two antennas", "a floor with Chase", "missed versions", "notches"],
)
def test_it_follows_the_real_phy_onto_floors_and_into_notches(options, packets):
    scenario = SAW.replace(**{"esn0": 42} | options, packets=packets)
    error = scenario.parts.carrier.abstraction_error_db
    with without_predictions():
        real = link.run(scenario.replace(abstract=None))
        better, worse, floor = (
            link.run(scenario.replace(esn0=esn0, packets=3 * packets)).outage
            for esn0 in (scenario.esn0 + error, scenario.esn0 - error, 100)
        )
    low, high = stated_band(at_more_snr=better, at_less_snr=worse, floor=floor)
    sigma = (real.outage_ci[1] - real.outage_ci[0]) / 3.92 * math.sqrt(1 + 1 / 3)
    assert low - SIGMAS * sigma < real.outage < high + SIGMAS * sigma
    assert SIGMAS * sigma < real.outage


@settings(max_examples=10)
@given(st.integers(0, 1000), st.sampled_from([(1,), (1, 2), (2, 3), (1, 2, 3, 4, 5)]))
def test_the_kernel_and_the_fit_are_one_model(seed, attempts):
    rng, esn0 = np.random.default_rng(seed), 10
    frame = frame_of(SAW.replace(**HIGH_RATE))
    points = Points(band=12, elements=144, pieces=5, together=2, across=3, moves=True)
    held = versions_of(frame, attempts)
    model = InformationModel(
        attempts=attempts,
        combining=Combining(*rng.uniform([1, 0.5, 0.3, 0.3, 0.3, 1, 0], [1.3, 2, 1, 1, 1, 2, 1])),
        beta_db=rng.uniform(-2, 4),
        conditions=tuple(Condition(db, tuple(rng.dirichlet([3] * len(held)))) for db in (9, 8)),
        spreads=(Spread(esn0, 0, 0, 0),),
    )
    buffer = OneBuffer(
        ModelledFrame(
            frame=frame,
            models=(model,),
            esn0=esn0,
            loss=EstimationLoss(),
            antennas=1,
            points=points,
            first_point=0,
        )
    )
    shape = 60, len(attempts), len(points)
    levels = rng.rayleigh(size=shape) * np.geomspace(0.3, 6, 60)[:, None, None]
    noises, errors = rng.uniform(1, 2, shape), rng.normal(0, 0.05, (2, *shape))
    copies = Copies(10 * levels**2 / noises, 1 / noises, *errors)
    versions = tuple(held.index(frame.version(attempt)) for attempt in attempts)
    shortfalls = Buffers(frame.modulation, points, versions, copies).shortfall_db(model)
    at_points = np.stack([levels, noises, *errors], axis=-1).astype(np.float32)
    for own, shortfall in zip(at_points, shortfalls, strict=True):
        airs = tuple(
            Air(1, PointFade(gain=1, at_points=each), 0, 0, attempt)
            for each, attempt in zip(own, attempts, strict=True)
        )
        assert buffer.decodes(airs, 2**31) == (shortfall < 0) or abs(shortfall) < 0.1
    assert shortfalls.min() < -1 < 1 < shortfalls.max()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--mcs 20 --prbs 1 -M 32 --esn0 1.8", "up to 8 attempts"),
        ("--modulation qpsk --payload-bytes 500 --channel tdlc300 --esn0 30.4", "--code ldpc"),
        ("--code none --scs 30 --doppler 0.1 --esn0 20", "--code ldpc"),
        ("--combining ir --grant-loss 0.1 --esn0 3", "--code ldpc"),
    ],
)
@pytest.mark.parametrize("command", ["run", "sweep", "trace", "find esn0 --until 0.1"])
def test_what_it_was_not_checked_on_is_refused_in_one_line(cli, command, flags, words):
    outcome = cli(f"{command} {flags} --abstract")
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert words in outcome.err


@pytest.mark.slow
def test_reciprocal_feedback_fades_with_the_abstract_data():
    """Then a failed frame's NAK is misread far more often than it is over all fades."""
    options = {"scs": 30, "doppler": 0.2, "fb_ebn0": 8, "fb_reciprocal": True, "attempts": 1}
    scenario = SAW.replace(esn0=10, packets=20_000, **options, **SMALL)
    with without_predictions():
        result = link.run(scenario)
    assert result.outages > 300
    assert result.p0 > 3 * result.p0_theory


@pytest.mark.parametrize("esn0", [5.5, 8, 10.5])
def test_with_no_fades_it_follows_the_formula_for_uncoded_frames_into_the_tail(esn0):
    uncoded = SAW.replace(code="none", channel="awgn", attempts=1, esn0=esn0, errors=400)
    low, high = link.run(uncoded).outage_ci
    at_best, at_worst = (uncoded_failure(10 ** ((esn0 + shift) / 10)) for shift in (0.3, -0.3))
    assert at_best < high
    assert low < at_worst


@pytest.mark.parametrize(
    "options",
    [
        {"pucch": 0, "fb_snr": -6},
        {"pucch": 1, "pucch_symbols": 5, "fb_snr": -12, "fb_channel": "rician", "fb_antennas": 2},
        {"pucch": 0, "fb_snr": 30, "fb_channel": "tdlc300", "pucch_symbols": 1},  # a floor
        {"pucch": 1, "fb_snr": -8, "fb_channel": "tdl-d", "doppler": 0.4},
    ],
    ids=str,
)
def test_the_abstract_pucch_has_the_real_detectors_error_rates(options):
    real = link.Scenario(pe=0, dtx_ack=0.05, **options)
    rates = link.measure_feedback(real.replace(abstract=True), 200_000)
    theory = feedback_of(real)
    assert_rate(rates.p0 * 100_000, 100_000, theory.p0, design_effect=1.5)
    assert_rate(rates.p1 * 100_000, 100_000, theory.p1, design_effect=1.5)
    assert_rate(rates.dtx_ack * 200_000, 200_000, 0.05)


def test_a_frame_that_never_decodes_is_modelled_so():
    hopeless = SAW.replace(mcs=27, prbs=1, iterations=1, esn0=5, channel="awgn", packets=100)
    assert link.run(hopeless).outage == 1


@pytest.mark.slow
def test_scripts_reach_it():
    stepper = link.Link(SAW.replace(esn0=10, channel="tdlc300", doppler=0.0125, **SMALL))
    slots = [stepper.step(gain=0.01), stepper.step(fail_decode=True), stepper.step(gain=1j)]
    assert [slot.crc_passed for slot in slots] == [False, False, True]


def test_a_model_is_fitted_once_and_a_damaged_one_again(tmp_path, monkeypatch):
    monkeypatch.setattr(saved_models, "cache_folder", lambda _: tmp_path / "models")
    frame = frame_of(SAW.replace(combining="none", payload_bytes=2))
    awgn = OfdmChannel(fading=NO_FADING, profile=None, scs=30, prbs=1, estimates=False)
    calibration = Calibration(frame=frame, source=FadeSource(awgn, (1,)), attempts=(1,))

    def model():
        return saved_models.model_for.__wrapped__(calibration)

    fitted = model()
    [path] = (tmp_path / "models").iterdir()
    saved = json.loads(path.read_text())
    other_version = saved | {"version": 1}
    changed = saved | {"model": saved["model"] | {"beta_db": 9}}
    for damage in "", "[]", json.dumps(other_version), json.dumps(changed):
        path.write_text(damage)
        assert model() == fitted
        assert json.loads(path.read_text()) == saved
    monkeypatch.setattr(saved_models, "fit_model", pytest.fail)
    assert model() == fitted


def test_its_counts_are_marked_and_never_merge_with_real_ones(cli):
    for flag in "", "--abstract":
        table = cli(f"sweep --esn0 3,5 --packets 3000 --db r.db {flag}").out
        assert ("abstract" in table) == bool(flag)
    rows = list(csv.DictReader(cli("export r.db").out.splitlines()))
    assert [row["abstract"] for row in rows] == ["", "", "True", "True"]
    assert len({row["digest"] for row in rows}) == 4
    results = link.load("r.db")
    assert "abstract PHY" in str(results[2])
    assert "abstract" in link.plot_curves(results[2:]).get_title()
    legend = [text.get_text() for text in link.plot_curves(results).get_legend().get_texts()]
    assert legend == ["real PHY", "abstract"]


def test_crc_misses_that_it_leaves_out_are_pointed_out(cli):
    assert "no CRC misses" in cli("run --abstract --crc 8 --esn0 8 --packets 1e4").out
    assert "no CRC misses" not in cli("run --abstract --esn0 8 --packets 1e4").out


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run --pe 0.1", "--abstract has no effect on the model channel"),
        ("exact --esn0 5", "takes no --abstract"),
        ("optimize --esn0 5", "takes no --abstract"),
        ("compare --exact --esn0 5", "takes no --abstract"),
        ("sweep --exact --esn0 5", "takes no --abstract"),
        ("send - -o -", "--abstract has no effect on send"),
        ("trace --esn0 5 --iq x", "no samples"),
    ],
)
def test_what_needs_the_real_phy_refuses_it(cli, line, words):
    outcome = cli(line, "--abstract")
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert words in outcome.err
