"""A frame on a resource grid, through a delay line, to a receiver that estimates the channel."""
