"""Make the tests' outside vectors for NR's chain, with Sionna. It imports nothing of harqlab.

Usage, where sionna-no-rt is installed: python tools/make_nr_vectors.py tests/phy/nr/sionna.npz
"""

import sys
from typing import Any

import numpy as np
import torch
from sionna.phy.fec.crc import CRCEncoder
from sionna.phy.fec.ldpc import LDPC5GEncoder
from sionna.phy.mapping import qam
from sionna.phy.nr.utils import calculate_tb_size, decode_mcs_index, generate_prng_seq

# A, Qm, the base graph, and E for each code block. Sionna's own TBEncoder picks the graph by
# another rule, so it is given here, as worked out from TS 38.212, 7.2.2.
CASES = [
    (24, 2, 2, [120]),
    (176, 1, 2, [400]),
    (256, 2, 2, [512]),
    (292, 4, 2, [340]),
    (296, 6, 1, [360]),
    (560, 8, 2, [1600]),
    (640, 4, 2, [1000]),
    (3824, 2, 2, [7000]),
    (3840, 6, 1, [7002]),
    (8424, 8, 1, [9600]),
    (8456, 4, 1, [6000, 6004]),
    (7992, 2, 2, [12000, 12002, 12002]),
]


def _with_crc(name: str, bits: Any) -> Any:
    return CRCEncoder(name)(bits)


def _codewords(payload: Any, bits_per_symbol: int, graph: int, lengths: list[int]) -> Any:
    """One row for each of the versions 0 to 3."""
    block = _with_crc("CRC16" if payload.shape[1] <= 3824 else "CRC24A", payload)
    blocks = block.reshape(len(lengths), -1)
    if len(lengths) > 1:
        blocks = _with_crc("CRC24B", blocks)
    parts = [
        LDPC5GEncoder(len(bits), length, bits_per_symbol, f"bg{graph}")(bits[None], rv=[0, 1, 2, 3])
        for bits, length in zip(blocks, lengths, strict=True)
    ]
    return torch.cat(parts, dim=-1)[0].numpy()


def _tables() -> Any:
    """Rows of table, MCS, Qm, 2048 times the rate, PRBs and the transport block's size."""
    rows = []
    for table, count in (1, 29), (2, 28), (3, 29):
        for mcs in range(count):
            order, rate = decode_mcs_index(mcs, table, is_pusch=False)
            for prbs in 1, 4, 7, 25, 51, 106, 273:
                size = calculate_tb_size(
                    order, rate, num_prbs=prbs, num_ofdm_symbols=13, num_dmrs_per_prb=12
                )[0]
                rows.append([table, mcs, int(order), round(2048 * float(rate)), prbs, int(size)])
    return np.array(rows, np.int32)


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    arrays = {f"qam_{bits}": qam(bits) for bits in (2, 4, 6, 8)}
    arrays["gold"] = np.packbits(generate_prng_seq(4000, 1 << 15).astype(np.uint8))
    arrays["tables"] = _tables()
    arrays["cases"] = np.array([[a, qm, graph, len(e), sum(e)] for a, qm, graph, e in CASES])
    for size, bits_per_symbol, graph, lengths in CASES:
        payload = rng.integers(2, size=(1, size), dtype=np.uint8)
        coded = _codewords(
            torch.tensor(payload, dtype=torch.float32), bits_per_symbol, graph, lengths
        )
        arrays[f"payload_{size}"] = np.packbits(payload)
        arrays[f"coded_{size}"] = np.packbits(coded.astype(np.uint8), axis=1)
    np.savez_compressed(sys.argv[1], **arrays)
