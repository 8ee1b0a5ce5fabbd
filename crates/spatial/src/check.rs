//! Checks of observed points: that they lie in the region, and that none is repeated.

use std::collections::BTreeMap;

use quadrat_core::{Fault, Number, RowProblem};

use crate::{Point, Rectangle, Region};

/// Fewer points than this outside a region are taken for slips in the data, whatever their pattern.
const MIN_MISFITS: usize = 5;

pub(crate) fn format_point([x, y]: Point) -> String {
    format!("({}, {})", Number(x), Number(y))
}

/// One problem for each row whose point lies outside `region`.
pub fn points_outside(region: &Region, x: &[f64], y: &[f64]) -> Vec<RowProblem> {
    let problem =
        |row| RowProblem::new([row], format!("the point {} lies outside the region", format_point([x[row], y[row]])));
    (0..x.len()).filter(|&row| !region.contains([x[row], y[row]])).map(problem).collect()
}

/// A problem of the region, if it misses the points as a whole.
pub fn region_misfit(region: &Region, x: &[f64], y: &[f64]) -> Option<RowProblem> {
    let outside = (0..x.len()).filter(|&row| !region.contains([x[row], y[row]])).count();
    if outside < MIN_MISFITS {
        return None;
    }
    let count = x.len();
    let bounds = region.bounds();
    let span = Rectangle::around(x.iter().zip(y).map(|(&x, &y)| [x, y]));
    let outside_if_swapped = (0..count).filter(|&row| !region.contains([y[row], x[row]])).count();
    let advice = if 20 * outside_if_swapped <= outside {
        "They fit if x and y are exchanged, so the axes of the region or of the data seem to be swapped"
    } else if 2 * outside <= count {
        return None;
    } else if !bounds.meets(&span) && bounds.fits_on_globe() != span.fits_on_globe() {
        "One of the two may be in longitude and latitude; give both in the same projection"
    } else {
        "Check that both have the same units and origin"
    };
    let reason = format!(
        "{outside} of the {count} points lie outside the region. \
         As [x0, x1, y0, y1], it spans {bounds}, and the points span {span}. {advice}"
    );
    Some(RowProblem::new([], reason).blaming(Fault::Region))
}

/// One problem for each point that is given in several rows of the same `group` (a plot and year, say).
/// Pass `|_| ()` to compare all rows.
pub fn duplicate_points<G: Ord>(x: &[f64], y: &[f64], group: impl Fn(usize) -> G) -> Vec<RowProblem> {
    // Adding 0 turns −0 into 0, so that equal coordinates have equal bits.
    let key = |row: usize| (group(row), (x[row] + 0.0).to_bits(), (y[row] + 0.0).to_bits());
    let mut sorted_rows: Vec<usize> = (0..x.len()).collect();
    sorted_rows.sort_by_cached_key(|&row| key(row));
    let mut problems = Vec::new();
    for rows in sorted_rows.chunk_by(|&a, &b| key(a) == key(b)).filter(|rows| rows.len() > 1) {
        let reason = format!("the point {} is given {} times", format_point([x[rows[0]], y[rows[0]]]), rows.len());
        problems.push(RowProblem::new(rows.to_vec(), reason).blaming(Fault::Duplicates));
    }
    problems.sort_by_key(|problem| problem.rows[0]);
    problems
}

/// As [`duplicate_points`], where each `individual` has rows in several groups, such as a tree in several surveys.
///
/// A problem has a row of the first individual and then all rows of the others, so that dropping leaves no half lives.
pub fn duplicate_individuals<G: Ord, I: Ord>(
    x: &[f64],
    y: &[f64],
    group: impl Fn(usize) -> G,
    individual: impl Fn(usize) -> I,
) -> Vec<RowProblem> {
    let mut problems = duplicate_points(x, y, group);
    let mut rows_of = BTreeMap::<I, Vec<usize>>::new();
    for row in (0..x.len()).filter(|_| !problems.is_empty()) {
        rows_of.entry(individual(row)).or_default().push(row);
    }
    for RowProblem { rows, .. } in &mut problems {
        rows.sort_by_key(|&row| individual(row));
        rows.dedup_by_key(|row| individual(*row));
        let others = rows.split_off(1);
        rows.extend(others.into_iter().flat_map(|row| &rows_of[&individual(row)]));
    }
    problems.retain(|problem| problem.rows.len() > 1);
    problems
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn problems_name_their_rows() {
        let x = [0.0, 1.5, -0.0, 1.0, 0.0];
        let y = [1.0, 0.5, 1.0, 1.0, 1.0];
        let outside = points_outside(&Region::rectangle(0.0, 1.0, 0.0, 1.0), &x, &y);
        assert_eq!(outside, [RowProblem::new([1], "the point (1.5, 0.5) lies outside the region")]);
        let twice = duplicate_points(&x, &y, |row| row < 4);
        assert_eq!(twice, [RowProblem::new([0, 2], "the point (0, 1) is given 2 times").blaming(Fault::Duplicates)]);
    }

    #[test]
    fn a_later_individual_at_a_taken_place_is_named_with_all_its_rows() {
        let years = [1, 2, 2, 3];
        let trees = ["b", "b", "a", "a"];
        let problems = duplicate_individuals(&[0.0; 4], &[0.0; 4], |row| years[row], |row| trees[row]);
        assert_eq!(Vec::from_iter(problems.into_iter().map(|problem| problem.rows)), [[2, 0, 1]]);
    }

    #[test]
    fn the_region_is_blamed_only_if_it_misses_the_points_as_a_whole() {
        let x: Vec<f64> = (0..40).map(f64::from).collect();
        let y = [5.0; 40];
        let reason = |region: Region| region_misfit(&region, &x, &y).map(|problem| problem.reason);
        assert!(reason(Region::rectangle(0.0, 30.0, 0.0, 40.0)).unwrap().contains("swapped"));
        assert!(reason(Region::rectangle(0.0, 4.0, 0.0, 6.0)).unwrap().contains("35 of the 40 points"));
        assert!(reason(Region::rectangle(5e5, 6e5, 5e6, 6e6)).unwrap().contains("longitude"));
        assert_eq!(reason(Region::rectangle(0.0, 30.0, 0.0, 10.0)), None);
    }
}
