import base64
import io
import json
import re
from html import unescape

import numpy as np
from PIL import Image

from pointd.simulator.mechanics import Flaws, Mechanism
from pointd.simulator.night import Telescope
from tests.support import ago, deltas, failed, pointd, printed, sky_points, write_csv

FIT = ["--model", "von-hoerner", "--terms", "P4,P5"]


def test_the_html_report_stands_alone_and_leaves_the_json_clean(tmp_path):
    rows = deltas(*sky_points(20), 3.0, -4 + np.resize([1, -1], 20), id="same", time=[ago(hours=n) for n in range(20)])
    rows.insert(3, rows[0] | {"az_deg": 7, "delta_el_arcsec": 90_000})
    done = pointd("fit", write_csv(tmp_path / "<b>$run.csv", rows), *FIT, "--report", tmp_path / "a.HTML", "--json")
    fit, page = json.loads(printed(done)), (tmp_path / "a.HTML").read_text(encoding="utf-8")
    assert "a.HTML" in done.stderr
    assert "&lt;b&gt;$run.csv" in page
    assert len(fit["warnings"]) == 2
    for words in (fit["verdict"], *fit["warnings"], "<td>−4.00</td>", "<td>+3.00</td>"):
        assert words in unescape(page)
    sources = re.findall(r'(?:src|srcset|href)="([^"]*)"', page)
    pictures = [
        Image.open(io.BytesIO(base64.b64decode(each.removeprefix("data:image/png;base64,")))) for each in sources
    ]
    assert [each.getpixel((0, 0))[0] > 128 for each in pictures] == [False, True] * 8
    assert len(re.findall(r'alt="[^"]{30,}"', page)) == 8


def test_a_pdf_is_made_of_a_flipping_mount_at_an_unknown_latitude(tmp_path):
    telescope = Telescope(Mechanism("equatorial", -30, Flaws(lon_zero=50, lat_zero=20)), 0.21, 1)
    path = write_csv(tmp_path / "$\\bad{$.csv", telescope.observe(30, None, np.random.default_rng(0)))
    printed(pointd("fit", path, "--model", "tpoint", "--terms", "IH,ID", "--report", tmp_path / "a.pdf"))
    content = (tmp_path / "a.pdf").read_bytes()
    assert content.startswith(b"%PDF")
    assert len(re.findall(rb"/Type /Page\b", content)) == 2


def test_a_png_is_made_of_three_points_on_one_axis_that_fit_exactly(tmp_path):
    path = write_csv(tmp_path / "run.csv", deltas(*sky_points(3), None, 2.0))
    printed(pointd("fit", path, "--model", "von-hoerner", "--terms", "P4", "--report", tmp_path / "a.png"))
    with Image.open(tmp_path / "a.png") as picture:
        assert "0.00″ RMS on observations that it was not fitted to, against 2.00″" in picture.text["Description"]
        assert picture.height > 2 * picture.width > 2000


def test_a_report_that_cannot_be_written_is_refused_before_the_file_is_even_read(tmp_path):
    (run := tmp_path / "run.html").write_text("not a run")
    failed(pointd("fit", run, *FIT, "--report", tmp_path / "a.docx"), ".html, .pdf or .png")
    failed(pointd("fit", run, *FIT, "--report", tmp_path / "none" / "a.pdf"), "cannot be written")
    failed(pointd("fit", run, *FIT, "--report", run), "would overwrite")
    (earlier := tmp_path / "earlier.pdf").write_text("kept")
    failed(pointd("fit", run, *FIT, "--report", earlier), "run.html")
    failed(pointd("fit", run, *FIT, "--report", tmp_path / "a.pdf"), "run.html")
    assert earlier.read_text() == "kept"
    assert not (tmp_path / "a.pdf").exists()
