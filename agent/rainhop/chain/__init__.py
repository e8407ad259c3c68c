"""From signal levels to rain rates: causal, incremental, and the same live and in replay."""

from rainhop.chain.core import Chain
from rainhop.chain.flags import Flag, flag_names
from rainhop.chain.settings import PRESETS, ChainSettings, chain_settings
from rainhop.chain.types import Block, Link, Result, Sublink

__all__ = [
    "PRESETS",
    "Block",
    "Chain",
    "ChainSettings",
    "Flag",
    "Link",
    "Result",
    "Sublink",
    "chain_settings",
    "flag_names",
]
