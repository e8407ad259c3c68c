"""Arguments that the commands share."""

from pathlib import Path

import click

site_argument = click.argument(
    "site_file", metavar="SITE.toml", type=click.Path(exists=True, dir_okay=False, path_type=Path)
)
