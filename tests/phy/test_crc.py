import numpy as np
import pytest
from hypothesis import given, strategies as st

import phy
from phy.crc import SignRemainders, bit_remainders, remainder_of_signs
from phy.simd.jit import kernel
from phy.simd.lanes import room_for

# The check values of "123456789", from crcmod with 3GPP's polynomials.
CHECKS = {"24a": 0xCDE703, "24b": 0x23EF52, "24c": 0xF48279, "16": 0x31C3, "8": 0xEA}
crcs = st.sampled_from(list(CHECKS)).map(phy.Crc)


@pytest.mark.parametrize(("name", "check"), CHECKS.items())
def test_check_values(name, check):
    crc = phy.Crc(name)
    assert int.from_bytes(crc.attach(b"123456789")[9:]) ^ crc.mask == check


@given(crcs, st.binary(min_size=1, max_size=40), st.integers(0, 10**6))
def test_one_wrong_bit_is_caught(crc, payload, place):
    block = crc.attach(payload)
    assert crc.check(block) == payload
    wrong = int.from_bytes(block) ^ 1 << place % (8 * len(block))
    assert crc.check(wrong.to_bytes(len(block))) is None


@given(crcs, st.integers(4, 8195))
def test_an_all_zero_block_never_passes(crc, size):
    assert crc.check(bytes(size)) is None


@kernel
def remainder_from_python(values, remainders):
    return remainder_of_signs(values, remainders)


# A stretch is 256 bytes, so these sizes end just before, on and just after the end of one.
@given(
    crcs,
    st.integers(0, 4),
    st.integers(-5, 5) | st.integers(0, 255),
    st.randoms(use_true_random=True),
)
def test_a_remainder_taken_a_stretch_at_a_time_is_crcmods(crc, stretches, more, random):
    payload = random.randbytes(max(256 * stretches + more - crc.bits // 8, 1))
    damage = random.getrandbits(crc.bits)
    block = (int.from_bytes(crc.attach(payload)) ^ damage).to_bytes(len(payload) + crc.bits // 8)
    bits = np.unpackbits(np.frombuffer(block, np.uint8))
    values = room_for(len(bits), np.int8)
    values[:] = np.where(bits, -5, 5)
    remainders = SignRemainders.of(bit_remainders(crc, len(bits)))
    assert remainder_from_python(values, remainders) == damage ^ crc.mask
