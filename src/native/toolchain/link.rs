//! The command that binds a program or service program.

use std::rc::Rc;
use std::sync::Arc;

use super::Toolchain;
use super::compile::{Compile, DebugData};
use super::compiler::{Compiler, Driver};
use super::flags::{grouped, matching, named_files, without};
use super::libs::{Lib, in_link_order};
use super::link_adapter::{LinkAdapter, Unresolved};
use super::link_list::ListStyle;
use super::probe::{Probe, Question};
use super::rules::{chosen, fill, fill_text, literal};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::path;
use crate::engine::{Command, Files, JobClients, Name, Piece, RunOptions, Word};
use crate::ile::Language;
use crate::manifest::{Generated, List, Options};

/// The C and C++ libraries, by the names of their real files. musl's is `libc.so`.
const RUNTIME_LIBRARIES: [&str; 4] = ["libc.so.6", "libc.so", "libstdc++.so", "libc++.so.1"];

pub enum Product<'a> {
    Program {
        /// One of its services may import from it.
        exports_all: bool,
        /// A further folder to find libraries in, where it is to be installed.
        run_path: Option<&'a str>,
    },
    Service {
        soname: &'a str,
        version_script: &'a str,
    },
    /// What `cc -shared` makes.
    Library {
        soname: &'a str,
        version_script: Option<VersionScript<'a>>,
    },
}

pub struct VersionScript<'a> {
    pub original: &'a str,
    /// The same text in an encoding and a place that the linker can take.
    pub copy: &'a str,
}

pub struct LinkRequest<'a> {
    pub product: Product<'a>,
    /// The response file that `ListStyle` writes.
    pub modules: &'a str,
    /// Objects that the binder need not know of.
    pub further_objects: &'a [String],
    pub optimizer_cache: &'a str,
    /// Even if nothing is imported from it.
    pub names_libc: bool,
    pub allows_unresolved: bool,
    pub unresolved: Box<dyn Unresolved>,
}

pub struct Link {
    pub command: Arc<Command>,
    /// The files that its flags name.
    pub inputs: Vec<Name>,
    /// If it optimizes across modules: the flags that make it tell what it does.
    pub ipa_records: Option<Vec<String>>,
}

/// The compiler that links one target, with the flags that users give it.
pub struct Linker {
    compiler: Rc<Compiler>,
    compiles: Vec<Rc<Compile>>,
    /// From `LDFLAGS`.
    before: Vec<String>,
    /// These may name libraries, which count only after the modules that need them.
    after: Vec<String>,
    probe: Rc<Probe>,
    pub libs: Vec<Lib>,
    /// The flags that a client of its static library needs too.
    pub client_flags: Vec<String>,
}

impl Linker {
    pub fn list_style(&self) -> ListStyle {
        ListStyle::of(&self.compiler.rules)
    }

    /// What its flags pass on to the linker itself, word by word.
    pub fn linker_words(&self) -> Vec<&str> {
        let mut words = Vec::new();
        for flag in
            [&self.before, &self.after].iter().flat_map(|all| grouped(all, &self.compiler.rules))
        {
            match flag {
                [option, word] if option == "-Xlinker" => words.push(word.as_str()),
                _ => words.extend(
                    flag[0].strip_prefix("-Wl,").into_iter().flat_map(|list| list.split(',')),
                ),
            }
        }
        words
    }

    /// The paths of the C and C++ libraries that it would find.
    pub fn runtime_libraries(&self, files: &Files) -> Vec<String> {
        let folders = files.folders(&self.probe.library_folders);
        let found =
            RUNTIME_LIBRARIES.iter().filter_map(|name| files.search(folders, files.name(name)));
        found.map(|path| files.text(path).to_owned()).collect()
    }

    fn flags(&self) -> Vec<String> {
        [self.before.as_slice(), &self.after].concat()
    }

    /// As `-fuse-ld` names it.
    fn name(&self) -> &str {
        let chosen = self.before.iter().chain(&self.after).rev();
        let mut chosen = chosen.filter_map(|flag| flag.strip_prefix("-fuse-ld="));
        chosen.next().or(self.probe.has_tool("lld").then_some("lld")).unwrap_or("ld")
    }

