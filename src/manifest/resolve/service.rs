//! What a service exports, and what a service or a library has for its clients.

use super::options;
use super::scope::Scope;
use crate::base::diagnostic::Result;
use crate::base::disk::Workspace;
use crate::base::text::{Span, TextFormat};
use crate::ile::{Language, binder};
use crate::manifest::parse::service::{ClientKeys, ServiceKeys};
use crate::manifest::target::{Exports, ForClients, Need, Service};

/// `needs` holds those of `public` too. A task that makes a public header is a need of every client.
pub fn for_clients(scope: &Scope, keys: &ClientKeys, needs: &[(Need, Span)]) -> Result<ForClients> {
    let headers = scope.paths(&keys.headers, needs)?;
    let is_public = |(need, span): &&(Need, Span)| match need {
        _ if keys.public_needs.iter().any(|written| written.span == *span) => true,
        Need::Task(id) => scope.outputs(*id).iter().any(|file| headers.contains(&file.path)),
        Need::Target(_) => false,
    };
    Ok(ForClients {
        needs: needs.iter().filter(is_public).cloned().collect(),
        headers,
        options: options::resolve(scope.workspace, &keys.public.0, scope.text)?,
        pkg_config_name: keys.pkg_config_name.clone(),
        header_folder: keys.header_folder.clone(),
    })
}

pub fn resolve(
    scope: &Scope,
    keys: &ServiceKeys,
    needs: &[(Need, Span)],
    text_format: TextFormat,
) -> Result<Service> {
    let written = &keys.exports;
    let is_member_name = |name: &str| name.contains(['/', '(']) && !name.contains('.');
    let mut exports_member = None;
    let exports = match written.value.to_ascii_lowercase().as_str() {
        "all" | "*all" => Exports::All,
        "visible" if !scope.workspace.is_file(&written.value) => Exports::Visible,
        _ => match scope.file(written, needs) {
            Err(_) if is_member_name(&written.value) => {
                let (file, membership) =
                    scope.members.one(written, &|path| Language::of_file(path).is_none())?;
                exports_member = Some(membership);
                Exports::BinderSource(file.value)
            }
            file => exports_of_file(scope.workspace, file?.value, text_format),
        },
    };
    Ok(Service {
        exports,
        exports_member,
        marks: keys.marks.clone(),
        has_archive: keys.has_archive,
        names: keys.names.clone(),
    })
}

/// The content tells the format, or else the name. A file that cannot be read is left for the
/// build to report.
fn exports_of_file(workspace: &Workspace, path: String, text_format: TextFormat) -> Exports {
    let text =
        (!workspace.is_within_out(&path)).then(|| workspace.read_text_as(&path, text_format));
    let is_script = match text {
        // `bindery exports S > S.map` empties the file before we start.
        Some(Ok(text)) if !text.content.trim().is_empty() => {
            binder::looks_like_version_script(&text.content)
        }
        _ => binder::is_named_like_version_script(&path),
    };
    if is_script { Exports::VersionScript(path) } else { Exports::BinderSource(path) }
}
