//! The search over the logarithms of a [`Family`]'s amount and scale, and the status of its result.

use quadrat_core::{Estimate, Fit, Invalid, Kind, Range, Setting, Status, Values};
use quadrat_numeric::jet::Jet;
use quadrat_numeric::linear::{standard_errors, submatrix};
use quadrat_numeric::math::ln;
use quadrat_numeric::optimise::{Bound, Maximum, Newton, Stop};

use super::family::Family;

pub const NEWTON: Newton = Newton { tolerance: 1e-11, max_iterations: 200, max_step: 2.0 };

/// A coordinate is undetermined if the objective's curvature gives it a standard error above this. The coordinates are
/// logarithms and logits, so the objective is then level over the whole of any plausible range.
const MAX_STANDARD_ERROR: f64 = 300.0;
/// A bound holds a coordinate only if the objective rises towards it with at least this slope.
const MIN_SLOPE_AT_BOUND: f64 = 1e-6;

/// The largest variance of a Cox process's field. The pair correlation at 0 is then about 5e8.
pub const MAX_VARIANCE: f64 = 20.0;

/// The limits of the search.
pub struct SearchLimits {
    family: Family,
    /// `[low, high]`, where a method gives them.
    amount: Option<[f64; 2]>,
    scale: Option<[f64; 2]>,
    /// The default upper limit of the scale, as a multiple of the longest distance used.
    max_relative_scale: f64,
}

impl SearchLimits {
    /// An option that gives `[low, high]`.
    pub fn option(name: &'static str, doc: &'static str) -> Setting {
        Setting::new(name, Kind::list(Kind::Number(Range::between(1e-60, 1e60))), doc).optional()
    }

    /// `names` are those of the options for the amount and for the scale.
    pub fn read(options: &Values, names: [&str; 2], family: Family, max_relative_scale: f64) -> Result<Self, Invalid> {
        let read_range = |name: &str| {
            if options.get(name).is_none() {
                return Ok(None);
            }
            match options.numbers(name)?[..] {
                [low, high] if low < high => Ok(Some([low, high])),
                _ => Err(Invalid::new(name, format!("`{name}` must be [low, high], with low < high"))),
            }
        };
        Ok(Self { family, amount: read_range(names[0])?, scale: read_range(names[1])?, max_relative_scale })
    }

    pub fn family(&self) -> Family {
        self.family
    }

    /// The bounds on both logarithms, for a pattern in `area` whose pairs are used out to `max_distance`.
    pub fn bounds(&self, point_count: usize, area: f64, max_distance: f64) -> [(f64, f64); 2] {
        let amount = self.amount.unwrap_or(match self.family {
            Family::NeymanScott(_) => [0.01 / area, 10.0 * point_count as f64 / area],
            Family::LogGaussianCox(_) => [1e-4, MAX_VARIANCE],
        });
        let scale = self.scale.unwrap_or([0.001 * max_distance, self.max_relative_scale * max_distance]);
        [amount, scale].map(|[low, high]| (ln(low), ln(high)))
    }
}

/// The maximum of `objective` over the logarithms of the amount and the scale.
///
/// A close pair of points can make a second peak. So Newton's method starts from the highest peaks of a profile over
/// the scale, which is taken of `approximation`: the objective itself, or a cheaper function like it.
pub fn maximise(
    family: Family,
    approximation: impl Fn(&[f64]) -> Jet<2>,
    objective: impl Fn(&[f64]) -> Jet<2>,
    bounds: [(f64, f64); 2],
) -> Maximum {
    const STEPS: u32 = 20;
    const MAX_STARTS: usize = 3;
    let [amount_bounds, (min_ln_scale, max_ln_scale)] = bounds;
    let rough = Newton { tolerance: 1e-3, max_iterations: 6, ..NEWTON };
    let best_at_step = |step: u32| {
        // The last step must be exactly on its bound. Newton's method stalls a rounding error away from one.
        let fraction = f64::from(step) / f64::from(STEPS);
        let ln_scale = (1.0 - fraction) * min_ln_scale + fraction * max_ln_scale;
        let start = [family.ln_typical_amount(ln_scale), ln_scale];
        rough.maximise(|point| approximation(point).into(), &start, &[amount_bounds, (ln_scale, ln_scale)])
    };
    let profile: Vec<_> = (0..=STEPS).map(best_at_step).collect();
    let is_peak = |&step: &usize| {
        let neighbours = &profile[step.saturating_sub(1)..profile.len().min(step + 2)];
        !neighbours.iter().any(|other| other.value > profile[step].value)
    };
    let mut peaks: Vec<&Maximum> = (0..profile.len()).filter(is_peak).map(|step| &profile[step]).collect();
    peaks.sort_by(|a, b| b.value.total_cmp(&a.value));
    // Every step along a plateau is a peak, and they must not crowd out the others.
    peaks.dedup_by(|lower, higher| higher.value - lower.value < 10.0 * rough.tolerance);
    let climb = |peak: &&Maximum| NEWTON.maximise(|point| objective(point).into(), &peak.point, &bounds);
    highest(peaks.iter().take(MAX_STARTS).map(climb))
}

