"""Metrics, alert rules, the admin token and the access log."""

import datetime
import json
import os
import re
import signal

import pytest
from harness import BIN, KiB, Reply, Varved, run, wait_until
from harness.util import ROOT
from harness.varved import AWS_KEYS

RULES = ROOT / "daemon" / "packaging" / "prometheus"
TOKEN = "0123456789abcdef-hunter2"


def metrics(cache):
    lines = cache.admin.get("/metrics").body.decode().splitlines()
    return {name: float(v) for name, v in (line.split() for line in lines if line[0] != "#")}


def logged(path):
    return [json.loads(line) for line in path.read_text(encoding="ascii").splitlines()]


def test_metrics_follow_the_traffic(origin, start_cache):
    cache = start_cache(origin_retries=0)
    origin.put("/a", b"body")
    origin.script("/broken", Reply(500))
    for target in ["/a"] * 9 + ["/broken"]:
        cache.get(target)
    # A request is timed after its last byte has gone, and only then is its connection closed.
    wait_until(lambda: cache.stats()["http"]["open_connections"] == 0)
    assert metrics(cache).items() >= {
        'varve_http_request_duration_seconds_count{outcome="hit"}': 8,
        'varve_http_request_duration_seconds_count{outcome="miss"}': 2,
        'varve_cache_requests_total{outcome="hit"}': 8,
        'varve_engine_hits_total{tier="ram"}': 8,
        'varve_http_first_byte_seconds_bucket{outcome="hit",le="+Inf"}': 8,
        'varve_http_responses_total{class="5xx"}': 1,
        "varve_cache_hit_bytes_total": 32,
        "varve_origin_responses_5xx_total": 1,
        "varve_origin_first_byte_seconds_count": 2,
        "varve_server_ready": 1,
    }.items()
    assert metrics(cache)['varve_http_first_byte_seconds_sum{outcome="hit"}'] > 0


def test_metrics_and_alerts_satisfy_promtool(start_cache):
    cache = start_cache(origin_type="s3", env=AWS_KEYS, access_log="-")
    text = cache.admin.get("/metrics").body.decode()
    lint = run("promtool", "check", "metrics", input=text)
    assert (lint.returncode, lint.stdout + lint.stderr) == (0, "")
    rules = (RULES / "varve.rules.yml").read_text()
    assert set(re.findall(r"varve_\w+", rules)) <= set(re.findall(r"varve_\w+", text))
    tested = run("promtool", "test", "rules", RULES / "varve.rules.test.yml")
    assert tested.returncode == 0, tested.stdout + tested.stderr
    for path in RULES / "varve.rules.test.yml", ROOT / "docs" / "monitoring.md":
        assert [a for a in re.findall(r"alert: (\w+)", rules) if a not in path.read_text()] == []


def test_a_token_guards_all_but_health_and_the_empty_page(start_cache, tmp_path):
    (tmp_path / "token").write_text(f"# Rotated yearly\r\n{TOKEN}\r\n", encoding="utf-16")
    cache = start_cache(admin_token_file=tmp_path / "token")
    for target in "/", "/healthz", "/readyz":
        assert cache.admin.get(target).status == 200
    for method, target in [("GET", "/stats"), ("GET", "/metrics"), ("GET", "/history"),
                           ("GET", "/inspect?path=/a"), ("POST", "/purge?prefix=/")]:
        for token, status in (TOKEN, 200), (TOKEN[:-1], 401), ("", 401):
            headers = {"Authorization": f"Bearer {token}", "Host": "cache.test"}
            assert cache.admin.request(method, target, headers).status == status
    assert TOKEN not in cache.log()


def test_a_rebound_name_gets_nothing(cache):
    host = {"Host": f"rebound.test:{cache.admin.port}"}
    assert cache.admin.post("/purge?prefix=/", headers=host).status == 403
    assert cache.admin.get("/inspect?path=/a", host).status == 403
    assert cache.admin.get("/readyz", host).status == 200


def test_beyond_loopback_needs_a_token(origin, tmp_path):
    varved = Varved(tmp_path, origin.url, admin_listen="0.0.0.0:0")
    check = [*varved.command(), "--check_config"]
    assert run(*check).stderr == (
        "varved: --admin_listen: 0.0.0.0:0 is beyond loopback, so it needs --admin_token_file\n")
    (tmp_path / "token").write_text(TOKEN)
    assert run(*check, f"--admin_token_file={tmp_path}/token").returncode == 0


@pytest.mark.parametrize("flag, name, text, cause", [
    ("admin_token_file", "missing", None, "No such file"),
    ("admin_token_file", "token", "hunter2\n", "16 to 1024 characters"),
    ("admin_token_file", "token", f"{TOKEN}\n{TOKEN}\n", "expected one line"),
    ("access_log", "missing/log", None, "No such file"),
    ("access_log", "", None, "Is a directory"),
])
def test_a_faulty_file_gets_one_line_and_changes_nothing(origin, tmp_path, flag, name, text, cause):
    if text:
        (tmp_path / name).write_text(text)
    result = run(*Varved(tmp_path, origin.url, **{flag: tmp_path / name}).command())
    assert result.returncode == 1
    assert re.fullmatch(f"varved: --{flag}: .*{cause}.*\n", result.stderr)
    assert "hunter2" not in result.stderr and not (tmp_path / "store").exists()


