"""The commands that emulate one link."""

import sys
from contextlib import ExitStack
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import link
from link.cli import console
from link.cli.flags import (
    all_but,
    command,
    file_argument,
    json_flag,
    plot_flag,
    refuse,
    scenario_from,
)
from link.cli.signals import interrupted_status
from link.errors import InputError
from link.files.writing import replacing
from link.scenario.conditions import CUSTOM_PROFILE
from link.scenario.options import LIMITS, OF_ARRIVALS, OPTIONS
from link.scenario.parsers.lists import expand_list
from link.scenario.parsers.values import Number
from link.scenario.protocol import slot_time_sets_bits
from link.scenario.rules import without_unset
from link.scenario.scenario import files_of
from link.scenario.spelling import command_for

if TYPE_CHECKING:
    from link.engines.reference.stepper import Step

_TRACE_DEFAULTS = {"engine": "reference"}
_FAULTS = ("fail_decode", "flip_feedback", "miss_grant")
_SLOTS_OF_A_LOOP = 400
_SLOT_NUMBER = Number(1, 2**32 - 1, whole=True)
_FEEDBACK_EBN0S, _PUCCH_SNRS = "0:8:2", "-15:9:3"
_OF_FEEDBACK = [
    n
    for n, option in OPTIONS.items()
    if option.group == "Feedback" and n not in ("fb_reciprocal", "attempt_p0")
]


@command("--scheme bcf -L 2 --esn0 8 --p 0.02 --packets 1e7", unused=())
@file_argument
@console.scheduler_flag
@json_flag
def run(file: str | None, options: dict[str, Any], scheduler: str | None, as_json: bool) -> int:
    """Emulate a link, and measure its packet loss, airtime and delay.

    The summary gives the outage, which is the share of packets lost (residual BLER), and the
    transmissions (N-bar) and slots (T-bar) per packet. FILE is a scenario in TOML, which flags
    override. Ctrl-C prints what was counted so far.
    """
    scenario = console.sized_by_flags(scenario_from(file, options), scheduler, options)
    latest: dict[int, link.Progress[link.Result]] = {}
    try:
        with console.cluster(scheduler) as executor, console.watching("Emulating", latest) as watch:
            result = link.run(scenario, executor=executor, progress=watch)
    except KeyboardInterrupt:
        if not latest:
            raise
        result = latest[0].result
    text = str(result)
    if first := result.first_late or result.first_outages:
        place = f"--outage {first[0].place}"
        of_the_run = [*LIMITS, "bit_stream", "engine", "survival"]
        command = command_for(result.scenario, "trace", of_the_run, place)
        if command and console.can_print(command):
            text += f"\n\nReplay the first: {command}"
    console.show(result, text, as_json)
    return 0 if result.stopped_by else interrupted_status()


