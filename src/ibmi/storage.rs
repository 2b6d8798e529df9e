//! IBM i's rules for storage models, from ILE Concepts and the C compiler's reference.

use crate::base::diagnostic::{Diagnostic, Result};
use crate::ile::cl::Command;

const SINGLE_LEVEL: &str = "*SNGLVL";
const INHERIT: &str = "*INHERIT";

fn refusal(message: String, help: &str) -> Diagnostic {
    Diagnostic::error(message).code("storage-model").help(help)
}

/// `in_source` wins over the command.
pub(super) fn of_module(command: &Command, in_source: Option<&str>) -> Result<String> {
    let is_c = ["CRTCMOD", "CRTCPPMOD"].contains(&command.name.as_str());
    let model =
        in_source.or(command.value("STGMDL")).unwrap_or(if is_c { SINGLE_LEVEL } else { INHERIT });
    let needs_teraspace =
        [("STGMDL", model != SINGLE_LEVEL), ("DTAMDL", command.value("DTAMDL") == Some("*LLP64"))];
    let first = needs_teraspace.iter().find(|(_, needs_it)| *needs_it);
    match first.and_then(|(keyword, _)| command.get(keyword)) {
        Some(parameter) if is_c && command.value("TERASPACE") != Some("*YES") => Err(refusal(
            format!("{} refuses {parameter} with TERASPACE(*NO), its default", command.name),
            "add TERASPACE(*YES) to `cl`",
        )),
        _ => Ok(model.to_owned()),
    }
}

/// Its storage model, and whether it runs in its caller's activation group.
fn of_bind(command: &Command) -> (&str, bool) {
    let runs_in_caller =
        command.value("ACTGRP").map_or(command.name == "CRTSRVPGM", |group| group == "*CALLER");
    (command.value("STGMDL").unwrap_or(SINGLE_LEVEL), runs_in_caller)
}

/// Each module comes as its name and storage model, each service as its name and command.
pub(super) fn check_bind<'a>(
    what: &str,
    command: &Command,
    modules: impl IntoIterator<Item = (&'a str, &'a str)>,
    services: impl IntoIterator<Item = (&'a str, &'a Command)>,
) -> Result<()> {
    let (model, runs_in_caller) = of_bind(command);
    if model == INHERIT && !runs_in_caller {
        let cause = format!("{what} has STGMDL(*INHERIT), which needs ACTGRP(*CALLER)");
        return Err(refusal(cause, "add that to `bind-cl`"));
    }
    let differs = |other: &str| other != model && other != INHERIT;
    if let Some((name, its)) = modules.into_iter().find(|(_, its)| differs(its)) {
        let cause =
            format!("{what} has STGMDL({model}), so it cannot bind module {name}, which has {its}");
        let help = "give the module STGMDL(*INHERIT) in `cl`, or give both the same";
        return Err(refusal(cause, help));
    }
    for (name, its_command) in services {
        let (its, shares_group) = of_bind(its_command);
        if shares_group && differs(its) && model != INHERIT {
            let cause = format!(
                "{what} has STGMDL({model}), and service {name} has {its} in the same activation group"
            );
            let help =
                "in the service's `bind-cl`, set STGMDL(*INHERIT) or name an ACTGRP of its own";
            return Err(refusal(cause, help));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn command(line: &str) -> Command {
        crate::ile::cl::commands(line).remove(0)
    }

    #[test]
    fn c_needs_teraspace_for_any_model_but_its_default() {
        let model = |line| of_module(&command(line), None).ok();
        assert_eq!(model("CRTCMOD MODULE(A)").unwrap(), SINGLE_LEVEL);
        assert_eq!(model("CRTRPGMOD MODULE(A)").unwrap(), INHERIT);
        assert_eq!(model("CRTCMOD STGMDL(*INHERIT)"), None);
        assert_eq!(model("CRTCMOD STGMDL(*INHERIT) TERASPACE(*YES)").unwrap(), INHERIT);
    }

    #[test]
    fn models_must_agree_within_a_program_and_its_activation_group() {
        let program = command("CRTPGM PGM(P)");
        assert!(check_bind("P", &program, [("A", INHERIT), ("B", SINGLE_LEVEL)], []).is_ok());
        assert!(check_bind("P", &program, [("A", "*TERASPACE")], []).is_err());
        let binds = |line| check_bind("P", &program, [], [("S", &command(line))]).is_ok();
        assert!(!binds("CRTSRVPGM STGMDL(*TERASPACE)"));
        assert!(binds("CRTSRVPGM STGMDL(*TERASPACE) ACTGRP(OWN)"));
    }
}
