//! Fits that warned, counted by method and message.

use std::collections::BTreeMap;

use quadrat_core::Result;
use quadrat_measure::{visit_warned_fits, warnings_in};
use quadrat_store::{Cell, Estimates};
use quadrat_study::Record;

use crate::digits::{counted, grouped, shortened};
use crate::{Align, Block, Section, Table};

/// A method's messages beyond this many kinds are counted together, which bounds the memory.
const MAX_KINDS: usize = 20;
/// Messages are kept, and told apart, up to this many characters.
const MAX_MESSAGE_CHARS: usize = 300;
/// The summary sentence names at most this many methods.
const MAX_METHODS_NAMED: usize = 10;
const OTHER_MESSAGES: &str = "other messages";

/// The warnings of one method that differ only in their numbers.
struct MessageKind {
    pattern: String,
    first_message: String,
    fits: u64,
}

#[derive(Default)]
struct MethodCounts {
    done: u64,
    warned: u64,
    kinds: Vec<MessageKind>,
    /// The number of fits with a warning that is of none of the `kinds`.
    other: u64,
}

/// How many fits of one method gave one kind of warning.
pub struct WarningCount<'a> {
    pub method: &'a str,
    /// The first message of the kind.
    pub message: &'a str,
    pub fits: u64,
}

/// Counts of the fits that warned. A fit counts once for each kind of warning that it gave.
#[derive(Default)]
pub struct WarnedFits {
    /// By the method's index in the record.
    methods: BTreeMap<usize, MethodCounts>,
}

impl WarnedFits {
    /// Reads all of `estimates`.
    pub fn of(estimates: &dyn Estimates) -> Result<Self> {
        let mut counts = Self::default();
        estimates.visit_all(&mut |cell| counts.add(estimates.record(), &cell))?;
        Ok(counts)
    }

    pub(crate) fn add(&mut self, record: &Record, cell: &Cell) -> Result<()> {
        if !record.is_fit(&cell.record) {
            return Ok(());
        }
        let method = self.methods.entry(cell.record.method).or_default();
        method.done += cell.fits() as u64;
        visit_warned_fits(cell, |_, message| method.add_fit(message))
    }

    /// The number of fits that warned.
    pub fn total(&self) -> u64 {
        self.methods.values().map(|method| method.warned).sum()
    }

    /// The label of each method that warned, with the number of its fits that did.
    pub fn by_method<'a>(&'a self, record: &'a Record) -> impl Iterator<Item = (&'a str, u64)> {
        self.warning_methods(record).map(|(label, counts)| (label, counts.warned))
    }

    /// In the order of the methods, and each method's commonest message first.
    pub fn by_message<'a>(&'a self, record: &'a Record) -> Vec<WarningCount<'a>> {
        let mut all = Vec::new();
        for (method, counts) in self.warning_methods(record) {
            let mut kinds = Vec::from_iter(&counts.kinds);
            kinds.sort_by_key(|kind| std::cmp::Reverse(kind.fits));
            all.extend(kinds.iter().map(|kind| WarningCount { method, message: &kind.first_message, fits: kind.fits }));
            if counts.other > 0 {
                all.push(WarningCount { method, message: OTHER_MESSAGES, fits: counts.other });
            }
        }
        all
    }

    fn warning_methods<'a>(&'a self, record: &'a Record) -> impl Iterator<Item = (&'a str, &'a MethodCounts)> {
        let warning = self.methods.iter().filter(|(_, counts)| counts.warned > 0);
        warning.map(|(&index, counts)| (record.methods[index].label.as_str(), counts))
    }

    /// Such as `24 of 120 fits warned (logistic: 24 of 60).`; `None` if no fit warned.
    pub fn sentence(&self, record: &Record) -> Option<String> {
        let describe = |(label, counts): (&str, &MethodCounts)| {
            format!("{label}: {} of {}", grouped(counts.warned), grouped(counts.done))
        };
        let mut methods: Vec<String> = self.warning_methods(record).map(describe).collect();
        if methods.is_empty() {
            return None;
        }
        if methods.len() > MAX_METHODS_NAMED {
            methods.splice(MAX_METHODS_NAMED.., ["…".to_owned()]);
        }
        let done = self.methods.values().map(|method| method.done).sum();
        let detail = if self.methods.len() > 1 { format!(" ({})", methods.join("; ")) } else { String::new() };
        Some(format!("{} of {} warned{detail}.", grouped(self.total()), counted(done, "fit")))
    }

    /// The counts by message, with each message cut to `max_chars` characters.
    pub fn table(&self, record: &Record, max_chars: usize) -> Table {
        let mut table = Table::new([("method", Align::Left), ("fits", Align::Right), ("first message", Align::Left)]);
        for count in self.by_message(record) {
            table.row([count.method.to_owned(), grouped(count.fits), shortened(count.message, max_chars)]);
        }
        table
    }

    /// The section of a report; `None` if no fit warned.
    pub(crate) fn section(&self, record: &Record, max_chars: usize) -> Option<Section> {
        let text = self.sentence(record)? + " A warning alone does not keep a fit out of the measures.";
        Some(Section::new("Warnings").with(Block::Text(text)).with(Block::Table(self.table(record, max_chars))))
    }
}

