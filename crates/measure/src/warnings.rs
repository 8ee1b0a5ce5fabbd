//! Reads the warnings out of stored messages.
//!
//! A message is made of parts joined by `; `. The fit's own message comes first, and each warning is a part that starts
//! with `warning: `.

use std::collections::BTreeMap;

use quadrat_core::Result;
use quadrat_store::Cell;
use roaring::RoaringBitmap;

const SEPARATOR: &str = "; ";
const PREFIX: &str = "warning:";

/// Where the first warning in `message` starts.
fn first_warning(message: &str) -> Option<usize> {
    let starts_part = |&start: &usize| {
        let after = &message[start + PREFIX.len()..];
        (start == 0 || message[..start].ends_with(SEPARATOR)) && (after.is_empty() || after.starts_with(' '))
    };
    message.match_indices(PREFIX).map(|(start, _)| start).find(starts_part)
}

/// The text of each warning in `message`. It runs to the next warning, since it may hold a semicolon itself.
pub fn warnings_in(message: &str) -> impl Iterator<Item = &str> {
    let mut rest = first_warning(message).map(|start| &message[start..]);
    std::iter::from_fn(move || {
        let text = &rest?[PREFIX.len()..];
        let next = first_warning(text);
        rest = next.map(|start| &text[start..]);
        let text = &text[..next.unwrap_or(text.len())];
        Some(text.strip_suffix(SEPARATOR).unwrap_or(text).trim())
    })
}

/// Calls `visit` with the replicate and the message of each fit in `cell` that warned, in the order of replicates.
///
/// Every series is read, because the row of an estimand that a fit did not return has another message.
pub fn visit_warned_fits(cell: &Cell, mut visit: impl FnMut(u32, &str)) -> Result<()> {
    for block in cell.blocks_for_messages() {
        let block = block?;
        let mut fits = BTreeMap::new();
        for series in block.iter() {
            for (row, message) in series.messages.iter().filter(|(_, message)| first_warning(message).is_some()) {
                fits.entry(series.replicate[*row]).or_insert(message.as_str());
            }
        }
        fits.into_iter().for_each(|(replicate, message)| visit(replicate, message));
    }
    Ok(())
}

/// The replicates whose fits warned.
pub(crate) fn warned_replicates(cell: &Cell) -> Result<RoaringBitmap> {
    let mut replicates = RoaringBitmap::new();
    visit_warned_fits(cell, |replicate, _| {
        replicates.insert(replicate);
    })?;
    Ok(replicates)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_parts_that_start_as_warnings_are_warnings() {
        let cases: [(&str, &[&str]); 7] = [
            ("", &[]),
            ("no warning: all is well; warnings: none; warning:s", &[]),
            ("warning: a", &["a"]),
            ("did not converge; warning: a; warning: b", &["a", "b"]),
            ("warning: singular; try fewer terms; warning: é", &["singular; try fewer terms", "é"]),
            ("warning: warning: nested", &["warning: nested"]),
            ("warning: ; warning:", &["", ""]),
        ];
        for (message, expected) in cases {
            assert_eq!(Vec::from_iter(warnings_in(message)), expected, "{message}");
        }
    }
}
