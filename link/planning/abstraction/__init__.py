"""The link abstraction: measuring the real PHY, fitting a model to it, and putting that to use."""