impl MethodCounts {
    fn add_fit(&mut self, message: &str) {
        self.warned += 1;
        let mut kinds: Vec<Option<usize>> = warnings_in(message).map(|warning| self.kind_of(warning)).collect();
        kinds.sort_unstable();
        kinds.dedup();
        for kind in kinds {
            match kind {
                Some(index) => self.kinds[index].fits += 1,
                None => self.other += 1,
            }
        }
    }

    /// The index of the kind that `warning` is of. A new kind is added while there is room.
    fn kind_of(&mut self, warning: &str) -> Option<usize> {
        let pattern = without_numbers(warning);
        let known = self.kinds.iter().position(|kind| kind.pattern == pattern);
        if known.is_some() || self.kinds.len() == MAX_KINDS {
            return known;
        }
        self.kinds.push(MessageKind { pattern, first_message: shortened(warning, MAX_MESSAGE_CHARS), fits: 0 });
        Some(self.kinds.len() - 1)
    }
}

/// The start of `message`, with `#` for each number. The digits of a name such as `beta1` stay.
fn without_numbers(message: &str) -> String {
    let mut pattern = String::new();
    let mut chars = message.chars().peekable();
    let mut length = 0;
    while length < MAX_MESSAGE_CHARS
        && let Some(c) = chars.next()
    {
        let is_in_name = pattern.ends_with(|last: char| last.is_alphanumeric() || last == '_');
        let is_sign = c == '-' && chars.peek().is_some_and(char::is_ascii_digit);
        if !is_in_name && (c.is_ascii_digit() || is_sign) {
            while chars.next_if(|&next| next.is_ascii_digit() || ".eE+-".contains(next)).is_some() {}
            pattern.push('#');
        } else {
            pattern.push(c);
        }
        length += 1;
    }
    pattern
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn messages_that_differ_only_in_numbers_are_of_one_kind() {
        let pattern = without_numbers("max|grad| = 0.00213 (tol = 2e-03) for beta1");
        assert_eq!(pattern, "max|grad| = # (tol = #) for beta1");
        assert_eq!(without_numbers("max|grad| = -17 (tol = 0.002) for beta1"), pattern);
    }

    #[test]
    fn memory_is_bounded_when_every_message_differs() {
        let mut counts = MethodCounts::default();
        for i in 0..5000 {
            counts.add_fit(&format!("warning: common {i}; warning: a{i} {0}; warning: b{i}", "long ".repeat(100)));
        }
        assert_eq!(counts.warned, 5000);
        assert_eq!(counts.kinds.len(), MAX_KINDS);
        assert_eq!(counts.kinds[0].fits, 5000);
        // The first nine fits take 18 kinds beside the common one. The tenth takes the last, and needs one more.
        assert_eq!(counts.other, 5000 - 9);
        assert!(counts.kinds.iter().all(|kind| kind.pattern.len().max(kind.first_message.len()) <= MAX_MESSAGE_CHARS));
    }
}
