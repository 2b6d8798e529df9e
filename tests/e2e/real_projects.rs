//! Lua, zlib and the bank example. The first two come from dev-dependencies.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

use crate::libraries::{dynamic_entry, dynamic_symbols};
use crate::support::{CLANG, GCC, Project, Tools, block};

with_each_compiler!(lua_runs_a_script, zlib_makes_a_round_trip);

const REPOSITORY: &str = env!("CARGO_MANIFEST_DIR");

fn crate_folder(name: &str) -> PathBuf {
    let cargo = |arguments: &[&str]| {
        Command::new(env!("CARGO")).args(arguments).current_dir(REPOSITORY).output().unwrap().stdout
    };
    let version = String::from_utf8(cargo(&["-vV"])).unwrap();
    let host = version.lines().find_map(|line| line.strip_prefix("host: ")).unwrap();
    let metadata: Value = serde_json::from_slice(&cargo(&[
        "metadata",
        "--format-version=1",
        "--filter-platform",
        host,
    ]))
    .unwrap();
    let package = metadata["packages"]
        .as_array()
        .unwrap()
        .iter()
        .find(|package| package["name"] == name)
        .unwrap();
    Path::new(package["manifest_path"].as_str().unwrap()).parent().unwrap().to_owned()
}

fn copy_sources(from: &Path, project: &Project, to: &str) {
    for path in fs::read_dir(from).unwrap().map(|entry| entry.unwrap().path()) {
        if path.extension().is_some_and(|extension| extension == "c" || extension == "h") {
            project.write(
                &format!("{to}/{}", path.file_name().unwrap().display()),
                fs::read(&path).unwrap(),
            );
        }
    }
}

/// The service `lua`, and a program `app` that runs the script named by its argument.
pub fn lua() -> Project {
    let project = Project::new(
        "[defaults]\ninclude = [\"lua\"]\ndefine = [\"LUA_USE_POSIX\"]\n\
         [service.lua]\nsources = [\"lua/*.c\"]\nexports = \"lua.bnd\"\nlibs = [\"m\"]\n\
         headers = [\"lua/lua.h\", \"lua/luaconf.h\", \"lua/lauxlib.h\", \"lua/lualib.h\"]\n\
         [program.app]\nsources = [\"main.c\"]\nuses = [\"lua\"]\n",
        &[(
            "main.c",
            "#include \"lauxlib.h\"\n#include \"lualib.h\"\nint main(int count, char **words) {\n\
             lua_State *state = luaL_newstate();\n luaL_openlibs(state);\n return count < 2 || luaL_dofile(state, words[1]);\n}\n",
        )],
    );
    let versions =
        fs::read_dir(crate_folder("lua-src")).unwrap().map(|entry| entry.unwrap().path());
    let folder = versions
        .filter(|path| path.file_name().unwrap().to_string_lossy().starts_with("lua-5.4"))
        .max()
        .unwrap();
    copy_sources(&folder, &project, "lua");
    // Its headers declare each procedure on a line that starts with a mark; the names of types have capitals.
    let headers: String = ["lua.h", "lauxlib.h", "lualib.h"]
        .map(|name| project.read(&format!("lua/{name}")))
        .into_iter()
        .collect();
    let declarations = headers.lines().filter(|line| {
        ["LUA_API", "LUALIB_API", "LUAMOD_API"].iter().any(|mark| line.starts_with(mark))
    });
    let name = |line: &str| {
        let mut words = line.split(['(', ')', ' ', '*', '\t']);
        words
            .find(|word| {
                word.starts_with("lua") && !word.replace("luaL_", "").contains(char::is_uppercase)
            })
            .map(String::from)
    };
    let names: Vec<_> = declarations.filter_map(name).chain(["lua_ident".to_owned()]).collect();
    assert!(names.len() > 150, "{names:?}");
    project.write(
        "lua.bnd",
        block("SIGNATURE('LUA 5.4')", &names.iter().map(String::as_str).collect::<Vec<_>>()),
    );
    project
}

/// The service `z`, and a program `app` that compresses and restores a megabyte.
pub fn zlib() -> Project {
    let main = "#include <stdio.h>\n#include <string.h>\n#include \"zlib.h\"\n\
        static Bytef text[1 << 20], packed[1 << 20], again[1 << 20];\nint main(void) {\n\
        uLongf small = sizeof packed, large = sizeof again;\n for (size_t at = 0; at < sizeof text; at++) text[at] = at * at % 251;\n\
        if (compress2(packed, &small, text, sizeof text, 9) || uncompress(again, &large, packed, small)) return 1;\n\
        printf(\"%d %d %lx\", small < sizeof text / 50, large == sizeof text && !memcmp(text, again, large), crc32(0, (Bytef *)\"123456789\", 9));\n}\n";
    let names = "zlibVersion compress compress2 compressBound uncompress crc32 adler32 deflateInit_ deflateInit2_ deflate deflateEnd \
        deflateSetHeader inflateInit_ inflateInit2_ inflate inflateEnd inflateBack gzopen gzread gzwrite gzprintf gzseek gzclose zError";
    let project = Project::new(
        "[defaults]\ninclude = [\"zlib\"]\ndefine = [\"HAVE_UNISTD_H\"]\n\
         [service.z]\nsources = [\"zlib/*.c\"]\nexports = \"zlib.bnd\"\nheaders = [\"zlib/zlib.h\", \"zlib/zconf.h\"]\n\
         [program.app]\nsources = [\"main.c\"]\nuses = [\"z\"]\n",
        &[
            ("main.c", main),
            ("zlib.bnd", &block("SIGNATURE('ZLIB')", &names.split(' ').collect::<Vec<_>>())),
        ],
    );
    copy_sources(&crate_folder("libz-sys").join("src/zlib"), &project, "zlib");
    project
}

