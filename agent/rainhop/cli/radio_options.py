"""The options that say where a radio is and what its hop is like."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rainhop.cli.arguments import Number, polarization_of, together
from rainhop.cli.output import printable
from rainhop.common.errors import InputError
from rainhop.common.text.toml import parse_toml

if TYPE_CHECKING:
    from rainhop.site.deploy.draft import Draft

address_options = together(
    click.option("--host", help="The radio's address."),
    click.option("--port", type=int, help="The radio's port."),
    click.option("--community", help="The SNMP community.  [default: public]"),
    click.option(
        "--set",
        "more",
        multiple=True,
        metavar="KEY=VALUE",
        help="Another key of the device, such as 'password={file=\"radio-password\"}'.",
    ),
    click.option(
        "--ask",
        multiple=True,
        metavar="KEY",
        help="Type a secret of the device, such as community, at a hidden prompt.",
    ),
)
radio_options = together(
    click.option("--driver", help="The radio's driver.  [default: found by asking the radio]"),
    address_options,
    click.option(
        "--profile",
        type=click.Path(exists=True, dir_okay=False, path_type=Path),
        help="A profile of your own, for a radio that rainhop does not know.",
    ),
    click.option("--channel", help="The receiver to use, on a radio with several."),
    click.option("--length-km", type=Number(0.01, 250), help="The link's length."),
    click.option("--polarization", help="V or H."),
    click.option(
        "--frequency-ghz", type=Number(1, 300), help="For a radio that does not tell its own."
    ),
    click.option("--near", metavar="LAT,LON", help="Where this radio is, in degrees."),
    click.option("--far", metavar="LAT,LON", help="Where the far radio is."),
)


def device_table(options: Mapping[str, Any]) -> dict[str, Any]:
    """The device's keys, from what `address_options` took."""
    table = {key: options[key] for key in ("host", "port", "community") if options[key] is not None}
    table |= dict(map(_setting, options["more"]))
    return table | {key: click.prompt(key, hide_input=True, err=True) for key in options["ask"]}


def draft_from_options(
    site_file: Path,
    *,
    site_id: str,
    data_dir: str,
    mqtt: Mapping[str, Any] | None,
    radio: Mapping[str, Any],
    name: str | None = None,
) -> "Draft":
    """Ask the radio that `radio_options` named, and say what was found. Nothing is written."""
    from rainhop.site.deploy.draft import Answers, draft_site
    from rainhop.site.deploy.site_text import Route
    from rainhop_plugins.loader import Plugins

    polarization = radio["polarization"] and polarization_of(radio["polarization"])
    route = Route(radio["length_km"], polarization, radio["frequency_ghz"], _coordinates(radio))
    device = device_table(radio)
    if radio["driver"]:
        device["driver"] = radio["driver"]
    if radio["profile"]:
        device["profile"] = _seen_from(site_file, radio["profile"])
    site = {"id": site_id, **({"name": name} if name else {}), "data_dir": data_dir}
    answers = Answers(site, mqtt, device, route, radio["channel"])
    draft = draft_site(site_file, answers, Plugins(), _choose if sys.stdin.isatty() else None)
    if draft.radio:
        click.echo(f"Found: {printable(draft.radio)}.")
    for warning in draft.warnings:
        click.echo(f"warning: {printable(warning)}", err=True)
    return draft


def _choose(question: str, choices: Sequence[str]) -> int:
    click.echo(printable(question))
    for number, choice in enumerate(choices, 1):
        click.echo(f"  {number}. {printable(choice)}")
    return int(click.prompt("Number", type=click.IntRange(1, len(choices)))) - 1


def _coordinates(radio: Mapping[str, Any]) -> dict[str, float]:
    if not (radio["near"] or radio["far"]):
        return {}
    coordinates: dict[str, float] = {}
    for number, end in enumerate(("near", "far")):
        try:
            lat, lon = map(float, (radio[end] or "").split(","))
            if not (abs(lat) <= 90 and abs(lon) <= 180):
                raise ValueError
        except ValueError:
            problem = "give both ends as degrees north and east, such as 50.08,14.42"
            raise InputError(f"--{end}: {problem}") from None
        coordinates |= {f"site_{number}_lat": lat, f"site_{number}_lon": lon}
    return coordinates


def _seen_from(site_file: Path, path: Path) -> str:
    folder, path = site_file.absolute().parent, path.absolute()
    return str(path.relative_to(folder) if path.is_relative_to(folder) else path)


def _setting(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError("--set takes KEY=VALUE")
    try:
        return key.strip(), parse_toml(f"value = {value}")["value"]
    except InputError:
        return key.strip(), value
