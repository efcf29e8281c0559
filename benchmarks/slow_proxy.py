"""Forwards one loopback port to another, holds each request back for 50 ms, and adds a byte to a file for each."""
import asyncio
import sys

DELAY = 0.05
listen_port, server_port = map(int, sys.argv[1:3])
tally = open(sys.argv[3], "ab", buffering=0)


async def serve(client_reader, client_writer):
    server_reader, server_writer = await asyncio.open_connection("127.0.0.1", server_port, limit=1 << 20)
    answered = True

    async def carry(reader, writer, is_request):
        nonlocal answered
        try:
            while data := await reader.read(1 << 20):
                # HTTP/1.1 takes turns, so the first bytes after an answer start a request.
                starts_request, answered = is_request and answered, not is_request
                if starts_request:
                    tally.write(b".")
                    await asyncio.sleep(DELAY)
                writer.write(data)
                await writer.drain()
        except ConnectionError:
            pass
        writer.close()

    await asyncio.gather(carry(client_reader, server_writer, True), carry(server_reader, client_writer, False))


async def main():
    async with await asyncio.start_server(serve, "127.0.0.1", listen_port, limit=1 << 20) as server:
        await server.serve_forever()


asyncio.run(main())
