//! K and the pair correlation, and how they are estimated.

use std::f64::consts::PI;

use quadrat_core::{Data, Fit, Invalid, Kind, Setting, Values};
use quadrat_spatial::{Correction, Intensity, Pattern, Precision, Region, SecondOrder};

use super::distances::{LENGTH, check_pairs};

const MAX_DISTANCES: usize = 10_000;

#[derive(Clone, Copy, PartialEq)]
pub enum Statistic {
    K,
    PairCorrelation,
}

impl Statistic {
    pub const ALL: [Self; 2] = [Self::K, Self::PairCorrelation];

    /// Its name in a manifest.
    pub fn name(self) -> &'static str {
        match self {
            Self::K => "k-function",
            Self::PairCorrelation => "pair-correlation",
        }
    }

    /// The name of its estimand.
    pub fn estimand(self) -> &'static str {
        match self {
            Self::K => "k",
            Self::PairCorrelation => "pair_correlation",
        }
    }

    /// Its value for a Poisson process, at a squared distance.
    #[inline(always)]
    pub fn of_poisson(self, squared: f64) -> f64 {
        match self {
            Self::K => PI * squared,
            Self::PairCorrelation => 1.0,
        }
    }
}

/// A statistic, and how it is estimated.
#[derive(Clone, Copy)]
pub struct CurveMethod {
    pub statistic: Statistic,
    pub correction: Correction,
    pub precision: Precision,
    pub half_width: Option<f64>,
}

impl CurveMethod {
    pub fn options(statistic: Statistic) -> Vec<Setting> {
        let mut options = vec![Setting::new("correction", Correction::kind(), "the edge correction").default("ripley")];
        if statistic == Statistic::PairCorrelation {
            let doc = "of the pair correlation's kernel; if absent, 0.15/√(points/area)";
            options.push(Setting::number("half_width", LENGTH, doc).optional());
        }
        options
    }

    pub fn read(statistic: Statistic, options: &Values, precision: Precision) -> Result<Self, Invalid> {
        let half_width = match statistic {
            Statistic::K => None,
            Statistic::PairCorrelation => options.number("half_width").ok(),
        };
        Ok(Self { statistic, correction: Correction::read(options, "correction")?, precision, half_width })
    }

    fn pairs<'a>(&self, region: &'a Region, data: &'a Data, intensity: Option<&'a [f64]>) -> SecondOrder<'a> {
        let pattern = Pattern::new(data.numbers("x"), data.numbers("y"));
        SecondOrder::new(
            region,
            pattern.with_intensity(intensity.map_or(Intensity::Estimated, Intensity::Varying)),
            self.correction,
        )
        .precision(self.precision)
    }

    /// The half-width of the kernel for this pattern. K has no kernel, and so 0.
    pub fn half_width_for(&self, region: &Region, data: &Data) -> f64 {
        match self.statistic {
            Statistic::K => 0.0,
            Statistic::PairCorrelation => {
                self.half_width.unwrap_or_else(|| self.pairs(region, data, None).half_width())
            }
        }
    }

    /// Its estimate at `distances`, given the `intensity` at each point if that varies.
    pub fn estimate(
        &self,
        region: &Region,
        data: &Data,
        intensity: Option<&[f64]>,
        distances: &[f64],
    ) -> Result<Vec<f64>, Fit> {
        let pairs = self.pairs(region, data, intensity);
        let half_width = self.half_width_for(region, data);
        check_pairs(data, distances.last().map_or(0.0, |last| last + half_width))?;
        Ok(match self.statistic {
            Statistic::K => pairs.k(distances),
            Statistic::PairCorrelation => pairs.pair_correlation(distances, half_width),
        })
    }
}

/// The option that [`read_distances`] reads.
pub fn distances_option(doc: &'static str) -> Setting {
    Setting::new("distances", Kind::list(Kind::Number(LENGTH)), doc)
}

pub fn read_distances(options: &Values) -> Result<Vec<f64>, Invalid> {
    let distances = options.numbers("distances")?;
    if !((1..=MAX_DISTANCES).contains(&distances.len()) && distances.is_sorted_by(|a, b| a < b)) {
        return Err(Invalid::new("distances", format!("`distances` must be 1 to {MAX_DISTANCES} increasing numbers")));
    }
    Ok(distances)
}
