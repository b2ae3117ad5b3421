"""What an operator sees in listings, and is told after a slip. All data are made up."""

import json

import pytest

from tests.support import ago, deltas, failed, ok, pointd, printed, refused, sky_points, write_csv

DISH = ["-t", "dish", "-r", "X"]


def test_the_listing_marks_observations_that_say_or_show_that_they_are_flipped(api):
    rows = {
        "plain": {"encoder_az_deg": 10, "encoder_el_deg": 60},
        "stated": {"delta_el_arcsec": 1, "flipped": True},
        "shown": {"encoder_az_deg": 190, "encoder_el_deg": 120},
    }
    ok(api.observe([{"id": name, "az_deg": 10, "el_deg": 60, **row} for name, row in rows.items()]))
    lines = printed(api.cli("control", "observations", "list", *DISH)).splitlines()
    assert {line.split()[0] for line in lines if "el 60.0°, flipped" in line} == {"stated", "shown"}


def test_a_held_term_is_shown_with_its_usual_name(api):
    api.install({"ECES": 3}, model="tpoint")
    ok(api.observe(deltas(*sky_points(10))))
    shown = printed(api.cli("operator", "proposals", "fit", *DISH, "--terms", "tpoint:IA"))
    assert "Held: tpoint:HESE (ECES) +3.000" in shown


def test_an_export_writes_its_file_beside_json_and_names_the_format(api, tmp_path):
    api.install({"IE": 9}, model="tpoint")
    done = api.cli("control", "export", *DISH, "--format", "tpoint", "-o", tmp_path / "set.mod", "--json")
    assert json.loads(printed(done))["format"] == "tpoint"
    assert "IE +9.0000" in " ".join((tmp_path / "set.mod").read_text().split())
    ok(api.observe(deltas(*sky_points(2))))
    assert "--format csv" in api.cli("control", "observations", "export", *DISH, "-o", tmp_path / "runs.json").stderr


def test_a_vaisala_log_with_no_times_does_not_become_the_present_weather(api, tmp_path):
    log, line = tmp_path / "old.log", "0R2,Ta=8.3C,Ua=70.0P,Pa=921.3H"
    upload = ["weather", "upload", "tower", log, "--protocol", "vaisala"]
    log.write_text(f"0R1,Dm=10D\n{line}\n")
    failed(api.cli("weather", *upload), "Line 2 has no time")
    assert ok(api.get("/v1/weather/tower"))["reading"] is None
    log.write_text(f"0R1,Dm=10D\n{ago(days=3)} {line}\n")
    assert "1 reading accepted" in printed(api.cli("weather", *upload))


@pytest.mark.parametrize(
    ("words", "mend"), [("elevation=15:85", "There are az, el, wind,"), ("el=15:85,wind=0:6", "its own --select")]
)
def test_a_mistyped_selection_is_answered_in_the_command_lines_spelling(tmp_path, words, mend):
    path = write_csv(tmp_path / "run.csv", deltas(*sky_points(10)))
    failed(pointd("fit", path, "--model", "tpoint", "--select", words), mend)


def test_an_upload_with_a_wrong_time_is_taken_back_by_masking_it_and_uploading_again(api):
    def upload(run, time):
        query = {"run": run, "time": time, "receiver": "X", "refracted": True}
        text = "az_deg,el_deg,delta_el_arcsec\n1,20,3\n2,30,4\n"
        path = "/v1/telescopes/dish/observation-file"
        return api.http.post(path, params=query, content=text, headers=api.headers("operator"))

    wrong, right = "2026-04-03T21:00:00Z", "2026-03-04T21:00:00Z"
    ok(upload("first", wrong))
    refused(upload("second", right), 409, "already belong")
    ok(api.post("/v1/telescopes/dish/masks", run="first"))
    assert "still masked: 2 observations" in ok(upload("second", wrong))["warnings"][0]
    assert [ok(upload("second", right))["accepted"] for _ in range(2)] == [2, 0]
    in_use = ok(api.get("/v1/telescopes/dish/observations", masked=False))["items"]
    assert [(each["run"], each["time"]) for each in in_use] == [("second", right)] * 2


def test_a_model_in_place_of_a_run_is_called_a_model(tmp_path):
    (path := tmp_path / "old.mod").write_text("Made up\nT 40 1.0 0.0 0.0\n  IA +360.0\nEND\n")
    failed(pointd("fit", path, "--model", "tpoint"), "old.mod: The file is a TPOINT model")
    (path := tmp_path / "old.json").write_text('{"format": "pointd-model", "version": 1}')
    failed(pointd("fit", path, "--model", "tpoint"), "old.json: The file is a model")


def test_a_fit_of_no_model_names_the_options_that_give_one(tmp_path):
    failed(
        pointd("fit", write_csv(tmp_path / "run.csv", deltas(*sky_points(10)))), "--model tpoint, or fit a model file"
    )
