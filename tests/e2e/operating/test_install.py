"""What `cmake --install` puts in place. tests/package/run tries the Debian package itself."""

import re
import subprocess

import pytest
from harness import BIN

PROGRAMS = {"varved": 8, "varvectl": 1, "varve-replay": 1, "varve-sim": 1}


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout + result.stderr


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    folder = tmp_path_factory.mktemp("prefix")
    run("cmake", "--install", BIN.parent, "--prefix", folder)
    return folder


@pytest.mark.parametrize("program", PROGRAMS)
def test_each_program_has_a_version_grouped_help_and_a_man_page(prefix, program):
    assert re.fullmatch(rf"{program} \d+\.\d+\.\d+\n", run(prefix / "bin" / program, "--version"))
    text = run(prefix / "bin" / program, "--help")
    assert re.search(rf"^Examples?:\n  {program} ", text, re.MULTILINE)
    assert len(re.findall(r"^[A-Z].*:$", text, re.MULTILINE)) >= 3 and "logtostderr" not in text

    section = PROGRAMS[program]
    source = run("zcat", prefix / f"share/man/man{section}/{program}.{section}.gz")
    page = run("groff", "-man", "-ww", "-Tascii", "-P-cbou", "-rLL=200n", input=source)
    assert "warning" not in page and "SYNOPSIS" in page
    assert set(re.findall(r"--\w+", text)) <= set(re.findall(r"--\w+", page))


def test_each_package_has_a_copyright_file_and_its_notices(prefix):
    for package in "varve", "libvarve-dev":
        assert "notices/" in (prefix / "share/doc" / package / "copyright").read_text()
        assert "Copyright" in (prefix / "share/doc" / package / "notices/libxxhash-dev").read_text()


def test_the_units_are_sound_and_confined(prefix):
    units = prefix / "lib/systemd/system"
    assert run("systemd-analyze", "verify", "--man=no", *units.iterdir()) == ""
    run("systemd-analyze", "security", "--offline=true", "--threshold=20", units / "varved.service")


def test_the_flag_file_lacks_only_an_origin_and_names_only_real_flags(prefix, tmp_path):
    path = prefix / "etc/varve/varved.conf"
    varved = prefix / "bin/varved"
    run(varved, f"--flagfile={path}", "--origin=http://127.0.0.1:1", f"--cache_dir={tmp_path}",
        "--check_config")
    flags = re.findall(r"^#?(--\w+=)", path.read_text(), re.MULTILINE)
    assert [flag for flag in flags if flag not in run(varved, "--help")] == []


def test_a_second_install_keeps_the_settings(prefix):
    path = prefix / "etc/varve/varved.conf"
    path.write_text(path.read_text() + "# Mine\n")
    run("cmake", "--install", BIN.parent, "--prefix", prefix)
    assert path.read_text().endswith("# Mine\n")


def test_the_example_builds_against_the_installed_engine(prefix, tmp_path):
    run("cmake", "-S", prefix / "share/varve/example", "-B", tmp_path, "-G", "Ninja",
        f"-DCMAKE_PREFIX_PATH={prefix}")
    run("cmake", "--build", tmp_path)
    remember = [tmp_path / "remember", tmp_path / "store", "colour"]
    assert subprocess.run(remember).returncode == 1
    run(*remember, "green")
    assert "green\n" in run(*remember)
