//! The live display on a terminal: a bar for the build, and a line for each running command.

use std::time::Duration;

use indicatif::{MultiProgress, ProgressBar, ProgressStyle};
use rustc_hash::FxHashMap;

use crate::engine::Name;

const REDRAW_EVERY: Duration = Duration::from_millis(100);

pub struct Progress {
    display: MultiProgress,
    total: ProgressBar,
    running: FxHashMap<Name, ProgressBar>,
}

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).expect("the template is valid").progress_chars("=> ")
}

impl Progress {
    pub fn new(commands: usize) -> Self {
        let display = MultiProgress::new();
        let bar = style("[{bar:30.cyan}] {pos}/{len}  {elapsed}");
        let total = display.add(ProgressBar::new(commands as u64).with_style(bar));
        total.enable_steady_tick(REDRAW_EVERY);
        Self { display, total, running: FxHashMap::default() }
    }

    pub fn start(&mut self, action: Name, label: String) {
        let spinner = ProgressBar::new_spinner().with_message(label);
        let line =
            self.display.add(spinner.with_style(style("  {spinner} {elapsed:>4} {wide_msg}")));
        line.enable_steady_tick(REDRAW_EVERY);
        self.running.insert(action, line);
    }

    pub fn end(&mut self, action: Name) {
        if let Some(line) = self.running.remove(&action) {
            line.finish_and_clear();
            self.display.remove(&line);
        }
        self.total.inc(1);
    }

    /// Runs `write` with the display out of its way.
    pub fn suspend(&self, write: impl FnOnce()) {
        self.display.suspend(write);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.total.finish_and_clear();
    }
}
