//! The rows of observed data that the model cannot have produced.

use quadrat_core::{Data, Fault, Number, RowProblem, Values};
use quadrat_spatial::{Region, duplicate_points, points_outside};

use super::hard_core::{LivingObjects, Neighbour};
use super::objects::{self, Object};

pub fn problems(data: &Data, parameters: &Values, window: f64) -> Vec<RowProblem> {
    let objects = objects::read(data);
    let [x, y, birth] = ["x", "y", "birth"].map(|name| data.numbers(name));
    let mut problems: Vec<_> = objects.iter().filter_map(|object| impossible_times(object, window)).collect();
    let dying_at_the_end: Vec<usize> =
        objects.iter().filter(|object| object.death == window).map(|object| object.row).collect();
    if dying_at_the_end.len() > 1 {
        let reason =
            format!("{} objects die just at the window's end; leave a censored death empty", dying_at_the_end.len());
        problems.push(RowProblem::new(dying_at_the_end, reason));
    }
    if let Ok(region) = Region::read(parameters, "region") {
        problems.extend(points_outside(&region, x, y));
    }
    // Only the likelihoods need the order of the births, and a study that uses them must give the hard core.
    if let Ok(hard_core) = parameters.number("hard_core") {
        problems.extend(objects.chunk_by(|a, b| a.birth == b.birth).filter(|tied| tied.len() > 1).map(tied_births));
        problems.extend(hard_core_violations(&objects, hard_core));
    } else {
        problems.extend(duplicate_points(x, y, |row| birth[row].to_bits()));
    }
    problems.extend(lag_violations(&objects, parameters.number("lag").unwrap_or(0.0)));
    problems.sort_by_key(|problem| problem.rows.iter().copied().max());
    problems
}

fn impossible_times(object: &Object, window: f64) -> Option<RowProblem> {
    let birth = Number(object.birth);
    let death = Number(object.death);
    let end = Number(window);
    let reason = if object.birth < 0.0 {
        format!("the birth at {birth} lies before time 0, when the region is empty")
    } else if object.death <= object.birth {
        format!("the death at {death} does not come after the birth at {birth}")
    } else if object.birth > window {
        format!("the birth at {birth} lies after the window's end at {end}")
    } else if object.death > window && object.death.is_finite() {
        format!("the death at {death} lies after the window's end at {end}; leave a censored death empty")
    } else {
        return None;
    };
    Some(RowProblem::new([object.row], reason))
}

fn tied_births(tied: &[Object]) -> RowProblem {
    let mut rows: Vec<usize> = tied.iter().map(|object| object.row).collect();
    rows.sort_unstable();
    let count = rows.len();
    let time = Number(tied[0].birth);
    RowProblem::new(
        rows,
        format!("{count} objects are born at the same time, {time}; the likelihoods need their order"),
    )
}

fn sorted_rows(a: usize, b: usize) -> [usize; 2] {
    [a.min(b), a.max(b)]
}

fn hard_core_violations(objects: &[Object], hard_core: f64) -> Vec<RowProblem> {
    if hard_core == 0.0 {
        return Vec::new();
    }
    let mut living = LivingObjects::new(hard_core);
    let mut problems = Vec::new();
    for newborn in objects {
        match living.nearest(newborn) {
            Some(Neighbour { row, distance }) if distance < hard_core => {
                let fault = if distance == 0.0 { Fault::ForbiddenDuplicates } else { Fault::Rows };
                let distance = Number(distance);
                let core = Number(hard_core);
                let reason = format!("two objects live together {distance} apart, within the hard core of {core}");
                problems.push(RowProblem::new(sorted_rows(row, newborn.row), reason).blaming(fault));
            }
            _ => living.insert(*newborn),
        }
    }
    problems
}

fn lag_violations(objects: &[Object], lag: f64) -> Vec<RowProblem> {
    // The objects born so far. Once the dead are taken off the end, the last is the youngest alive.
    let mut earlier = Vec::<&Object>::new();
    let mut problems = Vec::new();
    for newborn in objects {
        while earlier.pop_if(|other| other.death < newborn.birth).is_some() {}
        if let Some(youngest) = earlier.last().filter(|other| newborn.birth < other.birth + lag) {
            let birth = Number(newborn.birth);
            let other = Number(youngest.birth);
            let lag = Number(lag);
            let reason = format!("the birth at {birth} falls within the lag of {lag} after the birth at {other}");
            problems.push(RowProblem::new(sorted_rows(youngest.row, newborn.row), reason));
        }
        earlier.push(newborn);
    }
    problems
}
