import json

import numpy as np
import pytest

from rainhop.chain import PRESETS, Block, Chain, Flag, Link, chain_settings, flag_names
from rainhop_plugins import RainLaw, Settings, SettingsError
from support import ROOT
from support import chain as sim


@pytest.mark.parametrize("preset", PRESETS)
def test_a_description_reads_back_as_the_same_settings(preset):
    settings = chain_settings({"preset": preset}, sim.methods())
    assert chain_settings(json.loads(json.dumps(settings.describe())), sim.methods()) == settings


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"preset": "prag"}, 'chain.preset: .*did you mean "prague"'),
        ({"preset": 3}, "chain.preset: must be a name"),
        ({"basline": "median"}, 'chain.basline: unknown key; did you mean "baseline"'),
        ({"waa": "exponentail"}, 'chain.waa.method: .*did you mean "exponential"'),
        ({"waa": 2.3}, "chain.waa: must be a method's name"),
        ({"waa": {"method": "constant", "waa_db": -1}}, "chain.waa.waa_db: .*from 0 to 30 dB"),
        ({"waa": {"method": "exponential", "knee_db": 5}}, "chain.waa: .*go together"),
        ({"k_r": {"sublinks": {"a": {"alfa": 1}}}}, 'chain.k_r.sublinks.a.alfa: .*"alpha"'),
        ({"quality": "off"}, "chain.quality: must be a table"),
        ("prague", "chain: must be a table"),
    ],
)
def test_a_mistake_is_named_with_its_mend(table, message):
    with pytest.raises(SettingsError, match=message):
        chain_settings(table, sim.methods())


def test_values_can_be_given_by_sublink():
    table = {
        "wet_dry": "always",
        "baseline": {"method": "constant", "loss_db": 60, "sublinks": {"b": {"loss_db": 62}}},
        "waa": {"method": "exponential", "sublinks": {"a": {"c_db": 3, "d_per_db": 0.1}}},
        "k_r": {"k": 0.5, "alpha": 1, "sublinks": {"b": {"k": 0.25}}},
    }
    result = sim.run(sim.link(2), np.full((1, 2), 10.0), **table)
    waa_db = 3 * (1 - np.exp(-1))
    assert result.sublink_rain_mm_h[0] == pytest.approx([10 - waa_db, (8 - 2.25) / 0.5])
    assert chain_settings(table, sim.methods()).sublink_ids() == {"a", "b"}


class GainSettings(Settings, frozen=True):
    gain: float = 1.0


class RunningPeak(RainLaw):
    """An outside method with settings, a memory and an ambient input."""

    name = "peak"
    Settings = GainSettings

    def __init__(self, settings, paths):
        super().__init__(settings, paths)
        self.memory["peak_db"] = np.zeros(len(paths))

    def rain_mm_h(self, samples, path_db):
        peak_db = np.maximum(np.maximum.accumulate(path_db), self.memory["peak_db"])
        self.memory["peak_db"] = peak_db[-1]
        return self.settings.gain * peak_db + samples.ambient["extra"][:, None]


def test_an_outside_method_gets_its_settings_and_keeps_its_memory():
    table = {
        "preset": "budapest",
        "baseline": {"loss_db": 60},
        "k_r": {"method": "peak", "gain": 2},
    }
    settings = chain_settings(table, sim.methods() | {"k_r/peak": RunningPeak})
    block = sim.block(np.array([[4.0], [1.0]]), ambient={"extra": np.array([0, 0.5])})
    first, second = (Chain([sim.link(ghz=(25,))], settings, 60) for _ in range(2))
    first.process(block.rows(slice(1)))
    second.restore(first.state())
    assert second.process(block.rows(slice(1, 2))).rain_mm_h[0, 0] == 8.5


def test_a_bad_block_is_refused_and_changes_nothing():
    chain, block = sim.chain([sim.link()]), sim.block(np.zeros((4, 2)))
    chain.process(block.rows(slice(2)))
    state = chain.state()
    for bad, message in [
        (block.rows(slice(1, 4)), "times must rise"),
        (block.rows([3, 2]), "times must rise"),
        (Block(block.time_ms[2:], block.tsl_dbm, block.rsl_dbm), r"\[time, sublink\]"),
    ]:
        with pytest.raises(ValueError, match=message):
            chain.process(bad)
    assert chain.process(block.rows(slice(0))).rain_mm_h.shape == (0, 1)
    assert chain.state() == state


def test_an_infinite_level_is_a_gap_and_poisons_nothing():
    excess_db = sim.measured(np.zeros((300, 2)))
    excess_db[100] = np.inf, -1e30
    result = sim.run(sim.link(), excess_db)
    assert result.flags[100] & Flag.GAP and (result.rain_mm_h[101:] == 0).all()


@pytest.mark.parametrize("links", [[], [Link("x", 1, ())], [sim.link(0)], [sim.link(ghz=(25e3,))]])
def test_impossible_links_are_refused(links):
    with pytest.raises(ValueError, match=r"link|GHz"):
        sim.chain(links)


def test_the_manual_names_every_flag_preset_method_and_key():
    manual = (ROOT / "docs" / "methods.md").read_text()
    own = [m for m in sim.methods().values() if m.__module__.startswith("rainhop.chain")]
    keys = [key for method in own for key in method.Settings.__struct_fields__]
    keys += chain_settings({}, sim.methods()).describe()["quality"]
    names = [*flag_names(2**24 - 1), *PRESETS, *(method.name for method in own), *keys]
    assert [name for name in names if f"`{name}`" not in manual] == []