@command(
    "--pe 0 --p 0 --slots 5 --fail-decode 2 --flip-feedback 2,3",
    unused=(*LIMITS, "bit_stream", "workers", "survival"),
    defaults=_TRACE_DEFAULTS,
)
@file_argument
@click.option(
    "--slots",
    metavar="N",
    help="How many slots to show, or a time such as 10ms. For a plot of link adaptation (--mcs "
    f"auto) the default is {_SLOTS_OF_A_LOOP}. Default: 20.",
)
@click.option(
    "--link",
    "link_number",
    metavar="N",
    help="Which copy of the link to show, counting from 0. A run emulates many independent "
    "copies, each with its own random numbers. Default: 0.",
)
@click.option(
    "--fail-decode",
    metavar="SLOTS",
    help="Erase the data sent in these slots, such as 2,5:8 for 2 and 5 to 8. Decoding then "
    "fails as it would in a total fade.",
)
@click.option(
    "--flip-feedback",
    metavar="SLOTS",
    help="Misread the feedback in these slots, such as 2,3. The transmitter then reads an ACK as "
    "NACK, or a NACK as ACK.",
)
@click.option(
    "--miss-grant",
    metavar="SLOTS",
    help="Make the receiver miss the grant (DCI on the PDCCH) in these slots, such as 2,5:8 for "
    "2 and 5 to 8.",
)
@click.option(
    "--outage",
    metavar="LINK:PACKET",
    help="Replay a lost or late packet that harqlab run listed, such as 52:36. That is packet 36 "
    "in copy 52 of the link, since a run emulates many independent copies. Give the same options "
    "and seed as in that run.",
)
@click.option(
    "--pcap",
    metavar="FILE",
    help="Write the slots as a pcapng capture for Wireshark. To decode it, Wireshark needs the "
    "plug-in that harqlab dissector writes.",
)
@click.option(
    "--iq",
    metavar="NAME",
    help="Write the received I/Q samples as a SigMF recording, in NAME.sigmf-data and "
    "NAME.sigmf-meta.",
)
@click.option(
    "--vectors",
    metavar="FILE",
    help="Write test vectors as a NumPy .npz file: each slot's data at every stage of the PHY.",
)
@plot_flag(
    "the slots as a timeline. Under OFDM, one slot's channel is drawn too. With link adaptation "
    "(--mcs auto), the plot shows the SINR, CQI, OLLA offset and MCS instead"
)
@click.option(
    "--plot-slot",
    metavar="N",
    help="The slot whose OFDM channel and equalised symbols --plot draws. Default: the first "
    "slot that fails to decode.",
)
@json_flag
def trace(file: str | None, options: dict[str, Any], as_json: bool, **flags: str | None) -> None:
    """Show one link slot by slot, or replay how a packet was lost.

    FILE is a scenario in TOML, which flags override. Slots, packets and attempts count from 1. A
    row's counters are the scheme's, one for each packet buffer, after that slot's feedback has been
    read.
    """
    from link.studies.trace import is_time
    from link.text.trace_table import trace_table

    flags["link"] = flags.pop("link_number")
    given = without_unset(flags)
    scenario = scenario_from(file, _TRACE_DEFAULTS | options)
    if where := scenario.parts.carrier.why_no_bits:
        refuse(given, ("iq", "vectors", "plot_slot"), f"{where}, which has no samples")
    if scenario.parts.carrier.adapts:
        refuse(given, ("iq", "vectors", "pcap", "plot_slot"), "with `mcs` auto; give a fixed MCS")
    if not ("plot" in given and scenario.parts.carrier.has_ofdm):
        refuse(given, ["plot_slot"], "without `plot` and OFDM")
    if "outage" in given:
        refuse([*given, *options], ("slots", "link", *_FAULTS, "engine"), "with `outage`")
    is_timed = given.keys() & {"pcap", "iq"} or is_time(given.get("slots", 1))
    if not (is_timed or slot_time_sets_bits(scenario)):
        refuse(options, ["slot_time"], "without `pcap`, `iq` or a traffic option such as `load`")
    paths = _output_paths(given)
    console.keep_inputs(list(paths.values()), [file, *files_of(scenario)])

    with ExitStack() as stack:
        outputs = {name: stack.enter_context(replacing(path)) for name, path in paths.items()}
        with console.working("Tracing"):
            steps, reason = _traced(scenario, given)
            for name, content in _captures(scenario, steps, given).items():
                outputs[name].write(content)
    slots = [step.slot for step in steps]
    note = "\n\nNote: abstract: a model stands for the PHY" if scenario.abstract else ""
    console.show(slots, f"{trace_table(slots, scenario)}{note}", as_json)
    if reason:
        click.echo(reason if as_json else f"\n{reason}", err=as_json)


def _output_paths(given: dict[str, str]) -> dict[str, str]:
    """The path of each file that trace's flags ask for. A path that is used twice is refused."""
    paths: dict[str, str] = {
        name: given[name] for name in ("plot", "pcap", "vectors") if name in given
    }
    if "iq" in given:
        stem = given["iq"].removesuffix(".sigmf-data").removesuffix(".sigmf-meta")
        paths |= {"iq": f"{stem}.sigmf-data", "iq_metadata": f"{stem}.sigmf-meta"}
    if len({Path(path).resolve() for path in paths.values()}) < len(paths):
        raise InputError("two outputs have the same path; give each its own")
    return paths


