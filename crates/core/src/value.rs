//! The values of parameters and options.

use std::collections::BTreeMap;
use std::fmt::{self, Write};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{Invalid, Kind, Number, Setting};

/// The value of one parameter or option. It displays as JSON.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Value {
    /// Nothing.
    Null,
    /// `true` or `false`.
    Flag(bool),
    /// Any number: `1` and `1.0` are one value.
    Number(#[serde(with = "extended")] f64),
    /// A word or a text.
    Text(String),
    /// A list.
    List(Vec<Value>),
    /// Named values.
    Map(Values),
}

/// JSON has no infinities or NaN, so they are stored as `{"$number": "inf"}`.
mod extended {
    use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error};

    #[derive(Serialize, Deserialize)]
    #[serde(untagged)]
    enum Stored {
        Finite(f64),
        Other {
            #[serde(rename = "$number")]
            text: String,
        },
    }

    pub fn serialize<S: Serializer>(x: &f64, to: S) -> Result<S::Ok, S::Error> {
        if x.is_finite() { Stored::Finite(*x) } else { Stored::Other { text: x.to_string() } }.serialize(to)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<f64, D::Error> {
        match Stored::deserialize(from)? {
            Stored::Finite(x) => Ok(x),
            Stored::Other { text } => text.parse().map_err(D::Error::custom),
        }
    }
}

impl Value {
    /// A map with these entries.
    pub fn map<'a>(entries: impl IntoIterator<Item = (&'a str, Value)>) -> Self {
        Self::Map(entries.into_iter().collect())
    }

    /// The number, if this is one.
    pub fn as_number(&self) -> Option<f64> {
        if let Self::Number(x) = self { Some(*x) } else { None }
    }

    /// The text, if this is one.
    pub fn as_text(&self) -> Option<&str> {
        if let Self::Text(text) = self { Some(text) } else { None }
    }

    /// The items, if this is a list.
    pub fn as_list(&self) -> Option<&[Value]> {
        if let Self::List(items) = self { Some(items) } else { None }
    }

    /// The numbers, if this is a list of them.
    pub fn as_numbers(&self) -> Option<Vec<f64>> {
        self.as_list()?.iter().map(Value::as_number).collect()
    }

    /// The entries, if this is a map.
    pub fn as_map(&self) -> Option<&Values> {
        if let Self::Map(values) = self { Some(values) } else { None }
    }

    /// As a cell or a label shows it: text bare, an alternative with no settings by its name, a compound as JSON.
    #[doc(hidden)]
    pub fn label(&self) -> String {
        let bare = |values: &Values| match values.iter().collect::<Vec<_>>()[..] {
            [(name, Self::Map(inner))] if inner.is_empty() => Some(name.to_owned()),
            _ => None,
        };
        match self {
            Self::Null => String::new(),
            Self::Number(x) => Number(*x).to_string(),
            Self::Text(text) => text.clone(),
            other => other.as_map().and_then(bare).unwrap_or_else(|| other.to_string()),
        }
    }

    fn get(&self, path: &str) -> Option<&Value> {
        match self {
            Self::Map(values) => values.get(path),
            Self::List(items) => match path.split_once('.') {
                Some((index, rest)) => items.get(list_index(index)?)?.get(rest),
                None => items.get(list_index(path)?),
            },
            _ => None,
        }
    }

    fn set(&mut self, path: &str, value: Option<Value>) {
        let (head, rest) = path.split_once('.').map_or((path, None), |(head, rest)| (head, Some(rest)));
        match self {
            Self::Map(values) => values.put(path, value),
            Self::List(items) => match (list_index(head).and_then(|i| items.get_mut(i)), rest) {
                (Some(item), Some(rest)) => item.set(rest, value),
                (Some(item), None) => *item = value.unwrap_or(Self::Null),
                (None, _) => {}
            },
            _ if value.is_some() => {
                *self = Self::Map(Values::new());
                self.set(path, value);
            }
            _ => {}
        }
    }
}

/// The index that a step of a path names. Paths count a list's items from 1.
pub(crate) fn list_index(step: &str) -> Option<usize> {
    step.parse::<usize>().ok()?.checked_sub(1)
}

/// Each way to part `path` at a dot into a name and the rest, from the shortest name on.
pub(crate) fn splits(path: &str) -> impl Iterator<Item = (&str, &str)> {
    path.match_indices('.').map(|(dot, _)| (&path[..dot], &path[dot + 1..]))
}

impl From<f64> for Value {
    fn from(x: f64) -> Self {
        Self::Number(x)
    }
}

impl From<bool> for Value {
    fn from(flag: bool) -> Self {
        Self::Flag(flag)
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::Text(text.to_owned())
    }
}

impl<T: Into<Value>, const N: usize> From<[T; N]> for Value {
    fn from(items: [T; N]) -> Self {
        Self::List(items.into_iter().map(Into::into).collect())
    }
}

