"""Each frame format's model, fitted once and then kept beside the compiled kernels."""

import hashlib
import json
from contextlib import suppress
from dataclasses import asdict, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from link.engines.decoding.information_model import InformationModel
from link.files.writing import write_text
from link.planning.abstraction.fitting import fit_model
from link.planning.abstraction.thresholds import measure_thresholds
from phy.abstract.channel import LEAST_DOPPLER_IN_A_SLOT
from phy.channels.channel import Channel
from phy.channels.fading import NO_FADING, Fading
from phy.channels.flat import FlatChannel
from phy.frame import Frame
from phy.ofdm.channel import OfdmChannel
from phy.simd.cache import cache_folder

_VERSION = 1


def model_for(frame: Frame, channel: Channel) -> InformationModel:
    """It serves for any Es/N0, seed, scheme and traffic."""
    return _saved_or_fitted(frame, _as_calibrated(channel))


def _as_calibrated(channel: Channel) -> Channel:
    """The channel, less what the model can do without, so that many links share one."""
    if not isinstance(channel, OfdmChannel):
        return FlatChannel(NO_FADING)
    doppler, octave = channel.fading.doppler or 0, 0.5
    while octave > max(1.5 * doppler, LEAST_DOPPLER_IN_A_SLOT):
        octave /= 2
    fading = Fading(
        doppler=octave if doppler >= LEAST_DOPPLER_IN_A_SLOT else None,
        antennas=channel.fading.antennas,
    )
    return replace(channel, fading=fading)


@lru_cache(maxsize=256)
def _saved_or_fitted(frame: Frame, channel: Channel) -> InformationModel:
    name = hashlib.sha256(repr((frame, channel.key())).encode()).hexdigest()[:32]
    path = cache_folder(Path(__file__).with_name("fitting.py")) / f"model-{name}.json"
    can_be_saved = not hasattr(frame.code, "own")  # a user's code can change under one name
    with suppress(OSError, ValueError, TypeError, KeyError):  # fitting again mends any of them
        if can_be_saved:
            return _from_json(json.loads(path.read_text("utf-8")))
    model = fit_model(frame, measure_thresholds(frame, channel))
    with suppress(OSError, ValueError):
        if can_be_saved:
            path.parent.mkdir(parents=True, exist_ok=True)
            write_text(path, json.dumps(_as_json(model)))
    return model


def _as_json(model: InformationModel) -> dict[str, Any]:
    checksum = hashlib.sha256(repr(model).encode()).hexdigest()
    return {"version": _VERSION, "model": asdict(model), "checksum": checksum}


def _from_json(saved: dict[str, Any]) -> InformationModel:
    values = saved["model"]
    tables = {name: tuple(map(tuple, values[name])) for name in ("conditions", "needs")}
    model = InformationModel(**values | tables)
    if json.dumps(_as_json(model)) != json.dumps(saved):
        raise ValueError("the file is damaged, or of another version")
    return model
