"""Records a release for the compatibility tests: `python -m tests.compatibility.record COMMIT`.

That commit's own server is given a small simulated site, with something in every table. Its database and backup,
its followers' caches, its answers and its public names go into `releases/COMMIT`, and are never edited.
"""

import gzip
import json
import re
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import httpx
import numpy as np

from tests.compatibility.release import HERE, run, unpack

CONFIG = """\
# A simulated site.
[server]
port = 0

[approval]
allow_self_approval = true

[fits]
niceness = 0

[weather_stations]
tower = { height_m = 807, pressure = "station" }
airport = { height_m = 507, pressure = "sea-level", max_age_s = 600 }

[telescopes.dish]
mount = "altaz"
latitude_deg = 38.4378
longitude_deg = -79.8361
height_m = 807
weather_station = "tower"
fallback_weather_station = "airport"
track = { radius_m = 32, axle_height_m = 48 }
configurations = [
  { receiver = "X", focus = "cassegrain", wavelength_m = 0.036, beamwidth_arcsec = 360, saturation = 10 },
  { receiver = "L", focus = "prime", wavelength_m = 0.21 },
]

[telescopes.polar]
mount = "equatorial"
latitude_deg = -30.7
longitude_deg = 21.4
height_m = 830
weather_station = "tower"
configurations = [{ receiver = "X", focus = "cassegrain", wavelength_m = 0.55e-6 }]

[telescopes.ant]
mount = "altaz"
latitude_deg = 34.08
longitude_deg = -107.62
height_m = 2124
configurations = [{ receiver = "X", focus = "cassegrain", wavelength_m = 0.036 }]
"""
X, L = {"receiver": "X", "focus": "cassegrain"}, {"receiver": "L", "focus": "prime"}
PINS = ("coefficient_set", "weather_reading", "local_offset")
DISH, POLAR, ANT = (f"/v1/telescopes/{name}" for name in ("dish", "polar", "ant"))
AT = {"az_deg": 120.0, "el_deg": 35.0}
NIGHT = "2026-03-04T21:{:02}:00Z"
OFFSET_S = 30


class Site:
    def __init__(self, url, token):
        self.url = url
        self.http = httpx.Client(base_url=url, headers={"Authorization": f"Bearer {token}"}, timeout=120)

    def get(self, path, **query):
        return self.http.get(path, params=query).raise_for_status().json()

    def post(self, path, **body):
        response = self.http.post(path, json=body)
        assert response.is_success, response.text
        return response.json()

    def approve(self, proposal):
        return self.post(f"/v1/proposals/{proposal['proposal_id']}/approve", accept_large_change=True, comment="Fine")

    def observe(self, telescope, run, seed, configuration=X, **more):
        """Twelve simulated stars, with 1″ of noise."""
        rng = np.random.default_rng(seed)
        az, el = rng.uniform(0, 360, 12), rng.uniform(15, 80, 12)
        cross, along = rng.normal(8, 1, 12), rng.normal(20 * np.cos(np.radians(el)) - 5, 1)
        names = ("az_deg", "el_deg", "delta_cross_el_arcsec", "delta_el_arcsec")
        rows = [
            {
                "id": f"{run}/é{n}",
                "time": NIGHT.format(n),
                **configuration,
                **dict(zip(names, row, strict=True)),
                **more,
            }
            for n, row in enumerate(np.round([az, el, cross, along], 3).T.tolist())
        ]
        self.post(f"{telescope}/observations", run=run, observations=rows)


