"""The PUCCH's non-coherent detector for a report of K bits, by one fast Hadamard transform.

A *branch* is one resource block of one hop. For each of the 2ᴷ *messages*, the detector correlates
each branch at each antenna with that message's waveform, and adds up the squared magnitudes. That
is the message's *energy*, and the largest wins. A message is numbered with its first bit lowest.

It does not work out 2ᴷ correlations. In every format, message m's waveform is the all-NAK one times
a *pattern* of quarter turns, which is the same in every slot. As a function of m, each element of
that pattern is a sum of one or two Walsh functions, χₜ(m) = (−1)^(the bits that m and t share). So
a branch's correlation is Σ vₜ·χₜ(m) over a few *terms* t, and since χₜ·χᵤ is χ of t XOR u,

    |correlation|² = Σₜ Σᵤ Re(vₜ·vᵤ*)·χ_{t XOR u}(m).

Each product is added at index t XOR u of one real array, for all the branches and antennas. That
array's Walsh-Hadamard transform has every message's energy.

Resource *elements* are numbered by symbol and then by subcarrier. Kernels take a set of them as two
float32 rows, real and imaginary, which `as_parts` makes.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations_with_replacement
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from phy.nr.numerology import MOST_REPORT_BITS, slots_per_frame
from phy.nr.pucch import PucchResource
from phy.nr.pucch_format2 import Format2Resource
from phy.phasors import Complexes
from phy.simd.jit import inline, kernel
from phy.simd.lanes import LANES
from phy.simd.references import by_reference

Resource = PucchResource | Format2Resource

_WEIGHT = np.dtype([("element", "u4"), ("term", "u4"), ("value", "c16")], align=True)
_PRODUCT = np.dtype([("first", "u4"), ("second", "u4"), ("index", "u4"), ("times", "f4")])
_LENGTH = np.dtype(
    [
        (name, "i8")
        for name in ("elements", "terms", "weights", "weights_end", "products", "products_end")
    ]
)


def bits_of(messages: Any, length: int) -> NDArray[np.uint8]:
    """The bits of messages that are given by number: shape (..., length)."""
    return np.asarray(np.asarray(messages)[..., None] >> np.arange(length) & 1, np.uint8)


def as_parts(values: Complexes, elements: int) -> NDArray[np.float32]:
    """Values of shape (..., n) as rows of shape (..., 2, elements), with zeros after the n."""
    parts = np.zeros((*values.shape[:-1], 2, elements), np.float32)
    parts[..., 0, : values.shape[-1]], parts[..., 1, : values.shape[-1]] = values.real, values.imag
    return parts


@lru_cache(maxsize=16)
def all_nak_waveforms(resource: Resource) -> Complexes:
    """The waveform of a report of NAKs, of any length: shape (a radio frame's slots, elements)."""
    slots = np.arange(slots_per_frame(resource.scs))
    return resource.modulate(np.zeros((len(slots), 1), np.uint8), slots).reshape(len(slots), -1)


@lru_cache(maxsize=32)
def patterns_of(resource: Resource, length: int) -> Complexes:
    """Each message's waveform over the all-NAK one: ±1 or ±j, of shape (messages, elements)."""
    messages = bits_of(np.arange(2**length), length)
    waveforms = resource.modulate(messages, np.zeros(len(messages), np.intp))
    return np.asarray((waveforms / waveforms[0]).round()).reshape(len(messages), -1)


@by_reference
class ReportDetector(NamedTuple):
    """The tables for some lengths of report, and room for one report's work."""

    lengths: NDArray[Any]  # of _LENGTH, by bits: its sizes, and where its part of each table lies
    all_nak: NDArray[np.float32]  # (bits, a radio frame's slots, 2, elements)
    weights: NDArray[Any]  # of _WEIGHT: what each element adds to a term
    products: NDArray[Any]  # of _PRODUCT: the pairs of terms that share a branch

    matched: NDArray[np.complex128]  # each element, over the all-NAK waveform
    terms: NDArray[np.complex128]
    energies: NDArray[np.float64]

    @classmethod
    def allocate(cls, resources: Sequence[tuple[int, Resource]]) -> Self:
        """For reports of some lengths in bits, each on its resource."""
        lengths, all_nak, weights, products = _tables(tuple(resources))
        return cls(
            lengths=lengths,
            all_nak=all_nak,
            weights=weights,
            products=products,
            matched=np.zeros(all_nak.shape[-1], complex),
            terms=np.zeros(lengths["terms"].max(), complex),
            energies=np.zeros(2 ** (len(all_nak) - 1)),
        )

    @property
    def elements(self) -> int:
        """How long the rows of elements are: the most that a report has, in whole LANES."""
        return int(self.all_nak.shape[-1])


@lru_cache(maxsize=16)
def _tables(resources: tuple[tuple[int, Resource], ...]) -> tuple[NDArray[Any], ...]:
    """The fields of a `ReportDetector` that never change."""
    lengths = np.zeros(MOST_REPORT_BITS + 1, _LENGTH)
    elements = -(-max(each.subcarriers.size for _, each in resources) // LANES) * LANES
    longest, slots = max(bits for bits, _ in resources), slots_per_frame(resources[0][1].scs)
    all_nak = np.zeros((longest + 1, slots, 2, elements), np.float32)
    weights: list[tuple[int, int, complex]] = []
    products: list[tuple[int, int, int, int]] = []
    for bits, resource in resources:
        all_nak[bits] = as_parts(all_nak_waveforms(resource), elements)
        first_weight, first_product = len(weights), len(products)
        terms = _add_terms(resource, bits, weights, products)
        spans = first_weight, len(weights), first_product, len(products)
        lengths[bits] = resource.subcarriers.size, terms, *spans
    return lengths, all_nak, np.array(weights, _WEIGHT), np.array(products, _PRODUCT)


def _add_terms(
    resource: Resource,
    bits: int,
    weights: list[tuple[int, int, complex]],
    products: list[tuple[int, int, int, int]],
) -> int:
    """Append the weights and the products for one length of report. Gives its number of terms."""
    spectrum = patterns_of(resource, bits).T.astype(complex, order="C")
    for element in spectrum:
        _transform_from_python(element)
    branches = resource.branches.ravel().tolist()
    terms: dict[tuple[int, int], int] = {}  # their numbers, by branch and Walsh function
    for element, walsh in np.argwhere(spectrum).tolist():
        term = terms.setdefault((branches[element], walsh), len(terms))
        weights.append((element, term, spectrum[element, walsh].conjugate() / 2**bits))
    for one, other in combinations_with_replacement(terms, 2):
        if one[0] == other[0]:
            products.append((terms[one], terms[other], one[1] ^ other[1], 1 + (one != other)))
    return len(terms)


@inline
def _transform(values: NDArray[Any]) -> None:
    """The fast Walsh-Hadamard transform, in place. The length is a power of two."""
    half = 1
    while half < len(values):
        for start in range(0, len(values), 2 * half):
            for at in range(np.uint64(start), np.uint64(start + half)):
                low, high = values[at], values[at + np.uint64(half)]
                values[at], values[at + np.uint64(half)] = low + high, low - high
        half *= 2


@kernel
def _transform_from_python(values: NDArray[np.complex128]) -> None:
    _transform(values)


@kernel
def fill_energies(
    detector: ReportDetector, bits: int, slot: int, received: NDArray[np.float32]
) -> None:
    """Put each message's energy in `detector.energies`.

    `received` has the shape (antennas, 2, elements), and `slot` is its number in the radio frame.
    """
    length, all_nak = detector.lengths[bits], detector.all_nak[bits, slot]
    matched, terms, energies = detector.matched, detector.terms, detector.energies[: 1 << bits]
    for at in range(len(energies)):
        energies[at] = 0
    for parts in received:
        for at in range(length.elements):
            sample = np.complex128(complex(parts[0, at], parts[1, at]))
            matched[at] = sample * complex(all_nak[0, at], -all_nak[1, at])
        for at in range(length.terms):
            terms[at] = 0
        for weight in detector.weights[length.weights : length.weights_end]:
            terms[weight.term] += matched[weight.element] * weight.value
        for product in detector.products[length.products : length.products_end]:
            first, second = terms[product.first], terms[product.second]
            real_part = first.real * second.real + first.imag * second.imag
            energies[product.index] += product.times * real_part
    _transform(energies)


def energies_of_reports(
    resource: Resource, bits: int, received: Complexes, slots: NDArray[np.intp]
) -> NDArray[np.float64]:
    """Every message's energy, of shape (reports, messages).

    `received` has the shape (reports, antennas, elements), and `slots` are in the radio frame.
    """
    detector = ReportDetector.allocate([(bits, resource)])
    energies = np.empty((len(received), 2**bits))
    parts = as_parts(received, received.shape[-1])
    _fill_many(detector, bits, np.ascontiguousarray(slots, np.int64), parts, energies)
    return energies


@kernel
def _fill_many(
    detector: ReportDetector,
    bits: int,
    slots: NDArray[np.int64],
    received: NDArray[np.float32],
    energies: NDArray[np.float64],
) -> None:
    """`fill_energies` for each of some reports, into its row of `energies`."""
    for report in range(len(received)):
        fill_energies(detector, bits, slots[report], received[report])
        for message in range(1 << bits):
            energies[report, message] = detector.energies[message]


def margins_of(energies: NDArray[np.float64], threshold: float) -> NDArray[np.float64]:
    """The metric of each bit, from −1 to 1, for energies of shape (..., messages).

    It is (A − B)/(A + B), and is positive if the bit reads as ACK. A is the largest energy among
    the messages that have ACK there. B is the largest among the others, or the threshold if more.
    """
    bits, margins = energies.shape[-1].bit_length() - 1, []
    for has_ack in bits_of(np.arange(2**bits), bits).T.astype(bool):
        ack = energies[..., has_ack].max(axis=-1)
        bar = np.maximum(energies[..., ~has_ack].max(axis=-1), threshold)
        margins.append((ack - bar) / (ack + bar))
    return np.stack(margins, axis=-1)
