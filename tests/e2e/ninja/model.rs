//! Random graphs and edits, built by Ninja and by bindery side by side.

use std::collections::BTreeMap;

use fastrand::Rng;

use super::{REAL_NINJA, RULES};
use crate::support::{Project, rounds};

const SOURCES: usize = 4;
const EDGES: usize = 10;
const STEPS: usize = 12;

#[derive(Clone, Copy, PartialEq)]
enum Style {
    Pure,
    TwoOutputs,
    /// It keeps an output that would come out the same.
    Restat,
    /// It lists one more source in a depfile.
    Depfile,
    /// It notes each run in a log.
    SideEffect,
    /// The same, and its output is empty.
    Stamp,
    Phony,
}

const STYLES: [Style; 7] = [
    Style::Pure,
    Style::TwoOutputs,
    Style::Restat,
    Style::Depfile,
    Style::SideEffect,
    Style::Stamp,
    Style::Phony,
];

struct Edge {
    style: Style,
    /// Sources, and earlier edges' first outputs; the second kind is implicit, and the third order-only.
    inputs: [Vec<usize>; 3],
    salt: u8,
}

fn node(number: usize) -> String {
    if number < SOURCES { format!("s{number}") } else { format!("out/{}/e{number}", number % 3) }
}

impl Edge {
    fn random(rng: &mut Rng, number: usize, styles: &[Style]) -> Self {
        let mut some =
            |least: usize| (0..rng.usize(least..3)).map(|_| rng.usize(..number)).collect();
        Self {
            inputs: [some(1), some(0), some(0)],
            style: styles[rng.usize(..styles.len())],
            salt: rng.u8(..3),
        }
    }

    fn text(&self, number: usize, all: &[Edge]) -> String {
        let out = node(number);
        let list = |numbers: &[usize]| numbers.iter().map(|&it| node(it) + " ").collect::<String>();
        let [explicit, implicit, order_only] = self.inputs.each_ref().map(|it| list(it));
        let is_file =
            |&&input: &&usize| input < SOURCES || all[input - SOURCES].style != Style::Phony;
        let read: Vec<_> = self.inputs[..2].iter().flatten().filter(is_file).copied().collect();
        let sum = format!("(echo {}; cat /dev/null {}) | cksum", self.salt, list(&read));
        let listed = node(usize::from(self.salt));
        let (second, variables) = match self.style {
            Style::Phony => {
                return format!("build {out}: phony {explicit}| {implicit}|| {order_only}\n");
            }
            Style::Pure => ("", format!("{sum} > {out}")),
            Style::TwoOutputs => (&*format!("| {out}.2"), format!("{sum} | tee {out}.2 > {out}")),
            Style::Restat => (
                "",
                format!(
                    "{sum} | cut -c1 > {out}.new; cmp -s {out}.new {out} || cp {out}.new {out}; rm {out}.new\n  restat = 1"
                ),
            ),
            Style::Depfile => (
                "",
                format!(
                    "{sum} | cat - {listed} > {out}; echo '{out}: {listed}' > {out}.d\n  depfile = {out}.d\n  deps = gcc"
                ),
            ),
            Style::SideEffect => ("", format!("echo >> {out}.log; {sum} > {out}")),
            Style::Stamp => ("", format!("echo {} >> {out}.log; touch {out}", self.salt)),
        };
        format!(
            "build {out} {second}: run {explicit}| {implicit}|| {order_only}\n  line = {variables}\n"
        )
    }
}

fn build_file(edges: &[Edge]) -> String {
    let texts = edges.iter().zip(SOURCES..).map(|(edge, number)| edge.text(number, edges));
    RULES.to_owned() + &texts.collect::<String>()
}

fn outputs(project: &Project, with_logs: bool) -> BTreeMap<String, Vec<u8>> {
    let mut files = if project.has("out") { project.files("out") } else { BTreeMap::new() };
    files.retain(|name, _| with_logs || !name.ends_with(".log"));
    files
}

/// With `is_exact`, each command must run just as often as under Ninja.
fn compare(seed: u64, styles: &[Style], is_exact: bool) {
    let rng = &mut Rng::with_seed(seed);
    let [ours, theirs] = [(); 2].map(|()| Project::empty());
    let in_both = |change: &dyn Fn(&Project)| [&ours, &theirs].into_iter().for_each(change);
    let mut edges: Vec<_> =
        (SOURCES..SOURCES + EDGES).map(|it| Edge::random(rng, it, styles)).collect();
    (0..SOURCES).for_each(|source| in_both(&|project| project.write(&node(source), "0")));
    for step in 0..STEPS {
        in_both(&|project| project.write("build.ninja", build_file(&edges)));
        let target = node(rng.usize(SOURCES..SOURCES + EDGES));
        let arguments = if rng.bool() { vec![&*target] } else { Vec::new() };
        theirs.run(REAL_NINJA, &arguments).succeeds();
        ours.ninja(&arguments).succeeds();
        let context = format!("seed {seed}, step {step}, {arguments:?}\n{}", build_file(&edges));
        assert_eq!(outputs(&ours, is_exact), outputs(&theirs, is_exact), "{context}");
        assert_eq!(ours.ninja(&arguments).stdout, "ninja: no work to do.\n", "{context}");

        // Ninja cannot tell an edit from an output of the same clock tick.
        std::thread::sleep(std::time::Duration::from_millis(25));
        let source = node(rng.usize(..SOURCES));
        let at = rng.usize(..EDGES);
        let value = rng.u8(..3);
        match rng.u8(..5) {
            0 | 1 => in_both(&|project| project.write(&source, value.to_string())),
            2 => in_both(&|project| drop(std::fs::remove_file(project.path(&node(SOURCES + at))))),
            3 => edges[at].salt = value,
            _ => edges[at].inputs = Edge::random(rng, SOURCES + at, styles).inputs,
        }
        std::thread::sleep(std::time::Duration::from_millis(25));
    }
}

#[test]
#[ignore = "needs Ninja 1.13 from .ci/servers"]
fn random_builds_give_ninjas_bytes() {
    (0..rounds("BINDERY_NINJA_GRAPHS", 10) as u64).for_each(|seed| compare(seed, &STYLES, false));
}

#[test]
#[ignore = "needs Ninja 1.13 from .ci/servers"]
fn commands_with_side_effects_run_just_when_ninjas_do() {
    let styles = [Style::SideEffect, Style::Stamp, Style::Phony];
    (0..rounds("BINDERY_NINJA_GRAPHS", 10) as u64).for_each(|seed| compare(seed, &styles, true));
}
