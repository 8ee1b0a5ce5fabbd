//! The envelope test of section 7.1. It draws each year's newcomers afresh, given their number and the observed plants
//! of the year before.

use quadrat_core::{Data, Estimate, Rng, Simulated, Simulator, SummaryFunction};
use quadrat_spatial::envelope::{Curves, global_test};

use super::interaction::{Interaction, PlotGeometry};
use super::sampler::{Density, Sampler};
use super::simulate::Rows;
use super::years::{self, Cohort};

const DISTANCE_COUNT: usize = 50;

/// The distances at which the curves are compared. They run from the hard core to the distance within which 96 % of
/// uniform points have a plant, and do not depend on the newcomers' positions.
fn choose_knots(cohorts: &[Cohort], geometry: &PlotGeometry) -> Vec<f64> {
    let mean_plants =
        cohorts.iter().map(|cohort| cohort.last_year.points.len()).sum::<usize>() as f64 / cohorts.len() as f64;
    let spacing = (geometry.region.area() / mean_plants).sqrt() / DISTANCE_COUNT as f64;
    (1..=DISTANCE_COUNT).map(|k| geometry.hard_core + spacing * k as f64).collect()
}

/// The empirical distribution function of the distances that are added to it, evaluated at fixed knots.
#[derive(Clone)]
struct EmpiricalCdf<'a> {
    knots: &'a [f64],
    /// The number of distances between each knot and the one before it. A final entry counts those past the last knot.
    counts: Vec<f64>,
}

impl<'a> EmpiricalCdf<'a> {
    fn new(knots: &'a [f64]) -> Self {
        Self { knots, counts: vec![0.0; knots.len() + 1] }
    }

    fn add(&mut self, distance: f64) {
        self.counts[self.knots.partition_point(|&knot| knot < distance)] += 1.0;
    }

    fn values(self) -> Vec<f64> {
        let total: f64 = self.counts.iter().sum();
        let running = |sum: &mut f64, count: &f64| {
            *sum += count;
            Some(*sum / total)
        };
        self.counts[..self.knots.len()].iter().scan(0.0, running).collect()
    }
}

fn observed_cdf(cohorts: &[Cohort], knots: &[f64]) -> Vec<f64> {
    let mut cdf = EmpiricalCdf::new(knots);
    for cohort in cohorts {
        cohort.newcomers.iter().for_each(|&point| cdf.add(cohort.last_year.nearest_distance(point)));
    }
    cdf.values()
}

/// The distribution of the newcomers' distances to last year's plants.
///
/// `None` if no newcomer follows a year with plants.
pub fn summary_function(observed: &Data, geometry: &PlotGeometry) -> Option<SummaryFunction> {
    let cohorts = Some(years::cohorts(observed)).filter(|cohorts| !cohorts.is_empty())?;
    let knots = choose_knots(&cohorts, geometry);
    let name = "share of newcomers within the distance";
    let argument = "distance to last year's plants";
    Some(SummaryFunction::new(name, argument, knots.clone(), move |data| observed_cdf(&years::cohorts(data), &knots)))
}

/// Simulates newcomers given the observed plants. In its data sets each cohort is a plot of its own with two years:
/// the first holds the observed plants, and the second the newcomers drawn for them.
pub fn simulator_given(observed: &Data, geometry: PlotGeometry, interaction: Interaction) -> Simulator {
    let cohorts = years::cohorts(observed);
    // Some throwaway draws tighten each sampler's bounds once, so that the simulations need not each do it.
    let tightened_sampler = |cohort: &Cohort| {
        let density = Density { geometry: &geometry, interaction, last_year: &cohort.last_year };
        let mut sampler = Sampler::new(density);
        let mut rng = Rng::new([0; 32], 0);
        (0..4 * cohort.newcomers.len()).try_for_each(|_| sampler.draw(density, &mut rng).map(drop)).map(|()| sampler)
    };
    let samplers: Result<Vec<Sampler>, String> = cohorts.iter().map(tightened_sampler).collect();
    Box::new(move |rng| {
        let mut rows = Rows::default();
        for (plot, (cohort, mut sampler)) in cohorts.iter().zip(samplers.clone()?).enumerate() {
            let last_year = &cohort.last_year.points;
            let density = Density { geometry: &geometry, interaction, last_year: &cohort.last_year };
            for (plant, &point) in last_year.iter().enumerate() {
                rows.push(plot, plant, 1, point);
            }
            for newcomer in 0..cohort.newcomers.len() {
                rows.push(plot, last_year.len() + newcomer, 2, sampler.draw(density, rng)?);
            }
        }
        Ok(Simulated::whole(rows.into_data()))
    })
}

/// The p-value of the global envelope test, with the largest distance of the observed curve from the simulated median.
pub fn test(
    cohorts: &[Cohort],
    geometry: &PlotGeometry,
    interaction: Interaction,
    simulations: usize,
    rng: &mut Rng,
) -> Result<Estimate, String> {
    let knots = choose_knots(cohorts, geometry);
    let mut simulated = vec![EmpiricalCdf::new(&knots); simulations];
    // The outer loop is over cohorts, so that one sampler at a time stays in the cache.
    for cohort in cohorts {
        let density = Density { geometry, interaction, last_year: &cohort.last_year };
        let mut sampler = Sampler::new(density);
        for cdf in &mut simulated {
            for _ in &cohort.newcomers {
                cdf.add(cohort.last_year.nearest_distance(sampler.draw(density, rng)?));
            }
        }
    }
    let simulated: Vec<Vec<f64>> = simulated.into_iter().map(EmpiricalCdf::values).collect();
    let curves = Curves { observed: &observed_cdf(cohorts, &knots), simulated: &simulated };
    // The level shapes only the envelope, which is not kept.
    Ok(Estimate::new(curves.max_deviation()).with_p_value(global_test(&[curves], 0.95).p_value))
}
