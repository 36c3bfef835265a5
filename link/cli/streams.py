"""The command's standard streams."""

import io
import os
import sys
from typing import TextIO

# Windows redirects with the second, which mends only the bytes of names that could not be decoded.
_HANDLERS_THAT_RAISE = ("strict", "surrogateescape", "surrogatepass")


def prepare_streams() -> None:
    """Make every write to the standard streams whole or an error, whatever their encoding."""
    sys.stdout, sys.stderr = _dependable(sys.stdout), _dependable(sys.stderr)


def _dependable(stream: TextIO | None) -> TextIO:
    if stream is None:  # the shell closed it, and a file that is open to read fails likewise
        return open(os.open(os.devnull, os.O_RDONLY), "w")  # noqa: PTH123
    if not isinstance(stream, io.TextIOWrapper):
        return stream
    if stream.errors in _HANDLERS_THAT_RAISE:
        stream.reconfigure(errors="backslashreplace")
    if isinstance(stream.buffer, io.RawIOBase):
        # Under PYTHONUNBUFFERED, the rest of a short write would be dropped in silence.
        buffered = io.BufferedWriter(stream.buffer)
        return io.TextIOWrapper(buffered, stream.encoding, stream.errors, line_buffering=True)
    return stream
