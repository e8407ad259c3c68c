"""A state that version 1 saved must open whole in every later release."""

from pathlib import Path

import numpy as np
import pytest

from rainhop.chain import state as states
from support import chain as sim

HOP = sim.link()
PRESETS = ["default", "nanjing", "prague", "budapest"]


def saved(preset):
    """After a simulated day at 10 s: dry at a loss of 60 dB, with 10 mm/h in the last hour."""
    return (Path(__file__).parent / f"chain_state_v1_{preset}.bin").read_bytes()


@pytest.mark.parametrize("preset", PRESETS)
def test_rain_goes_on_after_a_restart(preset):
    chain = sim.chain([HOP], 10, preset=preset)
    chain.restore(saved(preset))
    excess_db = sim.wet_db(HOP, np.full(12, 10.0))
    result = chain.process(sim.block(excess_db, 10, sim.START_MS + 86_400_000))
    assert result.baseline_db == pytest.approx(60, abs=0.1)
    assert (result.rain_mm_h > 5).all() and not result.flags.any()


@pytest.mark.parametrize("preset", PRESETS)
def test_no_part_is_dropped(preset):
    chain = sim.chain([HOP], 10, preset=preset)
    chain.restore(saved(preset))
    ids = [("hop", "a"), ("hop", "b")]
    now = states.unpack(chain.state(), ids)
    for part, arrays in states.unpack(saved(preset), ids).items():
        for name, array in arrays.items():
            np.testing.assert_array_equal(now[part][name], array, err_msg=f"{part}: {name}")
