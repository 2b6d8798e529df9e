#!/usr/bin/env python3
"""What IPA and PGO gain on Lua. Needs valgrind. Usage: benches/optimization.py [COMPILER..]"""

import re
import shutil
import sys
import tempfile
import tomllib
from functools import partial
from pathlib import Path

from support import REPOSITORY, copy_lua, medians, release_binary, run, seconds

MANIFEST = """[project]
name = "lua"
[defaults]
include = ["lua"]
define = ["LUA_USE_POSIX"]
ipa = {ipa}
[service.lua]
sources = ["lua/*.c"]
exports = "lua.bnd"
libs = ["m"]
[program.host]
sources = ["host.c"]
uses = ["lua"]
[pgo]
train = [["host", "train.lua"]]
"""


def write_project(folder: Path) -> None:
    shutil.copytree(REPOSITORY / "benches" / "lua", folder)
    api = copy_lua(folder / "lua")
    exports = "".join(f"EXPORT SYMBOL('{name}')\n" for name in api)
    (folder / "lua.bnd").write_text(f"STRPGMEXP\n{exports}ENDPGMEXP\n")
    (folder / "lua.map").write_text(f"{{ global: {'; '.join(api)}; local: *; }};\n")


def build_by_hand(folder: Path, compiler: str) -> None:
    """The same library and host from the compiler's own commands, in `hand`."""
    is_clang = "clang" in compiler
    sources = sorted(path.relative_to(folder) for path in folder.glob("lua/*.c"))
    common = [compiler, "-O2", "-fPIC", "-fno-semantic-interposition", "-DLUA_USE_POSIX", "-Ilua",
              "-flto=thin" if is_clang else "-flto=auto"]

    def build(*flags: str) -> None:
        run([*common, *flags, *sources, "-shared", "-Wl,--version-script=lua.map,-Bsymbolic-functions",
             "-lm", "-o", "hand/liblua.so"], folder)
        run([*common, *flags, "host.c", "-Lhand", "-llua", "-Wl,-rpath,$ORIGIN", "-o", "hand/host"], folder)

    (folder / "hand").mkdir()
    build("-fprofile-generate")
    run(["hand/host", "train.lua"], folder, LLVM_PROFILE_FILE="hand/%m.profraw")
    if is_clang:
        run(["llvm-profdata", "merge", "-o", "hand/all.profdata", *folder.glob("hand/*.profraw")], folder)
    rules = tomllib.loads((REPOSITORY / "rules" / f"{'clang' if is_clang else 'gcc'}.toml").read_text())
    apply = "-fprofile-use=hand/all.profdata" if is_clang else "-fprofile-use"
    build(apply, *rules["pgo"]["hot-inlining"], *rules["pgo"]["hot-inlining-ipa"])


def instructions(host: str, folder: Path) -> int:
    report = run(["valgrind", "--tool=callgrind", "--callgrind-out-file=calls", host, "measure.lua"], folder)
    return int(re.findall(r"Collected : (\d+)", report)[0])


def code_bytes(host: str, folder: Path) -> int:
    library = next((folder / Path(host).parts[0]).rglob("liblua.so"))
    return int(run(["size", library], folder).splitlines()[1].split()[0])


def measure(bindery: Path, compiler: str, scratch: Path) -> None:
    folder = scratch / "project"
    write_project(folder)
    hosts: dict[str, str] = {}
    for name, ipa, command in (
        ("release", "false", ["build", "--release"]),
        ("IPA", "true", ["build", "--release"]),
        ("IPA + PGO", "true", ["pgo"]),
    ):
        (folder / "build.toml").write_text(MANIFEST.format(ipa=ipa))
        run([bindery, *command], folder, CC=compiler, BINDERY_CACHE_DIR=str(scratch / "cache"))
        for part in ("bin", "lib"):
            shutil.copytree(folder / "out" / "release" / part, folder / f"kept{len(hosts)}" / part)
        hosts[name] = f"kept{len(hosts)}/bin/host"
    build_by_hand(folder, compiler)
    hosts["by hand"] = "hand/host"

    if len({run([host, "measure.lua"], folder) for host in hosts.values()}) != 1:
        raise SystemExit("the builds print different results")
    counts = {name: instructions(host, folder) for name, host in hosts.items()}
    sizes = {name: code_bytes(host, folder) for name, host in hosts.items()}
    cases = {name: partial(seconds, partial(run, [host, "measure.lua"], folder)) for name, host in hosts.items()}
    times = medians(cases, rounds=31)
    for name, count in counts.items():
        print(f"| {compiler} | {name} | {count / 1e6:.0f} | {count / counts['release']:.3f} "
              f"| {times[name] / times['release']:.2f} | {sizes[name] / sizes['release']:.2f} |", flush=True)


def main() -> None:
    bindery = release_binary()
    print("| Compiler | Build | Million instructions | Ratio | Wall time, ratio | Code size, ratio |\n|---|---|---|---|---|---|")
    for compiler in sys.argv[1:] or ["gcc", "clang"]:
        with tempfile.TemporaryDirectory() as scratch:
            measure(bindery, compiler, Path(scratch))


if __name__ == "__main__":
    main()
