"""A user's program on what the third release added: OFDM, the PUCCH, the abstraction, searches."""

import csv
import json
import re
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import link
import phy
from tests.release import program_82abf54
from tests.release.program_4d5700d import harqlab

MODEL = {"pe": 0.2, "p": 0.1}
OFDM = {"mcs": 9, "prbs": 2, "channel": "tdlc300", "esn0": 4, "p": 0.1, "packets": 200}
FAST = {**OFDM, "scheme": "saw", "p": 0, "mcs": 20, "prbs": 4, "channel": "tdlb100"}
PUCCH = {"pe": 0.2, "pucch": 0, "fb_snr": -3}
QUEUE = {**MODEL, "load": 0.3, "processes": 3, "deadline": 12}

LINKS = {
    "multipath": OFDM,
    "multipath, ir": {**OFDM, "combining": "ir", "antennas": 2, "esn0": -1, "scs": 15},
    "multipath, 10 Hz": {**OFDM, "channel": "tdla30", "doppler": "10Hz", "mcs": 16, "esn0": 9},
    "multipath, 100 Hz": {**OFDM, "doppler": "100Hz", "processes": 2},
    "scaled profile": {**OFDM, "channel": "tdl-d", "delay_spread": "50ns", "esn0": 3, "scs": 60},
    "flat ofdm": {**OFDM, "channel": "rayleigh", "scs": 30},
    "ideal estimation": {**FAST, "doppler": "900Hz", "esn0": 14, "estimation": "ideal"},
    "900 Hz at 30 dB": {**FAST, "doppler": "900Hz", "esn0": 30},
    "abstract, flat": {"abstract": True, "esn0": 1, "p": 0.1},
    "abstract, multipath": {**OFDM, "abstract": True, "packets": 2000},
    "pucch": PUCCH,
    "pucch, format 1": {**PUCCH, "pucch": 1, "pucch_symbols": 4, "fb_snr": -6, "dtx_ack": 0.05},
    "pucch in fades": {**PUCCH, "fb_channel": "rayleigh", "fb_antennas": 2, "grant_loss": 0.1},
    "pucch, multipath": {**PUCCH, "fb_channel": "tdlc300", "carrier_prbs": 25, "doppler": "100Hz"},
    "propagation": {**QUEUE, "propagation": 2},
    "reorder": {**QUEUE, "scheme": "saw", "status_period": 6, "reorder": 20},
    "whole messages": {**MODEL, "arrivals": "sizes.csv", "arrivals_unit": "ms", "deadline": 4},
}


def scenarios():
    Path("sizes.csv").write_text("time,length\n0,60\n6,10\n6,40\n15,130\n31,64\n")
    return {name: link.Scenario(**{"packets": 2000} | options) for name, options in LINKS.items()}


def types_of(value):
    """The keys and the types in some JSON. A null or an empty list promises only its key."""
    if hasattr(value, "to_dict"):
        value = value.to_dict()
    if isinstance(value, dict):
        return {key: types_of(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return {"items": types_of(value[0])} if value else {}
    if isinstance(value, bool | str):
        return type(value).__name__
    return {} if value is None else "number"


def ofdm_and_pucch():
    links = scenarios()
    found = {name: link.run(scenario) for name, scenario in links.items()}
    for name in "multipath", "pucch", "reorder":
        found[f"{name}, reference"] = link.run(links[name].replace(packets=4, engine="reference"))
    return found | {
        "types of abstract": types_of(found["abstract, multipath"]),
        "pucch, solved": link.exact(links["pucch"]),
        "pucch, measured": link.measure_feedback(links["pucch in fades"], 2000),
        "pucch, traced": link.trace(links["pucch"], 3),
        "multipath, traced": link.trace(links["multipath"], 3),
    }


def searches():
    saw, queue = link.Scenario(scheme="saw", pe=0.1), link.Scenario(**QUEUE)
    flat = link.Scenario(scheme="saw", attempts=2, esn0=5, p=0)
    small = {"max_acks": 2, "max_attempts": 2, "max_packets": 10**5}
    quick = {"max_packets": 10**5, "tolerance": 0.5}
    answers = {
        "find, solved": link.find(saw, "p", "outage", "99.9%"),
        "find, floor": link.find(saw.replace(attempts=2), "p", "outage", 1e-6),
        "find, emulated": link.find(queue, "load", "late", 0.1, **quick),
        "find, abstract": link.find(flat, "esn0", "outage", 0.05, method="abstract", **quick),
        "design, raced": link.design(queue, 0.1, fixed=["alpha"], **small),
        "design, abstract": link.design(
            flat.replace(abstract=True), 0.1, fixed=["scheme"], minimize="symbols", **small
        ),
    }
    several = link.find(link.grid(scheme="saw", pe="0.05,0.1"), "p", "outage", 1e-3)
    drawn = [
        link.plot_found(each, ax=Figure().add_subplot())
        for each in (several, answers["find, emulated"])
    ]
    return {
        **answers,
        **{f"types of {name}": types_of(answer) for name, answer in answers.items()},
        "several": [each.value for each in several],
        "frame": dict.fromkeys(link.to_frame(several).columns, True),
        "drawn": [ax.has_data() for ax in drawn],
    }


def ofdm_parts():
    def rounded(values):
        return np.round(np.ravel(values).view(np.float32)[::97].astype(float), 3).tolist()

    grid = phy.ResourceGrid(prbs=2, bits_per_symbol=4, scs=15, rnti=7, cell_id=3, dmrs_id=5)
    bits = np.arange(grid.coded_bits) % 3 == 0
    multipath = phy.Multipath("tdl-c", delay_spread=2e-7, doppler_hz=10, antennas=2)
    [h] = multipath.response(grid, seed=1, link=2, first_slot=3)
    received = h * grid.modulate(bits, slot=3)
    pucch = phy.Pucch(format=1, symbols=6, carrier_prbs=2, cyclic_shift=3, hopping_id=9)
    answers = pucch.modulate([True, False], slot=1)
    return {
        "response": rounded(h),
        "grid": rounded(grid.modulate(bits, slot=3)),
        "estimate": rounded(grid.estimate(received, 10, slot=3)),
        "llrs": rounded(grid.demodulate(received, 10, slot=3)),
        "llrs, ideal": rounded(grid.demodulate(received, 10, slot=3, channel=h)),
        "pucch": rounded(answers),
        "detected": pucch.detect(0.5j * answers, snr=10, slot=1).tolist(),
    }


def search_flags():
    def flags(command):
        listed = re.findall(r"^  (?:(-\w), )?(--[\w-]+)", harqlab(f"{command} --help")[1], re.M)
        return {flag: True for pair in listed for flag in pair if flag}

    program_82abf54.scenarios()
    found = {"flags": {command: flags(command) for command in ("find", "relay", "example")}}
    for line in (
        "find fb-snr --pucch 0 --scheme saw --pe 0.1 --until 1e-3 --method solved",
        "find esn0 --bler-table rates.csv --scheme saw --p 0 --until n-bar=1.5 --tolerance 0.1",
        "sweep --pe 0.2 --pucch 0 --fb-snr -3 --propagation 1 --packets 500 --db uplink.db",
    ):
        status, output = harqlab(f"{line} --json")
        found[line] = [status, json.loads(output)]
        found[f"types of {line}"] = types_of(json.loads(output))
    [header, *_] = csv.reader(harqlab("export uplink.db")[1].splitlines())
    return found | {"csv": dict.fromkeys(header, True)}


PARTS = {part.__name__: part for part in (ofdm_and_pucch, searches, ofdm_parts, search_flags)}
