"""varve-replay against varved, its own origin, nginx, and servers that answer wrongly."""

import json
import os
import re
import signal
import subprocess
import xml.etree.ElementTree

import pytest
from harness import BIN, Client, Nginx, Reply, free_port, wait_until
from harness.certificates import Certificate
from harness.util import DEADLINE_S, ROOT

ONE_OBJECT = {"nrfiles": 1, "bs": 5000}
PATH = "/b/5000/0"


def command(*files, **flags):
    return [BIN / "varve-replay", *files, *(f"--{name}={value}" for name, value in flags.items())]


def run(*files, stdin="", env=None, **flags):
    return subprocess.run(command(*files, **flags), input=stdin, capture_output=True, text=True,
                          timeout=2 * DEADLINE_S, env=env)


def jobs(*files, status=0, **flags):
    result = run(*files, output="json", **flags)
    assert result.returncode == status, result.stderr
    return json.loads(result.stdout)["jobs"]


def job(**flags):
    [only] = jobs(**flags)
    return only


def own_origin():
    """Flags that aim the client straight at its own origin."""
    port = free_port()
    return {"origin_listen": port, "url": f"http://127.0.0.1:{port}"}


@pytest.fixture
def through_varved(start_varved):
    """Flags for a varved in front of the replay's own origin."""
    def start(**flags):
        port = free_port()
        varved = start_varved(f"http://127.0.0.1:{port}", **flags)
        return {"origin_listen": port, "url": f"http://127.0.0.1:{varved.port}",
                "admin": f"http://127.0.0.1:{varved.admin.port}"}
    return start


@pytest.fixture
def right_body(tmp_path):
    assert run(write_objects=tmp_path, **ONE_OBJECT).returncode == 0
    return (tmp_path / PATH[1:]).read_bytes()


def test_a_trace_gives_miss_ratios_and_flash_writes(through_varved):
    trace = "key,size\n1,1000\n2,3000\n1,1000\n1,1000\n"
    result = run(trace="-", stdin=trace, **through_varved(ram_size=0))
    assert result.returncode == 0, result.stderr
    assert re.search(r"^  miss ratio +0.5000\n  byte miss ratio +0.6667$", result.stdout, re.M)
    assert re.search(r"origin +2 reads, 3.9 KiB sent", result.stdout)
    assert int(re.search(r"flash bytes written +(\d+)", result.stdout)[1]) >= 4000


@pytest.mark.parametrize("in_process", [False, True])
def test_a_mix_of_everything_verifies(through_varved, tmp_path, in_process):
    target = through_varved() if not in_process else {
        "ioengine": "engine", "cache_dir": tmp_path, "cache_size": "64MiB", "ram_size": "1MiB"}
    report = job(rw="randrw", rwmixread=85, delete_percent=20, range_percent=40, range_size="3k",
                 bssplit="0/5:4k/60:100k/30:700k/5", nrfiles=60, numjobs=2, iodepth=4,
                 number_ios=400, **target)
    assert report["requests"] == report["hits"] + report["misses"] + report["writes"] == 800
    assert min(report["hits"], report["misses"], report["writes"]) > 0
    assert report["engine"]["flash_write_bytes"] > 0


def test_an_ibm_trace_keeps_its_ranges_writes_and_deletes(through_varved):
    trace = ("1 REST.PUT.OBJECT a 900\n2 REST.GET.OBJECT a 900 10 19\n3 REST.HEAD.OBJECT a 900\n"
             "4 REST.DELETE.OBJECT a\n5 REST.GET.OBJECT a 900 0 899\n")
    report = job(trace="-", stdin=trace, **through_varved())
    assert (report["reads"], report["writes"], report["bytes"]) == (3, 2, 1810)
    assert (report["origin"]["writes"], report["misses"]) == (2, 2)


def test_a_job_file_runs_its_groups_in_order_and_plots_them(through_varved, tmp_path):
    text = ("[global]\r\nrw=read\r\nnrfiles=50\r\n[fill]\r\nshuffle\r\n"
            "[it's `<b>`]\r\nstonewall\r\nloops=2\r\n")
    (tmp_path / "jobs.fio").write_text(text, encoding="utf-16")
    fill, again = jobs(tmp_path / "jobs.fio", plot_dir=tmp_path / "plots", **through_varved())
    assert (fill["group"], fill["misses"], fill["origin"]["reads"]) == (0, 50, 50)
    assert (again["group"], again["hits"], again["origin"]["reads"]) == (1, 100, 0)
    assert set(again["latency_us"]) == {"all", "hit"}
    for name in ("throughput", "miss_ratio", "latency"):
        svg = xml.etree.ElementTree.parse(tmp_path / "plots" / f"{name}.svg")
        assert "`<b>`" in "".join(svg.getroot().itertext())


