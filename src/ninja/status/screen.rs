//! Standard output as Ninja uses it: on a terminal, each status line takes the place of the last.

use std::io::{IsTerminal, Write};

use crate::base::disk::Workspace;
use crate::base::os;

pub struct Screen {
    pub overwrites: bool,
    pub has_colour: bool,
    is_at_line_start: bool,
    /// Present while a command has the terminal.
    held: Option<Held>,
}

/// What is to be shown when that command has ended.
#[derive(Default)]
struct Held {
    text: String,
    status: Option<String>,
}

impl Screen {
    pub fn new(workspace: &Workspace, is_verbose: bool) -> Self {
        let variable = |name| workspace.raw_variable(name);
        let is_on = |name| variable(name).is_some_and(|value| !value.is_empty() && value != "0");
        let is_smart =
            std::io::stdout().is_terminal() && variable("TERM").is_some_and(|term| term != "dumb");
        let has_colour =
            is_smart && !is_on("NO_COLOR") || is_on("CLICOLOR_FORCE") || is_on("FORCE_COLOR");
        Self { overwrites: is_smart && !is_verbose, has_colour, is_at_line_start: true, held: None }
    }

    pub fn status(&mut self, line: String) {
        match &mut self.held {
            Some(held) => held.status = Some(line),
            None if self.overwrites => {
                let line = os::terminal_width().map_or(line.clone(), |width| elide(&line, width));
                write(&format!("\r{line}\x1b[K"));
                self.is_at_line_start = false;
            }
            None => write(&(line + "\n")),
        }
    }

    pub fn on_new_line(&mut self, text: &str) {
        let start = if self.is_at_line_start { "" } else { "\n" };
        match &mut self.held {
            Some(held) => {
                held.text.extend(held.status.take().map(|status| status + "\n"));
                held.text.extend([start, text]);
            }
            None => write(&format!("{start}{text}")),
        }
        self.is_at_line_start = text.is_empty() || text.ends_with('\n');
    }

    pub fn lend(&mut self) {
        self.on_new_line("");
        self.held.get_or_insert_default();
    }

    pub fn take_back(&mut self) {
        let Some(Held { text, status }) = self.held.take() else { return };
        self.on_new_line(&text);
        status.into_iter().for_each(|line| self.status(line));
    }
}

/// A reader that has gone away is no reason to stop the build.
fn write(text: &str) {
    let mut stdout = std::io::stdout().lock();
    let _ = stdout.write_all(&os::raw_bytes(text)).and_then(|()| stdout.flush());
}

/// Puts dots for the middle of a line that is too wide. Its colours stay.
fn elide(line: &str, width: usize) -> String {
    let mut is_in_escape = false;
    let is_visible = |c: char| {
        let is_hidden = is_in_escape || c == '\x1b';
        is_in_escape = is_hidden && !c.is_ascii_alphabetic();
        !is_hidden
    };
    let visible: Vec<bool> = line.chars().map(is_visible).collect();
    let length = visible.iter().filter(|&&is_visible| is_visible).count();
    if length <= width {
        return line.to_owned();
    }
    let kept = width.saturating_sub(3);
    let gap = kept / 2..length - (kept - kept / 2);
    let mut column = 0;
    let mut elided = String::new();
    for (c, is_visible) in line.chars().zip(visible) {
        match column {
            _ if !is_visible || !gap.contains(&column) => elided.push(c),
            _ if column == gap.start => elided += &".".repeat(width - kept),
            _ => {}
        }
        column += usize::from(is_visible);
    }
    elided
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_takes_room_is_elided() {
        assert_eq!(elide("0123456789", 10), "0123456789");
        assert_eq!(elide("0123456789", 8), "01...789");
        assert_eq!(elide("\x1b[31m01234\x1b[0m56789", 8), "\x1b[31m01...\x1b[0m789");
        assert_eq!(elide("0123456789", 2), "..");
    }
}
