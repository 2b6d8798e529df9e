//! Examples for `--help`, and what is derived from the command line's and the manifest's descriptions.

use clap::CommandFactory;
use clap_complete::Shell;

use super::{Cli, Context, Exit};
use crate::app::report::print;
use crate::base::diagnostic::Diagnostic;

const FIRST_STEPS: [&str; 4] = ["init", "build", "watch --test", "package"];
const EXAMPLES: [(&str, &[&str]); 25] = [
    ("init", &["", "-C old-project", "--from cmake -D BUILD_TESTING=OFF"]),
    ("build", &["", "--release -j 8", "service:financial -n", "-D threads=false --platform arm"]),
    ("options", &["", "--platform arm"]),
    ("ninja", &["-C build", "-t compdb"]),
    ("run", &["", "banker -- --self-test"]),
    ("test", &["", "smoke --force --junit results.xml"]),
    ("watch", &["--test", "--run banker -- --simulate 10", "--poll"]),
    ("explain", &["", "banker", "HAVE_UNISTD_H"]),
    ("graph", &[""]),
    ("clean", &["", "--release"]),
    ("show", &["financial --detail full", "out/dev/bin/banker"]),
    ("exports", &["financial", "financial --add Refund"]),
    ("freeze", &["", "libz.so.1 --headers include --opaque z_state"]),
    (
        "diff",
        &[
            "old/libz.so.1 libz.so.1",
            "libz1_1.2_amd64.deb libz1_1.3_amd64.deb --debug-dir debug",
            "old/FINANCIAL.bnd FINANCIAL.bnd",
            "bank-1.2.0-x86_64.tar.gz bank-1.3.0-x86_64.tar.gz",
        ],
    ),
    ("check", &["", "libz.so.1 --headers include", "--against origin/main --format sarif"]),
    ("accept", &["3fa9c1d0 --reason 'no header ever declared it'"]),
    ("signature", &["FINANCIAL.bnd"]),
    ("script", &["--library BANK", "--library BANK --since origin/main --format sh"]),
    ("pgo", &["", "status"]),
    ("package", &["", "--format deb", "--since bank-1.2.0-x86_64.tar.gz"]),
    ("verify", &["bank-1.2.0-x86_64.tar.gz", "/opt/bank"]),
    ("install", &["--prefix /opt/bank", "bank-1.3.0-x86_64-since-1.2.0.tar.gz --prefix /opt/bank"]),
    ("cache", &["stats", "gc --max-size 2GB", "check"]),
    ("completions", &["bash"]),
    ("man", &["man1"]),
];

fn examples(lines: impl Iterator<Item = String>) -> String {
    lines
        .fold("Examples:".to_owned(), |text, line| format!("{text}\n  bindery {}", line.trim_end()))
}

pub fn command() -> clap::Command {
    let command = Cli::command().after_help(examples(FIRST_STEPS.into_iter().map(String::from)));
    command.mut_subcommands(|subcommand| {
        match EXAMPLES.iter().find(|(name, _)| *name == subcommand.get_name()) {
            Some((name, lines)) => {
                subcommand.after_help(examples(lines.iter().map(|line| format!("{name} {line}"))))
            }
            None => subcommand,
        }
    })
}

pub fn completions(shell: Shell) -> Exit {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command(), "bindery", &mut script);
    print(&String::from_utf8_lossy(&script));
    Ok(0)
}

pub fn write_manual(context: &Context, folder: &str) -> Exit {
    let whole = context.absolute(folder)?;
    let written =
        std::fs::create_dir_all(&whole).and_then(|()| clap_mangen::generate_to(command(), &whole));
    written.map(|()| 0).map_err(|error| Diagnostic::io("write to", folder)(error).failed())
}

pub fn schema() -> Exit {
    print(&format!("{:#}\n", crate::manifest::schema()));
    Ok(0)
}

#[test]
fn every_example_is_accepted() {
    let lines = EXAMPLES
        .iter()
        .flat_map(|(name, lines)| lines.iter().map(move |line| format!("{name} {line}")));
    for line in lines.chain(FIRST_STEPS.map(String::from)) {
        let words = ["bindery"].into_iter().chain(line.split_whitespace());
        assert_eq!(
            command().try_get_matches_from(words).err().map(|error| error.to_string()),
            None,
            "{line}"
        );
    }
}
