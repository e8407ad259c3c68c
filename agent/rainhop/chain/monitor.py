"""What is usual for each sublink, from its last day of quarter-hours."""

import numpy as np
from numpy.typing import NDArray

from rainhop.chain.state import Memory
from rainhop.chain.types import Floats
from rainhop_plugins import Minutes

QUARTER_MS = 900_000


class Monitor:
    def __init__(self, sublinks: int) -> None:
        self.memory: Memory = {
            "quarter": np.array(0),
            "levels": np.full((96, sublinks), np.nan),
            "usual": np.full(sublinks, np.nan),
        }

    def watch(self, time_ms: NDArray[np.int64], loss_cdb: Floats) -> Minutes:
        memory = self.memory
        usual = np.empty_like(loss_cdb)
        for row, quarter in enumerate(time_ms // QUARTER_MS):
            if quarter != memory["quarter"]:
                memory["quarter"] = np.array(quarter)
                memory["levels"][quarter % 96] = loss_cdb[row]
                levels = np.sort(memory["levels"], axis=0)
                middle = np.maximum(np.isfinite(levels).sum(axis=0) - 1, 0) // 2
                memory["usual"] = levels[middle, np.arange(len(middle))]
            usual[row] = memory["usual"]
        noise = np.full_like(usual, 0.3)
        return Minutes(time_ms, loss_cdb / 100, usual / 100, noise, noise, noise)
