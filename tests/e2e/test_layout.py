"""The shape of the source tree: how large a folder may be, and what may include what."""

import collections
import pathlib
import re

ROOT = pathlib.Path(__file__).resolve().parents[2]
LAYERS = ["index", "engine", "daemon", "tools"]
# The parts of engine/ that other layers may use. The rest is private to the engine.
PUBLIC_ENGINE = re.compile(r"engine/(engine\.h|types\.h|(base|cli|digest|io|policy_flags)/)")


def sources(*folders):
    paths = (path for folder in folders for path in (ROOT / folder).rglob("*"))
    return [path.relative_to(ROOT) for path in paths if path.suffix in (".h", ".cc")]


def includes(*folders):
    """Each (file, included header) pair of the project's own headers."""
    pattern = re.compile(r'^#include "(.+)"', re.MULTILINE)
    return [(p, h) for p in sources(*folders) for h in pattern.findall((ROOT / p).read_text())]


def test_no_folder_has_over_30_source_files():
    counts = collections.Counter(path.parent for path in sources(*LAYERS, "bench", "tests"))
    assert {folder: count for folder, count in counts.items() if count > 30} == {}


def test_a_layer_includes_no_layer_above_it():
    above = {layer: [*LAYERS[n + 1:], "bench", "tests"] for n, layer in enumerate(LAYERS)}
    assert [(p, h) for p, h in includes(*LAYERS) if h.split("/")[0] in above[p.parts[0]]] == []


def test_the_daemon_includes_none_of_the_engines_insides():
    of_engine = [(p, h) for p, h in includes("daemon") if h.startswith("engine/")]
    assert [(p, h) for p, h in of_engine if not PUBLIC_ENGINE.match(h)] == []
