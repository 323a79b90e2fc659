"""Headless Chromium. `tools/install-packages browser` installs it."""

import json
import os
import shutil
import subprocess

import pytest

from .util import DEADLINE_S, wait_until

needs_chromium = pytest.mark.skipif(
    not shutil.which("chromium"), reason="needs Chromium: tools/install-packages browser")


class Browser:
    """One tab, driven over the DevTools protocol on a pair of pipes."""

    def __init__(self, profile, *more_flags):
        flags = [
            "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
            "--disable-background-networking", "--disable-component-update", "--no-proxy-server",
            "--host-resolver-rules=MAP rebound.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
            "--remote-debugging-pipe", "--window-size=1200,1100", f"--user-data-dir={profile}",
            *more_flags,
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
