import json
from datetime import UTC, datetime

from pytest import approx

from pointd.store import tables
from tests.support import MILD, failed, ok, pointd, printed, refused, sky_points

DISH = ["-t", "dish", "-r", "X"]


def test_a_model_comes_in_as_a_proposal_and_leaves_in_another_family(api, tmp_path):
    api.install({"P4": 9}, refraction={"method": "none"})
    (tmp_path / "model.txt").write_text("0 0 0 0 0 0 -0:00:12.345")
    assert "Imported from katpoint" in printed(api.cli("operator", "import", tmp_path / "model.txt", *DISH))
    assert api.correct(az_deg=0, el_deg=45)["delta_el_arcsec"] == approx(9)
    ok(api.approve({"proposal_id": 2}))
    assert api.correct(az_deg=0, el_deg=45)["delta_el_arcsec"] == approx(-12.345)
    assert "  IE        +12.3450" in printed(api.cli("control", "export", *DISH, "--format", "tpoint"))
    assert (
        json.loads(printed(api.cli("control", "export", *DISH, "--set", 1)))["provenance"]["installed_by"] == "approver"
    )
    failed(api.cli("operator", "import", tmp_path / "model.txt", "-t", "polar", "-r", "X"), "alt-az")


def test_a_control_file_is_dated_by_its_sets_installation(api):
    api.install({"P4": 9})
    with api.service.database.writing() as connection:
        connection.execute(
            tables.coefficient_sets.update().values(created_at=datetime(2025, 2, 3, 4, 5, 6, tzinfo=UTC))
        )
    assert "  1 2025 034 04 05 06 0\n" in printed(api.cli("control", "export", *DISH, "--format", "field-system"))


def test_exported_observations_need_no_server(api, tmp_path):
    ok(api.weather(**MILD))
    offset = {"offset_el_arcsec": 2, "offset_cross_el_arcsec": 0, "coefficient_set": api.install({"P4": 30})}
    ok(api.observe([{"az_deg": az, "el_deg": el, **offset} for az, el in zip(*sky_points(5), strict=True)]))
    for format in ("csv", "tpoint"):
        path = tmp_path / f"run.{format}"
        printed(api.cli("control", "observations", "export", "-t", "dish", "--format", format, "-o", path))
        site = ["--latitude-deg", 38.4378, "--height-m", 807, "--wavelength-m", 0.036]
        report = json.loads(printed(pointd("fit", path, "--model", "von-hoerner", "--terms", "P4", *site, "--json")))
        assert report["terms"]["P4"]["value"] == approx(32, abs=0.002)


def test_the_upload_route_takes_a_file_as_it_is_and_only_once(api):
    def upload(text, **query):
        given = {"run": "r", "receiver": "X", "column": "AZ=az_deg", "refracted": True, **query}
        path = "/v1/telescopes/dish/observation-file"
        return api.http.post(path, params=given, content=text.encode("utf-16"), headers=api.headers("control"))

    text = "AZ;el_deg;delta_el_arcsec;time\n1;20;3,5;03/04/2026 21:00\n1;20;3,5;03/04/2026 21:00\n"
    refused(upload(text), 422, "Line 2", "date order")
    refused(upload(text + "never parsed\n" * 200_000), 422, "over 100000 rows")
    assert [ok(upload(text, date_order="day-first"))["accepted"] for _ in range(2)] == [2, 0]
