"""A released commit: the files that were recorded from it, and its code, to run in a process of its own."""

import gzip
import io
import json
import os
import subprocess
import sys
import tarfile
from pathlib import Path

HERE = Path(__file__).parent
RECORDED = sorted(folder for folder in (HERE / "releases").iterdir() if folder.is_dir())


def unzipped(release, name):
    return gzip.decompress((release / f"{name}.gz").read_bytes())


def recorded(release, name):
    return json.loads(unzipped(release, f"{name}.json"))


def unpack(commit, folder):
    """The environment in which `pointd` is that commit's; None if this checkout lacks it."""
    archive = subprocess.run(["git", "archive", commit, "service"], cwd=HERE.parents[1], capture_output=True)
    if archive.returncode:
        return None
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    clean = {name: value for name, value in os.environ.items() if not name.startswith("POINTD_")}
    return clean | {"PYTHONPATH": str(folder / "service")}


def run(environment, *arguments):
    """What Python prints with these arguments."""
    done = subprocess.run([sys.executable, *map(str, arguments)], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout
