"""A scenario's frame options, as a frame format."""

import math
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from link.errors import InputError, warn
from link.scenario import Scenario
from link.scenario.parsers.nr import payload_symbols
from link.scenario.parsers.user_code import UserCode
from phy.catalogue import make_code, make_modulation
from phy.code import Code, kept_rows, reference_decode
from phy.crc import Crc, transport_block_crc
from phy.frame import Frame
from phy.modem import SOFT_LIMIT
from phy.nr.mcs import SYMBOLS_PER_PRB, Mcs, transport_block_size
from phy.nr.numerology import MOST_PRBS


def frame_of(scenario: Scenario) -> Frame | None:
    """The frame format, or None if the link sends no frames, or has no one format."""
    if scenario.payload_bytes is None or scenario.code is None or scenario.modulation is None:
        return None
    payload_bits, modulation = 8 * scenario.payload_bytes, make_modulation(scenario.modulation)
    crc = crc_of(scenario)
    combining, on_grid = scenario.combining != "none", scenario.parts.carrier.has_ofdm
    if isinstance(scenario.code, UserCode):
        code = _users_code(scenario.code, payload_bits + crc.bits, scenario.combining == "ir")
        return Frame(
            crc=crc, code=code, modulation=modulation, combining=combining, on_grid=on_grid
        )
    settings: dict[str, object] = {}
    if scenario.code_rate:
        settings |= {"rate": scenario.code_rate, "incremental": scenario.combining == "ir"}
    if is_nr := scenario.code == "ldpc":
        settings |= {
            "payload_bits": payload_bits,
            "coded_bits": _ldpc_symbols(scenario) * modulation.bits_per_symbol,
            "bits_per_symbol": modulation.bits_per_symbol,
            "iterations": scenario.iterations,
        }
    return Frame(
        crc=crc,
        code=make_code(scenario.code, payload_bits + crc.bits, **settings),
        modulation=modulation,
        combining=combining,
        scrambled=is_nr,
        on_grid=on_grid,
    )


class NrFrames(NamedTuple):
    """What the frame formats of all the MCSs of one link share."""

    prbs: int
    combining: str
    iterations: int
    on_grid: bool

    @classmethod
    def on(cls, scenario: Scenario) -> Self:
        """Those of a scenario that has `mcs` and `prbs`."""
        return cls(
            prbs=scenario.prbs or 0,
            combining=str(scenario.combining),
            iterations=scenario.iterations or 0,
            on_grid=scenario.parts.carrier.has_ofdm,
        )

    def of(self, row: Mcs) -> Frame:
        """The format of one row of an MCS or CQI table."""
        return _frame_of_row(self, row)

    def base_graph(self, row: Mcs) -> int:
        """The LDPC base graph of that format."""
        code: Any = self.of(row).code
        return int(code.cut.base_graph)


@lru_cache(maxsize=1024)
def _frame_of_row(shared: NrFrames, row: Mcs) -> Frame:
    payload_bits = transport_block_size(row, shared.prbs)
    crc, modulation = transport_block_crc(payload_bits), make_modulation(row.modulation)
    code = make_code(
        "ldpc",
        payload_bits + crc.bits,
        rate=str(row.rate),
        incremental=shared.combining == "ir",
        payload_bits=payload_bits,
        coded_bits=SYMBOLS_PER_PRB * shared.prbs * modulation.bits_per_symbol,
        bits_per_symbol=modulation.bits_per_symbol,
        iterations=shared.iterations,
    )
    return Frame(
        crc=crc,
        code=code,
        modulation=modulation,
        combining=shared.combining != "none",
        scrambled=True,
        on_grid=shared.on_grid,
    )


def crc_of(scenario: Scenario) -> Crc:
    """The CRC of a link that has frames: the one that was asked for, or else NR's."""
    assert scenario.payload_bytes is not None
    return Crc(scenario.crc) if scenario.crc else transport_block_crc(8 * scenario.payload_bytes)


