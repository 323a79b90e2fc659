"""Writes each fuzz target's first inputs into FOLDER/TARGET/.   seeds.py FOLDER"""

import gzip
import pathlib
import struct
import sys

DATE = "Tue, 02 Jan 2024 03:04:05 GMT"
SCOPE = "KEY/20240102/us-east-1/s3/aws4_request"
HEX = "0123456789abcdef" * 4
CSV = "time,op,key,size,range_offset,range_length\n1.5,get,/a,9,2,3\n2,DELETE,\"b,c\",4 KiB,,\n"
FLAGS = ('# A comment\n--origin=https://[::1]:9/a/b\ncache_size = "1.5 GiB"  # More\n'
         "--default_ttl 90s\n--prefix_ttl=/a/=1s,/b/=7d\n--public_preflight\n")
KEYS = ("[reader]\naws_access_key_id = KEY\naws_secret_access_key = 'secret' ; A comment\n"
        "aws_session_token = t\nallow = read logs/2026/,\n  read-write bucket/\n")
PROFILE = ("[profile a] # A comment\naws_access_key_id: KEY\n"
           "aws_secret_access_key =\u00a0's3cr3t'\ns3 =\n  nested = s3cr3t\n[b]\nregion=r\n")


def head(*lines):
    return "\r\n".join([*lines, "", ""])


def form(**fields):
    parts = [f'--B\r\nContent-Disposition: form-data; name="{name.replace("_", "-")}"\r\n\r\n'
             f"{value}\r\n" for name, value in fields.items()]
    return ("multipart/form-data; boundary=B\n" + "".join(parts) + "--B\r\nContent-Disposition: "
            'form-data; name="file"; filename="a"\r\nContent-Type: a/b\r\n\r\ndata\r\n--B--\r\n')


# The steps of the HTTP/2 target, which http2.cc explains.
DELIVER, TURN, SEND, SENT = b"\x10\x00", b"\x11", b"\x12", b"\x13"
ROUND = DELIVER + TURN + SEND + SENT + TURN
WAIT, GO_AWAY, END_INPUT, LARGE_DATA = b"\x15\x50", b"\x16", b"\x17", b"\x19"


def frame(kind, flags, stream, payload=b""):
    return bytes([kind, flags, stream, len(payload)]) + payload


def fields(*pairs):
    return b"".join(bytes([0, len(name)]) + name.encode() + bytes([len(value)]) + value.encode()
                    for name, value in pairs)


def request(stream, flags, path, *pairs):
    """A HEADERS frame for a POST to https://h."""
    start = b"\x83\x87\x01\x01h\x04" + bytes([len(path)]) + path.encode()
    return frame(1, flags, stream, start + fields(*pairs))


