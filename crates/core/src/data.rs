//! A data set: named columns of equal length.

use std::borrow::Cow;
use std::collections::HashMap;

/// A column of names, such as plots or types.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Labels {
    /// The distinct names.
    pub levels: Vec<String>,
    /// For each row, its index in `levels`.
    pub codes: Vec<u32>,
}

impl Labels {
    /// Row `i` has the name `levels[codes[i]]`.
    pub fn new(levels: Vec<String>, codes: Vec<u32>) -> Self {
        Self { levels, codes }
    }

    /// Row `i` has the name `codes[i] + 1`.
    pub fn numbered(codes: Vec<u32>) -> Self {
        let count = codes.iter().max().map_or(0, |last| last + 1);
        Self { levels: (1..=count).map(|level| level.to_string()).collect(), codes }
    }

    /// Encodes `names`. Levels are sorted, whole numbers first and by size, so they do not depend on the rows' order.
    pub fn from_names<'a>(names: impl IntoIterator<Item = &'a str>) -> Self {
        let mut seen = HashMap::new();
        let mut first_seen = |name| {
            let next = seen.len();
            *seen.entry(name).or_insert(next)
        };
        let provisional: Vec<usize> = names.into_iter().map(&mut first_seen).collect();
        let mut sorted: Vec<(&str, usize)> = seen.into_iter().collect();
        sorted.sort_by_cached_key(|&(name, _)| (name.parse::<u64>().unwrap_or(u64::MAX), name));
        let mut rank = vec![0; sorted.len()];
        for (position, &(_, code)) in sorted.iter().enumerate() {
            rank[code] = position as u32;
        }
        Self {
            levels: sorted.into_iter().map(|(name, _)| name.to_owned()).collect(),
            codes: provisional.into_iter().map(|code| rank[code]).collect(),
        }
    }

    /// The name in `row`.
    pub fn name(&self, row: usize) -> &str {
        &self.levels[self.codes[row] as usize]
    }
}

/// The values of one column.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Column {
    /// Numbers. NaN is an empty cell.
    Numbers(Vec<f64>),
    /// Names.
    Labels(Labels),
}

/// One data set, simulated or observed.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Data {
    columns: Vec<(Cow<'static, str>, Column)>,
}

impl Data {
    /// A data set with no columns yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// With one more column of numbers.
    pub fn with_numbers(mut self, name: impl Into<Cow<'static, str>>, values: Vec<f64>) -> Self {
        self.columns.push((name.into(), Column::Numbers(values)));
        self
    }

    /// With one more column of names.
    pub fn with_labels(mut self, name: impl Into<Cow<'static, str>>, labels: Labels) -> Self {
        self.columns.push((name.into(), Column::Labels(labels)));
        self
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        match self.columns.first() {
            Some((_, Column::Numbers(values))) => values.len(),
            Some((_, Column::Labels(labels))) => labels.codes.len(),
            None => 0,
        }
    }

    /// The columns, in order.
    pub fn columns(&self) -> impl Iterator<Item = (&str, &Column)> {
        self.columns.iter().map(|(name, column)| (name.as_ref(), column))
    }

    /// The column `name`, if there is one.
    pub fn column(&self, name: &str) -> Option<&Column> {
        self.columns().find(|(have, _)| *have == name).map(|(_, column)| column)
    }

    /// The numbers of a column that the model declares.
    ///
    /// # Panics
    /// If there is no such column, which is a fault of the model. It costs the one fit.
    pub fn numbers(&self, name: &str) -> &[f64] {
        match self.column(name) {
            Some(Column::Numbers(values)) => values,
            _ => panic!("the data have no column of numbers `{name}`"),
        }
    }

    /// The names of a column that the model declares.
    ///
    /// # Panics
    /// As [`Data::numbers`].
    pub fn labels(&self, name: &str) -> &Labels {
        match self.column(name) {
            Some(Column::Labels(labels)) => labels,
            _ => panic!("the data have no column of labels `{name}`"),
        }
    }

    /// These rows (counted from 0), in this order. Labels keep all their levels.
    pub fn select(&self, rows: &[usize]) -> Self {
        let pick = |column: &Column| match column {
            Column::Numbers(values) => Column::Numbers(rows.iter().map(|&row| values[row]).collect()),
            Column::Labels(Labels { levels, codes }) => {
                Column::Labels(Labels::new(levels.clone(), rows.iter().map(|&row| codes[row]).collect()))
            }
        };
        Self { columns: self.columns.iter().map(|(name, column)| (name.clone(), pick(column))).collect() }
    }

    /// The rows for which `keep` holds.
    pub fn filter(&self, keep: impl Fn(usize) -> bool) -> Self {
        self.select(&(0..self.rows()).filter(|&row| keep(row)).collect::<Vec<_>>())
    }
}

/// What a data column holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ColumnKind {
    /// Numbers.
    Number,
    /// Numbers that a file may give as dates.
    Time,
    /// Years. A date in a file stands for its year.
    Year,
    /// Names.
    Label,
}

/// One column of a model's data format.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct ColumnInfo {
    /// Its header.
    pub name: &'static str,
    /// What it holds.
    pub kind: ColumnKind,
    /// Whether a cell may be empty.
    pub allows_empty: bool,
    /// Whether a file may lack the whole column. The data then lack it too.
    pub optional: bool,
}

impl ColumnInfo {
    /// A column that every file has, with no empty cell.
    pub const fn new(name: &'static str, kind: ColumnKind) -> Self {
        Self { name, kind, allows_empty: false, optional: false }
    }

    /// With empty cells allowed.
    pub const fn allow_empty(self) -> Self {
        Self { allows_empty: true, ..self }
    }

    /// Allowed to be absent.
    pub const fn optional(self) -> Self {
        Self { optional: true, ..self }
    }
}

/// Why a model cannot have produced some observed rows.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct RowProblem {
    /// The rows at fault, counted from 0. Users see them as lines of their file.
    pub rows: Vec<usize>,
    /// The cause.
    pub reason: String,
    /// What could mend it.
    #[doc(hidden)]
    pub fault: Fault,
}

/// What a [`RowProblem`] is blamed on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// The values in the rows.
    Rows,
    /// The rows repeat one point. A manifest may ask to keep them all, or only the first.
    Duplicates,
    /// As `Duplicates`, where the model cannot keep them all.
    ForbiddenDuplicates,
    /// The region, which does not fit the data as a whole.
    Region,
}

impl RowProblem {
    /// These rows are at fault; none, if the data are as a whole.
    pub fn new(rows: impl Into<Vec<usize>>, reason: impl Into<String>) -> Self {
        Self { rows: rows.into(), reason: reason.into(), fault: Fault::Rows }
    }

    /// With the blame laid on `fault`.
    #[doc(hidden)]
    pub fn blaming(self, fault: Fault) -> Self {
        Self { fault, ..self }
    }
}
