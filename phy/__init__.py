"""Bits to samples to soft bits: CRC, code, BPSK, fading, combining and the feedback detector.

Arrays have their batch axes first and the bits of a frame last. One frame, end to end:

>>> import numpy as np
>>> from phy import ConvolutionalCode, Crc, Fading, add_noise, llr, modulate, quantise
>>> crc, code = Crc("24a"), ConvolutionalCode(block_bits=64)
>>> bits = np.unpackbits(np.frombuffer(crc.attach(b"hello"), np.uint8))
>>> gain = Fading(k_factor=10).gains(1, seed=0)[0]
>>> noise = np.random.default_rng(0).standard_normal(code.length)
>>> samples = add_noise(modulate(code.encode(bits)), gain, 6.0, noise)
>>> crc.check(np.packbits(code.decode(quantise(llr(samples, gain, 6.0)))).tobytes())
b'hello'
"""

import lazy_loader

# __init__.pyi lists the names. They load on first use, since numba would slow `harqlab --help`.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
