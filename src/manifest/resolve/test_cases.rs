//! Tests, and the test and program that `each` makes of every file.

use rustc_hash::FxHashSet;

use super::files::Search;
use super::names::TargetName;
use super::scope::Scope;
use super::targets::Resolver;
use super::tasks::{self, Place};
use crate::base::diagnostic::Result;
use crate::base::path;
use crate::base::text::Span;
use crate::ile::Language;
use crate::manifest::configuration::flat_name;
use crate::manifest::parse::targets::{CodeKeys, RoleKeys, TargetTable};
use crate::manifest::parse::tasks::TaskTable;
use crate::manifest::parse::tests_table::{PROGRAM, TestTable};
use crate::manifest::project::{Runner, Task};
use crate::manifest::reader::Setting;
use crate::manifest::target::{Need, Target, TargetId};

const EACH: &str = "{each}";

/// One file or folder that `each` has found.
struct Case {
    file: Setting,
    /// No other of its table has it.
    name: String,
}

/// The programs that it makes join `targets`.
pub fn resolve(
    scope: &Scope,
    resolver: &Resolver,
    table: &TestTable,
    targets: &mut Vec<Target>,
) -> Result<Vec<Task>> {
    let command = &table.command;
    let needs = scope.needs(&command.needs, "test", &command.name)?;
    if table.each.is_empty() {
        return Ok(vec![test(scope, table, needs, None, None)?]);
    }
    let mut tests = Vec::new();
    for case in cases(scope, table)? {
        let mut needs = needs.clone();
        let mut program = None;
        if let Some(code) = &table.code {
            let id = TargetId(targets.len());
            targets.push(make_program(scope, resolver, (table, code), &case, targets)?);
            needs.push((Need::Target(id), command.span.clone()));
            program = Some((id, &targets[id.0]));
        }
        tests.push(test(scope, table, needs, Some(&case), program)?);
    }
    Ok(tests)
}

fn cases(scope: &Scope, table: &TestTable) -> Result<Vec<Case>> {
    let command = &table.command;
    let mut words = command.arguments.iter().chain([&command.program]).chain(&table.folder);
    if table.code.is_none()
        && !words.any(|it| it.value.contains(EACH) || it.value.contains("{stem}"))
    {
        let error =
            scope.text.error(command.program.span.clone(), "each of these tests would be the same");
        return Err(
            error.help("write `{each}` for the file, or `{program}` for the program made of it")
        );
    }
    let ignored = &scope.names.foreign_outputs;
    let search = Search { workspace: scope.workspace, text: scope.text, generated: &[], ignored };
    let files = search.expand_to_folders_too(&table.each)?;
    // The name is the path below the folder that all have in common.
    let folders = files.iter().map(|file| path::split(&file.value).0);
    let shared = folders.reduce(|mut shared, folder| {
        while !path::is_within(folder, shared) && shared != "." && shared != "/" {
            shared = path::split(shared).0;
        }
        shared
    });
    let shared = format!("{}/", shared.unwrap_or_default());
    let mut taken = FxHashSet::default();
    let case = |file: Setting| {
        let below = file.value.strip_prefix(&shared).unwrap_or(&file.value);
        let short = if scope.workspace.is_folder(&file.value) { below } else { stem(below) };
        let is_allowed = |c: char| c.is_alphanumeric() || "_-.+/".contains(c);
        let plain = |name: &str| name.replace(|c| !is_allowed(c), "_");
        let numbered = (2..).map(|number| format!("{}-{number}", plain(short)));
        let mut names = [short, below].map(plain).into_iter().chain(numbered);
        Case { name: names.find(|name| taken.insert(name.clone())).unwrap_or_default(), file }
    };
    Ok(files.iter().cloned().map(case).collect())
}

fn stem(file: &str) -> &str {
    let name = path::split(file).1;
    let extension = name.rfind('.').filter(|&dot| dot > 0).map_or(0, |dot| name.len() - dot);
    &file[..file.len() - extension]
}

