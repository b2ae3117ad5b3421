"""Outside programs, certificates and a server process, for the tests of deployment."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from tests.forks import Forked
from tests.support import PATIENCE_S, missing

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"


def tool(name):
    found = shutil.which(name, path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    if found is None:
        missing(name)
    return found


def run(name, *arguments, **options):
    command = [tool(name), *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S, **options)


def passes(name, *arguments, **options):
    done = run(name, *arguments, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def make_certificate(folder, algorithm=("ec", "-pkeyopt", "ec_paramgen_curve:P-256")):
    """Self-signed, for loopback: cert.pem and key.pem."""
    folder.mkdir(exist_ok=True)
    files = ["-out", folder / "cert.pem", "-keyout", folder / "key.pem"]
    names = ["-subj", "/CN=localhost", "-addext", "subjectAltName=DNS:localhost,IP:127.0.0.1"]
    passes("openssl", "req", "-x509", "-nodes", "-days", 2, "-newkey", *algorithm, *files, *names)
    return folder / "cert.pem", folder / "key.pem"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def environment(**more):
    clean = {name: value for name, value in os.environ.items() if not name.startswith(("POINTD_", "NOTIFY_"))}
    return clean | {name: str(value) for name, value in more.items()}


@contextmanager
def started(*command, stderr=subprocess.PIPE, start=subprocess.Popen, **variables):
    arguments = list(map(str, command))
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": stderr, "text": True}
    with start(arguments, env=environment(**variables), **options) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def serving(config_path, **variables):
    """`pointd serve`, with its `first_line` and `url`."""
    with started(
        sys.executable, "-m", "pointd", "serve", "--config", config_path, start=Forked, **variables
    ) as process:
        process.first_line = process.stderr.readline()
        assert "Serving" in process.first_line, process.first_line
        process.url = re.search(r"https?://\S+", process.first_line)[0]
        process.address = ("127.0.0.1", int(process.url.rpartition(":")[2]))
        yield process


def last_records(process):
    """Stops the server, which must exit cleanly, and gives the rest of its log."""
    process.terminate()
    lines = process.stderr.readlines()
    assert process.wait(PATIENCE_S) == 0, lines
    return [json.loads(line) for line in lines]


def probe(config_path, **variables):
    command = [sys.executable, "-m", "pointd.daemon.probe"]
    variables = environment(POINTD_CONFIG=config_path, **variables)
    return subprocess.run(command, env=variables, capture_output=True, text=True, timeout=PATIENCE_S)
