"""Fitting an `InformationModel` to the real PHY's thresholds, by least squares in dB.

Every step is rounded, so that any CPU ends at the same model.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from link.engines.decoding.information_model import InformationModel
from link.planning.abstraction.thresholds import Thresholds, version_count
from phy.abstract.receiver import Floats, information
from phy.frame import Frame

# Logarithms of weights, for NR's versions 0, 2, 3 and 1. The first condition is for information in
# all, and the others lean on the versions that hold systematic bits.
_FIRST_CONDITIONS = (
    (0, 0, 0, 0),
    (1, -0.5, -0.5, -0.5),
    (1.5, -1.5, 1, -1),
    (0.3, 0.3, -0.3, -0.3),
)
_DB = 10 / math.log(10)  # in a factor of e
_PULL = 0.5  # dB of misfit that a factor of e from the first guess counts as
_OUTLIER_DB = 2.5
_LEAST_SLOPE = 0.002  # of a margin, per dB
_MOST_STEPS = 16
_NEVER = 100.0, 0.0
_MOST_LOCALITY = 80  # more would overflow a table


def fit_model(frame: Frame, groups: list[Thresholds]) -> InformationModel:
    """The model whose thresholds are nearest to those that were measured."""
    fit = _Fit(frame=frame, groups=groups, usual_db=_usual_snr_db(groups))
    model = fit.model(_least_squares(fit.misfits, fit.first_guess()))
    has_long_tail = not frame.scrambled  # which only NR's chain is
    needs = (_mean_and_deviation(fit.needs(model, group), has_long_tail) for group in groups)
    return replace(model, needs=tuple(needs), long_tail=has_long_tail)


def _usual_snr_db(groups: list[Thresholds]) -> float:
    """About where the fewest copies decode that can."""
    group = next((each for each in groups if each.is_reached.mean() > 0.5), groups[-1])
    return round(_DB * float(np.median(np.log(group.snr.sum(axis=1)).mean(axis=1))), 1)


def _mean_and_deviation(needs: Floats, has_long_tail: bool) -> tuple[float, float]:
    if len(needs) < 2:
        return (1e20, 0.0) if has_long_tail else _NEVER
    # A few packets in corners that the model misses must not give every packet a long tail.
    middle = np.median(needs)
    reach = 5 * np.median(abs(needs - middle)) / 0.6745
    kept = np.clip(needs, middle - reach, middle + reach)
    values = np.exp(kept) if has_long_tail else kept
    return _rounded(values.mean()), _rounded(values.std(ddof=1))


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")


@dataclass(frozen=True, kw_only=True)
class _Fit:
    """It searches the logarithms of the model's constants, with the conditions' weights last."""

    frame: Frame
    groups: list[Thresholds]
    usual_db: float

    def first_guess(self) -> Floats:
        code, modulation = self.frame.code, self.frame.modulation
        rate = min(code.block_bits / len(code.positions(1)), 0.9)
        snrs = np.arange(-30, 50, 0.5)
        gap_db = self.usual_db - snrs[information(modulation, snrs).searchsorted(rate)]
        versions = version_count(self.frame)
        conditions = _FIRST_CONDITIONS if versions > 1 else _FIRST_CONDITIONS[:1]
        weights = np.concatenate([np.resize(each, versions) for each in conditions])
        return np.asarray(np.round([gap_db / _DB, 0, 0, *weights], 2))

    def model(self, logs: Floats) -> InformationModel:
        _, exponent, locality, *weights = np.exp(logs)
        gap_db = _rounded(_DB * logs[0])
        usual = information(self.frame.modulation, self.usual_db - gap_db)
        conditions = np.reshape(weights / usual, (-1, version_count(self.frame)))
        return InformationModel(
            gap_db=gap_db,
            exponent=_rounded(min(exponent, 2)),
            locality=_rounded(min(locality, _MOST_LOCALITY)),
            conditions=tuple(tuple(map(_rounded, each)) for each in conditions),
        )

    def misfits(self, logs: Floats) -> Floats:
        """About how many dB each packet's threshold is over the model's."""
        model, parts = self.model(logs), []
        for group in self.groups:
            tally = self._tally(model, group)
            above, below = (self._margin(model, tally, db) for db in (0.25, -0.25))
            misfit = (above + below) / 2 / np.maximum(2 * (above - below), _LEAST_SLOPE)
            parts.append(np.where(group.is_reached, misfit, np.maximum(misfit, 0)))
        return np.asarray(_OUTLIER_DB * np.arcsinh(np.concatenate(parts) / _OUTLIER_DB))

    def needs(self, model: InformationModel, group: Thresholds) -> Floats:
        """The logarithm of each usual packet's threshold over the model's, by bisection."""
        tally = self._tally(model, group)[group.is_reached & group.is_usual]
        decibels = np.zeros(len(tally))
        for step in 16 / 2.0 ** np.arange(13):
            decibels += np.where(self._margin(model, tally, -decibels) > 0, step, -step)
        return np.asarray(decibels / _DB)

    def _tally(self, model: InformationModel, group: Thresholds) -> Floats:
        """Shape (packets, the versions that they have, points)."""
        strength = group.snr**model.exponent
        versions = np.array([self.frame.version(at + 1) for at in range(strength.shape[1])])
        by_version = (strength[:, versions == each] for each in range(versions.max() + 1))
        return np.stack([each.sum(axis=1) for each in by_version], axis=1)

    def _margin(self, model: InformationModel, tally: Floats, decibels: float | Floats) -> Floats:
        """The logarithm of the weakest condition's total, with the SNR raised by some dB."""
        gain = np.reshape(10 ** (model.exponent * np.asarray(decibels) / 10), (-1, 1, 1))
        informations = model.information_of(self.frame.modulation, tally * gain)
        totals = np.array(model.conditions)[:, : tally.shape[1]] @ informations
        shortfall = model.shortfall(totals).mean(axis=2).max(axis=1)
        return np.asarray(np.log(np.maximum(1 - np.log(shortfall + 1e-300) / model.locality, 1e-9)))


def _least_squares(misfits: Callable[[Floats], Floats], guess: Floats) -> Floats:
    """Levenberg and Marquardt's method. SciPy's would stop at other digits on another CPU."""

    def residuals(logs: Floats) -> Floats:
        return np.concatenate([misfits(logs), _PULL * (logs - guess)])

    logs, now, damping, unit = guess, residuals(guess), 1.0, np.eye(len(guess))
    for _ in range(_MOST_STEPS):
        slopes = np.array([(residuals(logs + 0.02 * each) - now) / 0.02 for each in unit])
        for _ in range(6):
            step = np.linalg.solve(slopes @ slopes.T + damping * unit, -slopes @ now)
            moved = np.round(logs + step / max(abs(step).max(), 1), 3)
            then = residuals(moved)
            if then @ then < 0.998 * (now @ now):
                logs, now, damping = moved, then, damping / 4
                break
            damping *= 6
        else:
            break
    return logs
