"""A loopback stand-in for the World Bank's and Eurostat's APIs."""

import json
import threading
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit


@dataclass
class Reply:
    body: bytes = b""
    status: int = 200
    headers: dict = field(default_factory=dict)
    cut_at: int | None = None
    seconds_a_byte: float = 0


def world_bank_body(code, values, country="FIN"):
    """``values`` by year."""
    rows = [
        {
            "indicator": {"id": code, "value": "A series"},
            "country": {"id": country[:2], "value": "A country"},
            "countryiso3code": country,
            "date": str(year),
            "value": value,
        }
        for year, value in sorted(values.items(), reverse=True)
    ]
    paging = {"page": "1", "pages": "1", "total": str(len(rows)), "lastupdated": "2025-01-28"}
    return json.dumps([paging, rows]).encode()


def eurostat_body(dataset, codes, values):
    """``codes`` lists each dimension's members, in order; ``values`` go by position."""
    dimension = {
        name: {"category": {"index": {code: i for i, code in enumerate(members)}}}
        for name, members in codes.items()
    }
    cube = {"id": list(codes), "size": [len(members) for members in codes.values()]}
    cube |= {"dimension": dimension, "value": values, "extension": {"id": dataset.upper()}}
    return json.dumps(cube).encode()


def healthy(path, query):
    """The World Bank says 1 and then 2, for 2023 and 2024; Eurostat 3 and then 4."""
    name = path.rsplit("/", 1)[1]
    if "/indicator/" in path:
        return world_bank_body(name, {2023: 1, 2024: 2})
    times = {"m": ["2024-11", "2024-12"], "r": ["2024-11", "2024-12"], "q": ["2024-Q3", "2024-Q4"]}
    ending = "q" if name.startswith("namq") else "a" if name.endswith("ainr") else name[-1]
    codes = {k: v for k, v in query.items() if k not in ("format", "lang", "sinceTimePeriod")}
    codes["time"] = times.get(ending, ["2023", "2024"])
    return eurostat_body(name, codes, {i: 3 + i for i in range(2 * len(query["geo"]))})


class Publishers:
    """Gives the replies of ``script`` in turn, and then those of ``answer``."""

    def __init__(self, url):
        self.url, self.calls, self.script, self.answer = url, [], [], healthy

    def settings(self, world_bank="", eurostat="", shared="countries: [FI]"):
        """Both addresses are always this server's."""
        own = f"base_url: '{self.url}', retry_seconds: 0"
        services = f"world_bank: {{{own}, {world_bank}}}, eurostat: {{{own}, {eurostat}}}"
        return f"fetch: {{{services}, {shared}}}\n"


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        publishers, url = self.server.publishers, urlsplit(self.path)
        publishers.calls.append(call := (url.path, parse_qs(url.query)))
        reply = publishers.script.pop(0) if publishers.script else publishers.answer(*call)
        reply = reply if isinstance(reply, Reply) else Reply(reply)
        self.send_response(reply.status)
        for name, value in {"Content-Length": len(reply.body), **reply.headers}.items():
            self.send_header(name, str(value))
        self.end_headers()
        body = reply.body[: reply.cut_at]
        with suppress(ConnectionError):
            for part in [bytes([byte]) for byte in body] if reply.seconds_a_byte else [body]:
                threading.Event().wait(reply.seconds_a_byte)
                self.wfile.write(part)

    def log_message(self, *_):
        pass


@contextmanager
def serving():
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.publishers = Publishers(f"http://127.0.0.1:{server.server_port}")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server.publishers
        finally:
            server.shutdown()
