import logging

import click


@click.command("demo")
@click.option("--duration-s", type=click.FloatRange(0, 86_400), help="Stop after this long.")
def command(duration_s: float | None) -> None:
    """Show a simulated storm passing over simulated sites, on this computer only."""
    from rainhop.demo.show import run_demo
    from rainhop.logs import set_up_logging

    set_up_logging(logging.WARNING)
    run_demo(duration_s, click.echo)
