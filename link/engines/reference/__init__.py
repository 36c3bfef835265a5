"""The reference engine: the MAC classes, stepped slot by slot."""
