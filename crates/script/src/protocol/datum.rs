//! What crosses between Quadrat and a program: JSON's values, with every number and with maps in order.

use quadrat_core::{Column, Data, Labels, Number, Value};
use quadrat_study::Written;

/// The column that holds data which are a bare vector.
pub const VECTOR_COLUMN: &str = "value";

#[derive(Clone, Debug, PartialEq)]
pub enum Datum {
    /// Also a missing value.
    Null,
    Flag(bool),
    Number(f64),
    /// A whole number of the manifest's that a language with integers must get as a float.
    WholeFloat(f64),
    Text(String),
    List(Vec<Datum>),
    Map(Vec<(String, Datum)>),
    Factor(Box<Factor>),
    /// An R object on its way from one R script to another.
    Bytes(Vec<u8>),
    /// A long vector on its way from an R model to a method in another language. Nothing else need know this form.
    Packed(Packed),
}

/// Numbers as R holds them, in a quarter of the memory of a list.
#[derive(Clone, Debug, PartialEq)]
pub struct Packed(pub Vec<f64>);

/// R tells NA from NaN by its lower word.
pub const NA_DOUBLE: f64 = f64::from_bits(0x7ff0_0000_0000_0000 | 1954);

impl Packed {
    /// None for a missing value.
    pub fn number(x: f64) -> Option<f64> {
        let is_missing = x.is_nan() && x.to_bits() as u32 == NA_DOUBLE.to_bits() as u32;
        (!is_missing).then_some(x)
    }

    pub fn numbers(&self) -> impl Iterator<Item = Option<f64>> {
        self.0.iter().copied().map(Self::number)
    }

    pub fn to_list(&self) -> Vec<Datum> {
        self.numbers().map(Datum::from).collect()
    }
}

/// A categorical column, with the order of its levels.
#[derive(Clone, Debug, PartialEq)]
pub struct Factor {
    /// One level, or a missing value, for each row.
    pub labels: Vec<Datum>,
    pub levels: Vec<Datum>,
    pub is_ordered: bool,
}

impl Datum {
    /// A map that has been read, or the factor that it spells: `{"$factor": [...], "levels": [...], "ordered": false}`.
    pub(super) fn from_entries(mut entries: Vec<(String, Self)>) -> Self {
        let has_list = |name| entries.iter().any(|(key, datum)| key == name && matches!(datum, Self::List(_)));
        if !has_list("$factor") || !has_list("levels") {
            return Self::Map(entries);
        }
        let is_ordered = entries.iter().any(|(key, datum)| key == "ordered" && *datum == Self::Flag(true));
        let mut take = |name| match entries.iter_mut().find(|(key, _)| key == name) {
            Some((_, Self::List(items))) => std::mem::take(items),
            _ => Vec::new(),
        };
        Self::Factor(Box::new(Factor { labels: take("$factor"), levels: take("levels"), is_ordered }))
    }

    /// Turns each packed vector in it into a list.
    pub(super) fn unpack(&mut self) {
        match self {
            Self::Packed(packed) => *self = Self::List(packed.to_list()),
            Self::List(items) => items.iter_mut().for_each(Self::unpack),
            Self::Map(entries) => entries.iter_mut().for_each(|(_, datum)| datum.unpack()),
            _ => {}
        }
    }

