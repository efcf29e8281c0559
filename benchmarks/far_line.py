"""Forwards one loopback port to another as a line with a round trip of 50 ms would: all bytes are late, and none waits for another."""
import asyncio
import sys
import time

ONE_WAY = 0.025
listen_port, server_port = map(int, sys.argv[1:3])


async def carry(reader, writer):
    under_way = asyncio.Queue()

    async def deliver():
        while item := await under_way.get():
            due, data = item
            await asyncio.sleep(due - time.monotonic())
            writer.write(data)
            await writer.drain()

    delivery = asyncio.create_task(deliver())
    try:
        while data := await reader.read(1 << 20):
            under_way.put_nowait((time.monotonic() + ONE_WAY, data))
        under_way.put_nowait(None)
        await delivery
    except ConnectionError:
        delivery.cancel()
    writer.close()


async def serve(client_reader, client_writer):
    # TCP's own handshake.
    await asyncio.sleep(2 * ONE_WAY)
    server_reader, server_writer = await asyncio.open_connection("127.0.0.1", server_port, limit=1 << 20)
    await asyncio.gather(carry(client_reader, server_writer), carry(server_reader, client_writer))


async def main():
    async with await asyncio.start_server(serve, "127.0.0.1", listen_port, limit=1 << 20) as server:
        await server.serve_forever()


asyncio.run(main())
