"""From a scenario to a `Setup`, with the trial runs that this takes."""
