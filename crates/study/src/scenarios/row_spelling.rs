//! Gathers how the manifest wrote each scenario's parameters, from `parameters`, its row and the grid.

use std::sync::Arc;

use quadrat_core::Value;

use crate::ModelSpec;
use crate::settings::Assignment;
use crate::spelling::{Spelling, negative_zeros};
use crate::yaml::Node;

/// The parameters that hold a fraction in any of the rows.
pub(super) fn fractions_in_rows(rows: &[Node]) -> Spelling {
    let mut fractions = Spelling::default();
    for entry in rows.iter().filter_map(|row| row.get("parameters")).flat_map(Node::entries) {
        fractions.add_fractions(&entry.key, &entry.value);
    }
    fractions
}

/// Adds to `spelling` all that is the same at every point of the grid.
pub(super) fn spelling_of_row(root: &Node, row: Option<&Node>, model: &ModelSpec, mut spelling: Spelling) -> Spelling {
    let fixed = root.get("parameters");
    let own = row.and_then(|row| row.get("parameters"));
    let grid = root.get("grid");
    let mut sections = Vec::from_iter([fixed, own, grid].into_iter().flatten());
    sections.sort_by_key(|section| (section.span.line, section.span.column));
    for section in sections {
        spelling.add_keys(section, model.is_built_in());
    }
    for entry in [fixed, own].into_iter().flatten().flat_map(Node::entries) {
        spelling.add_value(&entry.key, &entry.value);
    }
    for axis in grid.into_iter().flat_map(Node::entries) {
        spelling.add_axis(&axis.key, &axis.value);
    }
    spelling
}

/// The row's spelling, with the order of the keys and the signs of the zeros that the grid gives at this point.
pub(super) fn spelling_at_point(root: &Node, row_spelling: &Arc<Spelling>, point: &[Assignment]) -> Arc<Spelling> {
    fn holds_map(value: &Value) -> bool {
        value.as_map().is_some() || value.as_list().is_some_and(|items| items.iter().any(holds_map))
    }
    fn holds_zero(value: &Value) -> bool {
        value.as_number() == Some(0.0) || value.as_list().is_some_and(|items| items.iter().any(holds_zero))
    }
    let mut spelling = row_spelling.clone();
    for Assignment { path, value } in point.iter().filter(|given| holds_map(&given.value) || holds_zero(&given.value)) {
        let items = root.get("grid").and_then(|grid| grid.get(path)).map_or(&[][..], Node::items);
        if let Some(item) = items.iter().find(|item| is_written_as(value, item))
            && (holds_map(value) || !negative_zeros(path, item).is_empty())
        {
            Arc::make_mut(&mut spelling).add_value(path, item);
        }
    }
    spelling
}

/// Whether `value` is what `node` says. It mostly stops at the first scalar, so a long axis is searched quickly.
fn is_written_as(value: &Value, node: &Node) -> bool {
    match value {
        Value::Map(values) => {
            let is_same = |(key, value)| node.entry(key).is_some_and(|entry| is_written_as(value, &entry.value));
            values.iter().all(is_same) && values.iter().count() == node.entries().len()
        }
        Value::List(items) => {
            items.len() == node.items().len()
                && items.iter().zip(node.items()).all(|(value, node)| is_written_as(value, node))
        }
        scalar => *scalar == node.value(),
    }
}

pub(super) fn has_float_windows(root: &Node, row: Option<&Node>) -> bool {
    let mut spelling = Spelling::default();
    if let Some(windows) = row.and_then(|row| row.get("windows")).or(root.get("windows")) {
        spelling.add_axis("windows", windows);
    }
    spelling.is_float("windows")
}