    pub fn map<'a>(entries: impl IntoIterator<Item = (&'a str, Self)>) -> Self {
        Self::Map(entries.into_iter().map(|(name, datum)| (name.to_owned(), datum)).collect())
    }

    pub fn get(&self, name: &str) -> Option<&Self> {
        self.entries().iter().find(|(key, _)| key == name).map(|(_, datum)| datum)
    }

    /// The entries of a map; none for anything else.
    pub fn entries(&self) -> &[(String, Self)] {
        if let Self::Map(entries) = self { entries } else { &[] }
    }

    /// A scalar as the text that R would show for it. None if it is missing.
    pub fn label(&self) -> Option<String> {
        match self {
            Self::Text(text) => Some(text.clone()),
            Self::Flag(flag) => Some(flag.to_string().to_uppercase()),
            other => other.number().filter(|x| !x.is_nan()).map(|x| Number(x).to_string()),
        }
    }

    pub fn text(&self) -> Option<&str> {
        if let Self::Text(text) = self { Some(text) } else { None }
    }

    /// The items of a list, or the labels of a factor; none for anything else.
    pub fn items(&self) -> &[Self] {
        match self {
            Self::List(items) => items,
            Self::Factor(factor) => &factor.labels,
            _ => &[],
        }
    }

    /// A flag counts as 0 or 1, and a missing value as NaN.
    pub fn number(&self) -> Option<f64> {
        match self {
            Self::Null => Some(f64::NAN),
            Self::Flag(flag) => Some(f64::from(*flag)),
            Self::Number(x) | Self::WholeFloat(x) => Some(*x),
            _ => None,
        }
    }

    /// The class of a value that an adapter could not send.
    pub fn class(&self) -> Option<&str> {
        self.get("$object")?.text()
    }

    /// The class of the first value in it that an adapter could not send.
    pub fn unsent(&self) -> Option<&str> {
        match self {
            Self::Map(entries) => self.class().or_else(|| entries.iter().find_map(|(_, datum)| datum.unsent())),
            other => other.items().iter().find_map(Self::unsent),
        }
    }

    /// What it is, for a message.
    pub fn describe(&self) -> String {
        match self {
            Self::Null => "nothing".into(),
            Self::Flag(_) | Self::Number(_) | Self::WholeFloat(_) => "a number without a name".into(),
            Self::Text(text) => format!("the text {:?}", text.chars().take(40).collect::<String>()),
            Self::List(items) if items.is_empty() => "an empty vector".into(),
            Self::List(items) => format!("{} values without names", items.len()),
            Self::Packed(Packed(numbers)) => format!("{} values without names", numbers.len()),
            Self::Map(entries) if entries.is_empty() => "an empty list".into(),
            Self::Map(_) => self.class().map_or("named values".into(), |class| format!("an object of class `{class}`")),
            Self::Factor(_) => "a factor".into(),
            Self::Bytes(_) => "bytes".into(),
        }
    }

    fn is_vector(&self) -> bool {
        matches!(self, Self::List(_) | Self::Factor(_))
    }

    /// The number of rows, if it is a map of equally long lists of scalars.
    pub fn rows(&self) -> Option<usize> {
        let Self::Map(columns) = self else { return None };
        let rows = columns.first()?.1.items().len();
        let is_scalar = |value: &Self| matches!(value, Self::Null | Self::Flag(_) | Self::Number(_) | Self::Text(_));
        let is_column =
            |column: &Self| column.is_vector() && column.items().len() == rows && column.items().iter().all(is_scalar);
        columns.iter().all(|(_, column)| is_column(column)).then_some(rows)
    }

    /// As a table, if it is one, a vector, or named scalars, which make one row.
    pub fn into_data(self) -> Option<Data> {
        let column = |datum: Self| if datum.is_vector() { datum } else { Self::List(vec![datum]) };
        let columns = match self {
            _ if self.class().is_some() => return None,
            Self::Map(entries) => entries,
            vector => vec![(VECTOR_COLUMN.to_owned(), vector)],
        };
        let table = Self::Map(columns.into_iter().map(|(name, datum)| (name, column(datum))).collect());
        let (Some(_), Self::Map(columns)) = (table.rows(), table) else { return None };
        Some(columns.into_iter().fold(Data::new(), |data, (name, values)| {
            let is_logical = values.items().iter().all(|value| matches!(value, Self::Flag(_) | Self::Null));
            if let Some(numbers) = values.items().iter().map(|value| value.number().filter(|_| !is_logical)).collect() {
                return data.with_numbers(name, numbers);
            }
            let names: Vec<String> = values.items().iter().map(|value| value.label().unwrap_or_default()).collect();
            data.with_labels(name, Labels::from_names(names.iter().map(String::as_str)))
        }))
    }
}

impl From<&str> for Datum {
    fn from(text: &str) -> Self {
        Self::Text(text.to_owned())
    }
}

impl From<Option<f64>> for Datum {
    fn from(number: Option<f64>) -> Self {
        number.map_or(Self::Null, Self::Number)
    }
}

impl From<&Written> for Datum {
    fn from(value: &Written) -> Self {
        match value {
            Written::Scalar(Value::Flag(flag)) => Self::Flag(*flag),
            Written::Scalar(Value::Number(x)) => Self::Number(*x),
            Written::Scalar(Value::Text(text)) => Self::Text(text.clone()),
            Written::Scalar(_) => Self::Null,
            Written::WholeFloat(x) => Self::WholeFloat(*x),
            Written::List(items) => Self::List(items.iter().map(Self::from).collect()),
            Written::Map(entries) => Self::map(entries.iter().map(|(name, value)| (name.as_str(), value.into()))),
        }
    }
}

impl From<&Data> for Datum {
    fn from(data: &Data) -> Self {
        let values = |column: &Column| match column {
            Column::Numbers(values) => values.iter().map(|&x| Some(x).filter(|x| !x.is_nan()).into()).collect(),
            Column::Labels(labels) => (0..labels.codes.len()).map(|row| labels.name(row).into()).collect(),
            _ => Vec::new(),
        };
        Self::map(data.columns().map(|(name, column)| (name, Self::List(values(column)))))
    }
}
