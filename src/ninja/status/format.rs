//! The status line's format, from `--status` or `NINJA_STATUS`.

use std::collections::VecDeque;
use std::time::Instant;

use crate::base::diagnostic::Result;
use crate::ninja::options::fatal;
use crate::ninja::syntax::{Piece, Template};

/// Each field's letter in `NINJA_STATUS`, and its name for `--status`.
const FIELDS: [(char, &str, Field); 13] = [
    ('s', "started", Field::Started),
    ('t', "total", Field::Total),
    ('p', "progress", Field::Progress),
    ('r', "running", Field::Running),
    ('u', "remaining", Field::Remaining),
    ('f', "finished", Field::Finished),
    ('o', "rate", Field::Rate),
    ('c', "current_rate", Field::CurrentRate),
    ('e', "elapsed_seconds", Field::ElapsedSeconds),
    ('E', "eta_seconds", Field::EtaSeconds),
    ('w', "elapsed", Field::Elapsed),
    ('W', "eta", Field::Eta),
    ('P', "predicted_progress", Field::Progress),
];

#[derive(Clone, Copy)]
enum Field {
    Started,
    Total,
    Progress,
    Running,
    Remaining,
    Finished,
    Rate,
    CurrentRate,
    ElapsedSeconds,
    EtaSeconds,
    Elapsed,
    Eta,
}

enum Part {
    Text(String),
    Field(Field),
    Description,
}

pub struct Format(Vec<Part>);

pub struct Counts {
    pub started: usize,
    pub finished: usize,
    pub running: usize,
    pub total: usize,
    pub began: Instant,
    /// When the last few commands ended.
    pub recent: VecDeque<Instant>,
}

impl Counts {
    pub fn new() -> Self {
        Self {
            started: 0,
            finished: 0,
            running: 0,
            total: 0,
            began: Instant::now(),
            recent: VecDeque::new(),
        }
    }

    fn text(&self, field: Field) -> String {
        let elapsed = self.began.elapsed().as_secs_f64();
        let left = self.total.saturating_sub(self.finished) as f64;
        let eta = (self.finished > 0).then(|| elapsed * left / self.finished as f64);
        let rate = |count: usize, seconds: f64| {
            (seconds > 0.0).then(|| format!("{:.1}", count as f64 / seconds))
        };
        let text = match field {
            Field::Started => Some(self.started.to_string()),
            Field::Total => Some(self.total.to_string()),
            Field::Progress => Some(format!("{:3}%", 100 * self.finished / self.total.max(1))),
            Field::Running => Some(self.running.to_string()),
            Field::Remaining => Some(self.total.saturating_sub(self.started).to_string()),
            Field::Finished => Some(self.finished.to_string()),
            Field::Rate => rate(self.finished, elapsed),
            Field::CurrentRate => {
                let span =
                    self.recent.back().zip(self.recent.front()).map(|(last, first)| *last - *first);
                span.and_then(|span| rate(self.recent.len(), span.as_secs_f64()))
            }
            Field::ElapsedSeconds => Some(format!("{elapsed:.3}")),
            Field::EtaSeconds => eta.map(|eta| format!("{eta:.3}")),
            Field::Elapsed => Some(clock_time(elapsed)),
            Field::Eta => eta.map(clock_time),
        };
        text.unwrap_or_else(|| "?".to_owned())
    }
}

fn clock_time(seconds: f64) -> String {
    let seconds = seconds as u64;
    match seconds / 3600 {
        0 => format!("{:02}:{:02}", seconds / 60, seconds % 60),
        hours => format!("{hours}:{:02}:{:02}", seconds / 60 % 60, seconds % 60),
    }
}

impl Format {
    /// That of `NINJA_STATUS`, which the description follows.
    pub fn of_variable(text: &str) -> Result<Self> {
        let mut parts = Vec::new();
        let mut chars = text.chars();
        while let Some(c) = chars.next() {
            parts.push(match (c == '%').then(|| chars.next().unwrap_or(' ')) {
                None | Some('%') => Part::Text(c.into()),
                Some(letter) => {
                    let unknown =
                        || fatal(format!("unknown placeholder '%{letter}' in $NINJA_STATUS"));
                    Part::Field(
                        FIELDS.iter().find(|field| field.0 == letter).ok_or_else(unknown)?.2,
                    )
                }
            });
        }
        parts.push(Part::Description);
        Ok(Self(parts))
    }

    pub fn of_option(text: &str) -> Result<Self> {
        let template =
            Template::checked(text).ok_or_else(|| fatal("invalid --status: bad $-escape"))?;
        let part = |piece| match piece {
            Piece::Text(text) => Ok(Part::Text(text.to_owned())),
            Piece::Variable("description") => Ok(Part::Description),
            Piece::Variable(name) => {
                let field =
                    FIELDS.iter().find(|field| field.1 == name).map(|field| Part::Field(field.2));
                field.ok_or_else(|| fatal(format!("unknown variable '{name}' in --status format")))
            }
        };
        template.pieces().map(part).collect::<Result<_>>().map(Self)
    }

    pub fn fill(&self, counts: &Counts, description: &str) -> String {
        let text = |part: &Part| match part {
            Part::Text(text) => text.clone(),
            Part::Field(field) => counts.text(*field),
            Part::Description => description.to_owned(),
        };
        self.0.iter().map(text).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_notations_have_the_same_fields() {
        let counts = Counts { started: 3, finished: 1, running: 2, total: 8, ..Counts::new() };
        let line = |format: Result<Format>| format.unwrap().fill(&counts, "cc");
        assert_eq!(
            line(Format::of_variable("%s %f %r %u %t %p %% %w ")),
            "3 1 2 5 8  12% % 00:00 cc"
        );
        assert_eq!(line(Format::of_option("$description ${remaining}$$")), "cc 5$");
        assert!(Format::of_variable("%").is_err() && Format::of_option("$").is_err());
    }
}
