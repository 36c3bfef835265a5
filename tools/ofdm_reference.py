"""The tables of measured/ofdm.txt and docs/ofdm.md. It takes about ten minutes on two cores.

Each SNR is interpolated between two runs of 4,096 packets, or 16,384 at 10 Hz.

Usage: python tools/ofdm_reference.py
"""

import link

ESTIMATIONS = ("ideal", "dmrs")
THROUGHPUT = 0.7
LINK = link.Scenario(scheme="saw", p=0, antennas=2)


def error_rate(mcs: int, prbs: int, esn0: float, estimation: str) -> float:
    """Of first attempts, on independent slots."""
    frames = LINK.replace(channel="tdlc300", mcs=mcs, prbs=prbs, attempts=1, packets=25_600)
    return link.run(frames.replace(esn0=esn0, estimation=estimation)).outage


def snr_needed(mcs: int, channel: str, doppler: str, near: float, estimation: str) -> float:
    """For the throughput, between two runs 1 dB apart."""
    frames = LINK.replace(mcs=mcs, prbs=25, scs=15, combining="ir", processes=8)
    packets = 16_384 if doppler == "10Hz" else 4096  # a link meets few fades of a slow channel
    frames = frames.replace(
        channel=channel, doppler=doppler, estimation=estimation, packets=packets
    )
    low, high = (
        link.run(frames.replace(esn0=near + step)).throughput or 0.0 for step in (-0.5, 0.5)
    )
    return near - 0.5 + (THROUGHPUT - low) / (high - low)


if __name__ == "__main__":
    print("MCS, blocks, Es/N0: the error rate with", " and with ".join(ESTIMATIONS))
    for frame in (2, 6, -2.01), (2, 24, -3.01), (16, 24, 9.99):
        print(*frame, *(f"{error_rate(*frame, each):.3f}" for each in ESTIMATIONS), flush=True)
    print(f"MCS, channel, Doppler: the Es/N0 for a throughput of {THROUGHPUT}")
    for row in (
        (2, "tdlb100", "400Hz", -5.7),
        (16, "tdlc300", "100Hz", 7.3),
        (20, "tdla30", "10Hz", 9.2),
    ):
        print(*row[:3], *(f"{snr_needed(*row, each):.2f}" for each in ESTIMATIONS), flush=True)
