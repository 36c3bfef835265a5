"""The decoder's luck and the grants', read from the tape, and the engine's loop for each decoder.

A link decides by uniform 32-bit *words*, which can't tell rates under 2⁻³² apart. Here a word is a
real number on the same scale, and the limits that it is held against are not rounded. Under stress
a word that stands for the probability u stands for uˢ, where s is its source's *exaggeration*.

A *rule* is the decoder in the form that kernels take. An episode has only row 0.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from link.engines.decoding.abstraction import Abstraction, advance_with_grants
from link.engines.decoding.error_table import ErrorTable, TableRule, rates_by_step
from link.engines.decoding.paper_model import ModelRule, PaperModel
from link.engines.draws import draw_words
from link.engines.fast.mac_loop import advance
from link.engines.miesm.effective_sinr import InformationRule, points_in
from link.engines.rare.fades import TapeLevels, TapeModes
from link.engines.rare.feedback import feedback_on_tape
from link.engines.rare.tape import (
    DECODING,
    FADING,
    GRANTS,
    Block,
    Layout,
    Tape,
    column_of_slot,
    exp_of_minus,
    exponentials_at,
)
from link.engines.setup import Setup
from phy.abstract.channel import PointChannel
from phy.simd.jit import implements, inline
from phy.simd.lanes import Lanes, rows, store
from phy.simd.references import by_reference

_WORDS = 2.0**32
_LARGEST_WORD = _WORDS - 512  # so that a rate of 1 always fails, even after rounding


@by_reference
class TapeDraws(NamedTuple):
    """Stands in for `Draws`, whose fields it has first."""

    seed: np.uint64
    fades: Any
    feedback: Any
    uniform: NDArray[np.float32]
    grant_uniform: NDArray[np.float32]
    draws_grants: bool
    grant_loss_limit: float
    strides: None

    tape: Tape
    of_frames: Block
    of_grants: Block


def draws_on_tape(setup: Setup, tape: Tape, layout: Layout) -> TapeDraws:
    """All of a link's random values but its arrivals, as kernels take them."""
    fades: Any
    if isinstance(setup.channel, PointChannel):
        fades = setup.channel.for_kernels(1)
        fades = fades._replace(modes=TapeModes.of(fades.modes, tape, layout, FADING))
    else:
        fades = TapeLevels.of(setup.channel.fading, tape, layout, FADING)
    misses_grants = setup.protocol.misses_grants
    return TapeDraws(
        seed=np.uint64(setup.seed),
        fades=fades,
        feedback=feedback_on_tape(setup, tape, layout, fades),
        uniform=rows(1, np.float32),
        grant_uniform=rows(1, np.float32),
        draws_grants=misses_grants,
        grant_loss_limit=setup.grant_loss * _WORDS,
        strides=None,
        tape=tape,
        of_frames=layout.add_by_slot(DECODING, 2),
        of_grants=layout.add_by_slot(GRANTS, 2 if misses_grants else 0),
    )


@implements(draw_words, TapeDraws)
def _read_words(draws: TapeDraws, row: int, link: int, first_slot: int) -> None:
    column = column_of_slot(draws.tape, first_slot)
    store(draws.uniform, 0, _words_at(draws.tape, draws.of_frames, column, DECODING))
    if draws.draws_grants:
        store(draws.grant_uniform, 0, _words_at(draws.tape, draws.of_grants, column, GRANTS))


@inline
def _words_at(tape: Tape, block: Block, column: int, source: int) -> Lanes:
    under_stress = exponentials_at(tape, block, column) * tape.exaggeration[source]
    return exp_of_minus(under_stress) * _LARGEST_WORD


@by_reference
class FramesAlone(NamedTuple):
    rule: Any


@by_reference
class FramesAndGrants(NamedTuple):
    """For a link whose grants are frames too."""

    rule: InformationRule
    of_grants: InformationRule


def rules_of(setup: Setup, draws: TapeDraws) -> FramesAlone | FramesAndGrants:
    """The link's decoder, as `run_link` takes it."""
    decoder = setup.decoder
    if isinstance(decoder, PaperModel):
        return FramesAlone(ModelRule(np.multiply(decoder.failure, _WORDS)))
    if isinstance(decoder, ErrorTable):
        return FramesAlone(TableRule(rates_by_step(decoder.table, decoder.esn0) * _WORDS))
    assert isinstance(decoder, Abstraction)
    at_points = points_in(draws.fades)
    rule = InformationRule.allocate(decoder.data, at_points, setup.processes * setup.window)
    if decoder.grant is None:
        return FramesAlone(rule)
    return FramesAndGrants(rule, InformationRule.allocate((decoder.grant,), at_points, 1))


def run_link(rules: Any, state: Any, traffic: Any, table: Any, draws: TapeDraws) -> bool:
    """In a kernel: run the fast engine's link to its end. False if it needs Python first."""
    raise TypeError("run_link runs only inside kernels")


@implements(run_link, FramesAlone)
def _run(rules: FramesAlone, state: Any, traffic: Any, table: Any, draws: Any) -> bool:
    return not advance(state, traffic, table, draws, rules.rule)[2]


@implements(run_link, FramesAndGrants)
def _run_with_grants(
    rules: FramesAndGrants, state: Any, traffic: Any, table: Any, draws: Any
) -> bool:
    return advance_with_grants(state, traffic, table, draws, rules.rule, rules.of_grants)
