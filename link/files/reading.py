"""Reading files, and text as people save it."""

import codecs
import os
from pathlib import Path
from typing import BinaryIO

from link.errors import InputError, shown

AnyPath = str | os.PathLike[str]
MEGABYTE = 1_000_000


def is_file(path: AnyPath) -> bool:
    """Whether a user's text names a regular file. It may be no possible path at all."""
    return os.path.isfile(path)  # noqa: PTH113 (Path's raises for a name that is too long)


def open_to_read(path: AnyPath) -> BinaryIO:
    """An open file, or an InputError that says why not."""
    try:
        return Path(path).open("rb")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except ValueError:
        raise InputError(f"cannot read {shown(path)}: no file can have that name") from None


def read_bytes(path: AnyPath, limit: int) -> bytes:
    """A file's content, or an InputError if it can't be opened or is over the limit."""
    with open_to_read(path) as file:
        data = file.read(limit + 1)
    if len(data) > limit:
        raise InputError(f"{path} is over the limit of {limit // MEGABYTE} MB; give a smaller file")
    return data


def decode(data: bytes) -> str:
    """UTF-8, UTF-16, UTF-32 or a legacy code page, with any line ends, as plain text."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        # Keys and numbers are ASCII, so a wrong guess at the code page can garble only comments.
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")
