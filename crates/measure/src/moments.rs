//! Means, variances and correlations, summed in the order given.

/// The first two moments in one pass. Sums are taken about the first value, so a large mean costs no digits.
#[derive(Clone, Copy, Debug, Default)]
pub struct Moments {
    pub count: u32,
    shift: f64,
    sum: f64,
    squares: f64,
}

impl Moments {
    /// Adds `x`, unless it is NaN.
    #[inline]
    pub fn add(&mut self, x: f64) {
        if x.is_nan() {
            return;
        }
        if self.count == 0 && x.is_finite() {
            self.shift = x;
        }
        let shifted = x - self.shift;
        self.count += 1;
        self.sum += shifted;
        self.squares += shifted * shifted;
    }

    pub fn n(&self) -> f64 {
        f64::from(self.count)
    }

    pub fn mean(&self) -> f64 {
        self.shift + self.sum / self.n()
    }

    /// With the divisor n − 1; NaN for fewer than two values.
    pub fn variance(&self) -> f64 {
        if self.count < 2 {
            return f64::NAN;
        }
        let variance = (self.squares - self.sum * (self.sum / self.n())) / (self.n() - 1.0);
        if variance < 0.0 { 0.0 } else { variance }
    }

    pub fn sd(&self) -> f64 {
        self.variance().sqrt()
    }

    /// The standard error of the mean.
    pub fn se(&self) -> f64 {
        (self.variance() / self.n()).sqrt()
    }
}

/// The moments of pairs.
#[derive(Clone, Copy, Debug, Default)]
pub struct PairMoments {
    pub first: Moments,
    pub second: Moments,
    products: f64,
}

impl PairMoments {
    /// Adds a pair, unless either is NaN.
    #[inline]
    pub fn add(&mut self, first: f64, second: f64) {
        if !first.is_nan() && !second.is_nan() {
            self.first.add(first);
            self.second.add(second);
            self.products += (first - self.first.shift) * (second - self.second.shift);
        }
    }

    /// 0 where either is constant.
    pub fn correlation(&self) -> f64 {
        let n = self.first.n();
        let covariance = (self.products - self.first.sum * (self.second.sum / n)) / (n - 1.0);
        let correlation = covariance / (self.first.sd() * self.second.sd());
        if correlation.is_finite() { correlation.clamp(-1.0, 1.0) } else { 0.0 }
    }
}
