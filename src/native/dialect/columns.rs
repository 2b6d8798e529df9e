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
        let code = &kept[start..];
        if code.contains("pragma") && (code.contains("margins") || code.contains("sequence")) {
            let columns = |name: &str, rest: &[&str]| {
                columns(rest).ok_or_else(|| no_columns(name).at(text.locate_in_line(number, name)))
            };
            match &last_directive(&kept, start)[..] {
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

/// The words of the directive that ends the text, if it reaches beyond `start`. The text is read
/// from the top, as its last line may lie in a comment.
fn last_directive(text: &str, start: usize) -> Vec<&str> {
    let last =
        tokens(text).pop().filter(|last| last.kind == Kind::Directive && last.span.end > start);
    last.iter().flat_map(|last| last.words()).map(|word| word.text).collect()
}

fn columns(words: &[&str]) -> Option<RangeInclusive<usize>> {
    let column = |word: &str| word.parse().ok().filter(|column| (1..=LAST_COLUMN).contains(column));
    let ["(", left, ",", right, ")", ..] = *words else { return None };
    let range = column(left)?..=if right == "*" { usize::MAX } else { column(right)? };
    (!range.is_empty()).then_some(range)
}

fn no_columns(pragma: &str) -> Diagnostic {
    Diagnostic::error(format!("#pragma {pragma} does not name two columns")).help(format!(
        "write #pragma {pragma}(LEFT, RIGHT), with columns from 1 to {LAST_COLUMN} \
         or `*` for the last"
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn kept(content: &str) -> Option<String> {
        within_margins(&Text::decode("a.c", content.as_bytes()).unwrap()).ok()
    }

    #[test]
    fn margins_blank_the_other_columns_from_the_next_line_on() {
        assert_eq!(kept("#pragma margins(2,3)\nabcd\n").unwrap(), "#pragma margins(2,3)\n bc\n");
        assert_eq!(kept("#pragma sequence(3,*)\nabcd\n").unwrap(), "#pragma sequence(3,*)\nab\n");
        assert_eq!(kept("#pragma margins(3,2)\n"), None);
    }

    #[test]
    fn a_pragma_in_a_comment_does_not_count() {
        let content = "/*\n#pragma margins(2,3)\n*/ abcd\n";
        assert_eq!(kept(content).unwrap(), content);
    }
}
