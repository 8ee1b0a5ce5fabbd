//! Values under their settings: dotted paths, defaults, and the form that is hashed.

use quadrat_core::{Kind, Setting, Value, Values};

use crate::problems::{Problems, Span};
use crate::typecheck::{join, names, typecheck};
use crate::yaml::{Entry, Node};

/// What a manifest may set: a model's parameters or an estimator's options. A script declares none, and may be given any.
#[derive(Clone, Copy)]
pub struct Settings<'a>(pub Option<&'a [Setting]>);

/// One value that the manifest gives, at a dotted path.
#[derive(Clone, Debug)]
pub struct Assignment {
    pub path: String,
    pub value: Value,
}

/// The kind and the default one step inside `kind`.
fn step<'a>(kind: &'a Kind, name: &str) -> Option<(&'a Kind, Option<&'a Value>)> {
    match kind {
        Kind::Record(fields) | Kind::OneOf(fields) => field(fields, name),
        Kind::List(item) => name.parse::<usize>().is_ok_and(|position| position > 0).then_some((item, None)),
        Kind::Map(item) => Some((item, None)),
        Kind::Either(kinds) => kinds.iter().find_map(|kind| step(kind, name)),
        Kind::Any => Some((kind, None)),
        _ => None,
    }
}

fn field<'a>(fields: &'a [Setting], name: &str) -> Option<(&'a Kind, Option<&'a Value>)> {
    fields.iter().find(|field| field.name == name).map(|field| (&field.kind, field.default.as_ref()))
}

/// The kind of the values, if `kind` allows a map with any names.
fn map_item(kind: &Kind) -> Option<&Kind> {
    match kind {
        Kind::Map(item) => Some(item),
        Kind::Either(kinds) => kinds.iter().find_map(map_item),
        _ => None,
    }
}

/// The first step of a `path` inside `kind`, and the rest. The names in a map of any names may hold dots.
fn first_step<'p>(kind: Option<&Kind>, path: &'p str) -> (&'p str, Option<&'p str>) {
    let mut splits = path.match_indices('.').map(|(dot, _)| (&path[..dot], &path[dot + 1..]));
    let split = match kind.and_then(map_item) {
        Some(item) if !item.is_compound() => None,
        Some(item) => splits.find(|(_, rest)| leads_inside(item, rest)).or(path.split_once('.')),
        None => splits.next(),
    };
    split.map_or((path, None), |(head, rest)| (head, Some(rest)))
}

/// Whether `kind` has a place for `path`.
fn leads_inside(kind: &Kind, path: &str) -> bool {
    let (head, rest) = first_step(Some(kind), path);
    step(kind, head).is_some_and(|(inner, _)| rest.is_none_or(|rest| leads_inside(inner, rest)))
}

/// The steps of a dotted `path` among `settings`.
fn steps<'p>(settings: &[Setting], path: &'p str) -> Vec<&'p str> {
    let mut steps = Vec::new();
    let mut kind = None;
    let mut rest = Some(path);
    while let Some(path) = rest {
        let (head, after) = first_step(kind, path);
        let inside = if steps.is_empty() { field(settings, head) } else { kind.and_then(|kind| step(kind, head)) };
        kind = inside.map(|(kind, _)| kind);
        steps.push(head);
        rest = after;
    }
    steps
}

fn names_inside(kind: &Kind) -> Vec<&'static str> {
    match kind {
        Kind::Record(fields) | Kind::OneOf(fields) => names(fields),
        Kind::Either(kinds) => kinds.iter().flat_map(names_inside).collect(),
        _ => Vec::new(),
    }
}

