"""Schemathesis makes requests from the API's description, and holds the answers to it."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import MILD, PATIENCE_S, X, deltas, ok, sky_points

CHECKS = [
    *("not_a_server_error", "status_code_conformance", "content_type_conformance"),
    *("response_headers_conformance", "response_schema_conformance"),
    *(
        "negative_data_rejection",
        "missing_required_header",
        "ignored_auth",
        "unsupported_method",
        "allow_header_conformance",
    ),
]
# Any text is a valid body there, and any word a valid `column`, so nothing that can be sent is of the wrong type.
SETTINGS = """
[[operations]]
include-path = "/v1/weather/{station}/{protocol}"
checks.negative_data_rejection.enabled = false
"""


@pytest.mark.long
def test_no_request_fails_the_server_or_departs_from_the_description(start_api, tmp_path):
    api = start_api("[approval]\nallow_self_approval = true")
    api.install({"P4": 1})
    ok(api.weather(**MILD))
    ok(api.observe(deltas(*sky_points(12))))
    ok(api.fit())
    ok(api.post("/v1/telescopes/dish/local-offsets", **X, along_arcsec=1))
    (tmp_path / "schemathesis.toml").write_text(SETTINGS)
    options = {
        "--header": f"Authorization: Bearer {api.token('all', 'operator', 'approver')}",
        "--checks": ",".join(CHECKS),
        "--phases": "examples,coverage,fuzzing",
        "--max-examples": os.environ.get("POINTD_FUZZ_EXAMPLES", "20"),
        "--seed": "1",
        "--generation-database": "none",
        "--request-timeout": str(PATIENCE_S),
        "--suppress-health-check": "all",
    }
    command = [Path(sys.executable).with_name("st"), "run", f"{api.url}/openapi.json"]
    hooks = {
        "SCHEMATHESIS_HOOKS": str(Path(__file__).with_name("plausible.py")),
        "WEATHER_TOKEN": api.tokens["weather"],
    }
    command += map("=".join, options.items())
    done = subprocess.run(command, cwd=tmp_path, env=os.environ | hooks, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    reached = set(re.findall(r'_count{route="(\w+)",status="200"}', api.get("/metrics").text))
    assert reached >= {"correction", "trajectory", "array_corrections", "target", "run_fit", "propose", "snapshot"}
