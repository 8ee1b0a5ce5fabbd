//! The thesis's search (section 5.3): Nelder and Mead's simplex on α and β, from a given start.

use quadrat_core::{Invalid, Values};
use quadrat_numeric::optimise::{NelderMead, Stop};

use super::Ranges;
use super::climb::{CLIMBING_RESOLUTION, CheckedModel, LocalMaximum};
use super::objective::{Objective, search_point};
use crate::lifetime::integral::Order;

pub struct SimplexSearch {
    /// α and β.
    start: [f64; 2],
    tolerance: Option<f64>,
}

impl SimplexSearch {
    /// `None` if `options` ask for the global search.
    pub fn read(options: &Values, ranges: Ranges) -> Result<Option<Self>, Invalid> {
        if options.variant("search")? == "global" {
            return Ok(None);
        }
        let start = |name: &str, [low, high]: [f64; 2]| {
            let path = format!("search.nelder-mead.start.{name}");
            let inside = Some(options.number(&path)?).filter(|value| (low..=high).contains(value));
            inside.ok_or_else(|| Invalid::new(path, format!("the start must lie within `{name}_range`")))
        };
        let tolerance = options.number("search.nelder-mead.tolerance").ok();
        Ok(Some(Self { start: [start("alpha", ranges.alpha)?, start("beta", ranges.beta)?], tolerance }))
    }

    /// `None` if the likelihood is not finite anywhere on the first simplex.
    pub fn run(&self, objective: &mut Objective, ranges: Ranges, object_count: usize) -> Option<LocalMaximum> {
        let grids = objective.integrator.grids;
        let mut evaluate = |order: Order, alpha: f64, beta: f64| {
            let is_within = |value: f64, [low, high]: [f64; 2]| (low..=high).contains(&value);
            if !is_within(alpha, ranges.alpha) || !is_within(beta, ranges.beta) {
                return None;
            }
            // This search does not refine its grid as it goes, so it takes a fine one from the start.
            let resolution = grids.resolution_for(beta).max(CLIMBING_RESOLUTION) + 2;
            objective.evaluate_to_order(resolution, order, search_point(alpha, beta))
        };
        // Three values that span the tolerance have a standard deviation of half of it, or a little more.
        let tolerance = 0.5 * self.tolerance.unwrap_or(0.005 * (object_count as f64).sqrt());
        let [alpha, beta] = self.start;
        let steps = [0.1 * alpha.abs().max(0.1), 0.1 * beta];
        let cost =
            |vertex: &[f64]| evaluate(Order::First, vertex[0], vertex[1]).map_or(f64::INFINITY, |local| -local.value());
        let minimum = NelderMead { tolerance, max_evaluations: 500 }.minimise(cost, &self.start, &steps);
        let last = evaluate(Order::Second, minimum.point[0], minimum.point[1])?;
        let CheckedModel { local, grid_error } = objective.refine_value(last);
        let is_converged = minimum.stop == Stop::Converged;
        Some(LocalMaximum { point: local.point, value: local.value(), local, is_converged, grid_error })
    }
}
