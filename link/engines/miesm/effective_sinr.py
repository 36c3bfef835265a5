"""MIESM as look-up tables, and the kernel that decides by them whether a soft buffer decodes.

information_model.py has the equations. Both engines call this kernel, and
link/planning/abstraction/margins.py is the same model in NumPy.

A soft buffer holds *copies* of a packet, each known by its SINR at a few *points* of the grid. A
*model* has the constants for one set of attempts. It has *conditions*: weighted sums of the
redundancy versions' mutual information, which must each reach a threshold. A packet's random word,
`uniform`, gives the *quantile* of its random decoding threshold. Tables are indexed by *step*,
which is a number rounded to about 0.01 dB. A channel *moves* if it changes within a slot.

A *rule* is the decoder in the form that kernels take. In its `at_points`, a copy's `row` picks the
link in progress and its `column` the slot. The *kinds* of value at a point are |Ĥ| and, if the
channel moves, the effective noise and the two parts of the estimate's error.

A rule has one frame *format*, or under link adaptation one for each MCS, all on the same points.
"""

from dataclasses import asdict, astuple, dataclass
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from link.engines.copy import Copy
from link.engines.miesm.information_model import LEAST_GAIN, Combining, InformationModel
from link.engines.steps import STEP_VALUES, step_of
from phy.abstract.channel import IN_PHASE, LEVEL, NOISE, QUADRATURE
from phy.abstract.information import information
from phy.abstract.points import Points
from phy.abstract.receiver import EstimationLoss
from phy.frame import Frame
from phy.modulations.modulation import Modulation
from phy.simd.jit import inline, inline_or_python, subkernel
from phy.simd.lanes import LANES
from phy.simd.references import by_reference

MOST_ATTEMPTS = 32

_SINR, _NOISE_SHARE = LEVEL, NOISE  # what a kept copy has at those indices
_GAIN, _OF_IN_PHASE, _OF_QUADRATURE, _POOLING = map(
    Combining._fields.index, ("gain", "in_phase", "quadrature", "pooling")
)
_VALUES = np.r_[0, STEP_VALUES[1:].astype(float)]
_LARGEST = 2.0**50  # the value of steps.py's last step
_PER_UNIFORM = np.float32(2**-32)  # turns a random 32-bit word into a probability


@dataclass(frozen=True, kw_only=True)
class ModelledFrame:
    """A frame format at one Es/N0, on its points of the channel, which start at `first_point`."""

    frame: Frame
    models: tuple[InformationModel, ...]
    esn0: float
    loss: EstimationLoss
    antennas: int
    points: Points
    first_point: int

    def key(self) -> list[Any]:
        """All that its verdicts depend on."""
        numbers = [*map(asdict, self.models), self.loss, astuple(self.points), self.first_point]
        return [type(self.frame.code).__name__, self.frame, f"{self.esn0:.9f}", *numbers]


def versions_of(frame: Frame, attempts: tuple[int, ...]) -> list[int]:
    """The redundancy versions among some attempts, in order."""
    return sorted({frame.version(attempt) for attempt in attempts})


@by_reference
class _Tables(NamedTuple):
    """Some formats' models at one Es/N0. In single precision, they are the same on any CPU.

    A table "by step" is indexed by steps.py's `step_of`.
    """

    first_point: int
    shares: NDArray[np.float32]  # (formats, code blocks, points)
    blocks: NDArray[np.int64]  # by format: how many of those rows are its own
    version_of: NDArray[np.int64]  # by attempt, from 1
    sinr: NDArray[np.float32]  # by step of |Ĥ|, with the noise and the `EstimationLoss`
    true_noise: np.float32  # the noise plus the estimation error, over N0
    model_of: NDArray[np.int64]  # by format, a mask of a buffer's versions, and its copies

    # The rest have a row for each model. Copies add up as SINR**exponent: the *additive* SINR.
    additive_sinr: NDArray[np.float32]  # by step of an SINR
    by_threshold: NDArray[np.float32]  # its factor, by step of the random threshold's quantile
    by_mismatch: NDArray[np.float32]  # its factor, by step of the LLR mismatch
    information: NDArray[np.float32]  # I(γ/β), by step of an additive SINR
    combining: NDArray[np.float32]  # the fields of `Combining`
    conditions: NDArray[np.float32]  # (conditions, versions): weights that must give 1 or more


