"""The fast engine: 32 links side by side, in compiled code."""
