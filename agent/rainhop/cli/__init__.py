"""The `rainhop` command. Each module in `commands` is one subcommand, imported when it is used."""

import importlib
import pkgutil
from typing import Any

import click

from rainhop import __version__
from rainhop.cli import commands
from rainhop.errors import InputError, RainhopError
from rainhop_plugins import SettingsError


class _BadInput(click.ClickException):
    exit_code = 2


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(m.name.replace("_", "-") for m in pkgutil.iter_modules(commands.__path__))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        module = importlib.import_module(f"{commands.__name__}.{cmd_name.replace('-', '_')}")
        command: click.Command = module.command
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except click.exceptions.NoArgsIsHelpError:
            raise
        except click.UsageError as error:
            path = (error.ctx or ctx).command_path
            raise _BadInput(f"{error.format_message()} See '{path} --help'.") from None
        except (InputError, SettingsError) as error:
            raise _BadInput(str(error)) from None
        except BrokenPipeError:
            raise
        except (RainhopError, OSError) as error:
            raise click.ClickException(str(error)) from None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="rainhop")
def main() -> None:
    """Rain rates from microwave links."""
