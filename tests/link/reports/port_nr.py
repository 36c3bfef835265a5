"""NR's receiver, ported from docs/bit-exact.md alone in plain integers. It imports nothing of
harqlab.
"""

import numpy as np

f32 = np.float32


def soft_bits(samples, level, esn0, bits_per_symbol, scrambler):
    count, unit = bits_per_symbol // 2, f32((2 * (2**bits_per_symbol - 1) / 3) ** -0.5)
    step, weight = level * unit, level * f32(4 * 10 ** (esn0 / 10)) * unit * f32(32)
    soft = np.zeros(len(samples) * count, int)
    for n, t in enumerate(samples):
        for k in range(count):
            points = 2 ** (count - 1 - k)
            size = max((abs(t) - step * f32(j)) * f32(j + 1) for j in range(points))
            value = np.rint(np.clip((-size if t < 0 else size) * weight, -511, 511))
            soft[n // 2 * bits_per_symbol + 2 * k + n % 2] = value
            t = step * f32(points) - abs(t)
    return np.where(scrambler, -soft, soft)


def crc16_holds(bits):
    register = 0
    for bit in bits:
        register = register << 1 | bit
        register ^= 0x11021 * (register >> 16)
    return register == 0


def decode(buffer, table, z, lifting_set, block_bits, iterations=20):
    """One code block of base graph 2: its bits, and whether it passes."""
    belief = [int(np.sign(x)) * min((abs(x) + 4) >> 3, 63) for x in buffer.tolist()]
    layers = [
        [
            [
                c * z + (i + s[lifting_set]) % z
                for r, c, *s in table
                if r == row and not block_bits <= c * z < 10 * z
            ]
            for i in range(z)
        ]
        for row in range(len(belief) // z - 10)
    ]
    messages = {}
    for _ in range(iterations):
        belief[block_bits : 10 * z] = [127] * (10 * z - block_bits)
        for check, bits in enumerate(bits for layer in layers for bits in layer):
            q = [min(max(belief[b] - messages.get((check, b), 0), -128), 127) for b in bits]
            for at, b in enumerate(bits):
                others = q[:at] + q[at + 1 :]
                size = min(max(min(map(abs, others)) - 2, 0), 63)
                m = -size if sum(x < 0 for x in others) % 2 else size
                belief[b] = min(max(q[at] + m, -128), 127)
                messages[check, b] = belief[b] - q[at]
        hard = [int(x < 0 and not block_bits <= at < 10 * z) for at, x in enumerate(belief)]
        passes = all(belief[:block_bits]) and crc16_holds(hard[:block_bits])
        if passes and not any(
            sum(hard[b] for b in bits) % 2 for layer in layers[:4] for bits in layer
        ):
            break
    return hard[:block_bits], passes
