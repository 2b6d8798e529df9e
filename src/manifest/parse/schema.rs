//! A JSON Schema of the manifest, from the same lists of keys that reading it goes by.

use serde_json::{Map, Value, json};

use super::{PROJECT_KEYS, SECTIONS, package, remote, service, targets, tasks};
use crate::manifest::choices::Choices;
use crate::manifest::options::Options;

pub fn schema() -> Value {
    let sections: Map<_, _> =
        SECTIONS.iter().map(|&name| (name.to_owned(), section(name))).collect();
    json!({
        "$schema": "http://json-schema.org/draft-07/schema#", "title": "build.toml",
        "type": "object", "properties": sections, "required": ["project"], "additionalProperties": false,
    })
}

fn section(name: &str) -> Value {
    let table = |keys: &[&str], required: &[&str]| {
        let properties: Map<_, _> = keys.iter().map(|&name| (name.to_owned(), key(name))).collect();
        json!({"type": "object", "properties": properties, "required": required, "additionalProperties": false})
    };
    let named = |keys: &[&str], required: &[&str]| json!({"type": "object", "additionalProperties": table(keys, required)});
    let target = |own: &[&'static str]| Options::keys_with(&[&targets::TARGET_KEYS, own].concat());
    match name {
        "project" => table(&PROJECT_KEYS, &["name"]),
        "defaults" => table(&Options::keys_with(&[]), &[]),
        "profile" => named(&Options::keys_with(&["inherits"]), &[]),
        "service" => named(&target(&service::KEYS), &["exports"]),
        "program" => named(&target(&targets::PROGRAM_KEYS), &[]),
        "module" => named(&Options::keys_with(&targets::MODULE_KEYS), &[]),
        "binding-directory" => named(&targets::DIRECTORY_KEYS, &["entries"]),
        "task" => named(&[&tasks::KEYS[..], &tasks::TASK_KEYS].concat(), &["run"]),
        "test" => named(&tasks::KEYS, &["run"]),
        "pgo" => table(&tasks::PGO_KEYS, &[]),
        "cache" => table(&remote::KEYS, &[]),
        "package" => table(&package::KEYS, &[]),
        _ => json!({}),
    }
}

fn key(name: &str) -> Value {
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
    let (mut shape, description) = match name {
        "name" => (text(), "The project's name"),
        "version" => (text(), "The project's version"),
        "rules" => (list(), "Rule files of the project's own"),
        "library-list" => (list(), "The libraries to search for members"),
        "members" => (list(), "Source members, as [LIBRARY/]FILE/MEMBER"),
        "member" => (text(), "The module's source member"),
        "dialect" => (choice(), "Whose C this is"),
        "ccsid" => (choice(), "The encoding of sources, headers and binder source"),
        "record-length" => (json!({"type": "integer", "minimum": 1}), "Of files with no line ends"),
        "host" => (choice(), "Only IBM i can compile it"),
        "cl" => (text(), "Parameters of the CRTxxxMOD commands"),
        "ixlc" => (text(), "Options of ixlc"),
        "bind-cl" => (text(), "Parameters of CRTPGM and CRTSRVPGM"),
        "inherits" => (text(), "The profile to start from"),
        "sources" => (list(), "Patterns for sources, object files and whole archives"),
        "source" => (text(), "The module's file"),
        "modules" => (list(), "Named modules, bound by copy"),
        "uses" => (list(), "Service programs, bound by reference"),
        "binding-directories" => (list(), "Searched for unresolved imports"),
        "entries" => (list(), "Each is module:NAME or service:NAME"),
        "allow" => (list_of(json!({"enum": targets::ALLOWANCES})), "What the binder lets pass"),
        "needs" => (list(), "Tasks and targets to build first"),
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