fn lua_runs_a_script(tools: Tools) {
    let project = lua().using(tools);
    project.write(
        "script.lua",
        "local squares = coroutine.wrap(function() for n = 1, 4 do coroutine.yield(n * n) end end)\n\
         local seen = {}\nfor square in squares do seen[#seen + 1] = math.floor(math.sqrt(square)) end\n\
         print(_VERSION, table.concat(seen, ','), select(2, pcall(error, 'caught')))\n",
    );
    assert_eq!(
        project.bindery(&["run", "--", "script.lua"]).succeeds().stdout,
        "Lua 5.4\t1,2,3,4\tcaught\n"
    );
}

fn zlib_makes_a_round_trip(tools: Tools) {
    let project = zlib().using(tools);
    assert_eq!(project.app_output(), "1 1 cbf43926");
    project.run("readelf", &["-V", "out/dev/bin/app"]).prints("Z_E9D3C9C2404040404040404040404040");
}

/// Frozen with the first compiler's dev build, then checked and frozen again with every build.
fn assert_no_false_alarm(compilers: &[Tools]) {
    for (project, public, private) in
        [(lua(), "lua_Debug", "lua_State"), (zlib(), "z_stream_s", "internal_state")]
    {
        project.using(compilers[0]).bindery(&["freeze"]).succeeds();
        let lock = project.read("interfaces.lock");
        assert!(
            lock.contains(&format!(".types.{public}]"))
                && !lock.contains(&format!(".types.{private}]"))
        );
        for (&tools, profile) in
            compilers.iter().flat_map(|tools| [(tools, "dev"), (tools, "release")])
        {
            let run = project
                .using(tools)
                .bindery(&["freeze", "--json", "--profile", profile])
                .succeeds();
            assert_eq!(
                run.diagnostics().into_iter().filter(|found| !found.starts_with("info")).count(),
                0,
                "{}",
                run.stderr
            );
            assert_eq!(project.read("interfaces.lock"), lock, "{} {profile}", tools.cc);
        }
    }
}

#[test]
fn frozen_lua_and_zlib_pass_in_dev_and_release() {
    assert_no_false_alarm(&[GCC]);
}

#[test]
#[ignore = "needs Clang and lld"]
fn frozen_lua_and_zlib_pass_with_either_compiler() {
    assert_no_false_alarm(&[CLANG, GCC]);
}

/// zlib as its own build ships it.
fn zlib_with_its_version_script() -> Project {
    let project = zlib();
    project
        .write("zlib.map", fs::read(crate_folder("libz-sys").join("src/zlib/zlib.map")).unwrap());
    project.edit("build.toml", "\"zlib.bnd\"", "\"zlib.map\"\nsoversion = \"1.3\"");
    project.edit(
        "build.toml",
        "\"HAVE_UNISTD_H\"",
        "\"HAVE_UNISTD_H\", \"HAVE_HIDDEN\", \"_LARGEFILE64_SOURCE\"",
    );
    project.try_build(&["--release"]).succeeds();
    project
}

#[test]
fn zlib_has_the_soname_symbols_and_versions_of_a_plain_link() {
    let project = zlib_with_its_version_script();
    let plain = "gcc -shared -fPIC -DHAVE_UNISTD_H -DHAVE_HIDDEN -D_LARGEFILE64_SOURCE zlib/*.c \
        -Wl,-soname,libz.so.1,--version-script,zlib.map -o plain.so";
    project.run("sh", &["-c", plain]).succeeds();
    let describe = |file: &str| {
        let headers = project.run("objdump", &["-p", file]).succeeds().stdout;
        let versions = headers
            .split("\n\n")
            .find(|part| part.starts_with("Version definitions"))
            .unwrap()
            .to_owned();
        (dynamic_entry(&project, file, "SONAME"), dynamic_symbols(&project, file), versions)
    };
    let ours = describe("out/release/lib/libz.so");
    assert!(ours.1.contains(&"T crc32_z@@ZLIB_1.2.9".to_owned()), "{ours:?}");
    assert_eq!(ours, describe("plain.so"));
}

#[test]
#[ignore = "needs Debian's git and python3"]
fn debians_git_and_python_run_on_our_zlib() {
    let project = zlib_with_its_version_script();
    let folder = project.path("out/release/lib").display().to_string();
    let project =
        project.with("LD_LIBRARY_PATH", &folder).with("LD_BIND_NOW", "1").with("PATH", "/usr/bin");
    project.run("ldd", &["/usr/bin/git"]).prints(&format!("{folder}/libz.so.1"));
    for command in [
        &["init", "-q"][..],
        &["add", "zlib"],
        &["commit", "-qm", "zlib"],
        &["gc", "-q"],
        &["fsck"],
    ] {
        project.git(command);
    }
    assert_eq!(
        project.run("git", &["show", "HEAD:zlib/zlib.h"]).never_says("libz").stdout,
        project.read("zlib/zlib.h")
    );
    let script = "import zlib; print(zlib.decompress(zlib.compress(b'ab' * 9999)).count(b'ab'), open('/proc/self/maps').read())";
    let run = project.run("python3", &["-c", script]).succeeds().never_says("libz");
    run.prints("9999 ").prints(&format!("{folder}/libz.so.1.3"));
}

pub fn bank() -> Project {
    let project = Project::empty();
    for name in ["build.toml", "examples"] {
        project.run("cp", &["-r", &format!("{REPOSITORY}/{name}"), "."]).succeeds();
    }
    project
}

#[test]
fn the_bank_example_builds_without_a_warning_and_runs() {
    let project = bank();
    project.bindery(&["run", "banker"]).succeeds().never_says("warning").prints("466.08 a month");
    project.bindery(&["test"]).succeeds().prints("1 test: 1 passed");
}
