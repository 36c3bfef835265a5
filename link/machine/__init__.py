"""A scheme as a table."""
