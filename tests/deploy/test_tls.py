import json
import socket
import ssl
from subprocess import TimeoutExpired

import httpx
import pytest

from pointd.config import ServerSettings, load_config
from pointd.daemon.server import Server
from pointd.daemon.tls import tls_context
from pointd.errors import InputError
from pointd.operations.service import running_service
from tests.deploy.tools import last_records, make_certificate, passes, probe, serving
from tests.support import PATIENCE_S, Api, X


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tls")
    certificate, key = make_certificate(folder)
    make_certificate(folder / "other")
    make_certificate(folder / "rsa", ["rsa:2048"])
    passes("openssl", "pkey", "-in", key, "-aes256", "-passout", "pass:sesame", "-out", folder / "encrypted.pem")
    passes("openssl", "x509", "-in", certificate, "-outform", "DER", "-out", folder / "cert.der")
    (folder / "both.pem").write_text(certificate.read_text() + key.read_text())
    lines = certificate.read_text().splitlines(keepends=True)
    (folder / "damaged.pem").write_text("".join(lines[:2] + lines[4:]))
    return folder


def test_a_server_with_a_certificate_speaks_https_only(make_site):
    path, tokens = make_site()
    certificate, _ = make_certificate(path.parent)
    tls = {"POINTD_SERVER__TLS_CERTIFICATE": "cert.pem", "POINTD_SERVER__TLS_KEY": "key.pem"}
    with serving(path, POINTD_SERVER__DRAIN_S=3600, **tls) as server:
        assert server.url.startswith("https://127.0.0.1:")
        api, trusting = Api(server.url, tokens, path), ssl.create_default_context(cafile=certificate)
        with api.http, httpx.Client(base_url=server.url, verify=trusting, timeout=PATIENCE_S) as http:
            api.install({"P4": 12.5}, refraction={"method": "none"})
            assert api.correct(az_deg=0, el_deg=45)["delta_el_arcsec"] == pytest.approx(12.5)
            assert "server" not in http.get("/readyz").raise_for_status().headers
            with pytest.raises(httpx.TransportError):
                httpx.get(server.url.replace("https", "http") + "/readyz")
            assert probe(path, POINTD_SERVER__PORT=server.address[1], **tls).returncode == 0

            # A stop waits for an answer that is partly sent, and not for idle clients.
            angles = {"az_deg": [10.123] * 100_000, "el_deg": [45.456] * 100_000}
            request = {"json": X | angles, "headers": api.headers("control")}
            with http.stream("POST", "/v1/telescopes/dish/corrections", **request) as response:
                server.terminate()
                with pytest.raises(TimeoutExpired):
                    server.wait(0.5)
                assert len(json.loads(response.read())["delta_el_arcsec"]) == 100_000
            assert server.wait(20) == 0  # the event loop itself gives up on an idle client after 30 s
        assert {record["level"] for record in last_records(server)} == {"info"}


def test_the_key_may_be_in_the_certificates_file(files):
    context = tls_context(ServerSettings(tls_certificate=files / "both.pem"))
    assert context.minimum_version == ssl.TLSVersion.TLSv1_2


@pytest.mark.parametrize(
    ("certificate", "key", "message"),
    [
        ("missing.pem", "key.pem", "tls_certificate: .*missing.pem cannot be read: No such file"),
        ("cert.pem", "missing.pem", "tls_key: .*missing.pem cannot be read: No such file"),
        ("cert.pem", "other", "tls_key: .*other cannot be read"),
        ("cert.pem", None, "cert.pem holds no private key.*server.tls_key"),
        (None, "key.pem", "tls_certificate is not"),
        ("key.pem", "cert.pem", "key.pem holds no certificate"),
        ("cert.der", "key.pem", "PEM"),
        ("damaged.pem", "key.pem", "damaged.pem .* cannot be used"),
        ("cert.pem", "other/key.pem", "does not belong"),
        ("cert.pem", "rsa/key.pem", "does not belong"),
        ("cert.pem", "encrypted.pem", "is encrypted.*openssl pkey"),
    ],
)
def test_a_wrong_certificate_or_key_is_named(files, certificate, key, message):
    settings = ServerSettings(tls_certificate=certificate and files / certificate, tls_key=key and files / key)
    with pytest.raises(InputError, match=message):
        tls_context(settings)


def test_a_wrong_key_is_refused_before_the_port_is_tried(make_site, files):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        variables = {
            "POINTD_SERVER__PORT": str(taken.getsockname()[1]),
            "POINTD_SERVER__TLS_CERTIFICATE": str(files / "cert.pem"),
            "POINTD_SERVER__TLS_KEY": str(files / "encrypted.pem"),
        }
        config = load_config(make_site()[0], variables)
        with running_service(config) as service, pytest.raises(InputError, match="is encrypted"):
            Server(service)
