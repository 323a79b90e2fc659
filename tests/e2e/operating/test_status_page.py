"""The status page, in Chromium. `tools/install-packages browser` installs that."""

import base64
import pathlib

import pytest
from harness import Reply, random_bytes
from harness.browser import Browser, needs_chromium

pytestmark = needs_chromium

TOKEN = "0123456789abcdef"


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
                 f"Records\n{engine['records']}", f"small {engine['small_segments']}",
                 "Kept upload (upload)\t0 B\t0 B\t0 B"):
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
