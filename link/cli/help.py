"""A command's help: the flags that most people need for -h, and all of them for --help."""

from collections.abc import Mapping, Sequence

import click

from link.scenario.options import OPTIONS

# In one line each. A command shows those that it takes, and any that `command` adds as `common`.
_COMMON = {
    "scheme": "The HARQ scheme, such as bcf or saw (stop-and-wait).",
    "acks": "ACKs needed before a packet is let go.",
    "attempts": "The most transmissions of one packet.",
    "channel": "The data's channel, such as rayleigh or tdlc300.",
    "esn0": "The data's SNR per symbol (Es/N0), in dB.",
    "pe": "With no PHY: how often a first attempt fails (BLER).",
    "p": "How often a feedback bit is misread, such as 1%.",
    "mcs": "Use 5G NR's coding, with this MCS index.",
    "tdd": "The TDD pattern, such as DDDSU.",
    "processes": "The number of HARQ processes.",
    "load": "Offered packets per slot, or 50/s, or 30Mbit/s.",
    "deadline": "Count the packets later than this, such as 4ms.",
    "packets": "The most packets to simulate for one result.",
}
_RARE = {
    *("scheduler", "method", "tolerance", "max_packets", "min_outage"),
    *("max_t_bar", "max_feedback", "max_acks", "max_attempts", "quantile"),
    *("link_number", "miss_grant", "iq", "vectors", "plot_slot"),
}
_FLAGS_WIDTH = 26
_NON_BREAKING_HYPHEN = "\u2011"


def write_all_flags(ctx: click.Context, formatter: click.HelpFormatter) -> None:
    """Every flag that the command takes, by topic."""
    sections: dict[str, list[tuple[str, str]]] = {"Options": []}
    for flag in sorted(offered_flags(ctx), key=lambda each: each.name in OPTIONS):
        option = OPTIONS.get(flag.name or "")
        sections.setdefault(option.group if option else "Options", []).append(_record(flag, ctx))
    sections["Options"].append(("-h, --help", "-h shows the common options, and --help every one."))
    for title, records in sections.items():
        with formatter.section(title):
            _write_records(formatter, records)


def write_common_flags(
    ctx: click.Context,
    formatter: click.HelpFormatter,
    also: Sequence[str],
    meanings: Mapping[str, str],
) -> None:
    """Write the short help: one sentence on each flag that most people need.

    `also` names more of the link's options to show for this command, and `meanings` has its own
    words for some.
    """
    flags, records = offered_flags(ctx), []
    for flag in sorted(flags, key=lambda each: each.name in OPTIONS):
        name = flag.name or ""
        is_own = name not in OPTIONS and name not in _RARE
        if is_own or name in _COMMON or name in also:
            first_sentence = (flag.help or "").split(". ")[0].split(";")[0].rstrip(".") + "."
            text = first_sentence if name in meanings else _COMMON.get(name, first_sentence)
            records.append((_record(flag, ctx)[0], text))
    more = len(flags) - len(records)
    records.append(("--help", f"Say more, and show {more} other options." if more else "Say more."))
    with formatter.section("Options"):
        _write_records(formatter, records)


def _write_records(formatter: click.HelpFormatter, records: list[tuple[str, str]]) -> None:
    """Write flags beside their help. No line breaks at a hyphen, which could cut a flag in two."""
    start = len(formatter.buffer)
    unbreakable = [(flag, text.replace("-", _NON_BREAKING_HYPHEN)) for flag, text in records]
    formatter.write_dl(unbreakable, col_max=_FLAGS_WIDTH)
    written = formatter.buffer[start:]
    formatter.buffer[start:] = [each.replace(_NON_BREAKING_HYPHEN, "-") for each in written]


def offered_flags(ctx: click.Context) -> list[click.Option]:
    """The flags that the command takes. It knows the link's others only so as to refuse them."""
    flags = ctx.command.get_params(ctx)
    return [each for each in flags if isinstance(each, click.Option) and not each.hidden]


def _record(flag: click.Option, ctx: click.Context) -> tuple[str, str]:
    """A flag's entry in the help: how it is typed, and what it does."""
    record = flag.get_help_record(ctx)
    assert record is not None
    return record
