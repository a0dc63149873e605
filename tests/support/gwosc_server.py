"""GWOSC's service on loopback, as its client gwosc 0.8.3 uses it, with its ways of failing."""

import json
import math
import threading
import time
from collections import Counter, defaultdict
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlencode, urlsplit


def archive_name(detector, start, seconds, run="O3a", kilohertz=4):
    return f"{detector[0]}-{detector}_GWOSC_{run}_{kilohertz}KHZ_R1-{start}-{seconds}.hdf5"


class Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def send(self, status, body=b"", length=None, **headers):
        self.send_response(status)
        self.send_header("Content-Length", str(len(body) if length is None else length))
        for name, value in headers.items():
            self.send_header(name.replace("_", "-"), value)
        self.end_headers()
        if self.command == "GET":
            with suppress(OSError):  # the client was killed
                self.wfile.write(body)

    def listing(self, path, query):
        run = path.split("/")[4]
        files = [
            (p.name, p.name[2:4], *map(int, p.stem.split("-")[-2:]))
            for p in sorted(self.server.folder.glob(f"*_{run}_*.hdf5"))
        ]
        if files and path == f"/api/v2/runs/{run}":
            first, last = min(f[2] for f in files), max(f[2] + f[3] for f in files)
            return {"gps_start": first, "gps_end": last, "detectors": sorted({f[1] for f in files})}
        if not files or path != f"/api/v2/runs/{run}/strain-files":
            return None
        found = [
            {"hdf5_url": f"{self.server.url}/archive/{name}", "gwf_url": None, "gps_start": start}
            for name, detector, start, seconds in files
            if detector == query["detector"] and f"_{query['sample-rate']}KHZ" in name
            if start + seconds > int(query["start"]) and start < int(query["stop"])
        ]
        size, page = self.server.page_size, int(query.get("page", 1))
        pages, following = math.ceil(len(found) / size), urlencode(query | {"page": page + 1})
        return {
            "results": found[(page - 1) * size : page * size],
            "num_pages": pages,
            "next": f"{self.server.url}{path}?{following}" if page < pages else None,
        }

    def do_GET(self):
        address, server = urlsplit(self.path), self.server
        name = address.path.rpartition("/")[2]
        fault = server.faults[name].pop(0) if server.faults[name] else None
        if time.monotonic() < server.down_until:
            return None
        if isinstance(fault, int):
            return self.send(fault, Retry_After="0")
        if fault == "hang up":
            return None
        if address.path.startswith("/api/"):
            reply = self.listing(address.path, dict(parse_qsl(address.query)))
            return self.send(200 if reply else 404, json.dumps(reply).encode())
        body = (server.folder / name).read_bytes()
        server.fetched[name] += self.command == "GET"
        server.on_fetch(name)
        cut = body[: len(body) // 2] if fault else body
        return self.send(200, cut, len(cut if fault == "short" else body))

    do_HEAD = do_GET


@contextmanager
def serving(folder):
    """Serve a folder, whose files name their runs. Until the clock `down_until`, it hangs up.

    faults maps the last part of a path to what its next replies are: a status, "hang up", "drop"
    (half of the stated length) or "short" (half of the file, as if whole).
    """
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.folder, server.url = folder, f"http://127.0.0.1:{server.server_port}"
        server.faults, server.fetched, server.page_size = defaultdict(list), Counter(), 2
        server.on_fetch, server.down_until = lambda name: None, 0
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        try:
            yield server
        finally:
            server.shutdown()
