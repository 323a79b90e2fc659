"""The status page, in Chromium. `tools/install-packages browser` installs that."""

import base64
import json
import os
import pathlib
import shutil
import subprocess

import pytest
from harness import Reply, random_bytes, wait_until
from harness.util import DEADLINE_S

pytestmark = pytest.mark.skipif(
    not shutil.which("chromium"), reason="needs Chromium: tools/install-packages browser")

TOKEN = "0123456789abcdef"


class Browser:
    """One tab, driven over the DevTools protocol on a pair of pipes."""

    def __init__(self, profile):
        flags = [
            "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
            "--disable-background-networking", "--disable-component-update", "--no-proxy-server",
            "--host-resolver-rules=MAP rebound.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
            "--remote-debugging-pipe", "--window-size=1200,1100", f"--user-data-dir={profile}",
        ] + ["--no-sandbox"] * (os.geteuid() == 0)
        # Chromium reads commands from descriptor 3, and answers on 4.
        self.process = subprocess.Popen(
            ["sh", "-c", 'exec timeout 600 chromium "$@" 3<&0 4>&1 >/dev/null', "sh", *flags],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        self.events, self._input, self._last_id, self._session = [], b"", 0, {}
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **target)

    def call(self, method, **params):
        self._last_id += 1
        message = {"id": self._last_id, "method": method, "params": params, **self._session}
        self.process.stdin.write(json.dumps(message).encode() + b"\0")
        self.process.stdin.flush()
        while (answer := self._receive()).get("id") != self._last_id:
            self.events.append(answer)
        return answer.get("result", {})

    def evaluate(self, script):
        answer = self.call("Runtime.evaluate", expression=script, awaitPromise=True)
        return answer.get("result", {}).get("value")

    def wait_for_text(self, text):
        wait_until(lambda: text in (self.evaluate("document.body.innerText") or ""), repr(text))

    def close(self):
        self.process.terminate()
        self.process.communicate(timeout=DEADLINE_S)

    def _receive(self):
        while b"\0" not in self._input:
            piece = self.process.stdout.read1()
            assert piece, "Chromium has gone"
            self._input += piece
        message, self._input = self._input.split(b"\0", 1)
        return json.loads(message)


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    tab = Browser(tmp_path_factory.mktemp("profile"))
    yield tab
    tab.close()


def test_the_page_shows_the_cache_with_no_outside_asset(browser, origin, start_cache, tmp_path):
    (tmp_path / "token").write_text(TOKEN)
    cache = start_cache(admin_token_file=tmp_path / "token")
    for n in range(10):
        origin.put(f"/{n}", random_bytes(200_000, n))
        cache.get(f"/{n}")
    bearer = {"Authorization": f"Bearer {TOKEN}"}
    cache.stats = lambda: cache.admin.get("/stats", bearer).json()
    cache.wait_until_written()
    for n in range(30):
        cache.get(f"/{n % 10}")
    engine = cache.stats()["engine"]
    browser.call("Network.enable")
    browser.call("Page.navigate", url=cache.admin.url)
    browser.wait_for_text("Admin token")
    browser.evaluate(f"token.value = '{TOKEN}'; login.requestSubmit()")
    for text in ("Hit ratio\n75%", "bytes, mean 75%", "Capacity\n64 MiB", "Write amplification\n1",
                 f"Records\n{engine['records']}", f"small {engine['small_segments']}"):
        browser.wait_for_text(text)
    assert browser.evaluate("[...document.querySelectorAll('path')].every(p => p.getBBox().x > 0)")
    assert "NaN" not in browser.evaluate("document.body.innerHTML")
    picture = browser.call("Page.captureScreenshot", captureBeyondViewport=True)["data"]
    pathlib.Path(tmp_path, "status.png").write_bytes(base64.b64decode(picture))

    urls = {event["params"]["request"]["url"] for event in browser.events
            if event.get("method") == "Network.requestWillBeSent"}
    assert urls and all(url.startswith((cache.admin.url + "/", "data:")) for url in urls)
    assert cache.stop() == 0
    browser.wait_for_text("varved does not answer")


def test_no_page_can_purge(browser, origin, cache):
    origin.route("/page", Reply(body=b"a page", headers={"Content-Type": "text/html"}))
    rebound = f"http://rebound.test:{cache.admin.port}"
    for page, text, admin in (origin.url + "/page", "a page", cache.admin.url), (
            rebound, "Host must be localhost", rebound):
        browser.call("Page.navigate", url=page)
        browser.wait_for_text(text)
        answered = browser.evaluate(
            f"fetch('{admin}/purge?prefix=/', {{method: 'POST', mode: 'no-cors', "
            "referrerPolicy: 'no-referrer'}).then(() => true)")
        assert answered and cache.stats()["cache"]["purges"] == 0
