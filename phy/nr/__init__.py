"""The rules and tables of 5G NR's shared channel (3GPP TS 38.211, 38.212 and 38.214)."""