def furnish(site):
    """Returns answers that were given along the way, to be pinned later."""
    answers = []

    def correct(telescope, configuration=X):
        answers.append((telescope, configuration, site.get(f"{telescope}/correction", **configuration, **AT)))
        return {name: answers[-1][2][name] for name in PINS}

    site.approve(site.post(f"{DISH}/proposals", **X, model="von-hoerner", coefficients={"P1": 40, "P4": 1 / 3}))
    correct(DISH)
    for minute in (0, 4, 8):
        air = {"pressure_hpa": 921 + minute / 10, "temperature_c": 10, "dew_point_c": 3.8}
        site.post("/v1/weather/tower", time=NIGHT.format(minute), **air)
    assert site.http.post("/v1/weather/tower", json=air | {"time": NIGHT.format(9), "pressure_hpa": 5}).is_error
    site.post(
        "/v1/weather/airport", time=NIGHT.format(1), pressure_hpa=1014, temperature_c=12, relative_humidity_pct=60
    )
    pins = correct(DISH)

    site.observe(DISH, "first", 1, sigma_cross_el_arcsec=1, sigma_el_arcsec=1)
    site.observe(DISH, "prime", 2, L, refracted=True, sigma_cross_el_arcsec=1, sigma_el_arcsec=1)
    one = {"time": NIGHT.format(8), **X, **AT, **pins}
    site.post(f"{DISH}/observations", run="offsets", observations=[{"id": "offset", **one, "offset_el_arcsec": -1.4}])
    powers = {"step_arcsec": 200, "powers": [1.0, 1.625, 3.096, 2.536, 1.4], "noise": 0.02}
    site.post(f"{DISH}/scans", id="scan", **one, cross_el=powers)
    site.post(f"{DISH}/masks", ids=["first/é0"], reason="cloud")
    terms = {"model": "von-hoerner", "terms": ["P4", "P5", "P7"]}
    site.approve(site.post(f"{DISH}/fits", **X, **terms, runs=["first"], note="The first night"))
    site.post(f"/v1/proposals/{site.post(f'{DISH}/rollbacks', **X)['proposal_id']}/reject", comment="No need")
    site.approve(site.post(f"{DISH}/proposals", **L, coefficients={"tpoint:TX": 5}, refraction={"method": "two-term"}))
    site.post(f"{DISH}/joint-fits", **terms, runs=["first", "prime"])
    heights = {"az_deg": list(range(0, 360, 30)), "height_mm": [0.4, 0.1, 0, -0.2] * 3, "order": 3}
    site.approve(site.post(f"{DISH}/track-surveys", **heights))

    coefficients = {"MA": 40, "CH": 90, "TF": 20, "HDSH2": 3}
    refraction = {"method": "von-hoerner", "scale": 0.9}
    site.approve(site.post(f"{POLAR}/proposals", **X, model="tpoint", coefficients=coefficients, refraction=refraction))

    for seed, name in enumerate(("week 1", "week 2"), 3):
        site.observe(ANT, name, seed, refracted=True)
    site.approve(site.post(f"{ANT}/running-fits", runs=["week 1"], model="vla", terms=["X3", "X5", "X6", "X7"]))
    site.post("/v1/pads", pad="N8", S1=-12.5, S2=4, S3=30)
    site.approve(site.post(f"{ANT}/moves", pad="N8"))

    site.post(f"{DISH}/fits", **X, **terms, runs=["first"], note="Left pending")
    site.post(f"{POLAR}/local-offsets", **X, cross_arcsec=3, along_arcsec=-4, duration_s=OFFSET_S)
    for telescope, configuration in ((DISH, X), (DISH, L), (POLAR, X), (ANT, X)):
        correct(telescope, configuration)
    return answers


