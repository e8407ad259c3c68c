"""A small file system of its own, to fill up or make read-only."""

import contextlib
import subprocess

import pytest

from support import system_program


class SmallDisk:
    def __init__(self, path, size_mb):
        self.path = path
        self._size_mb = size_mb

    def fill(self):
        with contextlib.suppress(OSError), (self.path / "filler").open("ab", buffering=0) as file:
            while True:
                file.write(bytes(4096))

    def free(self):
        (self.path / "filler").unlink()

    def remount(self, option):
        subprocess.run(["mount", "-o", f"remount,{option}", self.path], check=True)

    def __enter__(self):
        self.path.mkdir()
        options = ["-t", "tmpfs", "-o", f"size={self._size_mb}m", "rainhop-test", self.path]
        if subprocess.run([system_program("mount"), *options], capture_output=True).returncode:
            pytest.skip("mounting a small file system takes root")
        return self

    def __exit__(self, *_):
        subprocess.run(["umount", "--lazy", self.path], check=True)
