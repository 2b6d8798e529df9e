//! The debug log, which `BINDERY_LOG` turns on.

use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::{fmt, prelude::*};

use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::disk::Workspace;

pub const VARIABLE: &str = "BINDERY_LOG";

/// Without the variable there is no subscriber, and an event costs one comparison.
pub fn start(workspace: &Workspace) -> Result<()> {
    let value = workspace.raw_variable(VARIABLE).cloned().unwrap_or_default();
    if value.is_empty() {
        return Ok(());
    }
    let value = value.to_string_lossy();
    let targets = parse(&value).ok_or_else(|| {
        Diagnostic::error(format!("{VARIABLE} is `{value}`, which is not a log filter"))
            .note("the levels are off, error, warn, info, debug and trace")
            .help("write a level, or pairs like `bindery::app=debug,h2=warn`")
    })?;
    let lines = fmt::layer().with_writer(std::io::stderr).with_timer(fmt::time::uptime());
    // A line that cannot be written is lost. By default its loss is reported, with a panic.
    tracing_subscriber::registry().with(lines.log_internal_errors(false)).with(targets).init();
    Ok(())
}

fn parse(filter: &str) -> Option<Targets> {
    // `Targets` would take a misspelt level for the name of a target, and log nothing.
    let is_valid = |part: &str| part.contains('=') || part.parse::<LevelFilter>().is_ok();
    filter.parse().ok().filter(|_| filter.split(',').all(is_valid))
}

#[cfg(test)]
mod tests {
    use tracing::Level;

    use super::*;

    #[test]
    fn a_pair_overrides_the_general_level() {
        let targets = parse("warn,bindery::app=debug").unwrap();
        assert!(targets.would_enable("bindery::app::build", &Level::DEBUG));
        assert!(targets.would_enable("h2", &Level::WARN));
        assert!(!targets.would_enable("h2", &Level::INFO));
    }

    #[test]
    fn a_misspelt_level_is_refused() {
        for filter in ["verbose", "bindery=loud", "debug,bindery", "a=b=debug"] {
            assert_eq!(parse(filter), None, "{filter}");
        }
    }
}
