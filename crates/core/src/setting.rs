//! What a parameter or option may be. Validation, `quadrat models` and the JSON Schema all read this.

use std::fmt;
use std::ops::Bound;

use crate::value::{list_index, splits};
use crate::{Number, Value, Values};

/// The numbers that a setting allows. Infinity is allowed only by `at_most(f64::INFINITY)` and its mirror.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Range {
    /// The lower end.
    pub low: Bound<f64>,
    /// The upper end.
    pub high: Bound<f64>,
}

impl Range {
    /// Every finite number.
    pub const ANY: Self = Self { low: Bound::Unbounded, high: Bound::Unbounded };
    /// Every finite number above 0.
    pub const POSITIVE: Self = Self::ANY.above(0.0);
    /// Every finite number from 0.
    pub const NON_NEGATIVE: Self = Self::ANY.at_least(0.0);

    /// From `low` to `high`, both included.
    pub const fn between(low: f64, high: f64) -> Self {
        Self::ANY.at_least(low).at_most(high)
    }

    /// With the lower end `low`, excluded.
    pub const fn above(self, low: f64) -> Self {
        Self { low: Bound::Excluded(low), ..self }
    }

    /// With the lower end `low`, included.
    pub const fn at_least(self, low: f64) -> Self {
        Self { low: Bound::Included(low), ..self }
    }

    /// With the upper end `high`, excluded.
    pub const fn below(self, high: f64) -> Self {
        Self { high: Bound::Excluded(high), ..self }
    }

    /// With the upper end `high`, included.
    pub const fn at_most(self, high: f64) -> Self {
        Self { high: Bound::Included(high), ..self }
    }

    /// Whether `x` is allowed.
    pub fn contains(&self, x: f64) -> bool {
        let finite = |bound, end| if bound == Bound::Unbounded { Bound::Excluded(end) } else { bound };
        std::ops::RangeBounds::contains(&(finite(self.low, f64::NEG_INFINITY), finite(self.high, f64::INFINITY)), &x)
    }
}

/// Such as `> 0 and ≤ 1`; empty where there is no finite end.
impl fmt::Display for Range {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let end = |bound, included: &str, excluded: &str| match bound {
            Bound::Included(x) if f64::is_finite(x) => Some(format!("{included} {}", Number(x))),
            Bound::Excluded(x) => Some(format!("{excluded} {}", Number(x))),
            _ => None,
        };
        let ends: Vec<_> = [end(self.low, "≥", ">"), end(self.high, "≤", "<")].into_iter().flatten().collect();
        f.write_str(&ends.join(" and "))
    }
}

/// The shape of a setting's value.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Kind {
    /// A number.
    Number(Range),
    /// A whole number.
    Integer(Range),
    /// `true` or `false`.
    Flag,
    /// Any text.
    Text,
    /// One of these words.
    Choice(Vec<&'static str>),
    /// A list of any length.
    List(Box<Kind>),
    /// A map with these entries.
    Record(Vec<Setting>),
    /// A map with exactly one of these entries, such as `{gamma: {shape: 2, scale: 1}}`.
    /// A bare name stands for an entry that is an empty record: `gamma` is read as `{gamma: {}}`.
    OneOf(Vec<Setting>),
    /// The first of these that has the value's shape (scalar, list or map).
    Either(Vec<Kind>),
    /// The path of a table with these numeric columns. The model gets a map from column to list of numbers.
    Table(Vec<&'static str>),
    /// Anything.
    Any,
    /// A map with any names, each with a value of this kind. A name may hold dots.
    #[doc(hidden)]
    Map(Box<Kind>),
    /// The path of a raster. The model gets the lists `x`, `y` and `value`, and for a factor `levels`.
    /// They take the place of the path or, if the path is the entry `file` of a record, of that whole record.
    #[doc(hidden)]
    Raster,
    /// The path of a region's boundary, as an entry of a `OneOf`. The model gets the entry `rings` in its place.
    #[doc(hidden)]
    Boundary,
}

impl Kind {
    /// A list of `item`s.
    pub fn list(item: Kind) -> Self {
        Self::List(Box::new(item))
    }

    /// A map from any names to `item`s.
    #[doc(hidden)]
    pub fn map(item: Kind) -> Self {
        Self::Map(Box::new(item))
    }

    /// Whether a value of this kind can hold anything at the dotted `path`.
    pub(crate) fn declares(&self, path: &str) -> bool {
        let (head, rest) = path.split_once('.').map_or((path, None), |(head, rest)| (head, Some(rest)));
        let declares_rest = |inner: &Kind| rest.is_none_or(|rest| inner.declares(rest));
        let declares_column =
            |columns: &[&str]| columns.contains(&head) && rest.is_none_or(|row| list_index(row).is_some());
        match self {
            Self::Record(settings) | Self::OneOf(settings) => {
                settings.iter().any(|setting| setting.name == head && declares_rest(&setting.kind))
            }
            Self::List(item) => list_index(head).is_some() && declares_rest(item),
            Self::Map(item) => {
                rest.is_none() || !item.is_compound() || splits(path).any(|(_, rest)| item.declares(rest))
            }
            Self::Table(columns) => declares_column(columns),
            Self::Raster => declares_column(&["x", "y", "value", "levels"]),
            Self::Either(kinds) => kinds.iter().any(|kind| kind.declares(path)),
            Self::Any => true,
            Self::Number(_) | Self::Integer(_) | Self::Flag | Self::Text | Self::Choice(_) | Self::Boundary => false,
        }
    }

    /// Whether a path can lead inside a value of this kind.
    #[doc(hidden)]
    pub fn is_compound(&self) -> bool {
        match self {
            Self::Record(_) | Self::OneOf(_) | Self::List(_) | Self::Map(_) | Self::Any => true,
            Self::Either(kinds) => kinds.iter().any(Self::is_compound),
            _ => false,
        }
    }
}

/// A parameter of a model, or an option of an estimator.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Setting {
    /// Its key in a manifest.
    pub name: &'static str,
    /// One line on what it means.
    pub doc: &'static str,
    /// What it may be.
    pub kind: Kind,
    /// Its value where the manifest gives none.
    pub default: Option<Value>,
    /// Whether it may be absent without a default.
    pub optional: bool,
    /// Whether it only bounds the work, and so does not enter the seed.
    pub limit: bool,
}

impl Setting {
    /// A setting that a study must give.
    pub fn new(name: &'static str, kind: Kind, doc: &'static str) -> Self {
        Self { name, doc, kind, default: None, optional: false, limit: false }
    }

    /// A number that a study must give.
    pub fn number(name: &'static str, range: Range, doc: &'static str) -> Self {
        Self::new(name, Kind::Number(range), doc)
    }

    /// With a default, written in full: `{gamma: {...}}` for an alternative, not a bare name.
    pub fn default(self, value: impl Into<Value>) -> Self {
        Self { default: Some(value.into()), ..self }
    }

    /// Allowed to be absent.
    pub fn optional(self) -> Self {
        Self { optional: true, ..self }
    }

    /// Marked as a bound on the work, such as the most objects alive. It does not enter the seed.
    pub fn limit(self) -> Self {
        Self { limit: true, ..self }
    }

    /// The defaults of `settings`: what an estimator gets from a manifest that sets no option.
    pub fn defaults(settings: &[Setting]) -> Values {
        settings.iter().filter_map(|setting| Some((setting.name, setting.default.clone()?))).collect()
    }
}
