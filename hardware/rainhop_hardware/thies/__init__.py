"""A driver."""
