"""TS 38.104's requirements for a base station's receiver. `make conformance` runs them."""
