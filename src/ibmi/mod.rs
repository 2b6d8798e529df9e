//! The project as IBM i builds it: its objects, and the CL commands that create them.

mod bind;
mod context;
mod module;
mod objects;
mod one_step;
mod since;
mod storage;
pub mod tobi;

pub use context::Settings;
pub use objects::Objects;
pub use since::{at_revision, load};

use crate::base::wording::command_line;
use crate::ile::cl::Command;

/// A command of a script.
pub struct Line {
    pub command: Command,
    /// The path in the integrated file system of the object that it deletes, if that may not exist.
    pub if_present: Option<String>,
}

/// Plain CL has no way to ask whether an object exists, so it leaves such commands out.
pub fn to_cl(lines: &[Line]) -> String {
    let certain = lines.iter().filter(|line| line.if_present.is_none());
    certain.map(|line| format!("{}\n", line.command)).collect()
}

pub fn to_shell(lines: &[Line]) -> String {
    let run = |line: &Line| {
        let run = command_line(&["run", &line.command.to_string()]);
        match &line.if_present {
            Some(path) => format!("if [ -e {} ]; then {run}; fi\n", command_line(&[path])),
            None => run + "\n",
        }
    };
    let head = "#!/QOpenSys/usr/bin/sh\n# Run it in the project's folder. It stops at the first failure.\n\
                run() {\n    printf '%s\\n' \"$1\"\n    system \"$1\" || exit\n}\n";
    head.to_owned() + &lines.iter().map(run).collect::<String>()
}
