from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rainhop.cli.arguments import Number, together
from rainhop.cli.fleet_options import broker_options, database_options
from rainhop.cli.output import json_option, print_json, print_table, printable
from rainhop.errors import RainhopError
from rainhop.text import counted
from rainhop.times import to_iso

if TYPE_CHECKING:
    from rainhop.config.broker import Broker
    from rainhop.fleet.troubles import Assessed
    from rainhop_plugins import Secret


@click.group("fleet")
def command() -> None:
    """See how sites are doing, and change their settings."""


@command.command("status")
@database_options
@click.option("--site", "patterns", multiple=True, help="An id, or a pattern such as 'prague-*'.")
@json_option
def status(db: str, db_password: "Secret | None", patterns: list[str], as_json: bool) -> None:
    """List the sites, the troubled ones first."""
    from rainhop.fleet import wording
    from rainhop.fleet.remote import choose
    from rainhop.fleet.state import now_ms
    from rainhop.fleet.storage.reader import FleetReader

    at_ms = now_ms()
    with FleetReader(db, db_password) as reader:
        sites = reader.assessed(at_ms)
        fault, set_aside = reader.collector_fault(at_ms), reader.set_aside_total()
    if patterns:
        chosen = set(choose(patterns, [each.state.id for each in sites]))
        sites = [each for each in sites if each.state.id in chosen]
    if as_json:
        described = [_describe(each, at_ms) for each in sites]
        print_json({"collector_fault": fault, "set_aside": set_aside, "sites": described})
        return
    print_table(
        ("site", "heard", "mm/h", "records", "complete", "version", "trouble"),
        [
            (
                state.id,
                wording.ago(state.heard_ms, at_ms),
                wording.amount(state.heaviest_mm_h(at_ms)),
                state.stored,
                wording.percent(state.completeness),
                state.status.version,
                "; ".join(each.text[:200] for each in troubles),
            )
            for state, troubles in sites
        ],
    )
    troubled = sum(bool(each.troubles) for each in sites)
    aside = f", {counted(set_aside, 'message')} set aside" if set_aside else ""
    click.echo(f"\n{counted(len(sites), 'site')}, {troubled} in need of attention{aside}.")
    if fault:
        click.echo(f"Nothing new is arriving: {printable(fault)}.")


def _describe(site: "Assessed", at_ms: int) -> dict[str, Any]:
    state = site.state
    return {
        "site": state.id,
        "name": state.meta.name,
        "online": state.online,
        "heard": None if state.heard_ms is None else to_iso(state.heard_ms),
        "version": state.status.version,
        "backlog": state.status.backlog,
        "stored": state.stored,
        "missing": state.missing,
        "lost": state.lost,
        "set_aside": state.set_aside,
        "rain_mm_h": {link: state.rain_mm_h(link, at_ms) for link in state.links},
        "changes": state.meta.changes,
        "troubles": [each._asdict() for each in site.troubles],
    }


_command_options = together(
    broker_options,
    click.option(
        "--site",
        "patterns",
        multiple=True,
        required=True,
        help="An id, or a pattern such as 'prague-*'. May be repeated.",
    ),
    click.option(
        "--timeout-s",
        type=Number(0.1, 3600),
        default=30.0,
        show_default=True,
        help="How long to wait for answers.",
    ),
    json_option,
)


@command.command("set")
@_command_options
@click.option(
    "--file",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="Settings in TOML, laid out like a site file.",
)
@click.argument("assignments", metavar="KEY=VALUE...", nargs=-1)
def set_(file: Path | None, assignments: list[str], **options: Any) -> None:
    """Change chain settings, intervals or link geometry on sites that have opted in.

    Keys are those of the site file, as in: chain.preset=prague links.hop1.length_km=4.9
    """
    from rainhop.fleet.remote import read_settings

    _send({"op": "set", "settings": read_settings(file, assignments)}, **options)


@command.command("revert")
@_command_options
@click.option("--all", "everything", is_flag=True, help="Go back to the site file alone.")
def revert(everything: bool, **options: Any) -> None:
    """Undo the last change that `fleet set` made."""
    _send({"op": "revert", "all": everything}, **options)


def _send(
    request: dict[str, Any], broker: "Broker", patterns: list[str], timeout_s: float, as_json: bool
) -> None:
    from rainhop.fleet.remote import send

    outcomes = send(broker, patterns, request, timeout_s)
    if as_json:
        print_json({"sites": [each._asdict() for each in outcomes]})
    else:
        rows = [
            (site, outcome, error or f"{counted(changes or 0, 'change')} in force")
            for site, outcome, error, changes in outcomes
        ]
        print_table(("site", "outcome", ""), rows)
    if failed := sum(each.outcome != "done" for each in outcomes):
        raise RainhopError(f"not confirmed by {failed} of {counted(len(outcomes), 'site')}")
