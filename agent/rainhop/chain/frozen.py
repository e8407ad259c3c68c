"""Which sublinks not to believe just now, because their level has stopped moving."""

import numpy as np

from rainhop.chain.faults import erratic_db
from rainhop.chain.layout import Layout
from rainhop.chain.monitor import Health
from rainhop.physics.arrays import Bools, Floats, Indexes

_STALE_DB = 3.0
_RAISED_DB = 1.0


def find_frozen(excess_db: Floats, health: Health, layout: Layout) -> Bools | None:
    """Levels that have long been still, or that stick in a fade which a sibling shows deeper.

    The far end's level comes over the link itself, so heavy rain leaves a stale copy of it.
    """
    stale = health.unchanged & (excess_db > _STALE_DB)
    if not np.count_nonzero(stale):
        return health.frozen
    cells = np.flatnonzero(stale)
    rows, columns = np.divmod(cells, stale.shape[1])
    places = health.quarter[rows], columns
    margin_db = _STALE_DB + erratic_db(health.noise_db[places], health.wander_db[places])
    deepest_db = np.fmax.reduce(excess_db.take(layout.sibling_cells(cells)))
    stale.put(cells, deepest_db > 1.2 * excess_db.take(cells) + margin_db)
    return stale if health.frozen is None else stale | health.frozen


def cells_to_ignore(excess_db: Floats, frozen: Bools, layout: Layout) -> Indexes:
    """A frozen sublink gives way to a live one. Alone, it is believed only at its dry level."""
    cells = np.flatnonzero(frozen)
    siblings = layout.sibling_cells(cells)
    alive = ~frozen.take(siblings) & ~np.isnan(excess_db.take(siblings))
    ignored: Indexes = cells[alive.any(axis=0) | (excess_db.take(cells) > _RAISED_DB)]
    return ignored