def _traced(scenario: "link.Scenario", given: dict[str, str]) -> tuple[list["Step"], str | None]:
    """Trace the slots that the `given` flags ask for, with their faults, or replay an outage.

    It gives the steps, and for a replay the sentence on why the packet was lost or late.
    """
    from link.studies.replay import replay_steps
    from link.studies.trace import SLOT_COUNT, slots_in, trace_steps

    if "outage" in given:
        replay, steps = replay_steps(scenario, given["outage"])
        return steps, replay.reason
    faults: dict[str, Any] = {
        name: expand_list(name, given[name], SLOT_COUNT) for name in _FAULTS if name in given
    }
    shows_loop = "plot" in given and scenario.parts.carrier.adapts
    count = slots_in(given.get("slots", _SLOTS_OF_A_LOOP if shows_loop else 20), scenario)
    if "plot" in given and not shows_loop:
        from link.reports.figures.traces.timeline import check_length

        check_length(count)
    number: Any = given.get("link", 0)
    return trace_steps(scenario, count, link=number, **faults), None


def _captures(
    scenario: "link.Scenario", steps: list["Step"], given: dict[str, str]
) -> dict[str, bytes]:
    """The content of each file that the `given` flags ask for, keyed as in `_output_paths`."""
    from link.reports.captures import pcap, recording, vectors

    contents = {}
    if "plot" in given:
        contents["plot"] = _picture(scenario, steps, given)
    if "pcap" in given:
        contents["pcap"] = pcap.capture(scenario, steps)
    if "vectors" in given:
        contents["vectors"] = vectors.vectors(scenario, steps)
    if "iq" in given:
        contents["iq"], contents["iq_metadata"] = recording.recording(scenario, steps)
    return contents


def _picture(scenario: "link.Scenario", steps: list["Step"], given: dict[str, str]) -> bytes:
    """The file of --plot: the trace's timeline, and under OFDM one slot's channel below it."""
    from link.engines.decoding.real_phy import RealPhy
    from link.planning.scenario_setup import setup_of
    from link.reports.figures import style
    from link.reports.figures.traces import adaptation_plot, slot_view, timeline
    from link.studies.replay import read_place

    slots, format = [step.slot for step in steps], style.picture_format(given["plot"])
    asked = _SLOT_NUMBER("plot_slot", given["plot_slot"]) if "plot_slot" in given else None
    replayed = read_place(given["outage"])[1] if "outage" in given else None
    if scenario.parts.carrier.adapts:
        ax = style.new_axes(adaptation_plot.SIZE)
        adaptation_plot.draw_adaptation(ax, slots, packet=replayed, slot_time=scenario.slot_time)
    elif shown := slot_view.step_to_show(steps, asked, replayed):
        figure = slot_view.plot_with_slot(steps, shown, RealPhy.of(setup_of(scenario)), replayed)
        return style.render(figure, format)
    else:
        ax = style.new_axes(timeline.timeline_size(slots, replayed))
        timeline.plot_trace(slots, packet=replayed, ax=ax)
    if scenario.abstract:
        ax.set_title("On the abstract PHY", loc="right", fontsize=8)
    return style.render(ax, format)


@command(
    "photo.jpg -o received.jpg --esn0 10 -L 4",
    unused=(
        *LIMITS,
        "bit_stream",
        *OF_ARRIVALS,
        "pe",
        "g",
        "attempt_failure",
        "bler_table",
        "abstract",
    ),
)
@click.argument("source", metavar="FILE")
@click.option(
    "-o", "--output", metavar="OUT", required=True, help="The file to write the received bytes to."
)
@click.option(
    "--scenario",
    "file",
    metavar="FILE",
    help="Read the link's options from this TOML file. Flags override it.",
)
@json_flag
def send(source: str, output: str, file: str | None, options: dict[str, Any], as_json: bool) -> int:
    """Send a real file over the link, and write what is received.

    The bytes of a lost packet become zeros. The exit status is 0 if the output equals the input,
    and 1 if not. FILE and OUT may be - for standard input and output. If OUT is -, the summary goes
    to standard error.
    """
    scenario, piped = scenario_from(file, options), output == "-"
    console.keep_inputs([output], [file, *files_of(scenario)])
    size = Path(source).stat().st_size if Path(source).is_file() else None
    if source == "-" and sys.stdin is None:
        raise InputError("cannot read standard input: it is closed")
    with console.working("Sending") as (bars, task):
        transfer = link.send(
            scenario,
            sys.stdin.buffer if source == "-" else source,
            sys.stdout.buffer if piped else output,
            progress=lambda done: bars.update(
                task, total=size, completed=done, note=f"{done:,} bytes"
            ),
        )
    console.show(transfer, transfer, as_json, err=piped)
    return 0 if transfer.identical else 1


