//! The estimator `palm-likelihood`: Shimatani's (5), and under thinning (7) on discs or (8) on squares.
//!
//! The *centres* are the points whose whole neighbourhood lies in the region.

use quadrat_core::{
    Data, Estimand, Estimator, EstimatorInfo, Fit, Fitter, Invalid, Kind, Number, Setting, Status, Task, Values,
};
use quadrat_numeric::jet::Jet;
use quadrat_numeric::math::square;
use quadrat_numeric::optimise::Maximum;
use quadrat_spatial::Point;

use super::clusters::{
    CLUSTER_COORDINATES, Clusters, FAMILY, SURVIVAL_ESTIMATES, all_estimands, search_limits, search_options,
};
use super::neighbourhood::{Neighbourhood, Ring};
use super::palm_likelihood::{Pairs, Profile, RingTerm, embedded};
use super::poisson::IntensityFitter;
use super::survival::{ByLevel, LOGIT_NEWTON, LevelFunction, Levels, SurvivalFitter};
use crate::point_pattern::distances::{LENGTH, check_pairs, usual_distance};
use crate::point_pattern::pattern::points;
use crate::point_pattern::search::{self, SearchLimits, highest, with_search_status};

pub struct PalmLikelihood;

impl Estimator for PalmLikelihood {
    fn info(&self) -> EstimatorInfo {
        let mut options = vec![
            Setting::number("radius", LENGTH, "R; if absent, an eighth of the shorter side, at most 250 neighbours")
                .optional(),
            Setting::new("neighbourhood", Kind::Choice(vec!["disc", "square"]), "of radius R, or of side 2R")
                .default("disc"),
            SurvivalFitter::option(),
        ];
        options.extend(search_options());
        EstimatorInfo::new("palm-likelihood", 2, "the Poisson likelihood of the neighbours of each inner point")
            .options(options)
    }

    fn estimands(&self, parameters: &Values, _options: &Values) -> Result<Vec<Estimand>, Invalid> {
        Ok(all_estimands(parameters))
    }

    fn prepare(&self, task: &Task) -> Result<Fitter, Invalid> {
        let fitter = PalmFitter {
            intensity: IntensityFitter::read(task)?,
            limits: search_limits(&task.options)?,
            radius: task.options.number("radius").ok(),
            is_square: task.options.text("neighbourhood")? == "square",
        };
        let bounds = fitter.intensity.region.bounds();
        let max_radius = 0.5 * bounds.width().min(bounds.height());
        if fitter.radius.is_some_and(|radius| radius >= max_radius) {
            let message =
                format!("`radius` must be less than {}, or no point is that far from the edge", Number(max_radius));
            return Err(Invalid::new("radius", message));
        }
        Ok(Box::new(move |data, _| fitter.fit(data).unwrap_or_else(|failure| failure)))
    }

    fn advice(&self, fit: &Fit) -> Option<String> {
        let advice = "either the pattern shows no clusters, or the pairs within `radius` do not reach beyond one. Set \
                      `radius` to about five times the `sigma` that `minimum-contrast` gives. If few points lie that far \
                      inside the region, use the model `neyman-scott`, whose Palm likelihood has all points as centres";
        (fit.status == Status::AtLimit).then(|| advice.to_owned())
    }
}

/// A neighbourhood, and which points of a pattern it makes centres.
struct Centres {
    neighbourhood: Neighbourhood,
    is_centre: Vec<bool>,
}

impl Centres {
    fn count(&self) -> usize {
        self.is_centre.iter().filter(|&&is_centre| is_centre).count()
    }

    fn points(&self, data: &Data) -> impl Iterator<Item = Point> {
        points(data).zip(&self.is_centre).filter(|(_, is_centre)| **is_centre).map(|(point, _)| point)
    }
}

struct PalmFitter {
    intensity: IntensityFitter,
    limits: SearchLimits,
    radius: Option<f64>,
    is_square: bool,
}

