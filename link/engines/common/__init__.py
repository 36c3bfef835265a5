"""The parts that both engines share."""