    fn product_flags(&self, request: &LinkRequest) -> Vec<String> {
        let rules = &self.compiler.rules;
        let link = &rules.link;
        let mut flags = match &request.product {
            Product::Program { exports_all, run_path } => {
                let open: &[String] = match (request.allows_unresolved, exports_all) {
                    (true, _) => &link.allow_unresolved,
                    (false, true) => &link.export_all,
                    (false, false) => &[],
                };
                let run_path =
                    run_path.map(|folder| fill_text(&link.run_path, &[("run-folder", folder)]));
                return [&link.program, &run_path.unwrap_or_default(), open].concat();
            }
            Product::Service { soname, version_script } => {
                fill_text(&link.service, &[("soname", soname), ("exports", version_script)])
            }
            Product::Library { soname, version_script } => {
                let script = version_script.as_ref();
                let script = script
                    .map(|script| fill_text(&link.version_script, &[("exports", script.copy)]));
                [fill_text(&link.library, &[("soname", soname)]), script.unwrap_or_default()]
                    .concat()
            }
        };
        if !request.allows_unresolved && !rules.flags.leave_unresolved.matches_any(&self.flags()) {
            flags.extend_from_slice(&link.resolve_all);
        }
        flags
    }

    fn has_ipa(&self) -> bool {
        self.compiles.iter().any(|compile| compile.is_intermediate)
    }

    /// What IPA and PGO ask of this linker. The flags may hold `{jobs}` and `{cache}`.
    fn tuning_flags(&self, orders_blocks_only: bool) -> Result<Vec<String>> {
        let rules = &self.compiler.rules;
        let name = self.name();
        let is_lld = name == "lld";
        let has_ipa = self.has_ipa();
        if has_ipa && rules.ipa.unable.iter().any(|unable| unable == name) {
            let cause = format!("{name} cannot optimize this compiler's modules across each other");
            return Err(Diagnostic::error(cause).help("use another linker, or `ipa = false`"));
        }
        let mut profilers = self.compiles.iter().flat_map(|compile| &compile.profiler);
        let applies_counts = profilers.any(|profiler| !profiler.is_collecting);
        let keeps_order = applies_counts && orders_blocks_only;
        Ok(chosen([
            (has_ipa, &rules.ipa.link),
            (has_ipa, if is_lld { &rules.ipa.link_lld } else { &rules.ipa.link_other }),
            (applies_counts && has_ipa, &rules.pgo.hot_inlining_ipa),
            (keeps_order && is_lld, &rules.pgo.block_order_lld),
            (keeps_order && has_ipa, &rules.pgo.block_order_ipa),
        ]))
    }

    /// The whole command, but for IPA and PGO.
    fn words(&self, request: &LinkRequest) -> Vec<Word> {
        let link = &self.compiler.rules.link;
        let mut head =
            [&self.compiler.words[..], &link.always, &self.product_flags(request)].concat();
        if self.compiles.iter().map(|compile| compile.debug_data).max() == Some(DebugData::ForTypes)
        {
            head.extend_from_slice(&link.strip_debug);
        }
        head.extend_from_slice(&self.before);
        let places = [
            ("output", vec![Piece::Output]),
            ("depfile", vec![Piece::Scratch]),
            ("modules", text(request.modules)),
        ];
        let libc: &[String] = if request.names_libc { &link.name_libc } else { &[] };
        let tail = [request.further_objects, &self.after, libc].concat();
        [literal(&head), fill(&link.files, &places), literal(&tail)].concat()
    }
}

fn text(text: &str) -> Word {
    vec![Piece::Text(text.to_owned())]
}

