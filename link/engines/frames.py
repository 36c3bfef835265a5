"""A scenario's frame options, as a frame format."""

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np

from link.errors import InputError, warn
from link.scenario import Scenario
from phy.catalogue import make_code, make_modulation
from phy.codes.code import Code, kept_rows, reference_decode
from phy.crc import Crc, transport_block_crc
from phy.frame import Frame
from phy.modem import SOFT_LIMIT
from phy.modulations.modulation import Modulation
from phy.nr.mcs import SYMBOLS_PER_PRB


def frame_of(scenario: Scenario) -> Frame | None:
    """The frame format, or None on the model channel."""
    if scenario.payload_bytes is None or scenario.code is None or scenario.modulation is None:
        return None
    payload_bits, modulation = 8 * scenario.payload_bytes, make_modulation(scenario.modulation)
    crc = Crc(scenario.crc) if scenario.crc else transport_block_crc(payload_bits)
    settings: dict[str, object] = {}
    if scenario.code_rate:
        settings |= {"rate": scenario.code_rate, "incremental": scenario.combining == "ir"}
    if is_nr := scenario.code == "ldpc":
        settings |= {
            "payload_bits": payload_bits,
            "coded_bits": _symbols(scenario, payload_bits, modulation) * modulation.bits_per_symbol,
            "bits_per_symbol": modulation.bits_per_symbol,
            "iterations": scenario.iterations,
        }
    return Frame(
        crc=crc,
        code=make_code(scenario.code, payload_bits + crc.bits, **settings),
        modulation=modulation,
        combining=scenario.combining != "none",
        scrambled=is_nr,
    )


def _symbols(scenario: Scenario, payload_bits: int, modulation: Modulation) -> int:
    if scenario.prbs:
        return SYMBOLS_PER_PRB * scenario.prbs
    return math.ceil(payload_bits / Fraction(str(scenario.code_rate)) / modulation.bits_per_symbol)


def check_first_attempt(frame: Frame, scenario: Scenario) -> None:
    """NR's rate leaves out the CRC, so a short block at a high rate can be sent too few bits."""
    if _decodes_without_noise(frame.code):
        return
    problem = (
        f"a first attempt never decodes, even without noise: {len(frame.code.positions(1))} coded "
        f"bits and `iterations` {scenario.iterations} are too few for {frame.code.block_bits} bits "
        "of payload and CRC"
    )
    if scenario.bler is not None:
        raise InputError(f"{problem}; lower `code_rate`, or give `esn0` in place of `bler`")
    warn(problem)


@lru_cache(maxsize=1024)
def _decodes_without_noise(code: Code) -> bool:
    zeros = np.zeros(code.length + kept_rows(code), np.int16)
    zeros[code.positions(1)] = SOFT_LIMIT
    return bool(reference_decode(code, zeros).accepted)
