//! The estimator `envelope-test`: the global envelope test of Myllymäki and others (2017), of a family fitted to the
//! pattern.

use std::sync::Arc;

use quadrat_core::{
    Data, Estimand, Estimate, Estimator, EstimatorInfo, Fit, Fitter, Invalid, Kind, Range, Rng, Setting, Status, Task,
    Value, Values,
};
use quadrat_spatial::envelope::{Curves, global_test};

use super::assumption::{Process, family_options};
use super::cluster_step::{ClusterStep, contrast_options};
use super::design::Design;
use super::poisson::IntensityFit;
use super::simulate::Simulation;
use crate::point_pattern::curves::Statistic;
use crate::point_pattern::diagnostics::Summaries;

/// A summary function that the test can compare.
#[derive(Clone, Copy, PartialEq)]
enum Function {
    SecondOrder(Statistic),
    EmptySpace,
}

const FUNCTIONS: [(&str, Function); 3] = [
    ("l-function", Function::SecondOrder(Statistic::K)),
    ("pair-correlation", Function::SecondOrder(Statistic::PairCorrelation)),
    ("empty-space", Function::EmptySpace),
];

pub struct EnvelopeTest(pub Process);

impl Estimator for EnvelopeTest {
    fn info(&self) -> EstimatorInfo {
        let functions = Kind::list(Kind::Choice(FUNCTIONS.map(|(name, _)| name).to_vec()));
        let options = vec![
            Setting::new("simulations", Kind::Integer(Range::between(19.0, 1e5)), "the number of simulated patterns")
                .default(199.0),
            Setting::new("functions", functions, "what is compared; if absent, L for `poisson`, and else L and F")
                .optional(),
        ];
        EstimatorInfo::new(
            "envelope-test",
            1,
            "tests whether the pattern could come from a family that is fitted to it",
        )
        .options([options, family_options(true), contrast_options()].concat())
    }

    fn estimands(&self, _parameters: &Values, _options: &Values) -> Result<Vec<Estimand>, Invalid> {
        Ok(vec![Estimand::derived("lack_of_fit")])
    }

    fn prepare(&self, task: &Task) -> Result<Fitter, Invalid> {
        let options = &task.options;
        let design = Arc::new(Design::read(&task.known, task.window)?);
        let family = self.0.assumed_family(&task.known, options)?;
        let test = Test {
            step: family.map(|family| ClusterStep::by_contrast(options, family, &design)).transpose()?,
            functions: read_functions(options, family.is_some())?,
            simulations: options.count("simulations")?,
            max_distance: options.number("max_distance").ok(),
            max_points: task.known.number("max_points")?,
            design,
        };
        Ok(Box::new(move |data, rng| test.run(data, rng).unwrap_or_else(|failure| failure)))
    }
}

fn read_functions(options: &Values, is_clustered: bool) -> Result<Vec<Function>, Invalid> {
    let Ok(names) = options.list("functions") else {
        // Clusters are fitted to K, so L alone would hardly ever reject them.
        return Ok([Function::SecondOrder(Statistic::K)]
            .into_iter()
            .chain(is_clustered.then_some(Function::EmptySpace))
            .collect());
    };
    let named = |name: &Value| FUNCTIONS.into_iter().find(|(known, _)| name.as_text() == Some(known));
    match Vec::from_iter(names.iter().filter_map(named).map(|(_, function)| function)) {
        functions if functions.is_empty() => Err(Invalid::new("functions", "`functions` must name at least one")),
        functions => Ok(functions),
    }
}

struct Test {
    design: Arc<Design>,
    /// `None` if the hypothesis is a Poisson process.
    step: Option<ClusterStep>,
    functions: Vec<Function>,
    simulations: usize,
    max_distance: Option<f64>,
    max_points: f64,
}

impl Test {
    /// The error is the failed fit to report.
    fn run(&self, data: &Data, rng: &mut Rng) -> Result<Fit, Fit> {
        if data.rows() < 2 {
            return Err(Fit::failed(Status::NoEstimate, "there are fewer than two points"));
        }
        let fitted = IntensityFit::new(&self.design, data)?;
        let clustering = match &self.step {
            Some(step) => Some(step.family.at(&step.fit(&fitted, data)?.maximum.point)),
            None => None,
        };
        let not_simulated = |status, why: String| Fit::failed(status, format!("the fit cannot be simulated: {why}"));
        // A steep trend has a finer design, which the simulated patterns need too.
        let design = Arc::clone(&fitted.intensity.design);
        let simulation = Simulation::new(fitted.intensity, clustering, None, self.max_points)
            .map_err(|invalid| not_simulated(Status::NoEstimate, invalid.message))?;

        let summaries = Summaries::new(&self.design.region, data, self.max_distance);
        let empty_space = self.functions.contains(&Function::EmptySpace).then(|| summaries.empty_space());
        // Every pattern gets its own fit of the intensity, so that the observed one is treated as the others are.
        let curves = |pattern: &Data| {
            let intensity = IntensityFit::new(&design, pattern).ok().and_then(|fit| fit.renormalised());
            let curve = |function: &Function| match (function, &empty_space) {
                (Function::SecondOrder(statistic), _) => summaries.estimate(*statistic, pattern, intensity.as_deref()),
                (Function::EmptySpace, function) => function.iter().flat_map(|f| (f.compute)(pattern)).collect(),
            };
            self.functions.iter().map(curve).collect::<Vec<Vec<f64>>>()
        };
        let observed = curves(data);
        if observed.iter().any(|curve| curve.iter().all(|value| value.is_nan())) {
            return Err(Fit::failed(Status::Error, "the pattern has too many pairs: lower `max_distance`"));
        }
        let mut simulated = vec![Vec::new(); self.functions.len()];
        for _ in 0..self.simulations {
            let pattern = if clustering.is_none() {
                simulation.given_count(data.rows(), rng)
            } else {
                let drawn = simulation.run(rng).map_err(|why| not_simulated(Status::Error, why))?;
                drawn.runaway.map_or(Ok(drawn.data), |(_, why)| Err(not_simulated(Status::Runaway, why)))?
            };
            simulated.iter_mut().zip(curves(&pattern)).for_each(|(curves, curve)| curves.push(curve));
        }
        let functions: Vec<Curves> =
            observed.iter().zip(&simulated).map(|(observed, simulated)| Curves { observed, simulated }).collect();
        // The level shapes only the envelope, which is not kept.
        let p_value = global_test(&functions, 0.95).p_value;
        Ok(Fit::new([Estimate::new(functions[0].max_deviation()).with_p_value(p_value)]))
    }
}
