"""The channel codes."""
