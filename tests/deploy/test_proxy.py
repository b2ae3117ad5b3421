"""The compose file's proxy, really running on loopback, before two stand-ins for the replicas."""

import json
import socket
import ssl
import threading
from contextlib import ExitStack, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import httpx
import pytest

from pointd.api.devices import UNDERGROUND_PATH
from pointd.api.gate import MOST_BODY_BYTES
from tests.deploy.tools import DEPLOY, free_port, make_certificate, passes, started, tool
from tests.support import PATIENCE_S, eventually, ok

CADDYFILE = DEPLOY / "compose/Caddyfile"
TOKEN = "pointd_" + "Ab1" * 14 + "c"
DEVICE_PATHS = [
    f"{UNDERGROUND_PATH}?ID=tower&PASSWORD={TOKEN}",
    f"/v1/weather/tower/ecowitt/{TOKEN}/",
    f"/v1/weather/tower/ecowitt/{TOKEN}/tempf=50",
    f"{UNDERGROUND_PATH}ID=tower&PASSWORD={TOKEN}",
]


class Echo(BaseHTTPRequestHandler):
    def answer(self):
        size = len(self.rfile.read(int(self.headers.get("Content-Length", 0))))
        if self.path != "/readyz":
            self.server.asked.append(self.command)
            if self.server.dying:
                return
        heard = {"replica": self.server.name, "path": self.path, "size": size}
        self.send_response(200)
        self.end_headers()
        self.wfile.write(json.dumps(heard | {"scheme": self.headers["X-Forwarded-Proto"]}).encode())

    do_GET = do_POST = answer  # noqa: N815

    def log_message(self, *_):
        pass


class Replica(ThreadingHTTPServer):
    """While it is `dying`, it passes health checks, and hangs up on every other request."""

    def __init__(self, name):
        super().__init__(("127.0.0.1", 0), Echo)
        self.name, self.asked, self.dying = name, [], False
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def stop(self):
        self.shutdown()
        self.server_close()


def is_listening(port):
    with suppress(ConnectionError), socket.create_connection(("127.0.0.1", port)):
        return True
    return False


@pytest.fixture
def proxy(tmp_path):
    caddy, (certificate, _) = tool("caddy"), make_certificate(tmp_path)
    a, b, secure, plain = Replica("a"), Replica("b"), free_port(), free_port()
    text = CADDYFILE.read_text()
    for theirs, ours in {
        "admin off": "admin off\n\tdefault_bind 127.0.0.1",
        ":8443": f":{secure}",
        ":8080": f":{plain}",
        "/etc/caddy/tls": str(tmp_path),
        "pointd-a:8400": f"127.0.0.1:{a.server_port}",
        "pointd-b:8400": f"127.0.0.1:{b.server_port}",
    }.items():
        assert theirs in text
        text = text.replace(theirs, ours)
    (tmp_path / "Caddyfile").write_text(text)
    with ExitStack() as stack:
        stack.callback(a.stop)
        stack.callback(b.stop)
        log = stack.enter_context((tmp_path / "log").open("w"))
        homes = {"XDG_DATA_HOME": tmp_path, "XDG_CONFIG_HOME": tmp_path}
        stack.enter_context(started(caddy, "run", "--config", tmp_path / "Caddyfile", stderr=log, **homes))
        eventually(lambda: is_listening(secure) and is_listening(plain))
        options = {"verify": ssl.create_default_context(cafile=certificate), "timeout": PATIENCE_S}
        https = stack.enter_context(httpx.Client(base_url=f"https://127.0.0.1:{secure}", **options))
        yield SimpleNamespace(a=a, b=b, https=https, plain=f"http://127.0.0.1:{plain}", log=tmp_path / "log")


def test_requests_go_to_one_replica_and_metrics_to_each(proxy):
    for _ in range(4):
        assert ok(proxy.https.get("/v1/x?y=1")) == {"replica": "a", "path": "/v1/x?y=1", "size": 0, "scheme": "https"}
    for name in "ab":
        heard = ok(proxy.https.get(f"/pointd-{name}/metrics"))
        assert (heard["replica"], heard["path"]) == (name, "/metrics")


def test_a_get_that_a_replica_drops_is_answered_by_the_other(proxy):
    proxy.a.dying = True
    assert ok(proxy.https.get("/v1/x"))["replica"] == "b"
    assert "GET" in proxy.a.asked


def test_a_post_that_a_replica_drops_is_not_repeated_and_its_token_is_not_logged(proxy):
    proxy.a.dying = True
    assert proxy.https.post(DEVICE_PATHS[1], content=b"x", headers={"Referer": DEVICE_PATHS[0]}).status_code == 502
    assert (proxy.a.asked, proxy.b.asked) == (["POST"], [])
    eventually(lambda: '"status":502' in proxy.log.read_text())
    assert TOKEN not in proxy.log.read_text()


def test_the_largest_post_reaches_the_other_replica_whole_when_one_is_down(proxy):
    proxy.a.stop()
    # Up to Caddy 2.11.1, a POST that is the first to find a replica gone loses its body. So a GET finds out.
    assert ok(proxy.https.get("/v1/x"))["replica"] == "b"
    heard = ok(proxy.https.post("/v1/x", content=bytes(MOST_BODY_BYTES)))
    assert (heard["replica"], heard["size"]) == ("b", MOST_BODY_BYTES)


def test_plain_http_is_only_for_weather_devices_and_the_health_check(proxy):
    for path in [*DEVICE_PATHS, "/readyz"]:
        assert ok(httpx.get(proxy.plain + path, timeout=PATIENCE_S))["path"] == path
    for path in ["/", "/v1/telescopes", "/v1/weather/tower", "/pointd-a/metrics"]:
        assert httpx.get(proxy.plain + path, timeout=PATIENCE_S).status_code == 403


def test_nothing_in_the_proxy_cuts_a_long_fit_short():
    adapted = passes("caddy", "adapt", "--config", CADDYFILE)
    assert '"reverse_proxy"' in adapted
    for limit in ("response_header_timeout", "read_timeout", "write_timeout"):
        assert limit not in adapted
