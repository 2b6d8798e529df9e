"""C projects that bindery, Ninja, Ninja with ccache and make build with the same options.

The generated one has a service program for every 100 modules, and one program that calls them all.
A module includes three system headers, its service's header, and ten of the common headers, of
which there is one for every ten modules.
"""

import random
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

SERVICE_SIZE = 100


class Product(NamedTuple):
    """A service program. Its sources are all the C files of one folder."""

    name: str
    sources: Sequence[str]
    exports: Sequence[str]


class Recipe(NamedTuple):
    services: Sequence[Product]
    main: str
    compile_flags: str
    libraries: str

    def objects(self, out: str) -> dict[str, str]:
        sources = [source for service in self.services for source in service.sources] + [self.main]
        return {source: f"{out}/{Path(source).stem}.o" for source in sources}

    def links(self, out: str) -> list[tuple[str, str, str]]:
        """The output, inputs and flags of each."""
        objects, links = self.objects(out), []
        for name, sources, _ in self.services:
            flags = f"-shared -Wl,-soname,lib{name}.so,--version-script=exports/{name}.map {self.libraries}"
            links.append((f"{out}/lib{name}.so", " ".join(objects[source] for source in sources), flags))
        inputs = " ".join([objects[self.main], *(output for output, _, _ in links)])
        return [(f"{out}/app", inputs, f"'-Wl,-rpath,$$ORIGIN' {self.libraries}"), *links]


def ninja_rules(recipe: Recipe, compiler: str, out: str) -> str:
    text = f"""builddir = {out}
rule compile
  command = {compiler} {recipe.compile_flags} -MD -MF $out.d -c $in -o $out
  depfile = $out.d
  deps = gcc
rule link
  command = gcc $in $flags -o $out
rule link_many
  command = gcc @$out.rsp $flags -o $out
  rspfile = $out.rsp
  rspfile_content = $in
"""
    text += "".join(f"build {output}: compile {source}\n" for source, output in recipe.objects(out).items())
    for output, inputs, flags in recipe.links(out):
        text += f"build {output}: {'link_many' if len(inputs) > 100_000 else 'link'} {inputs}\n  flags = {flags}\n"
    return text


def make_rules(recipe: Recipe, out: str) -> str:
    text = "".join(f"{output}: {inputs}\n\tgcc $^ {flags} -o $@\n" for output, inputs, flags in recipe.links(out))
    for source, output in recipe.objects(out).items():
        text += f"{output}: {source} | {out}\n\tgcc {recipe.compile_flags} -MD -MF $@.d -c $< -o $@\n"
    return text + f"{out}:\n\tmkdir $@\n-include $(wildcard {out}/*.d)\n"


def write_files(folder: Path, files: dict[str, str]) -> None:
    for path, text in files.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_text(text)


def write_builds(folder: Path, services: Sequence[Product], main: str, level: int, include: str, libraries: Sequence[str] = ()) -> None:
    """`level` is that of -O. All tools get bindery's flags for code and speed."""
    flags = f"-pipe -O{level} -fPIC -fno-semantic-interposition -I{include}"
    recipe = Recipe(services, main, flags, " ".join(f"-l{name}" for name in libraries))
    manifest = f'[project]\nname = "bench"\n[defaults]\ninclude = ["{include}"]\noptimize = {10 * level + 10}\ndebug = false\n'
    manifest += f'libs = {list(libraries)}\n[program.app]\nsources = ["{main}"]\nuses = {[service.name for service in services]}\n'
    files = {
        "build.ninja": ninja_rules(recipe, "gcc", "ninja-out"),
        "ccache.ninja": ninja_rules(recipe, "ccache gcc", "ccache-out"),
        "Makefile": make_rules(recipe, "make-out"),
    }
    for name, sources, exports in services:
        manifest += f'[service.{name}]\nsources = ["{Path(sources[0]).parent}/*.c"]\nexports = "exports/{name}.bnd"\n'
        files[f"exports/{name}.map"] = "V1 { global: " + "".join(f"{symbol}; " for symbol in exports) + "local: *; };\n"
        files[f"exports/{name}.bnd"] = "STRPGMEXP\n" + "".join(f"EXPORT SYMBOL('{symbol}')\n" for symbol in exports) + "ENDPGMEXP\n"
    write_files(folder, files | {"build.toml": manifest})


def module_source(number: int, headers: list[int]) -> str:
    names = ["<stdint.h>", "<stdlib.h>", "<string.h>", f'"s{number // SERVICE_SIZE}.h"']
    names += [f'"common/h{header}.h"' for header in headers]
    value = "x"
    for header in headers:
        value = f"mix{header}({value})"
    return "".join(f"#include {name}\n" for name in names) + f"unsigned m{number}(unsigned x) {{ return {value} + {number}u; }}\n"


def write_project(folder: Path, modules: int) -> None:
    chooser, headers = random.Random(modules), range(max(10, modules // 10))
    services, files = [], {}
    for header in headers:
        body = f"(x ^ x >> {header % 13 + 1}) * {2 * header + 3}u"
        files[f"include/common/h{header}.h"] = f"#pragma once\nstatic inline unsigned mix{header}(unsigned x) {{ return {body}; }}\n"
    for at, start in enumerate(range(0, modules, SERVICE_SIZE)):
        numbers = range(start, min(start + SERVICE_SIZE, modules))
        sources = {f"src/s{at}/m{number}.c": module_source(number, sorted(chooser.sample(headers, 10))) for number in numbers}
        services.append(Product(f"s{at}", list(sources), [f"m{number}" for number in numbers]))
        files |= sources | {f"include/s{at}.h": "".join(f"unsigned m{number}(unsigned);\n" for number in numbers)}
    calls = " | ".join(f"{service.exports[0]}(1)" for service in services)
    files["src/main.c"] = "".join(f'#include "{service.name}.h"\n' for service in services) + f"int main(void) {{ return !({calls}); }}\n"
    write_files(folder, files)
    write_builds(folder, services, "src/main.c", level=1, include="include")
