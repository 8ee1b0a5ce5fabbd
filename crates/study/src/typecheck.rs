//! Checks a YAML node against the kind of value that its setting allows.

use quadrat_core::{Kind, Range, Setting, Value, Values};

use crate::problems::Problems;
use crate::yaml::{Content, Entry, Node};

/// What a kind allows, in words.
pub fn describe(kind: &Kind) -> String {
    let names = |settings: &[Setting]| settings.iter().map(|setting| setting.name).collect::<Vec<_>>().join(", ");
    match kind {
        Kind::Number(range) => format!("a number {range}").trim_end().to_owned(),
        Kind::Integer(range) => format!("a whole number {range}").trim_end().to_owned(),
        Kind::Flag => "true or false".into(),
        Kind::Text => "text".into(),
        Kind::Choice(words) => format!("one of {}", words.join(", ")),
        Kind::List(item) if matches!(**item, Kind::Any) => "a list".into(),
        Kind::List(item) => format!("a list, each item {}", describe(item)),
        Kind::Record(fields) if fields.is_empty() => "empty".into(),
        Kind::Record(fields) => format!("a map with the keys {}", names(fields)),
        Kind::OneOf(variants) => format!("exactly one of {}", names(variants)),
        Kind::Either(kinds) => kinds.iter().map(describe).collect::<Vec<_>>().join(", or "),
        Kind::Table(columns) => format!("the path of a table with the columns {}", columns.join(", ")),
        Kind::Map(item) => format!("a map of names, each with {}", describe(item)),
        Kind::Raster => "the path of an ESRI ASCII grid or of a table of cells".into(),
        Kind::Boundary => "the path of a GeoJSON file, a WKT file or a table of corners".into(),
        _ => "anything".into(),
    }
}

pub fn join(path: &str, step: &str) -> String {
    if path.is_empty() { step.to_owned() } else { format!("{path}.{step}") }
}

pub fn names(settings: &[Setting]) -> Vec<&'static str> {
    settings.iter().map(|setting| setting.name).collect()
}

/// The value of `node`, with null for each part that is refused. Defaults are not filled in.
pub fn typecheck(node: &Node, kind: &Kind, path: &str, problems: &mut Problems) -> Value {
    match (kind, &node.content) {
        (Kind::Any, _) => node.value(),
        (Kind::Record(_) | Kind::Map(_), _) if node.is_null() => Value::Map(Values::new()),
        (Kind::Number(range), Content::Scalar { .. }) => number(node, range, kind, path, problems),
        (Kind::Integer(range), Content::Scalar { .. }) => match number(node, range, kind, path, problems) {
            Value::Number(x) if x.fract() != 0.0 => refuse(node, kind, path, problems),
            value => value,
        },
        (Kind::Flag, Content::Scalar { .. }) if matches!(node.value(), Value::Flag(_)) => node.value(),
        (Kind::Text | Kind::Table(_) | Kind::Raster | Kind::Boundary, Content::Scalar { text, .. })
            if !node.is_null() =>
        {
            Value::Text(text.clone())
        }
        (Kind::Choice(words), Content::Scalar { text, .. }) if words.contains(&&text[..]) => Value::Text(text.clone()),
        (Kind::Choice(words), Content::Scalar { text, .. }) => {
            problems.unknown(node.span, last_name(path), text, words);
            problems.refuse(path);
            Value::Null
        }
        (Kind::List(item), Content::List(items)) => {
            let conformed = |(i, node)| typecheck(node, item, &format!("{path}.{}", i + 1), problems);
            Value::List(items.iter().enumerate().map(conformed).collect())
        }
        (Kind::Record(fields), Content::Map(entries)) => Value::Map(record(entries, fields, path, problems)),
        (Kind::Map(item), Content::Map(entries)) => {
            let given = entries.iter().filter(|entry| !entry.value.is_null());
            let check = |entry: &Entry| typecheck(&entry.value, item, &join(path, &entry.key), problems);
            Value::Map(given.clone().map(|entry| &entry.key).zip(given.map(check)).collect())
        }
        (Kind::OneOf(variants), Content::Map(entries)) if entries.len() == 1 => {
            variant(&entries[0], variants, path, problems)
        }
        (Kind::OneOf(variants), Content::Scalar { text, .. }) => {
            let value = Node::plain("", node.span);
            variant(&Entry { key: text.clone(), key_span: node.span, value }, variants, path, problems)
        }
        (Kind::Either(kinds), _) => {
            let fits = |kind: &&Kind| {
                let mut trial = Problems::default();
                typecheck(node, kind, path, &mut trial);
                trial.count() == 0
            };
            match kinds.iter().find(fits).or_else(|| kinds.iter().find(|kind| has_shape(node, kind))) {
                Some(kind) => typecheck(node, kind, path, problems),
                None => refuse(node, kind, path, problems),
            }
        }
        _ => refuse(node, kind, path, problems),
    }
}

