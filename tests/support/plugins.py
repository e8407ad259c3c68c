"""Makes a plugin look installed, without pip."""

from support import ROOT
from support.manual import documented

GUIDE = ROOT / "docs/writing-a-driver.md"


def install_module(folder, name, source):
    """With `folder` on the path, the module is an entry point of a distribution NAME 1.0."""
    metadata = folder / f"{name}-1.0.dist-info"
    metadata.mkdir(parents=True)
    (metadata / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text(f"[rainhop]\n{name} = {name}\n")
    (folder / f"{name}.py").write_text(source)


def guide_example(hook):
    blocks = documented(GUIDE.name, "python")
    [example] = [block for block in blocks if f"def {hook}" in block]
    return example
