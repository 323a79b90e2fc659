"""The same requests go straight to an origin with odd habits, and through Varve to its twin.

What works straight must work through, but for the few limits in directkit/known_limits.py.
These variables choose what runs:

    VARVE_SEEDS=100-499          those seeds, or one, in place of the usual ones
    VARVE_HABITS=NoEtags,...     those habits in place of the drawn ones, to narrow a failure down
"""

import os

import pytest
from directkit import habits, reader
from directkit.bodies import Wrong
from directkit.files import Files
from directkit.judge import Judge
from directkit.known_limits import is_known_limit
from directkit.server import Server
from directkit.site import Request, Site
from directkit.workload import Change, Workload
from harness import KiB, MiB

# Seed 165 throttles a request that Varve has to repeat.
USUAL_SEEDS = [*range(len(habits.ALL)), 165]
# Two seeds in three have these flags, which make many chunks of few bytes.
SMALL_CHUNKS = {"chunk_size": "32KiB", "block_size": "4KiB", "read_ahead": "512KiB",
                "hedge_budget": None}


def chosen_seeds():
    if not (seeds := os.environ.get("VARVE_SEEDS")):
        return USUAL_SEEDS
    first, _, last = seeds.partition("-")
    return range(int(first), int(last or first) + 1)


def chosen_habits(seed):
    if (names := os.environ.get("VARVE_HABITS")) is None:
        return habits.draw(seed)
    by_name = {kind.__name__: kind for kind in habits.ALL}
    return sorted((by_name[name] for name in names.split(",") if name), key=habits.ALL.index)


def as_request(read):
    return Request(read.method, read.target, {"Host": "site.test", **read.headers})


def fill_in_condition(read, site):
    """As a client would that has the current version from elsewhere, such as a listing."""
    name, validator = read.condition
    value = site.validators(as_request(read)).get(validator)
    if value and (name == "If-None-Match" or not value.startswith("W/")):
        read.headers[name] = value
    else:
        read.condition = None


def compare(step, twin, origin, cache, judge):
    """Takes the step on both sides. Gives a report for each answer that is worse through Varve."""
    for read in step.reads:
        if read.condition:
            fill_in_condition(read, twin.site)
    for server in twin, origin:
        server.site.expect(map(as_request, step.reads))
    logged = len(origin.log)
    results = list(zip(step.reads, reader.take(step, twin), reader.take(step, cache)))
    reports = []
    for read, straight, through in results:
        try:
            judge.check(read, straight, through)
        except Wrong as wrong:
            if not is_known_limit(wrong, twin.site.habits, read, straight, through):
                asked = (f"origin: {line}" for line in origin.log[logged:][:12])
                reports.append("\n    ".join([
                    str(wrong), f"request ({step.manner}): {read}", f"straight: {straight}",
                    f"through: {through}", *asked]))
        if step.manner == "pipelined":
            judge.remember(read, straight, through)
    for result in results:
        judge.remember(*result)
    return reports


def run_seed(seed, start):
    flags, chunk_bytes = ({}, MiB) if seed % 3 == 0 else (SMALL_CHUNKS, 32 * KiB)
    kinds = chosen_habits(seed)
    drawn = habits.make(kinds, seed, chunk_bytes)
    workload = Workload(seed, drawn, chunk_bytes, with_huge_file=seed % 6 == 0)

    def server():
        return Server(Site(Files(workload.sizes), habits.make(kinds, seed, chunk_bytes)))

    with server() as twin, server() as origin:
        cache = start(origin.url, flags)
        judge = Judge(twin.site.files, drawn, twin.url, cache.url)
        for step in workload.steps():
            if isinstance(step, Change):
                twin.site.files.change(step.path, step.size)
                origin.site.files.change(step.path, step.size)
            elif reports := compare(step, twin, origin, cache, judge):
                pytest.fail("\n".join([f"VARVE_SEEDS={seed}: {drawn}, {flags}", *reports]),
                            pytrace=False)
            elif step.manner == "abandoned":
                # Varve learns only at its next write that a client has left.
                cache.wait_until_written()


def test_the_usual_seeds_cover_every_habit():
    assert {kind for seed in USUAL_SEEDS for kind in habits.draw(seed)} == set(habits.ALL)


@pytest.mark.parametrize("seed", chosen_seeds())
def test_what_works_straight_works_through(seed, start_with_defaults, start_varved):
    run_seed(seed, lambda url, flags: start_varved(url, **flags) if flags else
             start_with_defaults(url))


@pytest.mark.parametrize("seed", [22, 51])
def test_no_request_waits_for_a_connection_that_its_own_client_holds(seed, start_varved):
    """The first seed pipelines, and the second has Varve check a length beside a response."""
    caches = []

    def start(url, flags):
        caches.append(start_varved(url, **flags, origin_connections=1))
        return caches[0]

    run_seed(seed, start)
    assert "--origin_connections" not in caches[0].log()
