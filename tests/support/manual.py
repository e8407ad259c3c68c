"""Examples out of the docs, to be run."""

import re
import shlex

from support import ROOT


def documented(page, kind):
    """The code blocks of one kind on a page of the manual."""
    return re.findall(rf"```{kind}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def documented_commands(page):
    """The arguments of each `rainhop` command in the page's shell blocks."""
    lines = "".join(documented(page, "sh")).replace("\\\n", "").splitlines()
    commands = (re.split(" [>&]", line.removeprefix("sudo "))[0] for line in lines)
    return [shlex.split(c, comments=True)[1:] for c in commands if c.startswith("rainhop ")]


def documented_session(page, start):
    """The arguments of the `$ rainhop ...` example that starts so, and the lines shown below it."""
    (block,) = (b for b in documented(page, "console") if b.startswith(f"$ rainhop {start}"))
    command, *shown = block.replace("\\\n", "").splitlines()
    return shlex.split(command)[2:], shown
