"""`Pucch`: NR's feedback by itself."""

from dataclasses import dataclass, field, fields

import numpy as np
from numpy.typing import ArrayLike, NDArray

from phy.errors import real_number, whole_number
from phy.feedback.pucch_detector import energies_of, margin_of, threshold_at
from phy.feedback.report_detector import Resource, energies_of_reports, margins_of
from phy.feedback.report_threshold import report_threshold
from phy.nr.numerology import (
    DTX_ACK_RANGE,
    MOST_PRBS,
    MOST_PUCCH_PRBS,
    MOST_REPORT_BITS,
    MOST_SHORT_BITS,
    PUCCH_SYMBOLS,
    SPACINGS,
    SUBCARRIERS_PER_PRB,
    SYMBOLS_PER_SLOT,
    USUAL_CARRIER_PRBS,
    USUAL_DTX_ACK,
    USUAL_PUCCH_PRBS,
    USUAL_SPACING,
)
from phy.nr.pucch import PucchResource
from phy.nr.pucch_format2 import Format2Resource
from phy.ofdm.resource_grid import grids_of, slots_in_frame
from phy.phasors import Complexes

_SYMBOLS = PUCCH_SYMBOLS | {2: range(1, 3)}


@dataclass(frozen=True, kw_only=True)
class Pucch:
    """A report on TS 38.211's format 0, 1 or 2, and a detector that knows only the noise power.

    Formats 0 and 1 carry 1 or 2 `bits` on one resource block. Format 2 carries 3 to 11 on `prbs`
    blocks, in NR's Reed-Muller code.

    `symbols` is the format's most by default. Format 1 starts with the slot and the others end with
    it, unless `first_symbol` is given. It is on the carrier's first blocks, and if it `hops`, its
    second half is on the last. Each bit of silence reads as ACK at the rate `dtx_ack`. Grids and
    slots are as in `ResourceGrid`.

    `hopping_id`, the initial `cyclic_shift` and format 1's `cover_code` are the standard's. So are
    format 2's `rnti`, `scrambling_id` (n_ID) and `dmrs_id` (N_ID⁰).

    >>> pucch = Pucch(format=0, carrier_prbs=2)
    >>> grids = pucch.modulate([True, False])
    >>> grids.shape, pucch.detect(0.5j * grids, snr=10).tolist()
    ((2, 1, 24, 14), [True, False])

    With several bits, they are the last axis. Here the transmitter expects one more than is sent:

    >>> grids = Pucch(format=2, bits=3).modulate([1, 0, 1])
    >>> Pucch(format=2, bits=4).detect(grids, snr=10).tolist()
    [True, False, True, False]
    """

    format: int
    symbols: int | None = None
    carrier_prbs: int = USUAL_CARRIER_PRBS
    scs: int = USUAL_SPACING
    dtx_ack: float = USUAL_DTX_ACK
    first_symbol: int | None = None
    hops: bool = True
    hopping_id: int = 0
    cyclic_shift: int = 0
    cover_code: int = 0
    bits: int = 1
    prbs: int = USUAL_PUCCH_PRBS
    rnti: int = 1
    scrambling_id: int = 0
    dmrs_id: int = 0
    _resource: Resource = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        """Refuse settings outside the standard's ranges, and work out the PUCCH's resource."""
        lengths = _SYMBOLS[whole_number("format", self.format, 0, 2)]
        symbols = lengths[-1] if self.symbols is None else self.symbols
        symbols = whole_number("symbols", symbols, lengths[0], lengths[-1])
        if self.first_symbol is not None:
            whole_number("first_symbol", self.first_symbol, 0, SYMBOLS_PER_SLOT - symbols)
        whole_number("carrier_prbs", self.carrier_prbs, 1, MOST_PRBS)
        real_number("dtx_ack", self.dtx_ack, *DTX_ACK_RANGE)
        if self.scs not in SPACINGS:
            raise ValueError(f"scs must be one of {SPACINGS}, not {self.scs!r}")
        kind, other = PucchResource, Format2Resource
        if self.format == 2:
            kind, other = other, kind  # type: ignore[assignment]
        settings = {each.name: getattr(self, each.name) for each in fields(kind)}
        for name in (each.name for each in fields(other) if each.name not in (*settings, "format")):
            if getattr(self, name) != getattr(Pucch, name):
                raise ValueError(f"{name} has no effect on format {self.format}")
        settings.update(scs=int(self.scs), symbols=symbols)
        object.__setattr__(self, "_resource", kind(**settings))
        self._check_sequences_and_bits()

    def _check_sequences_and_bits(self) -> None:
        """Refuse the settings whose ranges depend on the format."""
        resource, bits = self._resource, f"bits on format {self.format}"
        if isinstance(resource, PucchResource):
            whole_number(bits, self.bits, 1, MOST_SHORT_BITS)
            whole_number("hopping_id", self.hopping_id, 0, 1023)
            whole_number("cyclic_shift", self.cyclic_shift, 0, 11)
            whole_number("cover_code", self.cover_code, 0, resource.cover_codes - 1)
            return
        whole_number(bits, self.bits, MOST_SHORT_BITS + 1, MOST_REPORT_BITS)
        whole_number("prbs", self.prbs, 1, min(MOST_PUCCH_PRBS, self.carrier_prbs))
        whole_number("rnti", self.rnti, 0, 2**16 - 1)
        whole_number("scrambling_id", self.scrambling_id, 0, 1023)
        whole_number("dmrs_id", self.dmrs_id, 0, 2**16 - 1)
        if self.bits == MOST_REPORT_BITS and resource.symbols == self.prbs == 1:
            raise ValueError("11 bits can't be told apart in the 16 of one block and symbol")

    def modulate(self, ack: ArrayLike, slot: ArrayLike = 0) -> Complexes:
        """Bits, true for ACK, to the grids of one antenna: shape (..., 1, subcarriers, 14).

        `ack` has the shape (...) for one bit, and (..., bits) for more.
        """
        messages, resource = np.asarray(ack), self._resource
        if not np.isin(messages, (0, 1)).all():
            raise ValueError("ack must be true or false")
        if self.bits == 1:
            messages = messages[..., None]
        elif messages.shape[-1:] != (self.bits,):
            raise ValueError(f"ack must have {self.bits} bits in its last axis")
        slots = slots_in_frame(slot, resource.scs, messages.shape[:-1])
        shape = np.broadcast_shapes(np.shape(slots), messages.shape[:-1])
        messages = np.broadcast_to(messages.astype(np.uint8), (*shape, self.bits))
        sent = resource.modulate(messages, np.broadcast_to(slots, shape))
        grid = SUBCARRIERS_PER_PRB * self.carrier_prbs, SYMBOLS_PER_SLOT
        grids = np.zeros((*shape, 1, *grid), np.complex64)
        grids[..., resource.subcarriers, resource.in_slot[:, None]] = sent[..., None, :, :]
        return grids

    def detect(self, received: ArrayLike, snr: float, slot: ArrayLike = 0) -> NDArray[np.bool_]:
        """Whether each bit reads as ACK, from grids of shape (..., antennas, subcarriers, 14).

        It has the shape (...) for one bit, and (..., bits) for more. `snr` only gives the noise: it
        is −10·log10 of the noise power in one element.
        """
        resource = self._resource
        if self.bits > 1 or not isinstance(resource, PucchResource):
            return margins_of(*self._energies_and_threshold(received, snr, slot)) > 0
        elements, slots = self._elements_and_slots(received, slot)
        energies = energies_of(resource, elements, resource.waveforms[slots])
        snr = real_number("snr", snr, -100, 100)
        return (
            margin_of(energies, threshold_at(resource, elements.shape[-3], self.dtx_ack, snr)) > 0
        )

    def is_dtx(self, received: ArrayLike, snr: float, slot: ArrayLike = 0) -> NDArray[np.bool_]:
        """Whether `detect` finds no report at all, and so reads every bit as NAK: shape (...)."""
        energies, threshold = self._energies_and_threshold(received, snr, slot)
        return np.asarray(~(energies.max(axis=-1) > threshold))

    def _elements_and_slots(
        self, received: ArrayLike, slot: ArrayLike
    ) -> tuple[Complexes, NDArray[np.intp]]:
        """The PUCCH's elements, of shape (..., antennas, symbols, subcarriers), and their slots."""
        grids, resource = grids_of(received, "received", self.carrier_prbs), self._resource
        slots = slots_in_frame(slot, resource.scs, grids.shape[:-3])
        return grids[..., resource.subcarriers, resource.in_slot[:, None]], slots

    def _energies_and_threshold(
        self, received: ArrayLike, snr: float, slot: ArrayLike
    ) -> tuple[NDArray[np.float64], float]:
        """Each message's energy, of shape (..., messages), and the threshold for DTX."""
        resource, (elements, slots) = self._resource, self._elements_and_slots(received, slot)
        *shape, antennas = elements.shape[:-2]
        reports = elements.reshape(-1, antennas, resource.subcarriers.size)
        slots = np.broadcast_to(slots, shape).ravel()
        energies = energies_of_reports(resource, self.bits, reports, slots)
        snr = real_number("snr", snr, -100, 100)
        threshold = report_threshold(resource, self.bits, antennas, self.dtx_ack, snr)
        return energies.reshape(*shape, 2**self.bits), threshold
