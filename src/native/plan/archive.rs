//! Plans the static library of a service with `static = true`.

use std::sync::Arc;

use super::Planner;
use super::compile::Owner;
use super::layout::folder_name;
use crate::base::diagnostic::Result;
use crate::base::path;
use crate::engine::{
    Action, Command, Cost, Environment, Files, Kind, Name, Output, Piece, RunOptions, Work,
};
use crate::manifest::{Member, Selected, TargetId};
use crate::native::toolchain::binary_utility;

impl Planner<'_> {
    pub(super) fn add_archive(
        &mut self,
        id: TargetId,
        members: &[Member],
        verdict: Option<Name>,
    ) -> Result<()> {
        let files = self.files;
        let target = self.project.target(id);
        // Intermediate code would tie its clients to this very compiler. Without IPA these are the service's own objects.
        let options = self
            .profile
            .options
            .overlaid(&target.options)
            .with(|choices| choices.ipa = Some(false));
        let folder = folder_name("static", &target.name);
        let owner = Owner {
            folder: Some(&folder),
            options: &options,
            needs: &target.needs,
            entry: None,
            has_printouts: false,
            exports: target.exports(),
        };
        let modules = self.add_members(owner, members)?;
        // Archives do not nest, so a package ships those of `sources` beside this one.
        let objects = target.prebuilt.iter().filter(|path| path.ends_with(".o"));
        let natives = modules.iter().map(|module| module.native);
        let inputs: Vec<Name> = natives.chain(objects.map(|path| files.name(path))).collect();
        let path = self.layout.archive(target);
        let action = self.plan.graph.add(Action {
            kind: Kind::Bind,
            title: files.name(path::split(&path).1),
            work: Work::Command(Arc::new(archive_command(files, inputs.len())?)),
            inputs,
            after: verdict.into_iter().collect(),
            outputs: vec![Output::Staged(files.name(&path))],
            estimate: Cost::SLIGHT,
        });
        self.plan.goals.entry(Selected::Target(id)).or_default().push(action);
        Ok(())
    }
}

fn archive_command(files: &Files, members: usize) -> Result<Command> {
    let archiver = binary_utility(files, "ar")?;
    let tool = files.digest(files.name(&archiver)).map(|digest| ("ar".to_owned(), digest));
    // `q` keeps members of equal names, and `D` leaves times and owners out.
    let head = [Piece::Text(archiver), Piece::Text("qcsD".to_owned()), Piece::Output];
    let words =
        head.into_iter().chain((0..members).map(Piece::Input)).map(|piece| vec![piece]).collect();
    Ok(Command::new(
        files,
        words,
        Environment::default(),
        tool.as_slice(),
        RunOptions::default(),
        (),
    ))
}
