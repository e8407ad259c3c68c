"""Rain rates from microwave links."""

__version__ = "0.1.0"
