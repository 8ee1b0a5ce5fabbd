//! The sum of ln h over the pairs of a newborn and an object alive at its birth.

use quadrat_numeric::kernel::{self, vectorized};

use crate::lifetime::integral::ValueAndDerivatives;

/// How many partial sums are kept, whatever the CPU.
const LANES: usize = 16;
/// Pairs with a greater (r − δ)²/β are left out. Their h is within 1e-13 of 1.
const MAX_EXPONENT: f64 = 40.0;
/// Values of h are multiplied before a logarithm is taken. One that is not 0 lies between 1e-16 and about 1e4, so this
/// many neither underflow nor overflow.
const FACTORS_PER_LOGARITHM: usize = 16;

pub struct PairSum<'a> {
    /// (r − δ)² for each pair, in increasing order.
    squared_gaps: &'a [f64],
    /// The last β. A search often tries several values of α with it.
    beta: f64,
    /// How many pairs are near enough to matter at that β.
    near: usize,
    /// exp(−(r − δ)²/β) for each of those, and then zeros up to a multiple of `LANES`.
    bumps: Vec<f64>,
}

impl<'a> PairSum<'a> {
    pub fn new(squared_gaps: &'a [f64]) -> Self {
        Self { squared_gaps, beta: f64::NAN, near: 0, bumps: Vec::new() }
    }

    /// The sum, with its derivatives.
    pub fn at(&mut self, alpha: f64, beta: f64) -> ValueAndDerivatives {
        let inverse_beta = 1.0 / beta;
        if beta != self.beta {
            self.beta = beta;
            self.near = self.squared_gaps.partition_point(|&gap| gap * inverse_beta < MAX_EXPONENT);
            self.bumps.clear();
            self.bumps.extend(self.squared_gaps[..self.near].iter().map(|gap| -gap * inverse_beta));
            kernel::exp_in_place(&mut self.bumps);
            self.bumps.resize(self.near.next_multiple_of(LANES), 0.0);
        }
        let (gaps, rest) = self.squared_gaps[..self.near].as_chunks::<LANES>();
        let mut last_gaps = [0.0; LANES];
        last_gaps[..rest.len()].copy_from_slice(rest);
        let bumps = self.bumps.as_chunks::<LANES>().0;
        let totals = vectorized(
            #[inline(always)]
            move || {
                let mut totals = [[0.0; LANES]; 6];
                let mut products = [1.0; LANES];
                for (index, lane_bumps) in bumps.iter().enumerate() {
                    let gaps = gaps.get(index).unwrap_or(&last_gaps);
                    for lane in 0..LANES {
                        let s = gaps[lane] * inverse_beta;
                        let h = 1.0 + alpha * lane_bumps[lane];
                        // u and v are the derivatives of ln h by α and by ln β.
                        let u = lane_bumps[lane] / h;
                        let v = alpha * u * s;
                        products[lane] *= h;
                        let terms = [u, v, -u * u, u * (s - v), v * (s - v - 1.0)];
                        for (total, term) in totals[1..].iter_mut().zip(terms) {
                            total[lane] += term;
                        }
                    }
                    if (index + 1) % FACTORS_PER_LOGARITHM == 0 || index + 1 == bumps.len() {
                        for (total, product) in totals[0].iter_mut().zip(&mut products) {
                            *total += kernel::ln(*product);
                            *product = 1.0;
                        }
                    }
                }
                totals
            },
        );
        totals.map(|lanes| lanes.iter().sum())
    }
}

#[cfg(test)]
mod tests {
    use quadrat_numeric::jet::Jet;
    use quadrat_numeric::math::ln;

    use super::*;

    #[test]
    fn it_matches_automatic_differentiation_at_every_length() {
        for count in [0, 1, 15, 16, 17, 256, 257, 700] {
            let gaps: Vec<f64> = (1..=count).map(|index| 1e-3 * f64::from(index)).collect();
            let mut sum = PairSum::new(&gaps);
            for [alpha, beta] in [[-1.0, 0.05], [1e4, 0.05], [0.0, 1e-3], [-1.0, 2e3], [2.0, 0.05]] {
                let [a, b] = Jet::<2>::variables(&[alpha, ln(beta)]);
                let Jet { value, gradient, hessian } =
                    gaps.iter().map(|&gap| (a * (-gap / b.exp()).exp()).ln_1p()).sum();
                let expected = [value, gradient[0], gradient[1], hessian[0][0], hessian[0][1], hessian[1][1]];
                for (found, expected) in sum.at(alpha, beta).into_iter().zip(expected) {
                    assert!((found - expected).abs() < 1e-7 * (1.0 + expected.abs()), "{count}, {alpha}, {beta}");
                }
            }
        }
    }
}
