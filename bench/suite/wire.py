"""Cases over TLS. A TLS client costs as much as its server, so they compare the servers' CPU."""

import dataclasses
import os
import pathlib
import re

from . import peers
from .lab import GIB, MIB, Lab, Server
from .process import BenchError, free_port, output_of, pinned
from .results import Comparison, Finding
from .versus_peers import rounds, settle, size_name


def _make_certificate(lab: Lab) -> peers.Certificate:
    made = peers.Certificate(lab.folder / "tls.crt", lab.folder / "tls.key")
    output_of(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256",
               "-nodes", "-days", "2", "-subj", "/CN=localhost", "-addext",
               "subjectAltName=DNS:localhost,IP:127.0.0.1", "-keyout", str(made.key),
               "-out", str(made.cert)])
    return made


def _start_both(lab: Lab, origin: Server, setup: peers.Setup,
                **varve_flags: object) -> list[Server]:
    servers = []
    if "varve" in lab.settings.servers:
        servers.append(lab.start_varve(origin, ram_size=setup.ram_bytes,
                                       cache_size=setup.disk_bytes, **varve_flags))
    if "nginx" in lab.settings.servers:
        command = pinned(lab.settings.server_core, peers.nginx(setup))
        servers.append(lab.start("nginx", command, setup.port).wait_for_port())
    return servers


def _h2load(lab: Lab, server: Server, size: int, count: int, http2: bool) -> int:
    """It has 64 requests under way: on 64 connections, or on 8 with HTTP/2."""
    urls = lab.folder / "urls"
    urls.write_text("".join(f"{server.url}/b/{size}/{number}\n" for number in range(count)))
    manner = ["--clients=8", "--max-concurrent-streams=8"] if http2 else ["--h1", "--clients=64"]
    report = output_of(pinned(lab.settings.client_core, [
        "h2load", *manner, f"--input-file={urls}",
        f"--duration={round(lab.settings.runtime_s * 1000)}ms"]))
    found = re.search(r"(\d+) succeeded, 0 failed.*status codes: \d+ 2xx, 0 3xx, 0 4xx, 0 5xx",
                      report, re.S)
    if not found or int(found[1]) == 0 or http2 != ("Application protocol: h2" in report):
        raise BenchError(f"h2load against {server.name}: {report[-600:]}")
    return int(found[1])


def hits(lab: Lab, size: int, target: float, client: str = "h2load") -> list[Finding]:
    """`client` is "h2load", "h2load over HTTP/2" or "signed". nginx checks no signature."""
    count = min(1000, 64 * MIB // size)
    signed = client == "signed"
    if signed:
        lab.use_made_up_keys()
    certificate, origin = _make_certificate(lab), lab.start_origin()
    setup = peers.Setup(lab.folder_of("nginx"), free_port(), origin.port, 256 * MIB, GIB,
                        certificate=certificate)
    servers = [dataclasses.replace(server, scheme="https") for server in _start_both(
        lab, origin, setup, tls_cert=certificate.cert, tls_key=certificate.key,
        origin_type="s3" if signed else "http")]
    objects = {"bs": size, "nrfiles": count, "ca_file": certificate.cert, "sigv4": int(signed)}

    def load(server: Server) -> int:
        if not signed:
            return _h2load(lab, server, size, count, http2=client.endswith("HTTP/2"))
        return int(lab.replay("hits.fio", server, section="hits", time_based=1,
                              runtime=lab.settings.runtime_s, **objects)["requests"])

    for server in servers:
        lab.replay("hits.fio", server, section="fill", loops=4, **objects)
        load(server)
    comparison = Comparison(f"TLS hit, {size_name(size)}, {client} (CPU us)", target,
                            lower_is_better=True)
    for _, server in rounds(lab, servers):
        reads, before = origin.stats()["reads"], server.process.cpu_seconds()
        requests = load(server)
        comparison.add(server.name, (server.process.cpu_seconds() - before) / requests * 1e6,
                       {"requests/s": requests / lab.settings.runtime_s})
        if origin.stats()["reads"] - reads > requests / 100:
            comparison.faults.append(f"{server.name} missed in a round")
    return [comparison]


def _logged_bytes(log: pathlib.Path) -> int:
    return sum(map(int, log.read_text().split()))


def misses(lab: Lab, size: int, target: float) -> list[Finding]:
    """The origin is nginx over TLS, and the client speaks plain HTTP."""
    count = max(lab.settings.scaled(384 * MIB) // size, 4)
    certificate, folder, port = _make_certificate(lab), lab.folder_of("origin"), free_port()
    (folder / "object").write_bytes(os.urandom(size))
    command = peers.nginx_tls_origin(folder, port, certificate)
    origin = lab.start("origin", pinned(lab.settings.client_core, command), port)
    origin = dataclasses.replace(origin.wait_for_port(), scheme="https")
    disk_bytes = max(2 * lab.settings.repeats * count * size, GIB)
    setup = peers.Setup(lab.folder_of("nginx"), free_port(), port, 256 * MIB, disk_bytes,
                        origin_certificate=certificate)
    servers = _start_both(lab, origin, setup, origin_ca_file=certificate.cert)
    comparison = Comparison(f"miss and store from a TLS origin, {size_name(size)} (CPU us)", target,
                            lower_is_better=True)
    for number, server in rounds(lab, servers):
        options = {"bs": size, "iodepth": 4, "randseed": number, "time_based": 0, "runtime": 600,
                   "number_ios": count}
        before = server.process.cpu_seconds()
        report = lab.replay("misses.fio", server, **options)
        settle(server)
        seconds = server.process.cpu_seconds() - before
        # A fill counts only if it was stored, so the same objects are asked for again.
        sent = _logged_bytes(folder / "sent")
        lab.replay("misses.fio", server, **options)
        settle(server)
        stored = 1 - (_logged_bytes(folder / "sent") - sent) / (count * size)
        if stored <= 0:
            raise BenchError(f"{server.name} stored nothing")
        comparison.add(server.name, seconds / (count * stored) * 1e6,
                       {"stored": stored, "requests/s": report["requests_per_second"]})
    return [comparison]
