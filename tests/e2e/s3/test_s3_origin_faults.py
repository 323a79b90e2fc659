"""What other caches got wrong that takes a watched or misbehaving origin to show, cold and warm."""

import concurrent.futures
import contextlib
import email.utils
import socket
import time

import pytest
from harness import Aborted, GiB, KiB, MiB, Pattern, Reply, free_port, random_bytes, wait_until
from harness.ports import black_hole
from s3kit import error_code
from s3kit.forwarder import Forwarder
from s3kit.signing import crc32

CHUNK = 32 * KiB  # Of the smallest store.
FIRST_CHUNK = {"Range": "bytes=0-0"}  # Warms an object in part, so that it still needs the origin.
SLOW_DOWN = Reply(503, b"<Error><Code>SlowDown</Code></Error>")


def test_head_fetches_no_body(origin, scripted, prime):
    origin.put("/b/k", bytes(MiB))
    prime(scripted, "/b/k")
    before = origin.bytes_sent()
    head = scripted.head("/b/k")
    assert (head.status, origin.bytes_sent()) == (200, before)
    get = scripted.get("/b/k")
    assert all(head.headers[name] == get.headers[name] for name in ("Content-Length", "ETag"))


@pytest.mark.parametrize("version", ["s3v4", "s3"])
def test_presigned_urls_share_one_fill(origin, scripted, prime, version):
    origin.put("/b/k", b"data")
    prime(scripted, "/b/k")
    urls = [scripted.presign("get_object", "b", "k", life, version) for life in (600, 700)]
    assert [scripted.unsigned.get(url).body for url in urls] == [b"data", b"data"]

    brief = scripted.presign("get_object", "b", "k", 1, version)
    wait_until(lambda: scripted.unsigned.get(brief).status != 200, "the URL to expire")
    for url in brief, urls[0].replace("/k?", "/l?"), urls[0].replace("Signature=", "Signature=0"):
        assert scripted.unsigned.get(url).status == 403
    assert len(origin.requests()) == 1


def test_an_overwrite_during_a_download_mixes_nothing(origin, start_scripted, prime):
    s3 = start_scripted(read_ahead="256KiB")
    old, new = random_bytes(4 * MiB, 1), random_bytes(4 * MiB, 2)
    origin.put("/b/k", old)
    prime(s3, "/b/k", FIRST_CHUNK)
    with origin.stalled("/b/k", at_byte=2 * CHUNK) as fill:
        download = s3.start_get("/b/k")
        received = download.read(CHUNK)
        fill.wait_until_asked()
        origin.put("/b/k", new)
    with contextlib.suppress(Aborted):
        while piece := download.read(KiB):
            received += piece
        assert received == old
    download.close()
    assert old.startswith(received)
    assert s3.get("/b/k").body == new


def test_a_delete_fences_a_stalled_fill(origin, scripted, prime):
    origin.put("/b/k", bytes(2 * CHUNK))
    prime(scripted, "/b/k", FIRST_CHUNK)
    with origin.stalled("/b/k") as fill:
        reader = scripted.start_get("/b/k")
        fill.wait_until_asked()
        assert scripted.delete("/b/k").status == 204
    with contextlib.suppress(Aborted):
        reader.finish()
    scripted.varved.wait_until_written()
    assert scripted.get("/b/k").status == 404


def test_a_read_during_a_write_keeps_its_range_and_conditions(origin, scripted):
    with origin.stalled("/b/k", method="PUT") as write:
        writer = scripted.start_request("PUT", "/b/k", body=b"0123456789")
        write.wait_until_asked()
        assert scripted.get_range("/b/k", "2-4").body == b"234"
        assert scripted.get("/b/k", {"If-Match": '"other"'}).status == 412
    assert writer.finish().status == 201


