import json
import signal
import socket
import time
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from pointd import errors
from pointd.client import Client, Follower
from tests.support import MILD, NO_REFRACTION, PATIENCE_S, L, X, ago, eventually, ok, server_process

XC = ("X", "cassegrain")
SNAPSHOT = "/v1/telescopes/dish/snapshot"


def follow(api, telescope="dish", **settings):
    return Follower(
        api.url, api.tokens["control"], telescope, **{"interval_s": 0.05, "timeout_s": PATIENCE_S} | settings
    )


def assert_same(local, remote):
    assert type(local) is type(remote)
    for name, value in remote:
        if name == "weather_age_s":
            assert local.weather_age_s == approx(value, abs=5)
        elif name.endswith(("_arcsec", "_deg")) and None not in np.ravel(value):
            assert getattr(local, name) == approx(value, rel=0, abs=1e-6 if name.endswith("arcsec") else 1e-6 / 3600)
        else:
            assert getattr(local, name) == value


@pytest.mark.parametrize("refraction", ["ray-trace", "von-hoerner", "two-term", "none"])
def test_it_gives_the_servers_answers(api, refraction):
    chosen = {"refraction": {"method": refraction, "scale": 0.93}}
    api.install({"P1": 40, "P5": 90, "tpoint:TX": 5, "track:a2": 0.3}, **chosen)
    api.install({"MA": 40, "CH": 90, "TF": 20, "DAF": 4}, "polar", "tpoint", **chosen)
    ok(api.weather(**MILD))
    ok(api.post("/v1/telescopes/polar/local-offsets", **X, cross_arcsec=3, along_arcsec=-4))
    rng = np.random.default_rng(0)
    lon, lat = rng.uniform(-270, 450, 300), np.concatenate([[90, 89.95, 0.2, -0.7], rng.uniform(-90, 90, 296)])
    flipped = rng.random(300) < 0.5
    for name in ("dish", "polar"):
        with follow(api, name) as follower, Client(api.url, api.tokens["control"], timeout_s=PATIENCE_S) as client:
            for axes in (("az_deg", "el_deg"), ("ha_deg", "dec_deg")):
                track = dict(zip(axes, (lon, lat), strict=True), flipped=flipped)
                assert_same(follower.trajectory(*XC, **track), client.trajectory(name, *XC, **track))
                for row in range(10):
                    point = {key: each[row].item() for key, each in track.items()}
                    assert_same(follower.correction(*XC, **point), client.correction(name, *XC, **point))
                    readings = {f"encoder_{axis}": point[axis] for axis in axes}
                    assert_same(follower.target(*XC, **readings), client.target(name, *XC, **readings))


def test_it_follows_sets_weather_and_offsets_while_a_held_copy_does_not(api):
    api.install({"P4": 1}, refraction=NO_REFRACTION)
    with follow(api) as follower:

        def now(source=follower):
            return source.correction(*XC, az_deg=0, el_deg=45)

        held = follower.held()
        with pytest.raises(errors.NotFoundError, match="X/cassegrain"):
            follower.correction("L", "prime", az_deg=0, el_deg=45)
        api.install({"P4": 7}, **L, refraction=NO_REFRACTION)
        api.install({"P4": 2})
        reading = ok(api.weather(**MILD))["weather_reading"]
        ok(api.post("/v1/telescopes/dish/local-offsets", **X, along_arcsec=3))
        eventually(lambda: now().local_offset)
        assert (now().delta_el_arcsec, now().weather_reading, now().flags) == (approx(5), reading, [])
        assert follower.correction("L", "prime", az_deg=0, el_deg=45).delta_el_arcsec == approx(7)
        assert (now(held).delta_el_arcsec, now(held).weather_reading) == (approx(1), "default")


def test_it_tracks_on_flagged_while_the_daemon_is_dead_and_catches_up_after(make_site):
    path, tokens = make_site()
    with socket.create_server(("127.0.0.1", 0)) as free:
        path.write_text(path.read_text().replace("port = 0", f"port = {free.getsockname()[1]}"))
    with server_process(path, tokens) as api:
        api.install({"P7": 30}, refraction=NO_REFRACTION)
        ok(api.weather(**MILD))
        follower, flags = follow(api), []
        for tick in range(40):
            if tick == 20:
                api.process.send_signal(signal.SIGKILL)
            answer = follower.correction(*XC, az_deg=tick, el_deg=20 + tick)
            assert answer.delta_el_arcsec == approx(30 * np.cos(np.radians(20 + tick)))
            flags.append(answer.flags)
            time.sleep(0.05)
    assert flags[:20] == [[]] * 20
    eventually(lambda: follower.correction(*XC, az_deg=0, el_deg=60).flags == ["snapshot_stale"])
    assert "No answer" in follower.problem

    with follower, server_process(path, tokens) as api:
        installed = api.install({"P7": 60})
        eventually(lambda: follower.correction(*XC, az_deg=0, el_deg=60).coefficient_set == installed)
        answer = follower.correction(*XC, az_deg=0, el_deg=60)
        assert (answer.delta_el_arcsec, answer.flags, follower.problem) == (approx(30), [], None)


