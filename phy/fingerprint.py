"""A 32-bit hash of a decoded block, which carries its bits into a run's digest.

The *digest* is the hash that identifies a run's bits. Kernels hash a `Batch` of frames at once, one
to each SIMD lane.
"""

from typing import Any

import numpy as np

from phy.batch import Batch
from phy.simd.jit import inline, subkernel
from phy.simd.lanes import convert, exchanged, load, load_from, store
from phy.simd.transpose import transposed_bits

_FACTOR = 0x9E3779B1


@inline
def _stir(value: Any) -> Any:
    """One step of the hash: multiply by an odd constant, and fold the high bits into the low."""
    value = value * _FACTOR
    return value ^ (value >> 15)


@subkernel
def pack_decoded(batch: Batch) -> None:
    """Turn `decoded` into `decoded_words`, and hash those into `fingerprint`.

    `decoded` has an integer for each bit position, with one bit for each frame of the batch.
    Transposing it gives each frame its own 32-bit words.
    """
    for first in range(0, len(batch.decoded), 32):
        word = transposed_bits(exchanged(load_from(batch.decoded, first), 31))
        store(batch.decoded_words, first // 32, word)
    take_fingerprints(batch)


@inline
def take_fingerprints(batch: Batch) -> None:
    """Hash each lane's `decoded_words` into its `fingerprint`."""
    value = convert(0, np.uint32)
    for word in range((len(batch.decoded) + 31) // 32):
        value = _stir(value ^ load(batch.decoded_words, word))
    store(batch.fingerprint, 0, value)


def fingerprint(block: bytes) -> int:
    """The hash of one decoded block in plain Python, as `pack_decoded` computes it in a kernel."""
    value = 0
    for word in np.frombuffer(block + bytes(-len(block) % 4), ">u4").tolist():
        value = (value ^ word) * _FACTOR & 0xFFFFFFFF
        value ^= value >> 15
    return value
