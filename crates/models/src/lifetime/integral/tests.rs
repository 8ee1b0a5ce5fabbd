//! The integrals against plain sums over a fine lattice, where hard cores pile up and where products leave the range of
//! single precision.

use quadrat_core::{Rng, Values};
use quadrat_numeric::kernel;

use super::*;

const SEGMENTS: u32 = 6;

fn grids() -> Grids {
    let mut values = Values::new();
    values.set("region", Region::rectangle_value([0.0, 1.3, 0.0, 1.0]));
    Grids::new(Region::read(&values, "region").unwrap())
}

/// Objects that take no notice of each other, so that their hard cores overlap in every way.
fn random_lifespans(count: usize, seed: u64) -> Vec<Lifespan> {
    let mut rng = Rng::from_seed(seed);
    let lifespan = |_| {
        let first = rng.below(3) as u32;
        let end = first + 1 + rng.below((SEGMENTS - first) as usize) as u32;
        Lifespan { position: [1.3 * rng.uniform(), rng.uniform()], first, end }
    };
    let mut lifespans: Vec<_> = (0..count).map(lifespan).collect();
    lifespans.sort_by_key(|lifespan| lifespan.first);
    lifespans
}

/// Each segment's integral as a mean over a Fibonacci lattice, in double precision.
fn plain_integrals(lifespans: &[Lifespan], h: Interaction) -> Vec<f64> {
    const NODES: u64 = 46_368;
    // Folding the unit interval makes the integrand continuous across the lattice's period.
    let fold = |step: u64| 1.0 - (2.0 * ((step % NODES) as f64 + 0.25) / NODES as f64 - 1.0).abs();
    let mut sums = vec![0.0; SEGMENTS as usize];
    for node in 0..NODES {
        let [x, y] = [1.3 * fold(node), fold(node * 28_657)];
        let mut products = [1.0; SEGMENTS as usize];
        for &Lifespan { position, first, end } in lifespans {
            let gap = (square(x - position[0]) + square(y - position[1])).sqrt() - h.hard_core;
            let factor = if gap > 0.0 { h.at_gap(gap) } else { 0.0 };
            products[first as usize..end as usize].iter_mut().for_each(|product| *product *= factor);
        }
        sums.iter_mut().zip(products).for_each(|(sum, product)| *sum += product * 1.3 / NODES as f64);
    }
    sums
}

/// Compares with the plain integrals, and tells whether the factors had to be scaled.
fn assert_matches_plain(lifespans: &[Lifespan], resolution: usize, h: Interaction) -> bool {
    let grids = grids();
    let mut integrator = Integrator::new(&grids, h.hard_core, lifespans, SEGMENTS as usize);
    let found = integrator.integrals(resolution, Weighting::Exact, Order::Second, h.alpha, h.beta).unwrap();
    for (found, plain) in found.iter().zip(plain_integrals(lifespans, h)) {
        assert!((found[0] / plain - 1.0).abs() < 0.005, "{h:?}: {} against {plain}", found[0]);
    }
    integrator.needs_scaling
}

#[test]
fn hard_cores_that_overlap_are_taken_out_once() {
    for seed in 0..8 {
        let h = Interaction { alpha: 0.5, beta: 0.2, hard_core: [0.05, 0.15][seed as usize % 2] };
        assert!(!assert_matches_plain(&random_lifespans(25, seed), [1, 1, 2, 5][seed as usize % 4], h));
    }
}

#[test]
fn products_beyond_single_precision_are_scaled() {
    // The first products reach about 1e100, and the second ones fall to about 1e-100.
    for [alpha, beta] in [[1e4, 20.0], [-1.0, 2000.0]] {
        assert!(assert_matches_plain(&random_lifespans(35, 1), 5, Interaction { alpha, beta, hard_core: 0.02 }));
    }
}

#[test]
fn neither_the_order_nor_the_back_end_changes_a_bit() {
    let grids = grids();
    let lifespans = random_lifespans(35, 2);
    for weighting in [Weighting::Exact, Weighting::Positive] {
        for (resolution, alpha, beta) in [(1, -0.9, 0.05), (2, 1e4, 20.0), (5, 3.0, 2e-3)] {
            let compute = |level, order| {
                let mut integrator = Integrator::new(&grids, 0.08, &lifespans, SEGMENTS as usize);
                integrator.level = level;
                integrator.integrals(resolution, weighting, order, alpha, beta).unwrap().to_vec()
            };
            let expected = compute(Level::new(), Order::Second);
            for level in kernel::levels() {
                assert_eq!(compute(level, Order::Second), expected);
                for (found, expected) in compute(level, Order::First).iter().zip(&expected) {
                    assert_eq!(found[..3], expected[..3]);
                }
            }
        }
    }
}
