"""The servers, files and client runs of one case."""

import contextlib
import dataclasses
import http.client
import json
import os
import pathlib
import shutil
import socket
import tempfile
from typing import Any

from . import peers
from .process import ENVIRONMENT, Process, free_port, output_of, pinned

KIB, MIB, GIB = 1 << 10, 1 << 20, 1 << 30
ROOT = pathlib.Path(__file__).resolve().parents[2]
BIN = pathlib.Path(os.environ.get("VARVE_BIN") or ROOT / "build" / "bin").resolve()

Json = dict[str, Any]


@dataclasses.dataclass(frozen=True)
class Settings:
    servers: list[str]
    runtime_s: float
    repeats: int
    scale: float
    server_core: int
    client_core: int
    scratch: pathlib.Path
    varved_flags: list[str]

    def scaled(self, amount: int, least: int = 1) -> int:
        return max(round(amount * self.scale), least)


def fetch(port: int, path: str) -> tuple[int, bytes]:
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=10)) as link:
        link.request("GET", path)
        response = link.getresponse()
        return response.status, response.read()


def as_flags(options: dict[str, object]) -> list[str]:
    return [f"--{name}={value}" for name, value in options.items()]


@dataclasses.dataclass
class Server:
    name: str
    process: Process
    folder: pathlib.Path
    port: int
    stats_port: int = 0
    scheme: str = "http"

    @property
    def url(self) -> str:
        return f"{self.scheme}://127.0.0.1:{self.port}"

    def stats(self) -> Json:
        return dict(json.loads(fetch(self.stats_port, "/stats")[1]))

    def wait(self) -> "Server":
        if self.name == "varve":
            self.process.wait_until(lambda: fetch(self.stats_port, "/readyz")[0] == 200)
        elif self.name in peers.PEERS:
            self.process.wait_until(lambda: fetch(self.port, "/b/1/0")[0] == 200)
        else:
            self.wait_for_port()
        return self

    def wait_for_port(self) -> "Server":
        self.process.wait_until(self._accepts)
        return self

    def evict_from_page_cache(self) -> None:
        """Touches no file but this server's own. Only clean pages can be dropped."""
        output_of(["sync", "--file-system", str(self.folder)])
        for parent, _, names in os.walk(self.folder):
            for name in names:
                with contextlib.suppress(OSError):
                    file = os.open(os.path.join(parent, name), os.O_RDONLY | os.O_NONBLOCK)
                    try:
                        os.posix_fadvise(file, 0, 0, os.POSIX_FADV_DONTNEED)
                    finally:
                        os.close(file)

    def _accepts(self) -> bool:
        socket.create_connection(("127.0.0.1", self.port)).close()
        return True


class Lab(contextlib.ExitStack):
    """Leaving it stops what it started and removes its files."""

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self.settings = settings
        self.folder = pathlib.Path(tempfile.mkdtemp(prefix="varve-bench.", dir=settings.scratch))
        self.folder.chmod(0o755)
        self.callback(shutil.rmtree, self.folder, ignore_errors=True)

    def use_made_up_keys(self, key_id: str = "B" * 20, secret: str = "b" * 40) -> None:
        """For all that is started until the lab is left, in place of the user's own."""
        self.callback(ENVIRONMENT.update, dict(ENVIRONMENT))
        self.callback(ENVIRONMENT.clear)
        for name in [name for name in ENVIRONMENT if name.startswith("AWS_")]:
            del ENVIRONMENT[name]
        ENVIRONMENT.update(AWS_ACCESS_KEY_ID=key_id, AWS_SECRET_ACCESS_KEY=secret,
                           AWS_EC2_METADATA_DISABLED="true")

    def start(self, name: str, command: list[str], port: int = 0, stats_port: int = 0) -> Server:
        process = Process(name, command, self.folder_of(name) / "output.log")
        self.callback(process.kill)
        return Server(name, process, self.folder_of(name), port, stats_port)

    def start_origin(self, idle: bool = False, **options: object) -> Server:
        """The replay tool's own, on the client's core."""
        port = free_port()
        command = [BIN / "varve-replay", f"--origin_listen={port}", *as_flags(options)]
        return self.start("origin", pinned(self.settings.client_core, command, idle), port,
                          port).wait()

    def start_nginx_origin(self, root: pathlib.Path) -> Server:
        port = free_port()
        command = peers.nginx_origin(self.folder_of("nginx-origin"), port, root)
        return self.start("nginx-origin", pinned(self.settings.client_core, command), port).wait()

    def start_varve(self, origin: Server, **flags: object) -> Server:
        return self._start_varve(pinned(self.settings.server_core, []), origin,
                                 {"threads": 1, **flags})

    def start_unpinned_varve(self, origin: Server, **flags: object) -> Server:
        """On all cores, with as many threads as it chooses."""
        return self._start_varve([], origin, flags)

    def _start_varve(self, prefix: list[str], origin: Server, flags: dict[str, object]) -> Server:
        port, admin_port = free_port(), free_port()
        flags = {"origin": origin.url, "listen": f"127.0.0.1:{port}",
                 "admin_listen": f"127.0.0.1:{admin_port}",
                 "cache_dir": self.folder_of("varve") / "store", **flags}
        command = [*prefix, str(BIN / "varved"), *as_flags(flags), *self.settings.varved_flags]
        return self.start("varve", command, port, admin_port).wait()

    def start_floor(self, file: pathlib.Path | None = None) -> Server:
        port = free_port()
        command = [BIN / "floor_server", port, *([file] if file else [])]
        return self.start("floor", pinned(self.settings.server_core, command), port).wait()

    def start_caches(self, names: list[str], origin: Server, ram_bytes: int,
                     disk_bytes: int) -> list[Server]:
        """Those of `names` that were selected."""
        servers = []
        for name in names:
            if name not in self.settings.servers:
                continue
            if name == "varve":
                servers.append(self.start_varve(origin, ram_size=ram_bytes, cache_size=disk_bytes))
                continue
            setup = peers.Setup(self.folder_of(name), free_port(), origin.port, ram_bytes,
                                disk_bytes)
            command = pinned(self.settings.server_core, peers.PEERS[name](setup))
            servers.append(self.start(name, command, setup.port))
        return [server.wait() for server in servers]

    def replay_command(self, job_file: str | None, server: Server | None,
                       **options: object) -> list[object]:
        if server:
            options["url"] = server.url
        if server and server.name == "varve":
            options["admin"] = f"http://127.0.0.1:{server.stats_port}"
        files = [ROOT / "bench" / "jobs" / job_file] if job_file else []
        return [BIN / "varve-replay", *files, *as_flags(options), "--output_format=json"]

    def replay(self, job_file: str | None, server: Server | None, **options: object) -> Json:
        """The report of the last job. Any wrong body or failed request is an error."""
        command = self.replay_command(job_file, server, **options)
        report = json.loads(output_of(pinned(self.settings.client_core, command)))
        return dict(report["jobs"][-1])

    def write_objects(self, folder: pathlib.Path, **options: object) -> None:
        output_of([str(BIN / "varve-replay"), f"--write_objects={folder}", *as_flags(options)])
        output_of(["sync", "--file-system", str(folder)])

    def folder_of(self, name: str) -> pathlib.Path:
        folder = self.folder / name
        folder.mkdir(exist_ok=True)
        return folder
