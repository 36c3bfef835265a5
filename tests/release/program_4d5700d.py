"""A user's program on the first release's whole public API and command line."""

import csv
import dataclasses
import inspect
import io
import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import link
import mac
import phy

GAINS = np.exp(1j * np.arange(40)) * np.linspace(0.2, 1.4, 40)
COMMANDS = "run trace send feedback exact compare design optimize sweep plot export report paper"


class BurstTransmitter(mac.SawTransmitter):
    """Sends L copies in a row, and then behaves like Reg-SAW."""

    def decide(self, observed):
        return self.send_new() if observed else self.retry()


class BurstReceiver(mac.SawReceiver):
    def feedback(self):
        return self.decoded if self.rx_counter >= self.settings.acks else None


class ScratchTransmitter(mac.Transmitter):
    """Stop-and-wait, written on the base classes alone."""

    def __init__(self, settings, next_packet):
        super().__init__(settings, next_packet)
        self.buffer, self.sent = None, 0

    def decide(self, observed):
        if observed or self.sent in (0, self.settings.attempts):
            self.buffer, self.sent, self.ndi = self.next_packet(), 0, 1 - self.ndi
        self.sent += 1
        return mac.Transmission(self.buffer, self.ndi, 0, self.sent)


class ScratchReceiver(mac.Receiver):
    def __init__(self, settings, decode, combine):
        super().__init__(settings, decode, combine)
        self.buffer, self.copies, self.done = None, mac.AttemptCounters(1), False

    def receive(self, ndi, received):
        if ndi != self.ndi:
            self.ndi, self.packets = ndi, self.packets + 1
            self.buffer, self.copies[0], self.done = None, 0, False
        self.copies[0] += 1
        packet = None
        if not self.done:
            self.buffer = self.combine(received, self.buffer, self.copies[0])
            packet = self.decode(self.buffer)
            self.done = packet is not None
        return mac.Reception(self.done, 0, self.packets, packet)


class WaryTransmitter(mac.BcfTransmitter):
    """BCF that distrusts the first ACK after a retransmission."""

    def observe(self, ack):
        can_repeat = any(0 < count < self.settings.attempts for count in self.tx_counter)
        super().observe(ack and not (self.repeated and can_repeat))

    def decide(self, observed):
        packet, ndi, buffer, attempt = super().decide(observed)
        self.repeated = attempt == 2
        return mac.Transmission(packet, ndi, buffer, attempt)


class MostNaks(mac.Order):
    name = "most-naks"

    def choose(self, candidates):
        return max(candidates, key=lambda candidate: (candidate.naks, candidate.age))


OWN_PROTOCOLS = {
    "burst": {"scheme": mac.Scheme("burst", BurstTransmitter, BurstReceiver)},
    "scratch": {
        "scheme": mac.Scheme("scratch", ScratchTransmitter, ScratchReceiver, uses_acks=False)
    },
    "wary": {"scheme": mac.Scheme("wary", WaryTransmitter, mac.BcfReceiver, uses_order=True)},
    "most-naks": {"order": MostNaks(), "acks": 3},
    "table": {"order": mac.TableOrder(2, 2, {(1, 1): 1}), "attempts": 2},
}
LINKS = {
    "default": {},
    **{name: {"scheme": name, "esn0": 1} for name in ("saw", "rep-ack", "l-ack", "retx-ack")},
    "asym": {"scheme": "asym", "q0": 1e-3, "ebn0": 5, "crc": "16"},
    "blind": {"scheme": "blind", "channel": "awgn", "esn0": -4, "combining": "none"},
    "model": {"pe": 0.3, "g": 1.1, "acks": 4, "order": "fewest-attempts", "p": 0.1},
    "curve": {"attempt_failure": [0.5, 0.3, 0.1], "attempts": 3, "p0": 0.1, "p1": 0.2},
    "uncoded": {"code": "none", "crc": "8", "payload_bytes": 5, "esn0": 0, "alpha": 0.3},
    "rate 1/3": {"code_rate": "1/3", "bler": 0.3, "channel": "rician", "k_factor": 2, "seed": 7},
    "rate 2/3": {"code_rate": "2/3", "esn0": 2, "order": "oldest-first", "crc": "24b"},
    "ir": {"code_rate": "3/4", "combining": "ir", "esn0": -2, "attempts": 9, "crc": "24c"},
    "slow": {"doppler": 0.02, "esn0": 4, "fb_channel": "rayleigh", "fb_ebn0": 6},
    "measured": {"gains": GAINS, "esn0": 1, "fb_reciprocal": True},
    **{name: {"esn0": 1, "p": 0.1, **options} for name, options in OWN_PROTOCOLS.items()},
}


