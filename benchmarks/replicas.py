"""How long a change made through one server takes to show in another's answers. Run it from the checkout."""

import tempfile
import time
from itertools import count
from pathlib import Path

import numpy as np

from pointd.config import load_config
from pointd.live.principal import Principal
from pointd.operations.access import tokens
from tests.cluster import running_cluster
from tests.load import AT, OFFSETS, database_of
from tests.support import CONFIG, MILD, ROLES, X, ok, server_process

TIMES = 50


def delay_ms(change, has_arrived):
    """From just before the change is sent, so that its own time counts too."""
    began = time.perf_counter()
    made = change()
    while not has_arrived(made):
        assert time.perf_counter() - began < 20
        time.sleep(0.001)
    return (time.perf_counter() - began) * 1000


def measure(one, other, config, database):
    numbers = count(1)

    def shows(name):
        return lambda made: other.correct(**AT)[name] == ok(made)[name]

    def approval():
        proposal = ok(one.propose({"P4": next(numbers) % 20}))
        return delay_ms(lambda: one.approve(proposal), shows("coefficient_set"))

    def reading():
        return delay_ms(lambda: one.weather(**MILD), shows("weather_reading"))

    def offset():
        return delay_ms(lambda: one.post(OFFSETS, **X, along_arcsec=1), shows("local_offset"))

    def revocation():
        token = tokens.create(config, database, Principal("guest", ("control",)), "benchmark")
        ok(other.get("/v1/telescopes/dish", token))
        return delay_ms(
            lambda: tokens.revoke(database, "guest", None, "benchmark"),
            lambda _: other.get("/v1/telescopes/dish", token).status_code == 401,
        )

    one.install({})
    time.sleep(1)
    for change in (approval, reading, offset, revocation):
        yield change.__name__, [change() for _ in range(TIMES)]


def report(label, url, folder):
    (path := folder / "pointd.toml").write_text(f'{CONFIG}[storage]\nurl = "{url}"')
    config = load_config(path, {})
    with database_of(path) as database:
        database.migrate()
        secrets = {role: tokens.create(config, database, Principal(role, (role,)), "benchmark") for role in ROLES}
        with server_process(path, secrets, fresh=True) as one, server_process(path, secrets, fresh=True) as other:
            for name, delays in measure(one, other, config, database):
                print(f"| {label} | {name} | {np.median(delays):.0f} ms | {max(delays):.0f} ms |")


if __name__ == "__main__":
    print("| Database | Change | Median | Slowest |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name, running_cluster() as cluster:
        report("PostgreSQL", cluster.new_database(), Path(name))
        report("SQLite", "sqlite:///pointd.db", Path(name))
