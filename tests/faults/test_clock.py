"""The server's clock steps. libfaketime moves it for that process alone."""

import time
from contextlib import contextmanager
from pathlib import Path

import pytest
from pytest import approx

from tests.load import AT, OFFSETS, ask
from tests.support import MILD, L, X, ago, eventually, missing, ok, server_process

_LIBRARIES, _NAME = ("lib/*", "lib*", "local/lib"), "faketime/libfaketimeMT.so.1"
SLACK_S = 25
"""For the time that a test itself takes. The smallest step is larger."""


class FakeClock:
    def __init__(self, file):
        self._file, self.ahead_s = file, 0
        library = next((each for folder in _LIBRARIES for each in Path("/usr").glob(f"{folder}/{_NAME}")), None)
        if library is None:
            missing("libfaketime")
        self._env = {"LD_PRELOAD": str(library), "FAKETIME_TIMESTAMP_FILE": str(file)}
        self._env |= {"FAKETIME_NO_CACHE": "1", "FAKETIME_DONT_FAKE_MONOTONIC": "1"}
        self._env["NO_FAKE_STAT"] = "1"  # or all bytecode would seem out of date
        self.step(0)

    def step(self, seconds, seen_by=None):
        before = seen_by and steps_recorded(seen_by)
        self.ahead_s += seconds
        (new := self._file.with_suffix(".new")).write_text(f"{self.ahead_s:+d}")
        new.replace(self._file)
        if seen_by:
            eventually(lambda: steps_recorded(seen_by) > before)

    @contextmanager
    def server(self, site):
        with server_process(*site, env=self._env, fresh=True) as api:
            yield api


@pytest.fixture
def clock(tmp_path):
    return FakeClock(tmp_path / "clock")


def steps_recorded(api):
    return len(ask(api.config_path, "SELECT id FROM audit WHERE action = 'clock stepped'"))


def station(api, name):
    return ok(api.get(f"/v1/weather/{name}"))


def test_steps_either_way_change_no_age_and_shut_out_no_reading(make_site, clock):
    with clock.server(make_site()) as api:
        installed = api.install({})
        ok(api.weather("ice", pressure_hpa=681, temperature_c=-50, dew_point_c=-55, time=ago(seconds=310)))
        died = time.monotonic() - 310
        offset = ok(api.post(OFFSETS, **X, along_arcsec=3, duration_s=600))["local_offset"]
        receipt = ok(api.weather(**MILD))
        sea = MILD | {"pressure_hpa": 1010}
        for name in ("airport", "beach"):
            ok(api.weather(name, **sea, time=ago(seconds=0)))
        for number, step_s in enumerate((-40, 80, 4 * 3600, -9 * 3600, 2), 1):
            clock.step(step_s, seen_by=api)
            answer = api.correct(**AT)
            assert (answer["coefficient_set"], answer["local_offset"], answer["flags"]) == (installed, offset, [])
            assert answer["weather_age_s"] < SLACK_S
            assert station(api, "ice")["stale"]
            assert station(api, "ice")["age_s"] == approx(time.monotonic() - died, abs=SLACK_S)

            warmer = {"temperature_c": 10 + number / 10}
            receipt = ok(api.weather(**MILD | warmer))
            assert api.correct(**AT)["weather_reading"] == receipt["weather_reading"]
            # One station's clock stepped with the server's, and the other's did not.
            for name, ahead_s in (("airport", clock.ahead_s), ("beach", 0)):
                assert ok(api.weather(name, **sea | warmer, time=ago(seconds=-ahead_s)))["in_effect"]
                assert station(api, name)["age_s"] < SLACK_S


def test_an_offset_ends_on_time_after_a_step_back_and_a_restart_changes_nothing(make_site, clock):
    site = make_site()
    with clock.server(site) as api:
        for configuration in (X, L):
            api.install({}, **configuration)
        ok(api.weather(**MILD))
        lasting = ok(api.post(OFFSETS, **X, along_arcsec=3, duration_s=600))["local_offset"]
        ok(api.post(OFFSETS, **L, along_arcsec=3, duration_s=2))
        clock.step(-3600, seen_by=api)
        eventually(lambda: api.correct(**AT, **L)["local_offset"] is None)
        reading = ok(api.weather(**MILD | {"temperature_c": 11}))["weather_reading"]
        api.wait_until_weather_is_stored()
    with clock.server(site) as api:
        answer = api.correct(**AT)
        assert (answer["weather_reading"], answer["local_offset"], answer["flags"]) == (reading, lasting, [])
        assert api.correct(**AT, **L)["local_offset"] is None
        clock.step(7200, seen_by=api)
    with clock.server(site) as api:
        assert api.correct(**AT)["local_offset"] == lasting


def test_after_a_step_back_while_stopped_the_weather_is_kept_but_not_called_fresh(make_site, clock):
    site = make_site()
    with clock.server(site) as api:
        api.install({})
        ok(api.weather(**MILD))
        ok(api.post(OFFSETS, **X, along_arcsec=3, duration_s=2))
        api.wait_until_weather_is_stored()
    clock.step(-3600)
    with clock.server(site) as api:
        assert api.correct(**AT)["flags"] == ["weather_stale"]
        assert station(api, "tower")["reading"]["pressure_hpa"] == MILD["pressure_hpa"]
        assert ok(api.weather(**MILD | {"temperature_c": 11}))["in_effect"]
        assert api.correct(**AT)["flags"] == []
        eventually(lambda: api.correct(**AT)["local_offset"] is None)
