//! A library that is cut short or damaged gives an error or a verdict, and never a crash.

use std::fs;

use object::{Object, ObjectSection};

use super::{diff, two_builds};
use crate::support::{Project, rounds};

const SOURCE: &str = "struct Base { virtual int a() = 0; virtual ~Base(); }; Base::~Base() {}
    template <class T> struct Box : virtual Base { T held[2]; unsigned flag : 3; int a() override; };
    union Value { double real; struct { float x, y; }; enum { A, B } kind; };
    extern \"C\" Value call(Box<long> *box, Value (*back)(Value, int Base::*)) { return back({}, 0); }";

fn library() -> (Project, Vec<u8>) {
    let project = two_builds("g++ -g", &[("a.cpp", SOURCE)]);
    let bytes = fs::read(project.path("new/libx.so")).unwrap();
    (project, bytes)
}

#[test]
fn a_cut_library_is_refused() {
    let (project, bytes) = library();
    for length in [4, 63, 500, bytes.len() / 2, bytes.len() - 1] {
        project.write("new/libx.so", &bytes[..length]);
        diff(&project, &[]).exits(2).says("new/libx.so is damaged").says("get a fresh copy");
    }
}

#[test]
fn damaged_debug_data_is_not_taken_for_none() {
    let (project, mut bytes) = library();
    let file = object::File::parse(&*bytes).unwrap();
    let (start, size) = file.section_by_name(".debug_info").unwrap().file_range().unwrap();
    bytes[(start + size / 2) as usize..(start + size) as usize].fill(0xff);
    project.write("new/libx.so", bytes);
    diff(&project, &[]).exits(2).says("the debug data of new/libx.so is damaged");
}

/// `BINDERY_MUTATIONS` asks for more.
#[test]
fn no_changed_byte_crashes_a_reader() {
    let (project, bytes) = library();
    let file = object::File::parse(&*bytes).unwrap();
    let names = [
        ".debug_info",
        ".debug_info",
        ".debug_abbrev",
        ".debug_line",
        ".dynsym",
        ".dynamic",
        ".rela.dyn",
    ];
    let sections = names.map(|name| file.section_by_name(name).unwrap().file_range().unwrap());
    let mut random = fastrand::Rng::with_seed(400);
    for round in 0..rounds("BINDERY_MUTATIONS", 150) {
        let mut changed = bytes.clone();
        let (start, size) = sections[round % sections.len()];
        for _ in 0..random.usize(1..6) {
            changed[random.u64(start..start + size) as usize] = random.u8(..);
        }
        project.write("new/libx.so", changed);
        let run = diff(&project, &[]);
        assert!(matches!(run.status, Some(0..=2)), "round {round}: {run:?}");
    }
}
