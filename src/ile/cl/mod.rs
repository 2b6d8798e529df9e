//! IBM i's control language: its syntax, and the parameter tables of the create commands.

pub mod ixlc;
pub mod lexer;
mod syntax;
mod table;

pub use syntax::{Command, Item, Parameter, commands, parse_parameters};
pub use table::{MODULE_COMMANDS, TABLES, is_name};
