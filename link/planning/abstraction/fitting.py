"""Fitting an `InformationModel` to the real PHY's thresholds, by least squares in dB.

Every step is rounded, so that any CPU ends at the same model.

The model is MIESM, as link/engines/miesm/information_model.py defines it. A packet's *threshold*
is the SINR at which the real PHY just decodes it, and a *group* is packets that were measured at
one Es/N0. A *condition* is an effective SINR that a buffer must reach, with a weight for each
redundancy version. `Combining` has the constants by which attempts add up under channel-estimation
error. The *bend* is the channel's change within a slot that the pilots can't show.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri, softmax

from link.engines.miesm.information_model import Combining, Condition, InformationModel, Spread
from link.planning.abstraction.calibration import Calibration
from link.planning.abstraction.margins import Buffers, Copies
from link.planning.abstraction.thresholds import Group, measure_thresholds
from phy.abstract.information import Floats, snr_db_for

_DB_PER_E_FOLD = 10 / math.log(10)
_RIDGE_DB = 0.5  # dB of misfit that a factor of e from the first guess counts as
_OUTLIER_DB = 1.5
_NORMAL_MAD = 0.6745  # the median absolute deviation of a standard normal variable
_MOST_STEPS = 16
_DIFFERENCE = 0.02  # the step in a parameter from which its slope is taken
_LEAST_MISMATCH = 0.05  # of its logarithm, on average
# For each of `Combining`'s constants: a unit of its logarithm, so that all have about the same
# effect, and its most.
_UNITS, _MOST = np.array([[0.25, 0.5, 1, 1, 1, 0.25, 1], [2, 2.5, 3, 3, 2, 2, 1]])
_BETA = len(Combining._fields)  # its index among the constants
MOST_INFORMATION = 1 - 1e-4  # at a threshold. Single precision could not tell more apart
# A first guess at a condition for starting the decoder: the useless versions' share of the weight,
# and the information that is needed.
_USELESS_SHARE, _TO_START = 0.05, 0.08


def fit_model(calibration: Calibration) -> InformationModel:
    """The model whose thresholds are nearest to those that are measured.

    Groups in which half the packets or more never decoded are left out. If none is left, the answer
    is the first guess, whose lack of `spreads` means that such buffers never decode.
    """
    groups = [group for group in measure_thresholds(calibration) if group.is_reached.mean() > 0.5]
    if not groups:
        return calibration.first_guess
    copies = Copies._make(map(np.concatenate, zip(*(each.copies for each in groups), strict=True)))
    fit = _Fit(
        calibration=calibration,
        buffers=calibration.buffers(copies),
        is_reached=np.concatenate([group.is_reached for group in groups]),
    )
    model = fit.model(_least_squares(fit.misfits, fit.first_guess(), fit.is_free()))
    model = replace(model, long_tail=not calibration.frame.is_ldpc)
    spreads = (_spread(calibration, model, group) for group in groups if group.is_usual)
    return replace(model, spreads=tuple(spreads))


def _spread(calibration: Calibration, model: InformationModel, group: Group) -> Spread:
    """The distribution of the random decoding threshold, from one group's residuals.

    That threshold is a factor on each packet's needed SINR, which stands for noise and for what the
    model leaves out. The result has the median of its logarithm, and a scale for each side.
    """
    logs = -calibration.buffers(group.copies).shortfall_db(model) / _DB_PER_E_FOLD
    # A few packets in corners that the model misses must not give every packet a long tail.
    middle = np.median(logs)
    five_sigmas = 5 * np.median(abs(logs - middle)) / _NORMAL_MAD
    away = np.sort(np.clip(logs - middle, -five_sigmas, five_sigmas))[::-1]
    # Each side's scale is the slope of its quantiles against those of a standard variable.
    quantiles = (np.arange(len(logs)) + 0.5) / len(logs)
    rises, falls = model.variate(quantiles).clip(0), ndtri(quantiles).clip(0)
    above = (np.expm1(away) if model.long_tail else away) @ rises / (rises @ rises)
    below = -away @ falls / (falls @ falls)
    return Spread(group.esn0, *(round(float(each), 4) for each in (middle, above, below)))


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")


@dataclass(frozen=True, kw_only=True)
class _Fit:
    """The least-squares problem of one model.

    Its parameters are logarithms: of `Combining`'s constants, of β, and of each condition's
    threshold and weights.

    `is_reached` is false for a packet that failed even at the highest SINR that was tried.
    """

    calibration: Calibration
    buffers: Buffers
    is_reached: NDArray[np.bool_]

    @property
    def _versions(self) -> int:
        return self.calibration.version_count

    def first_guess(self) -> Floats:
        """The starting parameters: plain MIESM, shifted to the median measured threshold.

        One condition weighs all versions alike, and with several a second favours the first. One
        more is added for each set of versions that can't be decoded alone, and asks for a little
        information from the others.
        """
        guess, count = self.calibration.first_guess, self._versions
        offset_db = -np.median(self.buffers.shortfall_db(guess))
        beta_db, threshold_db = guess.beta_db + offset_db, guess.conditions[0][0] + offset_db
        conditions = [[threshold_db / _DB_PER_E_FOLD, *[0] * count]]
        if count > 1:  # the first version has the systematic bits, and so counts for more
            conditions.append([(threshold_db - 1) / _DB_PER_E_FOLD, 1, *[0] * (count - 1)])
        to_start_db = float(snr_db_for(self.buffers.modulation, _TO_START)) + beta_db
        for useless in self.calibration.useless_sets:
            shares = np.full(count, (1 - _USELESS_SHARE) / (count - len(useless)))
            shares[list(useless)] = _USELESS_SHARE / len(useless)
            conditions.append([to_start_db / _DB_PER_E_FOLD, *np.log(shares)])
        combining = np.log(guess.combining) / _UNITS
        return np.asarray(
            np.round([*combining, beta_db / _DB_PER_E_FOLD, *np.ravel(conditions)], 2)
        )

    def is_free(self) -> NDArray[np.bool_]:
        """Which parameters have any effect on these buffers, and so are fitted.

        Parameter 0 is the exponent of Chase combining, which needs two copies of one version. The
        rest of `Combining` needs an LLR mismatch: noise and distortion that differ from what the
        receiver assumes. Each condition's first weight is held fixed.
        """
        free = np.ones(len(self.first_guess()), np.bool_)
        free[0] = len(self.calibration.attempts) > self._versions
        # Where the bend hardly shows, its constants would only follow the noise.
        sinr, noise_share, in_phase, quadrature = self.buffers.copies
        mismatch = np.mean(noise_share + sinr * (in_phase**2 + quadrature**2), axis=(1, 2))
        free[1:_BETA] = np.mean(abs(np.log(mismatch))) > _LEAST_MISMATCH
        free[_BETA + 2 :: self._versions + 1] = False  # only the weights' ratios matter
        return free

    def model(self, logs: Floats) -> InformationModel:
        """The model that some parameters stand for, limited to its valid range and rounded."""
        beta_db = round(float(_DB_PER_E_FOLD * logs[_BETA]), 3)
        highest_db = beta_db + float(snr_db_for(self.buffers.modulation, MOST_INFORMATION))
        combining = Combining._make(map(_rounded, np.minimum(np.exp(_UNITS * logs[:_BETA]), _MOST)))
        conditions = tuple(
            Condition(
                threshold_db=round(float(min(_DB_PER_E_FOLD * threshold, highest_db)), 3),
                weights=tuple(round(float(each), 6) for each in softmax(weights)),
            )
            for threshold, *weights in logs[_BETA + 1 :].reshape(-1, self._versions + 1)
        )
        return InformationModel(
            attempts=self.calibration.attempts,
            combining=combining,
            beta_db=beta_db,
            conditions=conditions,
        )

    def misfits(self, logs: Floats) -> Floats:
        """How many dB each packet's threshold is over the model's, with outliers made smaller.

        A packet that never decoded gives only a lower bound, so it counts only if the model is
        under that. arcsinh is linear up to about `_OUTLIER_DB`, and logarithmic beyond.
        """
        misfits = -self.buffers.shortfall_db(self.model(logs))
        misfits = np.where(self.is_reached, misfits, np.maximum(misfits, 0))
        return np.asarray(_OUTLIER_DB * np.arcsinh(misfits / _OUTLIER_DB))


def _least_squares(
    misfits: Callable[[Floats], Floats], guess: Floats, is_free: NDArray[np.bool_]
) -> Floats:
    """Minimise the squared misfits by Levenberg-Marquardt, with a ridge penalty about `guess`.

    Each step solves (JᵀJ + λI)·δ = −Jᵀr, for a Jacobian J by forward differences (Marquardt, 1963).
    SciPy's would stop at other digits on another CPU.

    Only the parameters that `is_free` marks move, by at most 1 in a step. A step that lowers the
    sum of squares by 0.5% is kept, and lowers λ. Any other raises λ, and six in a row end the
    search.
    """

    def residuals(logs: Floats) -> Floats:
        return np.concatenate([misfits(logs), _RIDGE_DB * (logs - guess)])

    logs, now, damping, axes = guess, residuals(guess), 1.0, np.eye(len(guess))[is_free]
    for _ in range(_MOST_STEPS):
        slopes = np.array(
            [(residuals(logs + _DIFFERENCE * each) - now) / _DIFFERENCE for each in axes]
        )
        for _ in range(6):
            step = np.linalg.solve(slopes @ slopes.T + damping * np.eye(len(axes)), -slopes @ now)
            moved = np.round(logs + step / max(abs(step).max(), 1) @ axes, 3)
            then = residuals(moved)
            if then @ then < 0.995 * (now @ now):
                logs, now, damping = moved, then, damping / 4
                break
            damping *= 6
        else:
            break
    return logs
