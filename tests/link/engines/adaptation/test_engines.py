"""Both engines adapt by code of their own, and give the same bits."""

import pytest
from hypothesis import given, settings, strategies as st

import mac
from tests.link.engines.adaptation.adaptive_links import ABSTRACT, REAL, SWELL
from tests.link.engines.test_agreement import assert_engines_agree

pytestmark = pytest.mark.filterwarnings("ignore:.*(a load of|steady state)")

BRISK = {"cqi_period": 3, "cqi_delay": 1, "olla_step": 2, "bler_target": 0.3, "p": 0.1}
any_link = st.builds(
    lambda scheme, **options: ABSTRACT.replace(**BRISK).replace(**options).replace(scheme=scheme),
    scheme=st.sampled_from([name for name in mac.SCHEMES if name != "blind"]),
    payload_bytes=st.sampled_from([9, 100, 400]),
    esn0=st.sampled_from([-2, 12, 30]),
    cqi_period=st.sampled_from([1, 5, 45]),
    cqi_delay=st.sampled_from([0, 3, 40]),
    processes=st.integers(1, 3),
    propagation=st.integers(0, 2),
    load=st.sampled_from([None, None, 0.03]),
    status_period=st.sampled_from([None, None, 5]),
    reorder=st.sampled_from([0, 4]),
    deadline=st.sampled_from([None, 8]),
    survival=st.sampled_from([None, 1]),
    grant_loss=st.sampled_from([None, 0.2]),
    packets=st.integers(1, 40),
    seed=st.integers(0, 99),
)


@settings(max_examples=12)
@given(any_link)
def test_fast_equals_reference_on_the_abstraction(scenario):
    assert_engines_agree(scenario)


@pytest.mark.slow
@settings(max_examples=60)
@given(any_link, st.sampled_from([{}, {"tdd": "DDDSU"}, {"k1": 2, "codebook": "static"}]))
def test_fast_equals_reference_under_either_timing(scenario, timing):
    is_schedulable = scenario.scheme not in ("rep-ack", "l-ack")
    assert_engines_agree(scenario.replace(**timing) if is_schedulable else scenario)


def test_fast_equals_reference_on_the_real_phy():
    assert_engines_agree(REAL.replace(**BRISK, packets=12))


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"scheme": "bcf", "load": 0.2, "status_period": 4, "payload_bytes": 33, "packets": 60},
        {"scheme": "bcf", "grant_loss": 0.3, "esn0": 5, "packets": 100},
        {"gains": SWELL, "processes": 2},
        {"channel": "tdlc300", "doppler": 0.002, "tdd": "DDDSU", "processes": 3},
        {"channel": "tdlc300", "doppler": 0.002, "esn0": 25, "abstract": True},
        {"channel": "tdlc300", "doppler": 0.002, "esn0": 25},
        {"grant_boost": -8, "scheme": "bcf-sn", "abstract": True},
        {"grant_boost": -8, "scheme": "bcf-sn"},
        # Blocks of one and of several code blocks then share a pool of soft buffers.
        {"prbs": 12, "combining": "ir", "payload_bytes": 700, "grant_loss": 0.2, "esn0": 20},
    ],
    ids=lambda case: ",".join(case),
)
def test_fast_equals_reference_on_other_links(changes):
    assert_engines_agree(REAL.replace(**BRISK, packets=25).replace(**changes))


@pytest.mark.slow
def test_a_link_ends_though_regular_arrivals_pass_a_process_by():
    waiting = {"scheme": "bcf", "processes": 4, "idle": "wait", "load": 0.125, "payload_bytes": 5}
    scenario = ABSTRACT.replace(**waiting, arrivals="periodic", esn0=28, p=0, olla_step=0)
    assert_engines_agree(scenario.replace(packets=60))
