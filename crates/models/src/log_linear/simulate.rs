//! Simulation: a stationary pattern at the greatest intensity, thinned to the wanted one.

use std::sync::OnceLock;

use quadrat_core::{Data, Invalid, Number, Rng, Simulated};
use quadrat_numeric::kernel::{dot, exp_in_place, sum};
use quadrat_numeric::sample::{exponential, poisson};
use quadrat_spatial::Point;
use quadrat_spatial::field::{Embedding, Stable};

use super::field::GaussianField;
use super::intensity::Intensity;
use crate::point_pattern::family::{Clustering, Family};
use crate::point_pattern::kernel::Kernel;
use crate::point_pattern::offspring::ClusterProcess;
use crate::point_pattern::pattern::{data_of, sorted};

/// Clusters with parents outside the region may take this many steps in one pattern, which is some minutes' work.
const MAX_STEPS: f64 = 1e10;

/// The stationary pattern.
enum Source {
    Poisson,
    Clusters(ClusterProcess),
    /// The embedding is built for the first pattern, and shared by the later ones.
    Field(GaussianField, OnceLock<Result<Embedding, String>>),
}

pub struct Simulation {
    intensity: Intensity,
    max_intensity: f64,
    max_points: f64,
    source: Source,
}

impl Simulation {
    /// A Cox process's field has cells of the side `cell`, or else of the usual side.
    pub fn new(
        intensity: Intensity,
        clustering: Option<Clustering>,
        cell: Option<f64>,
        max_points: f64,
    ) -> Result<Self, Invalid> {
        let bounds = intensity.design.region.bounds();
        let max_intensity = intensity.max();
        let candidates = max_intensity * bounds.area();
        if candidates.is_nan() || candidates > max_points {
            let message = format!(
                "`beta` gives the logarithm of the intensity. At its greatest, the rectangle around the region would \
                 hold about {:.1e} points, and `max_points` is {}",
                candidates,
                Number(max_points)
            );
            return Err(Invalid::new("beta", message));
        }
        let source = match clustering {
            None => Source::Poisson,
            Some(Clustering { family: Family::NeymanScott(kernel), amount: kappa, scale }) => {
                let clusters = ClusterProcess { kernel, kappa, cluster_size: max_intensity / kappa, scale, bounds };
                check_clusters(&clusters, max_points)?;
                Source::Clusters(clusters)
            }
            Some(Clustering { family: Family::LogGaussianCox(_), amount: 0.0, .. }) => Source::Poisson,
            Some(Clustering { family: Family::LogGaussianCox(correlation), amount: variance, scale }) => {
                let covariance = Stable { variance, scale, power: correlation.power() };
                Source::Field(GaussianField::new(covariance, bounds, cell), OnceLock::new())
            }
        };
        Ok(Self { intensity, max_intensity, max_points, source })
    }

    pub fn run(&self, rng: &mut Rng) -> Result<Simulated, String> {
        let bounds = self.intensity.design.region.bounds();
        let candidates = match &self.source {
            Source::Poisson => {
                (0..poisson(rng, self.max_intensity * bounds.area())).map(|_| bounds.sample(rng)).collect()
            }
            Source::Clusters(clusters) => clusters.simulate(rng),
            Source::Field(field, embedding) => {
                let embedding = embedding.get_or_init(|| field.embed()).as_ref()?;
                let Some(candidates) = self.cox_points(field, embedding, rng) else {
                    let reason = format!("the field calls for more than `max_points`, {}", Number(self.max_points));
                    return Ok(Simulated::runaway(data_of([]), 0.0, reason));
                };
                candidates
            }
        };
        Ok(Simulated::whole(data_of(sorted(self.thinned(candidates, rng)))))
    }

    /// Independent points with this intensity, given their number.
    pub fn given_count(&self, count: usize, rng: &mut Rng) -> Data {
        let design = &self.intensity.design;
        let bounds = design.region.bounds();
        let kept_share = dot(&self.intensity.on_cells(), &design.areas) / (self.max_intensity * bounds.area());
        let mut points = Vec::new();
        while points.len() < count {
            let batch = ((count - points.len()) as f64 / kept_share) as usize + 16;
            let candidates = (0..batch).map(|_| bounds.sample(rng)).collect();
            points.extend(self.thinned(candidates, rng));
        }
        points.truncate(count);
        data_of(sorted(points))
    }

    /// The points of a stationary Cox process on the field's lattice, unless they would be too many.
    fn cox_points(&self, field: &GaussianField, embedding: &Embedding, rng: &mut Rng) -> Option<Vec<Point>> {
        let mut means = embedding.sample(rng).remove(0);
        // This mean of the field makes its exponential 1 on average.
        means.iter_mut().for_each(|value| *value -= 0.5 * field.covariance.variance);
        exp_in_place(&mut means);
        let per_cell = self.max_intensity * field.lattice.cell * field.lattice.cell;
        if per_cell * sum(&means) > self.max_points {
            return None;
        }
        // One Poisson process runs through the cells' means, laid end to end.
        let mut points = Vec::new();
        let mut to_next_point = exponential(rng);
        for (index, mean) in means.into_iter().enumerate() {
            to_next_point -= per_cell * mean;
            while to_next_point < 0.0 {
                points.push(field.lattice.rectangle(index).sample(rng));
                to_next_point += exponential(rng);
            }
        }
        Some(points)
    }

    fn thinned(&self, mut points: Vec<Point>, rng: &mut Rng) -> Vec<Point> {
        let design = &self.intensity.design;
        points.retain(|&point| design.region.contains(point));
        if !design.is_stationary() {
            let mut intensities = self.intensity.at(&points).into_iter();
            points.retain(|_| intensities.next().is_some_and(|here| rng.uniform() * self.max_intensity < here));
        }
        points
    }
}

fn check_clusters(clusters: &ClusterProcess, max_points: f64) -> Result<(), Invalid> {
    let &ClusterProcess { kernel, kappa, cluster_size, scale, bounds } = clusters;
    if cluster_size > max_points {
        let message = format!(
            "`kappa` is so small that a cluster would hold about {cluster_size:.1e} points, and `max_points` is {}",
            Number(max_points)
        );
        return Err(Invalid::new("kappa", message));
    }
    let relative_scale = scale / bounds.width().min(bounds.height());
    if relative_scale > 1e6 {
        return Err(Invalid::new("scale", "`scale` may be at most a million times the region's shorter side"));
    }
    // For each point whose parent is far away, all its siblings are drawn to see whether they come into the region.
    let steps = kappa * cluster_size * bounds.area() * relative_scale.min(1.0) * cluster_size;
    if kernel != Kernel::Thomas && steps > MAX_STEPS {
        let message = format!(
            "clusters of {cluster_size:.1e} points at this `scale` would take about {steps:.0e} steps to simulate, and \
             the most is {MAX_STEPS:e}: raise `kappa`, or lower `scale`"
        );
        return Err(Invalid::new("kappa", message));
    }
    Ok(())
}
