//! What a script can see of a value besides its meaning: the order of a map's keys, whether a number is a float, and
//! the sign of a zero.
//!
//! Seeds and built-in models ignore all three, so [`Values`] keeps none. A [`Spelling`] holds them on the side.

use std::collections::{BTreeSet, HashMap};
use std::fmt;

use quadrat_core::{Number, Value, Values};

use crate::typecheck::join;
use crate::yaml::Node;

/// A value as a script gets it. It displays as JSON.
#[derive(Clone, Debug, PartialEq)]
pub enum Written {
    /// Anything but a list, a map or a whole number that is a float.
    Scalar(Value),
    /// A whole number that a language with integers must still get as a float.
    WholeFloat(f64),
    List(Vec<Written>),
    Map(Vec<(String, Written)>),
}

impl Written {
    pub fn number(number: f64, is_float: bool) -> Self {
        // From 1e16 on, numbers are written with an exponent, which makes them floats anyway.
        if is_float && number.fract() == 0.0 && number.abs() < 1e16 {
            Self::WholeFloat(number)
        } else {
            Self::Scalar(Value::Number(number))
        }
    }

    /// Gives a map this entry, as its last.
    pub fn set(&mut self, name: &str, value: Self) {
        if let Self::Map(entries) = self {
            entries.retain(|(key, _)| key != name);
            entries.push((name.to_owned(), value));
        }
    }
}

impl fmt::Display for Written {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Scalar(value) => write!(f, "{value}"),
            Self::WholeFloat(number) => write!(f, "{}.0", Number(*number)),
            Self::List(items) => write!(f, "[{}]", Vec::from_iter(items.iter().map(Self::to_string)).join(",")),
            Self::Map(entries) => {
                let entry = |(name, value): &(String, Self)| format!("{}:{value}", Value::from(name.as_str()));
                write!(f, "{{{}}}", Vec::from_iter(entries.iter().map(entry)).join(","))
            }
        }
    }
}

/// How the manifest wrote a scenario's parameters or a method's options.
#[derive(Clone, Debug, Default)]
pub struct Spelling {
    /// For the dotted path of each key, a number that rises in the order of writing.
    ranks: HashMap<String, usize>,
    next_rank: usize,
    /// The paths whose numbers are floats. They leave out positions in lists, so one float decides for its list.
    floats: BTreeSet<String>,
    /// The paths at which a zero has a minus sign.
    negative_zeros: BTreeSet<String>,
}

impl Spelling {
    /// Gives each key of the map `node` its place in the order, unless it has one.
    ///
    /// With `dots_nest`, a dotted key is a path into maps. Otherwise it may be a name with a dot in it.
    pub fn add_keys(&mut self, node: &Node, dots_nest: bool) {
        for entry in node.entries() {
            for (dot, _) in entry.key.match_indices('.').filter(|_| dots_nest) {
                self.add_key(&entry.key[..dot]);
            }
            self.add_key(&entry.key);
        }
    }

    fn add_key(&mut self, path: &str) {
        self.ranks.entry(path.to_owned()).or_insert(self.next_rank);
        self.next_rank += 1;
    }

    /// Notes the value that the manifest gives at `path`. It replaces any value that was there.
    pub fn add_value(&mut self, path: &str, node: &Node) {
        self.add_floats(path, node, is_float);
        self.add_inner_keys(path, node);
        self.forget_signs(path);
        self.negative_zeros.extend(negative_zeros(path, node));
    }

    fn forget_signs(&mut self, path: &str) {
        let is_within =
            |inner: &str| inner.strip_prefix(path).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'));
        self.negative_zeros.retain(|inner| !is_within(inner));
    }

    fn add_inner_keys(&mut self, path: &str, node: &Node) {
        for entry in node.entries() {
            let inner = join(path, &entry.key);
            self.ranks.remove(&inner);
            self.add_key(&inner);
            self.add_inner_keys(&inner, &entry.value);
        }
        for (position, item) in (1..).zip(node.items()).filter(|(_, item)| item.text().is_none()) {
            self.add_inner_keys(&format!("{path}.{position}"), item);
        }
    }

    /// Notes the values of one axis of a grid, as a list or as `{from, to, by}`. One float decides for all.
    pub fn add_axis(&mut self, path: &str, axis: &Node) {
        self.forget_signs(path);
        let range = ["from", "by"].into_iter().filter_map(|key| axis.get(key));
        for node in range.chain(axis.entries().is_empty().then_some(axis)) {
            self.add_floats(path, node, is_float);
        }
    }

    /// Notes a value that another row of scenarios gives. A fraction there makes the numbers at its path floats here.
    pub fn add_fractions(&mut self, path: &str, node: &Node) {
        self.add_floats(path, node, |node| node.value().as_number().is_some_and(is_fraction));
    }

    fn add_floats(&mut self, path: &str, node: &Node, counts: fn(&Node) -> bool) {
        if node.text().is_some() && counts(node) {
            self.floats.insert(without_positions(path));
        }
        for item in node.items() {
            self.add_floats(path, item, counts);
        }
        for entry in node.entries() {
            self.add_floats(&join(path, &entry.key), &entry.value, counts);
        }
    }

    /// Whether the numbers at `path` are floats.
    pub fn is_float(&self, path: &str) -> bool {
        !self.floats.is_empty() && self.floats.contains(&without_positions(path))
    }

    /// `values` as they were written, for a language that tells integers from floats or for one that does not.
    ///
    /// Keys that the manifest did not write, such as those with defaults, come last.
    pub fn arrange(&self, values: &Values, has_integers: bool) -> Written {
        self.arrange_map("", values, has_integers)
    }

