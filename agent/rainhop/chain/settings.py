"""The `[chain]` table: a preset, and changes to its four stages."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import msgspec

from rainhop_plugins import Method, Paths, Settings, SettingsError
from rainhop_plugins.settings import parse_settings, suggest

STAGES = ("wet_dry", "baseline", "waa", "k_r")

PRESETS: Mapping[str, Mapping[str, Mapping[str, Any]]] = {
    "default": {
        "wet_dry": {"method": "threshold"},
        "baseline": {"method": "usual"},
        "waa": {"method": "exponential", "c_db": 1.5, "d_per_db": 0.4},
        "k_r": {"method": "power_law"},
    },
}


@dataclass(frozen=True)
class Stage:
    method: type[Method]
    settings: Settings

    def build(self, paths: Paths) -> Any:
        return self.method(self.settings, paths)

    def describe(self) -> dict[str, Any]:
        values = msgspec.json.decode(msgspec.json.encode(self.settings, enc_hook=str))
        return {"method": self.method.name, **_without_unset(values)}


@dataclass(frozen=True)
class ChainSettings:
    preset: str
    wet_dry: Stage
    baseline: Stage
    waa: Stage
    k_r: Stage

    def describe(self) -> dict[str, Any]:
        """Everything in force, as JSON values that `chain_settings` reads back."""
        return {"preset": self.preset} | {name: getattr(self, name).describe() for name in STAGES}

    def sublink_ids(self) -> set[str]:
        """The sublinks that have values of their own, so that a caller can catch a wrong id."""
        tables = (getattr(getattr(self, name).settings, "sublinks", {}) for name in STAGES)
        return set().union(*tables)


def chain_settings(
    table: Mapping[str, Any], methods: Mapping[str, type[Method]], where: str = "chain"
) -> ChainSettings:
    """Resolve the table found at the dotted key `where`. `methods` is keyed "stage/name"."""
    try:
        if not isinstance(table, Mapping):
            raise SettingsError("", 'must be a table, with a key such as preset = "default"')
        keys = ("preset", *STAGES)
        for key in table:
            if key not in keys:
                raise SettingsError(key, f"unknown key; {suggest(key, keys)}")
        preset = _choice("preset", table.get("preset", "default"), list(PRESETS))
        stages = [
            _stage(name, PRESETS[preset][name], table.get(name, {}), methods) for name in STAGES
        ]
    except SettingsError as error:
        raise error.under(where) from None
    return ChainSettings(preset, *stages)


def _stage(
    stage: str, preset: Mapping[str, Any], given: object, methods: Mapping[str, type[Method]]
) -> Stage:
    if isinstance(given, str):
        given = {"method": given}
    if not isinstance(given, Mapping):
        raise SettingsError(stage, "must be a method's name, or a table with a method and its keys")
    names = [method.name for method in methods.values() if method.stage == stage]
    name = _choice(f"{stage}.method", given.get("method", preset["method"]), names)
    # The preset's values belong to the preset's method.
    table = {**preset, **given} if name == preset["method"] else dict(given)
    del table["method"]
    method = methods[f"{stage}/{name}"]
    return Stage(method, parse_settings(method.Settings, table, stage))


def _choice(key: str, value: object, names: list[str]) -> str:
    if not isinstance(value, str):
        raise SettingsError(key, f"must be a name in quotes; {suggest('', names)}")
    if value not in names:
        raise SettingsError(key, f"{value[:60]!r} is unknown; {suggest(value, names)}")
    return value


def _without_unset(table: dict[str, Any]) -> dict[str, Any]:
    return {
        key: _without_unset(value) if isinstance(value, dict) else value
        for key, value in table.items()
        if value is not None and value != {}
    }
