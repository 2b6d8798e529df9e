//! What follows for each module from the layers of options around it.

use std::borrow::Cow;

use rustc_hash::FxHashSet;

use super::options::Options;
use super::project::{Member, ModuleId, Profile, Project, Target};
use crate::base::diagnostic::Result;
use crate::base::disk::object_name;
use crate::base::path::split;
use crate::base::text::TextFormat;
use crate::ile::Language;

impl Project {
    pub(super) fn check_parameters(&self) -> Result<()> {
        let check = |options: &Options, members: &dyn Fn() -> Vec<(Options, Member)>| {
            if options.for_modules.is_empty() {
                return Ok(());
            }
            let languages: Vec<_> = members()
                .iter()
                .filter_map(|(outer, member)| self.options_of(outer, member).language_of(member))
                .collect();
            options.for_modules.iter().try_for_each(|stated| {
                stated.check_for(|language| languages.contains(&language), &self.manifest)
            })
        };
        let defaults = &self.profiles[0].options;
        let of_target = |target: &Target| {
            self.candidate_modules(target)
                .into_iter()
                .map(|member| (defaults.overlaid(&target.options), member))
                .collect::<Vec<_>>()
        };
        let named = |at: usize| (defaults.clone(), self.modules[at].as_member(ModuleId(at)));
        let all = || {
            self.targets
                .iter()
                .flat_map(of_target)
                .chain((0..self.modules.len()).map(named))
                .collect()
        };
        self.profiles.iter().try_for_each(|profile| check(&profile.options, &all))?;
        self.targets.iter().try_for_each(|target| check(&target.options, &|| of_target(target)))?;
        (0..self.modules.len())
            .try_for_each(|at| check(&self.modules[at].options, &|| vec![named(at)]))
    }

    /// The named modules that a target lists or searches.
    pub fn bound_modules(&self) -> FxHashSet<ModuleId> {
        self.targets
            .iter()
            .flat_map(|target| self.candidate_modules(target))
            .filter_map(|member| member.module)
            .collect()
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
            |id| self.module(id).name.to_uppercase(),
        )
    }

    /// How a target's binder source is saved.
    pub fn text_format_of(&self, target: &Target, profile: &Profile) -> TextFormat {
        profile.options.overlaid(&target.options).text_format()
    }
}

impl Options {
    /// `language` chooses between C and C++, and tells what a file with no known extension is.
    pub fn language_of(&self, member: &Member) -> Option<Language> {
        let path = &member.source.value;
        let own = Language::of_file(path)
            .or_else(|| member.membership.as_ref().and_then(|_| Language::of_member(path)));
        match (own, self.choices.language) {
            (Some(own), Some(stated))
                if !(own.is_c_family() && stated.is_c_family())
                    && Language::of_file(path).is_some() =>
            {
                Some(own)
            }
            (own, stated) => stated.or(own),
        }
    }
}