/// The last step of `path` that is no index into a list.
fn last_name(path: &str) -> &str {
    path.rsplit('.').find(|step| step.parse::<usize>().is_err()).unwrap_or(path)
}

fn has_shape(node: &Node, kind: &Kind) -> bool {
    match kind {
        Kind::List(_) => matches!(node.content, Content::List(_)),
        Kind::Record(_) | Kind::Map(_) => matches!(node.content, Content::Map(_)),
        Kind::OneOf(_) => !matches!(node.content, Content::List(_)),
        _ => node.text().is_some(),
    }
}

fn number(node: &Node, range: &Range, kind: &Kind, path: &str, problems: &mut Problems) -> Value {
    let number = match node.value() {
        Value::Text(text) if ["inf", "infinity"].contains(&&text.to_lowercase()[..]) => Some(f64::INFINITY),
        value => value.as_number(),
    };
    number.filter(|x| range.contains(*x)).map_or_else(|| refuse(node, kind, path, problems), Value::Number)
}

/// Reports that `node` is not of `kind`.
pub fn refuse(node: &Node, kind: &Kind, path: &str, problems: &mut Problems) -> Value {
    let found = match &node.content {
        _ if node.is_null() => "empty".to_owned(),
        Content::Scalar { text, .. } => format!("`{}`", text.chars().take(60).collect::<String>()),
        Content::List(_) => "a list".to_owned(),
        Content::Map(entries) => format!("a map of {}", entries.len()),
    };
    let subject = if path.is_empty() { "the file".to_owned() } else { format!("`{path}`") };
    problems.refuse(path);
    let problem = problems.add(node.span, format!("{subject} must be {}, not {found}", describe(kind)));
    let is_number = |text: &str| text.parse::<f64>().is_ok();
    match (&node.content, kind) {
        (Content::Scalar { text, plain: false }, Kind::Number(_) | Kind::Integer(_)) if is_number(text) => {
            problem.help("remove the quotes")
        }
        (Content::Scalar { text, .. }, Kind::Number(_) | Kind::Integer(_))
            if !is_number(text) && is_number(&text.replace([',', '_', ' ', '−'], "")) =>
        {
            problem.help("write a number with a decimal point, a plain minus sign and no separator of thousands")
        }
        (Content::Scalar { text, .. }, Kind::List(_)) if !node.is_null() => problem.help(format!("write [{text}]")),
        _ => {}
    }
    Value::Null
}

/// The setting that `entry` gives, or an error with the nearest name.
fn setting<'a>(
    entry: &Entry,
    settings: &'a [Setting],
    what: &str,
    path: &str,
    problems: &mut Problems,
) -> Option<&'a Setting> {
    let found = settings.iter().find(|setting| setting.name == entry.key);
    if found.is_none()
        && let Some(meant) = problems.unknown(entry.key_span, what, &entry.key, &names(settings))
    {
        problems.refuse(&join(path, meant));
    }
    found
}

/// A key with nothing after its colon counts as absent.
fn record(entries: &[Entry], fields: &[Setting], path: &str, problems: &mut Problems) -> Values {
    let field = |entry: &Entry| {
        let field = setting(entry, fields, "key", path, problems).filter(|_| !entry.value.is_null())?;
        Some((field.name, typecheck(&entry.value, &field.kind, &join(path, field.name), problems)))
    };
    entries.iter().filter_map(field).collect()
}

fn variant(entry: &Entry, variants: &[Setting], path: &str, problems: &mut Problems) -> Value {
    let Some(variant) = setting(entry, variants, last_name(path), path, problems) else {
        problems.refuse(path);
        return Value::Null;
    };
    let value = match &variant.default {
        Some(default) if entry.value.is_null() => default.clone(),
        _ => typecheck(&entry.value, &variant.kind, &join(path, variant.name), problems),
    };
    Value::map([(variant.name, value)])
}
