//! Profiles: named sets of options, each built in a folder of its own.

use super::{each, options};
use crate::base::diagnostic::Result;
use crate::base::disk::Workspace;
use crate::base::text::Text;
use crate::base::wording;
use crate::manifest::INSTRUMENTED;
use crate::manifest::choices::Optimize;
use crate::manifest::options::Options;
use crate::manifest::parse::profile::{BUILT_IN, ProfileTable};
use crate::manifest::project::Profile;

pub fn resolve(
    workspace: &Workspace,
    tables: &[ProfileTable],
    defaults: &Options,
    text: &Text,
) -> Result<Vec<Profile>> {
    let layers = each(tables, |table| options::resolve(workspace, &table.options, text))?;
    let added = tables.iter().map(|table| table.name.as_str());
    let names: Vec<_> =
        BUILT_IN.into_iter().chain(added.filter(|name| !BUILT_IN.contains(name))).collect();

    let resolve = |name: &str| {
        let mut chain = Vec::new();
        let mut base = name;
        while let Some(at) = tables.iter().position(|table| table.name == base) {
            chain.push(at);
            let Some(parent) = &tables[at].inherits else { break };
            let refuse = |message| text.error(parent.span.clone(), message);
            base = &parent.value;
            if !names.contains(&base) {
                let help = wording::suggestion(base, "profiles", names.iter().copied());
                return Err(refuse(format!("there is no profile `{base}`")).help(help));
            }
            if chain.iter().any(|&earlier| tables[earlier].name == base) {
                return Err(refuse(format!("profile `{base}` inherits from itself"))
                    .help("inherit from `dev` or `release`"));
            }
        }
        let start = built_in(base).overlaid(defaults);
        let options = chain.iter().rfold(start, |all, &at| all.overlaid(&layers[at]));
        Ok(Profile { name: name.to_owned(), options })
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
