//! C++ names as people write them.

use std::borrow::Cow;

/// Special symbols, spelled as `c++filt` and `nm -C` do.
const SPECIAL: [(&str, &str); 4] = [
    ("_ZTV", "vtable for "),
    ("_ZTT", "VTT for "),
    ("_ZTI", "typeinfo for "),
    ("_ZTS", "typeinfo name for "),
];

/// Spellings, without blanks, that differ between people and demanglers, and the one that we keep.
const SHORT_FORMS: [(&str, &str); 11] = [
    ("[abi:cxx11]", ""),
    ("std::__cxx11::", "std::"),
    ("std::__1::", "std::"),
    ("(void)", "()"),
    ("decltype(nullptr)", "std::nullptr_t"),
    ("&&&", "&"),
    ("std::basic_string<char,std::char_traits<char>,std::allocator<char>>", "std::string"),
    ("std::basic_string_view<char,std::char_traits<char>>", "std::string_view"),
    ("std::basic_ostream<char,std::char_traits<char>>", "std::ostream"),
    ("std::basic_istream<char,std::char_traits<char>>", "std::istream"),
    ("std::basic_iostream<char,std::char_traits<char>>", "std::iostream"),
];

/// `None` if the name is not a mangled one.
pub fn demangle(name: &str) -> Option<String> {
    let plain = |name: &str| cpp_demangle::Symbol::new(name).ok()?.demangle().ok();
    if !name.starts_with("_Z") {
        return None;
    }
    match SPECIAL.iter().find_map(|(prefix, title)| Some((name.strip_prefix(prefix)?, title))) {
        Some((of_type, title)) => {
            let typeinfo = plain(&format!("_ZTI{of_type}"))?;
            Some(format!("{title}{}", typeinfo.strip_prefix("typeinfo for ")?))
        }
        None => plain(name),
    }
}

/// The name for a message.
pub fn readable(name: &str) -> Cow<'_, str> {
    demangle(name).map_or(Cow::Borrowed(name), |long| {
        let long = long.replace("[abi:cxx11]", "").replace("std::__cxx11::", "std::");
        let string = "std::basic_string<char, std::char_traits<char>, std::allocator<char> >";
        Cow::Owned(long.replace(string, "std::string"))
    })
}

/// Also the virtual table or guard variable of something in it, and the compiler's own data.
pub fn is_standard_library(symbol: &str) -> bool {
    // A function template's readable name starts with its result.
    ["__", "_ZSt", "_ZNSt", "_ZNKSt"].iter().any(|start| symbol.starts_with(start))
        || demangle(symbol).is_some_and(|name| {
            let scope = name.split("::").next().and_then(|head| head.rsplit([' ', '(']).next());
            scope.is_some_and(|scope| scope == "std" || scope.starts_with("__"))
        })
}

/// The identifier by which a source file would mention a symbol.
pub fn identifier(symbol: &str) -> String {
    let bare = spellings(symbol).map_or(symbol.to_owned(), |[.., bare]| bare);
    let last = bare.split('<').next().unwrap_or_default().rsplit("::").next();
    last.unwrap_or_default().to_owned()
}

/// A form in which different spellings of one demangled name are equal.
pub fn canonical(demangled: &str) -> String {
    let compact = plain_numbers(&east_const(demangled).split_whitespace().collect::<String>());
    SHORT_FORMS.iter().fold(compact, |name, (long, short)| name.replace(long, short))
}

/// The canonical names that stand for a mangled one: in full, without its result type, and
/// without its parameters too.
pub fn spellings(symbol: &str) -> Option<[String; 3]> {
    let full = demangle(symbol)?;
    let short = |options| {
        let parsed =
            cpp_demangle::Symbol::new(symbol).ok().filter(|_| !symbol.starts_with("_ZT"))?;
        parsed.demangle_with_options(&options).ok()
    };
    let bare = cpp_demangle::DemangleOptions::new().no_return_type();
    Some(
        [None, short(bare), short(bare.no_params())]
            .map(|name| canonical(name.as_ref().unwrap_or(&full))),
    )
}

