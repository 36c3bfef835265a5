"""Tables and arrays in any format, read as columns. reader.py is the way in."""
