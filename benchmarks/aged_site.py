"""A site that has served for so many days. A real server writes one record of each kind, and that is copied."""

from collections import defaultdict
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx
import numpy as np

from pointd.config import load_config
from pointd.daemon.server import Server
from pointd.live.principal import Principal
from pointd.operations.access import tokens
from pointd.operations.service import running_service
from pointd.store import queries, rows, run_totals, tables
from pointd.store.backend import FOR_MAINTENANCE
from pointd.store.bulk import EncodedRows
from pointd.store.database import Database

WHICH = {"receiver": "X", "focus": "prime"}
BUSY = "/v1/telescopes/busy"
READINGS, OFFSETS, OBSERVATIONS, REFUSALS = 120, 140, 28, 3
"""A day. Each week also has an approved fit and a trial."""

_DAY = timedelta(days=1)
_DRIFT = {"noise_arcsec": 1, "fast_arcsec": 3, "fast_s": 1e4, "slow_arcsec": 2, "slow_s": 3e5, "max_arcsec": 15}
_TELESCOPE = """
[telescopes.{name}]
mount = "altaz"
latitude_deg = 38.4
longitude_deg = -79.8
height_m = 807
weather_station = "tower"
sensors.yoke_c = {{}}
configurations = [
  {{ receiver = "X", focus = "prime", wavelength_m = 0.036 }},
  {{ receiver = "L", focus = "prime", wavelength_m = 0.21 }},
]
"""
_SITE = """
[server]
port = 0
[access]
open_reads = true
[approval]
allow_self_approval = true
[fits]
niceness = 0
[weather_stations]
tower = { height_m = 807, pressure = "station" }
spare = { height_m = 807, pressure = "station" }
""" + "".join(_TELESCOPE.format(name=name) for name in ("busy", "idle"))


def configure(path, url):
    """Returns the configuration, and a token that may do anything."""
    path.write_text(f'{_SITE}[storage]\nurl = "{url}"\n')
    config = load_config(path, {})
    with closing(Database(url)) as database:
        database.migrate()
        return config, tokens.create(config, database, Principal("bench", ("operator", "approver")), "bench")


def samples():
    """By table, the rows of one short night."""
    with TemporaryDirectory() as folder:
        config, token = configure(Path(folder, "pointd.toml"), f"sqlite:///{folder}/pointd.db")
        with running_service(config) as service, Server(service).in_background() as url:
            with httpx.Client(base_url=url, headers={"Authorization": f"Bearer {token}"}, timeout=600) as client:
                _observe(client)
            service.weather.save()
            with service.database.reading() as connection:
                logs = [table for table in tables.metadata.sorted_tables if "created_at" in table.c]
                return {table: [dict(row) for row in rows.every(connection, queries.in_order(table))] for table in logs}


def _observe(client):
    def post(path, **body):
        return client.post(path, json=body).raise_for_status().json()

    def night(run):
        made = {**WHICH, "time": datetime.now(UTC).isoformat(), "refracted": True}
        return {"run": run, "observations": [{"id": f"{run}-{n}", **made, **_scan(rng)} for n in range(OBSERVATIONS)]}

    rng, fit = np.random.default_rng(0), {**WHICH, "model": "von-hoerner", "drift": _DRIFT}
    post("/v1/weather/tower", pressure_hpa=923, temperature_c=10, relative_humidity_pct=60)
    client.post("/v1/weather/tower", json={"pressure_hpa": 1016, "temperature_c": 10, "dew_point_c": 3})  # refused
    post(f"{BUSY}/sensors", values={"yoke_c": 10})
    post(f"{BUSY}/observations", **night("night-0"))
    post(f"/v1/proposals/{post(f'{BUSY}/fits', **fit)['proposal_id']}/approve", accept_large_change=True)
    post(f"{BUSY}/fits", **fit, trial=True)
    post(f"{BUSY}/observations", **night("later"))
    post(f"{BUSY}/local-offsets", **WHICH, along_arcsec=1)


