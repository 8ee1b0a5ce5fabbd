//! Simulation: the offspring in the region, and then their thinning.

use quadrat_core::{Data, Invalid, Number, Rng, Values};
use quadrat_spatial::Region;

use super::covariate::Thinning;
use crate::point_pattern::kernel::Kernel;
use crate::point_pattern::offspring::ClusterProcess;
use crate::point_pattern::pattern::{data_of, points, sorted};
use crate::point_pattern::window;

pub struct Process {
    clusters: ClusterProcess,
    region: Region,
    thinning: Option<Thinning>,
}

impl Process {
    pub fn read(parameters: &Values, window: f64) -> Result<Self, Invalid> {
        let region = window::observed_region(parameters, window)?;
        let mu = parameters.number("mu")?;
        let nu = parameters.number("nu")?;
        let sigma = parameters.number("sigma")?;
        let expected_points = nu.max(mu * nu * region.bounds().area());
        let max_points = parameters.number("max_points")?;
        if expected_points > max_points {
            let message = format!(
                "a pattern or cluster would hold about {} points, and `max_points` is {}",
                Number(expected_points.round()),
                Number(max_points)
            );
            return Err(Invalid::new(if nu > max_points { "nu" } else { "mu" }, message));
        }
        if sigma > 1e6 * region.bounds().width().min(region.bounds().height()) {
            return Err(Invalid::new("sigma", "`sigma` may be at most a million times the region's shorter side"));
        }
        let clusters = ClusterProcess {
            kernel: Kernel::Thomas,
            kappa: mu,
            cluster_size: nu,
            scale: sigma,
            bounds: region.bounds(),
        };
        Ok(Self { clusters, thinning: Thinning::read_covering(parameters, &region)?, region })
    }

    pub fn simulate(&self, rng: &mut Rng) -> Data {
        let mut offspring = self.clusters.simulate(rng);
        offspring.retain(|&point| self.region.contains(point));
        let unthinned = data_of(sorted(offspring));
        let Some(thinning) = &self.thinning else { return unthinned };
        let with_survival = points(&unthinned).zip(thinning.survival_at(&unthinned));
        data_of(with_survival.filter(|&(_, survival)| rng.uniform() < survival).map(|(point, _)| point))
    }
}