impl<T: Into<Value>> From<Vec<T>> for Value {
    fn from(items: Vec<T>) -> Self {
        Self::List(items.into_iter().map(Into::into).collect())
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => f.write_str("null"),
            Self::Flag(flag) => write!(f, "{flag}"),
            Self::Number(x) if x.is_finite() => write!(f, "{}", Number(*x)),
            Self::Number(x) => write!(f, "\"{x}\""),
            Self::Text(text) => write_quoted(f, text),
            Self::List(items) => {
                f.write_char('[')?;
                for (i, item) in items.iter().enumerate() {
                    write!(f, "{}{item}", if i > 0 { "," } else { "" })?;
                }
                f.write_char(']')
            }
            Self::Map(values) => write!(f, "{values}"),
        }
    }
}

fn write_quoted(f: &mut fmt::Formatter<'_>, text: &str) -> fmt::Result {
    f.write_char('"')?;
    for c in text.chars() {
        match c {
            '"' | '\\' => write!(f, "\\{c}")?,
            c if c < ' ' => write!(f, "\\u{:04x}", c as u32)?,
            c => f.write_char(c)?,
        }
    }
    f.write_char('"')
}

/// Named values, in the order of their names.
///
/// Every getter takes a dotted path, such as `lifetime.gamma.shape` or `types.2.beta` (lists count from 1).
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Values {
    #[expect(clippy::box_collection, reason = "it keeps `Value` small, and a table holds millions of those")]
    entries: Box<BTreeMap<String, Value>>,
    /// The settings that may be looked up, if [`Values::strict`] has limited them.
    #[serde(skip)]
    declared: Option<Arc<Kind>>,
}

impl Values {
    /// No values.
    pub fn new() -> Self {
        Self::default()
    }

    /// For tests: makes every getter panic at a path that `settings` do not declare.
    ///
    /// A getter cannot otherwise tell a misspelt name from an optional setting that is absent.
    #[doc(hidden)]
    pub fn strict(self, settings: Vec<Setting>) -> Self {
        Self { declared: Some(Arc::new(Kind::Record(settings))), ..self }
    }

    /// Whether there are no values.
    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// The names and values at the top level.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.entries.iter().map(|(name, value)| (name.as_str(), value))
    }

    /// The value at `path`, unless it is absent or null.
    pub fn get(&self, path: &str) -> Option<&Value> {
        if let Some(declared) = &self.declared {
            assert!(declared.declares(path), "`{path}` is looked up, but no such setting is declared");
        }
        let nested = || splits(path).find_map(|(head, rest)| self.entries.get(head)?.get(rest));
        self.entries.get(path).or_else(nested).filter(|value| **value != Value::Null)
    }

    /// Puts `value` at `path`, and makes the maps that lead to it.
    pub fn set(&mut self, path: &str, value: impl Into<Value>) {
        self.put(path, Some(value.into()));
    }

    /// As [`Values::set`], but it never replaces a number by a map. So `beta.a.b` becomes the entry `a.b` of `beta` if
    /// `beta.a` is a number.
    #[doc(hidden)]
    pub fn set_beside(&mut self, path: &str, value: Value) {
        for (parent, name) in splits(path) {
            if let Some(Value::Map(map)) = self.get(parent)
                && splits(name).any(|(head, _)| matches!(map.entries.get(head), Some(Value::Number(_))))
            {
                let mut map = map.clone();
                map.insert(name, value);
                return self.set(parent, Value::Map(map));
            }
        }
        self.set(path, value);
    }

    /// Puts `value` under `name`, taken as it is, dots and all.
    #[doc(hidden)]
    pub fn insert(&mut self, name: &str, value: Value) {
        self.entries.insert(name.to_owned(), value);
    }

    /// Removes the value at `path`. An item of a list becomes null, so the others keep their indices.
    pub fn remove(&mut self, path: &str) {
        self.put(path, None);
    }

    fn put(&mut self, path: &str, value: Option<Value>) {
        // A name may hold dots, so the path goes where it finds a value, or else through the longest name that exists.
        let nested = splits(path)
            .find(|(head, rest)| self.entries.get(*head).is_some_and(|inner| inner.get(rest).is_some()))
            .or_else(|| splits(path).filter(|(head, _)| self.entries.contains_key(*head)).last())
            .or_else(|| path.split_once('.'))
            .filter(|_| !self.entries.contains_key(path));
        match (nested, value) {
            (None, Some(value)) => drop(self.entries.insert(path.to_owned(), value)),
            (None, None) => drop(self.entries.remove(path)),
            (Some((head, _)), None) if !self.entries.contains_key(head) => {}
            (Some((head, rest)), value) => self.entries.entry(head.to_owned()).or_insert(Value::Null).set(rest, value),
        }
    }

    fn require<'a, T>(&'a self, path: &str, what: &str, read: impl Fn(&'a Value) -> Option<T>) -> Result<T, Invalid> {
        let value = self.get(path).ok_or_else(|| Invalid::new(path, format!("`{path}` must be given")))?;
        read(value).ok_or_else(|| Invalid::new(path, format!("`{path}` must be {what}")))
    }

    /// The number at `path`.
    pub fn number(&self, path: &str) -> Result<f64, Invalid> {
        self.require(path, "a number", Value::as_number)
    }

    /// The whole number at `path`.
    pub fn count(&self, path: &str) -> Result<usize, Invalid> {
        let whole = |value: &Value| value.as_number().filter(|x| *x >= 0.0 && x.fract() == 0.0);
        self.require(path, "a whole number", whole).map(|x| x as usize)
    }

    /// The flag at `path`.
    pub fn flag(&self, path: &str) -> Result<bool, Invalid> {
        self.require(path, "true or false", |value| if let Value::Flag(flag) = value { Some(*flag) } else { None })
    }

    /// The word or text at `path`.
    pub fn text(&self, path: &str) -> Result<&str, Invalid> {
        self.require(path, "a word", Value::as_text)
    }

    /// The list at `path`.
    pub fn list(&self, path: &str) -> Result<&[Value], Invalid> {
        self.require(path, "a list", Value::as_list)
    }

    /// The list of numbers at `path`.
    pub fn numbers(&self, path: &str) -> Result<Vec<f64>, Invalid> {
        self.require(path, "a list of numbers", Value::as_numbers)
    }

    /// Which alternative of a [`Kind::OneOf`](crate::Kind::OneOf) stands at `path`.
    pub fn variant(&self, path: &str) -> Result<&str, Invalid> {
        self.require(path, "a map with one key", |value| match &value.as_map()?.entries {
            entries if entries.len() == 1 => entries.keys().next().map(String::as_str),
            _ => None,
        })
    }
}