def test_the_access_log_tells_what_happened_and_no_secret(origin, start_cache, tmp_path):
    cache = start_cache(access_log=tmp_path / "log.json")
    origin.put("/big", bytes(200 * KiB))
    with cache.connect() as client:
        client.request("GET", "/big", {"User-Agent": '"}\t\\'})
        cache.wait_until_written()
        client.request("GET", "/big", {"Range": "bytes=10-19"})
        client.request("HEAD", "/big")
        client.request("PUT", "/big", {"Authorization": "Bearer hunter2"}, b"new")
        for query in "key=hunter2", "key=hunter2", "hunter2":
            client.request("GET", f"/q?{query}", {"Cookie": "id=hunter2"})
    assert cache.stop() == 0
    assert "hunter2" not in (tmp_path / "log.json").read_text()
    lines = logged(tmp_path / "log.json")
    assert [(e["method"], e["outcome"], e["object_bytes"], e["sent_bytes"]) for e in lines[:3]] == [
        ("GET", "miss", 200 * KiB, 200 * KiB), ("GET", "hit", 200 * KiB, 10),
        ("HEAD", "hit", 200 * KiB, 0)]
    assert (lines[1]["range_offset"], lines[1]["range_length"]) == (10, 10)
    assert (lines[3]["outcome"], lines[3]["object_bytes"]) == ("write", 3)
    assert lines[4]["object"] == lines[5]["object"] != lines[6]["object"]
    assert lines[0]["user_agent"] == '"}\t\\' and lines[0]["client"].startswith("127.0.0.1:")
    age = datetime.datetime.now(datetime.UTC) - datetime.datetime.fromisoformat(lines[0]["time"])
    assert abs(age.total_seconds()) < 600 and all(line["finished"] for line in lines)


def test_the_access_log_names_an_s3_object_by_its_key(start_cache, tmp_path):
    cache = start_cache(origin_type="s3", env=AWS_KEYS, access_log=tmp_path / "log.json")
    with cache.connect() as client:
        client.request("GET", "/bucket/%61%20b?X-Amz-Signature=hunter2&versionId=7")
        client.request("GET", "/a%20b?versionId=7&Signature=hunter2", {"Host": "bucket.localhost"})
    assert cache.stop() == 0
    assert [e["object"] for e in logged(tmp_path / "log.json")] == ["/bucket/a%20b?versionId=7"] * 2


def test_sighup_reopens_the_access_log(start_cache, tmp_path):
    path = tmp_path / "log.json"
    cache = start_cache(access_log=path)
    cache.get("/before")
    wait_until(lambda: cache.stats()["access_log"]["lines"] == 1)
    path.rename(tmp_path / "old.json")
    path.write_text('{"torn')
    cache.process.send_signal(signal.SIGHUP)
    wait_until(lambda: cache.stats()["server"]["reloads"] == 1)
    cache.get("/after")
    assert cache.stop() == 0
    assert [line["object"] for line in logged(tmp_path / "old.json")] == ["/before"]
    assert json.loads(path.read_text().splitlines()[1])["object"] == "/after"


def test_a_stalled_log_costs_lines_and_not_requests(origin, start_cache, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    target = "/" + "a" * 4000
    origin.put(target, b"body")
    with open(tmp_path / "pipe", "r+b", buffering=0):
        cache = start_cache(access_log=tmp_path / "pipe", access_log_buffer="32KiB")
        with cache.connect() as client:
            assert all(client.request("GET", target).body == b"body" for _ in range(100))
        assert cache.stats()["access_log"]["dropped_lines"] > 0
        assert cache.stop() == 0


def test_a_full_disk_is_counted_and_logged_once(start_cache):
    cache = start_cache(access_log="/dev/full")
    for count in 1, 2:
        cache.get("/a")
        wait_until(lambda: cache.stats()["access_log"]["dropped_lines"] == count)
    wait_until(lambda: cache.log().count("No space left") == 1)


def test_the_access_log_is_a_trace(origin, start_cache, tmp_path):
    cache = start_cache(access_log=tmp_path / "log.json")
    for n in range(4):
        origin.put(f"/{n}", bytes(1000))
    for target in ["/0", "/1", "/2", "/3", "/missing"] * 5:
        cache.get(target)
    assert cache.stop() == 0
    trace = [f"--trace={tmp_path}/log.json", "--output=json"]
    summary = json.loads(run(BIN / "varve-sim", *trace, "--summary").stdout)
    assert (summary["requests"], summary["objects"], summary["footprint_bytes"]) == (20, 4, 4000)
    replay = run(BIN / "varve-replay", *trace, "--ioengine=engine", f"--cache_dir={tmp_path}/e",
                 "--cache_size=64MiB", "--ram_size=8MiB")
    job = json.loads(replay.stdout)["jobs"][0]
    assert (job["hits"], job["misses"]) == (16, 4)
