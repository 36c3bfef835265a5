"""Holds link adaptation's abstraction against the real PHY, on links drawn at random.

    python tools/adaptation_error.py rates [LINKS [SEED]]
    python tools/adaptation_error.py models [LINKS [SEED]]

`rates` runs each link on both, and fails if their bit rates are surely over 5% apart.

`models` takes one MCS of each link, and finds the SINR at which the real PHY just decodes each of
many fades, on the whole carrier. It gives how far that is over the shared model's, for a first
attempt and for all M. It fails if a median is outside the abstraction's stated error.
"""

import math
import random
import sys
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

import link
from link.engines.miesm.information_model import InformationModel
from link.errors import HarqlabWarning
from link.planning.abstraction.calibration import Calibration
from link.planning.abstraction.parts import as_calibrated, as_ofdm
from link.planning.abstraction.thresholds import Group, measure_thresholds
from link.planning.adaptation.formats import abstract_formats
from link.planning.choices import channel_of
from link.scenario.spelling import flags_of
from phy.nr.mcs import TABLES

MOST_APART = 0.05
RUNS, BLOCKS_A_RUN = 6, 4000
ABSTRACT_RUNS = 48


def random_links(seed: str, widths: tuple[int, ...]) -> Iterator[link.Scenario]:
    """Adaptive links with a full queue, over the options that bear on the abstraction."""
    dice = random.Random(seed)
    while True:
        channel = dice.choice(
            ["awgn", "rayleigh", "rician", "tdla30", "tdlb100", "tdlc300", "tdl-d"]
        )
        antennas = dice.choice([1, 2, 4])
        options: dict[str, Any] = {
            "mcs": "auto",
            "mcs_table": dice.choice([1, 2, 3]),
            "prbs": dice.choice(widths),
            "channel": channel,
            "antennas": antennas,
            "esn0": round(dice.uniform(0, 22) - 10 * math.log10(antennas), 1),
            "scheme": dice.choice(["saw", "bcf"]),
            "attempts": dice.choice([2, 3, 4]),
            "combining": dice.choice(["chase", "ir"]),
            "p": dice.choice([0.001, 0.01]),
        }
        if "tdl" in channel or dice.random() < 0.5:
            options["scs"] = dice.choice([15, 30])
        if channel != "awgn":
            options["doppler"] = dice.choice([0.002, 0.005, 0.02, 0.06])
        if dice.random() < 0.3:
            options["tdd"] = "DDDSU"
        yield link.Scenario(**options)


def bit_rate_of(scenario: link.Scenario, runs: int) -> tuple[float, float]:
    """The bit rate of some runs together, and its standard error."""
    results = link.sweep(scenario.replace(seed=seed) for seed in range(runs))
    seconds_a_bit = np.array([1 / (getattr(each, "bit_rate", 0) or math.nan) for each in results])
    rate = 1 / seconds_a_bit.mean()
    return rate, rate * rate * seconds_a_bit.std(ddof=1) / math.sqrt(runs)


def compare_rates(scenario: link.Scenario) -> bool:
    """Print one link's two bit rates, and say whether they may be close enough."""
    trial = link.run(scenario.replace(abstract=True, packets=2000))
    sized = scenario.replace(packets=math.ceil(BLOCKS_A_RUN / trial.n_bar))
    real, real_error = bit_rate_of(sized, RUNS)
    model, model_error = bit_rate_of(sized.replace(abstract=True), ABSTRACT_RUNS)
    apart, error = model / real - 1, math.hypot(real_error, model_error) / real
    print(
        f"    real {real / 1e6:.4g} Mbit/s, abstract {model / 1e6:.4g}: {apart:+.1%}, "
        f"with a standard error of {error:.1%}"
    )
    return abs(apart) - 2 * error < MOST_APART


def excess_db(calibration: Calibration, model: InformationModel, group: Group) -> float:
    """The median dB by which the real PHY's thresholds are over a model's."""
    centre_db = 10 * math.log10(model.threshold_factor(group.esn0, np.array(0.5)))
    return float(np.median(-calibration.buffers(group.copies).shortfall_db(model))) - centre_db


def compare_models(scenario: link.Scenario) -> bool:
    """Print the error of one MCS's shared models, and say whether it is within the stated one."""
    mcs = random.Random(flags_of(scenario)).randrange(len(TABLES[scenario.mcs_table or 1]))
    channel = channel_of(scenario)
    modelled = abstract_formats(scenario, channel, 0.0)[0].data[mcs]
    source, errors = as_calibrated(as_ofdm(channel), modelled.frame), []
    for model in modelled.models[0], modelled.models[-1]:
        calibration = Calibration(frame=modelled.frame, source=source, attempts=model.attempts)
        groups = [
            each
            for each in measure_thresholds(calibration)
            if each.is_usual and each.is_reached.mean() > 0.9
        ]
        errors.append([excess_db(calibration, model, group) for group in groups])
    first, last = (" ".join(f"{error:+.2f}" for error in each) for each in errors)
    print(f"    MCS {mcs}, by depth of fade: one attempt {first} dB, and all {last}")
    stated = scenario.replace(abstract=True).parts.carrier.abstraction_error_db
    return all(abs(error) <= stated for each in errors for error in each)


def main(what: str = "rates", count: str = "5", seed: str = "a") -> int:
    warnings.simplefilter("ignore", HarqlabWarning)
    compare, widths = {
        "rates": (compare_rates, (2, 4, 8, 16, 24, 32)),
        "models": (compare_models, (1, 4, 12, 24, 51, 106, 273)),
    }[what]
    passed = 0
    for _, scenario in zip(range(int(count)), random_links(seed, widths), strict=False):
        print(flags_of(scenario), flush=True)
        passed += compare(scenario)
    print(f"{passed} of {count} are within the bound")
    return int(passed < int(count))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
