"""What each release stored opens whole and gives the same answers, and its client works against this server."""

import json
import shutil
import socket
import sqlite3
import time
from contextlib import closing

import pytest
from pytest import approx

from tests.compatibility import control_system
from tests.compatibility.comparing import changed_values
from tests.compatibility.release import HERE, RECORDED, recorded, run, unpack, unzipped
from tests.console.pages import Visitor, shows
from tests.load import ask
from tests.support import MILD, ROLES, X, ok, on_both, pointd, printed, refused, serving


@pytest.fixture(params=RECORDED, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture
def site(release, tmp_path):
    """The release's configuration and database, and its token for every role."""
    (tmp_path / "pointd.db").write_bytes(unzipped(release, "pointd.db"))
    shutil.copy(release / "pointd.toml", tmp_path)
    return tmp_path / "pointd.toml", dict.fromkeys(ROLES, recorded(release, "answers")["token"])


def row_counts(file):
    with closing(sqlite3.connect(file)) as database:
        names = [name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
        return {name: database.execute(f"SELECT count(*) FROM {name}").fetchone()[0] for name in names}


def repeat(api, exchanges):
    assert exchanges
    for each in exchanges:
        answer = ok((api.get if each["method"] == "GET" else api.post)(each["path"], **each["given"]))
        if each["path"] == "/v1/audit":  # to which a copy or a restore adds itself
            del answer["items"][: -len(each["answer"]["items"])]
        assert list(changed_values(each["answer"], answer, each["path"])) == []


@on_both
def test_its_database_opens_whole_and_gives_the_same_answers(release, site, backend, storage_url):
    (config, tokens), answers = site, recorded(release, "answers")
    counts = row_counts(config.with_name("pointd.db"))
    assert [name for name, count in counts.items() if not count] == ["spent_ids"]  # which only a restore fills
    if backend == "postgresql":
        config.write_text(f'{config.read_text()}[storage]\nurl = "{storage_url}"\n')
        printed(pointd("db", "copy", config.with_name("pointd.db"), "--config", config))
        counts["audit"] += 1
    with serving(config, tokens) as api:
        assert {name: ask(config, f"SELECT count(*) FROM {name}")[0][0] for name in counts} == counts
        refused(api.get("/v1/telescopes/dish", answers["revoked"]), 401)
        repeat(api, answers["http"])


def test_its_backup_is_restored(release, site):
    config, tokens = site
    config.with_name("pointd.db").unlink()
    config.with_name("backup.db").write_bytes(unzipped(release, "backup.db"))
    printed(pointd("restore", config.with_name("backup.db"), "--config", config))
    exchanges = recorded(release, "answers")["http"]
    reads = exchanges[: [each["method"] for each in exchanges].index("POST")]
    with serving(config, tokens) as api:
        repeat(api, reads)


def test_the_console_shows_its_proposals(site):
    with serving(*site) as api, closing((visitor := Visitor(api.url)).http):
        shows(visitor.sign_in(api.tokens["operator"]), 200, "Overview")
        proposals = ok(api.get("/v1/proposals"))["items"]
        assert len({each["origin"] for each in proposals}) == 7
        for each in proposals:
            shows(visitor.get(f"/proposals/{each['proposal_id']}"), 200, each["telescope"])


def test_a_follower_starts_from_its_cache_and_gives_the_same_answers(release, tmp_path, monkeypatch):
    followed = recorded(release, "answers")["followed"]
    for cache in release.glob("*-snapshot.json"):
        shutil.copy(cache, tmp_path)
    monkeypatch.setattr(time, "time", lambda: followed["at_s"])  # when its local offset was in effect
    monkeypatch.setattr(time, "monotonic", lambda: 0.0)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        answers = control_system.followed(f"http://127.0.0.1:{deaf.getsockname()[1]}", None, tmp_path)
    for answer in (each for some in answers.values() for each in some):
        for flags in answer["flags"] if isinstance(answer["refraction_arcsec"], list) else [answer["flags"]]:
            flags.remove("snapshot_stale")
    assert answers["polar"][0]["local_offset_along_arcsec"] == -4
    assert list(changed_values(followed["answers"], answers)) == []


def test_its_own_client_and_follower_work_against_this_server(release, site, tmp_path):
    if (environment := unpack(release.name, tmp_path)) is None:
        pytest.skip(f"needs the commit {release.name}: git fetch --unshallow")
    assert str(tmp_path) in run(environment, "-c", "import pointd; print(pointd.__file__)")
    with serving(*site) as api:
        ok(api.weather(**MILD))
        ok(api.post("/v1/telescopes/polar/local-offsets", **X, along_arcsec=2))
        theirs = json.loads(run(environment, HERE / "control_system.py", api.url, api.tokens["control"], tmp_path))
        ours = control_system.asked(api.url, api.tokens["control"])
    assert list(changed_values(theirs["asked"], ours)) == []
    assert list(changed_values(theirs["followed"], ours)) == []
    lifts = [ours[name][0]["delta_el_arcsec"] for name in control_system.TELESCOPES]
    assert (theirs["pinned"], theirs["array"]) == (approx(lifts[0]), approx(lifts))
    assert (theirs["accepted"], theirs["scan"]) == (1, approx(50, abs=0.5))
