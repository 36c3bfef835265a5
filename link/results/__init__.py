"""What a run counts, and how it is shown."""
