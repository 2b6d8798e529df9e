#!/usr/bin/env python3
"""Times 100 checks beside CMake's, and prints the table for docs/speed.md.

usage: benches/checks.py
"""

import shutil
import tempfile
from pathlib import Path

from support import medians, release_binary, run, seconds

ROUNDS = 5
HEADERS = """
    assert ctype dirent dlfcn endian errno fcntl fenv float glob grp inttypes limits locale malloc math netdb
    poll pthread pwd sched signal stdarg stdint stdio stdlib string strings time unistd sys/mman sys/socket
    sys/stat sys/time sys/types windows direct io sys/event mach/mach
""".split()
FUNCTIONS = """
    accept4 clock_gettime close dup3 epoll_create1 fdatasync fork fseeko getaddrinfo getpid getrandom
    gettimeofday gmtime_r inet_pton memmem memrchr mkstemp mmap nanosleep open pipe2 poll posix_memalign
    pread read realpath sched_yield setlocale sigaction socket strdup strndup strtoll usleep vasprintf
    kqueue _strtoi64 getprogname pledge CreateFileA
""".split()
TYPES = ["char", "short", "int", "long", "long long", "void*", "size_t", "off_t", "time_t", "__int64"]
FLAGS = """
    -Wall -Wextra -Wshadow -Wformat=2 -Wcast-qual -Wundef -Wcomma -fstack-protector-strong
    -fvisibility=hidden -fno-such-flag
""".split()

# The manifest's key, CMake's command, and what is asked about.
CHECKS: list[tuple[str, str, str]] = [
    *(("header", "check_include_file", f"{name}.h") for name in HEADERS),
    *(("function", "check_function_exists", name) for name in FUNCTIONS),
    *(("sizeof", "check_type_size", name) for name in TYPES),
    *(("flag", "check_c_compiler_flag", name) for name in FLAGS),
]


def write_project(folder: Path) -> None:
    """Both descriptions fill in the same template, so that their answers can be compared."""
    numbered = list(enumerate(CHECKS))
    modules = ["CheckIncludeFile", "CheckFunctionExists", "CheckTypeSize", "CheckCCompilerFlag"]
    files = {
        "config.h.in": [f"#cmakedefine C{at} @C{at}@" for at, _ in numbered],
        "build.toml": [
            '[project]\nname = "checks"\n[configure."config.h"]\ntemplate = "config.h.in"\n[checks]',
            *(f'C{at} = {{ {key} = "{subject}" }}' for at, (key, _, subject) in numbered),
        ],
        "CMakeLists.txt": [
            "cmake_minimum_required(VERSION 3.16)\nproject(checks C)",
            *(f"include({module})" for module in modules),
            *(f'{command}("{subject}" C{at})' for at, (_, command, subject) in numbered),
            "configure_file(config.h.in config.h)",
        ],
    }
    folder.mkdir()
    for name, lines in files.items():
        (folder / name).write_text("\n".join(lines) + "\n")


def main() -> None:
    bindery = release_binary()
    with tempfile.TemporaryDirectory() as scratch:
        first, second, cache = (Path(scratch) / name for name in ("first", "second", "cache"))
        write_project(first)
        write_project(second)

        def timed(words: list[str | Path], folder: Path, *removed: Path) -> float:
            for path in removed:
                shutil.rmtree(path, ignore_errors=True)
            return seconds(lambda: run(words, folder, BINDERY_CACHE_DIR=str(cache)))

        times = medians(
            {
                "CMake": lambda: timed(["cmake", "-G", "Ninja", "-B", "build"], first, first / "build"),
                "From nothing": lambda: timed([bindery, "build"], first, first / "out", cache),
                "In a second checkout": lambda: timed([bindery, "build"], second, second / "out"),
            },
            ROUNDS,
        )
        if (first / "build/config.h").read_text() != (second / "out/dev/configure/config.h/config.h").read_text():
            raise SystemExit("the two have found different answers")
    peer = times.pop("CMake")
    print(f"| {len(CHECKS)} checks | bindery | CMake | Ratio |\n|---|---|---|---|")
    for case, time in times.items():
        print(f"| {case} | {time:.2f} s | {peer:.2f} s | **{time / peer:.3f}** |")


if __name__ == "__main__":
    main()
