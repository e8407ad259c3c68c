"""The built-in drivers, one folder per device, and the transports that they share."""
