//! Decides the options, has the checks answered, takes the `when` tables that hold, and does the
//! same for each sub-project.

mod facts;
mod part;
mod rebase;
mod settings;
mod subprojects;

pub use part::Part;

use super::configuration::{Configuration, FILE_NAME};
use super::oracle::{Answers, Oracle};
use super::source::Manifests;
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use part::{Configurer, Place};
use subprojects::{Next, Subprojects};

/// Manifests that are ready to be resolved.
pub struct Configured {
    pub manifests: Manifests,
    /// The project itself comes first.
    pub parts: Vec<Part>,
    pub answers: Answers,
    pub warnings: Vec<Diagnostic>,
}

pub fn configure(
    workspace: &Workspace,
    configuration: &Configuration,
    oracle: &mut dyn Oracle,
) -> Result<Configured> {
    let manifests = Manifests::new(workspace.read_text(FILE_NAME)?);
    let mut subprojects = Subprojects::new(workspace, manifests);
    let mut configurer = Configurer::new(workspace, configuration, oracle);
    let mut parts: Vec<Part> = Vec::new();
    while let Some(place) = subprojects.place(parts.len()) {
        let wishes = subprojects.wishes_for(&place);
        parts.push(configurer.part(&subprojects.manifests, &place, parts.first(), wishes)?);
        if subprojects.add_those_of_last(&mut parts, configuration.platform())? == Next::StartAgain
        {
            parts.clear();
            subprojects.start_again();
        }
    }
    let Subprojects { manifests, warnings, .. } = subprojects;
    settings::refuse_unknown_subprojects(&parts_for_settings(&parts), configuration, &manifests)?;
    Ok(Configured { manifests, parts, answers: configurer.into_answers(), warnings })
}

fn parts_for_settings(parts: &[Part]) -> settings::Known<'_> {
    let disabled = parts.iter().flat_map(|part| &part.manifest.disabled);
    let disabled = disabled.filter(|table| table.kind == "subproject");
    settings::Known {
        top: &parts[0].head,
        enabled: parts
            .iter()
            .filter_map(|Part { place: Place { label, .. }, .. }| label.as_deref())
            .collect(),
        disabled: disabled.map(|table| table.name.as_str()).collect(),
    }
}
