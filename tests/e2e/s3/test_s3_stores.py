"""The habits of AWS, Google Cloud Storage, MinIO and R2, played by the scriptable origin."""

import calendar
import email.utils
import gzip
import time

import pytest
from harness import MiB, Reply
from s3kit import Keys, error_code, keys_file
from s3kit.signing import SIGNED_CHUNKS, STREAMED_FORMS

TEAM = Keys("team", "team-secret")


def refusal(status, code, details="", headers=None):
    return Reply(status, f"<Error><Code>{code}</Code>{details}</Error>".encode(), headers or {})


@pytest.fixture
def team(start_scripted, tmp_path):
    (tmp_path / "keys").write_text(keys_file({TEAM: "read-write b/team/, read logs"}))
    s3 = start_scripted(client_keys=tmp_path / "keys", public_read="site")
    s3.keys = TEAM
    return s3


def test_the_origin_is_told_who_asks(origin, scripted):
    scripted.get("/b/k", {"User-Agent": "a client"})
    scripted.put("/b/k", b"data")
    assert [r.headers["User-Agent"].split("/")[0] for r in origin.requests()] == ["varve"] * 2


def test_parameters_that_s3_ignores_share_the_object(origin, team):
    for target in "/site/a.css", "/logs/a":
        origin.put(target, b"data")
    for query in "v=2", "1700000000=", "_=1&x-user=ann":
        assert team.unsigned.get("/site/a.css?" + query).body == b"data"
        assert team.get("/logs/a?" + query).body == b"data"
    assert [request.target for request in origin.requests()] == ["/site/a.css", "/logs/a"]

    team.get("/logs/a?v=2", {"x-amz-server-side-encryption-customer-algorithm": "AES256"})
    assert team.put("/b/team/a?x-user=ann", b"data").status == 201
    assert [request.target for request in origin.requests()[2:]] == ["/logs/a", "/b/team/a"]


def test_parameters_that_a_store_may_act_on_need_every_grant(origin, team):
    for query in "acl=&v=2", "generation=1", "response-location=x", "x-goog-acl=public-read":
        assert team.unsigned.get("/site/a.css?" + query).status == 403
        assert team.get("/logs/a?" + query).status == 403
    assert team.put("/b/team/a?v=2", b"data").status == 403
    assert origin.requests() == []


def test_a_client_with_every_grant_has_unknown_parameters_passed_on(origin, scripted):
    origin.put("/b/k?thumbnail=1", b"small")
    assert scripted.get("/b/k?thumbnail=1").body == b"small"


def test_reads_are_cached_apart_by_the_owner_that_they_expect(origin, scripted):
    def read(owner):
        return scripted.get("/b/k", {"x-amz-expected-bucket-owner": owner} if owner else {})

    def check_owner(request):
        if request.headers.get("x-amz-expected-bucket-owner", "1") != "1":
            return refusal(403, "AccessDenied")
        return origin.site.answer(request)

    origin.put("/b/k", b"old")
    origin.route("/b/k", check_owner)
    assert [read(owner).status for owner in (None, "1", "2")] == [200, 200, 403]
    assert (read("1").outcome, read(None).outcome, read("2").status) == ("hit", "hit", 403)
    scripted.put("/b/k", b"new")
    assert read("1").body == b"new"


@pytest.mark.parametrize("source", ["/b/old%20name", "b/old%20name", "old%20name", "/old name"])
def test_a_rename_erases_its_source_and_destination(origin, scripted, source):
    origin.put("/b/old%20name", b"moved")
    origin.put("/b/new", b"replaced")
    assert scripted.get("/b/old%20name").status == scripted.get("/b/new").status == 200
    origin.delete("/b/old%20name")
    origin.put("/b/new", b"moved")
    assert scripted.put("/b/new?renameObject=", b"", {"x-amz-rename-source": source}).status == 201
    assert origin.requests()[-1].headers["x-amz-rename-source"] == source.replace(" ", "%20")
    assert scripted.get("/b/old%20name").status == 404
    assert scripted.get("/b/new").body == b"moved"