impl PalmFitter {
    fn centres(&self, data: &Data) -> Centres {
        let region = &self.intensity.region;
        let with_radius = |radius| {
            let neighbourhood = Neighbourhood { radius, is_square: self.is_square };
            Centres { neighbourhood, is_centre: points(data).map(|point| neighbourhood.fits(region, point)).collect() }
        };
        if let Some(radius) = self.radius {
            return with_radius(radius);
        }
        // Frames and narrow polygons are much thinner than their bounds, so the radius is halved until a tenth of the
        // points are centres.
        let usual_radius = 0.5 * usual_distance(region, data.rows());
        let mut candidates = (0..8).map(|halvings| with_radius(usual_radius / f64::from(1 << halvings)));
        candidates.find(|centres| 10 * centres.count() >= data.rows()).unwrap_or_else(|| with_radius(usual_radius))
    }

    /// The error is the failed fit to report.
    fn fit(&self, data: &Data) -> Result<Fit, Fit> {
        let IntensityFitter { region, survival } = &self.intensity;
        let centres = self.centres(data);
        let neighbourhood = centres.neighbourhood;
        check_pairs(data, neighbourhood.reach())?;
        let pairs = Pairs::gather(data, &centres.is_centre, neighbourhood, survival.is_some());
        if pairs.count == 0.0 {
            let message = "no point further than `radius` from the edge has a neighbour within it";
            return Err(Fit::failed(Status::NoEstimate, message));
        }
        let bounds = self.limits.bounds(data.rows(), region.area(), neighbourhood.radius);
        Ok(match survival {
            None => fit_unthinned(&pairs, &centres, bounds),
            Some(survival) => {
                ThinnedLikelihood::new(data, &pairs, &centres, survival, survival.levels(region)?).fit(bounds)
            }
        })
    }
}

/// The best ln μ and ln σ where survival is fixed.
fn maximise_over_clusters(pairs: &Pairs, rings: &[RingTerm<2>], bounds: [(f64, f64); 2]) -> Maximum {
    let objective = |point: &[f64]| pairs.profile(point, rings).log_likelihood;
    search::maximise(FAMILY, objective, objective, bounds)
}

/// Equation (5). All points survive, so the whole neighbourhood can be one ring.
fn fit_unthinned(pairs: &Pairs, centres: &Centres, bounds: [(f64, f64); 2]) -> Fit {
    let area = centres.neighbourhood.area();
    let rings = [RingTerm { squared_radius: 0.0, surviving_area: Jet::constant(area * centres.count() as f64), area }];
    let maximum = maximise_over_clusters(pairs, &rings, bounds);
    let nu = pairs.profile(&maximum.point, &rings).nu;
    let fit = Clusters::from_logs(&maximum.point).into_fit(nu, None).with_log_likelihood(maximum.value);
    with_search_status(fit, &maximum, &CLUSTER_COORDINATES)
}

/// Equation (7) or (8), as a function of ln μ, ln σ and the two logits of survival.
struct ThinnedLikelihood<'a> {
    pairs: &'a Pairs,
    survival: &'a SurvivalFitter,
    levels: &'a Levels,
    /// The centres' neighbours, by level of the covariate.
    neighbours: ByLevel,
    rings: Vec<Ring>,
    /// For each ring, its area about all the centres, by level of the covariate.
    ring_areas: Vec<ByLevel>,
}

impl<'a> ThinnedLikelihood<'a> {
    fn new(data: &Data, pairs: &'a Pairs, centres: &Centres, survival: &'a SurvivalFitter, levels: &'a Levels) -> Self {
        let covariate = survival.covariate.at(data.numbers("x"), data.numbers("y"));
        let neighbours = levels.tabulate(&covariate, pairs.times_seen.iter().copied());
        let rings = centres.neighbourhood.rings();
        let ring_areas = rings.iter().map(|ring| area_by_level(ring, centres.points(data), survival, levels)).collect();
        Self { pairs, survival, levels, neighbours, rings, ring_areas }
    }

    /// The rings' terms at these logits. `convert` turns a function of the logits into one of the search's coordinates.
    fn ring_terms<const N: usize>(&self, logits: &[f64], convert: impl Fn(Jet<2>) -> Jet<N>) -> Vec<RingTerm<N>> {
        let survival = LevelFunction::survival(logits);
        let term = |(ring, areas): (&Ring, &ByLevel)| RingTerm {
            squared_radius: square(ring.radius),
            surviving_area: convert(survival.weighted_sum(areas)),
            area: ring.area,
        };
        self.rings.iter().zip(&self.ring_areas).map(term).collect()
    }

