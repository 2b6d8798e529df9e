//! What a command chooses of a project: its profile, its platform and its options.

use crate::base::path::OUT;

pub const FILE_NAME: &str = "build.toml";
pub const DEFAULT_PROFILE: &str = "dev";
/// The release profile, with code that counts what runs.
pub const INSTRUMENTED: &str = "pgo";
/// Below a platform's output, for the programs that its tasks run.
const BUILD_MACHINE: &str = "build-machine";

#[derive(Clone, Debug)]
pub struct Configuration {
    pub profile: String,
    pub destination: Destination,
    /// Each `NAME=VALUE` of `-D`.
    pub options: Vec<String>,
}

/// The machine that the products are for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Destination {
    Native,
    Platform(String),
    /// This machine, for the sake of a build for that platform.
    GeneratorsFor(String),
}

impl Default for Configuration {
    fn default() -> Self {
        let profile = DEFAULT_PROFILE.to_owned();
        Self { profile, destination: Destination::Native, options: Vec::new() }
    }
}

impl Configuration {
    pub fn in_profile(&self, profile: &str) -> Self {
        Self { profile: profile.to_owned(), ..self.clone() }
    }

    pub fn platform(&self) -> Option<&str> {
        if let Destination::Platform(name) = &self.destination { Some(name) } else { None }
    }

    /// `None` unless it is for a platform.
    pub fn for_generators(&self) -> Option<Self> {
        let destination = Destination::GeneratorsFor(self.platform()?.to_owned());
        Some(Self { destination, ..self.clone() })
    }

    /// `PROFILE` or `PLATFORM/PROFILE`: the name of its output below `out/`.
    pub fn name(&self) -> String {
        let profile = &self.profile;
        match &self.destination {
            Destination::Native => profile.clone(),
            Destination::Platform(platform) => format!("{platform}/{profile}"),
            Destination::GeneratorsFor(platform) => format!("{platform}/{profile}/{BUILD_MACHINE}"),
        }
    }

    /// The name of a variable like `CFLAGS`. Generators have their own, since the usual ones are then the platform's.
    pub fn variable(&self, usual: &str) -> String {
        format!("{usual}{}", if self.is_for_generators() { "_FOR_BUILD" } else { "" })
    }

    pub fn is_for_generators(&self) -> bool {
        matches!(self.destination, Destination::GeneratorsFor(_))
    }

    pub fn folder(&self) -> String {
        format!("{OUT}/{}", self.name())
    }
}

/// A name with a `/`, as that of one file. No name in a manifest holds a `~`.
pub fn flat_name(name: &str) -> String {
    name.replace('/', "~")
}
