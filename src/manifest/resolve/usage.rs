//! What reaches a target through its `uses`: public options, libraries, and the services of those.

use crate::base::text::Span;
use crate::manifest::options::{List, Options, language_of_standard, year_of_standard};
use crate::manifest::target::{Candidate, Need, Target, TargetId};

/// Until this, a target's `options` are only those that its project starts from.
pub fn spread(targets: &mut [Target], order: &[Need]) {
    let ids =
        order.iter().filter_map(|need| if let Need::Target(id) = need { Some(*id) } else { None });
    let mut rank = vec![0; targets.len()];
    for (id, place) in ids.zip(0..) {
        rank[id.0] = place;
        let mut inherited = Inherited::default();
        for (used, span) in &targets[id.0].used {
            inherited.add(*used, span, &targets[used.0]);
        }
        inherited.libraries.sort_by_key(|library| std::cmp::Reverse(rank[library.0]));
        inherited.libraries.dedup();
        inherited.apply_to(&mut targets[id.0]);
    }
}

#[derive(Default)]
struct Inherited {
    options: Options,
    needs: Vec<(Need, Span)>,
    libraries: Vec<TargetId>,
    services: Vec<(TargetId, Span)>,
}

impl Inherited {
    fn add(&mut self, id: TargetId, span: &Span, used: &Target) {
        self.options = self.options.joined(&used.clients.options);
        add_new(&mut self.needs, &used.clients.needs);
        if used.is_library() {
            self.libraries.extend([&[id][..], &used.libraries].concat());
            add_new(&mut self.services, &used.uses);
        } else {
            add_new(&mut self.services, &[(id, span.clone())]);
        }
    }

    fn apply_to(self, target: &mut Target) {
        let public = &target.clients.options;
        let own = &target.own_options;
        // The nearer table wins. For folders, that means coming first.
        let folders = [own, public, &self.options].map(|layer| layer.only(&[List::Include]));
        let rest = |layer: &Options| layer.clone().without(&[List::Include]);
        let inherited = rest(&self.options).without(&[List::Std]);
        let start = with_newest_standards(target.options.overlaid(&inherited), &self.options);
        let start = start.overlaid(&rest(public)).overlaid(&rest(own));
        target.options = folders.iter().fold(start, |all, layer| all.overlaid(layer));
        let passed_on = rest(&self.options).overlaid(public);
        target.clients.options = passed_on.overlaid(&folders[2]);

        let own_needs = target.needs.len();
        add_new(&mut target.needs, &self.needs);
        target.inherited_needs = target.needs[own_needs..].iter().map(|&(need, _)| need).collect();
        add_new(&mut target.clients.needs, &self.needs);
        let is_used = |id| self.services.iter().any(|&(used, _)| used == id);
        target
            .searched
            .retain(|&(entry, _)| !matches!(entry, Candidate::Service(id) if is_used(id)));
        target.uses = self.services;
        target.libraries = self.libraries;
    }
}

fn add_new<T: Copy + PartialEq>(all: &mut Vec<(T, Span)>, further: &[(T, Span)]) {
    for entry in further {
        if all.iter().all(|(known, _)| *known != entry.0) {
            all.push(entry.clone());
        }
    }
}

/// A library's public `std` is the least that its headers need.
fn with_newest_standards(mut options: Options, inherited: &Options) -> Options {
    for wanted in inherited.list(List::Std) {
        match options.standard(language_of_standard(&wanted.value)) {
            None => options.least_standards.push(wanted.value.clone()),
            Some(present) if year_of_standard(&present.value) < year_of_standard(&wanted.value) => {
                options.lists.entry(List::Std).or_default().push(wanted.clone())
            }
            Some(_) => {}
        }
    }
    options
}
