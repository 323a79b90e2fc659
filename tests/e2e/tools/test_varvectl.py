"""varvectl, and the routes of the admin port that it uses."""

import json
import re
import urllib.parse

import pytest
from harness import BIN, KiB, MiB, Reply, random_bytes, run
from harness.util import ROOT
from harness.varved import AWS_KEYS


def varvectl(*arguments, **options):
    return run(BIN / "varvectl", *arguments, **options)


def ask(cache, command, *arguments, **options):
    """Names the ports of `cache`, so that no default is ever used."""
    ports = [f"--admin={cache.admin.url}"] + [f"--url={cache.url}"] * (command == "warm")
    return varvectl(command, *ports, *arguments, env=cache.env, **options)


def fill(origin, cache, *targets):
    for target in targets:
        origin.put(target, b"body")
        cache.get(target)
    cache.wait_until_written()


def test_help_and_version():
    assert re.fullmatch(r"varvectl \d+\.\d+\.\d+\n", varvectl("--version").stdout)
    text = varvectl("--help").stdout
    manual = ROOT / "docs" / "varvectl.md"
    assert "Example:" in text and "Flags of warm:" in text
    assert [f for f in re.findall(r"^  (--\w+)", text, re.M) if f not in manual.read_text()] == []


@pytest.mark.parametrize("arguments, cause", [
    (["purg", "/a"], "the commands are"),
    (["purge"], "purge takes one or more objects"),
    (["purge", "--jobs=2", "/a"], "purge takes no --jobs"),
    (["purge", "--prefx", "/a"], 'unknown flag "--prefx"'),
    (["warm", "--jobs=0", "/a"], '--jobs: "0" is not a whole number from 1 to 256'),
    (["stats", "--interval"], "--interval needs a value"),
])
def test_bad_usage_gets_one_line(cache, arguments, cause):
    result = ask(cache, *arguments)
    assert result.returncode == 2 and re.fullmatch(f"varvectl: {cause}.*\n", result.stderr)


def test_stats_live_and_once(origin, cache):
    fill(origin, cache, "/a")
    for _ in range(3):
        cache.get("/a")
    heading, first, second = ask(cache, "stats", "--count=2", "--interval=10ms").stdout.splitlines()
    assert [row.split()[1] for row in (heading, first, second)] == ["hit%", "75.0", "-"]
    assert re.search(r"^cache\.hits +3$", ask(cache, "stats").stdout, re.M)
    assert json.loads(ask(cache, "stats", "--json").stdout)["cache"]["misses"] == 1


def test_a_token_is_read_from_a_file(start_cache, tmp_path):
    (tmp_path / "token").write_text("0123456789abcdef\n")
    cache = start_cache(admin_token_file=tmp_path / "token")
    refused = ask(cache, "purge", "/a")
    assert refused.returncode == 1 and "--token_file" in refused.stderr
    assert ask(cache, "purge", "/a", "--token_file", tmp_path / "token").stdout == "purged /a\n"


def test_inspect_counts_nothing_and_fetches_nothing(origin, cache):
    origin.put("/big", bytes(MiB), {"Cache-Control": "max-age=600", "X-Note": '"<b>"'})
    cache.get("/big")
    cache.wait_until_written()
    before = cache.restart().stats()
    seen = json.loads(ask(cache, "inspect", "--json", "/big").stdout)
    assert (seen["fresh"], seen["lifetime_seconds"], seen["tier"]) == (True, 600, "flash")
    assert seen["size_bytes"] == seen["stored_bytes"] == MiB
    assert seen["chunks"] == seen["stored_chunks"] == MiB // before["server"]["chunk_bytes"]
    assert 'X-Note: "<b>"\n' in ask(cache, "inspect", cache.url + "/big").stdout
    assert ask(cache, "inspect", "/absent").returncode == 3
    after = cache.stats()
    assert (after["cache"], after["origin"]) == (before["cache"], before["origin"])
    for name in "ram_hits", "flash_hits", "misses", "ram_bytes":
        assert after["engine"][name] == before["engine"][name]


def test_inspect_selects_a_variant(origin, cache):
    origin.put("/a", b"body", {"Vary": "Accept-Language"})
    cache.get("/a", {"Accept-Language": "de"})
    cache.wait_until_written()
    other = ask(cache, "inspect", "/a")
    assert other.returncode == 3 and "by accept-language" in other.stdout
    assert ask(cache, "inspect", "/a", "--header=Accept-Language: de").returncode == 0


def test_purges_outlast_a_crash(origin, cache):
    gone = ["/a%20b?c&d", "/logs/1", "/logs/deep/2", "/u%2Fv"]
    fill(origin, cache, *gone, "/logs", "/logs2/1")
    origin.put("/logs/big", bytes(MiB), {"Vary": "Accept"})
    cache.get("/logs/big")
    cache.wait_until_written()
    cache.restart()
    assert ask(cache, "purge", "/a b?c&d", "https://cdn.test/u%2Fv").returncode == 0
    assert ask(cache, "purge", "--prefix", "/logs/").stdout == "purged /logs/*\n"
    cache.kill()
    cache.restart()
    assert {cache.get(target).outcome for target in [*gone, "/logs/big"]} == {"uri-miss"}
    assert {cache.get(target).outcome for target in ["/logs", "/logs2/1", "/logs/1"]} == {"hit"}


