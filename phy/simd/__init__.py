"""Lanes and compilation: tools, with no radio in them."""
