"""Makes a loopback server seem far away.

Bytes take half a round trip each way, and a new connection takes one more for its handshake.
There is no slow start.
"""

import argparse
import asyncio
import contextlib
import dataclasses
import json
import math
import re
import time
from collections.abc import Callable

_PIECE_BYTES = 1 << 18
_MAX_PIECES_UNDER_WAY = 4096
_REQUEST_LINE = re.compile(rb"^[A-Z]+ \S+ HTTP/1\.[01]\r$", re.M)


@dataclasses.dataclass
class _Counts:
    requests: int = 0  # Right for plain HTTP/1 requests that have no body.
    response_bytes: int = 0  # Passed on to clients, heads included.

    def add_requests(self, piece: bytes) -> None:
        self.requests += len(_REQUEST_LINE.findall(piece))

    def add_response(self, piece: bytes) -> None:
        self.response_bytes += len(piece)


@dataclasses.dataclass(frozen=True)
class _Link:
    delay_s: float  # One way.
    bytes_per_second: float
    connected_s: float


async def _carry(source: asyncio.StreamReader, sink: asyncio.StreamWriter, link: _Link,
                 count: Callable[[bytes], None]) -> None:
    pieces: asyncio.Queue[tuple[float, bytes]] = asyncio.Queue(_MAX_PIECES_UNDER_WAY)

    async def receive() -> None:
        sent_s = link.connected_s
        with contextlib.suppress(OSError):
            while piece := await source.read(_PIECE_BYTES):
                sent_s = max(time.monotonic(), sent_s) + len(piece) / link.bytes_per_second
                await pieces.put((sent_s + link.delay_s, piece))
        await pieces.put((time.monotonic() + link.delay_s, b""))

    receiver = asyncio.create_task(receive())
    with contextlib.closing(sink), contextlib.suppress(OSError):
        while True:
            due_s, piece = await pieces.get()
            await asyncio.sleep(due_s - time.monotonic())
            if not piece:
                break
            sink.write(piece)
            await sink.drain()
            count(piece)
    receiver.cancel()


async def _serve(flags: argparse.Namespace) -> None:
    counts, round_trip_s = _Counts(), flags.round_trip_ms / 1000

    async def relay(from_client: asyncio.StreamReader, to_client: asyncio.StreamWriter) -> None:
        link = _Link(round_trip_s / 2, flags.bytes_per_second,
                     time.monotonic() + (0 if flags.no_handshake else round_trip_s))
        from_server, to_server = await asyncio.open_connection("127.0.0.1", flags.server_port)
        await asyncio.gather(_carry(from_client, to_server, link, counts.add_requests),
                             _carry(from_server, to_client, link, counts.add_response))

    async def report(from_client: asyncio.StreamReader, to_client: asyncio.StreamWriter) -> None:
        with contextlib.closing(to_client), contextlib.suppress(OSError, EOFError):
            await from_client.readuntil(b"\r\n\r\n")
            to_client.write(f"HTTP/1.0 200 OK\r\n\r\n{json.dumps(vars(counts))}".encode())

    if flags.stats_port:
        await asyncio.start_server(report, "127.0.0.1", flags.stats_port)
    await (await asyncio.start_server(relay, "127.0.0.1", flags.port)).serve_forever()


def _main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("port", type=int)
    add("server_port", type=int)
    add("round_trip_ms", type=float)
    add("--bytes_per_second", type=float, default=math.inf, help="for each connection, each way")
    add("--no_handshake", action="store_true", help="a new connection costs no time")
    add("--stats_port", type=int, help="answers any GET with the counts so far, as JSON")
    asyncio.run(_serve(parser.parse_args()))


if __name__ == "__main__":
    _main()
