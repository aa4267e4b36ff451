"""Other systems, on loopback: the `hl7` package's MLLP server, and a stand-in FHIR server that can fail."""

import asyncio
import json
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from hl7.mllp import start_hl7_server


@contextmanager
def serving(server):
    thread = threading.Thread(target=server.serve_forever, args=[0.01])
    thread.start()
    try:
        yield server.server_address[1]
    finally:
        server.shutdown()
        server.server_close()
        thread.join()


@contextmanager
def http_server(answer):
    """`answer(request)` gives a body, or (status, body, headers). Yields the address and the requests."""
    seen = []

    class Handler(BaseHTTPRequestHandler):
        def respond(self):
            self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            self.base = f"http://127.0.0.1:{self.server.server_address[1]}/fhir"
            self.target = self.path.removeprefix("/fhir/")
            seen.append(self)
            reply = answer(self)
            status, body, headers = reply if isinstance(reply, tuple) else (200, reply, {})
            data = (body if isinstance(body, str) else json.dumps(body)).encode()
            self.send_response(status)
            for name, value in ({"Content-Length": len(data)} | headers).items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(data)

        do_GET = do_POST = do_PUT = respond

        def log_message(self, *_):
            pass

    with serving(ThreadingHTTPServer(("127.0.0.1", 0), Handler)) as port:
        yield f"http://127.0.0.1:{port}/fhir", seen


@contextmanager
def mllp_server(script):
    """Answers with each word of the script in turn, and then AA. Yields its port and the messages."""
    seen, loop = [], asyncio.new_event_loop()

    async def talk(reader, writer):
        with suppress(asyncio.IncompleteReadError, ConnectionError):
            while True:
                seen.append(message := await reader.readmessage())
                word = script.pop(0) if script else "AA"
                if word == "hang up":
                    break
                answer = message.create_ack("AA" if word == "another's" else word)
                if word == "another's":
                    answer.segment("MSA")[2] = "other"
                writer.writemessage(answer)
                await writer.drain()
        writer.close()

    async def stop():
        server.close()
        await asyncio.gather(*asyncio.all_tasks() - {asyncio.current_task()})

    server = loop.run_until_complete(start_hl7_server(talk, "127.0.0.1", 0, encoding="utf-8"))
    thread = threading.Thread(target=loop.run_forever)
    thread.start()
    try:
        yield server.sockets[0].getsockname()[1], seen
    finally:
        asyncio.run_coroutine_threadsafe(stop(), loop).result(30)
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
