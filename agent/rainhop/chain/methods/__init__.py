"""The built-in methods of the four stages."""
