"""How a user is told that a scheme can't be run."""

from link.errors import InputError
from mac import Scheme


class SchemeError(InputError):
    """A scheme broke a rule that the engines and the solver rely on."""


def broken(scheme: Scheme, rule: str) -> SchemeError:
    """The error for a scheme that does what `rule` says."""
    return SchemeError(f"the {scheme.name} scheme {rule}")
