"""What the chain makes of a simulated link's levels, minute by minute."""

from dataclasses import replace

from support import chain as sim

HOP = sim.link()


def levels(rain_mm_h, hop=HOP):
    return sim.measured(sim.wet_db(hop, rain_mm_h))


def outcome(excess_db, hop=HOP, minutes=1, **table):
    """Each minute's depth in mm, and its flags."""
    return _by_minute(sim.run(hop, excess_db[::minutes], 60 * minutes, **table), minutes)


def min_max_outcome(excess_db, hop=HOP):
    """The same, from each quarter-hour's least and greatest level."""
    quarters_db = excess_db.reshape(-1, 15, excess_db.shape[1])
    strongest, weakest = (sim.block(db, 900) for db in (quarters_db.min(1), quarters_db.max(1)))
    block = replace(weakest, rsl_max_dbm=strongest.rsl_dbm)
    return _by_minute(sim.chain([hop], 900).process(block), 15)


def _by_minute(result, minutes):
    return result.rain_mm_h[:, 0].repeat(minutes) / 60, result.flags[:, 0].repeat(minutes)
