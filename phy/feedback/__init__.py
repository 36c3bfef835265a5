"""The feedback channels. feedback.py says what each provides."""
