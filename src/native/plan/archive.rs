//! Plans the archive of a library, or of a service with `static = true`.

use std::sync::Arc;

use super::Planner;
use super::compile::{Owner, PlannedModule};
use super::layout::folder_name;
use crate::base::diagnostic::Result;
use crate::base::path;
use crate::engine::{
    Action, Command, Cost, Environment, Files, Kind, Name, Output, Piece, RunOptions, Work,
};
use crate::manifest::oracle::Setup;
use crate::manifest::{Member, Selected, TargetId};
use crate::native::toolchain::binary_utility;

impl Planner<'_> {
    pub(super) fn add_static_variant(
        &mut self,
        id: TargetId,
        members: &[Member],
        verdict: Option<Name>,
    ) -> Result<()> {
        let target = self.project.target(id);
        // Intermediate code would tie its clients to this very compiler. Without IPA these are the service's own objects.
        let options = target.options.clone().with(|choices| choices.ipa = Some(false));
        let folder = folder_name("static", &target.name);
        let owner = Owner {
            folder: Some(&folder),
            options: &options,
            target: Some(target),
            entry: None,
            has_printouts: false,
            exports: target.exports(),
        };
        let modules = self.add_members(owner, members)?;
        self.add_archive(id, &modules, verdict)
    }

    pub(super) fn add_archive(
        &mut self,
        id: TargetId,
        modules: &[PlannedModule],
        verdict: Option<Name>,
    ) -> Result<()> {
        let files = self.files;
        let target = self.project.target(id);
        // Archives do not nest, so a package ships those of `sources` beside this one.
        let objects = target.prebuilt.iter().filter(|path| path.ends_with(".o"));
        let natives = modules.iter().map(|module| module.native);
        let inputs: Vec<Name> = natives.chain(objects.map(|path| files.name(path))).collect();
        let path = self.layout.archive(target);
        let action = self.plan.graph.add(Action {
            kind: Kind::Bind,
            title: files.name(path::split(&path).1),
            work: Work::Command(Arc::new(archive_command(
                self.project.setup(),
                files,
                inputs.len(),
            )?)),
            inputs,
            after: verdict.into_iter().collect(),
            outputs: vec![Output::Staged(files.name(&path))],
            estimate: Cost::SLIGHT,
        });
        self.plan.goals.entry(Selected::Target(id)).or_default().push(action);
        Ok(())
    }
}

fn archive_command(setup: Setup, files: &Files, members: usize) -> Result<Command> {
    let archiver = binary_utility(setup, files, "ar")?;
    let tool = files.digest(files.name(&archiver[0])).map(|digest| ("ar".to_owned(), digest));
    // `q` keeps members of equal names, and `D` leaves times and owners out.
    let head =
        archiver.into_iter().chain(["qcsD".to_owned()]).map(Piece::Text).chain([Piece::Output]);
    let words = head.chain((0..members).map(Piece::Input)).map(|piece| vec![piece]).collect();
    Ok(Command::new(
        files,
        words,
        Environment::default(),
        tool.as_slice(),
        RunOptions::default(),
        (),
    ))
}
