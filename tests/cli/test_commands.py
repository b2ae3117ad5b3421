import json
import os
import re
import signal
import subprocess
import sys
from contextlib import closing

import httpx
import numpy as np
from pytest import approx

from pointd.simulator.mechanics import Flaws, Mechanism
from pointd.simulator.night import SimulatedWeather, Telescope
from tests.console.pages import Visitor, shows
from tests.support import PATIENCE_S, deltas, failed, ok, pointd, printed, sky_points, write_csv

DISH = ["-t", "dish", "-r", "X"]


def test_a_bare_csv_fits_and_says_that_it_counts_as_refracted(tmp_path):
    path = write_csv(tmp_path / "run.csv", deltas(*sky_points(20), 3.0, -4.0))
    report = json.loads(printed(pointd("fit", path, "--model", "von-hoerner", "--json")))
    assert list(report["terms"]) == [f"P{n}" for n in range(1, 9)]
    assert (report["terms"]["P4"]["value"], report["terms"]["P4"]["unit"]) == (approx(-4), "arcsec")
    assert "already refracted" in report["warnings"][0]
    assert re.search(r"P5 +\+3\.0000", printed(pointd("fit", path, "--model", "von-hoerner", "--terms", "P4, P5")))


def test_a_csv_with_weather_asks_for_what_it_lacks_and_is_then_refracted(tmp_path):
    weather = SimulatedWeather(920, 10, 60)
    telescope = Telescope(Mechanism("equatorial", -30, Flaws(lon_zero=50, lat_zero=20)), 0.21, 0)
    rows = [row | vars(weather) for row in telescope.observe(30, weather, np.random.default_rng(0))]
    command = ["fit", write_csv(tmp_path / "run.csv", rows), "--model", "tpoint", "--terms", "IH,ID", "--json"]
    failed(pointd(*command), "--wavelength-m")
    failed(pointd(*command, "--wavelength-m", 0.21), "--latitude-deg")
    terms = json.loads(printed(pointd(*command, "--wavelength-m", 0.21, "--latitude-deg", -30, "--height-m", 800)))[
        "terms"
    ]
    assert (terms["IH"]["value"], terms["ID"]["value"]) == approx((-50, -20), abs=0.05)


def test_bad_input_to_fit_is_a_message_and_a_failure(tmp_path):
    path = write_csv(tmp_path / "run.csv", deltas(*sky_points(20)))
    failed(pointd("fit", tmp_path / "none.dat", "--model", "tpoint"), "none.dat", "No such file")
    failed(pointd("fit", tmp_path, "--model", "tpoint"), "directory")
    failed(pointd("fit", path, "--model", "tpiont", "--json"), "tpoint")
    failed(pointd("fit", path, "--model", "tpoint", "--terms", "IA,[b]"), "'[b]'")
    ambiguous = [{"az_deg": 180, "el_deg": 31, "encoder_ha_deg": 193.9, "encoder_dec_deg": -90.81}]
    failed(pointd("fit", write_csv(tmp_path / "pole.csv", ambiguous), "--model", "tpoint"), "Line 2", "whether flipped")
    offsets = write_csv(tmp_path / "offsets.csv", [{"az_deg": 1, "el_deg": 2, "offset_el_arcsec": 3}])
    failed(pointd("fit", offsets, "--model", "tpoint"), "only the server")


