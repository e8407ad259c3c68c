"""Offers the built-in methods, through the same hook as any plugin."""

from rainhop.chain.methods import baseline, k_r, learned, waa, wet_dry
from rainhop_plugins import Method, hookimpl


@hookimpl
def rainhop_methods() -> list[type[Method]]:
    return [
        learned.Learned,
        wet_dry.Deviation,
        wet_dry.Always,
        baseline.RecentDry,
        baseline.WindowMean,
        baseline.Median,
        baseline.Constant,
        waa.Film,
        waa.Exponential,
        waa.Constant,
        waa.NoWaa,
        k_r.PowerLaw,
    ]