def _scan(rng):
    az, el, (cross, along) = rng.uniform(0, 360), rng.uniform(10, 85), rng.normal(0, 1, 2).tolist()
    return {"az_deg": az, "el_deg": el, "delta_cross_el_arcsec": cross, "delta_el_arcsec": 20 + along}


def fill(url, days, sample, readings=READINGS):
    """Up to now. The last night is the run `night-0`, and the last set is a week old."""
    history = _History(sample, readings)
    with closing(Database(url, FOR_MAINTENANCE)) as database:
        for ago in reversed(range(days)):
            history.add_day(ago, new_set=ago % 7 == 6 or ago == days - 1)
            if ago % 30 == 0:
                with database.writing() as connection:
                    history.write(connection)
                    run_totals.catch_up(connection)
        if database.file is None:
            with database.writing() as connection:
                history.advance_sequences(connection)
                connection.exec_driver_sql("ANALYZE")  # as autovacuum would have done


class _History:
    def __init__(self, sample, readings):
        self._sample, self._readings, self._now = sample, readings, datetime.now(UTC)
        self._rng, self._waiting, self._last = np.random.default_rng(1), defaultdict(list), defaultdict(int)
        self._last[tables.audit] = 1  # that of the token

    def _add(self, table, when, place=-1, **changed):
        """Returns its id."""
        self._last[table] += 1
        like = (self._sample[table] or [{}])[place]
        self._waiting[table].append(like | {"id": self._last[table], "created_at": when} | changed)
        return self._last[table]

    def write(self, connection):
        for table in filter(self._waiting.get, tables.metadata.sorted_tables):
            EncodedRows(connection.dialect, table, "bench", self._waiting.pop(table)).add(connection)

    def advance_sequences(self, connection):
        for table, last in self._last.items():
            connection.exec_driver_sql(f"SELECT setval(pg_get_serial_sequence('{table.name}', 'id'), {last})")

    def add_day(self, ago, new_set):
        start = self._now - (ago + 1) * _DAY

        def spread(count):
            return [start + _DAY * (n + 1) / (count + 1) for n in range(count)]

        if new_set:
            self._add_fits(start)
        active = self._last[tables.coefficient_sets]
        for time in spread(self._readings):
            self._add(tables.weather_readings, time, time=time, oldest_time=time)
        for time in spread(READINGS):
            self._add(tables.sensor_readings, time, time=time)
        for time in spread(REFUSALS):
            self._add(tables.weather_refusals, time)
        for time in spread(OFFSETS):
            self._add(tables.local_offsets, time, coefficient_set=active, expires_at=time + timedelta(hours=1))
            self._add(tables.audit, time)
        for n, time in enumerate(spread(OBSERVATIONS)):
            self._add_observation(f"night-{ago}", n, time)
            self._add(tables.drift_states, time, coefficient_set=active)
        if new_set:
            self._add(tables.masks, start, observation_id=self._last[tables.observations], masked=True)

    def _add_observation(self, run, number, time):
        scan, name = _scan(self._rng), f"{run}-{number}"
        posted = self._sample[tables.observations][-1]["posted"] | scan | {"id": name, "time": time.isoformat()}
        measured = {"cross_value": scan["delta_cross_el_arcsec"], "along_value": scan["delta_el_arcsec"]}
        self._add(tables.observations, time, name=name, run=run, time=time, posted=posted, **measured)
        self._add(tables.audit, time, action="observations added", details={"run": run, "count": 1})

    def _add_fits(self, time):
        last, effects = self._last[tables.observations], self._sample[tables.proposals][0]["effects"]
        used = {"edges": [max(last - OBSERVATIONS, 0) + 1, last + 1], "last_observation": last}
        effects = effects | {"grounds": effects["grounds"] | used | {"last_mask": self._last[tables.masks]}}
        proposal = self._add(tables.proposals, time, fit_id=self._add(tables.fits, time, 0), effects=effects)
        self._add(tables.decisions, time, proposal_id=proposal)
        self._add(tables.coefficient_sets, time, proposal_id=proposal, version=proposal)
        self._add(tables.trials, time, fit_id=self._add(tables.fits, time), effects=effects)
