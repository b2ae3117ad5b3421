"""The files in deploy/, before their own tools and against the server's settings."""

import re
import shutil
import sys

import pytest
import yaml

from pointd.config import ServerSettings, load_config
from tests.deploy.tools import DEPLOY, ROOT, environment, passes, run
from tests.support import CONFIG, MILD, refused

UNIT = DEPLOY / "systemd/pointd.service"
PROMETHEUS = DEPLOY / "prometheus"
MANUAL = ROOT / "docs/deploy/deploying.md"
STOP_MARGIN_S = 20


def rules():
    return [
        rule for group in yaml.safe_load((PROMETHEUS / "alerts.yml").read_text())["groups"] for rule in group["rules"]
    ]


def test_hadolint_finds_nothing_in_the_dockerfile():
    assert passes("hadolint", ROOT / "Dockerfile") == ""


def test_systemd_accepts_the_unit(tmp_path):
    # It also checks that the program exists, and it reports an unknown setting without failing.
    (tmp_path / UNIT.name).write_text(UNIT.read_text().replace("/opt/pointd/bin/pointd", sys.executable))
    assert UNIT.name not in passes("systemd-analyze", "verify", tmp_path / UNIT.name)


def test_the_unit_is_hardened():
    report = passes("systemd-analyze", "security", "--offline=true", UNIT)
    assert float(re.search(r"Overall exposure level .*: ([\d.]+)", report)[1]) <= 1.5


def test_the_unit_lets_the_server_drain_and_outlive_a_worker():
    settings = dict(re.findall(r"^(\w+)=(.*)", UNIT.read_text(), re.MULTILINE))
    assert float(settings["TimeoutStopSec"]) >= ServerSettings().drain_s + STOP_MARGIN_S
    assert (settings["KillMode"], settings["OOMPolicy"]) == ("mixed", "continue")


@pytest.fixture
def compose(tmp_path):
    """Runs `config` on a copy, so that no real .env is read."""
    folder = tmp_path / "deploy/compose"
    folder.mkdir(parents=True)
    shutil.copy(DEPLOY / "compose/compose.yaml", folder)
    return lambda password: run("docker-compose", "config", cwd=folder, env=environment(DATABASE_PASSWORD=password))


def test_the_compose_file_has_no_default_password(compose):
    done = compose("")
    assert done.returncode != 0
    assert "put DATABASE_PASSWORD in .env" in done.stderr


def test_the_compose_file_sets_up_two_replicas_that_only_the_proxy_exposes(compose, tmp_path):
    done = compose("p@ss/word")
    assert done.returncode == 0, done.stderr
    services = yaml.safe_load(done.stdout)["services"]
    assert [name for name, service in services.items() if "ports" in service] == ["proxy"]
    assert all("healthcheck" in service for service in services.values() if "build" not in service)
    (tmp_path / "pointd.toml").write_text(CONFIG)
    upstreams = re.search(r"reverse_proxy (.*) \{", (DEPLOY / "compose/Caddyfile").read_text())[1].split()
    assert len(upstreams) == 2
    for name, port in (each.split(":") for each in upstreams):
        replica = services[name]
        config = load_config(tmp_path / "pointd.toml", replica["environment"])
        assert config.server.port == int(port)
        assert config.storage.url == "postgresql://pointd@database/pointd"
        assert replica["environment"]["PGPASSWORD"] == services["database"]["environment"]["POSTGRES_PASSWORD"]
        assert float(replica["stop_grace_period"].removesuffix("s")) >= config.server.drain_s + STOP_MARGIN_S


def test_prometheus_accepts_the_example_and_its_rules(tmp_path):
    shutil.copytree(PROMETHEUS, tmp_path, dirs_exist_ok=True)
    (tmp_path / "pointd-token").write_text("token")
    assert f"{len(rules())} rules found" in passes("promtool", "check", "config", tmp_path / "prometheus.yml")


def test_the_alerts_fire_when_they_should():
    assert "SUCCESS" in passes("promtool", "test", "rules", PROMETHEUS / "alerts_test.yml")


def test_every_alert_is_seen_to_fire_and_is_in_the_manual():
    cases = yaml.safe_load((PROMETHEUS / "alerts_test.yml").read_text())["tests"]
    fired = {each["alertname"] for case in cases for each in case["alert_rule_test"] if each.get("exp_alerts")}
    explained = set(re.findall(r"^\| `(Pointd\w+)`", MANUAL.read_text(encoding="utf-8"), re.MULTILINE))
    assert {rule["alert"] for rule in rules()} == fired == explained


def test_the_manuals_token_for_prometheus_sees_a_telescope_and_cannot_push_weather(api):
    api.install({})
    token = api.token("prometheus", "weather", telescopes=("dish",))
    scraped = api.get("/metrics", token).text
    assert 'pointd_weather_age_seconds{station="tower"}' in scraped
    assert re.search(r'pointd_active_set\{.*telescope="dish"', scraped)
    refused(api.post("/v1/weather/tower", token, **MILD), 403)
