//! What is done with observed points that are given more than once.

use quadrat_core::{Data, Fault, Model, RowProblem, Values};

/// The manifest's `data.duplicates`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Duplicates {
    #[default]
    Refuse,
    Keep,
    Drop,
}

impl Duplicates {
    /// The rows of `data` that are fitted, in their order.
    pub fn kept_rows(self, model: &dyn Model, data: &Data, parameters: &Values, window: f64) -> Vec<usize> {
        let mut is_kept = vec![true; data.rows()];
        if self == Self::Drop {
            let problems = model.check_data(data, parameters, window);
            let repeats = problems.iter().filter(|problem| Self::are_in(problem));
            repeats.flat_map(|problem| problem.rows.iter().skip(1)).for_each(|&row| is_kept[row] = false);
        }
        (0..data.rows()).filter(|&row| is_kept[row]).collect()
    }

    /// Whether `problem` is that a point is given more than once.
    pub fn are_in(problem: &RowProblem) -> bool {
        matches!(problem.fault, Fault::Duplicates | Fault::ForbiddenDuplicates)
    }
}