def test_a_prefix_purge_fences_a_fill_in_flight(origin, cache):
    origin.put("/logs/a", b"old")
    with origin.stalled("/logs/a") as stall:
        reader = cache.start_get("/logs/a")
        stall.wait_until_asked()
        origin.put("/logs/a", b"new")
        assert ask(cache, "purge", "--prefix=/logs/").returncode == 0
    reader.finish()
    assert cache.get("/logs/a").body == b"new"


@pytest.mark.parametrize("text, encoding", [
    ("/a b\n/é,1\n", "utf-8"),
    ("Launch files\r\n\r\n# today\r\n /a b \r\nhttps://cdn.test/%C3%A9,1#top", "utf-16"),
    ('Size;PATH\r\n4;"/a b"\r\n;\r\n4;/é,1\r\n', "utf-8-sig"),
    ('Report\npath,size\n/a b,4\n"/é,1",4\n', "utf-8"),
    ("./a b\t4\ré,1\t4\r", "utf-8"),
])
def test_warm_reads_a_list_as_people_save_it(origin, cache, tmp_path, text, encoding):
    targets = ["/a%20b", "/%C3%A9,1"]
    for target in targets:
        origin.put(target, b"body")
    (tmp_path / "list").write_bytes(text.encode(encoding))
    result = ask(cache, "warm", "--list", tmp_path / "list")
    assert result.returncode == 0 and result.stdout.startswith("2 of 2 objects read"), result.stderr
    cache.wait_until_written()
    assert {cache.get(target).outcome for target in targets} == {"hit"}


def test_warm_refuses_a_list_in_a_code_page_before_it_fetches(origin, cache, tmp_path):
    (tmp_path / "list").write_bytes("/a\n/é\n".encode("cp1252"))
    assert "line 2: this is not UTF-8" in ask(cache, "warm", "--list", tmp_path / "list").stderr
    assert origin.requests() == []


def test_warm_tells_what_failed_and_what_was_not_kept(origin, cache):
    fill(origin, cache, "/a")
    origin.put("/private", b"body", {"Cache-Control": "no-store"})
    result = ask(cache, "warm", "--list=-", input="/a\n/missing?key=hunter2\n/private\n")
    assert result.returncode == 1
    assert result.stdout.startswith("2 of 3 objects read (1 were cached already), 1 failed")
    assert "/missing?...: 404" in result.stderr and "could not be stored" in result.stderr


def test_warm_and_purge_an_s3_prefix(origin, start_cache):
    cache = start_cache(origin_type="s3", env=AWS_KEYS, public_read="bucket/")
    keys = ["a b/1+1", "a b/é"]
    paths = ["/bucket/" + urllib.parse.quote(key) for key in keys]
    first = "/bucket?encoding-type=url&list-type=2&prefix=a%20b%2F"
    second = first.replace("?", "?continuation-token=t%2B&")
    for target, key, path in zip([first, second], keys, paths):
        origin.put(path, b"body")
        origin.route(target, Reply(body=(
            f"<ListBucketResult><EncodingType>url</EncodingType><IsTruncated>"
            f"{str(target == first).lower()}</IsTruncated><NextContinuationToken>t+"
            f"</NextContinuationToken><Contents><Key>{urllib.parse.quote_plus(key)}</Key>"
            f"</Contents></ListBucketResult>").encode()))
    result = ask(cache, "warm", "s3://bucket/a b/")
    assert result.stdout.startswith("2 of 2 objects read"), result.stderr
    cache.wait_until_written()
    assert ask(cache, "inspect", "s3://bucket/a b/1+1").returncode == 0
    assert ask(cache, "purge", "--prefix", "s3://bucket/a b/1").returncode == 0
    assert [cache.get(path).outcome for path in paths] == ["uri-miss", "hit"]


def test_check_finds_damage_and_changes_nothing(origin, cache):
    body = random_bytes(10 * KiB)
    origin.put("/a", body)
    cache.get("/a")
    fill(origin, cache, "/b")
    store = cache.flags["cache_dir"]
    assert varvectl("check", store).returncode == 1
    assert cache.stop() == 0
    assert varvectl("check", store).returncode == 0

    with open(store / "varve.segments", "r+b") as segments:
        segments.seek(segments.read().index(body) + 5000)
        segments.write(bytes([body[5000] ^ 1]))

    def snapshot():
        return {path: path.stat().st_mtime_ns for path in store.rglob("*")}
    before = snapshot()
    result = varvectl("check", "--json", store)
    report = json.loads(result.stdout)
    assert (result.returncode, report["sound_records"], report["damaged_records"]) == (3, 1, 1)
    assert snapshot() == before
