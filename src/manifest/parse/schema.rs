//! A JSON Schema of the manifest, from the same lists of keys that reading it goes by.

use serde_json::{Map, Value, json};

use super::when::{ENABLED, WHEN};
use super::{
    PROJECT_KEYS, SECTIONS, checks, configured_file, package, platform, profile, remote, service,
    settings, subproject, targets, tasks, tests_table,
};
use crate::manifest::choices::Choices;
use crate::manifest::options::Options;

pub fn schema() -> Value {
    let sections: Map<_, _> =
        SECTIONS.iter().map(|&name| (name.to_owned(), section(name))).collect();
    let branches = SECTIONS.iter().filter_map(|&name| {
        Some((name.to_owned(), conditional_table(name, &conditional_keys(name)?, &[], &[])))
    });
    let mut definitions: Map<_, _> = branches.collect();
    let check = table("checks", &[&checks::KINDS[..], &checks::KEYS].concat(), &[]);
    let checks = json!({"type": "object", "properties": {WHEN: branches_of("checks")}, "additionalProperties": check});
    definitions.insert("checks".to_owned(), checks);
    json!({
        "$schema": "http://json-schema.org/draft-07/schema#", "title": "build.toml", "definitions": definitions,
        "type": "object", "properties": sections, "required": ["project"], "additionalProperties": false,
    })
}

fn table(section: &str, keys: &[&str], required: &[&str]) -> Value {
    let properties: Map<_, _> =
        keys.iter().map(|&name| (name.to_owned(), key(section, name))).collect();
    json!({"type": "object", "properties": properties, "required": required, "additionalProperties": false})
}

fn branches_of(section: &str) -> Value {
    json!({
        "type": "object", "additionalProperties": {"$ref": format!("#/definitions/{section}")},
        "description": "For each condition, keys that count only if it holds",
    })
}

/// A required key may stand in its `when` tables instead.
fn conditional_table(section: &str, keys: &[&str], fixed: &[&str], required: &[&str]) -> Value {
    let mut shape = table(section, &[keys, fixed].concat(), &[]);
    shape["properties"][WHEN] = branches_of(section);
    if !required.is_empty() {
        let ways = required.iter().chain(&[WHEN]).map(|key| json!({"required": [key]}));
        shape["anyOf"] = ways.collect();
    }
    shape
}

/// The keys that a section's `when` tables may have.
fn conditional_keys(section: &str) -> Option<Vec<&'static str>> {
    let own = match section {
        "defaults" | "profile" | "platform" => return Some(Options::keys_with(&[])),
        "pgo" => return Some(tasks::PGO_KEYS.into()),
        "package" => return Some(package::KEYS.into()),
        "service" | "library" | "program" => targets::keys(section),
        "module" => Options::keys_with(&targets::MODULE_KEYS),
        "binding-directory" => targets::DIRECTORY_KEYS.into(),
        "task" => [&tasks::KEYS[..], &tasks::TASK_KEYS].concat(),
        "test" => tests_table::keys(),
        "configure" => configured_file::KEYS.into(),
        "subproject" => subproject::KEYS.into(),
        _ => return None,
    };
    Some([&own[..], &[ENABLED]].concat())
}

fn section(name: &str) -> Value {
    let named = |shape: Value| json!({"type": "object", "additionalProperties": shape});
    let keys = conditional_keys(name).unwrap_or_default();
    // One of these must be there.
    let needing = |required: &[&str]| named(conditional_table(name, &keys, &[], required));
    match name {
        "project" => table(name, &PROJECT_KEYS, &["name"]),
        "cache" => table(name, &remote::KEYS, &[]),
        "option" => named(table(name, &settings::KEYS, &["default"])),
        "checks" => json!({"$ref": "#/definitions/checks"}),
        "defaults" | "pgo" | "package" => conditional_table(name, &keys, &[], &[]),
        "profile" => named(conditional_table(name, &keys, &profile::KEYS, &[])),
        "platform" => named(conditional_table(name, &keys, &platform::fixed_keys(), &[])),
        "service" => needing(&["exports", "shared"]),
        "binding-directory" => needing(&["entries"]),
        "task" => needing(&["run"]),
        "test" => needing(&["run", "each"]),
        "subproject" => needing(&["path"]),
        _ => needing(&[]),
    }
}