/// The highest of one or more maxima.
pub fn highest(maxima: impl IntoIterator<Item = Maximum>) -> Maximum {
    let higher =
        |best: Maximum, other: Maximum| if other.value > best.value || best.value.is_nan() { other } else { best };
    maxima.into_iter().reduce(higher).expect("every search has a start")
}

/// One coordinate of a search.
#[derive(Clone, Copy)]
pub struct Coordinate<'a> {
    /// Its name in messages.
    pub name: &'a str,
    /// The indices of the fit's estimates that are computed from it.
    pub estimates: &'a [usize],
}

/// The indices of the coordinates along which the objective is level, so that the search stopped at an arbitrary value.
fn undetermined(maximum: &Maximum) -> Vec<usize> {
    let is_held = |index: usize| maximum.active[index].is_some() && maximum.gradient[index].abs() >= MIN_SLOPE_AT_BOUND;
    let free: Vec<usize> = (0..maximum.point.len()).filter(|&index| !is_held(index)).collect();
    let mut information: Vec<f64> = submatrix(&maximum.hessian, &free).iter().map(|second| -second).collect();
    // A slight ridge gives a level direction a large standard error in place of none.
    information.iter_mut().step_by(free.len() + 1).for_each(|diagonal| *diagonal += 1e-8);
    let Some(errors) = standard_errors(&information) else { return free };
    free.into_iter().zip(errors).filter(|&(_, error)| error > MAX_STANDARD_ERROR).map(|(index, _)| index).collect()
}

/// `fit`, with the status and message that say how its search ended. The estimates that rest on an undetermined
/// coordinate become missing.
pub fn with_search_status(mut fit: Fit, maximum: &Maximum, coordinates: &[Coordinate]) -> Fit {
    if maximum.stop != Stop::Converged {
        return Fit::failed(Status::NotConverged, "the search did not settle");
    }
    let undetermined = undetermined(maximum);
    for (index, coordinate) in coordinates.iter().enumerate() {
        let name = coordinate.name;
        if undetermined.contains(&index) {
            coordinate.estimates.iter().for_each(|&estimate| fit.estimates[estimate] = Estimate::MISSING);
            add_caveat(&mut fit, Status::Boundary, &format!("the data do not determine {name}"));
        } else if let Some(bound) = maximum.active[index] {
            let side = if bound == Bound::Lower { "lower" } else { "upper" };
            add_caveat(&mut fit, Status::AtLimit, &format!("{name} is at the {side} limit of its search"));
        }
    }
    fit
}

/// Gives `fit` this status unless it has a worse one, and adds to its message.
pub fn add_caveat(fit: &mut Fit, status: Status, message: &str) {
    fit.status = fit.status.max(status);
    fit.message = Some(match fit.message.take() {
        Some(earlier) => format!("{earlier}; {message}"),
        None => message.to_owned(),
    });
}

/// A function of two variables a and b, from its value and its derivatives by a, b, a twice, a and b, and b twice.
pub fn jet_from_derivatives([value, a, b, aa, ab, bb]: [f64; 6]) -> Jet<2> {
    Jet { value, gradient: [a, b], hessian: [[aa, ab], [ab, bb]] }
}
