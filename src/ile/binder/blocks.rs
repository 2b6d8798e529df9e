//! Gathers statements into export blocks, and checks the blocks against each other.

use rustc_hash::FxHashMap;

use super::message::{Log, Message};
use super::signature::Signature;
use super::syntax::{BinderSource, Block, Export, Signing};
use crate::base::diagnostic::Diagnostic;
use crate::base::text::Span;
use crate::base::wording;

/// In all blocks together.
const MAX_EXPORTS: usize = 250_000;
/// Each becomes a symbol version, and ELF has room for 32,767.
const MAX_BLOCKS: usize = 10_000;

/// The parameters of `STRPGMEXP`.
#[derive(Clone, Copy)]
pub struct Start {
    pub is_current: bool,
    pub is_checked: bool,
    pub signature: Option<Signature>,
}

struct OpenBlock {
    span: Span,
    /// `None` if the statement had an error.
    start: Option<Start>,
    exports: Vec<Export>,
    has_faults: bool,
}

#[derive(Default)]
pub struct Blocks {
    open: Option<OpenBlock>,
    current: Option<Block>,
    previous: Vec<Block>,
    /// The `STRPGMEXP` statements that first said `*CURRENT` and `LVLCHK(*NO)`.
    first_current: Option<Span>,
    first_unchecked: Option<Span>,
    /// A faulty statement may have been meant to start the current block.
    is_unsure: bool,
    blocks: usize,
    exports: usize,
}

impl Blocks {
    pub fn is_over_limit(&self) -> bool {
        self.exports > MAX_EXPORTS || self.blocks > MAX_BLOCKS
    }

    fn check_limits(&self, span: &Span, log: &mut Log) {
        if self.is_over_limit() {
            let message = format!(
                "the file passes the limit of {MAX_EXPORTS} exports in {MAX_BLOCKS} blocks"
            );
            let help = "remove *PRV blocks that no client needs, or split the service";
            log.add(span, Diagnostic::error(message).code("limit").help(help));
        }
    }

    pub fn start(&mut self, span: Span, mut start: Option<Start>, log: &mut Log) {
        if let Some(open) = self.open.take() {
            let help = format!(
                "end the block of line {} with ENDPGMEXP before this one",
                log.line(&open.span)
            );
            log.add(&span, Message::BlocksNested.with("").help(help));
        }
        self.is_unsure |= start.is_none();
        if let Some(start) = &mut start {
            if let Some(first) = start
                .is_current
                .then(|| self.first_current.get_or_insert(span.clone()))
                .filter(|first| **first != span)
            {
                let note = format!("the current block is the one at line {}", log.line(first));
                let message = Message::MultipleCurrentBlocks.with("").note(note);
                log.add(&span, message.help("write PGMLVL(*PRV) here"));
                start.is_current = false;
            }
            if let Some(first) = (!start.is_checked)
                .then(|| self.first_unchecked.get_or_insert(span.clone()))
                .filter(|first| **first != span)
            {
                let note = format!("line {} has LVLCHK(*NO) already", log.line(first));
                let message = Message::LevelCheckDisabledTwice.with("").note(note);
                log.add(&span, message.help("remove LVLCHK(*NO) from one of the two"));
                start.is_checked = true;
            }
        }
        self.blocks += 1;
        self.check_limits(&span, log);
        self.open = Some(OpenBlock { span, start, exports: Vec::new(), has_faults: false });
    }

    pub fn export(&mut self, span: &Span, export: Option<Export>, log: &mut Log) {
        self.exports += 1;
        self.check_limits(span, log);
        match (&mut self.open, export) {
            (Some(open), Some(export)) => open.exports.push(export),
            (Some(open), None) => open.has_faults = true,
            (None, _) if self.is_unsure => {}
            (None, _) => log.add(
                span,
                Message::ExportOutsideBlock
                    .with("")
                    .help("move it between STRPGMEXP and ENDPGMEXP"),
            ),
        }
    }

    pub fn unknown_statement(&mut self) {
        match &mut self.open {
            Some(open) => open.has_faults = true,
            None => self.is_unsure = true,
        }
    }

