"""The alerts and the manual name only what a real server exports."""

import re

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.deploy.tools import DEPLOY, ROOT, passes
from tests.support import MILD, X, deltas, eventually, ok, sky_points

ALERTS = (DEPLOY / "prometheus/alerts.yml").read_text()


@pytest.fixture
def api(start_api):
    return start_api("[telescopes.dish.sensors.yoke_c]\n")


@pytest.fixture
def scraped(api):
    drift = {"noise_arcsec": 1, "fast_arcsec": 3, "fast_s": 1e4, "slow_arcsec": 2, "slow_s": 3e5, "max_arcsec": 15}
    api.install({"P4*yoke_c": 1}, drift=drift)
    ok(api.weather(**MILD))
    ok(api.observe(deltas(*sky_points(10))))
    api.correct(az_deg=0, el_deg=45)
    ok(api.get("/v1/telescopes/dish/target", **X, encoder_az_deg=0, encoder_el_deg=45))
    eventually(lambda: "pointd_pointing_degraded{" in api.get("/metrics").text)
    return api.get("/metrics").text


def test_the_alerts_rest_on_metrics_and_routes_that_exist(api, scraped):
    samples = [sample for family in text_string_to_metric_families(scraped) for sample in family.samples]
    assert set(re.findall(r"pointd_\w+", ALERTS)) <= {sample.name for sample in samples}
    assert {"correction", "target"} <= {sample.labels.get("route") for sample in samples}
    # An operation's id is its route's name, which is the label.
    paths = ok(api.get("/openapi.json"))["paths"].values()
    routes = {operation["operationId"] for operations in paths for operation in operations.values()}
    assert set(re.search(r'route=~"(.*?)"', ALERTS)[1].split("|")) <= routes


def test_the_manual_lists_every_metric_and_promtool_accepts_them(scraped):
    manual = (ROOT / "docs/deploy/deploying.md").read_text(encoding="utf-8")
    exported = re.findall(r"^# TYPE (pointd_\w+)", scraped, re.MULTILINE)
    assert set(re.findall(r"^\| `(pointd_\w+)`", manual, re.MULTILINE)) == set(exported)
    assert passes("promtool", "check", "metrics", input=scraped) == ""
