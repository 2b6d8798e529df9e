//! `bindery init`

use clap::{Args, ValueEnum};
use serde_json::json;

use super::{Context, Exit, build_options};
use crate::app::init::{Generator, Init, Origin};
use crate::app::report::{Reporter, print, print_json};
use crate::ibmi::tobi::is_for_host;

#[derive(Clone, Copy, ValueEnum)]
enum From {
    Cmake,
    Meson,
    /// Compile each source to see what it is
    Sources,
}

#[derive(Args)]
pub struct Arguments {
    /// What to take the manifest from [default: the first of these that is there]
    #[arg(long, value_enum)]
    from: Option<From>,
    /// Give CMake or Meson this setting
    #[arg(short = 'D', value_name = "NAME=VALUE")]
    settings: Vec<String>,
}

pub fn run(context: &Context, arguments: &Arguments) -> Exit {
    let workspace = context.start()?;
    let progress = Reporter::new(context.is_verbose, false);
    let init = Init {
        request: build_options::Options::for_trial().request_in(
            workspace.clone(),
            context,
            &progress,
            || (),
        )?,
        origin: match arguments.from {
            None => Origin::WhateverIsThere,
            Some(From::Cmake) => Origin::Generator(Generator::CMake),
            Some(From::Meson) => Origin::Generator(Generator::Meson),
            Some(From::Sources) => Origin::Sources,
        },
        settings: &arguments.settings,
        listener: &context.reporter,
        progress: &progress,
    };
    let written = init.run();
    progress.end_progress();
    let written = written?;
    if context.is_json {
        print_json(&json!({"event": "initialized", "files": written}));
    } else {
        let next = if is_for_host(&workspace) { "check" } else { "build" };
        print(&format!("wrote {}\nnext: bindery {next}\n", written.join(", ")));
    }
    Ok(0)
}
