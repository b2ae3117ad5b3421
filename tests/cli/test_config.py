import pytest

from pointd.config import load_config
from pointd.errors import InputError
from tests.support import CONFIG, failed, pointd, printed


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8", **environment):
        (tmp_path / "site.toml").write_bytes(text.encode(encoding))
        return load_config(tmp_path / "site.toml", environment)

    return load


def test_init_writes_a_configuration_that_works_and_never_overwrites(tmp_path):
    assert "pointd serve" in printed(pointd("init", cwd=tmp_path, fresh=True))
    token = printed(pointd("token", "create", "drive", "--role", "control", "--config", tmp_path / "pointd.toml"))
    assert len(token.split()) == 1
    assert (tmp_path / "pointd.db").exists()
    failed(pointd("init", cwd=tmp_path), "already exists")
    failed(pointd("token", "create", "x", "--role", "control", "--telescope", "gb46", cwd=tmp_path), "gb45")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("port = 0", "prot = 0", "server: 'prot' is not known here. Did you mean port"),
        (', pressure = "sea-level"', "", "weather_stations.airport.pressure is missing"),
        ('weather_station = "ice"', 'weather_station = "snow"', "telescopes.pole.weather_station is 'snow'"),
        ("latitude_deg = -90", "latitude_deg = nan", "telescopes.pole.latitude_deg"),
        ("wavelength_m = 0.21", "wavelength_m = 210", r"configurations\[1\].wavelength_m is 210"),
        ('"L", focus = "prime"', '"X", focus = "cassegrain"', "more than once"),
        ("[server]", "[server", "line 2"),
    ],
)
def test_a_mistake_in_the_configuration_is_named(load, old, new, message):
    with pytest.raises(InputError, match=message):
        load(CONFIG.replace(old, new))


def test_environment_variables_override_keys(load):
    config = load(CONFIG, POINTD_SERVER__PORT="9", POINTD_WEATHER_STATIONS__TOWER__MAX_AGE_S="7", POINTD_TOKEN="x")
    assert (config.server.port, config.weather_stations["tower"].max_age_s) == (9, 7)
    with pytest.raises(InputError, match="POINTD_SERVER__PROT"):
        load(CONFIG, POINTD_SERVER__PROT="9")
    with pytest.raises(InputError, match=r"server\.port is 'x', but must be a valid integer\.$"):
        load(CONFIG, POINTD_SERVER__PORT="x")


def test_a_configuration_saved_on_windows_reads_the_same(load):
    assert load(CONFIG.replace("\n", "\r\n"), "utf-8-sig") == load(CONFIG)
