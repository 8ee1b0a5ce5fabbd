//! The estimators of α and β: the likelihood L₂ and the partial likelihood of section 3.2.

mod climb;
mod objective;
mod pairs;
mod peak;
mod report;
mod search;
mod simplex;
mod terms;
#[cfg(test)]
mod tests;

use climb::CLIMBING_RESOLUTION;
use objective::{Objective, SearchBox, search_point};
use quadrat_core::{
    Estimand, Estimator, EstimatorInfo, Fit, Fitter, Invalid, Kind, Number, Range, Setting, Status, Task, Value, Values,
};
use quadrat_numeric::math::square;
use quadrat_spatial::Region;
use simplex::SimplexSearch;
use terms::{Ageing, Terms};

use super::ALPHAS;
use super::integral::Grids;
use super::interaction::Interaction;
use super::objects::{self, Object, living_counts};

const BETAS: Range = Range::between(1e-12, 1e12);
/// The search for β stops at this many times the squared diagonal of the region. The bump of h is then level across the
/// region to one part in this many. A larger β changes the likelihood by little more than its rounding.
const MAX_BETA_PER_SQUARED_DIAGONAL: f64 = 1000.0;
const MAX_OBJECTS: usize = 50_000;
const MAX_PAIRS: usize = 10_000_000;

/// The estimators `likelihood` and `partial-likelihood`.
pub enum Likelihood {
    Full,
    Partial,
}

impl Estimator for Likelihood {
    fn info(&self) -> EstimatorInfo {
        let range = |name, values, doc| Setting::new(name, Kind::list(Kind::Number(values)), doc);
        let start =
            vec![Setting::number("alpha", ALPHAS, "the first α"), Setting::number("beta", BETAS, "the first β")];
        let tolerance = "it stops when the simplex's log-likelihoods differ by less; 0.005 √objects if absent";
        let simplex = vec![
            Setting::new("start", Kind::Record(start), "where it starts"),
            Setting::number("tolerance", Range::POSITIVE, tolerance).optional(),
        ];
        let searches = vec![
            Setting::new("global", Kind::Record(Vec::new()), "the highest maximum within the ranges"),
            Setting::new("nelder-mead", Kind::Record(simplex), "the thesis's search, which stops early"),
        ];
        match self {
            Self::Full => EstimatorInfo::new("likelihood", 3, "α and β, from the places and times of births"),
            Self::Partial => EstimatorInfo::new("partial-likelihood", 3, "α and β, from the places of births"),
        }
        .options([
            range("alpha_range", ALPHAS, "the least and greatest α to search").default([-1.0, 100.0]),
            range("beta_range", BETAS, "the least and greatest β to search").default([1e-4, 10.0]),
            Setting::new("search", Kind::OneOf(searches), "how to maximise")
                .default(Value::map([("global", Value::map([]))])),
        ])
    }

    fn estimands(&self, _parameters: &Values, _options: &Values) -> Result<Vec<Estimand>, Invalid> {
        Ok(vec![Estimand::parameter("alpha"), Estimand::parameter("beta")])
    }

    fn prepare(&self, task: &Task) -> Result<Fitter, Invalid> {
        let ranges =
            Ranges { alpha: read_range(&task.options, "alpha_range")?, beta: read_range(&task.options, "beta_range")? };
        let fitter = LikelihoodFitter {
            grids: Grids::new(Region::read(&task.known, "region")?),
            hard_core: task.known.number("hard_core")?,
            ageing: matches!(self, Self::Full).then(|| read_ageing(&task.known)).transpose()?,
            window: task.window,
            simplex: SimplexSearch::read(&task.options, ranges)?,
            ranges,
        };
        Ok(Box::new(move |data, _| fitter.fit(&objects::read(data))))
    }
}

fn read_range(options: &Values, name: &str) -> Result<[f64; 2], Invalid> {
    match options.numbers(name)?[..] {
        [low, high] if low < high => Ok([low, high]),
        _ => Err(Invalid::new(name, format!("`{name}` must be two numbers, the lower one first"))),
    }
}

fn read_ageing(parameters: &Values) -> Result<Ageing, Invalid> {
    Ok(Ageing { c: parameters.number("c")?, lag: parameters.number("lag")? })
}

