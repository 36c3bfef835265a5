"""The two engines, and every way to spread the work, give the same bits."""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import link
import mac
from tests.helpers import same_bits, without_predictions
from tests.mac.pair import MostNaks

GAINS = np.exp(1j * np.arange(50)) * np.linspace(0.1, 1.5, 50)
POOR = {"esn0": -1, "p": 0.15, "payload_bytes": 3, "packets": 40}
CASES = [
    *({"scheme": name, "combining": c} for name in mac.SCHEMES for c in ("chase", "none")),
    *(
        {"channel": c, "code": k, "esn0": -4 if k == "conv" else 2}
        for c in ("awgn", "rician")
        for k in ("conv", "none")
    ),
    *(
        {"crc": crc, "code": code}
        for crc in ("24a", "24b", "24c", "16", "8")
        for code in ("conv", "none")
    ),
    *({"order": order, "acks": 4} for order in [*mac.ORDERS, MostNaks()]),
    *({"code_rate": rate} for rate in ("1/3", "2/3", "3/4")),
    *(
        {"code_rate": rate, "combining": "ir", "attempts": 10, "esn0": -6}
        for rate in ("1/2", "2/3", "3/4")
    ),
    *({"scheme": name, "pe": 0.5, "packets": 1500} for name in mac.SCHEMES),
    {"doppler": 0.05},
    {"doppler": 0.001, "scheme": "rep-ack"},
    {"doppler": 0.01, "pe": 0.3, "fb_channel": "rayleigh", "packets": 1500},
    {"doppler": 0.1, "channel": "rician", "fb_channel": "rayleigh"},
    {"fb_channel": "rician", "alpha": 0.4},
    {"fb_reciprocal": True},
    {"gains": GAINS},
    {"gains": GAINS, "fb_reciprocal": True},
    {"pe": 0.3, "fb_channel": "rayleigh"},
    {"payload_bytes": 32},
    {"payload_bytes": 101, "packets": 5},
    {"p0": 0.3, "p1": 0},
    {"p": 0},
    {
        "acks": 16,
        "attempts": 32,
        "esn0": -5,
        "packets": 10,
        "p": 0.05,
        "code": "none",
        "payload_bytes": 1,
    },
    pytest.param(
        {"crc": "8", "esn0": -10, "code": "none", "packets": 1100, "seed": 2**64 - 1},
        marks=pytest.mark.slow,
    ),
    {"scheme": "saw", "payload_bytes": 8192, "code": "none", "esn0": 12, "packets": 3},
]


def assert_engines_agree(scenario):
    # With links twice as long as usual, the slow engine has half as many warm-ups to run.
    with without_predictions(), mock.patch("link.engines.chunks.MIN_LINK_PACKETS", 32):
        fast, reference = map(link.run, [scenario, scenario.replace(engine="reference", workers=1)])
    assert same_bits(fast) == same_bits(reference)
    assert fast.packets == scenario.packets


@pytest.mark.parametrize("changes", CASES, ids=lambda case: str(link.Scenario(**case))[9:-1])
def test_fast_equals_reference(changes):
    assert_engines_agree(link.Scenario(**POOR).replace(**changes))


@settings(max_examples=40)
@given(
    st.sampled_from(list(mac.SCHEMES)),
    st.integers(1, 7),
    st.integers(1, 7),
    st.sampled_from(list(mac.ORDERS)),
    st.floats(0, 1),
    st.floats(0, 0.49),
    st.integers(1, 60),
)
def test_fast_equals_reference_on_any_model_link(scheme, acks, attempts, order, pe, p, packets):
    bcf = link.Scenario(acks=acks, attempts=attempts, order=order, pe=pe, p=p, packets=packets)
    assert_engines_agree(bcf.replace(scheme=scheme))


@pytest.mark.parametrize("engine", ["fast", "reference"])
def test_workers_and_executors_change_nothing(engine, monkeypatch):
    monkeypatch.setattr("link.engines.chunks.LINKS_PER_CHUNK", 8)  # so that chunks are small
    scenario = link.Scenario(**POOR).replace(
        code="none", esn0=5, errors=40, packets=1e5, engine=engine
    )
    with ThreadPoolExecutor(3) as pool:
        results = [link.run(scenario.replace(workers=n)) for n in (1, 2)] + [
            link.run(scenario, executor=pool)
        ]
    assert same_bits(results[0]) == same_bits(results[1]) == same_bits(results[2])
    assert results[0].stopped_by == "errors"
    assert results[0].packets > 2 * 8 * 16  # over two chunks


@pytest.mark.slow
def test_vector_instructions_change_nothing(cli):
    lines = [
        f"sweep {flags} --packets 1000 --p 0.1 --json"
        for flags in (
            "--esn0 0 --channel rayleigh,awgn,rician --crc 8,24a -L 2,4",
            "--code-rate 3/4 --combining ir --doppler 0.1 --fb-channel rayleigh",
            "--pe 0.3",
            "--mcs 0,12,25 --mcs-table 2 --payload-bytes 8 --combining ir --esn0 5 --antennas 2 "
            "--channel tdl-d --doppler 300Hz",
        )
    ]
    script = f"from link.cli import main\nfor line in {lines}: main(line.split()); print('#')"
    generic = os.environ | {"NUMBA_CPU_NAME": "generic"}
    printed = subprocess.check_output([sys.executable, "-c", script], env=generic, text=True)
    for line, plain in zip(lines, printed.split("#\n")[:-1], strict=True):
        assert list(map(same_bits, json.loads(plain))) == list(map(same_bits, cli(line).json))


def test_bcf_with_one_ack_has_reg_saws_digest():
    scenario = link.Scenario(acks=1, esn0=2, p=0.1, packets=5000)
    assert same_bits(link.run(scenario)) == same_bits(link.run(scenario.replace(scheme="saw")))


@pytest.mark.pinned
@pytest.mark.parametrize(
    ("options", "digest"),
    [
        ({}, "359f45665db78645"),
        ({"pe": 0.1, "acks": 4, "order": "fewest-attempts"}, "f950d6c6c795b665"),
        (
            {"scheme": "l-ack", "channel": "rician", "esn0": 6, "code": "none", "crc": "16"},
            "f2591f584d9cd6eb",
        ),
        (
            {
                "esn0": 3,
                "code_rate": "3/4",
                "combining": "ir",
                "doppler": 0.05,
                "fb_reciprocal": True,
            },
            "59d49266489f0e44",
        ),
        ({"pe": 0.1, "processes": 4, "load": 0.6, "status_period": 40}, "69c3f86cab2a071b"),
        ({"mcs": 10, "prbs": 1, "combining": "ir", "antennas": 2, "esn0": 5}, "d1d34f946920c198"),
        ({"code": "ldpc", "esn0": 8}, "a6b5a74d5ff5df33"),
        (
            {"pe": 0.1, "pucch": 1, "pucch_symbols": 5, "fb_channel": "tdl-a", "fb_snr": -5},
            "1261195e5b9c9065",
        ),
        (
            {"channel": "tdl-c", "doppler": "200Hz", "esn0": 4, "payload_bytes": 4},
            "4cff67150c000286",
        ),
    ],
)
def test_pinned_digests(options, digest):
    """A change here needs a new bit stream, or old counts would merge with new ones."""
    result = link.run(link.Scenario(**options, packets=200_000, seed=1))
    assert (result.bit_stream, result.digest) == (1, digest)
