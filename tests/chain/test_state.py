import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rainhop.chain import Flag
from support import chain as sim

HOP = sim.link()


@pytest.fixture(scope="module")
def state():
    chain = sim.chain([HOP])
    chain.process(sim.block(sim.measured(np.zeros((1440, 2)))))
    return chain.state()


@pytest.mark.parametrize(("preset", "most_bytes"), [("default", 3000), ("prague", 4000)])
def test_the_state_stays_small(preset, most_bytes):
    chain = sim.chain([HOP], 300, preset=preset)
    chain.process(sim.block(sim.measured(np.zeros((10 * 288, 2)), 0.3), 300))
    assert len(chain.state()) < most_bytes


@pytest.mark.parametrize(
    ("interval_s", "table"), [(60, {"waa": {"c_db": 2}}), (10, {}), (60, {"preset": "prague"})]
)
def test_other_settings_keep_the_dry_level(state, interval_s, table):
    chain = sim.chain([HOP], interval_s, **table)
    chain.restore(state)
    in_rain = sim.block(np.full((1, 2), 10.0), interval_s, sim.START_MS + 86_400_000)
    result = chain.process(in_rain)
    assert result.baseline_db[0] == pytest.approx(60, abs=0.1)
    assert not result.flags[0, 0] & Flag.WARM_UP


def test_a_state_for_other_sublinks_or_from_a_newer_release_is_refused(state):
    with pytest.raises(ValueError, match="other sublinks"):
        sim.chain([sim.link(ghz=(25,))]).restore(state)
    with pytest.raises(ValueError, match="newer rainhop"):
        sim.chain([HOP]).restore(state[:4] + b"\x02" + state[5:])


@given(st.floats(0, 0.999), st.integers(0, 255))
def test_damage_is_refused_and_changes_nothing(state, share, mask):
    place = int(share * len(state))
    damaged = bytearray(state if mask else state[:place])
    if mask:
        damaged[place] ^= mask
    chain = sim.chain([HOP])
    fresh = chain.state()
    try:
        chain.restore(bytes(damaged))
    except ValueError:
        assert chain.state() == fresh
    else:
        assert chain.state() == state  # zlib has a few bits that mean nothing
