//! IBM i's rules for storage models, from ILE Concepts and the C compiler's reference.

use super::bind::Bind;
use super::module::HostModule;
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
    match needs_teraspace
        .iter()
        .find(|(_, needs_it)| *needs_it)
        .and_then(|(keyword, _)| command.get(keyword))
    {
        Some(parameter) if is_c && command.value("TERASPACE") != Some("*YES") => Err(refusal(
            format!("{} refuses {parameter} with TERASPACE(*NO), its default", command.name),
            "add TERASPACE(*YES) to `cl`",
        )),
        _ => Ok(model.to_owned()),
    }
}

fn of_bind(command: &Command) -> (&str, bool) {
    let runs_in_caller =
        command.value("ACTGRP").map_or(command.name == "CRTSRVPGM", |group| group == "*CALLER");
    (command.value("STGMDL").unwrap_or(SINGLE_LEVEL), runs_in_caller)
}

pub(super) fn check_bind(
    what: &str,
    command: &Command,
    modules: &[&HostModule],
    services: &[&Bind],
) -> Result<()> {
    let (model, runs_in_caller) = of_bind(command);
    if model == INHERIT && !runs_in_caller {
        return Err(refusal(
            format!("{what} has STGMDL(*INHERIT), which needs ACTGRP(*CALLER)"),
            "add that to `bind-cl`",
        ));
    }
    if let Some(module) = modules
        .iter()
        .find(|module| module.storage_model != INHERIT && module.storage_model != model)
    {
        let message = format!(
            "{what} has STGMDL({model}), so it cannot bind module {}, which has {}",
            module.name, module.storage_model
        );
        return Err(refusal(
            message,
            "give the module STGMDL(*INHERIT) in `cl`, or give both the same",
        ));
    }
    for service in services {
        let (its_model, shares_group) = of_bind(&service.command);
        if shares_group && ![model, INHERIT].contains(&its_model) && model != INHERIT {
            let message = format!(
                "{what} has STGMDL({model}), and service {} has {its_model} in the same activation group",
                service.name
            );
            return Err(refusal(
                message,
                "in the service's `bind-cl`, set STGMDL(*INHERIT) or name an ACTGRP of its own",
            ));
        }
    }
    Ok(())
}
