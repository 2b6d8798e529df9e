//! Asks the compiler which C++ templates a module instantiates explicitly, and which virtual
//! tables it must hold.
//!
//! An object file does not tell these from the copies that are emitted only where they are used.
//! The answer costs half a compile, so it is asked for only if the module may have any.

use super::headers::included_by;
use super::scan::scan;
use crate::abi::elf;
use crate::base::path;
use crate::engine::{Action, Files, Subject};
use crate::ile::member::Search;
use crate::ile::scanner::c_tokens::{Token, tokens};

/// The symbols, one on each line, from GCC's dump of its symbol table or from LLVM's intermediate code.
pub fn required_symbols(answer: &str) -> String {
    let mut names = Vec::new();
    let mut heading = "";
    for line in answer.lines() {
        if let Some(flags) = line.strip_prefix("  Visibility:") {
            let has = |wanted| flags.split(' ').any(|flag| flag == wanted);
            if has("forced_by_abi") && has("comdat") {
                names.extend(heading.split('/').next());
            }
        } else if !line.starts_with(' ') {
            heading = line;
            names.extend(llvm_required_symbol(line));
        }
    }
    names.sort_unstable();
    names.dedup();
    names.iter().flat_map(|name| [name, "\n"]).collect()
}

fn llvm_required_symbol(line: &str) -> Option<&str> {
    let is_required = line.starts_with("define weak_odr ")
        || line.starts_with('@') && line.split_once(" = ")?.1.starts_with("weak_odr ");
    let name = line.split_once('@').filter(|_| is_required)?.1;
    name.trim_start_matches('"').split([' ', '(', '"']).next()
}

/// Whether the answer is sure to add nothing. The action's inputs are the source and its object.
pub fn is_needless(
    action: &Action,
    files: &Files,
    search: &Search,
    folders: &[String],
    subjects: &mut Vec<Subject>,
) -> bool {
    let Ok(module) = elf::read_module_file(&files.workspace, files.text(action.inputs[1])) else {
        return false;
    };
    if module.definitions.iter().all(|found| !found.is_as_needed || found.is_hidden) {
        return true;
    }
    if elf::has_doubtful_vtable(&module) {
        return false;
    }
    let source = [files.text(action.inputs[0]).to_owned()];
    let own_folder = path::split(&source[0]).0;
    let is_own = |path: &str| {
        !path.starts_with('/')
            || path.starts_with(own_folder)
            || search.include.iter().any(|folder| path.starts_with(folder))
    };
    let texts = included_by(files, (&source, search.text_format), folders, is_own, subjects);
    texts.iter().all(|(_, text)| !may_instantiate(text) && !scan(text.as_bytes()).includes_by_macro)
}

/// `template` with no `<` after it, unless that only declares an instance or names a member template.
fn may_instantiate(text: &str) -> bool {
    let all = crate::native::dialect::with_macro_bodies(&tokens(text));
    // An `extern` on a line of its own may stand under a condition.
    let excuses = |before: &Token, keyword: &Token| {
        let is_adjacent = !text[before.span.end..keyword.span.start].contains('#');
        is_adjacent && ["extern", ".", ">", ":"].contains(&before.text)
    };
    all.iter().enumerate().filter(|(_, token)| token.text == "template").any(|(at, keyword)| {
        let is_template_head = all.get(at + 1).is_some_and(|next| next.text == "<");
        !is_template_head && !all[..at].last().is_some_and(|before| excuses(before, keyword))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn explicit_instantiations_are_suspected_in_any_form() {
        for text in [
            "template class Box<int>;",
            "#define MAKE(T) template T half(T);",
            "#ifndef BUILDING\nextern\n#endif\ntemplate class Box<int>;",
            "MAYBE_EXTERN template class Box<int>;",
        ] {
            assert!(may_instantiate(text), "{text}");
        }
        for text in [
            "template <class T> T f(T t) { return t.template g<1>() + p->template h<T>(); }",
            "extern template class Box<int>; // template class\nusing U = T::template R<int>;",
        ] {
            assert!(!may_instantiate(text), "{text}");
        }
    }

    #[test]
    fn both_compilers_answers_give_plain_names() {
        let gcc = "_Z1a/1 (a) @0x1\n  Type: function\n  Visibility: forced_by_abi public comdat\n\
                   _Z1b/2 (b) @0x2\n  Visibility: public weak comdat\n";
        assert_eq!(required_symbols(gcc), "_Z1a\n");
        let llvm = "@_Z1c = weak_odr global i32 0\n@s = constant c\"x = weak_odr \"\n\
                    define weak_odr i32 @\"_Z1$\"(i32 %0) {\ndefine linkonce_odr void @_Z1b() {\n";
        assert_eq!(required_symbols(llvm), "_Z1$\n_Z1c\n");
    }
}