impl Toolchain<'_> {
    /// `generated` is what the tasks make that the target needs.
    pub fn linker(
        &self,
        compiles: &[Rc<Compile>],
        options: &Options,
        generated: &[Generated],
        is_service: bool,
    ) -> Result<Linker> {
        let workspace = self.setup.workspace;
        let has_cxx = compiles.iter().any(|compile| compile.language == Language::Cxx)
            || compiles.is_empty() && options.choices.language == Some(Language::Cxx);
        let compiler = self.compiler(if has_cxx { Driver::Cxx } else { Driver::C })?;
        let rules = &*compiler.rules;
        let libs = options.list(List::Libs).iter();
        let libs = libs.map(|entry| Lib::of(workspace, entry, self.setup.manifest, generated));
        let libs = libs.collect::<Result<Vec<_>>>()?;

        let mut before = self.variable_flags("LDFLAGS", rules)?;
        let mut after = carried_flags(compiles);
        after.extend(self.manifest_flags(List::LinkFlags, options, rules)?);
        let for_clients = matching(&after, rules, &rules.flags.static_client);
        let client_flags = for_clients.flatten().cloned().collect();
        after.extend(in_link_order(&libs).flat_map(|lib| lib.flags(rules, self.setup)));
        after.extend(self.package_flags("--libs", options)?);
        if is_service {
            before = without(&before, rules, &[&rules.flags.program_only]);
            after = without(&after, rules, &[&rules.flags.program_only]);
        }

        let probe = self.probe_link(&compiler, &[before.as_slice(), &after].concat(), options)?;
        Ok(Linker {
            compiler,
            compiles: compiles.to_vec(),
            before,
            after,
            probe,
            libs,
            client_flags,
        })
    }

    pub(super) fn probe_link(
        &self,
        compiler: &Compiler,
        flags: &[String],
        options: &Options,
    ) -> Result<Rc<Probe>> {
        let rules = &*compiler.rules;
        let chosen = flags.iter().filter_map(|flag| flag.strip_prefix("-fuse-ld="));
        let mut helpers = rules.probe.link_helpers.clone();
        helpers.extend(chosen.map(|name| format!("ld.{name}")));
        let mut flags = without(flags, rules, &[&rules.flags.untracked_output]);
        // A task's output may not exist yet.
        let is_generated =
            |flag: &str| path::is_prebuilt(flag) && self.setup.workspace.is_within_out(flag);
        flags.retain(|flag| !flag.starts_with("-l") && !is_generated(flag));
        let asking = &rules.probe.link;
        self.probe(&Question { compiler, flags: &flags, asking, helpers: &helpers, options })
    }

    pub fn link(&self, linker: &Linker, request: LinkRequest) -> Result<Link> {
        let files = &self.history.files;
        let rules = &*linker.compiler.rules;
        let flags = linker.flags();
        let mut words = linker.words(&request);
        let tuning = linker.tuning_flags(self.orders_blocks_only)?;
        let places = [("jobs", vec![Piece::Jobs]), ("cache", text(request.optimizer_cache))];
        words.extend(fill(&tuning, &places));

        let script = match request.product {
            Product::Library { version_script, .. } => version_script,
            _ => None,
        };
        let adapter = LinkAdapter {
            reuse: rules.reuse(&flags),
            optimizer_cache: request.optimizer_cache.to_owned(),
            unresolved_marks: rules.link.unresolved_marks.clone(),
            unresolved: request.unresolved,
            script_names: script.map(|script| [script.copy, script.original].map(String::from)),
        };
        let has_ipa = linker.has_ipa();
        let run_options = RunOptions {
            job_clients: has_ipa.then_some(JobClients::Compiler),
            has_unlisted_inputs: rules.flags.unlisted_input.matches_any(&flags),
            tool_cache: has_ipa.then(|| request.optimizer_cache.to_owned()),
            ..RunOptions::default()
        };
        let environment = linker.compiler.environment.clone();
        let identity = self.identity(&linker.probe);
        let command = Command::new(files, words, environment, &identity, run_options, adapter);

        // What tasks make counts whether or not it exists yet, and always in the same place.
        let paths = linker.libs.iter().filter_map(Lib::path);
        let generated = paths.filter(|path| files.workspace.is_within_out(path));
        let generated: Vec<Name> = generated.map(|path| files.name(path)).collect();
        let mut inputs = named_files(&flags, rules, files);
        inputs.retain(|input| !generated.contains(input));
        inputs.extend(generated);
        let ipa_records = has_ipa.then(|| rules.ipa.records.clone());
        Ok(Link { command: Arc::new(command), inputs, ipa_records })
    }
}

/// The modules' flags that the link needs too, each once.
fn carried_flags(compiles: &[Rc<Compile>]) -> Vec<String> {
    let mut carried: Vec<&Vec<String>> = Vec::new();
    for flag in compiles.iter().flat_map(|compile| &compile.link_flags) {
        if !carried.contains(&flag) {
            carried.push(flag);
        }
    }
    carried.into_iter().flatten().cloned().collect()
}
