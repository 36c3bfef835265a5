"""What can be wrong with the machine that the PHY runs on."""


class InstallationError(ImportError):
    """A library that the PHY needs is missing, switched off, or another one of the same name."""


class CodeError(ValueError):
    """A user's own code broke a rule of `Code`."""
