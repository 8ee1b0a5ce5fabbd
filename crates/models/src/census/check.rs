//! The rows of an observed census that the model cannot have produced.

use quadrat_core::{Data, Fault, Number, RowProblem, Values};
use quadrat_spatial::{Region, duplicate_individuals, points_outside};

use super::years::{self, Plants};

/// A hard core is often the least distance that was seen, so that distance must pass, however it was rounded.
const HARD_CORE_TOLERANCE: f64 = 1.0 - 1e-9;

pub fn problems(data: &Data, parameters: &Values, window: f64) -> Vec<RowProblem> {
    let plot = &data.labels("plot").codes;
    let year = data.numbers("year");
    let x = data.numbers("x");
    let y = data.numbers("y");
    let mut problems = bad_years(year, years::first_year(data), window);
    if let Ok(region) = Region::read(parameters, "region") {
        problems.extend(points_outside(&region, x, y));
    }
    // Each check relies on the earlier ones having passed.
    if problems.is_empty() {
        problems = broken_histories(data);
    }
    if problems.is_empty() {
        let plant = &data.labels("plant").codes;
        problems = duplicate_individuals(x, y, |row| (plot[row], year[row] as i64), |row| (plot[row], plant[row]));
        for problem in &mut problems {
            problem.reason += " in one year, but plants keep a hard core apart";
            problem.fault = Fault::ForbiddenDuplicates;
        }
    }
    match parameters.number("hard_core") {
        Ok(hard_core) if problems.is_empty() => broken_hard_cores(data, hard_core),
        _ => problems,
    }
}

fn bad_years(years: &[f64], first_year: f64, window: f64) -> Vec<RowProblem> {
    let problem = |(row, &year): (usize, &f64)| {
        let reason = if year.fract() != 0.0 || year.abs() > 1e9 {
            "is not a whole number of at most nine digits".to_owned()
        } else if year >= first_year + window {
            format!("lies past the window of {} years from {}", Number(window), Number(first_year))
        } else {
            return None;
        };
        Some(RowProblem::new([row], format!("the year {} {reason}", Number(year))))
    };
    years.iter().enumerate().filter_map(problem).collect()
}

/// Finds the plants that break the rule of one row a year, in successive years, at one position.
fn broken_histories(data: &Data) -> Vec<RowProblem> {
    let plots = data.labels("plot");
    let plants = data.labels("plant");
    let year = data.numbers("year");
    let x = data.numbers("x");
    let y = data.numbers("y");
    let plant = |row: usize| (plots.codes[row], plants.codes[row]);
    let mut rows: Vec<usize> = (0..data.rows()).collect();
    rows.sort_by_key(|&row| (plant(row), year[row] as i64));
    let problem = |pair: &[usize]| {
        let earlier = pair[0];
        let later = pair[1];
        let reason = if year[earlier] == year[later] {
            format!("is given twice in the year {}", year[earlier])
        } else if year[later] > year[earlier] + 1.0 {
            let fix = "add its rows if it lived on, or name it anew if it is another";
            format!("is absent between the years {} and {}; {fix}", year[earlier], year[later])
        } else if (x[earlier], y[earlier]) != (x[later], y[later]) {
            format!("moves between the years {} and {}", year[earlier], year[later])
        } else {
            return None;
        };
        Some(RowProblem::new(
            pair,
            format!("the plant {:?} of the plot {:?} {reason}", plants.name(earlier), plots.name(earlier)),
        ))
    };
    rows.windows(2).filter(|pair| plant(pair[0]) == plant(pair[1])).filter_map(problem).collect()
}

/// Finds the first year's plants that are too near each other, and the newcomers too near a plant of the year before.
fn broken_hard_cores(data: &Data, hard_core: f64) -> Vec<RowProblem> {
    let censuses = years::censuses(data);
    let first_year = years::first_year(data);
    let too_near = |(_, distance): &(usize, f64)| *distance < HARD_CORE_TOLERANCE * hard_core;
    let within = |distance: f64| format!("{} apart, within the hard core of {}", Number(distance), Number(hard_core));
    let mut problems = Vec::new();
    for census in censuses.iter().filter(|census| census.year == first_year) {
        let plants = Plants::new(years::points(data, &census.rows));
        for (plant, &point) in plants.points.iter().enumerate() {
            let Some((other, distance)) = plants.search.nearest(point, Some(plant)).filter(too_near) else { continue };
            let rows = [census.rows[plant.min(other)], census.rows[plant.max(other)]];
            problems.push(RowProblem::new(rows, format!("two plants of the first year are {}", within(distance))));
        }
    }
    problems.sort_by(|a, b| a.rows.cmp(&b.rows));
    problems.dedup();
    for (earlier, later) in years::successive(&censuses) {
        let plants = Plants::new(years::points(data, &earlier.rows));
        for (&row, point) in later.new_rows.iter().zip(years::points(data, &later.new_rows)) {
            let Some((other, distance)) = plants.search.nearest(point, None).filter(too_near) else { continue };
            let reason = format!("a newcomer and a plant of the year before are {}", within(distance));
            problems.push(RowProblem::new([earlier.rows[other], row], reason));
        }
    }
    problems
}
