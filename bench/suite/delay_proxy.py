"""Makes a loopback server seem far away.   delay_proxy.py PORT SERVER_PORT ROUND_TRIP_MS

Bytes take half a round trip each way, and a new connection takes one more for its handshake.
There is no limit on bandwidth, and no slow start.
"""

import asyncio
import contextlib
import sys
import time

_PIECE_BYTES = 1 << 20
_MAX_PIECES_UNDER_WAY = 1024


async def _carry(source: asyncio.StreamReader, sink: asyncio.StreamWriter, delay_s: float,
                 not_before_s: float) -> None:
    pieces: asyncio.Queue[tuple[float, bytes]] = asyncio.Queue(_MAX_PIECES_UNDER_WAY)

    async def receive() -> None:
        with contextlib.suppress(OSError):
            while piece := await source.read(_PIECE_BYTES):
                await pieces.put((max(time.monotonic(), not_before_s) + delay_s, piece))
        await pieces.put((time.monotonic() + delay_s, b""))

    receiver = asyncio.create_task(receive())
    with contextlib.closing(sink), contextlib.suppress(OSError):
        while True:
            due_s, piece = await pieces.get()
            await asyncio.sleep(due_s - time.monotonic())
            if not piece:
                break
            sink.write(piece)
            await sink.drain()
    receiver.cancel()


async def _serve(port: int, server_port: int, round_trip_s: float) -> None:
    async def relay(from_client: asyncio.StreamReader, to_client: asyncio.StreamWriter) -> None:
        connected_s = time.monotonic() + round_trip_s
        from_server, to_server = await asyncio.open_connection("127.0.0.1", server_port)
        await asyncio.gather(_carry(from_client, to_server, round_trip_s / 2, connected_s),
                             _carry(from_server, to_client, round_trip_s / 2, connected_s))

    await (await asyncio.start_server(relay, "127.0.0.1", port)).serve_forever()


if __name__ == "__main__":
    asyncio.run(_serve(int(sys.argv[1]), int(sys.argv[2]), float(sys.argv[3]) / 1000))
