//! End-to-end tests: each writes a small project, runs the real binary with real compilers, and
//! looks at what a user would see.

#[macro_use]
mod support;

mod architecture;
mod binder_forms;
mod binder_messages;
mod cache;
mod commands;
mod compatibility;
mod configuring;
mod explain;
mod exports;
mod faults;
mod first_steps;
mod freezing;
mod ibmi;
mod incremental;
mod init;
mod interfaces;
mod ipa;
mod libraries;
mod manifest_errors;
mod model;
mod ninja;
mod observation;
mod options;
mod package;
mod pgo;
mod real_projects;
mod remote;
mod resolution;
mod revisions;
mod services;
mod show;
mod signatures;
mod snapshot;
mod stored_formats;
mod tasks;
mod test_command;
mod type_changes;
mod watch;
