"""Adaptive links for the tests. They share one calibration, which is most of their first cost."""

import numpy as np

import link

REAL = link.Scenario(mcs="auto", prbs=2, attempts=2, scheme="saw", esn0=12, payload_bytes=100)
ABSTRACT = REAL.replace(abstract=True)
# A slow fade of 30 dB. As measured gains, it keeps to the calibration of one link.
SWELL = 10 ** (0.75 * np.sin(2 * np.pi * np.arange(3000) / 3000) - 0.25)
