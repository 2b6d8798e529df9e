#!/usr/bin/env python3
"""bindery-ninja beside Ninja 1.13, on the same build.ninja. Needs gcc, ccache and CMake.

Usage: benches/in_ninjas_place.py MODULES
       benches/in_ninjas_place.py SOURCES [CMAKE-OPTION..]

The first form generates a project of so many modules, and the second takes a CMake project. NINJA
and BINDERY name other binaries, as for speed.py. ROUNDS is the number of cold builds, by default 5.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from speed import JOBS, Bench, install_ninja, row
from support import Words, medians, release_binary, seconds
from synthetic import write_project

ROUNDS = int(os.environ.get("ROUNDS", "5"))


def generated(scratch: Path, modules: int, bindery: Path, ninja: Path) -> None:
    """Each tool has a copy of its own, since one would undo the other's work."""
    benches = {tool: Bench(scratch / tool, bindery, ninja) for tool in ("bindery", "Ninja")}
    benches["bindery"].commands["bindery"] = [bindery.with_name("bindery-ninja"), JOBS]
    for bench in benches.values():
        write_project(bench.folder, modules)

    def time_both(rounds: int, prepare: Callable[[Bench], object] = lambda _: None) -> dict[str, float]:
        def once(tool: str) -> float:
            prepare(benches[tool])
            return seconds(partial(benches[tool].execute, benches[tool].commands[tool]))

        return medians({tool: partial(once, tool) for tool in benches}, rounds)

    size = f"{modules:,}"
    row("Cold, filling the cache", size, time_both(1), "Ninja", None)
    row("Nothing to do", size, time_both(41), "Ninja", 0.5)
    row("One procedure's body edited", size, time_both(21, Bench.edit), "Ninja", 1.0)


class CMakeProject:
    """Every tool builds at the same path, so that all run the very same commands."""

    def __init__(self, scratch: Path, arguments: Sequence[str], bindery: Path, ninja: Path) -> None:
        self.scratch = scratch
        self.build = scratch / "build"
        self.arguments = ["-S", *arguments]
        self.programs = {"bindery": bindery.with_name("bindery-ninja"), "Ninja": ninja, "Ninja + ccache": ninja}
        self.variables = {"PATH": os.environ["PATH"], "HOME": str(scratch)}
        self.variables |= {"BINDERY_CACHE_DIR": str(scratch / "cache"), "CCACHE_DIR": str(scratch / "ccache")}

    def timed(self, words: Words) -> float:
        return seconds(partial(subprocess.run, words, env=self.variables, capture_output=True, check=True))

    def set_aside(self, path: Path) -> None:
        if path.exists():
            path.rename(tempfile.mkdtemp(dir=self.scratch))

    def configure(self, tool: str) -> float:
        self.set_aside(self.build)
        launchers = [f"-DCMAKE_{language}_COMPILER_LAUNCHER=ccache" for language in ("C", "CXX") if "ccache" in tool]
        program = f"-DCMAKE_MAKE_PROGRAM={self.programs[tool]}"
        return self.timed(["cmake", "-B", self.build, "-G", "Ninja", program, *launchers, *self.arguments])

    def warm(self, tool: str) -> float:
        self.configure(tool)
        os.sync()
        # ccache does not trust a file from the last second.
        time.sleep(1.1)
        return self.timed([self.programs[tool], "-C", self.build, JOBS])

    def cold(self, tool: str) -> float:
        self.set_aside(self.scratch / "cache")
        return self.warm(tool)


def real(project: CMakeProject, name: str) -> None:
    def compare(case: Callable[[str], float], peer: str, rounds: int) -> dict[str, float]:
        return medians({tool: partial(case, tool) for tool in (peer, "bindery")}, rounds)

    row("CMake's configure step", name, compare(project.configure, "Ninja", 9), "Ninja", 1.10)
    row("Cold, filling the cache", name, compare(project.cold, "Ninja", ROUNDS), "Ninja", 1.03)
    project.warm("Ninja + ccache")
    row("New build folder, warm cache", name, compare(project.warm, "Ninja + ccache", 5), "Ninja + ccache", 0.25)


def main(arguments: Sequence[str]) -> None:
    if not arguments:
        raise SystemExit(__doc__)
    bindery = Path(os.environ["BINDERY"]) if "BINDERY" in os.environ else release_binary()
    ninja = Path(os.environ["NINJA"]) if "NINJA" in os.environ else install_ninja()
    print("| Case | Project | bindery | Peer | Ratio | At most | Others |\n|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        if arguments[0].isdigit():
            generated(Path(scratch), int(arguments[0]), bindery, ninja)
        else:
            real(CMakeProject(Path(scratch), arguments, bindery, ninja), Path(arguments[0]).resolve().name)


if __name__ == "__main__":
    main(sys.argv[1:])
