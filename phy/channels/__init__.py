"""The data channels. channel.py says what each provides."""