SEEDS = {
    "record": [
        struct.pack("<IBH", 30, 1, 30_000) + b"\x03keymeta",
        struct.pack("<IIHHBBHQI", 0, 4, 3, 4, 0xa5, 0, 0, 1, 0) + b"keymetabody" + bytes(9),
    ],
    "checkpoint": [
        b"\x02" + b"hash0001\x08" + b"hash0002\x05\x03", struct.pack("<4Q", 1, 2, 3, 4),
        b"\x05\x01\x09", b"s\x00\x00\x00\x07",
    ],
    "manifest": [
        "varve store\nversion 1\nsegment_bytes 524288\nsecret_0 1\nsecret_1 2\ncheck 3\n",
        "joined 4\nserved 3\nmember /a\n",
    ],
    "request_head": [
        head("GET /a/%2e./b?c=d HTTP/1.1", "Host: h", "Connection: close, a", "A:  b "),
        head("PUT http://h:1/a HTTP/1.1", "Host: h", "Content-Length: 5", "Expect: 100-continue"),
        head("POST /a HTTP/1.1", "Host: h", "Transfer-Encoding: chunked", "Upgrade: a"),
        head("", "OPTIONS * HTTP/1.0", "Connection: keep-alive"),
    ],
    "http2": [
        request(1, 5, "/lwwf", ("cookie", "a=1"), ("cookie", "b=2"), ("host", "h"))
        + request(3, 5, "/iywwf", ("priority", "u=1")) + ROUND * 3 + frame(8, 0, 0, b"\0\1\0\0"),
        request(1, 4, "/rrwrf", ("expect", "100-continue"), ("content-length", "3")) + ROUND
        + frame(0, 0, 1, b"ab") + ROUND + frame(0, 9, 1, b"\1c\0") + ROUND + END_INPUT,
        request(1, 4, "/rrrrcf") + (LARGE_DATA + b"\1" + ROUND) * 3
        + frame(1, 5, 1, fields(("a", "b"))),
        request(1, 5, "/wwf") + DELIVER + SEND + frame(3, 0, 1, bytes(4)) + DELIVER + TURN + SENT
        + request(3, 1, "/wa") + frame(9, 4, 3, fields(("a", "b"))) + GO_AWAY + ROUND
        + frame(6, 1, 0, bytes(8)),
        frame(4, 0, 0, b"\0\4\0\0\0\5") + frame(4, 1, 0) + request(1, 5, "/wf") + ROUND + WAIT
        + request(3, 4, "/r") + ROUND + frame(7, 0, 0, bytes(8)),
    ],
    "chunked_body": ['3;a="b"\r\none\r\n0A\r\n0123456789\r\n0\r\nTrailer: a\r\n\r\nGET'],
    "origin_response": [
        head("HTTP/1.1 103 Hints", "Link: a") + head("HTTP/1.1 200 OK", "Content-Length: 5, 5")
        + "helloHTTP",
        head("HTTP/1.0 206", "Transfer-Encoding: chunked", "A: b", "\tc") + "1\r\na\r\n0\r\n\r\n",
    ],
    "footer": [b"\x10\0\0\0PAR1", b"\x08\xac\x02\x28\x05\x82\xf4\x03\x03ORC\x0c"],
    "range": [
        "bytes=0-9\n100", "bytes=-5\n3", "bytes=9223372036854775807-\n1", "bytes=1-2, 4-5\n9",
        "bytes=5-18446744073709551615\n9223372036854775807", "bytes 0-9/100",
    ],
    "cache_headers": [
        head(f"Date: {DATE}", 'Cache-Control: public, max-age="60", stale-if-error=4294967296',
             "Age: 3", 'ETag: "a"', 'If-None-Match: W/"a", "b"', "Vary: Accept, b", "Accept: a"),
        head("Expires: Friday, 31-Dec-99 23:59:59 GMT", "Last-Modified: Tue Jan  2 03:04:05 2024",
             f"If-Modified-Since: {DATE}", f"If-Range: {DATE}", "Range: bytes=1-2"),
        head("Surrogate-Control: max-age=5+9;varve", "Location: http://cache/../a/./b#c",
             "Cache-Control: max-stale, min-fresh=1", "Set-Cookie: a", "If-Match: *"),
    ],
    "stored_head": [
        struct.pack("<3BHQq", 1, kind, flags, 200, 7, born_ms) + bytes([61, 0, 0, 99, 9])
        + f'Date: {DATE}\r\nETag: "a"\r\n'.encode()
        for kind, flags, born_ms in [(1, 0, 17 * 10**11), (2, 31, 17 * 10**11), (1, 0, -2**63)]
    ],
    "signature": [
        head("PUT /bucket/a%20b?partNumber=1&uploadId=u HTTP/1.1", "Host: localhost",
             "x-amz-date: 20240102T030405Z", "x-amz-content-sha256: UNSIGNED-PAYLOAD",
             "x-amz-copy-source: /bucket/c?versionId=1",
             f"Authorization: AWS4-HMAC-SHA256 Credential={SCOPE}, SignedHeaders=host;"
             f"x-amz-content-sha256;x-amz-copy-source;x-amz-date, Signature={HEX}"),
        head(f"GET /a?X-Amz-Algorithm=AWS4-HMAC-SHA256&X-Amz-Credential={SCOPE}&X-Amz-Expires=60"
             f"&X-Amz-Date=20240102T030405Z&X-Amz-SignedHeaders=host&X-Amz-Signature={HEX} "
             "HTTP/1.1", "Host: bucket.localhost:80"),
        head("GET /bucket?acl HTTP/1.1", "Host: h", f"Date: {DATE}", "Authorization: AWS KEY:c2ln"),
        head("GET /bucket/a?AWSAccessKeyId=KEY&Expires=1704164700&Signature=c2ln HTTP/1.0"),
    ],
    "aws_chunked": [
        f"\n3;chunk-signature={HEX}\r\none\r\n0;chunk-signature={HEX}\r\n\r\n",
        "x-amz-checksum-crc32\n3\r\none\r\n0\r\nx-amz-checksum-crc32:AAAAAA==\r\n"
        f"x-amz-trailer-signature:{HEX}\r\n\r\n",
    ],
    "listing": [
        "delimiter=/&encoding-type=url&marker=a/b\n<ListBucketResult>"
        "<IsTruncated>true</IsTruncated>"
        "<Contents><Key>b+&amp;&#233;%20</Key><ETag>e</ETag></Contents><EncodingType>url"
        "</EncodingType><CommonPrefixes><Prefix>c/</Prefix></CommonPrefixes></ListBucketResult>",
        "versions\n<ListVersionsResult><IsTruncated>false</IsTruncated><!-- c --><Version><Key>"
        "<![CDATA[a]]></Key><IsLatest>true</IsLatest></Version><Prefix/></ListVersionsResult>",
    ],
    "batch_delete": [
        '<?xml version="1.0"?><Delete><Quiet>true</Quiet><Object><Key>a&amp;&#13;</Key>'
        "<VersionId>1</VersionId></Object><Object><Key><![CDATA[ b]]></Key></Object></Delete>",
        "a&b\n<c> \r\n\u00e9]]>",
    ],
    "form_policy": [
        'a/b\n{"expiration": "2024-01-03T00:00:00.5+01:00", "conditions": [{"bucket": "bucket"}, '
        '["starts-with", "$key", "a/"], ["content-length-range", 1, "9"], '
        '["eq", "$Content-Type", "a/b"]]}',
        'a,a\n{"expiration":"2030-01-01T00:00:00Z","conditions":[{"key":"a,a"},'
        '["starts-with","$content-type","a"]]}',
    ],
    "form": [
        form(key="a"),
        form(key="a", AWSAccessKeyId="KEY", policy="e30=", signature="c2ln"),
        form(key="a", policy="e30=", x_amz_algorithm="AWS4-HMAC-SHA256", x_amz_credential=SCOPE,
             x_amz_date="20240102T030405Z", x_amz_signature=HEX),
    ],
    "credentials_json": [
        '{"Version": 1, "AccessKeyId": "KEY", "SecretAccessKey": "s3cr3t", "SessionToken": "t", '
        '"Expiration": "2030-01-31T12:00:00.5+01:00"}',
        '{"AccessKeyId":7,"SecretAccessKey":"s3cr3t\\u00e9","Token":null,"Code":[{"a":1e3}]}',
    ],
    "credentials_xml": [
        '<?xml version="1.0"?><R><AssumeRoleWithWebIdentityResult><Credentials>'
        "<AccessKeyId> KEY </AccessKeyId><SecretAccessKey>s3cr3t&amp;</SecretAccessKey>"
        "<SessionToken><![CDATA[t]]></SessionToken><Expiration>2030-01-31T12:00:00Z</Expiration>"
        "</Credentials></AssumeRoleWithWebIdentityResult></R>",
    ],
    "credentials_ini": [PROFILE, PROFILE.encode("utf-16"), PROFILE.replace("\n", "\r\n")],
    "peer_message": [
        struct.pack("<BQQq", 1, 7, serial, 1_704_164_645) + notices
        for serial in (150, 1000)
        for notices in (b"", b"\x01\x00\x03/ab\x03\x81\x01\x03/ac\x02\x00\x02/a\x01\x05\x01/")
    ],
    "peer_observations": [
        struct.pack("<BQq", 0x81, 7, 1_704_164_645) + b"\1\0\5\7\2/a\1e\0\0\0\0" + span
        for span in (b"\x00", b"\x02\x01/\x00\x02/z\x01\x03/d/")
    ],
    "keys_file": [KEYS, KEYS.encode("utf-16"), "site/assets/,downloads"],
    "flag_file": [FLAGS, FLAGS.encode("utf-16"), FLAGS.replace("\n", "\r").encode("utf-8-sig")],
    "trace": [
        "\n" + CSV, b"\n" + gzip.compress(CSV.encode(), mtime=0), b"\n" + CSV.encode("utf-16"),
        b"\n\x28\xb5\x2f\xfd\x20\x0d\x69\x00\x00key,size\n1,5\n",
        "trace_columns=key=2,size=3\n1;x;5\n3;y;6\n",
        "trace_block_size=4k\n1000 REST.PUT.OBJECT aa 25000\n1002 REST.GET.OBJECT aa 25000 8 11\n",
        "trace_writes=skip\n100,web,0,Write,512,4096,9\n150,web,1,Read,512,512,9\n",
        "trace_object_size=1\n5,q:a,3,100,1,get,0\n6,q,b,3,50,1,set,60\n",
        "\ntimestamp\tkey\tsize\n2024-01-31 13:00:01.5+01:00\ta\t1\n",
        '\n{"time":"2030-01-31T12:00:00.000412Z","method":"GET","object":"/\\"","status":206,'
        '"outcome":"hit","object_bytes":20,"range_offset":1,"range_length":2,"finished":true}\n',
        b"\n" + b"".join(struct.pack("<IQIq", n, n % 2, 512, -1) for n in range(4)),
    ],
    "job_file": [
        "[global]\nurl=http://127.0.0.1:1/a\nruntime=1.5s\ntime_based\nheader='A: b'\n; A comment\n"
        "[a]\nrw=randrw\nrwmixread=90\nbssplit=4k/50:64k/30:1m/\nrandom_distribution=zipf:1.1\n"
        "nrfiles=10\n[b]\nstonewall\nsize=1g\nbs=4k\nrate_iops=5\nclient_bandwidth=1MiB/s\n",
        "[global]\nurl=https://h\n[a]\nrate_iops=1e3\nrange_percent=5%\nrange_size=1k\nrw=write\n",
        "[global]\nioengine=engine\ncache_dir=${NAME}\ncache_size=64m\n[a]\ntrace=t\nloops=2\n",
    ],
}

if __name__ == "__main__":
    for target, seeds in SEEDS.items():
        folder = pathlib.Path(sys.argv[1], target)
        folder.mkdir(parents=True, exist_ok=True)
        for number, seed in enumerate(seeds):
            (folder / f"seed{number}").write_bytes(seed.encode() if isinstance(seed, str) else seed)
