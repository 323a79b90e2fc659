"""Installs @aws-sdk/client-s3 from npm into the build folder, once."""

import pathlib
import shutil
import subprocess

from harness.util import BIN, ROOT

_SCENARIO = pathlib.Path(__file__).with_name("scenario.mjs")


def _release():
    """The version, and the day of its release, which also pins all that it depends on."""
    # Not among the test packages, since Debian's would displace a Node.js from elsewhere.
    if not shutil.which("npm"):
        subprocess.run([ROOT / "tools" / "install-packages", "conformance"], check=True)
    node = subprocess.run(["node", "--version"], capture_output=True, text=True, check=True).stdout
    # Debian 12 has Node.js 18, which releases after this one no longer support.
    if int(node[1:].split(".")[0]) < 20:
        return "3.967.0", "2026-01-13"
    return "3.1194.0", "2026-12-18"


def install_scenario():
    """Gives the path of scenario.mjs, beside the modules that it imports."""
    version, day = _release()
    folder = BIN.parent / f"aws-sdk-js-{version}"
    if not (folder / "installed").exists():
        folder.mkdir(exist_ok=True)
        (folder / "package.json").write_text("{}")
        subprocess.run(["npm", "install", "--no-package-lock", "--ignore-scripts", "--no-audit",
                        "--no-fund", f"--before={day}T23:59:59Z", f"@aws-sdk/client-s3@{version}"],
                       cwd=folder, check=True, timeout=600)
        (folder / "installed").touch()
    return shutil.copy(_SCENARIO, folder)
