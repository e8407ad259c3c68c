"""Pure functions of radio and rain physics: no state, no I/O."""
