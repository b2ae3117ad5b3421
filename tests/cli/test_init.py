"""`pointd init` with a model, and a site that has only one of everything. The model is made up."""

import json
import re

import pytest
from pytest import approx

from pointd.config import load_config
from tests.support import ago, deltas, failed, pointd, printed, serving, sky_points, weather_csv, write_csv

SITE = "--mount altaz --latitude-deg -30.24 --longitude-deg -70.75 --height-m 807 --wavelength-m 6e-7"


@pytest.fixture
def init(tmp_path):
    (tmp_path / "new.mod").write_text("Made up\nT 40 1.0 0.0 0.0\n  IA +360.0\n  IE +72.0\nEND\n")
    return lambda words, **more: pointd("init", *words.split(), cwd=tmp_path, **more)


def served(folder, token, *edits):
    text = (path := folder / "pointd.toml").read_text()
    for old, new in [("port = 8400", "port = 0"), ("# niceness = 15", "niceness = 0"), *edits]:
        assert old in text
        text = text.replace(old, new)
    path.write_text(text)
    return serving(path, {"me": token})


def test_alone_a_model_is_served_at_once_and_its_approval_is_audited(init, tmp_path):
    name, _, token = printed(init(f"--from new.mod --solo --refraction none {SITE}")).strip().partition("=")
    assert name == "POINTD_TOKEN"
    with served(tmp_path, token) as api:
        answer = json.loads(printed(api.cli("me", "correct", "--az-deg", 120, "--el-deg", 35, "--json")))
        assert (answer["encoder_az_deg"], answer["encoder_el_deg"]) == approx((120.1, 34.98))
        assert (answer["coefficient_set"], answer["refraction_arcsec"]) == (1, 0)
        audit = json.loads(printed(api.cli("me", "audit", "--json")))["items"]
        assert [each["action"] for each in audit] == ["approved", "proposed", "token created"]


def test_otherwise_the_model_waits_for_an_approver_and_refraction_with_no_station_is_flagged(init, tmp_path):
    said = printed(init(f"--from new.mod --refraction ray-trace {SITE} -t my.dish -r K"))
    assert "No weather station" in said
    assert not load_config(tmp_path / "pointd.toml", {}).approval.allow_self_approval
    create, approve = (re.search(f"pointd ({each}.*)", said)[1] for each in ("token create engineer", "proposals app"))
    with served(tmp_path, printed(pointd(*create.split(), cwd=tmp_path)).strip()) as api:
        assert re.search(
            r"approval: 1 \(import by .* for my.dish K/main, .* up to \d+", printed(api.cli("me", "status"))
        )
        failed(api.cli("me", "correct", "--az-deg", 120, "--el-deg", 35), "approve")
        printed(api.cli("me", *approve.split()))
        assert "weather_default" in printed(api.cli("me", "correct", "--az-deg", 120, "--el-deg", 35))


def test_an_only_telescope_receiver_focus_or_station_need_not_be_named(init, tmp_path):
    token = json.loads(printed(init(f"--from new.mod --solo --refraction none {SITE} --json")))["token"]
    station = [
        (f"# {line}", line) for line in ("[weather_stations", "height_m = 807", "pressure =", "weather_station =")
    ]
    az, el = sky_points(20)
    run = write_csv(tmp_path / "night.csv", deltas(az, el, az % 3, el % 3, time=ago(hours=1)))
    (tmp_path / "weather.csv").write_text(weather_csv(3))
    with served(tmp_path, token, *station) as api:
        printed(api.cli("me", "proposals", "approve", 2))  # the new station
        for words in (
            f"observations upload {run} --refracted",
            "proposals joint-fit main --active-terms --trial",
            "running add night --model tpoint",
            "proposals approve 3 --accept-large-change",
            "offset set --along-arcsec 1",
            "drift show",
            "export",
            "rollback",
            "weather refusals",
        ):
            printed(api.cli("me", *words.split()))
        assert "feed replaced (main)" in printed(api.cli("me", "running", "declare", "feed-replaced"))
        assert "3 readings accepted" in printed(api.cli("me", "weather", "upload", tmp_path / "weather.csv"))
        assert "tower has no `poll`" in api.cli("me", "weather", "check", "--config", api.config_path).stdout


@pytest.mark.parametrize(
    ("words", "mend"),
    [
        (f"--from new.mod --solo {SITE}", "--refraction none"),
        ("--from new.mod --solo --refraction none --height-m 0", "--latitude-deg, --longitude-deg and --wavelength-m"),
        (f"--from none.mod --solo --refraction none {SITE}", "none.mod"),
        (f"--from new.mod --solo --refraction none {SITE} --mount equatorial", "IA"),
        (f"--from new.mod --solo --refraction none {SITE} --latitude-deg 95", "latitude_deg"),
        (f"--from sensed.json --solo {SITE} --config a/b/site.toml", "no sensor yoke_c"),
        ("--refraction none", "--from"),
    ],
)
def test_a_refusal_leaves_nothing_behind(init, tmp_path, words, mend):
    sensed = {"format": "pointd-model", "version": 1, "mount": "altaz", "provenance": {}}
    (tmp_path / "sensed.json").write_text(json.dumps(sensed | {"coefficients": {"values": {"tpoint:IE*yoke_c": 1}}}))
    failed(init(words), mend)
    assert sorted(each.name for each in tmp_path.iterdir()) == ["new.mod", "sensed.json"]


@pytest.mark.parametrize("name", ["pointd.toml", "pointd.db", "pointd.last-good"])
def test_what_another_site_has_left_is_not_touched(init, tmp_path, name):
    (tmp_path / name).write_text("theirs")
    failed(init(f"--from new.mod --solo --refraction none {SITE}"), name, "left alone")
    assert {each.name for each in tmp_path.iterdir()} == {"new.mod", name}
    assert (tmp_path / name).read_text() == "theirs"
