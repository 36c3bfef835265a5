"""Each model, fitted once and then kept beside the compiled kernels.

A model is the constants of MIESM that stand for the real PHY in one `Calibration`: a frame format,
a channel and a set of attempts. Fitting one decodes many frames, so it is saved as JSON.
"""

import hashlib
import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from functools import lru_cache
from pathlib import Path
from typing import Any

from link.engines.miesm.information_model import (
    MODEL_VERSION,
    Combining,
    Condition,
    InformationModel,
    Spread,
)
from link.files.writing import write_text
from link.planning.abstraction.calibration import Calibration
from link.planning.abstraction.fitting import fit_model
from link.planning.preparing import in_parallel
from phy.simd.cache import cache_folder


def models_for(calibrations: Sequence[Calibration], workers: int) -> list[InformationModel]:
    """Some calibrations' models. Those that are not saved are fitted on `workers` threads."""
    unsaved = [each for each in dict.fromkeys(calibrations) if not _is_saved(each)]
    in_parallel("Calibrating", model_for, unsaved, workers)
    return list(map(model_for, calibrations))


@lru_cache(maxsize=1024)
def model_for(calibration: Calibration) -> InformationModel:
    """A calibration's model, from disk or fitted now. It serves any Es/N0, seed and scheme."""
    path = _path_of(calibration)
    with suppress(OSError, ValueError, TypeError, KeyError):  # fitting again mends any of them
        return _from_json(json.loads(path.read_text("utf-8")))
    model = fit_model(calibration)
    with suppress(OSError, ValueError):
        path.parent.mkdir(parents=True, exist_ok=True)
        write_text(path, json.dumps(_as_json(model)))
    return model


def _is_saved(calibration: Calibration) -> bool:
    with suppress(OSError):
        return _path_of(calibration).exists()
    return False


def _path_of(calibration: Calibration) -> Path:
    source = calibration.source
    about = calibration.frame, source.channel.key(), source.spacings, calibration.attempts
    name = f"model-{MODEL_VERSION}-{hashlib.sha256(repr(about).encode()).hexdigest()[:32]}.json"
    return cache_folder(Path(__file__).with_name("fitting.py")) / name


def _as_json(model: InformationModel) -> dict[str, Any]:
    """A model as it is saved, with the version and the checksum that `_from_json` checks."""
    checksum = hashlib.sha256(json.dumps(asdict(model)).encode()).hexdigest()
    return {"version": MODEL_VERSION, "model": asdict(model), "checksum": checksum}


def _from_json(saved: dict[str, Any]) -> InformationModel:
    """The model that `_as_json` saved, or a ValueError if its checksum or version is wrong."""
    values = saved["model"]
    model = InformationModel(
        attempts=tuple(values["attempts"]),
        combining=Combining(*values["combining"]),
        beta_db=values["beta_db"],
        conditions=tuple(Condition(db, tuple(weights)) for db, weights in values["conditions"]),
        spreads=tuple(Spread(*each) for each in values["spreads"]),
        long_tail=values["long_tail"],
    )
    if json.dumps(_as_json(model)) != json.dumps(saved):
        raise ValueError("the file is damaged, or of another version")
    return model