def _tables_of(formats: tuple[ModelledFrame, ...]) -> _Tables:
    """Tabulate the models of some formats, which differ only in their frames, models and blocks."""
    first, snr = formats[0], 10 ** (formats[0].esn0 / 10)
    models = [(each.frame, model) for each in formats for model in each.models]
    versions = [versions_of(first.frame, model.attempts) for model in first.models]
    count = 1 + max(map(max, versions))
    nearest = _nearest_models(versions, [len(model.attempts) for model in first.models])
    blocks = np.array([len(each.points.shares) for each in formats], np.int64)
    shares = np.zeros((len(formats), blocks.max(), len(first.points)), np.float32)
    for rows, each in zip(shares, formats, strict=True):
        rows[: len(each.points.shares)] = each.points.shares
    quantiles = np.clip(_VALUES, 2**-33, 1 - 2**-11)
    by_threshold = [
        _to_float32(model.threshold_factor(first.esn0, quantiles) ** -model.combining.exponent)
        for _, model in models
    ]
    additive_sinr, by_mismatch, informations = np.stack(
        [_curves_of(model, frame.modulation) for frame, model in models], axis=1
    )
    return _Tables(
        first_point=first.first_point,
        shares=shares,
        blocks=blocks,
        version_of=np.array(
            [0, *(first.frame.version(n + 1) % count for n in range(MOST_ATTEMPTS))]
        ),
        sinr=_to_float32(first.loss.snr_left(snr * _VALUES**2, snr, first.antennas)),
        true_noise=np.float32(1 + first.loss.error(snr)),
        model_of=nearest + len(versions) * np.arange(len(formats))[:, None, None],
        additive_sinr=additive_sinr,
        by_threshold=np.array(by_threshold),
        by_mismatch=by_mismatch,
        information=informations,
        combining=_to_float32([model.combining for _, model in models]),
        conditions=_conditions_of(models, count),
    )


# The tables of a whole MCS table take 50 MB or more, so few of those are kept.
_tables_of_one, _tables_of_many = (lru_cache(maxsize=size)(_tables_of) for size in (32, 4))


def _conditions_of(
    models: list[tuple[Frame, InformationModel]], versions: int
) -> NDArray[np.float32]:
    """The models' conditions, each scaled so that it is met at a weighted sum of 1."""
    conditions = np.zeros((len(models), max(len(each.conditions) for _, each in models), versions))
    for rows, (frame, model) in zip(conditions, models, strict=True):
        own = versions_of(frame, model.attempts)
        weights = [
            np.divide(weights, information(frame.modulation, threshold_db - model.beta_db))
            for threshold_db, weights in model.conditions
        ]
        rows[:, own] = np.resize(weights, (len(rows), len(own)))
    return _to_float32(conditions)


def _to_float32(values: Any) -> NDArray[np.float32]:
    """The values in single precision, capped so that they stay finite."""
    return np.ascontiguousarray(np.minimum(values, _LARGEST), np.float32)


@lru_cache(maxsize=256)
def _curves_of(model: InformationModel, modulation: Modulation) -> NDArray[np.float32]:
    """A model's `additive_sinr`, `by_mismatch` and `information`, which no Es/N0 changes."""
    exponent = model.combining.exponent
    sinr_db = 10 / exponent * np.log10(_VALUES + 1e-300)
    return _to_float32(
        [
            _VALUES**exponent,
            model.combining.penalty(_VALUES) ** -exponent,
            information(modulation, sinr_db - model.beta_db),
        ]
    )


def _nearest_models(versions: list[list[int]], copies: list[int]) -> NDArray[np.int64]:
    """The model to use for each mask of redundancy versions and each count of copies.

    It has all the versions of the mask and the fewest others, and then the nearest count.
    """
    masks = np.array([sum(1 << version for version in own) for own in versions])
    version_count = 1 + max(map(max, versions))
    held, count = np.ogrid[: 2**version_count, : max(copies) + 1]
    held, count = held[..., None], count[..., None]
    extra = np.where(held & ~masks, MOST_ATTEMPTS, np.bitwise_count(masks & ~held))
    distances = MOST_ATTEMPTS * extra.astype(int) + abs(count - copies)
    return np.asarray(distances.argmin(axis=-1))


@by_reference
class InformationRule(NamedTuple):
    """The abstraction's rule for `verdict_on`: its tables, and what each soft buffer holds."""

    tables: _Tables
    combining: bool
    at_points: NDArray[np.float32]  # the channel's: (links, points, kinds, LANES)
    copies: NDArray[np.float32]  # (buffers, copies, points, kinds)
    versions: NDArray[np.int64]  # (buffers, copies)
    mismatch: NDArray[np.float32]  # (points,), like the next for one buffer at a time
    informations: NDArray[np.float32]  # (versions, points)
    totals: NDArray[np.float32]  # (versions,)

    @classmethod
    def allocate(
        cls, formats: tuple[ModelledFrame, ...], at_points: NDArray[np.float32], buffers: int
    ) -> Self:
        """A rule with room for some soft buffers. Pages that are never touched take no memory."""
        tables = (_tables_of_one if len(formats) == 1 else _tables_of_many)(formats)
        copies, versions = tables.model_of.shape[2] - 1, tables.conditions.shape[2]
        points = len(formats[0].points)
        return cls(
            tables=tables,
            combining=formats[0].frame.combining,
            at_points=at_points,
            copies=np.zeros((buffers, copies, points, at_points.shape[2]), np.float32),
            versions=np.zeros((buffers, copies), np.int64),
            mismatch=np.zeros(points, np.float32),
            informations=np.zeros((versions, points), np.float32),
            totals=np.zeros(versions, np.float32),
        )


def points_in(fades: Any) -> NDArray[np.float32]:
    """The `at_points` of a channel's fades. A flat channel has none, so its |h| serves as one."""
    return np.asarray(getattr(fades, "at_points", fades.level.reshape(-1, 1, 1, LANES)))