def test_an_operators_night(api, tmp_path):
    noise = np.random.default_rng(0).normal(0, 1, 20)
    path = write_csv(tmp_path / "tuesday.csv", deltas(*sky_points(20), 0.0, 100 + noise))
    upload = ["observations", "upload", path, *DISH, "--refracted"]
    failed(api.cli("operator", *upload), "--time")
    upload += ["--time", "2026-03-04T21:30:00Z"]
    assert "20 observations added" in printed(api.cli("operator", *upload))
    assert json.loads(printed(api.cli("operator", *upload, "--json")))["duplicates"] == 20
    assert "already had other" in printed(api.cli("operator", *upload, "-r", "L"))
    assert re.search(r"tuesday +X/cassegrain +20", printed(api.cli("operator", "observations", "runs", *DISH)))
    assert "raise --limit" in printed(api.cli("operator", "observations", "list", *DISH, "--limit", 3))

    printed(
        api.cli("operator", "proposals", "create", *DISH, "--model", "von-hoerner", "P4=-2", "--refraction", "none")
    )
    printed(api.cli("approver", "proposals", "approve", 1))
    fitted = printed(api.cli("operator", "proposals", "fit", *DISH, "--model", "von-hoerner", "--terms", "P4"))
    assert "pointd proposals approve 2 --accept-large-change" in fitted
    assert re.search(r"von-hoerner:P4 +-2\.000 +\+99\.8", printed(api.cli("approver", "proposals", "show", 2)))
    assert "awaiting approval: 2" in printed(api.cli("operator", "status"))
    failed(api.cli("operator", "proposals", "approve", 2), "role approver")
    failed(api.cli("approver", "proposals", "approve", 2), "--accept-large-change")
    printed(api.cli("approver", "proposals", "approve", 2, "--accept-large-change", "--comment", "[good] \x7f"))
    assert api.correct(az_deg=0, el_deg=45)["delta_el_arcsec"] == approx(100 + noise.mean())

    assert "Back to set 1" in printed(api.cli("operator", "rollback", *DISH))
    printed(api.cli("approver", "proposals", "reject", 3))
    listed = json.loads(printed(api.cli("operator", "proposals", "list", "--json")))["items"]
    assert [each["status"] for each in listed] == ["rejected", "approved", "approved"]
    assert re.search(r"2 +X/cassegrain \(active\).*\[good\]", printed(api.cli("operator", "history", *DISH)))
    assert "rejected" in printed(api.cli("operator", "audit"))


def test_operators_commands_explain_what_is_missing(api, tmp_path):
    path = write_csv(tmp_path / "l.csv", deltas([1], [45], receiver="L", time="2026-03-04T21:30:00Z"))
    failed(api.cli("operator", "observations", "upload", path, *DISH), "Line 2: The row is for L")
    failed(pointd("status", "--url", api.url), "POINTD_TOKEN")
    failed(api.cli("operator", "history"), "--telescope", "dish")
    failed(api.cli("operator", "rollback", "-t", "dish"), "--receiver", "L/prime")
    failed(api.cli("operator", "proposals", "create", *DISH, "P4=1,5"), "TERM=VALUE")


def test_the_demo_improves_blind_pointing_then_serves_its_curl_line_and_a_waiting_proposal(tmp_path, monkeypatch):
    # The demo has no setting for its workers' niceness, at which a busy machine would starve them.
    (tmp_path / "sitecustomize.py").write_text("import os; os.nice = lambda increment: 0")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    with subprocess.Popen([sys.executable, "-m", "pointd", "demo"], stdout=subprocess.PIPE, text=True) as demo:
        try:
            story = ""
            while not (approver := re.search(r"approver's token is (\S+)\n", story)):
                story += next(demo.stdout)
            errors = [tuple(map(float, pair)) for pair in re.findall(r"([\d.]+)″ RMS before, ([\d.]+)″ after", story)]
            assert len(errors) == 2
            assert all(before > 60 and after < 1 for before, after in errors)
            alone, followed = map(float, re.search(r"([\d.]+)″ RMS with the model alone, ([\d.]+)″", story).groups())
            assert followed < 0.6 * alone
            assert float(re.search(r"wild by 60″, and moved the drift by ([\d.]+)″", story)[1]) < 1.5
            token, url = re.search(r"curl -H 'Authorization: (.+?)' '(http://127.0.0.1.+?)'", story).groups()
            assert ok(httpx.get(url, headers={"Authorization": token}, timeout=PATIENCE_S))["flags"] == []
            waiting, console = re.search(r"judge proposal (\d+) in the console, open (\S+)", story).groups()
            visitor = Visitor(console)
            with closing(visitor.http):
                shows(visitor.sign_in(approver[1]), 200, f"Proposal {waiting} ● pending", "Simulated", "degraded")
                night = visitor.http.get(re.search(r"simulated night is at (\S+)", story)[1])
                shows(night, 200, "Model ✓ good", "on 31 new scans with the drift", "yoke_c ✓ fresh")
            demo.send_signal(signal.SIGTERM)
            assert demo.wait(PATIENCE_S) == 0
        finally:
            demo.kill()
    failed(pointd("status", "--url", url.partition("/v1")[0]), "Is `pointd serve` running?")
