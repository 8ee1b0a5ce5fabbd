//! Rows of one estimand in memory, column by column.

use quadrat_core::{Estimate, Status};

/// A column of numbers that costs no memory while it has only NaNs.
#[derive(Clone, Debug, Default)]
pub struct SparseColumn(pub(crate) Vec<f64>);

impl SparseColumn {
    /// The number in `row`, or NaN.
    #[inline]
    pub fn get(&self, row: usize) -> f64 {
        self.0.get(row).copied().unwrap_or(f64::NAN)
    }

    /// Whether no row has a number. In a block of a longer series, that means no row of the whole series.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Sets `row`, which must lie after every row set so far.
    #[inline]
    pub fn put(&mut self, row: usize, value: f64) {
        if !value.is_nan() {
            self.0.resize(row, f64::NAN);
            self.0.push(value);
        }
    }

    /// Puts the rows of `other` from `row` on, which must lie after every row set so far.
    pub(crate) fn append(&mut self, row: usize, other: &Self) {
        if !other.is_empty() {
            self.0.resize(row, f64::NAN);
            self.0.extend_from_slice(&other.0);
        }
    }

    /// The numbers in these rows.
    pub(crate) fn pick(&self, rows: &[u32]) -> Self {
        if self.is_empty() { Self::default() } else { rows.iter().map(|&row| self.get(row as usize)).collect() }
    }
}

impl FromIterator<f64> for SparseColumn {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        let mut values: Vec<f64> = values.into_iter().collect();
        values.truncate(values.iter().rposition(|value| !value.is_nan()).map_or(0, |last| last + 1));
        values.shrink_to_fit();
        Self(values)
    }
}

/// Rows of one estimand in one cell: all of them, or a block of replicates.
#[derive(Clone, Debug, Default)]
pub struct Series {
    /// Empty for a failed fit whose estimands are not known.
    pub parameter: String,
    pub at: Option<f64>,
    /// The true value, where all rows share one.
    pub truth: Option<f64>,
    /// The true value of each row, where it varies.
    pub row_truth: SparseColumn,
    pub replicate: Vec<u32>,
    pub status: Vec<Status>,
    /// A NaN in a row whose status is used means that the replicate failed for this estimand alone.
    pub estimate: SparseColumn,
    pub se: SparseColumn,
    pub lower: SparseColumn,
    pub upper: SparseColumn,
    pub p_value: SparseColumn,
    pub seconds: Vec<f32>,
    /// Each message with its row, in the order of rows.
    pub messages: Vec<(usize, String)>,
}

impl Series {
    /// A series with no rows.
    pub fn new(parameter: impl Into<String>, at: Option<f64>, truth: Option<f64>) -> Self {
        Self { parameter: parameter.into(), at, truth, ..Self::default() }
    }

    pub fn len(&self) -> usize {
        self.replicate.len()
    }

    pub fn is_empty(&self) -> bool {
        self.replicate.is_empty()
    }

    #[inline]
    pub fn push(&mut self, replicate: u32, status: Status, estimate: &Estimate, message: Option<&str>, seconds: f32) {
        let row = self.len();
        self.replicate.push(replicate);
        self.status.push(status);
        self.estimate.put(row, estimate.value);
        self.se.put(row, estimate.se);
        self.lower.put(row, estimate.lower);
        self.upper.put(row, estimate.upper);
        self.p_value.put(row, estimate.p_value);
        self.seconds.push(seconds);
        if let Some(message) = message {
            self.messages.push((row, message.to_owned()));
        }
    }

    /// The numbers in `row`.
    #[inline]
    pub fn estimate_at(&self, row: usize) -> Estimate {
        Estimate::new(self.estimate.get(row))
            .with_se(self.se.get(row))
            .with_interval(self.lower.get(row), self.upper.get(row))
            .with_p_value(self.p_value.get(row))
    }

    #[inline]
    pub fn message(&self, row: usize) -> Option<&str> {
        let index = self.messages.binary_search_by_key(&row, |(row, _)| *row).ok()?;
        let (_, message) = &self.messages[index];
        Some(message)
    }

