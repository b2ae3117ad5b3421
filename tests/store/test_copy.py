import sqlite3
from contextlib import closing

import pytest

from pointd.config import load_config
from pointd.errors import PointdError
from pointd.operations import backups
from tests.load import AT, ask
from tests.store.sites import furnish, gives_again, records
from tests.support import CONFIG, MILD, deltas, ok, on_sqlite, pointd, printed, serving

pytestmark = on_sqlite


@pytest.fixture
def new_site(tmp_path, cluster):
    (path := tmp_path / "new.toml").write_text(
        f'{CONFIG}[fits]\nniceness = 0\n[storage]\nurl = "{cluster.new_database()}"'
    )
    return path


def test_a_site_moves_to_postgresql_whole_and_carries_on(make_site, new_site, tmp_path):
    (path, tokens), file, config = make_site(), tmp_path / "pointd.db", load_config(new_site, {})
    with serving(path, tokens) as api:
        answer, fit = furnish(api), ok(api.fit(["P4"]))
        before = records(api)
        with pytest.raises(PointdError, match="Stop it first"):
            backups.copy_to_postgres(config, file, "test")
    content = file.read_bytes()
    assert "observations" in printed(pointd("db", "copy", file, "--config", new_site))
    assert file.read_bytes() == content
    with pytest.raises(PointdError, match="already has"):
        backups.copy_to_postgres(config, file, "test")
    with serving(new_site, tokens) as api:
        assert records(api) == before
        assert gives_again(api, answer)
        assert api.correct(**AT)["weather_reading"] == answer["weather_reading"]
        assert ok(api.post("/v1/telescopes/dish/fits/1/proposal"))["changes"] == before["trials"][0]["changes"]
        assert ok(api.fit(["P4"], trial=True))["fit_id"] == 3
        assert ok(api.approve(fit, accept_large_change=True))["coefficient_set"] == answer["coefficient_set"] + 1
        assert ok(api.observe(deltas([1], [45])))["accepted"] == 1
        assert ok(api.weather(**MILD))["stored"]


def test_a_copy_that_fails_part_way_leaves_postgresql_empty(make_site, new_site, tmp_path):
    path, _ = make_site()
    with pytest.raises(PointdError, match="names SQLite"):
        backups.copy_to_postgres(load_config(path, {}), file := tmp_path / "pointd.db", "test")
    with closing(sqlite3.connect(file)) as connection, connection:
        connection.execute("UPDATE tokens SET id = 3000000000 WHERE id = 4")
    with pytest.raises(PointdError, match=r"tokens.*out of range"):
        backups.copy_to_postgres(load_config(new_site, {}), file, "test")
    assert ask(new_site, "SELECT tablename FROM pg_tables WHERE schemaname = 'public'") == []