/// Names are taken as they are, dots and all.
impl<S: Into<String>> FromIterator<(S, Value)> for Values {
    fn from_iter<I: IntoIterator<Item = (S, Value)>>(entries: I) -> Self {
        let entries = entries.into_iter().map(|(name, value)| (name.into(), value)).collect();
        Self { entries: Box::new(entries), declared: None }
    }
}

impl PartialEq for Values {
    fn eq(&self, other: &Self) -> bool {
        self.entries == other.entries
    }
}

impl fmt::Debug for Values {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Values").field(&self.entries).finish()
    }
}

impl fmt::Display for Values {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_char('{')?;
        for (i, (name, value)) in self.iter().enumerate() {
            f.write_str(if i > 0 { "," } else { "" })?;
            write_quoted(f, name)?;
            write!(f, ":{value}")?;
        }
        f.write_char('}')
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn paths_reach_into_maps_and_lists() {
        let mut values = Values::new();
        values.set("law.gamma.shape", 2.0);
        values.set("types", vec![Value::map([("beta", 1.0.into())]), 3.0.into()]);
        values.set("types.1.beta", 1e-9);
        values.remove("types.2");
        values.remove("absent.too");
        assert_eq!(values.to_string(), r#"{"law":{"gamma":{"shape":2}},"types":[{"beta":1e-9},null]}"#);
        assert_eq!(values.variant("law"), Ok("gamma"));
        assert_eq!(values.number("types.2").unwrap_err().message, "`types.2` must be given");
    }

    #[test]
    fn paths_reach_through_names_with_dots_and_spaces() {
        let levels = Value::map([("1", 1.0.into()), ("1.5", 2.0.into()), ("St. John", 3.0.into())]);
        let mut values = Values::from_iter([("beta", Value::map([("soil", 4.0.into()), ("soil.type", levels)]))]);
        assert_eq!(values.number("beta.soil.type.St. John"), Ok(3.0));
        values.set("beta.soil.type.1.5", 5.0);
        values.set("beta.soil.type.wet clay", 6.0);
        values.remove("beta.soil.type.St. John");
        assert_eq!(values.to_string(), r#"{"beta":{"soil":4,"soil.type":{"1":1,"1.5":5,"wet clay":6}}}"#);
    }

    fn declared_settings() -> Vec<Setting> {
        let rate = || Setting::number("rate", crate::Range::ANY, "");
        let law = Kind::OneOf(vec![Setting::new("gamma", Kind::Record(vec![rate()]), "")]);
        vec![
            rate(),
            Setting::new("law", Kind::Either(vec![Kind::Text, law]), ""),
            Setting::new("types", Kind::list(Kind::Record(vec![rate()])), ""),
            Setting::new("raster", Kind::Table(vec!["x"]), ""),
            Setting::new("extra", Kind::Any, ""),
        ]
    }

    #[test]
    fn strict_values_allow_only_declared_paths() {
        let strict = Values::new().strict(declared_settings());
        for path in ["rate", "law", "law.gamma.rate", "types.2", "types.2.rate", "raster.x", "raster.x.1", "extra.a.b"]
        {
            assert_eq!(strict.get(path), None);
        }
        for path in ["rat", "rate.x", "law.gama", "law.gamma.rat", "types.rate", "types.0", "types.1.rat", "raster.y"] {
            let message = crate::guarded(|| strict.clone().number(path).unwrap_or(0.0)).unwrap_err();
            assert!(message.contains(&format!("`{path}` is looked up")), "{message}");
            assert_eq!(Values::new().get(path), None);
        }
    }
}