/// Why the likelihoods refuse these objects, if they do.
pub fn size_problem(objects: &[Object]) -> Option<String> {
    if objects.len() > MAX_OBJECTS {
        return Some(format!("the likelihoods take at most {MAX_OBJECTS} objects, not {}", objects.len()));
    }
    let births: Vec<f64> = objects.iter().map(|object| object.birth).collect();
    let pairs: usize = living_counts(objects, &births).iter().sum();
    (pairs > MAX_PAIRS)
        .then(|| format!("the likelihoods take at most {MAX_PAIRS} pairs of objects that live together, not {pairs}"))
}

/// The integral of the birth rate from each birth to the next, if `parameters` hold all that it needs.
pub fn rescaled_waits(objects: &[Object], parameters: &Values, window: f64) -> Option<Vec<f64>> {
    if objects.is_empty() || size_problem(objects).is_some() {
        return None;
    }
    let Interaction { alpha, beta, hard_core } = Interaction::read(parameters).ok()?;
    let grids = Grids::new(Region::read(parameters, "region").ok()?);
    let terms = Terms::new(objects, hard_core, Some(read_ageing(parameters).ok()?), window);
    let mut objective = Objective::new(&terms, &grids, hard_core);
    let resolution = grids.resolution_for(beta).max(CLIMBING_RESOLUTION);
    let coarse = objective.evaluate_from(resolution, search_point(alpha, beta))?;
    let integrals = objective.refine_value(coarse).local.segment_terms;
    let mut segments = terms.segment_ends.iter().zip(integrals).peekable();
    let wait = |object: &Object| {
        let until_birth = std::iter::from_fn(|| segments.next_if(|(end, _)| **end <= object.birth));
        until_birth.map(|(_, integral)| integral).sum()
    };
    Some(objects.iter().map(wait).collect())
}

/// The least and the greatest value to search, of each parameter.
#[derive(Clone, Copy)]
struct Ranges {
    alpha: [f64; 2],
    beta: [f64; 2],
}

impl Ranges {
    fn search_box(self) -> SearchBox {
        let [low, high] = [0, 1].map(|end| search_point(self.alpha[end], self.beta[end]));
        [(low[0], high[0]), (low[1], high[1])]
    }
}

/// One of the two estimators, with its settings.
struct LikelihoodFitter {
    grids: Grids,
    hard_core: f64,
    /// `None` for the partial likelihood.
    ageing: Option<Ageing>,
    window: f64,
    ranges: Ranges,
    /// `None` for the global search.
    simplex: Option<SimplexSearch>,
}

impl LikelihoodFitter {
    fn fit(&self, objects: &[Object]) -> Fit {
        if let Some(reason) = size_problem(objects) {
            return Fit::failed(Status::Error, reason);
        }
        let terms = Terms::new(objects, self.hard_core, self.ageing, self.window);
        if terms.pairs() == 0 || terms.lifespans.is_empty() {
            return Fit::failed(Status::NoEstimate, "no object was born while another lived");
        }
        let mut objective = Objective::new(&terms, &self.grids, self.hard_core);
        let [least_asked, greatest_asked] = self.ranges.beta;
        let bounds = self.grids.region.bounds();
        let level_beta = MAX_BETA_PER_SQUARED_DIAGONAL * (square(bounds.width()) + square(bounds.height()));
        if least_asked >= level_beta {
            let reason =
                format!("every β from {} up looks alike in so small a region: lower `beta_range`", Number(least_asked));
            return Fit::failed(Status::NoEstimate, reason);
        }
        let greatest_beta = greatest_asked.min(level_beta);
        let least_beta = least_asked.max(objective.integrator.least_beta());
        if least_beta >= greatest_beta {
            let reason = format!(
                "no β up to {} can be resolved in so large a region: raise `beta_range`",
                Number(greatest_beta)
            );
            return Fit::failed(Status::NoEstimate, reason);
        }
        let searched = Ranges { beta: [least_beta, greatest_beta], ..self.ranges };
        let maximum = match &self.simplex {
            Some(simplex) => simplex.run(&mut objective, searched, objects.len()),
            None => search::global(&mut objective, self.hard_core, searched.search_box()),
        };
        match maximum {
            Some(maximum) if maximum.is_converged => {
                report::fit_at(&maximum, self.ranges, searched, self.simplex.is_none())
            }
            Some(_) => Fit::failed(Status::NotConverged, "the search did not settle"),
            None => Fit::failed(Status::NotConverged, "the likelihood is not finite wherever the search began"),
        }
    }
}