def test_while_the_daemon_hangs_offsets_still_expire_and_weather_still_ages(make_site, monkeypatch):
    with server_process(*make_site()) as api:
        api.install({"P4": 1}, "backed", refraction=NO_REFRACTION)
        ok(api.weather("airport", **MILD | {"pressure_hpa": 1013}))
        ok(api.weather(**MILD, time=ago(seconds=150)))
        ok(api.post("/v1/telescopes/backed/local-offsets", **X, along_arcsec=3, duration_s=150))
        with follow(api, "backed") as follower:
            api.process.send_signal(signal.SIGSTOP)
            before, held = follower.correction(*XC, az_deg=0, el_deg=45), follower.held()
            assert (before.delta_el_arcsec, before.flags) == (approx(4), [])
            eventually(lambda: follower.age_s > 1)  # so no answer is still on its way
            later = SimpleNamespace(monotonic=lambda: time.monotonic() + 160)
            monkeypatch.setattr("pointd.client.follower.time", later)
            after = follower.correction(*XC, az_deg=0, el_deg=45)
            assert after.local_offset is None
            assert (after.delta_el_arcsec, after.flags) == (approx(1), ["weather_fallback", "snapshot_stale"])
            after = held.correction(*XC, az_deg=0, el_deg=45)
            assert (after.delta_el_arcsec, after.flags) == (approx(4), ["weather_stale", "snapshot_stale"])
            api.process.kill()


def test_it_starts_from_its_cache_when_the_daemon_is_down(make_site, tmp_path):
    cache = tmp_path / "dish.json"
    with server_process(*make_site()) as api:
        api.install({"P4": 12}, refraction=NO_REFRACTION)
        follow(api, cache=cache).close()
        with Follower(api.url, "revoked", "dish", cache=cache, timeout_s=PATIENCE_S) as refused:
            assert "token" in refused.problem
        with pytest.raises(errors.UnauthorizedError):
            Follower(api.url, "revoked", "dish", timeout_s=PATIENCE_S)
    with follow(api, cache=cache) as follower:
        answer = follower.correction(*XC, az_deg=0, el_deg=45)
        assert (answer.delta_el_arcsec, answer.flags) == (approx(12), ["weather_default", "snapshot_stale"])
    with pytest.raises(errors.UnavailableError, match="No answer"):
        follow(api)
    with pytest.raises(errors.UnavailableError, match="of dish, not coast"):
        follow(api, "coast", cache=cache)
    whole = cache.read_text()
    for damaged in ("", whole[:-50], json.dumps(json.loads(whole) | {"format": 3}), whole.replace("P4", "P44")):
        cache.write_text(damaged)
        with pytest.raises(errors.UnavailableError, match=r"dish\.json cannot be used"):
            follow(api, cache=cache)


def test_a_cache_that_could_not_be_written_is_brought_up_to_date_when_it_can(api, tmp_path):
    api.install({})
    cache = tmp_path / "later" / "dish.json"
    with follow(api, cache=cache):
        cache.parent.mkdir()
        eventually(cache.exists)
    assert json.loads(cache.read_text())["configurations"][0]["coefficient_set"] == 1


def test_it_and_the_client_refuse_the_same_arguments(api):
    api.install({})
    with follow(api) as follower, Client(api.url, api.tokens["control"], timeout_s=PATIENCE_S) as client:
        for call, angles, words in (
            ("correction", {"el_deg": 95.0}, "el_deg is 95"),
            ("correction", {"az_deg": float("nan")}, "az_deg is nan"),
            ("correction", {"fliped": True}, "fliped is not known"),
            ("correction", {"az_deg": [120, 200]}, "single values"),
            *(("correction", {"flipped": odd}, "True or False") for odd in ("false", "0", -1, float("nan"), None)),
            ("trajectory", {"az_deg": [1, 2], "flipped": ["false", "false"]}, "True or False"),
            ("trajectory", {"az_deg": [[1], [2, 3]]}, "array of numbers"),
            ("trajectory", {"az_deg": []}, "one or more"),
            ("trajectory", {}, "one or more"),
        ):
            for source, which in ((follower, XC), (client, ("dish", *XC))):
                with pytest.raises(errors.InputError, match=words):
                    getattr(source, call)(*which, **{"az_deg": 0.0, "el_deg": 5.0} | angles)
        odd = {"az_deg": 10, "el_deg": 40, "ha_deg": None, "flipped": np.array([0, 1])}
        assert_same(follower.trajectory(*XC, **odd), client.trajectory("dish", *XC, **odd))


def test_the_snapshot_is_sent_again_only_when_it_has_changed(api):
    def get(tag):
        return api.http.get(SNAPSHOT, headers=api.headers("control") | {"If-None-Match": tag})

    api.install({})
    tag = api.get(SNAPSHOT).headers["ETag"]
    api.install({}, "coast")
    unchanged = get(f"W/{tag}")
    assert (unchanged.status_code, unchanged.content) == (304, b"")
    assert float(unchanged.headers["Pointd-Time"]) == approx(time.time(), abs=30)
    reading = ok(api.weather(**MILD))["weather_reading"]
    assert ok(get(tag))["configurations"][0]["weather"][0]["weather_reading"] == reading
