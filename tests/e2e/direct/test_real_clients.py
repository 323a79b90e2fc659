"""apt, zsync and ffmpeg get through Varve, on its default flags, what they get straight."""

import os
import re
import subprocess
import sys

import pytest
from harness import KiB, MiB, Nginx, random_bytes, run, wait_until
from harness.util import DEADLINE_S, ROOT

sys.path.append(str(ROOT / "bench"))
from suite import apt  # noqa: E402

NO_PROXY = {"PATH": os.environ["PATH"]}
FFMPEG = ["ffmpeg", "-nostdin", "-loglevel", "error"]
FRAME_HASHES = ["-f", "framemd5", "-"]


@pytest.fixture
def nginx(tmp_path):
    with Nginx(tmp_path / "nginx") as server:
        yield server


def output_of(*command, **options):
    result = run(*command, env=NO_PROXY, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def frames(listing):
    return [line.split()[-1] for line in listing.splitlines() if not line.startswith("#")]


def test_apt_downloads_packages_and_sees_a_new_release(nginx, tmp_path, start_with_defaults):
    sizes = [*range(KiB, 300 * KiB, 10 * KiB), 2 * MiB, 9 * MiB]
    cache = start_with_defaults(nginx.url)
    clients = [apt.Apt(tmp_path / name, server.url)
               for name, server in {"straight": nginx, "cold": cache, "warm": cache}.items()]
    for version in 1, 2:
        packages = apt.publish(nginx.files, sizes, version)
        for client in clients:
            client.update()
            client.download(list(packages))
            assert client.downloaded(version) == packages
    assert cache.get("/sample0_2_all.deb").outcome == "hit"


def test_zsync_fetches_only_what_has_changed(nginx, tmp_path, start_with_defaults):
    new = random_bytes(12 * MiB)
    old = bytearray(new)
    for offset in range(5000, len(old), 250 * KiB):
        old[offset:offset + 100] = bytes(100)
    (tmp_path / "old.iso").write_bytes(old)
    (nginx.files / "new.iso").write_bytes(new)
    output_of("zsyncmake", "-u", "new.iso", "new.iso", cwd=nginx.files)
    cache = start_with_defaults(nginx.url)
    for name, server in {"straight": nginx, "cold": cache, "warm": cache}.items():
        report = output_of("zsync", "-i", "old.iso", "-o", name, f"{server.url}/new.iso.zsync",
                           cwd=tmp_path)
        assert (tmp_path / name).read_bytes() == new, name
        assert int(re.search(r"fetched (\d+)", report)[1]) < MiB, name


def test_ffmpeg_seeks_in_an_mp4_whose_index_comes_last(nginx, start_with_defaults):
    output_of(*FFMPEG, "-f", "lavfi", "-i", "testsrc=duration=20:size=320x240,noise=alls=30:allf=t",
              "-c:v", "mpeg4", "-q:v", "2", nginx.files / "film.mp4")
    assert (nginx.files / "film.mp4").stat().st_size > 8 * MiB
    cache = start_with_defaults(nginx.url)
    for second in "15", "3", "15":
        straight, through = (
            frames(output_of(*FFMPEG, "-ss", second, "-i", f"{server.url}/film.mp4",
                             "-frames:v", "50", *FRAME_HASHES)) for server in (nginx, cache))
        assert len(straight) == 50 and through == straight


def test_ffmpeg_follows_a_live_playlist_that_states_no_lifetime(origin, tmp_path,
                                                                start_with_defaults):
    output_of(*FFMPEG, "-f", "lavfi", "-i", "testsrc=duration=5:size=160x120", "-c:v", "mpeg2video",
              "-g", "25", "-hls_time", "1", "-hls_list_size", "0", "live.m3u8", cwd=tmp_path)
    segments = sorted(tmp_path.glob("live*.ts"))

    def publish(count):
        lines = ["#EXTM3U", "#EXT-X-TARGETDURATION:1", f"#EXT-X-MEDIA-SEQUENCE:{count - 3}"]
        for segment in segments[count - 3:count]:
            origin.put(f"/{segment.name}", segment.read_bytes())
            lines += ["#EXTINF:1.0,", segment.name]
        lines += ["#EXT-X-ENDLIST"] * (count == len(segments))
        origin.put("/live.m3u8", "\n".join([*lines, ""]).encode(),
                   {"Content-Type": "application/vnd.apple.mpegurl"})

    publish(3)
    cache = start_with_defaults(origin.url)
    with subprocess.Popen([*FFMPEG, "-i", f"{cache.url}/live.m3u8", *FRAME_HASHES], env=NO_PROXY,
                          stdout=subprocess.PIPE, text=True) as player:
        try:
            for count in range(3, len(segments)):
                newest = f"/{segments[count - 1].name}"
                wait_until(lambda: origin.requests(newest), f"the player to reach {newest}")
                publish(count + 1)
            played = frames(player.communicate(timeout=DEADLINE_S)[0])
        finally:
            player.kill()
    assert played == frames(output_of(*FFMPEG, "-i", tmp_path / "live.m3u8", *FRAME_HASHES))
    assert len(played) == 125
