"""The values that options take, and how those of one kind bear on each other."""
