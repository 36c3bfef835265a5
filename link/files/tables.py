"""The one reader of users' tables and arrays. It goes by a file's content, not its name."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from link.errors import InputError
from link.files.columns import Table, TableError
from link.files.delimited import read_text
from link.files.reading import decode

_NOT_TAKEN = {
    b"\x1f\x8b": "a gzip archive; unpack it first",
    b"BZh9": "a bzip2 archive; unpack it first",
    b"\xfd7zXZ": "an xz archive; unpack it first",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive; unpack it first",
    b"7z\xbc\xaf": "a 7-Zip archive; unpack it first",
    b"PAR1": "a Parquet file; save it as CSV",
    b"ARROW1": "an Arrow file; save it as CSV",
    b"SQLite format 3": "an SQLite database",
    b"%PDF": "a PDF document",
    b"\x89PNG": "a PNG picture",
    b"\xff\xd8\xff": "a JPEG picture",
    b"GIF8": "a GIF picture",
    b"RIFF": "a WAV or other RIFF file",
    b"\x7fELF": "a program",
    b"\x80\x04\x95": "a Python pickle, which could run code; save it as .npy",
    b"\x80\x05\x95": "a Python pickle, which could run code; save it as .npy",
}
_CONTROL_CHARACTERS = re.compile("[\x00-\x08\x0e-\x19\x1b-\x1f\x7f]")


def read_table(name: str, data: bytes) -> Table:
    """The columns in a file's content. It, and their `load`, may raise a TableError."""
    if not data.strip():
        raise TableError("it is empty")
    for magic, kind in _NOT_TAKEN.items():
        if data.startswith(magic):
            raise TableError(f"it is {kind}")
    text = decode(data)
    if _CONTROL_CHARACTERS.search(text):
        raise TableError("it is in a binary format that harqlab doesn't know")
    if markup := re.match(r'\s*(?:(<[!?a-z])|[{\[]\s*["{\[])', text):
        raise TableError(f"it is {'XML or HTML' if markup[1] else 'JSON'}; save it as CSV")
    return read_text(name, text)


@contextmanager
def using(option: str, name: str) -> Iterator[None]:
    """Say which option's file a TableError is about."""
    try:
        yield
    except TableError as error:
        raise InputError(f"`{option}` can't use {name}: {error}") from None
