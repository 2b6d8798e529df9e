//! Ninja's `-t` tools.

mod clean;
mod compdb;
mod graph;
mod inputs;
mod listing;
mod records;

use lexopt::{Arg, Parser, ValueExt};

use super::options::{FATAL, Options, refuse, unknown};
use super::syntax::{BuildFile, Loader};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::engine::Listener;

/// A tool adds what it prints to `out`, which is shown even if it then fails.
type Tool = fn(&mut Call) -> Result<()>;

const TOOLS: [(&str, &str, Tool); 14] = [
    ("clean", "remove what was built", clean::clean),
    ("cleandead", "remove what was built and is no longer a target", clean::clean_dead),
    ("commands", "list the commands that build the targets", listing::commands),
    ("compdb", "print a JSON compilation database for some rules", compdb::of_rules),
    ("compdb-targets", "print a JSON compilation database for some targets", compdb::of_targets),
    ("deps", "list the files that depfiles have named", records::deps),
    ("graph", "print the graph for Graphviz", graph::graph),
    ("inputs", "list all that the targets are built from", inputs::inputs),
    ("multi-inputs", "list the same for each target apart", inputs::multi_inputs),
    ("query", "show what a file is made from and used for", listing::query),
    ("recompact", "drop the records of what is no longer a target", records::recompact),
    ("restat", "take outputs as made when they were last written", records::restat),
    ("rules", "list the rules", listing::rules),
    ("targets", "list the targets by depth or by rule", listing::targets),
];
/// Ninja has these too.
const LACKING: [&str; 5] = ["browse", "missingdeps", "msvc", "wincodepage", "urtle"];

pub struct Call<'a> {
    /// At the build folder.
    pub workspace: &'a Workspace,
    pub options: &'a Options,
    pub listener: &'a dyn Listener,
    pub out: String,
}

impl Call<'_> {
    pub fn run(&mut self, name: &str) -> Result<()> {
        if name == "list" {
            self.out += "ninja subtools:\n";
            self.out.extend(TOOLS.map(|(name, purpose, _)| format!("{name:>14}  {purpose}\n")));
            return Ok(());
        }
        match TOOLS.iter().find(|(known, ..)| *known == name) {
            Some((_, _, tool)) => tool(self),
            None if LACKING.contains(&name) => {
                let error =
                    Diagnostic::error(format!("bindery does not have Ninja's tool '{name}'"));
                Err(error.help("run it with Ninja itself; '-t list' lists the tools that are here"))
            }
            None => Err(unknown("tool", name, TOOLS.map(|(known, ..)| known)).code(FATAL)),
        }
    }

    fn load(&self) -> Result<BuildFile> {
        Loader::load(self.workspace, &self.options.file, self.options.self_reference)
    }

    /// With the dyndep files that are there and sound.
    fn load_with_dyndeps(&self) -> Result<BuildFile> {
        let mut file = self.load()?;
        for id in file.edge_ids() {
            if let Some(node) = file[id].dyndep {
                let _ = file.load_dyndep(self.workspace, node, &[]);
            }
        }
        Ok(file)
    }

    fn line(&mut self, text: impl AsRef<str>) {
        self.out.extend([text.as_ref(), "\n"]);
    }

    /// Splits the tool's arguments. `usage` names its flags; those followed by `=` take a value.
    fn arguments(&self, usage: &str) -> Result<Arguments> {
        let mut parser = Parser::from_args(&self.options.words);
        let mut arguments = Arguments::default();
        while let Some(argument) = parser.next().map_err(refuse)? {
            let flag = match argument {
                Arg::Short(letter) => format!("-{letter}"),
                Arg::Long(name) => format!("--{name}"),
                Arg::Value(word) => {
                    arguments.words.push(word.string().map_err(refuse)?);
                    continue;
                }
            };
            let mut known = usage
                .split(['[', ']', '|'])
                .map(|it| it.split_once('=').map_or((it, false), |(name, _)| (name, true)));
            let value = match known.find(|(name, _)| *name == flag) {
                Some((_, true)) => parser.value().and_then(ValueExt::string).map_err(refuse)?,
                Some((_, false)) => String::new(),
                None => return Err(Diagnostic::error(format!("usage: ninja -t {usage}"))),
            };
            arguments.flags.push((flag, value));
        }
        Ok(arguments)
    }
}

#[derive(Default)]
struct Arguments {
    flags: Vec<(String, String)>,
    words: Vec<String>,
}

impl Arguments {
    /// Of a flag that has these spellings.
    fn value(&self, spellings: &[&str]) -> Option<&str> {
        self.flags.iter().rfind(|(flag, _)| spellings.contains(&&**flag)).map(|(_, value)| &**value)
    }

    fn has(&self, spellings: &[&str]) -> bool {
        self.value(spellings).is_some()
    }
}
