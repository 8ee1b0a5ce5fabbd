//! A function at many distances, with its derivatives by the two coordinates of a search.

use quadrat_numeric::jet::Jet;
use quadrat_numeric::kernel::{dot, ln, vectorized};

use super::search::jet_from_derivatives;

/// Its six columns are in the order of [`jet_from_derivatives`], so that loops over the distances vectorise.
pub struct Tabulated([Vec<f64>; 6]);

impl Tabulated {
    /// `function` gives the value and the five derivatives at a squared distance. Mark it `#[inline(always)]`.
    #[inline(always)]
    pub fn new(squared_distances: &[f64], function: impl Fn(f64) -> [f64; 6]) -> Self {
        let mut table = Self(std::array::from_fn(|_| squared_distances.to_vec()));
        table.replace_rows(
            #[inline(always)]
            |[squared, ..]| function(squared),
        );
        table
    }

    #[inline(always)]
    fn replace_rows(&mut self, replace: impl Fn([f64; 6]) -> [f64; 6]) {
        let count = self.0[0].len();
        let [value, a, b, aa, ab, bb] = self.0.each_mut().map(|column| &mut column[..count]);
        vectorized(
            #[inline(always)]
            move || {
                let rows = value.iter_mut().zip(a).zip(b).zip(aa).zip(ab).zip(bb);
                for (((((value, a), b), aa), ab), bb) in rows {
                    [*value, *a, *b, *aa, *ab, *bb] = replace([*value, *a, *b, *aa, *ab, *bb]);
                }
            },
        );
    }

    pub fn values(&self) -> &[f64] {
        &self.0[0]
    }

    /// The function at the distance with this index.
    pub fn at(&self, index: usize) -> Jet<2> {
        jet_from_derivatives(self.0.each_ref().map(|column| column[index]))
    }

    /// The logarithm of one more than the function.
    pub fn ln_1p(mut self) -> Self {
        self.replace_rows(
            #[inline(always)]
            |[value, a, b, aa, ab, bb]| {
                let inverse = 1.0 / (1.0 + value);
                let a = a * inverse;
                let b = b * inverse;
                [ln(1.0 + value), a, b, aa * inverse - a * a, ab * inverse - a * b, bb * inverse - b * b]
            },
        );
        self
    }

    pub fn weighted_sum(&self, weights: &[f64]) -> Jet<2> {
        jet_from_derivatives(self.0.each_ref().map(|column| dot(column, weights)))
    }
}
