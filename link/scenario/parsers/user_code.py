"""A user's own channel code, as the value of the code option."""

import copy
import pickle
from dataclasses import dataclass, field
from typing import Any

from link.errors import InputError, shown
from link.scenario.option import Lookup


@dataclass(frozen=True)
class UserCode:
    """A `phy.Code` as it stood when it was given, or a subclass to make for the block's size.

    `original` is None if it came from a database, which keeps no code.
    """

    name: str
    block_bits: int | None
    identity: object = field(repr=False)
    original: Any = field(compare=False, repr=False)


def user_code(option: str, value: Any) -> UserCode:
    """Check that a value is a `phy.Code` or a subclass, and take a snapshot of it."""
    from phy.code import Code  # late, because numba would slow --help

    if isinstance(value, UserCode):
        return value
    if isinstance(value, type) and issubclass(value, Code):
        return UserCode(value.__name__, None, value, value)
    if not isinstance(value, Code):
        raise InputError(f"`{option}` must be a name or a phy.Code, not {shown(value)}")
    identity = identity_of(value)
    return UserCode(type(value).__name__, value.block_bits, identity, copy.deepcopy(value))


def identity_of(user_object: object) -> object:
    """A value that is equal for two objects of one class with the same pickled attributes."""
    try:
        return type(user_object), pickle.dumps(vars(user_object))
    except (pickle.PicklingError, AttributeError, TypeError):
        return object()  # equal to no other


def payload_of(value: Lookup) -> int | None:
    """The bytes that a user's code has room for beside the CRC, if its size is fixed.

    `value` gives any option by its name. It is None for any other code, and raises an InputError if
    the room is no whole number of bytes.
    """
    if not isinstance(code := value("code"), UserCode) or code.block_bits is None:
        return None
    crc_bits = int(value("crc")[:2])  # a CRC's name starts with its length
    size, spare = divmod(code.block_bits - crc_bits, 8)
    if spare or size < 1:
        raise InputError(
            f"`code` {code.name} has code blocks of {code.block_bits} bits, which must be whole "
            f"bytes of payload and the {crc_bits} of `crc`"
        )
    return size