    fn at(&self, point: &[f64]) -> Profile<4> {
        let logits = &point[2..];
        let mut profile = self.pairs.profile(point, &self.ring_terms(logits, |jet| embedded(jet, 2)));
        profile.log_likelihood += embedded(LevelFunction::log_survival(logits).weighted_sum(&self.neighbours), 2);
        profile
    }

    /// The local maxima over the logits, where the Palm intensity over ν and survival is `ring_densities`.
    fn survival_maxima(&self, ring_densities: &[f64]) -> Vec<Maximum> {
        let mut areas = Levels::zeros();
        for (ring_areas, density) in self.ring_areas.iter().zip(ring_densities) {
            areas.iter_mut().zip(ring_areas).for_each(|(total, area)| *total += density * area);
        }
        self.survival.local_maxima(&self.neighbours, &areas)
    }

    /// Fits the clusters at these logits, and from there climbs in all four coordinates.
    fn climb_from(&self, logits: &[f64], cluster_bounds: [(f64, f64); 2]) -> Maximum {
        let fixed_rings = self.ring_terms(logits, |jet| Jet::constant(jet.value));
        let clusters = maximise_over_clusters(self.pairs, &fixed_rings, cluster_bounds).point;
        let bounds = [cluster_bounds, self.survival.bounds(logits[0] >= logits[1])].concat();
        LOGIT_NEWTON.maximise(|point| self.at(point).log_likelihood.into(), &[&clusters, logits].concat(), &bounds)
    }

    fn fit(&self, cluster_bounds: [(f64, f64); 2]) -> Fit {
        const MAX_STARTS: usize = 3;
        const MAX_ROUNDS: usize = 4;
        // Clusters and survival can each explain a dense patch, so the likelihood often has several peaks. The first
        // starts are the peaks of survival as if there were no clusters.
        let starts = self.survival_maxima(&vec![1.0; self.rings.len()]);
        let mut maximum =
            highest(starts.iter().take(MAX_STARTS).map(|start| self.climb_from(&start.point, cluster_bounds)));
        // Then survival is searched afresh at the clusters found, for as long as that leads higher.
        for _ in 0..MAX_ROUNDS {
            let densities = self.pairs.ring_densities(Clusters::from_logs(&maximum.point), &self.rings);
            let rival = self.climb_from(&self.survival_maxima(&densities)[0].point, cluster_bounds);
            if rival.value > maximum.value + 1e-6 {
                maximum = rival;
            } else {
                break;
            }
        }
        let coefficients = self.levels.coefficients(&maximum.point[2..]);
        let fit = Clusters::from_logs(&maximum.point).into_fit(self.at(&maximum.point).nu, Some(coefficients));
        let fit = fit.with_log_likelihood(maximum.value);
        self.levels.with_search_status(fit, &maximum, &CLUSTER_COORDINATES, &SURVIVAL_ESTIMATES)
    }
}

/// The area of `ring` at each level of the covariate, summed over the `centres`.
fn area_by_level(
    ring: &Ring,
    centres: impl Iterator<Item = Point>,
    survival: &SurvivalFitter,
    levels: &Levels,
) -> ByLevel {
    // The covariate is evaluated at about this many nodes at a time, which vectorises and stays in the cache.
    const BATCH: usize = 1024;
    let mut areas = Levels::zeros();
    let area_per_node = ring.area / ring.steps.len() as f64;
    let mut x = Vec::new();
    let mut y = Vec::new();
    let mut centres = centres.peekable();
    while let Some(centre) = centres.next() {
        x.extend(ring.steps.iter().map(|step| centre[0] + step[0]));
        y.extend(ring.steps.iter().map(|step| centre[1] + step[1]));
        if x.len() >= BATCH || centres.peek().is_none() {
            for value in survival.covariate.at(&x, &y) {
                levels.add(&mut areas, value, area_per_node);
            }
            x.clear();
            y.clear();
        }
    }
    areas
}
