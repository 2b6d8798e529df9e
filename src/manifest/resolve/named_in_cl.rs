//! The binding directories and service programs that a target names in IBM's own ways: by BNDDIR and
//! BNDSRVPGM in a source, in `cl` or in `bind-cl`. One that is not the project's is the host's own.

use super::scope::Scope;
use crate::base::text::Span;
use crate::ile::cl::{Item, Parameter};
use crate::ile::member::PlainDisk;
use crate::ile::{Language, scanner};
use crate::manifest::options::Options;
use crate::manifest::target::{Directory, Member, Module, TargetId};

#[derive(Default)]
pub struct NamedInCl {
    directories: Vec<String>,
    services: Vec<String>,
}

impl NamedInCl {
    /// What is wrong with a source is for its scan to tell.
    pub fn of(scope: &Scope, members: &[Member], modules: &[Module], outer: &Options) -> Self {
        let mut named = Self::default();
        outer.for_binds.iter().for_each(|stated| named.add(&stated.parameter));
        let has_directories = !scope.part.manifest.directories.is_empty();
        let disk = PlainDisk::new(scope.workspace);
        for member in members {
            let options = member.module.map(|id| outer.overlaid(&modules[id.0].options));
            let options = options.as_ref().unwrap_or(outer);
            let language = match options.language_of(member) {
                Some(Language::Rpg) if has_directories => Language::Rpg,
                Some(Language::Cl) => Language::Cl,
                _ => continue,
            };
            let unit = options.unit(&member.source.value, language, &scope.members.libraries);
            let scan = scanner::of(&disk, &unit).unwrap_or_default();
            named.directories.extend(scan.binding_directories);
            scan.for_program.iter().for_each(|parameter| named.add(parameter));
            let stated = options.for_modules.iter().map(|stated| &stated.parameter);
            let items = stated.filter(|it| it.keyword == "BNDDIR").flat_map(|it| &it.items);
            named.directories.extend(items.map(|item| item.object().to_owned()));
        }
        named
    }

    /// An object in a library of its own name is another's.
    fn add(&mut self, parameter: &Parameter) {
        let names = match parameter.keyword.as_str() {
            "BNDDIR" => &mut self.directories,
            "BNDSRVPGM" => &mut self.services,
            _ => return,
        };
        let is_ours = |item: &&Item| item.text().starts_with('*') || !item.text().contains('/');
        names.extend(parameter.items.iter().filter(is_ours).map(|item| item.object().to_owned()));
    }

    pub fn add_directories(&self, all: &[Directory], searched: &mut Vec<usize>) {
        for name in &self.directories {
            let place = all.iter().position(|known| known.name.eq_ignore_ascii_case(name));
            searched.extend(place.filter(|at| !searched.contains(at)));
        }
    }

    pub fn add_services(&self, scope: &Scope, span: &Span, used: &mut Vec<(TargetId, Span)>) {
        for name in &self.services {
            let mut all = scope.names.targets.iter();
            let place =
                all.position(|it| it.kind == "service" && it.name.eq_ignore_ascii_case(name));
            let new = place.map(TargetId).filter(|id| used.iter().all(|(known, _)| known != id));
            used.extend(new.map(|id| (id, span.clone())));
        }
    }
}
