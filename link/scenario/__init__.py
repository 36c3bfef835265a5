"""What users type and save: options, their rules, and grids."""

from link.scenario.scenario import Scenario

__all__ = ["Scenario"]
