"""What users type and save: options, grids, and the files that they bring."""

from link.scenario.scenario import Scenario

__all__ = ["Scenario"]
