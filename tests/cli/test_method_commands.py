"""Each method is reachable from the command line. All runs are simulated."""

import json
import re

import numpy as np
from pytest import approx

from tests.support import L, X, ago, deltas, failed, five_powers, ok, pointd, printed, sky_points, write_csv

DISH = ["-t", "dish", "-r", "X"]
AZ, EL = sky_points(40)
NOISE = np.random.default_rng(0).normal(0, 1, (2, 40))


def test_fit_takes_constraints_selections_and_masks(tmp_path):
    along = 5 + NOISE[1]
    along[[0, 1]] = 90
    path = write_csv(tmp_path / "run.csv", deltas(AZ, EL, 5 + NOISE[0], along, wind_m_s=np.arange(40)))
    command = ["fit", path, "--model", "von-hoerner", "--terms", "P4", "--tie", "P5=P4", "--fix", "P1=0", "--mask", "1"]
    more = ["--prior", "P7=~0.01", "--select", "wind=0:29", "--clip", 4, "--noise-floor", "--wanted-error-arcsec", 0.05]
    report = json.loads(printed(pointd(*command, *more, "--json")))
    assert (report["observations"], report["clipped"]) == (28, ["row 2 (line 3)"])
    assert report["terms"]["P5"]["value"] == approx(report["terms"]["P4"]["value"]) == approx(5, abs=0.5)
    assert "Noise floor" in printed(pointd(*command, *more))
    assert "Added: fourier:el_d0_0" in printed(
        pointd("fit", path, "--terms", "fourier:xel_d0_0", "--auto", "--mask", "1,2")
    )
    failed(pointd(*command, "--select", "daylight=night", "--latitude-deg", 38), "longitude")
    failed(pointd(*command, "--select", "moon=up"), "'moon' is not known")


def test_terms_and_scan_need_no_server():
    assert re.search(r"P7 \* +ΔE = cos E +arcsec +gravitational sag", printed(pointd("terms", "von-hoerner")))
    powers = ",".join(map(str, five_powers(-42)))
    assert "Offset -42.0" in printed(
        pointd("scan", "--powers", powers, "--step-arcsec", 200, "--beamwidth-arcsec", 360)
    )


def test_joint_fits_comparisons_and_plans(api, tmp_path):
    ok(api.observe(deltas(AZ, EL, NOISE[0], NOISE[1]), run="a"))
    ok(api.observe(deltas(AZ, EL, NOISE[1], 9 + NOISE[0]), run="b"))
    ok(api.observe([row | L for row in deltas(AZ, EL, *NOISE)], run="c"))
    terms = ["--model", "von-hoerner", "--terms", "P4,P5"]
    joint = printed(
        api.cli(
            "operator", "proposals", "joint-fit", "-t", "dish", *terms, "--share", "P5=telescope", "--reference", "X"
        )
    )
    assert re.search(r"P4\[L-X\] +-4\.", joint)
    assert "P4 jumps from" in printed(api.cli("control", "compare", *DISH, *terms))
    groups = ["--group", "low:el=0:45,run=a", "--group", "high:el=45:90,run=a"]
    assert "do not differ" in printed(api.cli("control", "compare", *DISH, *terms, *groups))
    candidates = write_csv(
        tmp_path / "sources.csv", [{"source": f"S{n}", "az_deg": AZ[n], "el_deg": EL[n]} for n in range(20)]
    )
    planned = printed(api.cli("control", "plan", 6, *DISH, "--model", "von-hoerner", "--candidates", candidates))
    assert len(set(re.findall(r"S\d+", planned))) == 6
    assert "Masked 40" in printed(api.cli("operator", "observations", "mask", "-t", "dish", "--run", "b"))


def test_the_running_solution_pads_surveys_scans_and_offsets(api, tmp_path):
    def operator(*arguments):
        return printed(api.cli("operator", *arguments, "-t", "dish"))

    def approve_the_last():
        ok(api.approve(ok(api.get("/v1/proposals"))["items"][0], accept_large_change=True))

    ok(api.observe(deltas(AZ, EL, *NOISE), run="a"))
    assert "X6[X]" in operator("running", "add", "a", "--model", "vla")
    approve_the_last()
    assert "X6, X7" in operator("running", "declare", "feed-replaced", "-r", "X")
    assert "X6 " in operator("proposals", "refit", "-r", "X", "--run", "a")
    printed(api.cli("operator", "pads", "survey", "N8", "S1=-12.5"))
    assert re.search(r"vla:S1 +-12\.500", operator("pads", "move", "N8"))
    approve_the_last()
    assert re.search(r"N8 .*dish", printed(api.cli("operator", "pads", "list")))
    assert "antenna moved to N8" in operator("running", "show")
    survey = write_csv(
        tmp_path / "track.csv", [{"az_deg": az, "height_mm": np.sin(np.radians(2 * az))} for az in range(0, 360, 20)]
    )
    assert re.search(r"track:a2 +\+1\.000", operator("proposals", "track", survey))

    scan = {"id": "s", "time": ago(seconds=0), **X, "az_deg": 9, "el_deg": 50, "coefficient_set": 2}
    (tmp_path / "scan.json").write_text(json.dumps(scan | {"el": {"step_arcsec": 200, "powers": five_powers(12)}}))
    assert "Stored as s" in operator("observations", "scan", tmp_path / "scan.json")
    assert "+12.00″ along" in operator("offset", "set", "-r", "X", "--from-scan")
    assert "in effect" in operator("offset", "list")
    operator("offset", "clear", "-r", "X")
    assert api.correct(az_deg=9, el_deg=50)["local_offset"] is None
    assert re.search(r"X/cassegrain +2 +unknown +1 +12\.00", operator("health"))
