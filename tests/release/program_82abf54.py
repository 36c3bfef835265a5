"""A user's program on what the second release added: grants, NR, traffic and users' files."""

import csv
import io
import json
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import link
import phy
from tests.release.program_4d5700d import harqlab

FILES = {
    "log.csv": "time (ms),SNR (dB),RSRP (dBm)\n"
    + "".join(f"{at},{at * 7 % 11 - 4},{-90 - at % 5}\n" for at in range(30)),
    "plain.txt": "0.5\n1.5\n0.1\n2\n",
    "messages.csv": "time (ms),length\n0,60\n3,10\n4,130\n15,64\n",
    "rates.csv": "SNR,BLER\n1,0.95\n2,0.7\n3,0.3\n4,0.05\n",
}
MODEL = {"pe": 0.2, "p": 0.1}
NR = {"mcs": 9, "prbs": 2, "combining": "ir", "esn0": 2, "p": 0.1}


class Repetition(phy.Code):
    @property
    def length(self):
        return 3 * self.block_bits

    def encode(self, bits):
        return np.tile(bits, 3)

    def decode(self, soft):
        return (soft.reshape(len(soft), 3, -1).sum(axis=1) < 0).astype(np.uint8)


LINKS = {
    "missed grants": {**MODEL, "grant_loss": 0.05, "dtx_ack": 0.1},
    "numbered": {**MODEL, "scheme": "bcf-sn", "acks": 3, "grant_loss": 0.1},
    "real grants": {"esn0": 1, "grant_boost": -2},
    "nr": NR,
    "nr, table 2": {**NR, "mcs": 20, "mcs_table": 2, "antennas": 2, "esn0": 16, "iterations": 8},
    "nr, two blocks": {"code": "ldpc", "code_rate": 0.2, "payload_bytes": 481, "packets": 100},
    "antennas": {"antennas": 3, "channel": "rician", "esn0": -6, "doppler": 0.05},
    "own code": {"code": Repetition, "payload_bytes": 2, "esn0": 3, "packets": 200},
    "a column": {"gains": "log.csv", "gains_column": "SNR", "gains_normalize": True, "esn0": 0},
    "a unit": {"gains": "plain.txt", "gains_unit": "power", "esn0": -1},
    "error rates": {"bler_table": "rates.csv", "esn0": 4, "fb_reciprocal": True, "p": 0.1},
    "processes": {**MODEL, "processes": 3, "deadline": 5, "slot_time": "500us"},
    "poisson": {**MODEL, "load": 0.5, "processes": 4, "deadline": 12},
    "periodic": {**MODEL, "load": 0.3, "arrivals": "periodic", "idle": "wait"},
    "small queue": {**MODEL, "scheme": "saw", "load": 0.6, "queue": 3, "deadline": 4},
    "overload": {**MODEL, "scheme": "saw", "load": 1.1, "queue": 200},
    "outer arq": {**MODEL, "scheme": "saw", "status_period": 10, "processes": 2, "deadline": 9},
    "messages": {**MODEL, "arrivals": "messages.csv", "payload_bytes": 64, "deadline": 4},
    "queue in fades": {"esn0": 5, "load": 0.2, "doppler": 0.05, "processes": 2, "deadline": 8},
    "precision": {**MODEL, "load": 0.4, "precision": 0.3, "packets": 10**6},
    "late errors": {**MODEL, "load": 0.4, "deadline": 6, "errors": 100, "packets": 10**6},
    "deadline in time": {**MODEL, "load": 0.4, "deadline": "2ms", "slot_time": "500us"},
    "far overload": {**MODEL, "scheme": "saw", "load": 8, "queue": 200},
}


def scenarios():
    for name, text in FILES.items():
        Path(name).write_text(text)
    return {name: link.Scenario(**{"packets": 2000} | options) for name, options in LINKS.items()}


def solvable():
    links = scenarios()
    return {
        "solved grants": links["missed grants"],
        "solved table": links["error rates"].replace(fb_reciprocal=None, antennas=2),
        "solved processes": links["processes"],
        "solved nr": links["nr"].replace(attempts=2),
    }


def air_and_traffic():
    links = scenarios()
    found = {name: link.run(scenario) for name, scenario in links.items()}
    for name in "numbered", "error rates", "outer arq":
        found[f"{name}, reference"] = link.run(links[name].replace(packets=16, engine="reference"))
    replay = link.replay(links["poisson"], found["poisson"].first_late[0])
    output = io.BytesIO()
    sent = links["nr"].replace(processes=2, status_period=8, esn0=-1)
    return found | {
        "replay": [replay.outage, replay.slots[-1], replay.reason],
        "trace": link.trace(links["numbered"].replace(load=2, queue=2), 5, miss_grant=[2]),
        "step": link.Link(links["real grants"]).step(miss_grant=True),
        "send": link.send(sent, io.BytesIO(bytes(range(256)) * 9), output, progress=False),
        "sent": output.getvalue(),
        "feedback": link.measure_feedback(link.Scenario(fb_ebn0=2, dtx_ack=0.05), 10_000),
    }


def solving_and_tables():
    links = solvable()
    found = dict(zip(links, link.sweep(links.values(), exact=True), strict=True))
    curve = link.grid(bler_table="rates.csv", esn0="0:30:5")
    floored = link.sweep(curve, exact=True, min_outage=1e-3)
    design = link.design(links["solved grants"], 1e-2, max_acks=2, max_attempts=2)
    drawn = [
        link.plot_ccdf(floored, y="delay", ax=Figure().add_subplot()),
        link.plot_curves(floored, y="throughput", ax=Figure().add_subplot()),
    ]
    block = phy.TransportBlock(payload_bits=200, rate=0.5, coded_bits=400, bits_per_symbol=2)
    coded = block.encode(np.arange(200) % 3 % 2, rv=0)
    decoded, passed = block.decode(4.0 - 8.0 * coded, rv=0)
    return found | {
        "min_outage": [each.outage for each in floored],
        "design": [design.met, design.best, design.command],
        "drawn": [ax.has_data() for ax in drawn],
        "frame": dict.fromkeys(link.to_frame(floored).columns, True),
        "given": links["solved processes"].given,
        "block": [coded.astype("u1").tobytes(), decoded.astype("u1").tobytes(), bool(passed)],
        "antennas": phy.Fading(antennas=2).gains(3, seed=1).tobytes(),
        "times": [each.slot_time for each in link.grid(slot_time="1:2:1ms")],
    }


def newer_flags():
    scenarios()
    found = {}
    for line in (
        "trace --pe 0 --slots 3 --miss-grant 1 --load 0.9 --processes 2 --pcap t.pcapng",
        "sweep --exact --bler-table rates.csv --esn0 5,25,30 --min-outage 1e-3 --db solved.db",
    ):
        status, output = harqlab(f"{line} --json")
        found[line] = [status, json.loads(output)]
    [header, *_] = csv.reader(harqlab("export solved.db")[1].splitlines())
    return found | {"csv": dict.fromkeys(header, True), "pcap": Path("t.pcapng").stat().st_size > 0}


PARTS = {part.__name__: part for part in (air_and_traffic, solving_and_tables, newer_flags)}
