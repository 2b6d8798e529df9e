//! The flags that module options stand for.

use super::flags::grouped;
use super::rules::Rules;
use crate::ile::Language;
use crate::manifest::{List, Options, Word as _};

/// Those of `flags` that a client needs to see the same types.
pub fn layout_flags(flags: &[String], rules: &Rules) -> Vec<String> {
    let mut kept: Vec<String> = Vec::new();
    for flag in grouped(flags, rules).map(<[String]>::concat) {
        if let Some(undone) = flag.strip_prefix("-fno-") {
            kept.retain(|earlier| *earlier != format!("-f{undone}"));
        }
        // These two choose the other sign, whichever the machine's default is.
        match flag.as_str() {
            "-fno-signed-char" => kept.push("-funsigned-char".to_owned()),
            "-fno-unsigned-char" => kept.push("-fsigned-char".to_owned()),
            _ if !flag.starts_with("-fno-") && rules.flags.layout.matches(&flag) => kept.push(flag),
            _ => {}
        }
    }
    kept
}

pub fn option_flags(language: Language, options: &Options, rules: &Rules) -> Vec<String> {
    let is_heeded =
        |key: &str| rules.language[&language].options.iter().any(|heeded| heeded == key);
    let choices = options.choices.with_implied().words().filter(|(key, _)| is_heeded(key));
    let mut flags: Vec<_> = choices
        .filter_map(|(key, word)| rules.choice.get(key)?.get(word))
        .flatten()
        .cloned()
        .collect();
    let is_ibms = options.choices.is_ile() || !options.for_modules.is_empty();
    let sign =
        options.choices.with_implied().char_sign.filter(|_| is_ibms && language.is_c_family());
    flags.extend(sign.into_iter().flat_map(|sign| rules.char_macros[sign.word()].clone()));
    let lists = [
        (List::Std, options.standard(language).into_iter().collect::<Vec<_>>()),
        (List::Warnings, options.list(List::Warnings).iter().collect()),
        (List::Define, options.defines().collect()),
        (List::Include, options.list(List::Include).iter().collect()),
    ];
    for (list, items) in lists.iter().filter(|(list, _)| is_heeded(list.key())) {
        flags.extend(items.iter().flat_map(|item| rules.list_item(list.key(), &item.value)));
    }
    flags
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::disk::Workspace;

    fn layout_of(line: &str) -> String {
        let rules = super::super::rules::load(&Workspace::of_process(), &[]).unwrap();
        layout_flags(&shlex::split(line).unwrap(), &rules[0]).join(" ")
    }

    #[test]
    fn a_negated_sign_of_char_reaches_clients_as_the_other_sign() {
        assert_eq!(layout_of("-fno-signed-char"), "-funsigned-char");
        assert_eq!(layout_of("-fno-unsigned-char"), "-fsigned-char");
        assert_eq!(layout_of("-fsigned-char -O2 -fno-signed-char"), "-funsigned-char");
        assert_eq!(layout_of("-fno-signed-char -fno-unsigned-char"), "-fsigned-char");
    }

    #[test]
    fn only_layout_flags_that_stay_in_force_reach_clients() {
        let line = "-fshort-enums -D _TIME_BITS=64 -DX -fshort-wchar -fno-short-enums";
        assert_eq!(layout_of(line), "-D_TIME_BITS=64 -fshort-wchar");
    }
}