def test_nginx_as_the_origin_is_verified_by_pattern_or_by_comparison(start_varved, tmp_path):
    workload = {"rw": "read", "nrfiles": 20, "bssplit": "1k/50:200k/50", "range_percent": 30,
                "loops": 2}
    with Nginx(tmp_path / "nginx") as nginx:
        assert run(write_objects=nginx.files, **workload).returncode == 0
        origin_url = f"http://127.0.0.1:{nginx.port}"
        workload["url"] = f"http://127.0.0.1:{start_varved(origin_url).port}"
        assert job(**workload)["hits"] > 0
        assert job(verify_origin=origin_url, **workload)["hits"] == 40
        next((nginx.files / "b" / "1024").iterdir()).write_bytes(bytes(1024))
        assert job(verify_origin=origin_url, status=1, **workload)["wrong_bodies"] == 1


@pytest.mark.parametrize("lacks", [[], ["length"], ["length", "http11"], ["range"]])
@pytest.mark.parametrize("verify", [0, 1])
def test_every_framing_is_read(origin, right_body, lacks, verify):
    origin.put(PATH, right_body)
    origin.lack(*lacks)
    report = job(url=origin.url, number_ios=20, range_percent=50, range_size=100, verify=verify,
                 **ONE_OBJECT)
    assert report["requests"] == len(origin.requests()) == 20
    assert report["bytes"] == origin.bytes_sent()


@pytest.mark.parametrize("spoil, field, cause", [
    (lambda body: Reply(200, body[:77] + bytes([body[77] ^ 1]) + body[78:]), "wrong_bodies",
     "byte 77 differs"),
    (lambda body: Reply(200, body[8:] + body[:8]), "wrong_bodies", "byte 0 differs"),
    (lambda body: Reply(200, body[:-1]), "wrong_bodies", "4999 bytes, not 5000"),
    (lambda body: Reply(200, body, cut_after=10), "failed_requests", "cut short"),
    (lambda body: Reply(503), "failed_requests", "status 503"),
    (lambda body: None, "failed_requests", "closed the connection"),
])
def test_a_bad_answer_fails_the_run(origin, right_body, spoil, field, cause):
    origin.route(PATH, spoil(right_body))
    report = job(url=origin.url, number_ios=3, status=1, **ONE_OBJECT)
    assert report[field] == 1
    assert report["errors"][0].startswith(f"GET {PATH}: ") and cause in report["errors"][0]
    report = job(url=origin.url, number_ios=3, continue_on_error=1, status=1, **ONE_OBJECT)
    assert report[field] == 3


def test_a_body_from_before_a_write_is_stale(origin, right_body):
    origin.route(PATH, lambda request: Reply(200, right_body if request.method == "GET" else b""))
    trace = "op,key,size\nGET,0,5000\nPUT,0,5000\nGET,0,5000\n"
    report = job(url=origin.url, trace="-", stdin=trace, status=1)
    assert report["requests"] == 2 and "stale body" in report["errors"][0]


def test_a_stall_times_out_and_a_closed_idle_connection_does_not_fail(origin, right_body):
    origin.put(PATH, right_body)
    with origin.stalled(PATH):
        report = job(url=origin.url, timeout="100ms", status=1, **ONE_OBJECT)
    assert "timed out" in report["errors"][0]
    origin.script(PATH, Reply(200, right_body), None)
    assert job(url=origin.url, number_ios=2, **ONE_OBJECT)["requests"] == 2


def test_latency_at_a_fixed_rate_counts_from_when_a_request_was_due():
    # Ten requests are due within 9 ms, and one connection serves them in 200 ms at best.
    report = job(rate_iops=1000, number_ios=10, origin_latency="20ms", **own_origin())
    assert report["latency_us"]["all"]["max"] >= 190_000
    assert report["miss_ratio"] == 1


@pytest.mark.parametrize("flags", [
    {"rate_iops": 10, "number_ios": 4, "iodepth": 4},
    {"trace": "-", "stdin": "time,key,size\n100,1,1\n103,2,1\n", "trace_speed": 10},
    {"origin_bandwidth": "1MB/s", "bs": "350kB", "nrfiles": 1},
    {"client_bandwidth": "1MB/s", "bs": "350kB", "nrfiles": 1},
    {"time_based": 1, "ramp_time": "50ms", "runtime": "300ms", "nrfiles": 1},
])
def test_each_pace_holds_the_run_back(flags):
    assert job(**flags, **own_origin())["seconds"] >= 0.3


def test_the_status_line_goes_to_standard_error():
    result = run(rate_iops=20, number_ios=10, status_interval="1ms", **own_origin())
    assert re.match(r"\[\d+ s\] \d+ requests, \d+ requests/s", result.stderr)
    assert result.stdout.startswith("replay: 10 requests")


