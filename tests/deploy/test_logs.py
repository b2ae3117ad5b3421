import json
import os
import socket
import sys
from datetime import datetime, timedelta
from subprocess import PIPE

import httpx
import pytest

from pointd.daemon.logs import MOST_WAITING_LINES
from pointd.daemon.redaction import redacted
from tests.deploy.tools import last_records, serving, started
from tests.support import PATIENCE_S, failed, pointd

TOKEN = "pointd_" + "Made-up_0" * 4 + "example"  # as long as a real one


def logging_process(statements, stderr=PIPE, **settings):
    """A process that runs the statements with the server's logging."""
    program = f"""
import logging, threading, warnings
from pointd.config import LogSettings
from pointd.daemon.logs import structured_logs
log = logging.getLogger("pointd.test")
with structured_logs(LogSettings(**{settings!r})):
"""
    return started(sys.executable, "-c", program + "".join(f"    {each}\n" for each in statements), stderr=stderr)


def send_nonsense(server, content=b"nonsense\r\n\r\n"):
    with socket.create_connection(server.address, timeout=PATIENCE_S) as connection:
        connection.sendall(content)
        assert b" 400 " in connection.recv(100)


def test_the_server_logs_json_lines_and_no_token(make_site):
    path, tokens = make_site()
    token = tokens["weather"]
    with serving(path, POINTD_LOG__LEVEL="debug") as server:
        httpx.get(
            f"{server.url}/weatherstation/updateweatherstation.php?ID=tower&PASSWORD={token}&tempf=500",
            timeout=PATIENCE_S,
        )
        httpx.post(f"{server.url}/v1/weather/nowhere/ecowitt/{token}", timeout=PATIENCE_S)
        httpx.get(f"{server.url}/{token}", headers={"Authorization": f"Bearer {token}"}, timeout=PATIENCE_S)
        send_nonsense(server, f"{token} /{token}\r\n\r\n".encode())
        records = [json.loads(server.first_line), *last_records(server)]
    assert token.removeprefix("pointd_") not in str(records)
    for record in records:
        assert list(record)[:4] == ["time", "level", "logger", "message"]
        assert datetime.fromisoformat(record["time"]).utcoffset() == timedelta(0)
    assert f" {server.url} " in records[0]["message"]
    assert ("uvicorn.error", "warning") in [(record["logger"], record["level"]) for record in records]
    assert records[-1]["message"] == "Stopped."


def test_the_start_and_the_stop_are_logged_whatever_the_level(make_site):
    with serving(make_site()[0], POINTD_LOG__LEVEL="error") as server:
        send_nonsense(server)
        assert [record["message"] for record in last_records(server)] == ["Stopped."]


def test_a_refusal_to_start_does_not_show_the_databases_password(make_site):
    variables = {"POINTD_STORAGE__WEATHER_RETENTION_DAYS": "postgresql://pointd:sesame@db/x"}
    done = pointd("serve", "--config", make_site()[0], env=variables)
    failed(done, *variables, "weather_retention_days", "[redacted]")
    assert "sesame" not in done.stderr


@pytest.mark.parametrize("command", ["serve", "token list", "backup night.db"])
@pytest.mark.parametrize("password", ["sesame", "sesame" * 12], ids=["short", "cut short"])
def test_no_command_shows_the_password_of_a_misplaced_url(tmp_path, command, password):
    (tmp_path / "pointd.toml").write_text(f'storage = "postgresql://pointd:{password}@127.0.0.1/pointd"')
    done = pointd(*command.split(), cwd=tmp_path)
    failed(done, "storage", "[redacted]")
    assert "sesame" not in done.stderr


@pytest.mark.parametrize(
    ("text", "left"),
    [
        (f"sent {TOKEN}.", "sent [redacted]."),
        (f"'{TOKEN[:42]}...'", "'[redacted]...'"),
        ("/update.php?ID=tower&PASSWORD=pointd%5Fabc&tempf=50", "/update.php?ID=tower&PASSWORD=[redacted]&tempf=50"),
        ("POST /v1/weather/tower/ecowitt/mistyped/", "POST /v1/weather/tower/ecowitt/[redacted]/"),
        ("postgresql://me:p@ss/w:rd@db:5432/x is away", "postgresql://me:[redacted]@db:5432/x is away"),
        ("host=db password='two words' user=me", "host=db password=[redacted] user=me"),
        ("{'password': 'sesame'}", "{'password': [redacted]}"),
        ("Authorization: Bearer abc", "Authorization: Bearer [redacted]"),
    ],
)
def test_a_secret_is_hidden_and_what_surrounds_it_is_kept(text, left):
    assert redacted(text) == left


