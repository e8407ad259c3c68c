"""Optional live parts: each is off unless a site file asks for it. No I/O, no clock."""
