"""The modulations."""
