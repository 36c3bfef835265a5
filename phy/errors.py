"""What can be wrong with the machine that the PHY runs on."""


class InstallationError(ImportError):
    """A library that the PHY needs is missing, switched off, or another one of the same name."""