impl<'a> Settings<'a> {
    /// The kind at the path that `entry` names, or an error with the nearest path.
    pub fn kind(self, entry: &Entry, what: &str, problems: &mut Problems) -> Option<&'a Kind> {
        let Some(settings) = self.0 else { return Some(&Kind::Any) };
        let mut kind = None;
        let mut reached = String::new();
        for name in steps(settings, &entry.key) {
            let Some((next, _)) = kind.map_or_else(|| field(settings, name), |kind| step(kind, name)) else {
                let valid = kind.map_or_else(|| names(settings), names_inside);
                let paths: Vec<String> = valid.iter().map(|name| join(&reached, name)).collect();
                let paths: Vec<&str> = paths.iter().map(String::as_str).collect();
                if let Some(meant) = problems.unknown(entry.key_span, what, &entry.key, &paths) {
                    problems.refuse(meant);
                }
                return None;
            };
            kind = Some(next);
            reached = join(&reached, name);
        }
        kind
    }

    /// The values of a map such as `parameters`, whose keys may be dotted paths.
    pub fn read(self, node: Option<&Node>, what: &str, problems: &mut Problems) -> Vec<Assignment> {
        let entries = node.map_or(&[][..], |node| map_entries(node, &format!("{what}s"), problems));
        entries.iter().filter_map(|entry| self.check(entry, what, problems)).collect()
    }

    /// The value of one entry of such a map.
    pub fn check(self, entry: &Entry, what: &str, problems: &mut Problems) -> Option<Assignment> {
        let kind = self.kind(entry, what, problems)?;
        let value =
            if entry.value.is_null() { Value::Null } else { typecheck(&entry.value, kind, &entry.key, problems) };
        Some(Assignment { path: entry.key.clone(), value })
    }

    /// Sets a path, keeping the defaults round it. Returns false if it names an item that its list lacks.
    pub fn assign(self, values: &mut Values, path: &str, value: &Value) -> bool {
        let Some((head, _)) = path.split_once('.') else {
            values.insert(path, value.clone());
            return true;
        };
        let Some(settings) = self.0 else {
            // A script's parameter may have a dot in its own name, as R's often do.
            match values.get(head) {
                Some(Value::Map(_) | Value::List(_)) => values.set(path, value.clone()),
                _ => values.insert(path, value.clone()),
            }
            return *value == Value::Null || values.get(path).is_some();
        };
        let steps = steps(settings, path);
        let mut inside = field(settings, head);
        let mut has_free_names = false;
        for (depth, next) in steps.iter().enumerate().skip(1) {
            let Some((kind, default)) = inside else { break };
            has_free_names |= matches!(kind, Kind::Map(_));
            let reached = steps[..depth].join(".");
            if let (None, Some(default)) = (values.get(&reached), default) {
                values.set(&reached, default.clone());
            }
            match kind {
                Kind::OneOf(_) if values.variant(&reached) != Ok(next) => values.set(&reached, Value::Null),
                Kind::List(_) if values.list(&reached).is_err() => return false,
                _ => {}
            }
            match values.get(&reached) {
                // The rest of the path then belongs to a longer name, which stands beside this one.
                Some(Value::Number(_)) if has_free_names => break,
                // A raster's path is short for `{file: PATH}`, so a further key joins it.
                Some(file @ Value::Text(_)) if matches!(step(kind, "file"), Some((Kind::Raster, _))) => {
                    values.set(&reached, Value::map([("file", file.clone())]));
                }
                // The path alone would not show that a new name with a dot is one step.
                given if next.contains('.') && values.get(&join(&reached, next)).is_none() => {
                    let mut map = given.and_then(Value::as_map).cloned().unwrap_or_default();
                    map.insert(next, Value::Null);
                    values.set(&reached, Value::Map(map));
                }
                _ => {}
            }
            inside = step(kind, next);
        }
        if has_free_names {
            values.set_beside(path, value.clone())
        } else {
            values.set(path, value.clone())
        }
        *value == Value::Null || values.get(path).is_some()
    }

    /// `values` with defaults filled in. The paths of required settings that are absent go to `missing`.
    pub fn complete(self, values: Values, missing: &mut Vec<String>) -> Values {
        match self.0 {
            Some(settings) => complete(&values, settings, "", missing),
            None => values,
        }
    }

    /// The form of `values` that is hashed: without what equals its default, and without limits unless `with_limits`.
    pub fn without_defaults(self, values: &Values, with_limits: bool) -> Values {
        self.0.map_or_else(|| values.clone(), |settings| without_defaults(values, settings, with_limits))
    }
}

/// The entries of `node`, which must be a map.
pub fn map_entries<'n>(node: &'n Node, what: &str, problems: &mut Problems) -> &'n [Entry] {
    if !node.is_null() && !matches!(node.content, crate::yaml::Content::Map(_)) {
        problems.add(node.span, format!("`{what}` must be a map of names to values"));
    }
    node.entries()
}

