"""The command that carries real traffic."""

import gc
import math
from contextlib import closing
from typing import TYPE_CHECKING, Any

import click

from link.cli import console, signals
from link.cli.flags import command, file_argument, json_flag, scenario_from
from link.errors import InputError, warn
from link.scenario import Scenario, scenario_file
from link.scenario.options import LIMITS
from link.scenario.parsers.traffic import Arrivals
from link.scenario.parsers.values import Duration

if TYPE_CHECKING:
    from link.live.ports import Ports
    from link.live.relay import Relay

_DURATION = Duration(1e-3, 10**9)
_STATUS_SECONDS = 0.5
_OF_MADE_UP_ARRIVALS = ("load", "arrivals", "arrivals_column", "arrivals_unit")


@command(
    "--listen 127.0.0.1:5000 --to 127.0.0.1:5001 -L 4 --mcs 16 --prbs 32 --esn0 14 --abstract",
    common=("abstract", "payload_bytes", "propagation", "reorder", "slot_time"),
    unused=(*LIMITS, "bit_stream", "workers", "survival", *_OF_MADE_UP_ARRIVALS),
)
@file_argument
@click.option(
    "--listen",
    metavar="HOST:PORT",
    help="The address on which to receive UDP datagrams. They are then carried over the emulated "
    "radio link. Port 0 picks any free port.",
)
@click.option(
    "--to",
    metavar="HOST:PORT",
    help="The address to forward UDP datagrams to. They first cross the emulated radio link, and "
    "replies are carried back over it.",
)
@click.option(
    "--tun",
    metavar="NAME,NAME",
    help="Carry IP packets over the emulated radio link, between two Linux TUN devices. Not with "
    "--listen or --to.",
)
@click.option(
    "--duration",
    metavar="TIME",
    help="Stop relaying traffic after this time, such as 30s. Default: run until Ctrl-C.",
)
@json_flag
def relay(
    file: str | None,
    options: dict[str, Any],
    duration: str | None,
    as_json: bool,
    **places: str | None,
) -> None:
    """Carry real UDP or IP traffic over the link, in real time.

    FILE is a scenario in TOML, which flags override. Each direction has a link of its own. A
    datagram is cut into packets, and arrives whole or not at all. Ctrl-C prints the summary.
    """
    from link.live.relay import RELAY, Relay
    from link.live.speed import check_speed, warn_of_coarse_timer
    from link.planning.scenario_setup import setup_of

    seconds = math.inf if duration is None else _DURATION("duration", duration)
    scenario = _live_scenario(file, options)
    RELAY.require(scenario.parts)
    with closing(_ports(**places)) as ports:
        with console.working("Getting ready"):
            setup = setup_of(scenario)
            check_speed(scenario, setup)
        warn_of_coarse_timer(scenario)
        gc.freeze()  # or a search for garbage among numba's objects would hold up many slots
        running = Relay(scenario, setup, ports)
        try:
            _run(running, seconds)
        finally:  # what was counted stands, even if a device has gone
            summary = running.summary()
            console.show(summary, summary, as_json)


def _live_scenario(file: str | None, options: dict[str, Any]) -> Scenario:
    """The scenario of the file and flags, with real traffic in place of any other arrivals."""
    scenario = scenario_from(file, options | {"load": None, "arrivals": Arrivals.LIVE})
    if file and (keys := [k for k in _OF_MADE_UP_ARRIVALS if k in scenario_file.read_keys(file)]):
        warn(f"real traffic takes the place of the {keys[0]} in {file}")
    return scenario


def _ports(listen: str | None, to: str | None, tun: str | None) -> "Ports":
    """Open the UDP sockets or the TUN devices, whichever the flags ask for."""
    from link.live.tun import TunPorts
    from link.live.udp import UdpPorts

    if tun is not None and listen is None and to is None:
        return TunPorts(tun)
    if tun is None and listen is not None and to is not None:
        return UdpPorts(listen, to)
    raise InputError("give `listen` with `to` for UDP, or else `tun` for two devices")


def _run(running: "Relay", seconds: float) -> None:
    """Relay until the time is up or a signal comes, and keep the status line up to date."""
    with signals.only_noted(), console.status_line() as show_status:
        console.tell(running.summary().greeting())
        show_status(running.summary().status())
        while (so_far := running.clock.seconds()) < seconds and not signals.was_signalled():
            running.run_until(min(so_far + _STATUS_SECONDS, seconds), signals.was_signalled)
            show_status(running.summary().status())
        running.finish()
