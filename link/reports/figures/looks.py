"""Which colour and dashes each of a plot's curves gets.

A *look* is a dictionary of matplotlib's style keywords.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from link.reports.figures import style
from mac import Scheme

Settings = Mapping[str, Any]
"""A curve's options by name. A plot's curves all have the same names, and "scheme" is a label."""


def looks_of(
    curves: Sequence[Settings], by: Sequence[str], own_schemes: Mapping[str, Scheme]
) -> list[style.Look]:
    """A look for each curve, and no two alike.

    The options `by` pick the colour. Without them the scheme does, or if that is fixed, the option
    with the most values. The other options pick the dashes. `own_schemes` has users' schemes,
    by their labels.
    """
    counts = {name: len({curve[name] for curve in curves}) for name in curves[0]}
    varying = sorted((name for name in counts if counts[name] > 1), key=lambda name: -counts[name])
    if by := [name for name in by if name in counts]:
        return _looks_coloured_by(curves, by, own_schemes)
    if "scheme" in counts and ("scheme" in varying or not varying):
        varying.insert(0, "scheme")
    for name in varying:
        if max(_variants(curves, [name])) < style.CLEAR_DASHES:
            return _looks_coloured_by(curves, [name], own_schemes)
    return [style.look(number) for number in range(len(curves))]


def _looks_coloured_by(
    curves: Sequence[Settings], by: Sequence[str], own_schemes: Mapping[str, Scheme]
) -> list[style.Look]:
    """A look for each curve: the options `by` pick its colour, and the others its dashes."""
    keys, variants = [tuple(curve[name] for name in by) for curve in curves], _variants(curves, by)
    if list(by) == ["scheme"]:
        pairs = zip(keys, variants, strict=True)
        return [_look_of_scheme(label, variant, own_schemes) for (label,), variant in pairs]
    colours = list(map(list(dict.fromkeys(keys)).index, keys))
    if not any(variants):  # the dashes are free to keep the curves apart in greyscale
        return [style.look(colour) for colour in colours]
    return list(map(style.variant_look, colours, variants))


def _look_of_scheme(label: str, variant: int, own_schemes: Mapping[str, Scheme]) -> style.Look:
    if label not in own_schemes:
        return style.scheme_look(label, variant)
    return style.own_scheme_look(own_schemes[label], list(own_schemes).index(label), variant)


def _variants(curves: Sequence[Settings], by: Sequence[str]) -> list[int]:
    """The number of each curve's dashes, which stands for its options other than `by`.

    Curves that share those options get the least number that is free in all their colours, so that
    one kind of dashes means the same in every colour.
    """
    colours = [tuple(curve[name] for name in by) for curve in curves]
    others = [tuple(value for name, value in curve.items() if name not in by) for curve in curves]
    pairs = list(zip(colours, others, strict=True))
    # Curves that no option tells apart still need looks of their own.
    kinds = [(other, pairs[:at].count(pairs[at])) for at, other in enumerate(others)]
    taken: dict[Any, set[int]] = {colour: set() for colour in colours}
    numbers = {}
    for kind in dict.fromkeys(kinds):
        shared = [taken[colour] for colour, own in zip(colours, kinds, strict=True) if own == kind]
        numbers[kind] = min(set(range(len(curves))).difference(*shared))
        for each in shared:
            each.add(numbers[kind])
    return [numbers[kind] for kind in kinds]
