"""SigMF recordings, as a pair of files or as one archive."""

import io
import json
import re
import tarfile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from link.files.reading import decode, is_file, read_bytes
from link.files.tables.columns import TableError

_META, _DATA = ".sigmf-meta", ".sigmf-data"


def sigmf_samples(path: str, data: bytes, limit: int) -> NDArray[Any] | None:
    """The samples, with a column for each channel, or None if this is no recording.

    `data` is the content of `path`, which is an archive or either file of a pair. `limit` is the
    most bytes to read of the other file.
    """
    if data[257:262] == b"ustar":  # the mark of a tar archive
        with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
            return _samples(*(_member(archive, suffix) for suffix in (_META, _DATA)))
    if path.endswith(_DATA) and is_file(meta := path.removesuffix(_DATA) + _META):
        return _samples(read_bytes(meta, limit), data)
    if path.endswith(_META):
        return _samples(data, read_bytes(path.removesuffix(_META) + _DATA, limit))
    return None


def _member(archive: tarfile.TarFile, suffix: str) -> bytes:
    """The content of the archive's one file with this suffix. None or several are refused."""
    members = [each for each in archive if each.isfile() and each.name.endswith(suffix)]
    if len(members) != 1 or members[0].issparse() or not (file := archive.extractfile(members[0])):
        raise TableError("it is a tar archive, but not of one SigMF recording")
    return file.read()


def _samples(metadata: bytes, data: bytes) -> NDArray[Any]:
    """Decode a recording by its core:datatype, such as ci16_le. Shape (samples, channels)."""
    content = json.loads(decode(metadata))
    about = content["global"]
    form = re.fullmatch(r"([cr])([fiu])(8|16|32|64)(?:_([lb])e)?", about["core:datatype"])
    has_headers = any(each.get("core:header_bytes") for each in content.get("captures", ()))
    if not form or has_headers or about.get("core:trailing_bytes"):
        raise TableError(
            "its SigMF datatype or layout is not one that harqlab reads; save the values as .npy "
            "or CSV"
        )
    is_complex, number_type, bits = form[1] == "c", form[2], int(form[3])
    byte_order = ">" if form[4] == "b" else "<"
    values = np.frombuffer(data, f"{byte_order}{number_type}{bits // 8}")
    if number_type != "f":  # full scale is 1
        values = values.astype(np.float32) / 2 ** (bits - 1)
    if number_type == "u":  # zero is in the middle of the range
        values -= 1
    if is_complex:
        values = values.reshape(-1, 2) @ np.array([1, 1j], np.complex64)
    return values.reshape(-1, about.get("core:num_channels", 1))