/// Reports each of `missing` that no earlier problem explains.
pub fn report_missing(missing: &[String], locate: impl Fn(&str) -> Option<Span>, what: &str, problems: &mut Problems) {
    for path in missing {
        if !problems.explains(path) {
            problems.add(locate(path), format!("the {what} `{path}` must be given"));
            problems.refuse(path);
        }
    }
}

/// The alternative of an `Either` that `value` is.
pub fn matching_kind<'a>(kind: &'a Kind, value: &Value) -> &'a Kind {
    let Kind::Either(kinds) = kind else { return kind };
    let fits = |kind: &&Kind| match (kind, value) {
        (Kind::Record(fields) | Kind::OneOf(fields), Value::Map(values)) => {
            values.iter().all(|(name, _)| field(fields, name).is_some())
        }
        (Kind::Choice(words), Value::Text(text)) => words.contains(&&text[..]),
        (Kind::List(_), Value::List(_)) | (Kind::Map(_), Value::Map(_)) => true,
        (Kind::Table(_) | Kind::Raster | Kind::Text, Value::Text(_)) => true,
        _ => false,
    };
    kinds.iter().find(fits).unwrap_or(kind)
}

fn complete(values: &Values, fields: &[Setting], path: &str, missing: &mut Vec<String>) -> Values {
    let completed = |field: &Setting| match values.get(field.name).or(field.default.as_ref()) {
        Some(value @ Value::Number(_)) => Some((field.name, value.clone())),
        Some(value) => Some((field.name, complete_value(value, &field.kind, &join(path, field.name), missing))),
        None => {
            missing.extend((!field.optional).then(|| join(path, field.name)));
            None
        }
    };
    fields.iter().filter_map(completed).collect()
}

fn complete_value(value: &Value, kind: &Kind, path: &str, missing: &mut Vec<String>) -> Value {
    match (matching_kind(kind, value), value) {
        (Kind::Record(fields), Value::Map(values)) => Value::Map(complete(values, fields, path, missing)),
        (Kind::OneOf(variants), Value::Map(values)) => {
            let chosen = variants.iter().find(|variant| values.get(variant.name).is_some());
            chosen.map_or_else(
                || value.clone(),
                |chosen| Value::Map(complete(values, std::slice::from_ref(chosen), path, missing)),
            )
        }
        (Kind::List(item), Value::List(items)) if !matches!(**item, Kind::Number(_)) => {
            let completed = |(i, value)| complete_value(value, item, &format!("{path}.{}", i + 1), missing);
            Value::List(items.iter().enumerate().map(completed).collect())
        }
        (Kind::Map(item), Value::Map(values)) => {
            let given = values.iter().filter(|(_, value)| **value != Value::Null);
            Value::map(given.map(|(name, value)| (name, complete_value(value, item, &join(path, name), missing))))
        }
        _ => value.clone(),
    }
}

fn without_defaults(values: &Values, fields: &[Setting], with_limits: bool) -> Values {
    let essential = |field: &Setting| {
        let reduce = |value: &Value| value_without_defaults(value, &field.kind, with_limits);
        let value = reduce(values.get(field.name).filter(|_| with_limits || !field.limit)?);
        let default =
            field.default.as_ref().map(|default| reduce(&complete_value(default, &field.kind, "", &mut Vec::new())));
        (default.as_ref() != Some(&value)).then_some((field.name, value))
    };
    fields.iter().filter_map(essential).collect()
}

fn value_without_defaults(value: &Value, kind: &Kind, with_limits: bool) -> Value {
    match (matching_kind(kind, value), value) {
        (Kind::Record(fields), Value::Map(values)) => Value::Map(without_defaults(values, fields, with_limits)),
        (Kind::OneOf(variants), Value::Map(values)) => {
            let reduced = |variant: &Setting| {
                Some((variant.name, value_without_defaults(values.get(variant.name)?, &variant.kind, with_limits)))
            };
            Value::Map(variants.iter().filter_map(reduced).collect())
        }
        (Kind::Map(item), Value::Map(values)) => {
            Value::map(values.iter().map(|(name, value)| (name, value_without_defaults(value, item, with_limits))))
        }
        (Kind::List(item), Value::List(items)) => {
            Value::List(items.iter().map(|value| value_without_defaults(value, item, with_limits)).collect())
        }
        _ => value.clone(),
    }
}

#[cfg(test)]
mod tests;
