"""Checks a link's table against the site's devices and against what a radio hop can be."""

import math
from collections.abc import Mapping

from rainhop.chain import Link, Sublink, chain_settings
from rainhop.config.layers import overlay
from rainhop.config.site import Device, LinkConfig, Port, Wiring
from rainhop.config.tables import LinkTable, SiteFile, SublinkTable, check_id
from rainhop.physics.geometry import distance_km
from rainhop.text import parse_polarization
from rainhop_plugins import SettingsError
from rainhop_plugins.loader import Plugins
from rainhop_plugins.settings import suggest

MAX_SUBLINKS = 16
_COORDINATES = ("site_0_lat", "site_0_lon", "site_1_lat", "site_1_lon")
# (from GHz, km), well past any real hop: these catch a short link's metres given as km.
_LONGEST_KM = ((50, 40), (20, 80), (0, 250))


def resolve_link(
    name: str, file: SiteFile, devices: Mapping[str, Device], plugins: Plugins
) -> LinkConfig:
    check_id(name, f"links.{name}")
    table = file.links[name]
    try:
        if not 1 <= len(table.sublinks) <= MAX_SUBLINKS:
            raise SettingsError("sublinks", f"a link needs from 1 to {MAX_SUBLINKS} sublinks")
        sublinks = tuple(_sublink(key, each) for key, each in table.sublinks.items())
        wiring = tuple(_wiring(key, each, devices) for key, each in table.sublinks.items())
        coordinates = {key: getattr(table, key) for key in _COORDINATES}
        link = Link(name, _length_km(table), sublinks, **coordinates)
        chain = chain_settings(overlay(file.chain, table.chain), plugins.methods, "chain")
        for key in _chain_sublinks(table) - table.sublinks.keys():
            raise SettingsError("chain", f'no sublink "{key}"; {suggest(key, table.sublinks)}')
    except SettingsError as error:
        raise error.under(f"links.{name}") from None

    used = [end.device for w in wiring for end in (w.rx, w.tx) if isinstance(end, Port)]
    intervals_s = {device: devices[device].interval_s for device in used}
    sampled_s = min(intervals_s[each.rx.device] for each in wiring)
    report_interval_s = max(file.site.report_interval_s, math.ceil(sampled_s))
    return LinkConfig(link, wiring, chain, intervals_s, report_interval_s)


def _chain_sublinks(table: LinkTable) -> set[str]:
    stages = [stage for stage in table.chain.values() if isinstance(stage, Mapping)]
    return {name for stage in stages for name in stage.get("sublinks", ())}


def _sublink(name: str, table: SublinkTable) -> Sublink:
    check_id(name, f"sublinks.{name}")
    try:
        return Sublink(name, table.frequency_ghz, parse_polarization(table.polarization))
    except ValueError:
        raise SettingsError(
            f"sublinks.{name}.polarization",
            f'{table.polarization[:60]!r} is not accepted; write "V" or "H"',
        ) from None


def _wiring(name: str, table: SublinkTable, devices: Mapping[str, Device]) -> Wiring:
    def port(key: str, text: str) -> Port:
        device, _, channel = text.partition("/")
        if device not in devices:
            raise SettingsError(
                f"sublinks.{name}.{key}", f'no device "{device}"; {suggest(device, devices)}'
            )
        return Port(device, channel)

    tx = port("tx", str(table.tx)) if table.tx_dbm is None else table.tx_dbm
    return Wiring(port("rx", table.rx), tx)


def _length_km(table: LinkTable) -> float:
    between_km = _between_ends_km(table)
    length_km = table.length_km or between_km
    if length_km is None:
        raise SettingsError("length_km", f"missing; add it, or {', '.join(_COORDINATES)}")
    if between_km is not None and abs(between_km - length_km) > 0.1 + 0.15 * length_km:
        raise SettingsError(
            "length_km",
            f"{length_km:g} km, but the coordinates are {between_km:.3f} km apart; "
            "check the unit, and that latitude and longitude are not swapped",
        )
    frequency_ghz = max(each.frequency_ghz for each in table.sublinks.values())
    longest_km = next(km for from_ghz, km in _LONGEST_KM if frequency_ghz >= from_ghz)
    if not 0.01 <= length_km <= longest_km:
        mend = "write it in km, not metres" if table.length_km else "check the coordinates"
        raise SettingsError(
            "length_km", f"{length_km:g} km is not plausible at {frequency_ghz:g} GHz; {mend}"
        )
    return length_km


def _between_ends_km(table: LinkTable) -> float | None:
    missing = [key for key in _COORDINATES if getattr(table, key) is None]
    if len(missing) == len(_COORDINATES):
        return None
    if missing:
        raise SettingsError(missing[0], "missing; give all four coordinates or none")
    return round(float(distance_km(*(getattr(table, key) for key in _COORDINATES))), 4)
