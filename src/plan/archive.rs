//! Plans the static library of a service with `static = true`.

use std::sync::Arc;

use super::Planner;
use super::compile::Owner;
use super::layout::folder_name;
use crate::diagnostic::Result;
use crate::engine::{Action, Command, Conduct, Cost, Environment, Kind, Name, Output, Piece, Work};
use crate::manifest::{Choice, Member, Selected, TargetId};
use crate::source;
use crate::toolchain::binary_utility;

impl Planner<'_> {
    pub(super) fn add_archive(
        &mut self,
        id: TargetId,
        members: &[Member],
        verdict: Option<Name>,
    ) -> Result<()> {
        let (files, target) = (self.files, self.project.target(id));
        // Intermediate code would tie its clients to this very compiler. Without IPA these are the service's own objects.
        let options = self.profile.options.overlaid(&target.options).with(Choice::Ipa, "false");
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
        let (archiver, path) = (binary_utility(files, "ar")?, self.layout.archive(target));
        let tools = Vec::from_iter(
            files.digest(files.name(&archiver)).map(|digest| ("ar".to_owned(), digest)),
        );
        // `q` keeps members of equal names, and `D` leaves times and owners out.
        let head = [Piece::Text(archiver), Piece::Text("qcsD".to_owned()), Piece::Output];
        let words = head
            .into_iter()
            .chain((0..inputs.len()).map(Piece::Input))
            .map(|piece| vec![piece])
            .collect();
        let action = self.plan.graph.add(Action {
            kind: Kind::Bind,
            title: files.name(source::split(&path).1),
            work: Work::Command(Arc::new(Command::new(
                files,
                words,
                Environment::default(),
                &tools,
                Conduct::default(),
                (),
            ))),
            inputs,
            after: Vec::from_iter(verdict),
            outputs: vec![Output::Staged(files.name(&path))],
            estimate: Cost::SLIGHT,
        });
        self.plan.goals.entry(Selected::Target(id)).or_default().push(action);
        Ok(())
    }
}
