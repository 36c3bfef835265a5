"""A trace as files for other tools."""
