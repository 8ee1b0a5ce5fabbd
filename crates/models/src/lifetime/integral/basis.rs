//! The nodes of one cell, [−1, 1]², and the polynomials that interpolate between them.

use std::array::from_fn;
use std::sync::LazyLock;

use fearless_simd::{f32x8, prelude::*};
use quadrat_numeric::quadrature::GaussLegendre;

/// Nodes along a side of a cell.
pub const NODES_PER_SIDE: usize = 8;

/// One number for each node of a row.
pub type NodeRow = [f32; NODES_PER_SIDE];

/// One number for each node of two rows. It fills the widest SIMD vector.
pub type RowPair = [f32; 2 * NODES_PER_SIDE];
pub const ROW_PAIRS: usize = NODES_PER_SIDE / 2;

/// One number for each node of a cell.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub struct NodeValues(pub [NodeRow; NODES_PER_SIDE]);

impl NodeValues {
    #[inline(always)]
    pub fn row_pairs(&self) -> &[RowPair] {
        self.0.as_flattened().as_chunks().0
    }

    #[inline(always)]
    pub fn row_pairs_mut(&mut self) -> &mut [RowPair] {
        self.0.as_flattened_mut().as_chunks_mut().0
    }
}

pub struct Basis {
    /// Gauss–Legendre nodes.
    pub nodes: NodeRow,
    /// `antiderivatives[k][a]` is the coefficient of xᵏ⁺¹ in the integral of node a's Lagrange polynomial.
    antiderivatives: [[f64; NODES_PER_SIDE]; NODES_PER_SIDE],
    /// The same coefficients in single precision.
    single_precision: NodeValues,
}

pub static BASIS: LazyLock<Basis> = LazyLock::new(|| {
    let nodes: Vec<f64> = GaussLegendre::new(NODES_PER_SIDE).points(-1.0, 1.0).map(|(node, _)| node).collect();
    let lagrange: [[f64; NODES_PER_SIDE]; NODES_PER_SIDE] = from_fn(|node| lagrange_coefficients(&nodes, node));
    let antiderivatives = from_fn(|power| from_fn(|node| lagrange[node][power] / (power + 1) as f64));
    let single_precision = NodeValues(antiderivatives.map(|row| row.map(|coefficient| coefficient as f32)));
    Basis { nodes: from_fn(|node| nodes[node] as f32), antiderivatives, single_precision }
});

/// The coefficients, from the constant up, of the polynomial that is 1 at `nodes[own]` and 0 at the other nodes.
fn lagrange_coefficients(nodes: &[f64], own: usize) -> [f64; NODES_PER_SIDE] {
    let mut coefficients = from_fn(|power| f64::from(power == 0));
    for other in (0..NODES_PER_SIDE).filter(|&other| other != own) {
        // Multiplies the polynomial by (x − nodes[other]) / (nodes[own] − nodes[other]).
        let times_x = |power: usize| if power == 0 { 0.0 } else { coefficients[power - 1] };
        coefficients =
            from_fn(|power| (times_x(power) - nodes[other] * coefficients[power]) / (nodes[own] - nodes[other]));
    }
    coefficients
}

impl Basis {
    /// The integral of each node's polynomial from `from` to `to`.
    pub fn integrals(&self, from: f64, to: f64) -> [f64; NODES_PER_SIDE] {
        let at = |x: f64, node: usize| self.antiderivatives.iter().rev().fold(0.0, |sum, row| (sum + row[node]) * x);
        from_fn(|node| at(to, node) - at(from, node))
    }

    /// The integral of each node's polynomial over a set.
    ///
    /// `moments[k][row]` is the integral over that set of (k + 1) xᵏ times the row's polynomial in y.
    #[inline(always)]
    pub fn weights_from_moments<S: Simd>(&self, simd: S, moments: &NodeValues) -> NodeValues {
        let mut weights = NodeValues::default();
        for row in 0..NODES_PER_SIDE {
            let mut total = f32x8::splat(simd, 0.0);
            for power in 0..NODES_PER_SIDE {
                total += load(simd, &self.single_precision.0[power]) * moments.0[power][row];
            }
            total.store_array(&mut weights.0[row]);
        }
        weights
    }
}

#[inline(always)]
pub fn load<S: Simd>(simd: S, row: &NodeRow) -> f32x8<S> {
    f32x8::load_array_ref(simd, row)
}