@command(
    "--fb-ebn0 -2:8:1 --alpha 0.5 --plot feedback.png",
    common=("fb_ebn0", "alpha", "fb_channel", "pucch", "report_bits", "fb_snr"),
    unused=all_but(
        *_OF_FEEDBACK,
        "k_factor",
        "doppler",
        "speed",
        "carrier",
        "delay_spread",
        "delay_profile",
        "rows",
        "scs",
        "slot_time",
        "seed",
    ),
    defaults={
        "fb_ebn0": f"the range {_FEEDBACK_EBN0S} (start:stop:step)",
        "fb_snr": f"the range {_PUCCH_SNRS} (start:stop:step)",
        "fb_antennas": "1",
        "carrier_prbs": "25",
        **dict.fromkeys(("p", "q0", "scs")),
    },
)
@click.option(
    "--bits",
    metavar="N",
    help="How many HARQ-ACK bits to send for each measurement of the error rates. With "
    "--doppler, --speed or --report-bits the default is only 1e6. Default: 1e7.",
)
@plot_flag("the HARQ-ACK error rates against Eb/N0, or against the PUCCH's SNR")
@json_flag
def feedback(options: dict[str, Any], bits: Any, plot: str | None, as_json: bool) -> None:
    """Measure the error rates of the feedback (HARQ-ACK) channel.

    It sends ACKs, NAKs and silence (DTX), and prints how often each is misread beside the theory.
    That is the paper's Eqs. 3-5, their averages over the fading, or the PUCCH detector's own
    formula for one bit. Any value may be a list or a range.
    """
    from link.studies.feedback_table import feedback_table

    is_pucch = "pucch" in options
    if not options.keys() & {"p", "p0", "p1", "fb_ebn0", "fb_snr"}:
        options |= {"fb_snr": _PUCCH_SNRS} if is_pucch else {"fb_ebn0": _FEEDBACK_EBN0S}
    if not options.keys() & {"doppler", "speed", "pucch"}:
        refuse(options, ["slot_time"], "without `doppler`, `speed` or `pucch`")
    if "delay_profile" in options:  # there is no data channel for it to select
        options = {"fb_channel": CUSTOM_PROFILE} | options
    scenarios, rows = link.grid(channel="model", **options), []
    bits = (
        (10**6 if options.keys() & {"doppler", "speed", "report_bits"} else 10**7)
        if bits is None
        else bits
    )
    with console.picture(plot) as draw, console.working("Measuring") as (bars, task):
        for scenario in scenarios:
            rows.append(link.measure_feedback(scenario, bits))
            bars.update(task, total=len(scenarios), advance=1)
        draw(lambda ax: link.plot_feedback(rows, ax=ax))
    console.show(rows, feedback_table(rows), as_json)


@command("-o harqlab.lua")
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    help="The Lua file to write the Wireshark plug-in to. Default: standard output.",
)
def dissector(output: str | None) -> None:
    """Write the Wireshark plug-in for the captures of harqlab trace.

    The plug-in is a dissector in Lua. In PowerShell save it with -o and not with >, which writes
    UTF-16 that Wireshark can't read.
    """
    console.write_file(
        output, files("link.reports").joinpath("assets", "harqlab.lua").read_text("utf-8")
    )
