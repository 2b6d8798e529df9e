//! The action for an edge that has a command.

use std::sync::{Arc, LazyLock};

use super::adapter::{EdgeAdapter, Listing};
use super::classify::Classified;
use super::{Flat, Planner, direct};
use crate::base::diagnostic::Result;
use crate::base::disk::Status;
use crate::base::{depfile, path};
use crate::engine::{
    Action, Command, Containment, Cost, Kind, Name, Output, Pool, Portable, Role, RunOptions,
    TimestampRule, Work,
};
use crate::ile::scanner::assembler::is_self_contained;
use crate::ninja::syntax::{Edge, EdgeId};

/// What `-march=native` goes by.
static PROCESSOR: LazyLock<String> = LazyLock::new(|| {
    let all = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let keys = ["vendor_id", "cpu family", "model", "cache size", "flags", "Features", "CPU "];
    let first = all.lines().take_while(|line| !line.is_empty());
    first.filter(|line| keys.iter().any(|key| line.starts_with(key))).collect()
});

impl Planner<'_> {
    pub(super) fn command(&self, id: EdgeId, flat: Flat) -> Result<Action> {
        let Self { file, files, .. } = *self;
        let edge = &file[id];
        let script = file.binding(edge, "command")?;
        let rule = self.rule_names[&*file.rule_of(edge).name].clone();
        let classified = Classified::new(&script, &rule);
        let kind = classified.kind;
        let adapter = EdgeAdapter {
            shared: self.shared.clone(),
            rule: rule.clone(),
            listing: self.listing(edge)?,
            response_file: self.response_file(edge)?,
            generated_inputs: if kind == Kind::Task {
                self.generated_inputs(&flat)
            } else {
                Vec::new()
            },
        };
        let outputs = self.outputs(edge, &classified, &adapter.listing);
        let mut inputs: Vec<_> = flat.files.iter().map(|&(name, _)| name).collect();
        let mut timestamp_rule = self.timestamp_rule(edge, &classified, flat.is_always_due)?;
        if timestamp_rule.is_generator {
            self.add_listed_on_disk(&adapter.listing, &mut inputs, &mut timestamp_rule);
        }
        let environment = self.environments.of(kind, !timestamp_rule.is_sole);
        let mut options = self.run_options(edge, &adapter, timestamp_rule);
        if script.contains("=native") {
            options.settings.push(("processor", PROCESSOR.clone()));
        }
        if let Some(words) = classified.bare_compile() {
            options.scan = Some(vec!["-E".to_owned()]);
            let is_portable = self.settings.has_cluster
                && outputs.len() == 1
                && matches!(adapter.listing, Listing::Gcc(_))
                && direct::is_portable(&files.workspace, words, &self.shared.checkout);
            options.portable = is_portable.then(|| self.portable(&words[0])).flatten();
        }
        let source = inputs.first().filter(|_| kind == Kind::Compile && edge.explicit_inputs > 0);
        let keyed_as = self.shared.checkout.neutral(&script).into_owned();
        let command = Command::of_script(files, script, &keyed_as, environment, options, adapter);
        Ok(Action {
            kind,
            title: source.copied().unwrap_or(outputs[0].path()),
            work: Work::Command(Arc::new(command)),
            inputs,
            after: self.after(id),
            outputs,
            estimate: Cost::SLIGHT,
        })
    }

    fn outputs(&self, edge: &Edge, command: &Classified, listing: &Listing) -> Vec<Output> {
        let files = self.files;
        let mut outputs: Vec<Output> = Vec::with_capacity(edge.outputs.len());
        let mut known = rustc_hash::FxHashSet::default();
        // CMake gives each output of a custom command by two paths.
        let names = edge.outputs.iter().map(|&node| self.names.of(node));
        outputs.extend(names.filter(|&name| known.insert(name)).map(Output::Unmanaged));
        let mut sides = command.side_outputs(files.text(outputs[0].path()));
        if let Listing::Depfile(path) = listing {
            sides.push(path.clone());
        }
        for path in sides {
            let local = files.workspace.local_name(&path);
            let name = files.name(&local);
            let is_declared =
                self.file.node(&local).is_some() || self.names.output_named(name).is_some();
            // A map may go to a device, or through a link.
            let is_plain = !local.starts_with("/dev/")
                && files.workspace.path(&*local).symlink_metadata().map_or(true, |it| it.is_file());
            if !is_declared && is_plain && known.insert(name) {
                files.set_role(name, Role::Output);
                outputs.push(Output::Side(name));
            }
        }
        outputs
    }

    fn listing(&self, edge: &Edge) -> Result<Listing> {
        let file = self.file;
        let depfile = file.unquoted(edge, "depfile")?;
        match (&*file.binding(edge, "deps")?, depfile.is_empty()) {
            ("", true) => Ok(Listing::None),
            ("", false) => Ok(Listing::Depfile(depfile)),
            ("gcc", false) => Ok(Listing::Gcc(depfile)),
            ("gcc", true) => {
                Err(file.error_at(edge, "edge with deps=gcc but no depfile makes no sense"))
            }
            ("msvc", _) => Ok(Listing::Msvc(file.binding(edge, "msvc_deps_prefix")?)),
            (other, _) => Err(file
                .error_at(edge, format!("unknown deps type '{other}'"))
                .help("write `gcc` or `msvc`")),
        }
    }

    fn response_file(&self, edge: &Edge) -> Result<Option<(String, String)>> {
        let path = self.file.unquoted(edge, "rspfile")?;
        let content = (!path.is_empty()).then(|| self.file.binding(edge, "rspfile_content"));
        Ok(content.transpose()?.map(|content| (path, content)))
    }

    fn generated_inputs(&self, flat: &Flat) -> Vec<Name> {
        let file = self.file;
        let is_task = |id: EdgeId| {
            *self.are_tasks[id.0].get_or_init(|| {
                let script = file.binding(&file[id], "command").unwrap_or_default();
                !file[id].is_phony()
                    && Classified::new(&script, &file.rule_of(&file[id]).name).kind == Kind::Task
            })
        };
        let generated =
            flat.files.iter().filter(|(_, node)| file.producer(*node).is_some_and(is_task));
        generated.map(|&(name, _)| name).collect()
    }

    fn timestamp_rule(
        &self,
        edge: &Edge,
        command: &Classified,
        is_always_due: bool,
    ) -> Result<TimestampRule> {
        let is_generator = self.file.is_set(edge, "generator")?;
        let is_uncached =
            self.settings.is_trial || is_generator || is_always_due || edge.uses_console();
        Ok(TimestampRule {
            is_sole: is_uncached || command.ends_in_touch(),
            is_always_due,
            is_restat: self.file.is_set(edge, "restat")?,
            is_generator,
            may_keep_output: command.sole_tool().is_none(),
        })
    }

    /// A generator is first run by hand, so only the depfile that it has left tells what it reads.
    fn add_listed_on_disk(
        &self,
        listing: &Listing,
        inputs: &mut Vec<Name>,
        rule: &mut TimestampRule,
    ) {
        let files = self.files;
        let Listing::Depfile(path) = listing else { return };
        files.status(files.name(path));
        let text =
            files.workspace.read(path).map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        rule.is_always_due |= text.is_err();
        for path in depfile::prerequisites(&text.unwrap_or_default()) {
            let name = files.name(&files.workspace.local_name(&path));
            rule.is_always_due |= files.status(name) == Status::Absent;
            inputs.extend(self.names.output_named(name).is_none().then_some(name));
        }
    }

    fn run_options(&self, edge: &Edge, adapter: &EdgeAdapter, rule: TimestampRule) -> RunOptions {
        let local = |path: &str| self.files.workspace.local_name(path).into_owned();
        let response_file = adapter.response_file.as_ref();
        let own_files = adapter.listing.path().into_iter().chain(response_file.map(|it| &*it.0));
        let content =
            response_file.map(|(_, content)| self.shared.checkout.neutral(content).into_owned());
        let listing = match &adapter.listing {
            Listing::None => None,
            Listing::Depfile(path) => Some(("depfile", local(path))),
            Listing::Gcc(_) | Listing::Msvc(_) => Some(("deps", String::new())),
        };
        RunOptions {
            own_files: own_files.map(local).collect(),
            settings: content
                .map(|content| ("response file", content))
                .into_iter()
                .chain(listing)
                .collect(),
            pool: edge.pool.and_then(|id| Some(Pool { id, depth: self.file.pools[id].depth? })),
            containment: if edge.uses_console() {
                Containment::Console
            } else {
                Containment::Loose
            },
            timestamp_rule: Some(rule),
            ..RunOptions::default()
        }
    }

    /// A scan shows the compiler's own files, but not the assembler that it would run.
    fn portable(&self, compiler: &str) -> Option<Portable> {
        let files = self.files;
        let folders: Vec<_> = files.workspace.raw_variable("PATH")?.to_str()?.split(':').collect();
        let find = |name: &str| files.search(files.folders(&folders), files.name(name));
        let name = path::split(compiler).1;
        let prefix = name.rfind("-g").map_or("", |at| &name[..=at]);
        let compiler = find(compiler).map(|file| files.text(file).to_owned())?;
        // Such a link is ccache, which a worker would run for itself.
        let real = files.workspace.path(&compiler).canonicalize().ok()?;
        let assembler = find(&format!("{prefix}as")).map(|file| files.text(file).to_owned());
        let tools = [compiler].into_iter().chain(assembler).collect();
        (!real.ends_with("ccache")).then_some(Portable { tools, is_self_contained })
    }
}