def test_a_chunk_that_is_cut_short_is_never_stored(origin, scripted, prime):
    body = random_bytes(4 * CHUNK)
    origin.put("/b/k", body)
    prime(scripted, "/b/k", FIRST_CHUNK)
    origin.script("/b/k", origin.cut_after(CHUNK // 2))
    with contextlib.suppress(Aborted):
        assert scripted.get("/b/k").body == body
    assert scripted.get("/b/k").body == body


def test_a_short_range_of_a_huge_object_fetches_one_chunk(origin, scripted, prime):
    body = Pattern(10 * GiB)
    origin.put("/b/k", body)
    prime(scripted, "/b/k", FIRST_CHUNK)
    assert scripted.get_range("/b/k", "0-99").body == body[:100]
    scripted.varved.wait_until_written()
    assert origin.bytes_sent() == CHUNK


def test_an_abandoned_download_stops_within_the_window(origin, start_scripted, prime):
    s3 = start_scripted(read_ahead="2MiB")
    body = Pattern(10 * GiB)
    origin.put("/b/k", body)
    prime(s3, "/b/k", FIRST_CHUNK)
    download = s3.start_get("/b/k", {"Range": "bytes=1000-"}, receive_buffer=64 * KiB)
    assert download.read(MiB) == body[1000:1000 + MiB]
    download.close()
    s3.varved.wait_until_written()
    origin.wait_until_idle()
    socket_buffers = 8 * MiB
    assert origin.bytes_sent() <= MiB + 2 * MiB + socket_buffers


def test_a_partial_response_has_no_whole_object_checksum(origin, scripted, prime):
    mode = {"x-amz-checksum-mode": "ENABLED"}
    origin.put("/b/k", b"0123456789", {"x-amz-checksum-crc32": crc32(b"0123456789")})
    prime(scripted, "/b/k")
    response = scripted.get("/b/k", {**mode, "Range": "bytes=0-3"})
    assert (response.body, response.headers["x-amz-checksum-crc32"]) == (b"0123", None)
    assert scripted.get("/b/k", mode).headers["x-amz-checksum-crc32"] == crc32(b"0123456789")


def test_a_parts_checksum_does_not_pass_for_the_objects(origin, scripted, prime):
    def with_checksum(request):
        reply = origin.site.answer(request)
        if reply.status in (200, 206):
            size = len(reply.span or reply.body)
            reply.headers["x-amz-checksum-crc32"] = crc32(bytes(size))
        return reply
    origin.put("/b/k", bytes(2 * CHUNK))
    origin.route("/b/k", with_checksum)
    scripted.get("/b/k", FIRST_CHUNK)
    prime(scripted, "/b/k")
    response = scripted.get("/b/k", {"x-amz-checksum-mode": "ENABLED"})
    assert response.headers["x-amz-checksum-crc32"] == crc32(bytes(2 * CHUNK))


def test_an_old_object_does_not_set_a_clients_clock_back(origin, scripted, prime):
    hour_ago = email.utils.formatdate(time.time() - 3600, usegmt=True)
    origin.put("/b/k", b"data", {"Date": None, "date": hour_ago, "Cache-Control": "max-age=86400"})
    prime(scripted, "/b/k")
    response = scripted.get("/b/k")
    (date,) = response.headers.get_all("Date")
    assert time.time() - email.utils.parsedate_to_datetime(date).timestamp() < 300
    assert not prime.warm or int(response.headers["Age"]) >= 3599


def test_parts_are_kept_apart_from_their_object(origin, scripted, prime):
    origin.put("/b/k", b"onetwo")
    part = {"Content-Range": "bytes 3-5/6", "ETag": '"v1"', "x-amz-mp-parts-count": "2"}
    origin.route("/b/k?partNumber=2", Reply(206, b"two", part))
    for target in "/b/k", "/b/k?partNumber=2":
        prime(scripted, target)
    response = scripted.get("/b/k?partNumber=2")
    assert (response.status, response.body, response.outcome == "hit") == (206, b"two", prime.warm)
    assert response.headers["Content-Range"] == "bytes 3-5/6"
    assert scripted.get("/b/k").body == b"onetwo"


def test_slow_down_is_retried_and_never_cached(origin, start_scripted, prime):
    s3 = start_scripted(default_ttl="0", not_found_ttl="1h")
    origin.put("/b/k", b"data")
    prime(s3, "/b/k")
    origin.script("/b/k", SLOW_DOWN, SLOW_DOWN)
    assert s3.get("/b/k").body == b"data"

    origin.route("/b/k", SLOW_DOWN)
    assert error_code(s3.get("/b/k")) == (503, "SlowDown")
    origin.route("/b/k", origin.site.answer)
    assert s3.get("/b/k").body == b"data"


def test_a_dead_origin_is_an_s3_error_while_hits_go_on(origin, scripted):
    origin.put("/b/k", b"data")
    scripted.get("/b/k")
    origin.stop()
    assert error_code(scripted.get("/b/other")) == (502, "InternalError")
    assert error_code(scripted.put("/b/other", b"data")) == (502, "InternalError")
    assert scripted.get("/b/k").body == b"data"


def test_an_error_in_a_200_is_relayed_as_it_comes(origin, scripted, prime):
    late_error = b" " * 10 + b"<Error><Code>InternalError</Code></Error>"
    origin.put("/b/k", b"old")
    prime(scripted, "/b/k")
    origin.route("/b/k?uploadId=1", Reply(200, late_error, {"Content-Length": None}))
    with origin.stalled("/b/k?uploadId=1", at_byte=10, method="POST"):
        completion = scripted.start_request("POST", "/b/k?uploadId=1", body=b"<parts/>")
        assert completion.read(10) == b" " * 10
        assert scripted.get("/b/k").body == b"old"
        origin.put("/b/k", b"new")
    assert completion.finish().body == late_error
    assert scripted.get("/b/k").body == b"new"


def test_a_dropped_idle_connection_goes_unseen(origin, start_scripted, prime):
    s3 = start_scripted(threads=1, default_ttl="0")
    origin.put("/b/k", b"data")
    prime(s3, "/b/k")
    s3.get("/b/other")
    origin.drop_connections()
    assert s3.get("/b/k").body == b"data"
    origin.drop_connections()
    assert s3.put("/b/k", b"new").status == 201


def test_repeats_of_a_field_take_no_more_memory_than_their_text(origin, scripted):
    def start(target):
        fields = list(scripted.sign("PUT", target, body=b"x").items())
        fields += [("Content-Language", "x" * 55_000)] + [("Content-Language", "")] * 450
        return scripted.unsigned.start_request("PUT", target, fields, b"x")

    before = scripted.varved.rss_bytes()
    with origin.stalled("/b/k", method="PUT") as write:
        writers = [start("/b/k") for _ in range(8)]
        write.wait_until_asked(8)
        assert scripted.varved.rss_bytes() - before < 64 * MiB
    assert all(writer.finish().status < 300 for writer in writers)
    assert write.held[0].headers.get_all("Content-Language") == ["x" * 55_000 + "," * 450]


def test_cors_headers_are_dropped_when_their_probe_is_refused(origin, start_scripted):
    s3, allow = start_scripted(threads=1), "Access-Control-Allow-Origin"
    origin.put("/b/k", b"data")
    s3.get("/b/k")

    def allowed(*probe_answers):
        origin.script("/b/k", *probe_answers)
        return s3.get("/b/k", {"Origin": "https://a.test"}).headers[allow]

    assert allowed(Reply(200, b"d", {allow: "*"})) == allowed() == "*"
    s3.put("/b?cors", b"<CORSConfiguration/>")
    assert allowed(Reply(403)) is None
    assert allowed(Reply(501)) is None


@pytest.fixture
def ipv6():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("this host has no IPv6 loopback")


@pytest.mark.usefixtures("ipv6")
def test_a_change_of_address_goes_unseen(origin, start_scripted, prime):
    origin.put("/b/k", b"data")
    with Forwarder("127.0.0.1", free_port(), origin.port) as first:
        s3 = start_scripted(f"http://localhost:{first.port}", threads=1, default_ttl="0")
        prime(s3, "/b/k")
        assert s3.get("/b/other").status == 404
    with Forwarder("::1", first.port, origin.port):
        assert s3.get("/b/k").body == b"data"


@pytest.mark.usefixtures("ipv6")
def test_a_dead_ipv6_address_goes_unseen(origin, start_scripted, prime):
    origin.put("/b/k", b"data")
    with black_hole(("::1", origin.port), socket.AF_INET6):
        s3 = start_scripted(f"http://localhost:{origin.port}", default_ttl="0")
        prime(s3, "/b/k")
        assert s3.get("/b/k").body == b"data"


def test_a_stalled_reader_holds_up_none_of_a_hundred(origin, start_scripted, prime):
    scripted = start_scripted(send_timeout="1h")
    body = random_bytes(6 * MiB)
    origin.put("/b/k", body)
    prime(scripted, "/b/k", FIRST_CHUNK)
    with origin.stalled("/b/k") as fill:
        stalled = scripted.start_get("/b/k", receive_buffer=4 * KiB)
        fill.wait_until_asked()
        others = [scripted.start_get("/b/k") for _ in range(99)]

    def reads_it_all(download):
        with contextlib.closing(download):
            return all(download.read(MiB, keep=False) == body[at:at + MiB]
                       for at in range(0, len(body), MiB))

    with concurrent.futures.ThreadPoolExecutor(8) as pool:
        assert all(pool.map(reads_it_all, others))
    assert stalled.finish().body == body
    assert origin.bytes_sent() == len(body)
