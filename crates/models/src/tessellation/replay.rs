//! Goes through a table of points event by event, to write its history and to find its problems.

use std::collections::HashMap;

use quadrat_core::{Data, Fault, Number, RowProblem};
use quadrat_spatial::Point;

use super::polygon::ConvexRegion;
use super::tiling::CellKind;
use crate::birth_death::history::{History, Recorder};
use crate::birth_death::lives::{Event, Lives, tied_times};

/// The position in each row.
pub fn positions(data: &Data) -> Vec<Point> {
    data.numbers("x").iter().zip(data.numbers("y")).map(|(&x, &y)| [x, y]).collect()
}

/// The history of `data`, or its problems.
pub fn replay(data: &Data, kind: CellKind, region: &ConvexRegion, window: f64) -> Result<History, Vec<RowProblem>> {
    let lives = Lives::of(data);
    let positions = positions(data);
    let problem = |rows: &[usize], what: &str| {
        let [x, y] = positions[rows[0]].map(Number);
        RowProblem::new(rows, format!("the point ({x}, {y}) {what}"))
    };
    let mut problems = lives.problems(window);
    let outside = (0..positions.len()).filter(|&row| !region.contains(positions[row]));
    problems.extend(outside.map(|row| problem(&[row], "lies outside the region, or on its edge")));
    if !problems.is_empty() {
        return Err(problems);
    }

    let mut recorder = Recorder::with_capacity(data.rows());
    let mut tiling = kind.empty_tiling(region, &mut recorder);
    let mut slots = vec![None; positions.len()];
    // The last row that was inserted at each position, to name it if another comes while it lives.
    let mut row_at = HashMap::new();
    let at_start = lives.alive_at(0.0).map(|row| Event { time: 0.0, is_birth: true, row });
    let events = lives.events();
    problems.extend(events.chunk_by(|a, b| a.time == b.time).filter(|same| same.len() > 1).map(tied_times));
    for Event { time, is_birth, row } in at_start.chain(events) {
        if time > 0.0 {
            recorder.advance(time);
        }
        if !is_birth {
            if let Some(slot) = slots[row] {
                recorder.deaths.record_event(slot);
                tiling.remove(slot, &mut recorder);
            }
            continue;
        }
        let mut is_on_an_edge = false;
        if time > 0.0 {
            match tiling.locate(positions[row]) {
                Some(placement) => {
                    recorder.births.record_event(placement.cell);
                    recorder.record_placement(&placement.alpha_shares, &placement.beta_shares);
                }
                None => is_on_an_edge = true,
            }
        }
        slots[row] = tiling.insert(positions[row], None, &mut recorder);
        // Adding 0 turns −0 into 0.
        let key = positions[row].map(|coordinate| (coordinate + 0.0).to_bits());
        if slots[row].is_none() {
            let occupant = row_at.get(&key).copied().unwrap_or(row);
            let fault = if occupant == row { Fault::Rows } else { Fault::ForbiddenDuplicates };
            let reason = "is there twice at once, but cells are built on distinct points";
            problems.push(problem(&[occupant, row], reason).blaming(fault));
            continue;
        }
        row_at.insert(key, row);
        if is_on_an_edge {
            problems.push(problem(&[row], "is born exactly on the edge of a cell, where the model has no density"));
        }
    }
    if problems.is_empty() { Ok(recorder.finish(window)) } else { Err(problems) }
}
