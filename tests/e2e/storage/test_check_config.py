"""What --check_config says of drives, and that it leaves them as they are."""

import os
import shutil
import subprocess

import pytest
from harness import MiB, Varved
from harness.util import DEADLINE_S


@pytest.fixture
def varved(tmp_path, origin):
    return Varved(tmp_path / "varved", origin.url)


@pytest.fixture
def device(tmp_path):
    image = tmp_path / "image"
    image.touch()
    os.truncate(image, 80 * MiB)
    made = shutil.which("losetup") and subprocess.run(["losetup", "--find", "--show", image],
                                                      capture_output=True, text=True)
    if not made or made.returncode != 0:
        pytest.skip("no loop devices")
    yield made.stdout.strip()
    subprocess.run(["losetup", "--detach", made.stdout.strip()], check=True)


def check(varved, *flags):
    """The exit status and standard error."""
    result = subprocess.run([*varved.command(), *flags, "--check_config"], capture_output=True,
                            text=True, timeout=DEADLINE_S)
    return result.returncode, result.stderr


def refusal(varved, drives):
    status, line = check(varved, f"--extra_drives={drives}")
    assert status == 1 and line.startswith("varved: --extra_drives: ") and line.count("\n") == 1
    return line


def test_faulty_folders_are_named_and_nothing_is_made(varved, tmp_path):
    most = shutil.disk_usage(tmp_path).free * 2 // 3
    (tmp_path / "file").touch()
    before = sorted(tmp_path.rglob("*"))
    assert check(varved, f"--extra_drives={tmp_path}/a/b:{most}") == (0, "")
    assert "/b: too small" in refusal(varved, f"{tmp_path}/a:{most},{tmp_path}/b:{most}")
    assert "is not a folder" in refusal(varved, f"{tmp_path}/file:64MiB")
    assert "is named twice" in refusal(varved, f"{tmp_path}/a:64MiB,{tmp_path}/./a/:64MiB")
    assert "not a block device" in refusal(varved, "/dev/null")
    assert sorted(tmp_path.rglob("*")) == before


def test_a_cache_that_leaves_its_checkpoint_little_room_draws_a_warning(varved, tmp_path):
    free = shutil.disk_usage(tmp_path).free
    if free < 20 * 1024 * MiB:
        pytest.skip("needs 20 GiB free, of which it uses none")
    status, line = check(varved, f"--extra_drives={tmp_path}/a:{free - free // 80}")
    assert status == 0 and "its checkpoint may grow by" in line


def test_a_store_in_use_passes_and_one_of_another_version_does_not(start_cache, tmp_path):
    cache = start_cache(extra_drives=f"{tmp_path}/extra:64MiB")
    assert check(cache) == (0, "")
    assert cache.stop() == 0
    manifest = tmp_path / "extra" / "varve.manifest"
    manifest.write_text(manifest.read_text().replace("version ", "version 99"))
    assert "version" in refusal(cache, f"{tmp_path}/extra:64MiB")


def test_a_device_is_judged_and_never_written(varved, device):
    assert check(varved, f"--extra_drives={device}") == (0, "")
    assert "too small" in refusal(varved, f"{device}:1GiB")
    with open(device, "r+b", buffering=0) as disk:
        assert disk.read(MiB) == bytes(MiB)
        disk.write(b"someone else's")
        os.fsync(disk.fileno())
    assert "holds other data" in refusal(varved, device)
    assert not list(varved.folder.iterdir())


def test_a_busy_device_passes_only_for_the_cache_that_has_it(start_cache, varved, device):
    cache = start_cache(cache_size=0, extra_drives=device)
    assert check(cache) == (0, "")
    assert "mounted or in use" in refusal(varved, device)


def test_a_device_that_has_gone_is_told_of_but_allowed(start_cache, tmp_path, device):
    link = tmp_path / "by-id"
    link.symlink_to(device)
    cache = start_cache(extra_drives=f"{link}:64MiB")
    assert cache.stop() == 0
    link.unlink()
    link.symlink_to(tmp_path / "gone" / "device")
    status, line = check(cache)
    assert status == 0 and f"would go on without a drive: {link}" in line
    assert cache.start().stats()["engine"]["failed_drives"] == 1