def exchanges(site, answers):
    """Requests to repeat in this order, each with its answer or with the part of it that must not change."""
    recorded = []

    def ask(method, path, keep=None, **given):
        answer = site.get(path, **given) if method == "GET" else site.post(path, **given)
        kept = {name: answer[name] for name in keep} if keep else answer
        recorded.append({"method": method, "path": path, "given": given, "answer": kept})
        return answer

    for telescope, configuration, answer in answers:
        pins = {name: answer[name] or "none" for name in PINS}
        again = ask("GET", f"{telescope}/correction", **configuration, **AT, **pins)
        assert again["delta_el_arcsec"] == answer["delta_el_arcsec"]
    for telescope in (DISH, POLAR, ANT):
        ask("GET", f"{telescope}/correction", **X, ha_deg=-15, dec_deg=20, flipped=True)
        ask("GET", f"{telescope}/target", **X, encoder_az_deg=250, encoder_el_deg=20)
        for name in ("snapshot", "observations", "runs", "coefficient-sets", "local-offsets", "fits"):
            answer = ask("GET", f"{telescope}/{name}")
        for fit in answer["items"]:
            ask("GET", f"{telescope}/fits/{fit['fit_id']}")
    for path in ("telescopes", "pads", "audit", "weather", "weather/tower/readings", "weather/tower/refusals"):
        ask("GET", f"/v1/{path}")
    ask("GET", f"{ANT}/running-solution")
    pending = ask("GET", "/v1/proposals")["items"][0]

    # Work goes on from what was stored.
    ask(
        "POST",
        f"{DISH}/fits",
        ["terms", "sky_rms_arcsec"],
        **X,
        model="von-hoerner",
        terms=["P4"],
        runs=["offsets", "first"],
    )
    ask("POST", f"{ANT}/running-fits", ["terms"], runs=["week 2"])
    ask("POST", f"/v1/proposals/{pending['proposal_id']}/approve")
    ask("GET", f"{DISH}/correction", **X, **AT)
    return recorded


@contextmanager
def serving(environment, folder, token):
    command = [sys.executable, "-m", "pointd", "serve", "--config", folder / "pointd.toml"]
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True) as server:
        try:
            url = next(filter(None, (re.search(r"Serving.*?(http://[\d.:]+)", line) for line in server.stderr)))[1]
            yield Site(url, token)
        finally:
            server.terminate()
            server.communicate()


def record(commit, scratch):
    environment, target = unpack(commit, scratch), HERE / "releases" / commit
    target.mkdir()
    (scratch / "pointd.toml").write_text(CONFIG)

    def pointd(*arguments):
        return run(environment, "-m", "pointd", *arguments, "--config", scratch / "pointd.toml").strip()

    def write(name, content):
        text = json.dumps(content, ensure_ascii=False, sort_keys=True)
        (target / f"{name}.json.gz").write_bytes(gzip.compress(text.encode(), mtime=0))

    token = pointd("token", "create", "night", "--role", "operator", "--role", "approver")
    revoked = pointd("token", "create", "gone", "--role", "control", "--telescope", "dish")
    pointd("token", "revoke", "gone")
    with serving(environment, scratch, token) as site:
        answers, offset_ends = furnish(site), time.monotonic() + OFFSET_S
        sign_in(site, token)
        script = f"from control_system import *; print(json.dumps(followed({site.url!r}, {token!r}, {str(target)!r})))"
        on_path = {"PYTHONPATH": f"{environment['PYTHONPATH']}:{HERE}"}
        followed = {"at_s": time.time(), "answers": json.loads(run(environment | on_path, "-c", script))}
        write("surface", json.loads(run(environment, HERE / "surface.py")) | public_http(site))
    pointd("backup", scratch / "backup.db")
    for name in ("pointd.db", "backup.db"):
        (target / f"{name}.gz").write_bytes(gzip.compress((scratch / name).read_bytes(), mtime=0))
    shutil.copy(scratch / "pointd.toml", target)
    time.sleep(max(0, offset_ends - time.monotonic()))  # from then on, no answer but an age depends on the date
    with serving(environment, scratch, token) as site:
        write("answers", {"token": token, "revoked": revoked, "followed": followed, "http": exchanges(site, answers)})


def sign_in(site, token):
    with httpx.Client(base_url=site.url) as browser:
        hidden = re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', browser.get("/console/sign-in").text)
        assert browser.post("/console/sign-in", data={**dict(hidden), "token": token}).is_redirect


def public_http(site):
    metrics = re.findall(r"^# TYPE (pointd_\w+ \w+)", site.http.get("/metrics").text, re.MULTILINE)
    return {"openapi": site.get("/openapi.json"), "metrics": metrics}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        record(sys.argv[1], Path(folder))
