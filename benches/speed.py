#!/usr/bin/env python3
"""Daily builds, beside Ninja, Ninja with ccache and GNU make. Needs gcc, ccache and make.

Usage: benches/speed.py [PART..], where the parts are 1000, 10000, lua, observing, wide and engine; by default
all, which takes about 40 minutes on two cores. Ninja 1.13 is installed with pip unless NINJA
names one. BINDERY names another binary than the release build.
"""

import itertools
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from support import REPOSITORY, Words, copy_lua, medians, release_binary, run, seconds
from synthetic import Product, write_builds, write_project

JOBS = f"-j{len(os.sched_getaffinity(0))}"
OUTPUTS = {"bindery": "out", "Ninja": "ninja-out", "Ninja + ccache": "ccache-out", "make": "make-out"}
EDITED = "src/s0/m7.c"
NUMBERS = itertools.count(int(time.time()))
Figures = dict[str, float]


def install_ninja() -> Path:
    folder = REPOSITORY / "target" / "ninja"
    if not (folder / "bin" / "ninja").exists():
        run([sys.executable, "-m", "venv", folder], REPOSITORY)
        run([folder / "bin" / "pip", "install", "--quiet", "ninja==1.13.*"], REPOSITORY)
    return folder / "bin" / "ninja"


class Bench:
    """One project, which each tool builds into a folder of its own."""

    def __init__(self, folder: Path, bindery: Path, ninja: Path) -> None:
        self.folder = folder
        self.caches = {"bindery": folder.with_suffix(".cache"), "Ninja + ccache": folder.with_suffix(".ccache")}
        # Neither tool's own variables, nor flags that only one of them would heed.
        self.variables = {"PATH": os.environ["PATH"], "CC": "gcc", "HOME": str(folder.parent)}
        self.variables |= dict(zip(("BINDERY_CACHE_DIR", "CCACHE_DIR"), map(str, self.caches.values())))
        self.commands: dict[str, Words] = {
            "bindery": [bindery, "build", JOBS],
            "ptrace": ["env", "BINDERY_OBSERVE=ptrace", bindery, "build", JOBS],
            "unobserved": ["env", "BINDERY_OBSERVE=off", bindery, "build", JOBS],
            "Ninja": [ninja, JOBS],
            "Ninja + ccache": [ninja, JOBS, "-f", "ccache.ninja"],
            "make": ["make", "-r", JOBS],
        }

    def execute(self, words: Words) -> None:
        subprocess.run(words, cwd=self.folder, env=self.variables, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True)

    def time(self, tools: Sequence[str], rounds: int, prepare: Callable[[str], object] = lambda _: None) -> Figures:
        def once(tool: str) -> float:
            prepare(tool)
            return seconds(partial(self.execute, self.commands[tool]))

        return medians({tool: partial(once, tool) for tool in tools}, rounds)

    def megabytes(self, tool: str) -> float:
        """GNU time is a small parent: a child of Python would start with Python's size."""
        report = self.folder.with_suffix(".memory")
        self.execute(["/usr/bin/time", "-f", "%M", "-o", report, *self.commands[tool]])
        return int(report.read_text()) / 1024

    def remove_outputs(self, tool: str, with_cache: bool = False) -> None:
        """Moves them away: on ext4, creating files is slow for a while after many were deleted."""
        for path in [self.folder / OUTPUTS[tool], *([self.caches[tool]] if with_cache and tool in self.caches else [])]:
            if path.exists():
                path.rename(tempfile.mkdtemp(dir=self.folder.parent))
        os.sync()

    def edit(self) -> None:
        """Gives one procedure a body that no cache has seen."""
        path = self.folder / EDITED
        path.write_text(path.read_text().rsplit("+", 1)[0] + f"+ {next(NUMBERS)}u; }}\n")

    def touch_all(self) -> None:
        for top in ("src", "include", "exports"):
            for path in (self.folder / top).rglob("*.*"):
                path.touch()
        # ccache does not trust a file from the last second.
        time.sleep(1.1)

    def fresh_checkout(self, tool: str) -> None:
        self.remove_outputs(tool)
        self.touch_all()

    @contextmanager
    def watching(self) -> Iterator[Callable[[], tuple[float, list[list[str]]]]]:
        """Gives a function that saves an edit, and returns the time until the round has finished, and its commands."""
        words = [self.commands["bindery"][0], "watch", JOBS, "--json"]
        with subprocess.Popen(words, cwd=self.folder, env=self.variables, text=True, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as watch:
            def until(kind: str) -> list[dict]:
                events: list[dict] = []
                while not events or events[-1]["event"] != kind:
                    events.append(json.loads(next(watch.stdout or iter(""))))
                return events

            def save() -> tuple[float, list[list[str]]]:
                start = time.perf_counter()
                self.edit()
                events = until("finished")
                taken = time.perf_counter() - start
                assert (events[-1]["ok"], events[-1]["compiled"], events[-1]["bound"]) == (True, 1, 1), events[-1]
                until("watching")
                return taken, [event["command"] for event in events if event["event"] == "started"]

            try:
                until("watching")
                yield save
            finally:
                watch.terminate()

    def watch(self, rounds: int) -> Figures:
        with self.watching() as save:
            # The same commands, but for where they write.
            commands = [[re.sub(r"out/\S*~(d?)$", r"../bare\1", word) for word in command] for command in save()[1]]
            bare = partial(seconds, lambda: [self.execute(command) for command in commands])
            return medians({"bindery": lambda: save()[0], "bare commands": bare}, rounds)


def row(case: str, size: str, figures: Figures, peer: str, most: float | None, unit: str = "s") -> None:
    def shown(value: float) -> str:
        return f"{value:.0f} MB" if unit == "MB" else f"{value * 1000:.0f} ms" if value < 1 else f"{value:.1f} s"

    ratio = figures["bindery"] / figures[peer]
    verdict = "" if most is None else f"{most:.2f}" + (" **missed**" if round(ratio, 2) > most else "")
    others = ", ".join(f"{tool} {shown(value)}" for tool, value in figures.items() if tool not in ("bindery", peer))
    print(f"| {case} | {size} | {shown(figures['bindery'])} | {peer} {shown(figures[peer])} | **{ratio:.2f}** | {verdict} | {others} |", flush=True)


def daily(bench: Bench, modules: int) -> Figures:
    """Prints the cases of one size, and returns bindery's own figures."""
    write_project(bench.folder, modules)
    is_small, size, own = modules == 1000, f"{modules:,}", {}
    tools = list(OUTPUTS) if is_small else ["bindery", "Ninja"]
    cached = [tool for tool in tools if tool in bench.caches]

    def case(name: str, figures: Figures, peer: str, targets: tuple[float | None, float | None], unit: str = "s") -> None:
        own[name] = figures["bindery"]
        if peer in figures:
            row(name, size, figures, peer, targets[not is_small], unit)

    time.sleep(1.1)
    from_nothing = partial(bench.remove_outputs, with_cache=True)
    cold = bench.time(tools[:2], 5 if is_small else 1, from_nothing) | bench.time(tools[2:], 1, from_nothing)
    case("Cold, filling the cache", cold, "Ninja", (1.0, None))
    bench.time(tools, 2)
    case("Nothing to do", bench.time(tools, 41), "Ninja", (0.7, 0.5))
    case("Peak memory, nothing to do", medians({tool: partial(bench.megabytes, tool) for tool in tools}, 5), "Ninja", (None, 2.0), "MB")
    case("One procedure's body edited", bench.time(tools, 15, lambda _: bench.edit()), "Ninja", (None, 0.5))
    bench.edit()
    own["Peak memory, one edit"] = bench.megabytes("bindery")
    case("Watch: save to finished", bench.watch(41), "bare commands", (None, 1.3))
    # These come last, as they leave the tools without a cache with everything to do.
    bench.time(cached, 1)
    case("Everything touched, nothing changed", bench.time(cached, 5, lambda _: bench.touch_all()), "Ninja + ccache", (0.05, None))
    case("Fresh checkout, warm local cache", bench.time(cached, 5, bench.fresh_checkout), "Ninja + ccache", (0.1, None))
    return own


def write_lua(bench: Bench) -> None:
    names = copy_lua(bench.folder / "src")
    shutil.copy(REPOSITORY / "benches" / "lua" / "host.c", bench.folder)
    sources = sorted(str(path.relative_to(bench.folder)) for path in bench.folder.glob("src/*.c"))
    write_builds(bench.folder, [Product("lua", sources, names)], "host.c", level=2, include="src", libraries=["m"])
    time.sleep(1.1)


def lua(bench: Bench) -> None:
    write_lua(bench)
    row("Cold, filling the cache", "Lua", bench.time(list(OUTPUTS), 7, partial(bench.remove_outputs, with_cache=True)), "Ninja", 1.0)


def observing(bench: Bench) -> None:
    write_lua(bench)
    figures = bench.time(["bindery", "unobserved", "ptrace"], 15, lambda _: bench.remove_outputs("bindery", with_cache=True))
    row("Cold, the cost of observing", "Lua", figures, "unobserved", 1.03)


def wide(bench: Bench) -> None:
    """Tiny modules, since it is the bind that is in question."""
    names = [f"procedure_number_{number}" for number in range(5000)]
    (bench.folder / "src/s0").mkdir(parents=True)
    sources = [EDITED if number == 7 else f"src/s0/a_module_with_a_long_name_{number}.c" for number in range(len(names))]
    for source, name in zip(sources, names):
        (bench.folder / source).write_text(f"unsigned {name}(unsigned x) {{ return x + 1u; }}\n")
    (bench.folder / "main.c").write_text(f"unsigned {names[-1]}(unsigned);\nint main(void) {{ return {names[-1]}(-1); }}\n")
    write_builds(bench.folder, [Product("wide", sources, names)], "main.c", level=1, include="src")
    tools, size = ["bindery", "Ninja"], "5,000 in one service"
    row("Cold, filling the cache", size, bench.time(tools, 1), "Ninja", None)
    bench.execute(["out/dev/bin/app"])
    row("One procedure's body edited", size, bench.time(tools, 7, lambda _: bench.edit()), "Ninja", None)


def engine(bench: Bench) -> None:
    """100,000 tasks that copy a file, so that the work is all the build tool's and the kernel's."""
    numbers, copy = range(100_000), shutil.which("cp")
    (bench.folder / "src/s0").mkdir(parents=True)
    for number in numbers:
        (bench.folder / f"src/s0/m{number}.c").write_text(f"x + {number}")
    task = '[task.t{0}]\nrun = ["{1}", "{{inputs}}", "{{outputs}}"]\ninputs = ["src/s0/m{0}.c"]\noutputs = ["copy"]\n'
    (bench.folder / "build.toml").write_text('[project]\nname = "many"\n' + "".join(task.format(number, copy) for number in numbers))
    edges = "".join(f"build ninja-out/t{number}/copy: copy src/s0/m{number}.c\n" for number in numbers)
    (bench.folder / "build.ninja").write_text(f"builddir = ninja-out\nrule copy\n  command = {shlex.quote(str(copy))} $in $out\n{edges}")
    tools, size = ["bindery", "Ninja"], "100,000 copies"
    row("Cold, filling the cache", size, bench.time(tools, 1), "Ninja", None)
    row("Nothing to do", size, bench.time(tools, 7), "Ninja", None)
    row("One input edited", size, bench.time(tools, 5, lambda _: bench.edit()), "Ninja", None)
    bench.edit()
    row("Peak memory, one edit", size, {tool: bench.megabytes(tool) for tool in tools}, "Ninja", None, "MB")


def main(parts: Sequence[str]) -> None:
    bindery = Path(os.environ["BINDERY"]) if "BINDERY" in os.environ else release_binary()
    ninja = Path(os.environ["NINJA"]) if "NINJA" in os.environ else install_ninja()
    print("| Case | Modules | bindery | Peer | Ratio | At most | Others |\n|---|---|---|---|---|---|---|")
    sized = []
    with tempfile.TemporaryDirectory() as scratch:
        for part in parts:
            bench = Bench(Path(scratch) / part, bindery, ninja)
            if part.isdigit():
                sized.append(daily(bench, int(part)))
            else:
                {"lua": lua, "observing": observing, "wide": wide, "engine": engine}[part](bench)
    for small, large in itertools.pairwise(sized):
        print("\n| Case | Growth |\n|---|---|")
        for case in small:
            print(f"| {case} | {large[case] / small[case]:.1f} |")


if __name__ == "__main__":
    main(sys.argv[1:] or ["1000", "10000", "lua", "observing", "wide", "engine"])
