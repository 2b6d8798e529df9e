//! The pragmas `margins` and `sequence`, which choose the columns that hold code.

use std::ops::RangeInclusive;

use crate::base::diagnostic::{Diagnostic, Result};
use crate::base::text::Text;
use crate::ile::scanner::c_tokens::{Kind, tokens};

const LAST_COLUMN: usize = 32753;

/// The text with the other columns blanked.
pub fn within_margins(text: &Text) -> Result<String> {
    let content = &text.content;
    let mut margins = None::<RangeInclusive<usize>>;
    let mut sequence = None::<RangeInclusive<usize>>;
    let mut kept = String::with_capacity(content.len());
    for (line, number) in content.lines().zip(1..) {
        let start = kept.len();
        if margins.is_none() && sequence.is_none() {
            kept += line;
        } else {
            let is_code = |column| {
                margins.as_ref().is_none_or(|margins| margins.contains(&column))
                    && sequence.as_ref().is_none_or(|sequence| !sequence.contains(&column))
            };
            let code: String = text
                .columns(line)
                .map(|(c, column)| if is_code(column) { c } else { ' ' })
                .collect();
            kept += code.trim_end();
        }
        if ["margins", "sequence"].iter().any(|name| kept[start..].contains(name))
            && kept[start..].contains("pragma")
        {
            // From the top, as the line may lie in a comment.
            let all = tokens(&kept);
            let words = all
                .last()
                .filter(|last| last.kind == Kind::Directive && last.span.end > start)
                .map(|last| last.words())
                .unwrap_or_default();
            let columns = |name: &str, rest: &[&str]| {
                let column = |word: &str| {
                    word.parse().ok().filter(|column| (1..=LAST_COLUMN).contains(column))
                };
                let range = match *rest {
                    ["(", left, ",", "*", ")", ..] => column(left).map(|left| left..=usize::MAX),
                    ["(", left, ",", right, ")", ..] => {
                        column(left).zip(column(right)).map(|(left, right)| left..=right)
                    }
                    _ => None,
                };
                range.filter(|range| !range.is_empty()).ok_or_else(|| {
                    Diagnostic::error(format!("#pragma {name} does not name two columns"))
                        .at(text.locate_in_line(number, name))
                        .help(format!("write #pragma {name}(LEFT, RIGHT), with columns from 1 to {LAST_COLUMN} or `*` for the last"))
                })
            };
            match &words.iter().map(|word| word.text).collect::<Vec<_>>()[..] {
                ["pragma", "margins", rest @ ..] => margins = Some(columns("margins", rest)?),
                ["pragma", "sequence", rest @ ..] => sequence = Some(columns("sequence", rest)?),
                ["pragma", "nomargins", ..] => margins = None,
                ["pragma", "nosequence", ..] => sequence = None,
                _ => {}
            }
        }
        kept.push('\n');
    }
    Ok(kept)
}