pub fn is_written_as(symbol: &str, written: &str) -> bool {
    symbol == written || spellings(symbol).is_some_and(|names| names.contains(&canonical(written)))
}

/// A template argument's `3ul` and `(unsigned long)3` both become `3`.
fn plain_numbers(name: &str) -> String {
    let plain = |piece: &'_ str| {
        let after_cast = piece
            .strip_prefix('(')
            .and_then(|cast| cast.split_once(')'))
            .map_or(piece, |(_, rest)| rest);
        let digits =
            after_cast.find(|c: char| !c.is_ascii_digit() && c != '-').unwrap_or(after_cast.len());
        match after_cast.split_at(digits) {
            ("", _) => piece.to_owned(),
            (number, rest) => format!("{number}{}", rest.trim_start_matches(['u', 'l'])),
        }
    };
    name.split_inclusive(['<', ',']).map(plain).collect()
}

/// Moves each leading `const` behind its type, where a demangler puts it.
fn east_const(name: &str) -> String {
    let mut moved = String::new();
    // The depths of nesting at which a `const` waits for the end of its type.
    let mut waiting = Vec::new();
    let mut depth = 0;
    let mut rest = name;
    while let Some(c) = rest.chars().next() {
        if let Some(after) =
            rest.strip_prefix("const ").filter(|_| moved.trim_end().ends_with(['(', ',', '<']))
        {
            waiting.push(depth);
            rest = after;
            continue;
        }
        if "*&,)>(".contains(c) && waiting.pop_if(|at| *at == depth).is_some() {
            moved += " const";
        }
        depth += i32::from(matches!(c, '(' | '<')) - i32::from(matches!(c, ')' | '>'));
        moved.push(c);
        rest = &rest[c.len_utf8()..];
    }
    moved
}

/// A canonical name without its parameter list, if it has one.
pub fn without_parameters(canonical: &str) -> Option<&str> {
    let mut depth = 0;
    let open = canonical[..=canonical.rfind(')')?].rfind(|c| {
        depth += i32::from(c == ')') - i32::from(c == '(');
        depth == 0
    })?;
    Some(&canonical[..open])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn written_forms_meet_the_demangled_one() {
        for (mangled, written) in [
            ("_ZN4bank4rateEdi", "bank::rate(double,int)"),
            ("_ZN4bank4openEv", "bank::open(void)"),
            ("_Z4nameB5cxx11PKc", "name(const char *)"),
            (
                "_Z3logRKNSt7__cxx1112basic_stringIcSt11char_traitsIcESaIcEEE",
                "log(const std::string &)",
            ),
            ("_ZNK4bank7Account7balanceEv", "bank::Account::balance() const"),
            ("_Z4readRSi", "read(std::istream&)"),
            ("_Z3sumSt5arrayIiLm3EE", "sum(std::array<int, 3ul>)"),
            ("_Z4nullDn", "null(decltype(nullptr))"),
            ("_ZN1k2twIiEET_S1_", "k::tw<int>"),
            ("_ZN1k2twIiEET_S1_", "k::tw<int>(int)"),
            ("_ZN1k2twIiEET_S1_", "int k::tw<int>(int)"),
            ("_ZTVN4bank5ErrorE", "vtable for bank::Error"),
            ("_ZTIN4bank5ErrorE", "typeinfo for bank::Error"),
        ] {
            assert!(is_written_as(mangled, written), "{written}: {:?}", spellings(mangled));
        }
    }

    #[test]
    fn parameters_are_cut_at_the_matching_parenthesis() {
        assert_eq!(without_parameters("A::operator()(void(*)(int))const"), Some("A::operator()"));
        assert_eq!(without_parameters("bank::limit"), None);
    }
}
