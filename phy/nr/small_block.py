"""NR's (32, K) Reed-Muller code, for 3 to 11 control bits: TS 38.212, Secs. 5.3.3.3 and 5.4.3."""

import numpy as np
from numpy.typing import NDArray

# Table 5.3.3.3-1, with a line for each basis sequence. A shorter message uses the first few, so the
# code is *nested*: a message has the codeword of any longer one that adds only zeros.
_BASIS_SEQUENCES = (
    "11111111111111111111111111111111",
    "11001100100101011010010111010010",
    "01011010011100001000100110111110",
    "00111001110011000110010010110110",
    "00000111110000111110001110001110",
    "00000000001111111111000001111110",
    "00100110011100011011100011001110",
    "00001101101011110010001011010110",
    "00110111000110000100001110111110",
    "01100010111011011000010110110010",
    "11111111111111110000111101000010",
)
_BASIS = np.array([list(map(int, each)) for each in _BASIS_SEQUENCES], np.uint8)


def small_block_codeword(messages: NDArray[np.uint8], length: int) -> NDArray[np.uint8]:
    """Encode messages of shape (..., K), and repeat or cut each codeword to `length` bits."""
    codewords = messages @ _BASIS[: messages.shape[-1]] % 2
    return np.asarray(codewords[..., np.arange(length) % _BASIS.shape[1]], np.uint8)
