//! Profiles: named sets of options, each built in a folder of its own.

use super::choices::Optimize;
use super::options::Options;
use super::reader::{Setting, Value};
use crate::base::diagnostic::Result;
use crate::base::wording;

const BUILT_IN_PROFILES: [&str; 2] = ["dev", "release"];
/// The release profile, with code that counts what runs.
pub const INSTRUMENTED: &str = "pgo";
/// Folders of `out/` that no table can describe.
const RESERVED: [&str; 3] = ["package", "compile_commands.json", INSTRUMENTED];

#[derive(Debug)]
pub struct Profile {
    pub name: String,
    /// The built-in values, then `[defaults]`, then the profile's tables.
    pub options: Options,
}

struct Written<'a> {
    name: &'a str,
    inherits: Option<Setting>,
    options: Options,
}

pub(super) fn read(tables: &[Value], defaults: &Options) -> Result<Vec<Profile>> {
    let mut written = Vec::new();
    for value in tables {
        if RESERVED.contains(&value.key) {
            return Err(value
                .key_error(format!("out/{} is not for a profile", value.key))
                .help("choose another name"));
        }
        let own_keys: &[&str] =
            if BUILT_IN_PROFILES.contains(&value.key) { &[] } else { &["inherits"] };
        let table = value.table(&Options::keys_with(own_keys))?;
        written.push(Written {
            name: value.key,
            inherits: table.string("inherits")?,
            options: Options::read(&table)?,
        });
    }
    let added =
        written.iter().map(|profile| profile.name).filter(|name| !BUILT_IN_PROFILES.contains(name));
    let names: Vec<_> = BUILT_IN_PROFILES.into_iter().chain(added).collect();

    let resolve = |name: &str| {
        let mut chain: Vec<&Written> = Vec::new();
        let mut base = name;
        while let Some(profile) = written.iter().find(|profile| profile.name == base) {
            chain.push(profile);
            let Some(parent) = &profile.inherits else { break };
            let refuse = |message| tables[0].text.error(parent.span.clone(), message);
            base = &parent.value;
            if !names.contains(&base) {
                let help = wording::suggestion(base, "profiles", names.iter().copied());
                return Err(refuse(format!("there is no profile `{base}`")).help(help));
            }
            if chain.iter().any(|earlier| earlier.name == base) {
                return Err(refuse(format!("profile `{base}` inherits from itself"))
                    .help("inherit from `dev` or `release`"));
            }
        }
        let start = built_in(base).overlaid(defaults);
        Ok(Profile {
            name: name.to_owned(),
            options: chain.iter().rfold(start, |all, layer| all.overlaid(&layer.options)),
        })
    };
    let instrumented =
        resolve("release").map(|release| Profile { name: INSTRUMENTED.to_owned(), ..release });
    names.iter().copied().map(resolve).chain([instrumented]).collect()
}

fn built_in(name: &str) -> Options {
    let is_release = name == "release";
    Options::default().with(|choices| {
        choices.optimize = Some(if is_release { Optimize::O2 } else { Optimize::O0 });
        choices.debug = Some(!is_release);
    })
}
