"""Check the emulated feedback bit's error rate against p = erfc(√(Eb/N0))/2."""

import math
import sys

import link

BITS = 10**7

worst = 0.0
for ebn0 in range(0, 9, 2):
    p = math.erfc(math.sqrt(10 ** (ebn0 / 10))) / 2
    rates = link.measure_feedback(link.Scenario(fb_ebn0=ebn0), BITS)
    measured = ((rates.p0 or 0) + (rates.p1 or 0)) / 2
    sigmas = (measured - p) / math.sqrt(p * (1 - p) / BITS)
    worst = max(worst, abs(sigmas))
    print(f"Eb/N0 {ebn0} dB: measured {measured:.4e}, formula {p:.4e}, {sigmas:+.1f} sigma")
if worst >= 4:
    sys.exit("the measured rates are off the formula")