def test_a_rename_needs_the_right_to_delete_its_source(origin, team):
    def rename(source):
        return team.put("/b/team/new?renameObject=", b"", {"x-amz-rename-source": source}).status

    for source in "/b/other", "/logs/a", "other", "/b/team/../other":
        assert rename(source) == 403, source
    assert origin.requests() == []
    assert rename("/b/team/old") == 201


@pytest.mark.parametrize("source", ["b/team/old", "/b/team/old"])
def test_a_rename_cannot_take_a_key_that_starts_with_the_bucket(origin, team, source):
    def rename():
        return team.put("/b/team/new?renameObject=", b"", {"x-amz-rename-source": source}).status

    origin.put("/b/b/team/old", b"another team's")
    assert rename() == 403
    for status, answer in (403, 403), (500, 503):
        origin.route("/b/b/team/old", Reply(status))
        assert rename() == answer
    assert {request.method for request in origin.requests()} == {"HEAD"}
    origin.route("/b/b/team/old", Reply(404))
    assert rename() == 201


def skewed(origin, skew_s, server_time=False):
    """A step: an origin whose clock is so far ahead, and which allows 15 minutes."""
    def answer(request):
        now = time.time() + skew_s
        signed = calendar.timegm(time.strptime(request.headers["x-amz-date"], "%Y%m%dT%H%M%SZ"))
        if abs(signed - now) < 900:
            return origin.site.answer(request)
        if server_time:
            stated = time.strftime("<ServerTime>%Y-%m-%dT%H:%M:%SZ</ServerTime>", time.gmtime(now))
            return refusal(403, "RequestTimeTooSkewed", stated)
        date = email.utils.formatdate(now, usegmt=True)
        return refusal(403, "RequestTimeTooSkewed", headers={"Date": date})
    return answer


@pytest.mark.parametrize("method, skew_s, server_time", [
    ("GET", 3600, False), ("GET", -86400, True), ("HEAD", -3600, False), ("PUT", 3600, False)])
def test_a_wrong_clock_is_corrected_unseen(origin, start_scripted, method, skew_s, server_time):
    s3 = start_scripted(origin_retries=0)
    for target in "/b/k", "/b/next":
        origin.put(target, b"data")
        origin.route(target, skewed(origin, skew_s, server_time))
    body = b"new" if method == "PUT" else None
    assert s3.request(method, "/b/k", body=body).status < 300
    assert origin.requests()[-1].body == (body or b"")
    assert s3.put("/b/next", bytes(MiB)).status == 201
    assert len(origin.requests("/b/next")) == 1
    assert "the origin's clock differs" in s3.varved.log()


def test_a_large_upload_that_meets_a_wrong_clock_works_at_the_next_try(origin, scripted):
    origin.route("/b/k", skewed(origin, 3600))
    assert [scripted.put("/b/k", bytes(MiB)).status for _ in range(2)] == [502, 201]


def test_a_denial_with_an_odd_date_does_not_set_the_clock(origin, scripted):
    origin.route("/b/denied", Reply(403, headers={"Date": "Sun, 06 Nov 1994 08:49:37 GMT"}))
    origin.route("/b/k", skewed(origin, 0))
    assert scripted.head("/b/denied").status == 403
    assert scripted.get("/b/k").status == 404
    assert len(origin.requests("/b/k")) == 1


@pytest.mark.parametrize("reply, status", [
    (refusal(301, "PermanentRedirect", headers={"x-amz-bucket-region": "eu-north-1"}), 301),
    (refusal(307, "TemporaryRedirect", headers={
        "x-amz-bucket-region": "eu-north-1", "Cache-Control": "max-age=60"}), 307),
    (refusal(400, "AuthorizationHeaderMalformed", "<Region>eu-north-1</Region>"), 502),
])
def test_a_wrong_region_is_logged_once_and_never_cached(origin, scripted, reply, status):
    origin.route("/far/k", reply)
    assert [scripted.get("/far/k").status for _ in range(3)] == [status] * 3
    assert len(origin.requests()) == 3
    assert scripted.varved.log().count('"far" is in the region "eu-north-1"') == 1


