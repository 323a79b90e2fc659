"""Configuration of the other caches: one core, no access log, connections kept alive."""

import dataclasses
import getpass
import os
import pathlib
import resource
import shutil
from collections.abc import Callable

MIB = 1 << 20


@dataclasses.dataclass(frozen=True)
class Certificate:
    cert: pathlib.Path
    key: pathlib.Path


@dataclasses.dataclass(frozen=True)
class Setup:
    folder: pathlib.Path
    port: int
    origin_port: int
    ram_bytes: int
    disk_bytes: int
    # These turn TLS on toward clients and toward the origin. Only nginx heeds them.
    certificate: Certificate | None = None
    origin_certificate: Certificate | None = None


def _descriptor_limit() -> int:
    return min(resource.getrlimit(resource.RLIMIT_NOFILE)[1], 1 << 17)


def _nginx(folder: pathlib.Path, http_block: str) -> list[str]:
    temporary = "".join(f"{kind}_temp_path {folder}/temp; "
                        for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    (folder / "nginx.conf").write_text(f"""
        daemon off; user {getpass.getuser()}; worker_processes 1;
        worker_rlimit_nofile {_descriptor_limit()};
        pid {folder}/nginx.pid; error_log {folder}/error.log;
        events {{ worker_connections 2048; }}
        http {{
          access_log off; server_tokens off; keepalive_requests 100000000; keepalive_timeout 1h;
          sendfile on; {temporary}
          {http_block}
        }}""")
    return ["nginx", "-e", f"{folder}/error.log", "-c", f"{folder}/nginx.conf"]


def _listen(port: int, certificate: Certificate | None) -> str:
    if not certificate:
        return f"listen 127.0.0.1:{port};"
    return f"""listen 127.0.0.1:{port} ssl http2; ssl_protocols TLSv1.3;
        ssl_certificate {certificate.cert}; ssl_certificate_key {certificate.key};"""


def nginx_tls_origin(folder: pathlib.Path, port: int, certificate: Certificate) -> list[str]:
    """Every path gives the file `object`. The size of each body goes to the file `sent`."""
    return _nginx(folder, f"""
        log_format size $body_bytes_sent;
        server {{
          {_listen(port, certificate)} access_log {folder}/sent size;
          root {folder}; expires 1d; try_files /object =404;
        }}""")


def nginx_origin(folder: pathlib.Path, port: int, root: pathlib.Path) -> list[str]:
    return _nginx(folder, f"server {{ listen 127.0.0.1:{port}; root {root}; expires 1d; }}")


def nginx(setup: Setup, tuning: str = "") -> list[str]:
    """Its RAM tier is the page cache, whose size is not its own to set."""
    scheme = "https" if setup.origin_certificate else "http"
    if setup.origin_certificate:
        tuning += f"""proxy_ssl_protocols TLSv1.3; proxy_ssl_verify on; proxy_ssl_name localhost;
            proxy_ssl_trusted_certificate {setup.origin_certificate.cert};"""
    return _nginx(setup.folder, f"""
        open_file_cache max={max(_descriptor_limit() - 4096, 100)} inactive=1h;
        open_file_cache_valid 1h; {tuning}
        proxy_cache_path {setup.folder}/cache levels=1:2 keys_zone=zone:128m
            max_size={setup.disk_bytes // MIB}m inactive=1d use_temp_path=off;
        upstream origin {{
          server 127.0.0.1:{setup.origin_port}; keepalive 128; keepalive_requests 100000000;
        }}
        server {{
          {_listen(setup.port, setup.certificate)}
          location / {{
            proxy_pass {scheme}://origin; proxy_http_version 1.1; proxy_set_header Connection '';
            proxy_cache zone; proxy_cache_lock on; proxy_cache_revalidate on; proxy_buffers 16 64k;
          }}
        }}""")


def nginx_direct(setup: Setup) -> list[str]:
    """Reads with O_DIRECT on a thread pool, so that a slow read holds up no other request."""
    return nginx(setup, "aio threads; directio 512; output_buffers 2 512k;")


def varnish(setup: Setup) -> list[str]:
    """It has no store on flash, so it is given as much RAM as the others have of either."""
    size = max(setup.ram_bytes, setup.disk_bytes) // MIB
    unlogged = """Begin End Link Timestamp Hit Filters VCL_call VCL_return ReqStart ReqMethod ReqURL
        ReqProtocol ReqHeader ReqAcct RespProtocol RespStatus RespReason RespHeader BereqHeader
        BerespHeader ObjHeader"""
    return ["varnishd", "-F", "-j", "none", "-T", "none", "-n", f"{setup.folder}/work",
            "-a", f"127.0.0.1:{setup.port}", "-b", f"127.0.0.1:{setup.origin_port}",
            "-s", f"malloc,{size}m", "-p", "thread_pools=1", "-p", "thread_pool_min=200",
            "-p", "timeout_idle=3600", "-p", "http_gzip_support=off",
            "-p", "vsl_mask=" + ",".join(f"-{tag}" for tag in unlogged.split())]


def traffic_server(setup: Setup) -> list[str]:
    folder = setup.folder
    etc = folder / "etc"
    for name in ("etc", "run", "log", "cache"):
        (folder / name).mkdir()
        # Started by root, it goes on as its own user.
        if os.geteuid() == 0:
            shutil.chown(folder / name, "trafficserver")
    shutil.copytree("/etc/trafficserver/body_factory", etc / "body_factory")
    shutil.copy("/etc/trafficserver/ip_allow.yaml", etc)
    for name in ("cache", "hosting", "parent", "plugin", "splitdns", "ssl_multicert", "volume"):
        (etc / f"{name}.config").touch()
    (etc / "storage.config").write_text(f"{folder}/cache {setup.disk_bytes // MIB}M\n")
    (etc / "remap.config").write_text(f"map / http://127.0.0.1:{setup.origin_port}/\n")
    records = {
        "admin.user_id": "trafficserver" if os.geteuid() == 0 else "#-1",
        "http.server_ports": f"{setup.port}:ip-in=127.0.0.1",
        "dns.nameservers": "127.0.0.1",
        "dns.resolv_conf": "NULL",
        "crash_log_helper": "NULL",
        "exec_thread.autoconfig": 0,
        "exec_thread.limit": 1,
        "exec_thread.affinity": 0,
        "accept_threads": 0,
        "log.logging_enabled": 0,
        "http.wait_for_cache": 1,
        "http.insert_request_via_str": 0,
        "cache.ram_cache.size": setup.ram_bytes,
        "cache.ram_cache_cutoff": 4 * MIB,
        "cache.ram_cache.use_seen_filter": 0,
        "cache.min_average_object_size": 4000,
    }
    (etc / "records.config").write_text("".join(
        f"CONFIG proxy.config.{name} {'INT' if isinstance(value, int) else 'STRING'} {value}\n"
        for name, value in records.items()))
    layout = {
        "prefix": "/usr", "exec_prefix": "/usr", "bindir": "/usr/bin", "sbindir": "/usr/sbin",
        "libdir": "/usr/lib/trafficserver", "libexecdir": "/usr/lib/trafficserver/modules",
        "includedir": "/usr/include", "sysconfdir": etc, "datadir": folder / "cache",
        "cachedir": folder / "cache", "localstatedir": folder / "run",
        "runtimedir": folder / "run", "logdir": folder / "log",
    }
    (folder / "runroot.yaml").write_text("".join(f"{k}: {v}\n" for k, v in layout.items()))
    return ["traffic_server", f"--run-root={folder}/runroot.yaml"]


PEERS: dict[str, Callable[[Setup], list[str]]] = {
    "nginx": nginx, "nginx-direct": nginx_direct, "varnish": varnish, "ats": traffic_server,
}
