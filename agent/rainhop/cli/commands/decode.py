"""`rainhop decode`"""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import click

from rainhop.cli.output import print_json
from rainhop.errors import InputError
from rainhop.times import to_iso

if TYPE_CHECKING:
    from rainhop_plugins import DisdrometerReading

_CAUSES = {
    "damaged": "cut short or damaged",
    "bad_checksum": "with a wrong checksum (--accept-bad-checksum keeps them)",
    "repeated_minute": "that repeated a minute",
}
_NOT_A_LOG = "no line has the form of firmware 2.x; a spreadsheet may have changed the numbers"


@click.group()
def command() -> None:
    """Turn an instrument's log into JSON lines."""


@command.command()
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--accept-bad-checksum", is_flag=True, help="Keep such telegrams, with a flag.")
@click.option("--area-mm2", type=float, help="The unit's measuring area.  [default: 4560]")
@click.option("--timezone", default="UTC", show_default=True, help="Of times that have no zone.")
@click.option("--date-order", type=click.Choice(["dmy", "mdy"]), help="For dates like 01/02/2024.")
@click.option("--json", is_flag=True, hidden=True, expose_value=False)
def thies(
    files: tuple[Path, ...],
    accept_bad_checksum: bool,
    area_mm2: float | None,
    timezone: str,
    date_order: Literal["dmy", "mdy"] | None,
) -> None:
    """Print one JSON line per telegram of a Thies LPM. `time` is the start of its minute."""
    from rainhop.text import read_chunks
    from rainhop_hardware.local_time import find_zone
    from rainhop_hardware.thies.logs import AmbiguousDateError, read_log
    from rainhop_hardware.thies.spectrum import AREA_RANGE_MM2

    if area_mm2 is not None and not AREA_RANGE_MM2[0] <= area_mm2 <= AREA_RANGE_MM2[1]:
        raise InputError("--area-mm2 must be from {:g} to {:g}".format(*AREA_RANGE_MM2))
    try:
        zone = find_zone(timezone)
    except ValueError as error:
        raise InputError(f"--timezone: {error}") from None
    decoded = on_device_clock = 0
    dropped: Counter[str] = Counter()
    for path in files:
        readings = read_log(
            read_chunks(path),
            accept_bad_checksum=accept_bad_checksum,
            area_mm2=area_mm2,
            zone=zone,
            date_order=date_order,
            counts=dropped,
        )
        try:
            for reading in readings:
                print_json(_line(reading))
                decoded += 1
                on_device_clock += "device_clock" in reading.flags
        except AmbiguousDateError as error:
            raise InputError(f"{path}: {error}; add --date-order dmy or mdy") from None
    causes = ", ".join(f"{count} {_CAUSES[cause]}" for cause, count in dropped.items())
    if not decoded:
        why = f"dropped {causes}" if causes else _NOT_A_LOG
        raise InputError(f"no sound Thies telegram in {', '.join(map(str, files))}: {why}")
    if on_device_clock:
        click.echo(
            f"{on_device_clock} telegrams have no logger's time that can be read, so they carry "
            "the instrument's own, which is often wrong.",
            err=True,
        )
    if causes:
        click.echo(f"Decoded {decoded} telegrams; dropped {causes}.", err=True)


def _line(reading: "DisdrometerReading") -> dict[str, Any]:
    import msgspec

    fields = msgspec.to_builtins(reading)
    end_s = fields.pop("time_s")
    if end_s is None:
        return {"time": None, "end_time": None, **fields}
    start, end = (to_iso(round(at_s * 1000)) for at_s in (end_s - reading.interval_s, end_s))
    return {"time": start, "end_time": end, **fields}
