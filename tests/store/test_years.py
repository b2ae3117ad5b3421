"""What a request costs the database does not grow with the age of the site. Work is counted here, and never timed."""

import sqlite3
from contextlib import ExitStack, closing, contextmanager
from functools import partial

import psycopg
import pytest
from sqlalchemy import Engine, event

from benchmarks import aged_site, years
from pointd.runtime.background import is_in_background
from tests.support import ok, on_both, serving

DAYS = (196, 392)
"""The first is enough to fill every page, and both are whole weeks."""
WEEKLY = {"masks", "proposals", "decisions", "coefficient_sets", "fits", "trials"}
"""These have so few rows that PostgreSQL may rightly read them whole, until they outgrow a few pages."""


@pytest.fixture(scope="module")
def sample():
    return aged_site.samples()


@contextmanager
def selects():
    seen = []

    def note(_connection, _cursor, statement, parameters, *_):
        # The server's own rounds fall into one request or another by chance, and are no part of its cost.
        if statement.startswith("SELECT") and not is_in_background():
            seen.append((statement, parameters))

    event.listen(Engine, "before_cursor_execute", note)
    try:
        yield seen
    finally:
        event.remove(Engine, "before_cursor_execute", note)


def sqlite_work(connection, statement, parameters):
    """In tens of its machine's steps, which is about what a row takes."""
    ticks = []
    connection.set_progress_handler(lambda: ticks.append(1), 10)
    connection.execute(statement, parameters).fetchall()
    return len(ticks)


def postgres_work(connection, statement, parameters):
    def tables_read(plan):
        return {plan.get("Relation Name")}.union(*map(tables_read, plan.get("Plans", ()))) - {None}

    def rows_seen(plan):
        if (read := tables_read(plan)) and read <= WEEKLY:
            return 0
        own = (plan["Actual Rows"] + plan.get("Rows Removed by Filter", 0)) * plan["Actual Loops"]
        return own + sum(map(rows_seen, plan.get("Plans", ())))

    return rows_seen(
        connection.execute(f"EXPLAIN (ANALYZE, FORMAT JSON) {statement}", parameters).fetchone()[0][0]["Plan"]
    )


def work_of_each_request(path, url, days, sample):
    _, token = aged_site.configure(path, url)
    aged_site.fill(url, days, sample)
    with ExitStack() as stack:
        api = stack.enter_context(serving(path, {"operator": token}))
        service, is_file = api.service, url.startswith("sqlite")
        direct = stack.enter_context(
            closing(sqlite3.connect(service.database.file) if is_file else psycopg.connect(url))
        )
        # In this process, so that their statements are seen.
        service.in_worker = service.read_in_worker = lambda job, *more: job(service.config, service.database, *more)
        asks = {"first /metrics": partial(api.http.get, "/metrics")}
        asks |= {name: partial(api.http.get, address) for name, address in years.reads(api.http).items()}
        asks |= {name: partial(api.post, f"{aged_site.BUSY}/fits", **asked) for name, asked in years.fits().items()}
        work = {}
        for name, ask in asks.items():
            with selects() as seen:
                assert ask().status_code == 200, name
            work[name] = sum((sqlite_work if is_file else postgres_work)(direct, *each) for each in seen)
        assert ok(ask())["observations"] >= aged_site.OBSERVATIONS - 1
        return work


@pytest.mark.long
@on_both
def test_no_page_list_or_fit_of_the_last_night_reads_more_as_the_site_ages(request, backend, tmp_path, sample):
    def new_url(days):
        return (
            f"sqlite:///{tmp_path}/{days}.db"
            if backend == "sqlite"
            else request.getfixturevalue("cluster").new_database()
        )

    young, old = (work_of_each_request(tmp_path / f"{days}.toml", new_url(days), days, sample) for days in DAYS)
    assert young["/console/weather"] > 0
    # The margin is for SQLite's weekly tables, and for PostgreSQL's choice between plans that read a day at most.
    grown = [f"{name}: {young[name]} to {old[name]}" for name in young if old[name] > 1.2 * young[name] + 300]
    assert not grown, "\n".join(grown)
