//! Looks for the files and folders that options name.

use super::files;
use crate::base::diagnostic::Result;
use crate::base::disk::{Workspace, glob};
use crate::manifest::options::{List, Options};
use crate::manifest::parse::options::refuse_flag;
use crate::manifest::path::ProjectPath;
use crate::manifest::reader::Setting;
use crate::manifest::source::Manifests;

pub fn resolve(workspace: &Workspace, written: &Options, text: &Manifests) -> Result<Options> {
    let mut options = written.clone();
    // An absolute folder that one of IBM's parameters names, and that is not here, is the host's.
    let is_on_host = |folder: &Setting| {
        written.is_effect(folder)
            && folder.value.starts_with('/')
            && !workspace.is_folder(&folder.value)
    };
    options.lists.entry(List::Include).or_default().retain(|folder| !is_on_host(folder));
    for (list, flag) in [(List::Include, "-I"), (List::Libs, "-l"), (List::PkgConfig, "-")] {
        // A file may have a name that looks like a flag.
        let is_flag =
            |item: &&Setting| item.value.starts_with(flag) && !workspace.exists(&item.value);
        options.list(list).iter().filter(is_flag).try_for_each(|item| {
            refuse_flag(list, flag, item).map_err(|error| error.at(text.locate(item.span.clone())))
        })?;
    }
    for (list, items) in &mut options.lists {
        for item in items {
            match list {
                // A parameter's effect is found again by its path, so an absolute one stays.
                List::Include if written.is_effect(item) && item.value.starts_with('/') => {}
                List::Include => item.value = include_folder(workspace, item, text)?,
                List::IpaControl if !written.is_effect(item) => {
                    *item = files::existing_file(workspace, text, item)?
                }
                _ => {}
            }
        }
    }
    options.drop_replaced_effects();
    Ok(options)
}

fn include_folder(
    workspace: &Workspace,
    Setting { value, span }: &Setting,
    text: &Manifests,
) -> Result<String> {
    let folder = ProjectPath::new(workspace, value).into_string();
    if !workspace.is_folder(&folder) {
        let help = match glob::respell(workspace, value).filter(|near| workspace.is_folder(near)) {
            Some(near) => format!("did you mean `{near}`?"),
            None => "name a folder, relative to build.toml".to_owned(),
        };
        return Err(text.error(span.clone(), format!("there is no folder `{value}`")).help(help));
    }
    // To GCC, `-I-` and `-I=x` mean something else.
    Ok(if folder.starts_with(['-', '=', '@', '$']) { format!("./{folder}") } else { folder })
}
