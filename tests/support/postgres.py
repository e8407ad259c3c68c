"""A real PostgreSQL on loopback, which asks for a password."""

import contextlib
import itertools
import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import psycopg

from support import free_port, system_program, wait_until

PASSWORD = "pg-Secret-4711"


class Postgres:
    def __init__(self, *, fsync=False):
        folders = sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
        self._bin = Path(system_program("initdb", *folders)).resolve().parent
        self.port = free_port()
        self._fsync = "on" if fsync else "off"
        self._numbers = itertools.count()
        self._process = None
        # It refuses to run as root, and no other user can enter pytest's folders.
        self._user = "postgres" if os.geteuid() == 0 else None
        self._folder = Path(tempfile.mkdtemp(prefix="rainhop-postgres-"))
        (self._folder / "password").write_text(PASSWORD)
        if self._user:
            shutil.chown(self._folder, self._user)
        options = "-D data -U rainhop -E UTF8 --no-locale --no-sync -A password --pwfile password"
        assert self._run("initdb", *options.split()).wait() == 0, self.log()

    def url(self, name):
        return f"postgresql://rainhop:{PASSWORD}@127.0.0.1:{self.port}/{name}"

    def new_database(self):
        name = f"fleet{next(self._numbers)}"
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self.url(name)

    @contextlib.contextmanager
    def locking(self, url, table):
        """Meanwhile, others can read the table but not write to it."""
        with psycopg.connect(url) as connection:
            connection.execute(f"LOCK TABLE {table} IN EXCLUSIVE MODE")
            yield

    def start(self):
        where = ["-h", "127.0.0.1", "-p", str(self.port), "-k", ""]
        self._process = self._run("postgres", "-D", "data", *where, "-c", f"fsync={self._fsync}")
        wait_until(self._answers, 60)

    def stop(self):
        """As a crash would: open transactions are cut off."""
        self._process.send_signal(signal.SIGQUIT)
        self._process.wait()

    def log(self):
        return (self._folder / "log").read_text()

    def _run(self, program, *args):
        with (self._folder / "log").open("a") as log:
            return subprocess.Popen(
                [self._bin / program, *args],
                cwd=self._folder,
                user=self._user,
                stdout=log,
                stderr=log,
            )

    def _answers(self):
        assert self._process.poll() is None, self.log()
        with contextlib.suppress(psycopg.OperationalError), psycopg.connect(self.url("postgres")):
            return True

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self._folder)