fn make_program(
    scope: &Scope,
    resolver: &Resolver,
    (table, code): (&TestTable, &CodeKeys),
    case: &Case,
    known: &[Target],
) -> Result<Target> {
    let source = &case.file;
    if Language::of_file(&source.value).is_none() && code.options.0.choices.language.is_none() {
        let message = format!("{} is not a source, so no program can be made of it", source.value);
        let help = "add `run = [\"PROGRAM\", \"{each}\"]`, or narrow the pattern";
        return Err(scope.text.error(source.span.clone(), message).help(help));
    }
    let label = scope.part.place.qualified(&format!("{}/{}", table.command.name, case.name));
    let short = path::split(&case.name).1;
    let is_taken = known.iter().any(|target| target.kind() == "program" && target.name == short);
    let is_free = !is_taken && !short.starts_with(['-', '.']);
    let name = if is_free { short.to_owned() } else { flat_name(&label) };
    let named = TargetName { kind: "program", product: format!("bin/{name}"), label, name };
    let sources = [std::slice::from_ref(source), &code.sources].concat();
    let program = TargetTable {
        name: Setting { value: named.label.clone(), span: table.command.span.clone() },
        role: RoleKeys::Program { entry: None },
        code: CodeKeys { sources, ..code.clone() },
        clients: Default::default(),
    };
    Ok(Target { is_for_test: true, ..resolver.target(&program, TargetId(known.len()), &named)? })
}

fn test(
    scope: &Scope,
    table: &TestTable,
    needs: Vec<(Need, Span)>,
    case: Option<&Case>,
    program: Option<(TargetId, &Target)>,
) -> Result<Task> {
    let written = &table.command;
    let name = case.map_or(written.name.clone(), |case| format!("{}/{}", written.name, case.name));
    let command = TaskTable { name, ..written.clone() };
    let runner = match (command.program.value.as_str(), case, program) {
        (PROGRAM, _, Some((id, _))) => Runner::Program(id),
        (EACH, Some(Case { file, .. }), _) => Runner::Tool(Setting {
            value: format!("./{}", file.value).replace(".//", "/"),
            ..file.clone()
        }),
        _ => tasks::runner(scope, &command.program)?,
    };
    let own_folder = scope.folder("test", &scope.part.place.qualified(&command.name));
    let mut test = tasks::without_arguments(scope, &command, runner, own_folder, needs)?;
    test.expectation = table.expectation.clone();
    if let Some(folder) = &table.folder {
        let folder = folder_to_run_in(scope, folder, &test.folder, case)?;
        test.working_folder = tasks::working_folder(scope, &folder);
    }

    let file = case.map(|case| case.file.value.as_str());
    let mut places: Vec<Place> = Vec::new();
    places.extend(file.map(|file| ("each".to_owned(), vec![file.to_owned()])));
    places.extend(file.map(|file| ("stem".to_owned(), vec![stem(file).to_owned()])));
    places.extend(program.map(|(_, it)| ("program".to_owned(), vec![scope.runnable(it)])));
    tasks::fill_arguments(scope, &command, &mut test, places)?;
    let is_data = |file: &&str| program.is_none() && scope.workspace.is_file(file);
    test.inputs.extend(file.filter(is_data).map(String::from));
    Ok(test)
}

fn folder_to_run_in(
    scope: &Scope,
    written: &Setting,
    own: &str,
    case: Option<&Case>,
) -> Result<String> {
    let folder = match (written.value.as_str(), case) {
        ("{dir}", _) => return Ok(own.to_owned()),
        (EACH, Some(case)) => case.file.value.clone(),
        (other, _) => path::join(&scope.part.place.folder, other),
    };
    if !scope.workspace.is_folder(&folder) {
        let error =
            scope.text.error(written.span.clone(), format!("there is no folder `{folder}`"));
        return Err(
            error.help("name one relative to build.toml, or \"{dir}\" for an empty one of its own")
        );
    }
    Ok(folder)
}
