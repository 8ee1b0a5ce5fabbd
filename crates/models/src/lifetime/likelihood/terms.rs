//! What the log-likelihoods of section 3.2 need of a data set: its pairs, and its segments of time.

use quadrat_numeric::math::{exp, ln, square};

use crate::lifetime::integral::Lifespan;
use crate::lifetime::objects::{Object, for_each_birth, living_counts};

/// The function g: 0 until an object is `lag` old, then `c`.
#[derive(Clone, Copy)]
pub struct Ageing {
    pub c: f64,
    pub lag: f64,
}

/// A stretch of time in which the intensity does not change.
struct Segment {
    end: f64,
    length: f64,
}

/// The parts of a log-likelihood that do not depend on α and β.
pub struct Terms {
    /// (r − δ)² for each newborn and each object alive at its birth, in increasing order.
    pub squared_gaps: Vec<f64>,
    /// The sum of ln g over those pairs; 0 in the partial likelihood, where g cancels.
    pub ln_ageing: f64,
    /// When each segment ends. In the partial likelihood a segment is the moment of a birth.
    pub segment_ends: Vec<f64>,
    /// The number alive in each segment.
    pub living_counts: Vec<usize>,
    /// In the full likelihood, each segment's length times its product of g.
    pub exposures: Option<Vec<f64>>,
    pub lifespans: Vec<Lifespan>,
}

impl Terms {
    /// Those of the full likelihood if `ageing` is given, else of the partial one.
    pub fn new(objects: &[Object], hard_core: f64, ageing: Option<Ageing>, window: f64) -> Self {
        let mut squared_gaps = Vec::new();
        for_each_birth(objects, |newborn, living| {
            squared_gaps.extend(living.iter().map(|other| square(other.distance(newborn) - hard_core)));
        });
        // Numbers that are not negative sort as their bits do.
        squared_gaps.sort_unstable_by_key(|gap| gap.to_bits());
        let segments = match ageing {
            Some(ageing) => segments_open_to_births(objects, ageing.lag, window),
            None => objects.iter().map(|object| Segment { end: object.birth, length: 0.0 }).collect(),
        };
        let segment_ends: Vec<f64> = segments.iter().map(|segment| segment.end).collect();
        let living_counts = living_counts(objects, &segment_ends);
        let ln_c = ageing.map_or(0.0, |ageing| ln(ageing.c));
        let exposure = |(segment, &count): (&Segment, &usize)| segment.length * exp(count as f64 * ln_c);
        let exposures = ageing.map(|_| segments.iter().zip(&living_counts).map(exposure).collect());
        let first_segment_after = |time: f64| segment_ends.partition_point(|&end| end <= time) as u32;
        let lifespans = objects.iter().map(|object| Lifespan {
            position: object.position,
            first: first_segment_after(object.birth),
            end: first_segment_after(object.death),
        });
        let lifespans = lifespans.filter(|lifespan| lifespan.first < lifespan.end).collect();
        Self {
            ln_ageing: squared_gaps.len() as f64 * ln_c,
            squared_gaps,
            segment_ends,
            living_counts,
            exposures,
            lifespans,
        }
    }

    /// The number of pairs of a newborn and an object alive at its birth.
    pub fn pairs(&self) -> usize {
        self.squared_gaps.len()
    }
}

/// The segments between births, deaths and ends of lags, but for those in which a lag forbids births.
fn segments_open_to_births(objects: &[Object], lag: f64, window: f64) -> Vec<Segment> {
    // Each object cut down to the part of its life in which it is younger than the lag.
    let lags: Vec<_> =
        objects.iter().map(|object| Object { death: object.death.min(object.birth + lag), ..*object }).collect();
    let events =
        objects.iter().zip(&lags).flat_map(|(object, lag_period)| [object.birth, lag_period.death, object.death]);
    let mut times: Vec<f64> = events.filter(|&time| time < window).chain([0.0, window]).collect();
    times.sort_by(f64::total_cmp);
    times.dedup();
    let segments = times.windows(2).zip(living_counts(&lags, &times[1..]));
    segments
        .filter(|(_, in_their_lag)| *in_their_lag == 0)
        .map(|(times, _)| Segment { end: times[1], length: times[1] - times[0] })
        .collect()
}
