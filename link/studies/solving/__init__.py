"""The questions that the solver answers."""
