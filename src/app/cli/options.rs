//! `bindery options`

use clap::Args;
use serde_json::json;

use super::{Context, Exit, build_options};
use crate::app::report::{print, print_json};
use crate::base::wording;
use crate::manifest::{Project, Scalar};

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    options: build_options::Options,
}

pub fn run(context: &Context, arguments: &Arguments) -> Exit {
    let project = arguments.options.project(context)?;
    if context.is_json {
        print_events(&project);
    } else {
        print(&wording::harmless(&to_text(&project)));
    }
    Ok(0)
}

fn print_events(project: &Project) {
    for option in &project.switches {
        let choices: Vec<_> = option.choices.iter().map(Scalar::to_json).collect();
        print_json(&json!({
            "event": "option", "name": option.name, "value": option.value.to_json(),
            "default": option.default.to_json(), "choices": choices, "help": option.help,
        }));
    }
    if let Some(it) = &project.answers.machine {
        print_json(
            &json!({"event": "machine", "arch": it.arch, "libc": it.libc, "compiler": it.compiler}),
        );
    }
    for check in &project.findings {
        print_json(
            &json!({"event": "check", "name": check.name, "value": check.value.to_json(), "asks": check.question}),
        );
    }
}

fn to_text(project: &Project) -> String {
    let options = project.switches.iter().map(|option| {
        let choices: Vec<_> = option.choices.iter().map(Scalar::to_string).collect();
        let remarks = [
            option.help.clone(),
            (!choices.is_empty()).then(|| format!("[choices: {}]", choices.join(", "))),
            (option.value != option.default).then(|| format!("[default: {}]", option.default)),
        ];
        let remarks: Vec<_> = remarks.into_iter().flatten().collect();
        (format!("{} = {}", option.name, option.value), remarks.join(" "))
    });
    let machine = project.answers.machine.iter().flat_map(|it| {
        [("arch", &it.arch), ("libc", &it.libc), ("compiler", &it.compiler)]
            .map(|(name, value)| (format!("{name} = \"{value}\""), String::new()))
    });
    let checks = project.findings.iter().map(|check| {
        let question =
            check.question.as_deref().unwrap_or("not asked, as its condition does not hold");
        (format!("{} = {}", check.name, check.value), question.to_owned())
    });
    let sections = [
        section("Options, to set with -D NAME=VALUE:", options.collect()),
        section("The machine:", machine.collect()),
        section("Checks; `bindery explain NAME` tells more of one:", checks.collect()),
    ];
    let sections: Vec<_> = sections.into_iter().flatten().collect();
    if sections.is_empty() {
        "The project has no options and no checks.\n".to_owned()
    } else {
        sections.join("\n")
    }
}

fn section(heading: &str, rows: Vec<(String, String)>) -> Option<String> {
    let width = rows.iter().map(|(setting, _)| setting.chars().count()).max()?;
    let line = |(setting, remark): &(String, String)| {
        format!("  {setting:width$}  {remark}").trim_end().to_owned() + "\n"
    };
    Some(format!("{heading}\n{}", rows.iter().map(line).collect::<String>()))
}
