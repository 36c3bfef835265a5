"""What a user's table means: its units, and its gains, arrivals or error rates."""
