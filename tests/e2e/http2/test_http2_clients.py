"""Unmodified clients over HTTP/2."""

import hashlib
import os
import pathlib

import pytest
from harness import KiB, MiB, Reply, random_bytes, run
from harness.browser import Browser, needs_chromium


@pytest.fixture
def curl(secure, certificate, tmp_path):
    """Gives curl's exit status, and the version and status of the response. `out` gets the body."""
    def call(target, *arguments, **options):
        ended = run("curl", "-q", "-sS", "--noproxy", "*", "--cacert", certificate.cert, "-o",
                    tmp_path / "out", "-w", "%{http_version} %{http_code}", *arguments,
                    secure.url + target, **options)
        return ended.returncode, ended.stdout
    return call


def test_curl(origin, curl, tmp_path):
    body = random_bytes(5 * MiB)
    (tmp_path / "in").write_bytes(body)
    assert curl("/stated", "-T", tmp_path / "in") == (0, "2 201")
    with open(tmp_path / "in", "rb") as pipe:
        assert curl("/unstated", "-T", "-", stdin=pipe) == (0, "2 201")
    for target in "/stated", "/unstated", "/stated":
        assert curl(target) == (0, "2 200")
        assert (tmp_path / "out").read_bytes() == body
    assert curl("/stated", "--head") == (0, "2 200")
    assert curl("/stated", "--http1.1") == (0, "1.1 200")


def test_curl_sees_a_refusal_in_mid_upload_and_a_response_that_breaks_off(origin, curl, tmp_path):
    (tmp_path / "in").write_bytes(bytes(5 * MiB))
    assert curl("/a", "-T", tmp_path / "in", "-H", "Expect: more") == (0, "2 417")
    origin.route("/cut", Reply(200, bytes(MiB), {"Content-Length": None}, cut_after=100 * KiB))
    assert curl("/cut", "-X", "POST")[0] == 92  # A stream error.


def test_node(start_secure, certificate):
    cache = start_secure(http2_max_streams=16)
    ended = run("node", pathlib.Path(__file__).with_name("fetch_all.mjs"), cache.url, "60",
                env={**os.environ, "NODE_EXTRA_CA_CERTS": str(certificate.cert)})
    assert ended.returncode == 0, ended.stderr
    http = cache.stats()["http"]
    assert (http["http2_connections"], http["http2_requests"]) == (1, 180)


def test_h2load(origin, secure):
    origin.put("/small", bytes(4 * KiB))
    origin.put("/large", bytes(300 * KiB))
    ended = run("h2load", "-n1000", "-c4", "-m128", "-w15", "-W17", secure.url + "/small",
                secure.url + "/large")
    assert "1000 succeeded" in ended.stdout and f"({500 * 304 * KiB}) data" in ended.stdout
    assert secure.stats()["http"]["http2_requests"] == 1000


@needs_chromium
def test_chromium(origin, secure, tmp_path):
    page = {"Content-Type": "text/html", "Set-Cookie": ["a=1", "b=2"], "Cache-Control": "no-store"}
    origin.route("/", Reply(200, b"<p>loaded", page))
    bodies = [random_bytes(n * 997, n) for n in range(199)] + [random_bytes(20 * MiB)]
    for number, body in enumerate(bodies):
        origin.put(f"/{number}", body)
    browser = Browser(tmp_path / "profile", "--ignore-certificate-errors")
    try:
        browser.call("Page.navigate", url=secure.url + "/")
        browser.wait_for_text("loaded")
        digests = browser.evaluate("""Promise.all([...Array(200).keys()].map(async (number) => {
            const body = await (await fetch(`/${number}`)).arrayBuffer();
            await fetch(`/copy/${number}`, {method: "PUT", body});
            const digest = new Uint8Array(await crypto.subtle.digest("SHA-256", body));
            return [...digest].map((byte) => byte.toString(16).padStart(2, "0")).join("");
        })).then((all) => all.join())""")
        protocol = browser.evaluate("performance.getEntriesByType('navigation')[0].nextHopProtocol")
    finally:
        browser.close()
    assert protocol == "h2"
    assert digests.split(",") == [hashlib.sha256(body).hexdigest() for body in bodies]
    assert all(origin.requests(f"/copy/{n}")[0].body == body for n, body in enumerate(bodies))
    assert origin.requests("/copy/0")[0].headers.get_all("Cookie") == ["a=1; b=2"]