def scenarios(packets):
    return {name: link.Scenario(**options, packets=packets) for name, options in LINKS.items()}


def signatures():
    """Every public name, with its parameters, and each class's public members."""

    def parameters(function):
        def default(value):
            if value is inspect.Parameter.empty:
                return "required"
            return repr(value) if isinstance(value, int | float | str | None) else "an object"

        return [
            [parameter.name, parameter.kind.name, default(parameter.default)]
            for parameter in inspect.signature(function).parameters.values()
            if not parameter.name.startswith("_")
        ]

    found = {}
    for package in link, mac, phy:
        for name in package.__all__:
            value, path = getattr(package, name), f"{package.__name__}.{name}"
            is_error = inspect.isclass(value) and issubclass(value, Exception)
            found[path] = parameters(value) if callable(value) and not is_error else []
            if inspect.isclass(value) and not is_error:
                fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else []
                for member in {*dir(value), *(field.name for field in fields)}:
                    item = getattr(value, member, None)
                    is_method = inspect.isfunction(item) or inspect.ismethod(item)
                    if not member.startswith("_"):
                        found[f"{path}.{member}"] = parameters(item) if is_method else []
    return found


def emulation():
    found = {name: link.run(scenario) for name, scenario in scenarios(3000).items()}
    for name in "default", "ir", "wary":
        found[f"{name}, reference"] = link.run(scenarios(16)[name].replace(engine="reference"))
    seen = []
    found["errors"] = link.run(link.Scenario(pe=0.3, errors=200), progress=seen.append)
    found["precision"] = link.run(link.Scenario(pe=0.3, precision=0.2))
    found["progress"] = [seen[-1].point, seen[-1].points, seen[-1].fraction, seen[-1].result.digest]
    found["feedback"] = link.measure_feedback(link.Scenario(fb_ebn0=2, alpha=0.2), 50_000)
    output = io.BytesIO()
    data = io.BytesIO(bytes(range(256)) * 30)
    found["send"] = link.send(link.Scenario(esn0=-2, p=0.2, crc="8"), data, output)
    found["sent"] = output.getvalue()
    return found


def stepping():
    scenario = link.Scenario(esn0=2, p=0.2, payload_bytes=2, packets=2000)
    stepper = link.Link(scenario, link=3)
    numbers = [stepper.offer(b"hi"), stepper.offer(b"yo")]
    slots = [stepper.step(gain=0.5j), stepper.step(fail_decode=True, flip_feedback=True)]
    replay = link.replay(scenario, link.run(scenario).first_outages[0])
    return {
        "offer": numbers,
        "step": slots,
        "ends": [stepper.transmitter.counters(), stepper.receiver.counters()],
        "trace": link.trace(scenario.replace(scheme="l-ack"), 4, link=1, flip_feedback=[2]),
        "replay": [replay.outage, replay.slots[-1], replay.reason],
    }


def theory():
    model = link.Scenario(pe=0.1, p=0.05)
    found = {name: link.exact(model.replace(**options)) for name, options in OWN_PROTOCOLS.items()}
    saw = model.replace(scheme="saw", g=1)
    design = link.design(model, 1e-3, max_acks=2, max_attempts=3, max_n_bar=1.5)
    drawn = [
        link.plot_regions(design, ax=Figure().add_subplot()),
        link.plot_comparison(link.compare(model, exact=True), ax=Figure().add_subplot()),
        link.plot_trace(link.trace(model, 3), ax=Figure().add_subplot()),
        link.plot_feedback([link.measure_feedback(model, 1000)], ax=Figure().add_subplot()),
        link.plot_curves([link.run(model.replace(packets=10))], ax=Figure().add_subplot()),
    ]
    return found | {
        "real": link.exact(link.Scenario(esn0=10, packets=5000)),
        "closed": [link.closed_form(saw), link.closed_form(saw, unbounded=True).outage],
        "compare": [[row.scenario.scheme, row.outage] for row in link.compare(model, exact=True)],
        "optimize": link.optimize(model.replace(attempts=3), max_n_bar=1.2),
        "design": design,
        "drawn": [ax.has_data() for ax in drawn],
    }


