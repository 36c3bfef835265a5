"""Results in words and tables, for people. Programs should read the JSON instead."""
