"""Turns the chain's results and disdrometer readings into records. No I/O, no clock."""

from typing import Any

Record = dict[str, Any]
"""As published, less the `seq` that the store gives it."""
