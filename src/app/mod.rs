//! The subcommands, one build from start to end, and what is told of it.

mod audit;
mod build;
pub mod cli;
mod explain;
mod folder;
mod freeze;
mod init;
mod libraries;
mod loading;
mod log;
mod ninja;
mod pgo;
mod remote;
pub mod report;
mod request;
mod snapshot;
mod watch;
