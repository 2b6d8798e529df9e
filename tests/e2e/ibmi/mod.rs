//! Sources, options and projects as IBM i has them.

mod cobol;
mod dialects;
mod encodings;
mod importing;
mod members;
mod one_step;
mod parameters;
mod rpg;
mod script;
mod tobi;
