//! The second step, between parsing and resolving. It changes nothing yet.

use super::parse::Manifest;

/// A manifest that is ready to be resolved.
pub struct Configured(pub Manifest);

pub fn configure(manifest: Manifest) -> Configured {
    Configured(manifest)
}