    fn arrange_map(&self, path: &str, values: &Values, has_integers: bool) -> Written {
        let mut entries = Vec::from_iter(values.iter().map(|(name, value)| (name, join(path, name), value)));
        entries.sort_by_key(|(_, inner, _)| self.ranks.get(inner).copied().unwrap_or(usize::MAX));
        let arranged = entries.into_iter().map(|(name, inner, value)| {
            let is_float = has_integers && (self.is_float(&inner) || holds_fraction(value));
            (name.to_owned(), self.arrange_value(&inner, value, is_float, has_integers))
        });
        Written::Map(arranged.collect())
    }

    fn arrange_value(&self, path: &str, value: &Value, is_float: bool, has_integers: bool) -> Written {
        match value {
            // An integer has no negative zero.
            Value::Number(0.0) if self.negative_zeros.contains(path) && (is_float || !has_integers) => {
                Written::number(-0.0, is_float)
            }
            Value::Number(number) => Written::number(*number, is_float),
            Value::Map(values) => self.arrange_map(path, values, has_integers),
            Value::List(items) => {
                let arranged = (1..).zip(items).map(|(position, item): (usize, _)| match item {
                    Value::Number(number) if *number != 0.0 => Written::number(*number, is_float),
                    _ => self.arrange_value(&format!("{path}.{position}"), item, is_float, has_integers),
                });
                Written::List(arranged.collect())
            }
            other => Written::Scalar(other.clone()),
        }
    }
}

/// The paths of the zeros with a minus sign in the value `node`, which stands at `path`.
pub fn negative_zeros(path: &str, node: &Node) -> Vec<String> {
    if let Some(text) = node.text() {
        let is_negative_zero = text.starts_with('-') && node.value().as_number() == Some(0.0);
        return Vec::from_iter(is_negative_zero.then(|| path.to_owned()));
    }
    let items = (1_usize..).zip(node.items()).map(|(position, item)| (format!("{path}.{position}"), item));
    let entries = node.entries().iter().map(|entry| (join(path, &entry.key), &entry.value));
    items.chain(entries).flat_map(|(inner, node)| negative_zeros(&inner, node)).collect()
}

fn without_positions(path: &str) -> String {
    Vec::from_iter(path.split('.').filter(|step| step.parse::<usize>().is_err())).join(".")
}

fn is_fraction(number: f64) -> bool {
    number.is_finite() && number.fract() != 0.0
}

fn holds_fraction(value: &Value) -> bool {
    value.as_number().is_some_and(is_fraction) || value.as_list().is_some_and(|items| items.iter().any(holds_fraction))
}

/// `0.5`, `1.0` and `1.0e3` are floats. `100`, `1e3` and `2.5e3` are ways to write a count.
fn is_float(node: &Node) -> bool {
    let Some(number) = node.value().as_number().filter(|number| number.is_finite()) else { return false };
    let mantissa = node.text().and_then(|text| text.split(['e', 'E']).next()).unwrap_or_default();
    let has_zero_decimals =
        mantissa.split_once('.').is_some_and(|(_, digits)| digits.bytes().all(|digit| digit == b'0'));
    is_fraction(number) || has_zero_decimals
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::problems::Problems;

    fn arranged(text: &str, has_integers: bool) -> String {
        let node = crate::yaml::parse(text, &mut Problems::default()).unwrap();
        let mut spelling = Spelling::default();
        spelling.add_keys(&node, false);
        node.entries().iter().for_each(|entry| spelling.add_value(&entry.key, &entry.value));
        spelling.arrange(node.value().as_map().unwrap(), has_integers).to_string()
    }

    #[test]
    fn a_number_is_a_float_if_it_or_its_list_is_written_so() {
        let text = "{a: 1.0, b: 100, c: 1e3, d: 2.5e3, e: 1.0e3, f: [1, 0.5], g: [[1], [2.]], h: [3, .inf], i: 5e-1}";
        let expected =
            r#"{"a":1.0,"b":100,"c":1000,"d":2500,"e":1000.0,"f":[1.0,0.5],"g":[[1.0],[2.0]],"h":[3,"inf"],"i":0.5}"#;
        assert_eq!(arranged(text, true), expected);
        assert_eq!(arranged("{a: 1.0, f: [1, 0.5]}", false), r#"{"a":1,"f":[1,0.5]}"#);
    }

    #[test]
    fn a_zero_keeps_its_sign_unless_it_is_an_integer() {
        let text = "{a: -0.0, b: -0, c: [0.0, -0.0], d: {e: [[-0.0]], f: 0.0}}";
        assert_eq!(arranged(text, true), r#"{"a":-0.0,"b":0,"c":[0.0,-0.0],"d":{"e":[[-0.0]],"f":0.0}}"#);
        assert_eq!(arranged(text, false), r#"{"a":-0,"b":-0,"c":[0,-0],"d":{"e":[[-0]],"f":0}}"#);
    }

    #[test]
    fn each_map_keeps_its_own_order_and_each_key_its_own_kind() {
        let text = "{z: [{p: 0.5, n: 10}, {n: 20, p: 1}], a: {y: 1, x: {c: 2, b: 3}}}";
        let expected = r#"{"z":[{"p":0.5,"n":10},{"n":20,"p":1.0}],"a":{"y":1,"x":{"c":2,"b":3}}}"#;
        assert_eq!(arranged(text, true), expected);
    }
}