@pytest.mark.parametrize(
    "text",
    [
        "on http://127.0.0.1:8400 and http://[::1]:8400",
        "postgresql://me@db:5432/x",
        "postgresql://db:5432/x and postgresql://[::1]:5432",
        "pointd_weather_max_age_seconds",
        "pointd.toml with POINTD_WEATHER_STATIONS__TOWER__MAX_AGE_S",
        "/v1/weather/{station}/ecowitt/{token}",
        'password authentication failed for user "pointd"',
    ],
)
def test_what_is_no_secret_is_left_alone(text):
    assert redacted(text) == text


@pytest.mark.parametrize("form", ["json", "text"])
def test_secrets_are_hidden_wherever_in_a_record_they_are(form):
    statements = [
        f"token, url = {TOKEN!r}, 'postgresql://me:sesame@db/x'",
        "log.info('first %s', token, extra={'where': [url], 'more': {'password': 'sesame', token: token.encode()}})",
        "warnings.warn('second ' + url)",
        "thread = threading.Thread(target=lambda: {}['third ' + token]); thread.start(); thread.join()",
        "type('Failing', (), {'__del__': lambda self: {}['fourth ' + token]})()",
        "log.info('%d', token)",
    ]
    with logging_process(statements, format=form) as process:
        log = process.stderr.read()
    assert TOKEN.removeprefix("pointd_") not in log
    assert "sesame" not in log
    for kept in ("first [redacted]", "second postgresql://me:", "third [redacted]", "fourth [redacted]", "TypeError"):
        assert kept in log
    assert len([line for line in log.splitlines() if not line.startswith(" ")]) == 5


def test_extra_fields_keep_their_types_and_other_libraries_only_warn():
    statements = [
        "log.debug('a\\nb', extra={'status': 409, 'seconds': 0.25, 'who': None, 'age': float('inf'), 'level': 1})",
        "logging.getLogger('sqlalchemy.engine').info('SELECT')",
    ]
    with logging_process(statements, level="debug") as process:
        (record,) = map(json.loads, process.stderr)
    del record["time"]
    head = {"level": "debug", "logger": "pointd.test", "message": "a\nb"}
    assert record == head | {"status": 409, "seconds": 0.25, "who": None, "age": "inf"}


def test_a_terminal_gets_text_that_cannot_steer_it():
    screen, terminal = pytest.importorskip("pty").openpty()
    with logging_process(["log.warning('a\\x1b[2Jb\\nforged', extra={'who': 'Zoë'})"], stderr=terminal) as process:
        assert process.wait(PATIENCE_S) == 0
        first, second = os.read(screen, 1000).decode().splitlines()
    os.close(screen)
    os.close(terminal)
    assert (first.partition(" ")[2], second) == ("WARNING pointd.test: a [2Jb", '    forged who="Zoë"')


def test_lines_that_nobody_reads_are_dropped_and_counted():
    statements = ["for n in range(5000): log.info('x' * 200)", "print('not blocked', flush=True)", "input()"]
    with logging_process(statements) as process:
        assert process.stdout.readline() == "not blocked\n"
        written = dropped = 0
        while written + dropped < 5000:
            record = json.loads(process.stderr.readline())
            written, dropped = written + ("dropped" not in record), dropped + record.get("dropped", 0)
    assert written + dropped == 5000
    assert MOST_WAITING_LINES <= written < 5000


def test_a_server_whose_log_is_not_read_still_answers_and_stops(make_site):
    with serving(make_site()[0]) as server:
        for _ in range(2 * MOST_WAITING_LINES):  # more than the pipe and the queue hold
            send_nonsense(server)
        assert httpx.get(f"{server.url}/readyz", timeout=PATIENCE_S).status_code == 200
        server.terminate()
        assert server.wait(PATIENCE_S) == 0
        assert "Stopped." not in server.stderr.read()
