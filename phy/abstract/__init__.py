"""Quick models of the channels and the receiver, which send no bits."""
