"""A client that openapi-python-client generates from a running server runs the program in the HTTP reference."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from pytest import approx

from pointd.api.description.meanings import operations_of
from tests.console.pages import run_file
from tests.support import PATIENCE_S, missing, ok, weather_csv

PAGE = (Path(__file__).parents[2] / "docs/integrate/http-reference.md").read_text(encoding="utf-8")
MORE = """
from pointd_api.api.files import export_model, import_azimuth_table
from pointd_api.api.weather import push_lines
from pointd_api.models import ExportModelFormat, PushLinesProtocol

assert call(push_lines, "tower", PushLinesProtocol.CSV, body=file("weather.csv")).accepted == 5
assert call(push_lines, "tower", PushLinesProtocol.NMEA, body=file("weather.nmea")).accepted == 1
assert call(import_azimuth_table, "gb45", body=file("table.csv")).changes[0].coefficients.azimuth_table.az_deg
assert "IE" in call(export_model, "gb45", format_=ExportModelFormat.TPOINT, **which).content
refusal = correction.sync("gb45", client=operator, receiver="K", focus="prime", az_deg=0, el_deg=45)
assert (type(refusal), refusal.status) == (Problem, 404)

# Every answer that needs no more than a name can be read.
import importlib, inspect
known = {"telescope": "gb45", "station": "tower", "fit_id": 1, "set_id": 1, "proposal_id": 1, **which}
for path in Path("pointd_api/api").glob("*/*.py"):
    if path.stem.startswith(("list_", "show_", "snapshot", "audit")) and path.stem != "show_running_solution":
        route = importlib.import_module(".".join(path.with_suffix("").parts))
        needed = {name for name, each in inspect.signature(route.sync).parameters.items() if each.default is each.empty}
        if needed - {"client"} <= known.keys():
            assert call(route, **{name: known[name] for name in needed - {"client"}}).to_dict()
"""


def test_a_generated_client_has_every_route_and_takes_files_to_a_served_correction(api, tmp_path):
    folders = os.pathsep.join([f"{sys.prefix}/generator/bin", os.environ["PATH"]])
    tools = (
        Path(shutil.which("openapi-python-client", path=folders) or missing("openapi-python-client")).resolve().parent
    )
    env = {"PATH": f"{tools}{os.pathsep}{os.environ['PATH']}", "POINTD_URL": api.url}
    env |= {"POINTD_TOKEN": api.tokens["operator"], "APPROVER_TOKEN": api.tokens["approver"]}

    def run(*command):
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True, timeout=PATIENCE_S)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    run("sh", "-c", re.search(r"^openapi-python-client generate .*", PAGE, re.MULTILINE)[0] + " --fail-on-warning")
    generated = {each.stem for each in tmp_path.glob("pointd_api/api/*/*.py")} - {"__init__"}
    assert generated == {each["operationId"] for each in operations_of(ok(api.get("/openapi.json")))}

    (tmp_path / "old.mod").write_text("Old\nT   80   1.00    0.000   0.0000\n  IE   +5.0000   0.50000\nEND\n")
    (tmp_path / "run.csv").write_bytes(run_file(40, el_arcsec=20))
    (tmp_path / "weather.csv").write_text(weather_csv(5, hours_ago=3))
    (tmp_path / "weather.nmea").write_text("$WIXDR,C,10.0,C,0,H,65.0,P,0,P,923.0,H,0\r\n")
    (tmp_path / "table.csv").write_text("az_deg,delta_el_arcsec\n0,1\n120,2\n240,0\n")
    program = re.search(r"```py\n(.*?)```", PAGE, re.DOTALL)[1] + MORE
    az, el = map(float, run(tools / "python", "-c", program.replace("gb45", "dish")).split())

    refraction = api.correct(az_deg=120, el_deg=35)["refraction_arcsec"]
    assert (az, (el - 35) * 3600) == approx((120, refraction + 20), abs=0.01)
    assert len((tmp_path / "stored.csv").read_text().splitlines()) == 1 + 40
