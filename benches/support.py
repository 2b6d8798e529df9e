"""What the benchmarks share: the release binary, Lua's sources, and timing."""

import json
import os
import re
import shutil
import statistics
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

REPOSITORY = Path(__file__).resolve().parent.parent
Words = Sequence[str | Path]


def run(words: Words, folder: Path, **variables: str) -> str:
    """Returns all that the command printed, and ends the benchmark if it failed."""
    done = subprocess.run(
        words, cwd=folder, env=os.environ | variables, text=True,
        stdout=subprocess.PIPE, stderr=subprocess.STDOUT, check=False,
    )
    if done.returncode != 0:
        raise SystemExit(f"{list(map(str, words))} failed in {folder}:\n{done.stdout}")
    return done.stdout


def cargo_metadata(*flags: str) -> dict:
    words = ["cargo", "metadata", "--format-version=1", *flags]
    return json.loads(subprocess.check_output(words, cwd=REPOSITORY))


def release_binary() -> Path:
    run(["cargo", "build", "--release", "--quiet"], REPOSITORY)
    return Path(cargo_metadata("--no-deps")["target_directory"]) / "release" / "bindery"


def copy_lua(folder: Path) -> list[str]:
    """Copies Lua 5.4 from the `lua-src` dev-dependency, and returns the names of its API."""
    host = re.findall(r"host: (\S+)", run(["cargo", "-vV"], REPOSITORY))[0]
    packages = cargo_metadata("--filter-platform", host)["packages"]
    manifest = next(package["manifest_path"] for package in packages if package["name"] == "lua-src")
    shutil.copytree(max(Path(manifest).parent.glob("lua-5.4*")), folder)
    headers = "".join((folder / name).read_text() for name in ("lua.h", "lauxlib.h", "lualib.h"))
    return re.findall(r"^LUA\w*_API [^(\n]*?\(?(lua(?:L_|_|open_)[a-z_]+)\)? *\(", headers, re.M)


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def medians(cases: Mapping[str, Callable[[], float]], rounds: int) -> dict[str, float]:
    """Takes the cases in turn, so that a slow spell of the machine falls on all of them."""
    samples = [{name: case() for name, case in cases.items()} for _ in range(rounds)]
    return {name: statistics.median(sample[name] for sample in samples) for name in cases}
