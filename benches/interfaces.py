#!/usr/bin/env python3
"""The time and memory of `bindery diff`, beside abidiff. Needs abidiff and GNU time.

Usage: benches/interfaces.py OLD NEW [OLD_DEBUG_FOLDER NEW_DEBUG_FOLDER]. BINDERY names another
binary than the release build.
"""

import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from support import Words, release_binary

ROUNDS = 3


def measure(words: Words, verdicts: set[int]) -> tuple[float, float]:
    """Seconds of wall time, and the most megabytes in use."""
    with tempfile.NamedTemporaryFile("r") as figures:
        timed = ["/usr/bin/time", "--quiet", "-f", "%e %M", "-o", figures.name, *words]
        done = subprocess.run(timed, capture_output=True, text=True, check=False)
        if done.returncode not in verdicts or "types were not compared" in done.stderr:
            raise SystemExit(f"{words[0]} gave no verdict on the types:\n{done.stderr}")
        seconds, kilobytes = map(float, figures.read().split())
    return seconds, kilobytes / 1024


def main(old: str, new: str, *debug_folders: str) -> None:
    bindery = Path(os.environ.get("BINDERY") or release_binary())
    ours = [word for folder in debug_folders for word in ("--debug-dir", folder)]
    theirs = [word for pair in zip(("--d1", "--d2"), debug_folders) for word in pair]
    tools: dict[str, tuple[Words, set[int]]] = {
        "bindery": ([bindery, "diff", old, new, *ours], {0, 1}),
        "abidiff": (["abidiff", "--fail-no-debug-info", *theirs, old, new], {0, 4, 12}),
    }
    rounds = [{name: measure(*tool) for name, tool in tools.items()} for _ in range(ROUNDS)]
    print("| | bindery | abidiff | Ratio |\n|---|---|---|---|")
    for at, (title, unit) in enumerate([("Time", "{:.1f} s"), ("Peak memory", "{:,.0f} MB")]):
        own, peer = (statistics.median(one[name][at] for one in rounds) for name in tools)
        print(f"| {title} | {unit.format(own)} | {unit.format(peer)} | **{own / peer:.2f}** |")


if __name__ == "__main__":
    if len(sys.argv) not in (3, 5):
        raise SystemExit(__doc__)
    main(*sys.argv[1:])
