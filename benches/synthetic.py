"""A generated C project that bindery, Ninja and Ninja with ccache build with the same options.

It has a service program for every 100 modules, and one program that calls them all. A module
includes three system headers, its service's header, and ten of the common headers, of which there
is one for every ten modules.
"""

import random
from pathlib import Path

SERVICE_SIZE = 100


def module_source(number: int, headers: list[int]) -> str:
    names = ["<stdint.h>", "<stdlib.h>", "<string.h>", f'"s{number // SERVICE_SIZE}.h"']
    names += [f'"common/h{header}.h"' for header in headers]
    value = "x"
    for header in headers:
        value = f"mix{header}({value})"
    return "".join(f"#include {name}\n" for name in names) + f"unsigned m{number}(unsigned x) {{ return {value} + {number}u; }}\n"


def ninja_rules(services: dict[str, range], compiler: str, out: str) -> str:
    text = f"""builddir = {out}
rule compile
  command = {compiler} -O1 -fPIC -Iinclude -MD -MF $out.d -c $in -o $out
  depfile = $out.d
  deps = gcc
rule link
  command = gcc $in $flags -o $out
build {out}/main.o: compile src/main.c
build {out}/app: link {out}/main.o {" ".join(f"{out}/lib{name}.so" for name in services)}
  flags = '-Wl,-rpath,$$ORIGIN'
"""
    for name, numbers in services.items():
        text += "".join(f"build {out}/m{number}.o: compile src/{name}/m{number}.c\n" for number in numbers)
        text += f"build {out}/lib{name}.so: link {' '.join(f'{out}/m{number}.o' for number in numbers)}\n"
        text += f"  flags = -shared -Wl,-soname,lib{name}.so,--version-script=exports/{name}.map\n"
    return text


def write_project(folder: Path, modules: int) -> None:
    chooser, headers = random.Random(modules), range(max(10, modules // 10))
    starts = range(0, modules, SERVICE_SIZE)
    services = {f"s{at}": range(start, min(start + SERVICE_SIZE, modules)) for at, start in enumerate(starts)}
    manifest = '[project]\nname = "synthetic"\n[defaults]\ninclude = ["include"]\noptimize = 20\ndebug = false\n'
    manifest += f'[program.app]\nsources = ["src/main.c"]\nuses = {list(services)}\n'
    files = {
        "build.ninja": ninja_rules(services, "gcc", "ninja-out"),
        "ccache.ninja": ninja_rules(services, "ccache gcc", "ccache-out"),
        "src/main.c": "".join(f'#include "{name}.h"\n' for name in services)
        + f"int main(void) {{ return !({' | '.join(f'm{start}(1)' for start in starts)}); }}\n",
    }
    for header in headers:
        body = f"(x ^ x >> {header % 13 + 1}) * {2 * header + 3}u"
        files[f"include/common/h{header}.h"] = f"#pragma once\nstatic inline unsigned mix{header}(unsigned x) {{ return {body}; }}\n"
    for name, numbers in services.items():
        manifest += f'[service.{name}]\nsources = ["src/{name}/*.c"]\nexports = "exports/{name}.bnd"\n'
        files[f"include/{name}.h"] = "".join(f"unsigned m{number}(unsigned);\n" for number in numbers)
        files[f"exports/{name}.map"] = "V1 { global: " + "".join(f"m{number}; " for number in numbers) + "local: *; };\n"
        files[f"exports/{name}.bnd"] = "STRPGMEXP\n" + "".join(f"EXPORT SYMBOL('m{number}')\n" for number in numbers) + "ENDPGMEXP\n"
        for number in numbers:
            files[f"src/{name}/m{number}.c"] = module_source(number, sorted(chooser.sample(headers, 10)))
    for path, text in (files | {"build.toml": manifest}).items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_text(text)