    pub fn end(&mut self, span: &Span, extent: Span, log: &mut Log) {
        let Some(OpenBlock { span: start_span, start, exports, has_faults }) = self.open.take()
        else {
            if !self.is_unsure {
                let message = Message::BlockNotStarted.with("");
                log.add(span, message.help("start the block with STRPGMEXP, or remove this line"));
            }
            return;
        };
        let Some(start) = start.filter(|_| !has_faults) else { return };
        if exports.is_empty() {
            let message = if start.is_current {
                Message::CurrentBlockEmpty
            } else {
                Message::PreviousBlockEmpty
            };
            return log.add(
                &start_span,
                message.with("").help("add EXPORT SYMBOL('name'), or remove the block"),
            );
        }
        let (signing, signature) = match start.signature {
            Some(signature) => (Signing::Explicit(signature), signature),
            None if start.is_checked => {
                (Signing::Generated, Signature::generate(exports.iter().map(|export| &export.name)))
            }
            None => (Signing::Unchecked, Signature::UNCHECKED),
        };
        let block = Block { start: start_span, end: extent, signature, signing, exports };
        report_duplicate_symbols(&block, log);
        if start.is_current { self.current = Some(block) } else { self.previous.push(block) }
    }

    pub fn finish(self, log: &mut Log) -> Option<BinderSource> {
        if self.is_over_limit() || log.is_full() {
            return None;
        }
        if let Some(open) = &self.open {
            let message = Message::BlockNotCompleted.with("");
            log.add(&open.span, message.help("add ENDPGMEXP after its last export"));
        }
        if self.first_current.is_none() && !self.is_unsure {
            let span = self.previous.first().map_or(0..0, |block| block.start.clone());
            let message = Message::NoCurrentBlock.with("");
            log.add(&span, message.help("one block must start with STRPGMEXP PGMLVL(*CURRENT)"));
        }
        let source = BinderSource {
            current: self.current?,
            previous: self.previous,
            shares_variables: false,
        };
        let mut by_signature = FxHashMap::from_iter([(source.current.signature, &source.current)]);
        for block in &source.previous {
            match by_signature.get(&block.signature) {
                Some(first) => report_shared_signature(first, block, log),
                None => report_disagreement(&source.current, block, log),
            }
            by_signature.entry(block.signature).or_insert(block);
        }
        (!log.has_errors).then_some(source)
    }
}

fn report_duplicate_symbols(block: &Block, log: &mut Log) {
    let mut seen = FxHashMap::default();
    for export in &block.exports {
        let first = *seen.entry(&export.name).or_insert(&export.span);
        if *first != export.span {
            let message = Message::DuplicateSymbol.with(format!(
                "`{}` is at line {} too",
                export.name,
                log.line(first)
            ));
            let help = "remove it, unless the block is released: it fills a slot and counts in the signature";
            log.add(&export.span, message.help(help));
        }
    }
}

fn report_shared_signature(first: &Block, block: &Block, log: &mut Log) {
    let other = format!("the block at line {}", log.line(&first.start));
    let message = if first.names().eq(block.names()) {
        Message::DuplicateBlock
            .with(format!("it repeats {other}"))
            .help("remove it, or add the new exports to the current block")
    } else {
        let help = match block.signing {
            Signing::Explicit(_) => {
                "under an explicit signature one block is enough: remove this one, or give it another SIGNATURE"
            }
            _ => "give one of the two an explicit SIGNATURE, or add an export to the current block",
        };
        Message::IdenticalSignatures
            .with(format!("{other} also has {}", block.signature))
            .help(help)
    };
    log.add(&block.start, message);
}

/// IBM's binder lets this pass in silence, but it is how old clients come to call the wrong procedure.
fn report_disagreement(current: &Block, previous: &Block, log: &mut Log) {
    if let Some(beyond) = previous.exports.get(current.exports.len()) {
        let detail = format!(
            "it has {}, and this block {}",
            wording::count(current.exports.len(), "slot"),
            previous.exports.len()
        );
        let note = format!("a client with this signature fails when it calls `{}`", beyond.name);
        let message = Message::CurrentLimitsInterface.with(detail).note(note);
        log.add(&beyond.span, message.help("add the missing exports to the current block"));
    }
    let slots = previous.exports.iter().zip(&current.exports).zip(1..);
    let mut differing = slots.filter(|((old, new), _)| {
        old.name != new.name && !new.was.iter().any(|former| old.means(former))
    });
    if let Some(((old, new), slot)) = differing.next() {
        let mut warning = Diagnostic::warning(format!(
            "slot {slot} is `{}` here, but `{}` in the current block",
            old.name, new.name
        ))
        .code("blocks-disagree")
        .note(format!(
            "a client with this signature that calls `{}` reaches `{}`",
            old.name, new.name
        ))
        .help(format!(
            "if that is meant, add `/* was: {} */` to line {}; if not, restore the order",
            old.name,
            log.line(&new.span)
        ));
        if let more @ 1.. = differing.count() {
            warning = warning.note(format!(
                "the blocks differ in {} after this one",
                wording::count(more, "slot")
            ));
        }
        log.add(&old.span, warning);
    }
}
