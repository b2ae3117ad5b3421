"""A PostgreSQL server in a temporary folder, on a free loopback port."""

import os
import shutil
import signal
import socket
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import psutil
import psycopg

from tests.support import PATIENCE_S, eventually, missing

PASSWORD = "s3cret-of-the-tests"

# PostgreSQL refuses to run as root.
_OWNER = {"user": "nobody", "group": 65534, "extra_groups": []} if os.geteuid() == 0 else {}


def program(name):
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin"), key=lambda folder: float(folder.parent.name))
    return shutil.which(name, path=os.pathsep.join([*map(str, reversed(debian)), os.environ["PATH"]]))


class Cluster:
    def __init__(self, folder):
        self._folder, self._numbers, self._process = folder, count(1), None
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        (folder / "password").write_text(PASSWORD)
        if _OWNER:
            shutil.chown(folder, _OWNER["user"])
        options = ["--username=pointd", "--pwfile=password", "--auth=scram-sha-256", "--encoding=UTF8", "--locale=C"]
        subprocess.run(
            [program("initdb"), *options, "--no-sync", "data"], cwd=folder, check=True, capture_output=True, **_OWNER
        )

    def url(self, database):
        return f"postgresql://pointd:{PASSWORD}@127.0.0.1:{self.port}/{database}"

    def new_database(self, options=""):
        name = f"site{next(self._numbers)}"
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} {options}")
        return self.url(name)

    def start(self):
        # The tests end processes, but never the machine, so nothing need be flushed.
        settings = [f"--port={self.port}", "--listen_addresses=127.0.0.1", "--unix_socket_directories=", "--fsync=off"]
        with (self._folder / "log").open("ab") as log:
            command = [program("postgres"), "-D", "data", *settings]
            self._process = subprocess.Popen(command, cwd=self._folder, stderr=log, **_OWNER)
        eventually(self._answers)

    def become_standby_of(self, primary):
        self.stop()
        shutil.rmtree(self._folder / "data")
        command = [program("pg_basebackup"), "--dbname", primary.url("postgres"), "--pgdata=data", "--checkpoint=fast"]
        subprocess.run([*command, "--write-recovery-conf", "--no-sync"], cwd=self._folder, check=True, **_OWNER)
        self.start()

    def _answers(self):
        assert self._process.poll() is None, (self._folder / "log").read_text()
        with suppress(psycopg.OperationalError), psycopg.connect(self.url("postgres"), connect_timeout=5):
            return True
        return False

    def stop(self):
        """As in a crash: with no checkpoint, and no goodbye to its clients."""
        if self._process:
            self._process.send_signal(signal.SIGQUIT)
            self._process.wait(PATIENCE_S)

    @contextmanager
    def stopped(self):
        self.stop()
        try:
            yield
        finally:
            self.start()

    @contextmanager
    def frozen(self):
        """Its connections stay open, and nothing comes of them."""
        parent = psutil.Process(self._process.pid)
        parent.suspend()
        children = parent.children()
        try:
            for each in children:
                with suppress(psutil.NoSuchProcess):
                    each.suspend()
            yield
        finally:
            for each in (*children, parent):
                with suppress(psutil.NoSuchProcess):
                    each.resume()


@contextmanager
def running_cluster():
    if not program("initdb"):
        missing("PostgreSQL")
    with tempfile.TemporaryDirectory(prefix="pointd-postgres-") as folder:
        cluster = Cluster(Path(folder))
        try:
            cluster.start()
            yield cluster
        finally:
            cluster.stop()
