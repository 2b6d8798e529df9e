//! Finds and identifies compilers, and turns options into commands by the rule files.

mod bare;
mod check;
mod cobol;
mod cobol_adapter;
mod compile;
mod compile_adapter;
mod compiler;
mod emit;
mod flags;
mod headers;
mod libs;
mod link;
mod link_adapter;
mod link_list;
mod option_flags;
mod pkg_config;
mod prepare;
mod probe;
mod required_symbols;
mod rules;
mod scan;
mod survey;
mod tools;
mod tuning;

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashMap;

pub use bare::Bare;
pub use check::{Asking, read_answer};
pub use cobol_adapter::ENTRY_MACRO;
pub use compile::{Compile, CompileContext};
pub use emit::Emit;
pub use libs::{Lib, in_link_order};
pub use link::{Link, LinkRequest, Linker, Product, VersionScript};
pub use link_adapter::Unresolved;
pub use link_list::{LinkList, ListStyle};
pub use scan::scan;
pub use tools::{binary_utility, find_program};
pub use tuning::{ControlStyle, Profiler, Profiling};

use crate::base::diagnostic::Result;
use crate::engine::History;
use crate::manifest::oracle::Setup;
use crate::manifest::{Project, Task};
use compiler::{Compiler, Driver};
use rules::Rules;

/// The tools of one build. Each is looked for, and asked about itself, only when first needed.
pub struct Toolchain<'a> {
    setup: Setup<'a>,
    /// The folders of the library list.
    libraries: &'a [String],
    orders_blocks_only: bool,
    history: &'a History,
    profiling: Profiling,
    rules: Vec<Arc<Rules>>,
    scans: Arc<scan::Scans>,
    generated: Arc<Vec<(String, String)>>,
    compilers: Memo<Driver, Compiler>,
    controls: Memo<String, crate::native::optimize::Control>,
    probes: Memo<Vec<String>, probe::Probe>,
    packages: Memo<Vec<String>, Vec<String>>,
    compiles: Memo<compile::Variant, Compile>,
    cobc: Memo<(), cobol::Installation>,
    translations: Memo<(Vec<String>, String), Arc<crate::engine::Command>>,
}

impl<'a> Toolchain<'a> {
    pub fn new(project: &'a Project, history: &'a History, profiling: Profiling) -> Result<Self> {
        let outputs = |task: &'a Task| {
            task.outputs.iter().map(|output| (task.name.clone(), output.name.clone()))
        };
        Ok(Self {
            libraries: &project.libraries,
            orders_blocks_only: project.pgo.orders_blocks_only,
            profiling,
            generated: Arc::new(project.tasks.iter().flat_map(outputs).collect()),
            ..Self::for_checks(project.setup(), history)?
        })
    }

    /// For the time before there is a project.
    pub fn for_checks(setup: Setup<'a>, history: &'a History) -> Result<Self> {
        Ok(Self {
            setup,
            libraries: &[],
            orders_blocks_only: false,
            history,
            profiling: Profiling::Off,
            controls: Memo::default(),
            rules: rules::load(setup.workspace, setup.rule_files)?,
            scans: Arc::default(),
            generated: Arc::default(),
            compilers: Memo::default(),
            probes: Memo::default(),
            packages: Memo::default(),
            compiles: Memo::default(),
            cobc: Memo::default(),
            translations: Memo::default(),
        })
    }
}

struct Memo<K, V>(RefCell<FxHashMap<K, Rc<V>>>);

impl<K, V> Default for Memo<K, V> {
    fn default() -> Self {
        Self(RefCell::default())
    }
}

impl<K: std::hash::Hash + Eq + Clone, V> Memo<K, V> {
    fn get_or(&self, key: &K, make: impl FnOnce() -> Result<V>) -> Result<Rc<V>> {
        if let Some(value) = self.0.borrow().get(key) {
            return Ok(value.clone());
        }
        let value = Rc::new(make()?);
        self.0.borrow_mut().insert(key.clone(), value.clone());
        Ok(value)
    }
}
