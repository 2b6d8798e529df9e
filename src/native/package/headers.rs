//! Puts the public headers of a service or a library into a package, as its own compiler saw them.

use std::path::Path;

use super::assemble::Assembly;
use super::{File, is_plain_path};
use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;
use crate::base::path;
use crate::ile::Language;
use crate::manifest::{List, Options, Target, TargetId};
use crate::native::dialect;

impl Assembly<'_> {
    pub fn add_headers(&mut self, id: TargetId) -> Result<()> {
        let workspace = &self.built.project.workspace;
        let target = self.built.project.target(id);
        let options = &target.options;
        let own_folder = target.clients.header_folder.as_deref().unwrap_or_default();
        let folder = path::normalize(&path::join(&self.folders.include, own_folder));
        let spec = self.built.plan.specs.get(&id);
        let has_c = spec.is_none_or(|spec| spec.modules.iter().any(|module| !module.is_cobol));
        for header in &target.clients.headers {
            let converted =
                if has_c { for_other_compilers(workspace, header, options)? } else { None };
            let bytes = converted.map_or_else(|| workspace.read(header), Ok)?;
            let name = included_as(header, target, &self.built.layout.root);
            self.add(&path::join(&folder, &name), File::data(bytes))?;
            self.headers.insert(path::normalize(header));
        }
        Ok(())
    }

    /// A library's headers may include those of the libraries that it uses, which no package of their own ships.
    pub fn add_headers_of_subprojects(&mut self, id: TargetId) -> Result<()> {
        let project = self.built.project;
        let user = project.target(id);
        if !user.is_library() || user.clients.headers.is_empty() {
            return Ok(());
        }
        let mut used = user.libraries.iter().filter(|id| project.target(**id).is_of_subproject);
        used.try_for_each(|&id| self.add_headers(id))
    }

    /// The name by which a client finds one of the public headers of a target or of those that it uses.
    pub fn installed_name(&self, id: TargetId, header: &str) -> Option<String> {
        let project = self.built.project;
        let user = project.target(id);
        let all = [id].into_iter().chain(user.libraries.clone()).chain(user.services());
        let has_it = |target: &&Target| {
            target.clients.headers.iter().any(|it| path::normalize(it) == path::normalize(header))
        };
        let owner = all.map(|id| project.target(id)).find(has_it)?;
        Some(included_as(header, owner, &self.built.layout.root))
    }

    pub fn warn_of_private_headers(&self, id: TargetId) {
        let Some(spec) = self.built.plan.specs.get(&id) else { return };
        let survey = spec.read_survey(&self.built.project.workspace).ok().flatten();
        let included = survey.into_iter().flat_map(|survey| survey.files);
        for path in included.map(|it| path::normalize(&it)).filter(|it| !self.is_packaged(it)) {
            let message = format!(
                "the public headers of {} include {path}, which is not in the package",
                spec.name
            );
            self.listener.diagnostic(
                &Diagnostic::warning(message).code("package-header").help("add it to `headers`"),
            );
        }
    }

    /// Under any of its names.
    fn is_packaged(&self, header: &str) -> bool {
        let identity = |path: &str| self.built.project.workspace.path(path).canonicalize().ok();
        self.headers.contains(header)
            || self.headers.iter().any(|it| identity(it) == identity(header))
    }
}

/// `None` if the file can be shipped as it is. No flag gives a client IBM's pragmas, an encoding,
/// or enumerations of one or two bytes, so those are written into the text.
fn for_other_compilers(
    workspace: &Workspace,
    header: &str,
    options: &Options,
) -> Result<Option<Vec<u8>>> {
    let is_copybook =
        [".cpy", ".rpgleinc"].iter().any(|ending| header.to_ascii_lowercase().ends_with(ending));
    if is_copybook || Language::of_file(header).is_some_and(|language| !language.is_c_family()) {
        return Ok(None);
    }
    let Ok(text) = workspace.read_code(header, options.text_format()) else { return Ok(None) };
    let content = dialect::standalone_header(
        &text,
        options.choices.is_ile(),
        options.choices.enum_size_without_flag(),
    )?;
    let is_unchanged = text.suits_compilers() && content.lines().eq(text.content.lines());
    Ok((!is_unchanged).then(|| text.for_compilers(content)))
}

/// A header's path below its task's folder, or below the nearest `include` folder that holds it, a
/// public one first; or else its name.
fn included_as(header: &str, target: &Target, out: &str) -> String {
    let header = path::normalize(header);
    let made_by = |kind| header.strip_prefix(&format!("{out}/{kind}/"));
    let generated =
        made_by("task").or(made_by("configure")).and_then(|rest| Some(rest.split_once('/')?.1));
    let below = |options: &Options| {
        let folders =
            options.list(List::Include).iter().map(|folder| path::normalize(&folder.value));
        let paths =
            folders.filter_map(|folder| Path::new(&header).strip_prefix(folder).ok()?.to_str());
        paths.filter(|path| is_plain_path(path)).min_by_key(|path| path.len())
    };
    let found =
        generated.or_else(|| below(&target.clients.options)).or_else(|| below(&target.options));
    found.unwrap_or(path::split(&header).1).to_owned()
}
