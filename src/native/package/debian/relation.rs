//! One entry of a `Depends` field, and the order of Debian's versions (Debian Policy 7.1 and 5.6.12).

use std::cmp::Ordering;

#[derive(Debug, PartialEq, Eq)]
pub struct Relation<'a> {
    pub package: &'a str,
    /// The operator and the version.
    pub bound: Option<(&'a str, &'a str)>,
}

/// `None` if dpkg would refuse it.
pub fn parse(text: &str) -> Option<Relation<'_>> {
    let (name, bound) = match text.trim().split_once('(') {
        Some((name, rest)) => (name.trim(), Some(parse_bound(rest.strip_suffix(')')?.trim())?)),
        None => (text.trim(), None),
    };
    let (package, architecture) = name.split_once(':').unwrap_or((name, "any"));
    let is_name = |name: &str| {
        name.starts_with(|c: char| c.is_ascii_alphanumeric())
            && name.len() >= 2
            && name
                .chars()
                .all(|c| c.is_ascii_lowercase() || c.is_ascii_digit() || "+-.".contains(c))
    };
    (is_name(package) && is_name(architecture)).then_some(Relation { package, bound })
}

fn parse_bound(text: &str) -> Option<(&str, &str)> {
    let operator =
        ["<<", "<=", ">=", ">>", "="].into_iter().find(|operator| text.starts_with(operator))?;
    let version = text[operator.len()..].trim();
    let [epoch, upstream, _] = parts(version);
    let is_valid = upstream.starts_with(|c: char| c.is_ascii_digit())
        && epoch.bytes().all(|digit| digit.is_ascii_digit())
        && !version.starts_with(':')
        && !version.ends_with('-')
        && version.chars().all(|c| c.is_ascii_alphanumeric() || ".+-:~".contains(c));
    is_valid.then_some((operator, version))
}

/// The epoch, the upstream version and the revision.
fn parts(version: &str) -> [&str; 3] {
    let (epoch, rest) = version.split_once(':').unwrap_or(("", version));
    let (upstream, revision) = rest.rsplit_once('-').unwrap_or((rest, ""));
    [epoch, upstream, revision]
}

pub fn compare_versions(a: &str, b: &str) -> Ordering {
    let pairs = parts(a).into_iter().zip(parts(b));
    pairs.map(|(a, b)| compare_part(a, b)).find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
}

/// Text and numbers take turns.
fn compare_part(mut a: &str, mut b: &str) -> Ordering {
    while !a.is_empty() || !b.is_empty() {
        let order = next_piece(&mut a).cmp(&next_piece(&mut b));
        if order.is_ne() {
            return order;
        }
    }
    Ordering::Equal
}

/// Takes some text and the number after it, in a form that sorts as dpkg sorts them.
fn next_piece(rest: &mut &str) -> (Vec<i32>, u128) {
    let (text, after) =
        rest.split_at(rest.find(|c: char| c.is_ascii_digit()).unwrap_or(rest.len()));
    let (digits, after) =
        after.split_at(after.find(|c: char| !c.is_ascii_digit()).unwrap_or(after.len()));
    *rest = after;
    // `~` comes before the end of the text, which is 0, and letters before all else.
    let weight = |byte: u8| match byte {
        b'~' => -1,
        _ if byte.is_ascii_alphabetic() => i32::from(byte),
        _ => i32::from(byte) + 256,
    };
    (text.bytes().map(weight).chain([0]).collect(), digits.parse().unwrap_or(0))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn only_what_dpkg_reads_is_a_relation() {
        assert_eq!(
            parse(" libc6 (>= 2.36)"),
            Some(Relation { package: "libc6", bound: Some((">=", "2.36")) })
        );
        assert!(parse("python3:any(<<1:3.12~rc1-2)").is_some() && parse("libstdc++6").is_some());
        for bad in [
            "libc6 >= 2.36",
            "Libc6",
            "",
            "a",
            "libc6 (> 2)",
            "libc6 (>= v2)",
            "libc6 (>= 2",
            "a b",
        ] {
            assert_eq!(parse(bad), None, "{bad}");
        }
    }

    #[test]
    fn versions_sort_as_in_debian_policy() {
        let rising = [
            "1.0~~", "1.0~rc1", "1.0", "1.0-1", "1.0a", "1.0+b", "1.9", "1.10", "2.2.5", "2.34",
            "1:0.1",
        ];
        assert!(rising.is_sorted_by(|a, b| compare_versions(a, b).is_lt()));
        assert!(compare_versions("0:1.01-0", "1.1").is_eq());
    }

    proptest! {
        #![proptest_config(crate::seeded(256))]

        #[test]
        fn any_text_is_compared_both_ways_alike(a in "[0-9aé~.:(>=) -]{0,9}", b in "[0-9a~.:-]{0,9}") {
            let _ = parse(&a);
            prop_assert_eq!(compare_versions(&a, &b), compare_versions(&b, &a).reverse());
        }
    }
}
