#!/usr/bin/env python3
"""A fresh machine and a warm remote cache. Needs nginx, ninja and ccache.

Usage: benches/remote.py [PROJECT], where PROJECT has a build.toml and a ccache.ninja.
"""

import asyncio
import json
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from support import medians, release_binary, run, seconds
from synthetic import write_project

ROUND_TRIP = 0.020


def listener() -> socket.socket:
    return socket.create_server(("127.0.0.1", 0), backlog=512)


@contextmanager
def nginx(folder: Path) -> Iterator[int]:
    with listener() as probe:
        port = probe.getsockname()[1]
    paths = "".join(f"{kind}_temp_path temp;" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid nginx.pid; events {{}} http {{ access_log off; log_not_found off; {paths} "
        f"server {{ listen 127.0.0.1:{port}; root store; dav_methods PUT; create_full_put_path on; }} }}"
    )
    server = subprocess.Popen(["/usr/sbin/nginx", "-e", "stderr", "-c", "nginx.conf", "-p", folder])
    try:
        time.sleep(0.5)
        yield port
    finally:
        server.terminate()
        server.wait()


def delay(port: int) -> int:
    """Starts a relay that adds a round trip to each exchange and to each new connection."""

    async def carry(source: asyncio.StreamReader, sink: asyncio.StreamWriter) -> None:
        later = partial(asyncio.get_running_loop().call_later, ROUND_TRIP / 2)
        while data := await source.read(1 << 16):
            later(sink.write, data)
        later(sink.close)

    async def relay(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        await asyncio.sleep(ROUND_TRIP)
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", port)
        await asyncio.gather(carry(reader, far_writer), carry(far_reader, writer), return_exceptions=True)

    async def serve() -> None:
        await (await asyncio.start_server(relay, sock=near)).serve_forever()

    near = listener()
    threading.Thread(target=asyncio.run, args=[serve()], daemon=True).start()
    return near.getsockname()[1]


def measure(binary: Path, project: Path, port: int) -> None:
    def start_afresh() -> None:
        for name in ("out", "ccache-out", "local-cache"):
            shutil.rmtree(project / name, ignore_errors=True)

    def bindery(server: int, is_warm: bool = True, upload: str = "0") -> float:
        start_afresh()
        began = time.perf_counter()
        lines = run([binary, "build", "--json"], project, BINDERY_CACHE_DIR="local-cache", CC="gcc",
                    BINDERY_REMOTE_CACHE=f"http://127.0.0.1:{server}/bindery" if server else "off",
                    BINDERY_REMOTE_UPLOAD=upload).splitlines()
        taken = time.perf_counter() - began
        summary = json.loads(next(line for line in lines if line.startswith('{"event":"finished"')))
        if is_warm and summary["compiled"] + summary["bound"] > 0:
            raise SystemExit(f"the remote cache was not warm: {summary}")
        summaries.append(summary)
        return taken

    def ninja() -> float:
        start_afresh()
        return seconds(lambda: run(["ninja", "-f", "ccache.ninja", f"-j{jobs}"], project, CCACHE_DIR=str(project / "local-cache"),
                                   CCACHE_REMOTE_STORAGE=f"http://127.0.0.1:{port}/ccache"))

    summaries: list[dict] = []
    jobs = run(["nproc"], project).strip()
    cold = bindery(0, is_warm=False)
    bindery(port, is_warm=False, upload="1")
    ninja()
    times = medians({"ninja": ninja, "near": partial(bindery, port), "far": partial(bindery, delay(port))}, rounds=3)
    print("| Case | bindery | Peer | Ratio |\n|---|---|---|---|")
    for case, own, peer, theirs in (
        ("Server on the same machine", times["near"], "Ninja + ccache on that server", times["ninja"]),
        ("20 ms added to each round trip", times["far"], "a cold local build", cold),
    ):
        print(f"| {case} | {own:.2f} s | {peer}, {theirs:.1f} s | {own / theirs:.2f} |")
    print(f"\nupload: {summaries[1]['remote']}\ndownload: {summaries[-1]['remote']}")


def main() -> None:
    binary = release_binary()
    with tempfile.TemporaryDirectory() as scratch, nginx(Path(scratch)) as port:
        project = Path(scratch) / "project"
        if len(sys.argv) > 1:
            shutil.copytree(sys.argv[1], project)
        else:
            write_project(project, 1000)
        measure(binary, project, port)


if __name__ == "__main__":
    main()