def test_an_origin_that_knows_no_checksum_mode_is_asked_without_it(origin, scripted):
    unknown = refusal(501, "NotImplemented", "<Message>Header 'x-amz-checksum-mode'</Message>")
    origin.put("/b/k", b"data")
    origin.route("/b/k", lambda request: (
        unknown if request.headers["x-amz-checksum-mode"] else origin.site.answer(request)))
    assert scripted.get("/b/k").body == b"data"


@pytest.mark.parametrize("form", STREAMED_FORMS)
@pytest.mark.parametrize("trailers", ["on", "off"])
def test_signed_chunks_go_only_to_aws(origin, start_scripted, form, trailers):
    """R2 answers them with 501."""
    s3 = start_scripted(origin_trailers=trailers)
    headers, body = s3.streamed("/b/k", b"data", form)
    assert s3.unsigned.put("/b/k", body, headers).status == 201
    assert "AWS4" not in origin.requests()[-1].headers["x-amz-content-sha256"]


def test_signed_chunks_can_be_switched_on(origin, start_scripted):
    s3 = start_scripted(origin_signed_chunks="on")
    headers, body = s3.streamed("/b/k", b"data", SIGNED_CHUNKS)
    assert s3.unsigned.put("/b/k", body, headers).status == 201
    assert origin.requests()[-1].headers["x-amz-content-sha256"] == SIGNED_CHUNKS


def test_a_private_object_of_gcs_is_kept_and_revalidated(origin, scripted):
    private = {"Cache-Control": "private, max-age=0"}
    origin.put("/b/k", b"old", private)
    responses = [scripted.get("/b/k") for _ in range(3)]
    assert [(r.body, r.headers["Cache-Control"]) for r in responses] == [
        (b"old", "private, max-age=0")] * 3
    assert [request.status for request in origin.requests()[1:]] == [304, 304]
    origin.put("/b/k", b"new", private)
    assert scripted.get("/b/k").body == b"new"


@pytest.mark.parametrize("order", [("gzip", "identity"), ("identity", "gzip")])
def test_a_gzip_object_of_gcs_comes_as_each_client_asks(origin, scripted, order):
    text = b"line\n" * 1000
    bodies = {"gzip": gzip.compress(text), "identity": text}
    origin.put("/b/k", bodies["gzip"], {"Content-Encoding": "gzip"})
    origin.route("/b/k", lambda request: (
        origin.site.answer(request) if request.headers["Accept-Encoding"] == "gzip"
        else Reply(200, text, {"ETag": 'W/"v1"', "Content-Length": None})))
    for coding in order * 2:
        response = scripted.get("/b/k", {"Accept-Encoding": coding})
        assert response.body == bodies[coding]
        scripted.varved.wait_until_written()
    assert response.outcome == "hit"
    assert scripted.get("/b/k", {"Accept-Encoding": "gzip;q=0"}).body == text


def test_a_compressed_error_is_not_passed_on_unread(origin, scripted):
    secret = refusal(400, "ExpiredToken", "<Token-0>the token</Token-0>")
    compressed = Reply(400, gzip.compress(secret.body), {"Content-Encoding": "gzip"})
    origin.route("/b/k", lambda r: compressed if r.headers["Accept-Encoding"] else secret)
    assert error_code(scripted.get("/b/k", {"Accept-Encoding": "gzip"})) == (502, "InternalError")


def test_an_object_of_minio_is_stored_once(origin, scripted):
    origin.put("/b/k", b"data", {"Vary": ["Origin", "Accept-Encoding"]})
    for coding in "gzip", "identity", "gzip, deflate, br":
        assert scripted.get("/b/k", {"Accept-Encoding": coding}).headers["Vary"] == "Origin"
    for site in "https://a.test", "https://b.test":
        assert scripted.get("/b/k", {"Origin": site}).outcome == "hit"
    assert len([r for r in origin.requests() if not r.headers["Origin"]]) == 1