    /// Whether the fit of `row` is used, but gave neither an estimate nor a p-value of this estimand.
    #[inline]
    pub fn lacks_estimate(&self, row: usize) -> bool {
        self.status[row].is_used() && self.estimate.get(row).is_nan() && self.p_value.get(row).is_nan()
    }

    /// Whether each row has a true value of its own.
    #[inline]
    pub fn truth_varies(&self) -> bool {
        self.truth.is_none() && !self.row_truth.is_empty()
    }

    /// How many of the columns of numbers it has, of which each takes 8 bytes a row.
    pub fn numbers_per_row(&self) -> usize {
        self.columns().iter().filter(|column| !column.is_empty()).count()
    }

    /// The columns of an [`Estimate`], in the order that files have them.
    pub(crate) fn numbers(&self) -> [&SparseColumn; 5] {
        [&self.estimate, &self.se, &self.lower, &self.upper, &self.p_value]
    }

    pub(crate) fn numbers_mut(&mut self) -> [&mut SparseColumn; 5] {
        [&mut self.estimate, &mut self.se, &mut self.lower, &mut self.upper, &mut self.p_value]
    }

    /// The columns of an [`Estimate`], and the true values.
    pub(crate) fn columns(&self) -> [&SparseColumn; 6] {
        [&self.estimate, &self.se, &self.lower, &self.upper, &self.p_value, &self.row_truth]
    }

    pub(crate) fn columns_mut(&mut self) -> [&mut SparseColumn; 6] {
        [&mut self.estimate, &mut self.se, &mut self.lower, &mut self.upper, &mut self.p_value, &mut self.row_truth]
    }

    /// Makes each column count as not empty if that of `other` is not. No number changes.
    pub(crate) fn mark_columns_of(&mut self, other: &Self) {
        for (column, other) in self.columns_mut().into_iter().zip(other.columns()) {
            if column.is_empty() && !other.is_empty() {
                column.0.push(f64::NAN);
            }
        }
    }

    /// Appends the rows of `more`, which is of the same estimand.
    pub(crate) fn append(&mut self, mut more: Self) {
        let rows = self.len();
        if !self.row_truth.is_empty() || !more.row_truth.is_empty() {
            self.move_truth_into_rows();
            more.move_truth_into_rows();
        }
        self.truth = self.truth.or(more.truth);
        for (column, more) in self.columns_mut().into_iter().zip(more.columns()) {
            column.append(rows, more);
        }
        self.replicate.extend(more.replicate);
        self.status.extend(more.status);
        self.seconds.extend(more.seconds);
        self.messages.extend(more.messages.into_iter().map(|(row, message)| (rows + row, message)));
    }

    /// These rows, in this order.
    pub(crate) fn pick(&self, rows: &[u32]) -> Self {
        fn pick<T: Copy>(column: &[T], rows: &[u32]) -> Vec<T> {
            rows.iter().map(|&row| column[row as usize]).collect()
        }
        let moved = |(new, &old): (usize, &u32)| Some((new, self.message(old as usize)?.to_owned()));
        let mut picked = Self {
            replicate: pick(&self.replicate, rows),
            status: pick(&self.status, rows),
            seconds: pick(&self.seconds, rows),
            messages: rows.iter().enumerate().filter_map(moved).collect(),
            ..Self::new(&self.parameter, self.at, self.truth)
        };
        for (column, all) in picked.columns_mut().into_iter().zip(self.columns()) {
            *column = all.pick(rows);
        }
        picked
    }

    /// Gives each row the true value that all share, so that rows with other true values can join them.
    pub(crate) fn move_truth_into_rows(&mut self) {
        if let Some(truth) = self.truth.take() {
            self.row_truth = std::iter::repeat_n(truth, self.len()).collect();
        }
    }

    /// The true value in `row`, or NaN.
    #[inline]
    pub fn truth_at(&self, row: usize) -> f64 {
        self.truth.unwrap_or_else(|| self.row_truth.get(row))
    }
}
