//! How `diff` and `check` tell their findings.

use clap::{Args, ValueEnum};
use serde_json::json;

use super::Context;
use crate::app::report::sarif::{self, Paths};
use crate::app::report::{Reporter, print, print_json};
use crate::base::diagnostic::{Diagnostic, EXIT_FAILED, Severity};
use crate::base::wording::{count, harmless};
use crate::engine::Listener;

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Format {
    Text,
    Json,
    Sarif,
}

#[derive(Args)]
pub struct FormatChoice {
    /// What to write to standard output; the findings go to standard error as text in any case
    #[arg(long, value_enum)]
    format: Option<Format>,
}

impl FormatChoice {
    pub fn get(&self, context: &Context) -> Format {
        self.format.unwrap_or(if context.is_json { Format::Json } else { Format::Text })
    }

    pub fn reporter(&self, context: &Context) -> Reporter {
        Reporter::new(context.is_verbose, self.get(context) == Format::Json)
    }

    /// Shows the findings and the verdict on `subject`. Returns the exit status.
    pub fn conclude(
        &self,
        context: &Context,
        findings: &[Diagnostic],
        subject: &str,
        paths: &Paths,
    ) -> u8 {
        // It may hold a soname, which anyone may have chosen.
        let subject = harmless(subject);
        let reporter = self.reporter(context);
        findings.iter().for_each(|finding| reporter.diagnostic(finding));
        let number_of =
            |severity| findings.iter().filter(|found| found.severity == severity).count();
        let errors = number_of(Severity::Error);
        let warnings = number_of(Severity::Warning);
        match self.get(context) {
            Format::Text if errors == 0 && warnings > 0 => print(&format!(
                "no break found, but see {}: {subject}\n",
                count(warnings, "warning")
            )),
            Format::Text if errors == 0 => print(&format!("compatible: {subject}\n")),
            Format::Text => {
                print(&format!("not compatible, {}: {subject}\n", count(errors, "error")))
            }
            Format::Json => print_json(
                &json!({"event": "finished", "ok": errors == 0, "errors": errors, "warnings": warnings}),
            ),
            Format::Sarif => print_json(&sarif::log(findings, paths)),
        }
        if errors == 0 { 0 } else { EXIT_FAILED }
    }
}
