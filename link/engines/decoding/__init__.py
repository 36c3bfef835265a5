"""What decides whether a frame decodes. decoder.py says what each choice provides."""
