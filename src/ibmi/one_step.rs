//! Whether a program is made straight from its source, by CRTBNDRPG or its kin. Only those commands
//! can make one for the default activation group.

use super::bind::Inputs;
use super::module::HostModule;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::wording;
use crate::ile::Language;
use crate::ile::cl::{Command, Parameter, TABLES};
use crate::manifest::Candidate;
use crate::manifest::cl_options::SpannedParameter;

const COMMANDS: [(Language, &str); 3] =
    [(Language::Rpg, "CRTBNDRPG"), (Language::Cl, "CRTBNDCL"), (Language::Cobol, "CRTBNDCBL")];
const DEFAULT_GROUP: &str = "DFTACTGRP";

/// Why CRTPGM will not do.
struct Demand {
    cause: String,
    help: &'static str,
}

impl Inputs<'_> {
    /// `bind` is its CRTPGM, `in_source` what its only source says of it, and `bound` its modules.
    pub fn in_one_step(
        &self,
        bind: &Command,
        in_source: &[Parameter],
        bound: &[&HostModule],
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Option<Command>> {
        let first = self.modules[0];
        let in_cl = first.stated.iter().map(|it| &it.parameter).rfind(is_default_group);
        // As on the host, the source outweighs the command.
        let default_group = in_source.iter().find(is_default_group).or(in_cl);
        let verb = COMMANDS.iter().find(|(its, _)| *its == first.language).map(|&(_, verb)| verb);
        let default_group =
            default_group.filter(|_| verb.is_some_and(|it| TABLES.has(it, DEFAULT_GROUP)));
        let demand = self.demand(bound, default_group);
        let is_wanted =
            self.options.choices.one_step == Some(true) && self.target.members[0].module.is_none();
        if demand.is_none() && !is_wanted && in_cl.and(default_group).is_none() {
            return Ok(None);
        }
        match (self.obstacle(verb, bind, in_source, bound), demand) {
            (Some(obstacle), Some(Demand { cause, help })) => {
                Err(self.at_target(Diagnostic::error(cause)).note(obstacle).help(help))
            }
            (Some(_), None) => Ok(None),
            (None, _) => Ok(verb.map(|verb| {
                warnings.extend(self.idle_parameters(verb));
                first.as_program(verb, bind, in_cl)
            })),
        }
    }

    fn demand(&self, bound: &[&HostModule], default_group: Option<&Parameter>) -> Option<Demand> {
        if let Some(module) = bound.iter().find(|module| has_program_keyword(module)) {
            let keyword = &module.scan.for_program[0].keyword;
            return Some(Demand {
                cause: format!(
                    "module {} has the keyword {keyword}, which only CRTBNDRPG accepts",
                    module.name
                ),
                help: "put the keyword between /IF DEFINED(*CRTBNDRPG) and /ENDIF",
            });
        }
        let is_stated = default_group.is_some_and(|stated| stated.first() == "*YES");
        (is_stated && self.has_one_source()).then(|| Demand {
            cause: format!("{} has DFTACTGRP(*YES), which CRTPGM cannot give it", self.what()),
            help: "write DFTACTGRP(*NO), since a program of the default activation group binds nothing",
        })
    }

    fn has_one_source(&self) -> bool {
        self.target.is_program() && self.target.members.len() == 1
    }

    /// Why one command cannot make it.
    fn obstacle(
        &self,
        verb: Option<&str>,
        bind: &Command,
        in_source: &[Parameter],
        bound: &[&HostModule],
    ) -> Option<String> {
        let what = self.what();
        let first = self.modules[0];
        let is_stray =
            |module: &&HostModule| module.name != first.name && has_program_keyword(module);
        let Some(verb) = verb.filter(|_| self.has_one_source() && !bound.iter().any(is_stray))
        else {
            return Some(format!("CRTBNDRPG makes a program of one module, which {what} is not"));
        };
        let is_unreached = |keyword: &str, name: &str| {
            let stated = in_source.iter().filter(|it| it.keyword == keyword);
            stated.flat_map(|it| &it.items).all(|item| item.object() != name)
        };
        let names =
            |keyword| bind.get(keyword).into_iter().flat_map(|it| &it.items).map(|it| it.object());
        if !TABLES.has(verb, "BNDDIR")
            && let Some(name) = names("BNDDIR").find(|name| is_unreached("BNDDIR", name))
        {
            return Some(format!("{verb} has no BNDDIR, and the source does not name {name}"));
        }
        // A binding directory that only the host has may list anything.
        let own = &self.context.project.directories;
        let mut searched =
            names("BNDDIR").chain(first.scan.binding_directories.iter().map(String::as_str));
        if searched.any(|name| own.iter().all(|it| !it.name.eq_ignore_ascii_case(name))) {
            return None;
        }
        let is_listed = |id| self.in_directories().any(|entry| entry == Candidate::Service(id));
        let unlisted = self.target.uses.iter().filter(|(id, _)| !is_listed(*id));
        let mut unlisted = unlisted.map(|&(id, _)| self.context.target_name(id));
        let name = unlisted.find(|name| is_unreached("BNDSRVPGM", name))?;
        Some(format!(
            "{verb} has no BNDSRVPGM for `uses`, and no binding directory of {what} lists {name}"
        ))
    }

    fn idle_parameters(&self, verb: &str) -> Vec<Diagnostic> {
        let is_idle = |stated: &&SpannedParameter| {
            stated.parameter.keyword == "OPTION" || !TABLES.accepts(verb, &stated.parameter)
        };
        let warning = |SpannedParameter { parameter, span }: &SpannedParameter| {
            let message =
                format!("{} is made by {verb}, which does not take {parameter}", self.what());
            Diagnostic::warning(message).code("no-effect").at(self
                .context
                .project
                .manifest
                .locate(span.clone()))
        };
        self.options.for_binds.iter().filter(is_idle).map(warning).collect()
    }

    pub fn leaves_default_group_unasked(&self, command: &Command) -> bool {
        let is_plain = ["ACTGRP", "BNDDIR", "BNDSRVPGM"].iter().all(|it| command.get(it).is_none());
        command.name == "CRTPGM"
            && is_plain
            && self.has_one_source()
            && self.target.members[0].module.is_none()
            && self.options.choices.one_step.is_none()
            && matches!(self.modules[0].language, Language::Rpg | Language::Cl)
    }
}

fn is_default_group(parameter: &&Parameter) -> bool {
    parameter.keyword == DEFAULT_GROUP
}

/// CRTRPGMOD refuses those.
fn has_program_keyword(module: &HostModule) -> bool {
    module.language == Language::Rpg && !module.scan.for_program.is_empty()
}

/// One warning for all programs that CRTPGM takes out of the default activation group unasked.
pub fn advice(programs: Vec<&String>) -> Option<Diagnostic> {
    let message = format!(
        "CRTPGM makes {}, so not for the default activation group",
        wording::list(&programs)
    );
    let help =
        "write `one-step = true` in [defaults] for CRTBNDRPG and CRTBNDCL, or `false` to keep this";
    (!programs.is_empty()).then(|| Diagnostic::warning(message).code("one-step").help(help))
}
