//! What follows for each module from the layers of options around it.

use std::borrow::Cow;

use rustc_hash::FxHashSet;

use super::options::Options;
use super::project::Project;
use super::target::{Member, ModuleId, Target};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::object_name;
use crate::base::path::split;
use crate::ile::Language;

impl Project {
    /// Each of IBM's parameters must suit one of the modules that its table applies to.
    pub(super) fn check_parameters(&self) -> Result<()> {
        let language =
            |outer: &Options, member| self.options_of(outer, &member).language_of(&member);
        let of_target = |target: &Target| -> Vec<_> {
            let members = self.candidate_modules(target).into_iter();
            members.filter_map(|member| language(&target.options, member)).collect()
        };
        let of_module =
            |at: usize| language(&self.modules[at].base, self.modules[at].as_member(ModuleId(at)));
        for options in self.profiles.iter().chain([&self.base]) {
            let named = (0..self.modules.len()).filter_map(of_module);
            self.check_for(options, || {
                self.targets.iter().flat_map(of_target).chain(named).collect()
            })?;
        }
        for target in &self.targets {
            self.check_for(&target.own_options, || of_target(target))?;
        }
        for (at, module) in self.modules.iter().enumerate() {
            self.check_for(&module.options, || of_module(at).into_iter().collect())?;
        }
        Ok(())
    }

    /// Most tables have no parameters, so the languages are found only on demand.
    fn check_for(&self, options: &Options, find: impl FnOnce() -> Vec<Language>) -> Result<()> {
        let languages = if options.for_modules.is_empty() { Vec::new() } else { find() };
        options
            .for_modules
            .iter()
            .try_for_each(|stated| stated.check_for(&languages, &self.manifest))
    }

    pub fn refuse_on_host(&self, library: &Target) -> Diagnostic {
        let message =
            format!("IBM i has no static libraries, so it cannot build `{}`", library.label);
        let help = "give each source a [module.NAME], and list those in a [binding-directory.NAME]";
        self.manifest.error(library.span.clone(), message).code("host-library").help(help)
    }

    /// The named modules that a target lists or searches.
    pub fn bound_modules(&self) -> FxHashSet<ModuleId> {
        let members = self.targets.iter().flat_map(|target| self.candidate_modules(target));
        members.filter_map(|member| member.module).collect()
    }

    /// A module's options, where those of its profile and target are `outer`.
    pub fn options_of<'a>(&self, outer: &'a Options, member: &Member) -> Cow<'a, Options> {
        member
            .module
            .map_or(Cow::Borrowed(outer), |id| Cow::Owned(outer.overlaid(&self.module(id).options)))
    }

    pub fn language_of(&self, member: &Member, options: &Options) -> Result<Language> {
        let path = &member.source.value;
        options.language_of(member).ok_or_else(|| {
            let error = |message| self.manifest.error(member.source.span.clone(), message);
            if path.ends_with(".C") {
                return error(format!("{path} could be C or C++")).help("add `language = \"c\"` or `language = \"c++\"`");
            }
            error(format!("{path} is not a C, C++ or assembler source, nor COBOL, RPG or CL"))
                .note("sources end in .c, .cc, .cpp, .cxx, .s, .S, .cbl, .cblle, .rpgle or .clle")
                .help(format!("narrow the pattern, add \"!{path}\" after it, or say what the file is with `language`"))
        })
    }

    /// A module's name on IBM i: that of its table or of its file, in capitals.
    pub fn host_name(&self, member: &Member) -> String {
        member.module.map_or_else(
            || object_name(split(&member.source.value).1),
            |id| split(&self.module(id).name).1.to_uppercase(),
        )
    }
}

impl Options {
    /// `language` chooses between C and C++, and tells what a file with no known extension is.
    pub fn language_of(&self, member: &Member) -> Option<Language> {
        let path = &member.source.value;
        let stated = self.choices.language;
        match Language::of_file(path) {
            Some(own) if own.is_c_family() => stated.filter(|it| it.is_c_family()).or(Some(own)),
            Some(own) => Some(own),
            None => stated.or_else(|| member.membership.as_ref().and(Language::of_member(path))),
        }
    }
}
