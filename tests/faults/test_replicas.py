"""Two servers on one PostgreSQL."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from pointd.config import load_config
from pointd.live.principal import Principal
from pointd.operations.access import tokens
from tests.link import link_to
from tests.load import AT, OFFSETS, Ledger, ask, database_of, repeating
from tests.support import CONFIG, MILD, X, ago, eventually, ok, on_postgres, refused, server_process, weather_csv

pytestmark = on_postgres


@pytest.fixture
def link(cluster):
    with link_to(cluster.port) as made:
        yield made


@pytest.fixture
def replicas(make_site, storage_url, cluster, link):
    """The second reaches the database through `link`."""
    site = make_site()
    linked = {"POINTD_STORAGE__URL": storage_url.replace(f":{cluster.port}/", f":{link.port}/")}
    with ExitStack() as stack, ThreadPoolExecutor() as pool:
        yield list(pool.map(lambda env: stack.enter_context(server_process(*site, env)), [{}, linked]))


def footing(api):
    answer = api.get("/v1/telescopes/dish/correction", **X, **AT).json()
    return [answer.get(name) for name in ("coefficient_set", "weather_reading", "local_offset", "delta_el_arcsec")]


def agree(replicas):
    eventually(lambda: footing(replicas[0]) == footing(replicas[1]))
    return footing(replicas[0])


def test_replicas_that_start_together_migrate_once(tmp_path, storage_url):
    (path := tmp_path / "pointd.toml").write_text(f'{CONFIG}[storage]\nurl = "{storage_url}"')
    with ExitStack() as stack, ThreadPoolExecutor() as pool:
        for api in pool.map(lambda _: stack.enter_context(server_process(path, {})), range(2)):
            ok(api.get("/readyz", None))
    assert len(ask(path, "SELECT * FROM alembic_version")) == 1


def test_every_change_reaches_the_other_replica(replicas):
    one, other = replicas
    installed = one.install({"P4": 5})
    offset = ok(other.post(OFFSETS, **X, along_arcsec=2))["local_offset"]
    reading = ok(one.weather(**MILD))["weather_reading"]
    eventually(lambda: footing(one)[:3] == [installed, reading, offset])
    assert agree(replicas)[:3] == [installed, reading, offset]
    ok(one.post(f"{OFFSETS}/clear", **X))
    assert agree(replicas)[2] is None

    ok(other.http.post("/v1/weather/tower/csv", content=weather_csv(50, hours_ago=1), headers=other.headers("weather")))
    assert agree(replicas)[1] == reading

    with database_of(one.config_path) as database:
        token = tokens.create(load_config(one.config_path, {}), database, Principal("guest", ("control",)), "test")
        eventually(lambda: all(api.get("/v1/telescopes", token).is_success for api in replicas))
        tokens.revoke(database, "guest", None, "test")
    eventually(lambda: all(api.get("/v1/telescopes", token).status_code == 401 for api in replicas))


def test_replicas_share_the_state_of_the_checks_and_merge_channels(replicas):
    one, other = replicas

    def each_in_turn(readings):
        for number, reading in enumerate(readings):
            yield replicas[number % 2].weather(**reading).status_code
            replicas[number % 2].wait_until_weather_is_stored()
            # This catches up first, as it must before it trusts the active set.
            refused(replicas[(number + 1) % 2].post(OFFSETS, **X, along_arcsec=1), 404)

    calm = [MILD | {"time": ago(minutes=minutes)} for minutes in (9, 8, 7, 6)]
    front = [MILD | {"pressure_hpa": 900, "time": ago(minutes=minutes)} for minutes in (5, 4, 3)]
    assert list(each_in_turn(calm + front)) == [200] * 4 + [422, 422, 200]

    for api, line in ((one, "0R2,Pa=901.0H"), (other, "0R2,Ta=12.0C")):
        ok(api.http.post("/v1/weather/tower/vaisala", content=line, headers=api.headers("weather")))
        api.wait_until_weather_is_stored()
    for api in replicas:
        wanted = {"pressure_hpa": 901, "temperature_c": 12}.items()
        eventually(lambda: wanted <= ok(api.get("/v1/weather/tower"))["reading"].items())  # noqa: B023


def test_a_replica_that_was_cut_off_catches_up_and_the_newest_reading_wins(replicas, link):
    one, cut_off = replicas
    first = one.install({"P4": 1})
    agree(replicas)
    with link.silent():
        assert not ok(cut_off.weather(**MILD))["stored"]
        newest = ok(one.weather(**MILD | {"temperature_c": 11}))["weather_reading"]
        ok(one.weather("beach", **MILD | {"pressure_hpa": 1010}))
        ok(cut_off.weather("beach", **MILD | {"pressure_hpa": 1011}))
        second = one.install({"P4": 2})
        eventually(lambda: "Serving from memory only" in cut_off.log())
        assert footing(cut_off)[0] == first
    eventually(lambda: len(ask(one.config_path, "SELECT id FROM weather_readings")) == 4)
    assert agree(replicas)[:2] == [second, newest]
    for api in replicas:
        eventually(lambda: ok(api.get("/v1/weather/beach"))["reading"]["pressure_hpa"] == 1011)  # noqa: B023


def test_a_commit_whose_answer_is_lost_is_served_all_the_same_and_stored_once(replicas, link):
    api = replicas[1]
    api.install({"P4": 1})
    proposal = ok(api.propose({"P4": 2}))
    link.lose_answer_to_commit_of(b"INSERT INTO decisions")
    refused(api.approve(proposal), 503, "whole or not at all")
    eventually(lambda: footing(api)[0] == 2)
    refused(api.approve(proposal), 409, "already approved")

    link.lose_answer_to_commit_of(b"INSERT INTO weather_refusals")
    refused(api.weather(**MILD | {"pressure_hpa": 5}), 422)
    eventually(lambda: api.log().count("being stored again") == 1)
    link.lose_answer_to_commit_of(b"INSERT INTO weather_readings")
    ok(api.weather(**MILD))
    eventually(lambda: api.log().count("being stored again") == 2)
    for table in ("weather_readings", "weather_refusals"):
        assert ask(api.config_path, f"SELECT count(*) FROM {table}") == [(1,)]


def test_a_killed_replica_and_a_crashed_database_cost_no_answer_and_no_acknowledged_write(replicas, cluster):
    (victim, survivor), ledger, answers = replicas, Ledger(), []
    ledger.prepare(victim)
    agree(replicas)

    def some_more_writes():
        sets, runs = len(ledger.sets), len(ledger.runs)
        eventually(lambda: len(ledger.sets) > sets + 2 and len(ledger.runs) > runs + 2)

    with repeating(lambda: answers.append(survivor.correct(**AT)), *ledger.jobs(victim), *ledger.jobs(survivor)):
        some_more_writes()
        victim.process.kill()
        some_more_writes()
        with cluster.stopped():
            before = len(answers)
            eventually(lambda: len(answers) > before + 20)
        some_more_writes()
    served = [each["coefficient_set"] for each in answers]
    assert served == sorted(served)
    with server_process(victim.config_path, victim.tokens) as again:
        agree([again, survivor])
        for api in (again, survivor):
            ledger.audit(api)