def options():
    Path("s.toml").write_text('L = 3\nesn0 = "4 dB"\nfb-ebn0 = 2\norder = "oldest-first"')
    from_file = link.Scenario.from_file("s.toml")
    changes = [{"scheme": "saw"}, {"pe": 0.2}, {"ebn0": 1, "p": 0.1}, {"esn0": None, "errors": 5}]
    refused = []
    for bad in {"p": 0.5}, {"esn0": 1, "ebn0": 1}, {"scheme": "saw", "acks": 2}, {"p0": 0.1}:
        try:
            link.Scenario(**bad)
        except ValueError:
            refused.append(bad)
    return {
        "file": from_file,
        "replace": [from_file.replace(**change) for change in changes],
        "grid": list(map(repr, link.grid("s.toml", scheme="bcf,saw", p="1e-3:1e-1:log3"))),
        "refused": refused,
    }


def parts():
    crc, fading = phy.Crc("16"), phy.Fading(k_factor=2, doppler=0.1)
    bits = np.unpackbits(np.frombuffer(crc.attach(b"abc"), np.uint8))
    found = {"crc": [crc.bits, crc.mask, crc.check(crc.attach(b"abc"))]}
    codes = phy.Uncoded(40), phy.ConvolutionalCode(40, rate="3/4", incremental=True)
    for code, gain in zip(codes, fading.gains(2, seed=1, link=2, first_slot=3), strict=True):
        noise = np.cos(np.arange(code.length))
        samples = phy.add_noise(phy.modulate(code.encode(bits)), gain, 0.0, noise)
        soft = phy.quantise(phy.llr(samples, gain, 0.0))
        arrays = code.positions(2), soft, code.decode(phy.combine(soft, soft))
        found[type(code).__name__] = [array.astype("<i8").tobytes() for array in arrays]
    channel = phy.FeedbackChannel.from_error_rates(0.01, 0.1).with_false_ack_rate(1e-3)
    found["feedback"] = [channel.p0, channel.p1, channel.alpha, channel.send(True, -0.5, level=0.9)]

    settings = mac.Settings(2, 3, mac.ORDERS["oldest-first"])
    transmitter = mac.BcfTransmitter(settings, iter("abcdef").__next__)
    receiver = mac.BcfReceiver(settings, str.upper, lambda received, stored, attempt: received)
    found["mac"] = []
    for observed in True, False, False, True:
        sent = transmitter.transmit()
        found["mac"].append([list(sent), list(receiver.receive(sent.ndi, sent.packet))])
        transmitter.observe(observed)
    return found


def harqlab(line):
    command = [sys.executable, "-m", "link.cli", *line.split()]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=False)
    return done.returncode, done.stdout


def command_line():
    def flags(command):
        listed = re.findall(r"^  (?:(-\w), )?(--[\w-]+)", harqlab(f"{command} --help")[1], re.M)
        return {flag: True for pair in listed for flag in pair if flag}

    Path("in.bin").write_bytes(bytes(range(200)))
    found = {"flags": {command: flags(command) for command in COMMANDS.split()}}
    for line in (
        "run --scheme l-ack -L 3 -M 5 --esn0 2 --fb-ebn0 1 --packets 1e3 --seed 3 --workers 1",
        "trace --slots 3 --link 2 --fail-decode 1 --flip-feedback 1:2 --pcap t.pcapng --iq t",
        "send in.bin -o out.bin --esn0 -9",
        "feedback --p 0.1,0.2 --bits 1000",
        "exact --pe 0.2 -L 3",
        "compare --pe 0.2 --packets 100",
        "design --pe 0.1 --target 1e-9 --max-acks 2 --max-attempts 2",
        "optimize --pe 0.1 -M 2 -o order.json",
        "sweep --pe 0.1,0.2 -M 2 --order order.json --packets 500 --db r.db",
        "export r.db",
    ):
        status, output = harqlab(f"{line} --json")
        found[line] = [status, json.loads(output)]
    found["csv"] = dict.fromkeys(next(csv.reader(harqlab("export r.db")[1].splitlines())), True)
    for line in "plot r.db --x pe --y t-bar", "report r.db --title x", "dissector", "run -L 0":
        found[line] = harqlab(line)[0]
    return found


PARTS = {
    part.__name__: part
    for part in (signatures, emulation, stepping, theory, options, parts, command_line)
}