fn key(section: &str, name: &str) -> Value {
    let text = || json!({"type": "string"});
    let truth = || json!({"type": "boolean"});
    let list_of = |item: Value| json!({"type": "array", "items": item});
    let table_of = |item: Value| json!({"type": "object", "additionalProperties": item});
    let list = || list_of(text());
    let either = |one: Value, other: Value| json!({"anyOf": [one, other]});
    let choice = || {
        let words = Choices::allowed(name).into_iter();
        json!({"enum": words.map(|word| word.parse::<Value>().unwrap_or(json!(word))).collect::<Vec<_>>()})
    };
    let words = || either(text(), list());
    let scalar = || json!({"type": ["boolean", "number", "string"]});
    let (mut shape, description) = match name {
        "headers" if section == "checks" => (list(), "Headers to include first"),
        "member" if section == "checks" => (text(), "Whether TYPE.MEMBER exists"),
        "pkg-config" if section == "checks" => {
            (words(), "Whether these packages are there; beside another key, their flags")
        }
        "pkg-config" if section == "platform" => {
            (words(), "The tool, as a string; or packages, as a list")
        }
        "header" => (text(), "Whether this header can be included"),
        "function" => (text(), "Whether this function, variable or macro can be linked"),
        "type" => (text(), "Whether this type exists"),
        "sizeof" => (text(), "The size of this type"),
        "compiles" => (text(), "Whether this file or code compiles"),
        "links" => (text(), "Whether this file or code compiles and links"),
        "flag" => (words(), "Whether the compiler takes this flag"),
        "link-flag" => (words(), "Whether the link takes this flag"),
        "default" => (scalar(), "The value that it has unless -D or `options` sets it"),
        "choices" => (list_of(scalar()), "All values that it may have"),
        "help" => (text(), "One line for `bindery options`"),
        "options" => (table_of(scalar()), "Values for options"),
        "template" => (text(), "The file to fill in"),
        "values" => {
            let code = table(section, &["code"], &["code"]);
            (table_of(either(scalar(), code)), "Values beside the options and checks")
        }
        "code" => (text(), "Text that never gets quotes"),
        ENABLED => (truth(), "With false, the table is left out"),
        "shared" => (truth(), "With false, it is a static library only"),
        "whole" => (truth(), "Its users bind all its modules, needed or not"),
        "public" => {
            (table(section, &service::public_keys(), &[]), "Options for itself and all that use it")
        }
        "path" => (text(), "A folder with a build.toml"),
        "prefix" => (text(), "What the names of its tools start with"),
        "sysroot" => (text(), "The folder with its headers and libraries"),
        "runner" => (words(), "The command that runs its programs on this machine"),
        "cc" | "cxx" | "ar" | "objcopy" | "cobc" => (words(), "The tool"),
        "each" => (words(), "Patterns; each file or folder makes a test"),
        "folder" => (text(), "The folder to run in"),
        "expect-failure" => (truth(), "It passes by failing"),
        "expect-output" => (text(), "A regular expression that its output must match"),
        "name" => (text(), "The project's name"),
        "version" => (text(), "The project's version"),
        "rules" => (list(), "Rule files of the project's own"),
        "library-list" => (list(), "The libraries to search for members"),
        "members" => (list(), "Source members, as [LIBRARY/]FILE/MEMBER"),
        "member" => (text(), "The module's source member"),
        "dialect" => (choice(), "Whose C this is"),
        "ccsid" => (choice(), "The encoding of sources, headers and binder source"),
        "record-length" => (json!({"type": "integer", "minimum": 1}), "Of files with no line ends"),
        "one-step" => {
            (choice(), "On IBM i, a program of one source is made by CRTBNDRPG or its kin")
        }
        "host" => (choice(), "Only IBM i can compile it"),
        "cl" => (text(), "Parameters of the CRTxxxMOD commands"),
        "ixlc" => (text(), "Options of ixlc"),
        "bind-cl" => (text(), "Parameters of CRTPGM and CRTSRVPGM"),
        "inherits" => (text(), "The profile to start from"),
        "sources" => (list(), "Patterns for sources, object files and whole archives"),
        "source" => (text(), "The module's file"),
        "modules" => (list(), "Named modules, bound by copy"),
        "uses" => (list(), "Services, bound by reference, and libraries, bound by copy"),
        "binding-directories" => (list(), "Searched for unresolved imports"),
        "entries" => (list(), "Each is module:NAME or service:NAME"),
        "allow" => (list_of(json!({"enum": targets::ALLOWANCES})), "What the binder lets pass"),
        "needs" => (list(), "Tasks, configured files and targets to build first"),
        "entry" => (text(), "Whose main counts: first, only, or a module"),
        "exports" => (text(), "A binder source, a version script, all, or visible"),
        "soversion" => {
            (either(text(), json!({"type": "integer"})), "1.3.1 gives libNAME.so.1.3.1 and .so.1")
        }
        "soname" => (text(), "The soname, if it holds more or less than the first number"),
        "pkg-config-name" => (text(), "The name of the .pc file"),
        "header-folder" => (text(), "The folder below include/ that takes the headers"),
        "headers" => (list(), "Patterns for the public headers"),
        "opaque" => (list(), "Public types of which only the size and the alignment count"),
        "reserved" => (list(), "Members, as TYPE.MEMBER, that a later release may put to use"),
        "counters" => (list(), "Enumerators that count the others, and so may change"),
        "static" => (truth(), "Make a static library too"),
        "language" => (choice(), "Overrides the extension"),
        "optimize" => (choice(), "10 is -O0, 20 is -O1, 30 is -O2 and 40 is -O3"),
        "debug" => (choice(), "Debug data"),
        "warnings" => (either(choice(), list()), "A level, or single warnings"),
        "char" => (choice(), "Plain char"),
        "enum" => (choice(), "The size of enumerations"),
        "pack" => (choice(), "The largest alignment of members"),
        "ipa" => (choice(), "Optimize across modules"),
        "ipa-control" => (text(), "A file of IPA directives"),
        "std" => (either(text(), list()), "The standard of each language"),
        "define" => (list(), "Macros, as NAME or NAME=value"),
        "include" => (list(), "Folders to search for headers"),
        "flags" | "c-flags" | "cxx-flags" | "cobol-flags" => {
            (list(), "Compiler flags, one word in each string")
        }
        "link-flags" => (list(), "Flags for the link"),
        "libs" => (list(), "System libraries by name, or library files by path"),
        "pkg-config" => (list(), "Packages whose flags to use"),
        "run" => (list(), "The command, one word in each string"),
        "inputs" => (list(), "Patterns for the files that it reads"),
        "outputs" => (list(), "The files that it writes"),
        "stdout" => (text(), "An output that takes the standard output"),
        "depfile" => (either(truth(), text()), "A file in which the command lists further inputs"),
        "env" => (table_of(text()), "Variables to set"),
        "pass-env" => (list(), "Variables to pass on"),
        "timeout" => (json!({"type": "number", "exclusiveMinimum": 0}), "Seconds"),
        "always" => (truth(), "Run it in every build"),
        "observe" => (truth(), "Find out what it reads; true by default"),
        "train" => (list_of(list()), "The training commands"),
        "order" => (json!({"enum": ["block", "procedure"]}), "What the counts may reorder"),
        "remote" => (text(), "The remote cache's address"),
        "upload" => (truth(), "Write to the remote cache"),
        "execute" => (text(), "The cluster's address"),
        "execute-jobs" => {
            (json!({"type": "integer", "minimum": 1}), "Compiles on the cluster at once")
        }
        "platform" => (table_of(text()), "The properties that choose a worker"),
        "ca" => (text(), "A PEM file of certificates to trust"),
        "token-header" => (text(), "The header that carries the token"),
        "description" => (text(), "One line about the package"),
        "license" => (text(), "An SPDX expression"),
        "maintainer" => (text(), "For a .deb"),
        "depends" => (list(), "The packages that a .deb needs"),
        "exclude" => (list(), "Targets to leave out"),
        "files" => (table_of(list()), "For each folder of the package, patterns for further files"),
        _ => return json!({}),
    };
    shape["description"] = description.into();
    shape
}

#[test]
fn every_key_is_described() {
    assert!(!schema().to_string().contains("{}"));
}
