//! Sources, options and projects as IBM i has them.

mod cobol;
mod dialects;
mod encodings;
mod members;
mod parameters;
mod rpg;
mod script;
mod tobi;
