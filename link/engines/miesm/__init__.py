"""The abstraction's model of decoding: mutual-information effective SINR mapping (MIESM)."""
