//! What all commands share: how objects and sources are named on IBM i.

use crate::base::diagnostic::{Diagnostic, Location, Result};
use crate::base::{disk, path};
use crate::ile::cl::{Command, Item, Parameter, TABLES, is_name};
use crate::ile::member::PlainDisk;
use crate::manifest::cl_options::{self, SpannedParameter};
use crate::manifest::{Candidate, Listed, Membership, Project, TargetId};

pub struct Settings {
    pub library: String,
    /// Clients find their service programs through the library list.
    pub binds_by_list: bool,
    /// Members too are compiled from their stream files.
    pub uses_stream_files: bool,
}

/// What each command is made from.
#[derive(Clone, Copy)]
pub(super) struct Context<'a> {
    pub project: &'a Project,
    pub settings: &'a Settings,
    pub disk: &'a PlainDisk,
}

impl Context<'_> {
    /// An object's name, in capitals.
    pub fn name(&self, kind: &str, written: &str, location: Option<Location>) -> Result<String> {
        let name = written.to_uppercase();
        if is_name(&name) {
            return Ok(name);
        }
        let help = if kind == "module" {
            "rename its file, or give it a [module.NAME] table"
        } else {
            "rename it"
        };
        Err(Diagnostic::error(format!("`{name}` cannot be the name of a {kind} on IBM i"))
            .code("host-name")
            .at(location.or_else(|| self.project.manifest.locate_word(written)))
            .note("a name has up to 10 letters, digits and `$ # @ _ .`, and starts with a letter, `$`, `#` or `@`")
            .help(help))
    }

    pub fn qualified(&self, name: &str) -> Item {
        Item::word(format!("{}/{name}", self.settings.library))
    }

    pub fn target_name(&self, id: TargetId) -> String {
        self.project.target(id).name.to_uppercase()
    }

    /// As its clients name it.
    pub fn service(&self, id: TargetId) -> Item {
        let library = if self.settings.binds_by_list { "*LIBL" } else { &self.settings.library };
        Item::word(format!("{library}/{}", self.target_name(id)))
    }

    /// As ADDBNDDIRE takes it.
    pub fn entry(&self, listed: &Listed) -> Item {
        let (object, kind) = match *listed {
            Listed::Host(ref item) => return item.clone(),
            Listed::Own(Candidate::Service(id)) => (self.service(id), "*SRVPGM"),
            Listed::Own(Candidate::Module(id)) => {
                (self.qualified(&self.project.module(id).name.to_uppercase()), "*MODULE")
            }
        };
        Item::List(vec![object, Item::word(kind)])
    }

    /// Tells whether it is named as a stream file.
    pub fn name_source(
        &self,
        command: &mut Command,
        path: &str,
        membership: Option<&Membership>,
    ) -> Result<bool> {
        if self.project.workspace.is_within_out(path) || path.contains(char::is_control) {
            return Err(Diagnostic::error(format!(
                "IBM i will not have {path:?}: a task makes it, or its name is not plain"
            ))
            .help("commit the file under a plain name"));
        }
        let Some(Membership { library, file }) =
            membership.filter(|_| !self.settings.uses_stream_files)
        else {
            command.set("SRCSTMF", [Item::Quoted(path.to_owned())]);
            return Ok(true);
        };
        command.set_word("SRCFILE", format!("{}/{file}", library.as_deref().unwrap_or("*LIBL")));
        command.set_word("SRCMBR", disk::object_name(path::split(path).1));
        Ok(false)
    }
}

/// No command leaves here that IBM's tables would refuse.
pub(super) fn checked(command: Command, what: &str) -> Result<Command> {
    TABLES
        .check_command(&command)
        .map_err(|error| error.code("host-limit").note(format!("it is the command for {what}")))?;
    Ok(command)
}

/// Adds a parameter that has no place in the manifest, by the same rules as one that has.
pub(super) fn apply(parameter: Parameter, command: &mut Command) {
    cl_options::apply(&[SpannedParameter { parameter, span: 0..0 }], command);
}
