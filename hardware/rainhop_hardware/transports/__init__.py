"""Ways to reach a device that several drivers share."""