@lru_cache(maxsize=16)
def _users_code(given: UserCode, block_bits: int, incremental: bool) -> Code:
    """Wrap a user's own code for the engines, and refuse one that doesn't fit the frame.

    `block_bits` is the payload with its CRC, and `incremental` asks for incremental redundancy. A
    code that was given with no block size is called with this one, to make it.
    """
    from phy.codes.callback import CallbackCode

    if given.original is None:
        raise InputError(
            "a database keeps no code, only the name of your own channel code; replace `code` with "
            "your own object to run this scenario"
        )
    if given.block_bits not in (None, block_bits):
        raise InputError(
            f"`code` {given.name} has code blocks of {given.block_bits} bits, but `payload_bytes` "
            f"and `crc` make {block_bits}"
        )
    own = given.original(block_bits) if given.block_bits is None else given.original
    code = CallbackCode(block_bits, own=own, identity=given.identity, incremental=incremental)
    if incremental and np.array_equal(code.positions(1), code.positions(2)):
        raise InputError(f"`combining` ir needs {given.name}'s positions to differ by attempt")
    return code


def _ldpc_symbols(scenario: Scenario) -> int:
    """The modulation symbols of one attempt: all that `prbs` hold, or what the payload needs."""
    if scenario.prbs:
        return SYMBOLS_PER_PRB * scenario.prbs
    return payload_symbols(
        scenario.payload_bytes or 0, str(scenario.code_rate), str(scenario.modulation)
    )


def prbs_of(scenario: Scenario) -> int:
    """The resource blocks that a frame takes under OFDM.

    They are the scenario's `prbs`, or else the fewest that hold its longest attempt. It raises an
    InputError if no carrier has so many.
    """
    if scenario.prbs:
        return scenario.prbs
    frame = frame_of(scenario)
    assert frame is not None
    prbs = math.ceil(frame.most_symbols(scenario.attempts) / SYMBOLS_PER_PRB)
    if prbs > MOST_PRBS:
        raise InputError(
            f"one transmission needs {prbs:,} resource blocks (PRBs), and a carrier has at most "
            f"{MOST_PRBS}; lower `payload_bytes`, or raise `code_rate` or `modulation`"
        )
    if scenario.parts.feedback.hops_on_multipath and prbs > (scenario.carrier_prbs or prbs):
        warn(
            f"one transmission takes {prbs} resource blocks (PRBs), which is more than "
            "`carrier_prbs`; raise `carrier_prbs`, or lower `payload_bytes`"
        )
    return prbs


def check_first_attempt(frame: Frame, scenario: Scenario) -> None:
    """Refuse or warn of an LDPC frame whose first attempt can't be decoded at any SNR.

    NR's rate leaves out the CRC, so a short transport block at a high rate can get too few bits.
    """
    if decodes_without_noise(frame.code, (1,)):
        return
    problem = (
        f"a first attempt never decodes, even without noise: {len(frame.code.positions(1))} coded "
        f"bits and `iterations` {scenario.iterations} are too few for {frame.code.block_bits} bits "
        "of payload and CRC"
    )
    if scenario.bler is not None:
        raise InputError(f"{problem}; lower `code_rate`, or give `esn0` in place of `bler`")
    warn(problem)


def starting_attempts(frame: Frame, attempts: int) -> NDArray[np.bool_]:
    """Which attempts can be decoded alone. At a high rate, some of NR's versions are all parity."""
    if not frame.is_ldpc:
        return np.ones(attempts, np.bool_)
    return np.array([decodes_without_noise(frame.code, (each + 1,)) for each in range(attempts)])


@lru_cache(maxsize=1024)
def decodes_without_noise(code: Code, attempts: tuple[int, ...]) -> bool:
    """Whether a buffer that holds these attempts can ever be decoded.

    It decodes the all-zero codeword, with the bits that those attempts carry as certain and all
    others as erased. Attempts count from 1.
    """
    zeros = np.zeros(code.length + kept_rows(code), np.int16)
    for attempt in attempts:
        zeros[code.positions(attempt)] = SOFT_LIMIT
    return bool(reference_decode(code, zeros).accepted)
