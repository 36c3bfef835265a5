"""Bits to samples to soft bits: CRC, code, BPSK, fading, combining and the feedback detector.

Arrays have their batch axes first and the bits of a frame last. One frame, end to end:

>>> import numpy as np
>>> crc, code = Crc("24a"), ConvolutionalCode(block_bits=64)
>>> bits = np.unpackbits(np.frombuffer(crc.attach(b"hello"), np.uint8))
>>> gain = Fading(k_factor=10).gains(1, seed=0)[0]
>>> noise = np.random.default_rng(0).standard_normal(code.length)
>>> samples = add_noise(modulate(code.encode(bits)), gain, 6.0, noise)
>>> crc.check(np.packbits(code.decode(quantise(llr(samples, gain, 6.0)))).tobytes())
b'hello'
"""

from phy.codes.code import Uncoded
from phy.codes.convolutional import ConvolutionalCode
from phy.crc import Crc
from phy.fading import Fading
from phy.feedback import FeedbackChannel
from phy.modem import add_noise, combine, llr, modulate, quantise

__all__ = [
    "ConvolutionalCode",
    "Crc",
    "Fading",
    "FeedbackChannel",
    "Uncoded",
    "add_noise",
    "combine",
    "llr",
    "modulate",
    "quantise",
]
