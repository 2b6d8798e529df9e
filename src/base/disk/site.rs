//! What kind of folder a workspace is.

use std::path::Path;

use crate::base::path::normalize;

#[derive(Default)]
pub(super) enum Site {
    /// It has a manifest, and builds write in its `out/`.
    #[default]
    Project,
    /// Another tool has generated it, and says where each output goes.
    BuildFolder {
        sources: Option<SourceRoot>,
        /// Its path in `PWD`, if that passes a link. Compilers put it into debug data.
        alias: Option<String>,
    },
}

/// The folder of a build folder's sources.
pub struct SourceRoot {
    pub absolute: String,
    /// From the build folder.
    pub relative: String,
}

impl SourceRoot {
    /// `None` if it is the build folder itself, or lies in that.
    pub(super) fn new(sources: &Path, root: &Path) -> Option<Self> {
        let (levels, shared) = root.ancestors().enumerate().find(|it| sources.starts_with(it.1))?;
        let down = sources.strip_prefix(shared).ok()?.to_str()?;
        let relative = normalize(&format!("{}{down}", "../".repeat(levels)));
        let absolute = sources.to_str()?.to_owned();
        (levels > 0 && absolute != "/").then_some(Self { absolute, relative })
    }
}