def test_https_checks_the_certificate_and_its_name(through_varved, tmp_path):
    server = Certificate(tmp_path, "server", hosts="IP:127.0.0.1")
    flags = through_varved(tls_cert=server.cert, tls_key=server.key)
    flags.update(url=flags["url"].replace("http:", "https:"), nrfiles=20, bs="300k", rw="randrw")
    assert job(ca_file=server.cert, **flags)["requests"] == 20
    assert "not trusted" in job(status=1, **flags)["errors"][0]
    flags["url"] = flags["url"].replace("127.0.0.1", "localhost")
    assert "mismatch" in job(ca_file=server.cert, status=1, **flags)["errors"][0]


def test_signed_requests_pass_varved_and_a_wrong_secret_does_not(through_varved):
    env = {"AWS_ACCESS_KEY_ID": "REPLAYKEY", "AWS_SECRET_ACCESS_KEY": "replay-secret",
           "AWS_EC2_METADATA_DISABLED": "true"}
    flags = through_varved(origin_type="s3", env=env)
    flags.update(url=flags["url"] + "/bucket", sigv4=1, rw="randrw", delete_percent=20,
                 range_percent=30, range_size=100, nrfiles=5, number_ios=100)
    report = job(env=env, **flags)
    assert report["requests"] == 100 and report["hits"] > 0
    report = job(env={**env, "AWS_SECRET_ACCESS_KEY": "other"}, status=1, **flags)
    assert "status 403" in report["errors"][0]


def test_the_origin_stands_alone_and_a_signal_ends_a_run_with_its_report():
    with subprocess.Popen(command(origin_listen=0), stderr=subprocess.PIPE, text=True) as origin:
        try:
            url = origin.stderr.readline().split()[-1]
            client = Client(int(url.rpartition(":")[2]))
            whole = client.get("/b/100/1")
            assert client.get("/b/100/1", {"Range": "bytes=-10"}).body == whole.body[90:]
            assert client.get("/b/100/1", {"If-None-Match": whole.headers["ETag"]}).status == 304
            assert client.get("/b/100/1", {"If-Match": '"other"'}).status == 412
            assert client.put("/b/100/1", bytes(100)).status == 400
            assert client.get("/other").status == 404
            endless = command(url=url, time_based=1, runtime=DEADLINE_S, rate_iops=200,
                              output="json")
            with subprocess.Popen(endless, stdout=subprocess.PIPE) as replay:
                wait_until(lambda: client.get("/stats").json()["reads"] > 10)
                replay.send_signal(signal.SIGINT)
                report = json.load(replay.stdout)
            assert replay.returncode == 130 and report["interrupted"]
            assert report["jobs"][0]["requests"] > 0
        finally:
            origin.terminate()
    assert origin.returncode == 0


@pytest.mark.parametrize("flags, cause", [
    ({"iodpeth": 4}, "did you mean --iodepth?"),
    ({"bs": "big"}, '--bs: "big" is not a size'),
    ({"trace": "/nonexistent/t.csv"}, "/nonexistent/t.csv: cannot open"),
    ({"trace": "-", "stdin": "key,size\n1,x\n"}, 'standard input:2: the size "x"'),
    ({"trace": "-", "stdin": "key,size\n1,1\n", "trace_speed": 1}, "needs a trace with times"),
    ({"output": "/nonexistent/report"}, "/nonexistent/report: No such file"),
    ({"policy": "lfu"}, "s3fifo"),
    ({"sigv4": 1, "env": {}}, "AWS_ACCESS_KEY_ID"),
])
def test_bad_input_gets_one_line(flags, cause):
    result = run(**flags, **own_origin())
    assert (result.returncode, result.stdout) == (2, "")
    assert cause in result.stderr and result.stderr.count("\n") == 1


def test_every_option_is_documented():
    usage = subprocess.run([BIN / "varve-replay", "--help"], capture_output=True, text=True).stdout
    own_options = re.findall(r"^  --(\w+)", usage.partition("\nPolicy of")[0], re.M)
    manual = "".join((ROOT / "docs" / page).read_text() for page in ("replay.md", "traces.md"))
    assert len(own_options) > 50
    assert [name for name in own_options if not re.search(f"`(--)?{name}[`=]", manual)] == []


@pytest.mark.parametrize("path", sorted((ROOT / "bench" / "jobs").iterdir()), ids=os.path.basename)
def test_the_benchmark_job_files_are_valid(path, tmp_path):
    result = run(path, parse_only=1, cache_dir=tmp_path, **own_origin())
    assert (result.returncode, result.stderr) == (0, "")