@inline_or_python
def noise_share(true_noise: Any, effective_noise: Any) -> Any:
    """The share of the effective noise variance that is noise, and not interpolation error.

    Both arguments are over N0. What `effective_noise` has above 1 is the interpolation error.
    """
    return true_noise / (true_noise + (effective_noise - np.float32(1)))


@inline
def decodes(rule: InformationRule, copy: Copy, count: int, uniform: Any) -> bool:
    """Keep a copy as the `count`th of its buffer, and say whether that now decodes."""
    tables = rule.tables
    count = min(count, rule.copies.shape[1])
    kept, version = rule.copies[copy.buffer, count - 1], tables.version_of[copy.attempt]
    rule.versions[copy.buffer, count - 1] = version
    moves = kept.shape[1] > 1
    for point in range(len(kept)):
        met = rule.at_points[copy.row, tables.first_point + point]
        sinr = tables.sinr[step_of(met[LEVEL, copy.column])]
        if moves:
            kept[point, _NOISE_SHARE] = share = noise_share(
                tables.true_noise, met[NOISE, copy.column]
            )
            sinr *= share
            kept[point, IN_PHASE] = met[IN_PHASE, copy.column]
            kept[point, QUADRATURE] = met[QUADRATURE, copy.column]
        kept[point, _SINR] = sinr
    quantile = step_of(np.float32(uniform) * _PER_UNIFORM)
    if count > 1 or moves or tables.shares.shape[1] > 1:
        return _buffer_decodes(rule, copy.format, copy.buffer, count, quantile)
    # Most frames come this way, which gives the same with less work.
    model, total = tables.model_of[copy.format, 1 << version, 1], np.float32(0)
    for point in range(len(kept)):
        additive = tables.additive_sinr[model, step_of(kept[point, _SINR])]
        additive *= tables.by_threshold[model, quantile]
        total += tables.shares[copy.format, 0, point] * tables.information[model, step_of(additive)]
    passes = True
    for condition in range(tables.conditions.shape[1]):
        passes &= tables.conditions[model, condition, version] * total >= 1
    return passes


@subkernel
def _buffer_decodes(
    rule: InformationRule, format: int, buffer: int, count: int, quantile: Any
) -> bool:
    """Whether every code block meets every condition, given the buffer's first `count` copies."""
    tables, held = rule.tables, 0
    for copy in range(count):
        held |= 1 << rule.versions[buffer, copy]
    model = tables.model_of[format, held, count]
    for version in range(len(rule.totals)):
        if held >> version & 1:
            _combine(rule, buffer, count, version, model, tables.by_threshold[model, quantile])
    for block in range(tables.blocks[format]):
        shares = tables.shares[format, block]
        for version in range(len(rule.totals)):
            total = np.float32(0)
            for point in range(len(shares) if held >> version & 1 else 0):
                total += shares[point] * rule.informations[version, point]
            rule.totals[version] = total
        for weights in tables.conditions[model]:
            total = np.float32(0)
            for version in range(len(weights)):
                total += weights[version] * rule.totals[version]
            if total < 1:
                return False
    return True


@inline
def _combine(
    rule: InformationRule, buffer: int, count: int, version: int, model: int, by_threshold: Any
) -> None:
    """Chase-combine one version's copies, and put each point's I(γ/β) in `informations`.

    Where the channel moves, estimation error changes the signal's amplitude and mis-scales the
    LLRs, as information_model.py's `Combining` explains. `by_threshold` scales the SINR for the
    packet's random decoding threshold.
    """
    tables, values, copies = rule.tables, rule.informations[version], rule.copies[buffer]
    moves, constants, pooled = copies.shape[2] > 1, tables.combining[model], np.float32(0)
    for point in range(len(values)):
        total = mismatch = error = np.float32(0)
        for copy in range(count):
            if rule.versions[buffer, copy] == version:
                kept = copies[copy, point]
                additive_sinr = tables.additive_sinr[model, step_of(kept[_SINR])]
                total += additive_sinr
                if moves:
                    distortion = constants[_OF_IN_PHASE] * kept[IN_PHASE] * kept[IN_PHASE]
                    distortion += constants[_OF_QUADRATURE] * kept[QUADRATURE] * kept[QUADRATURE]
                    mismatch += additive_sinr * (kept[_NOISE_SHARE] + kept[_SINR] * distortion)
                    error += additive_sinr * kept[IN_PHASE]
        values[point], rule.mismatch[point] = total * by_threshold, 1
        if moves and total:
            gain = max(np.float32(1) + constants[_GAIN] * error / total, np.float32(LEAST_GAIN))
            values[point] *= tables.additive_sinr[model, step_of(gain * gain)]
            rule.mismatch[point] = mismatch / total
        pooled += rule.mismatch[point]
    pooling = constants[_POOLING]
    pooled *= pooling / np.float32(len(values))
    for point in range(len(values)):
        if moves:
            mismatch = (np.float32(1) - pooling) * rule.mismatch[point] + pooled
            values[point] *= tables.by_mismatch[model, step_of(mismatch)]
        values[point] = tables.information[model, step_of(values[point])]
