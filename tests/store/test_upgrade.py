"""Rows as the first release wrote them."""

import hashlib
import json
from contextlib import closing

from pytest import approx

from pointd.store.database import Database
from tests.load import AT
from tests.support import CONFIG, MILD, ok, on_both, serving

TIME = "2026-03-04 21:30:00.000000"
WHOSE = {"telescope": "dish", "receiver": "X", "focus": "cassegrain"}
AIR = {"pressure_hpa": 921.5, "temperature_c": 10.0, "vapour_pressure_hpa": 8.0}


def reading(time, pressure_hpa):
    values = {"pressure": pressure_hpa, "temperature": 10.0, "humidity": 65.0}
    good = {
        name: {"value": value, "time": f"{time}Z", "since": f"{time}Z", "support": 1} for name, value in values.items()
    }
    stamp = f"{time.replace('T', ' ')}.000000"
    row = {"station": "tower", "time": stamp, "oldest_time": stamp, "sent": "", **AIR, "pressure_hpa": pressure_hpa}
    return row | {"watch": {"good": good, "doubted": {}, "vapour_hpa": 8.0}}


TOKEN = {"name": "old", "digest": hashlib.sha256(b"pointd_old").hexdigest(), "telescopes": [], "stations": []}
POSTED = {"id": "a", "receiver": "X", "focus": "cassegrain", "az_deg": 0.0, "el_deg": 45.0, "delta_el_arcsec": 12.0}
COEFFICIENTS = {"values": {"von-hoerner:P4": 12.5}, "refraction": {"method": "none", "scale": 1.0}}
OBSERVATION = {"name": "a", "run": "night", "time": TIME, "posted": POSTED, "form": "delta", "frame": "altaz"}
ROWS = [
    ("tokens", TOKEN | {"roles": ["operator"]}),
    ("weather_readings", reading("2026-03-04T21:30:00", 921.5)),
    ("weather_readings", reading("2026-03-01T00:00:00", 915.0)),
    ("observations", WHOSE | AIR | OBSERVATION | {"along_value": 12.0, "weather": "station"}),
    ("proposals", {"telescope": "dish", "origin": "typed", "warnings": [], "changes": [], "effects": {}}),
    ("decisions", {"proposal_id": 1, "verdict": "approved", "accepted_large_change": False}),
    ("coefficient_sets", WHOSE | {"version": 1, "mount": "altaz", "proposal_id": 1, "content": COEFFICIENTS}),
    ("audit", {"action": "approved", "telescope": "dish", "details": {}}),
]


@on_both
def test_a_database_at_the_first_schema_opens_whole(storage_url, tmp_path):
    with closing(Database(storage_url)) as database:
        database.migrate("0001")
        with database.writing() as connection:
            for name, row in ROWS:
                values = {"created_at": TIME, "created_by": "old"} | row
                literals = (json.dumps(each) if isinstance(each, dict | list) else each for each in values.values())
                connection.exec_driver_sql(f"INSERT INTO {name} ({', '.join(values)}) VALUES {tuple(literals)}")
    (path := tmp_path / "pointd.toml").write_text(f'{CONFIG}[storage]\nurl = "{storage_url}"')
    with serving(path, dict.fromkeys(("control", "operator", "weather"), "pointd_old")) as api:
        answer = api.correct(**AT)
        assert (answer["coefficient_set"], answer["delta_el_arcsec"]) == (1, approx(12.5))
        older, newer = ok(api.get("/v1/weather/tower/readings"))["items"]
        assert (older["pressure_hpa"], newer["weather_reading"]) == (915, answer["weather_reading"])
        assert ok(api.get("/v1/telescopes/dish/observations/a"))["air"] == AIR
        assert ok(api.propose({"P4": 1}))["proposal_id"] == 2
        assert ok(api.weather(**MILD))["stored"]
        assert [each["action"] for each in ok(api.get("/v1/audit"))["items"]] == ["proposed", "approved"]
