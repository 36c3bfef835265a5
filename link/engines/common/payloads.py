"""A user's data on its way through a chunk."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Payloads(NamedTuple):
    """A user's data for a chunk's counted packets, and room for what the receiver delivers."""

    sent: NDArray[np.uint8]  # (packets, payload bytes)
    received: NDArray[np.uint8]
    delivered: NDArray[np.bool_]  # (packets,)

    @classmethod
    def of(cls, sent: NDArray[np.uint8]) -> "Payloads":
        """Payloads of which none has arrived."""
        return cls(sent=sent, received=np.zeros_like(sent), delivered=np.zeros(len(sent), np.bool_))

    def part(self, first: int, end: int) -> "Payloads":
        """A view of some consecutive packets."""
        return Payloads._make(array[first:end] for array in self)
