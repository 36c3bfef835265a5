"""The questions that weigh many choices."""
