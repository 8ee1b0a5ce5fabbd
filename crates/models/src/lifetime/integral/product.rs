//! The vector kernel: products of h over objects at a cell's nodes, with their derivatives in α and b = ln β.
//!
//! h is 1 + α e, where the bump e is exp(−s) and s is (r − δ)²/β. Lengths are in units of √(β ln 2), so that e is a
//! power of two: 2⁻ᵗ, where t is (r − δ)².

use std::array::from_fn;
use std::f64::consts::LN_2;

use fearless_simd::{f32x16, prelude::*};
use quadrat_numeric::kernel::exp;
use quadrat_spatial::Point;

use super::basis::{BASIS, NODES_PER_SIDE, NodeValues, RowPair};
use super::grid::Grid;
use super::program::{Birth, NEWBORN_PRODUCT, Program, Step};
use super::sums::{PaddedSums, SegmentSums};
use super::vectors::{NodeVectors, totals};
use super::weights::CellWeights;
use super::{Lifespan, ValueAndDerivatives};
use crate::lifetime::interaction::Interaction;

/// t is capped at this, where e is below 4e-11.
const MAX_EXPONENT: f32 = 35.0;
/// Adding 1.5 · 2²³ rounds to a whole number; the 127 makes the sum's last bits the exponent of a power of two.
const ROUNDER: f32 = 12_582_912.0 + 127.0;
/// (2ʳ − 1)/r on |r| ≤ ½, by least squares at Chebyshev nodes. 2ʳ is then right to 3e-7.
const EXP2: [f32; 5] = [std::f32::consts::LN_2, 0.240_223_48, 0.055_503_57, 0.009_666_374, 0.001_339_086_7];

/// The objects whose distances from the nodes are computed together, ahead of their births.
const BATCH: usize = 8;

/// A product P of factors h at the nodes of a cell. A program's registers hold these.
#[derive(Clone)]
pub struct Product {
    /// P, and then five derivatives of ln P: ∂α, ∂b, −∂αα, ∂αb and ∂bb + ∂b. The last three are not always computed.
    ///
    /// Each derivative by α is multiplied by ln 2. [`ProductKernel::integral`] undoes that, and takes the ∂b off again.
    planes: [NodeValues; 6],
    /// P is stored divided by this.
    scale: f64,
}

impl Product {
    pub fn one() -> Self {
        let mut planes = [NodeValues::default(); 6];
        planes[0] = NodeValues([[1.0; NODES_PER_SIDE]; NODES_PER_SIDE]);
        Self { planes, scale: 1.0 }
    }
}

/// What all cells share in one evaluation.
pub struct ProductKernel<'a> {
    lifespans: &'a [Lifespan],
    alpha: f32,
    /// h at the edge of the hard core: 1 + α, but above 0.
    h_at_hard_core: f32,
    hard_core: f32,
    /// 1/4δ³.
    bend: f32,
    /// The hard core of an object that is farther than this from a cell's centre, along either axis, misses the cell.
    far: [f32; 2],
    /// 1 over the unit of length.
    inverse_unit: f64,
    /// The nodes' offsets from a cell's centre. Those along x are the same in each pair of rows.
    x_offsets: RowPair,
    y_offsets: NodeValues,
    /// The area that a weight of 1 stands for.
    unit_area: f64,
    /// Whether each factor is divided by its greatest value, to keep products within the range of single precision.
    is_scaled: bool,
}

impl<'a> ProductKernel<'a> {
    pub fn new(
        lifespans: &'a [Lifespan],
        grid: &Grid,
        Interaction { alpha, beta, hard_core }: Interaction,
        region_area: f64,
        is_scaled: bool,
    ) -> Self {
        let inverse_unit = 1.0 / (beta * LN_2).sqrt();
        let hard_core = hard_core * inverse_unit;
        // The derivatives of ln h need h > 0. Near α = −1, h is typically of the order of area/β, so this is far less.
        let least_h = 1e-6 * (region_area / beta).clamp(1e-9, 1.0);
        let [x, y] = grid.half.map(|half| BASIS.nodes.map(|node| node * (half * inverse_unit) as f32));
        Self {
            lifespans,
            alpha: alpha as f32,
            h_at_hard_core: (1.0 + alpha).max(least_h) as f32,
            hard_core: hard_core as f32,
            bend: (0.25 / (hard_core * hard_core * hard_core)).min(1e30) as f32,
            far: grid.half.map(|half| (half * inverse_unit + hard_core) as f32),
            inverse_unit,
            x_offsets: from_fn(|node| x[node % NODES_PER_SIDE]),
            y_offsets: NodeValues(y.map(|offset| [offset; NODES_PER_SIDE])),
            unit_area: grid.half[0] * grid.half[1],
            is_scaled,
        }
    }

    /// A segment's integral, from what [`Self::run`] has added up for it.
    pub fn integral(&self, &[p, a, b, aa, ab, bb, ..]: &PaddedSums) -> ValueAndDerivatives {
        const PER_ALPHA: f64 = 1.0 / LN_2;
        [p, a * PER_ALPHA, b, aa * (PER_ALPHA * PER_ALPHA), ab * PER_ALPHA, bb - b].map(|sum| sum * self.unit_area)
    }

    /// Runs the `program` of the cell at `centre`, and adds the cell's parts of the integrals to `sums`.
    ///
    /// `PLANES` is 6, or 3 to leave out the second derivatives.
    #[inline(always)]
    pub fn run<S: Simd, const PLANES: usize>(
        &self,
        simd: S,
        centre: Point,
        program: &Program,
        mut weights: CellWeights,
        registers: &mut [Product],
        sums: &mut SegmentSums,
    ) {
        let mut batch = [NodeValues::default(); BATCH];
        let mut born = 0;
        for step in &program.steps {
            match *step {
                Step::Birth { birth, first, end } => {
                    if born % BATCH == 0 {
                        for (exponents, &object) in batch.iter_mut().zip(&program.objects[born..]) {
                            self.exponents(simd, centre, self.lifespans[object as usize].position, exponents);
                        }
                    }
                    let weights = weights.advance_to(first);
                    let term = self.birth::<S, PLANES>(simd, birth, &batch[born % BATCH], weights, registers);
                    sums.add_to_range(first, end, &term);
                    born += 1;
                }
                Step::Multiply { target, left, right } => {
                    let [target, left, right] = [target, left, right].map(|register| register as usize);
                    registers[target].scale = registers[left].scale * registers[right].scale;
                    for plane in 0..PLANES {
                        for part in 0..NodeVectors::<S>::PARTS {
                            multiply(simd, &registers[left], &registers[right], plane, part)
                                .store(&mut registers[target].planes[plane], part);
                        }
                    }
                }
                Step::Integrate { left, right, first, end } => {
                    let [left, right] = [left, right].map(|register| &registers[register as usize]);
                    sums.add_to_range(
                        first,
                        end,
                        &integrate::<S, PLANES>(simd, weights.advance_to(first), left, right),
                    );
                }
            }
        }
    }

    /// Writes t for an object at `position` and each node of the cell at `centre`.
    #[inline(always)]
    fn exponents<S: Simd>(&self, simd: S, centre: Point, position: Point, exponents: &mut NodeValues) {
        let offset = [0, 1].map(|axis| ((centre[axis] - position[axis]) * self.inverse_unit) as f32);
        let is_far = offset[0].abs() > self.far[0] || offset[1].abs() > self.far[1];
        for part in 0..NodeVectors::<S>::PARTS {
            let dx = NodeVectors::repeat(simd, &self.x_offsets, part) + offset[0];
            let dy = NodeVectors::load(simd, &self.y_offsets, part) + offset[1];
            let mut gap = (dx.square() + dy.square()).sqrt() - self.hard_core;
            if !is_far {
                // Inside the core h is continued smoothly: the gap gains (δ − r)⁴/4δ³, which rounds off the cone at
                // r = 0.
                let squared_depth = gap.min(0.0).square();
                gap = gap + squared_depth * self.bend * squared_depth;
            }
            gap.square().min(MAX_EXPONENT).store(exponents, part);
        }
    }

    /// Carries out the `birth` of an object with these `exponents`, and integrates the product that follows it.
    #[inline(always)]
    fn birth<S: Simd, const PLANES: usize>(
        &self,
        simd: S,
        birth: Birth,
        exponents: &NodeValues,
        weights: &NodeValues,
        registers: &mut [Product],
    ) -> PaddedSums {
        let [target, earlier, older, newborn] =
            [birth.target, birth.earlier, birth.older, NEWBORN_PRODUCT].map(|register| register as usize);
        let mut inverse_scale = 1.0;
        if self.is_scaled {
            inverse_scale = (1.0 / self.greatest_h(simd, exponents)) as f32;
            registers[target].scale = 1.0 / f64::from(inverse_scale);
            registers[newborn].scale = registers[target].scale * registers[earlier].scale;
        }
        let mut sums = LaneSums::default();
        for part in 0..NodeVectors::<S>::PARTS {
            // The bump is a whole power of two times 2ʳ with |r| ≤ ½.
            let t = NodeVectors::load(simd, exponents, part);
            let rounder = NodeVectors::splat(simd, ROUNDER);
            let rounded = rounder - t;
            let r = (rounder - rounded) - t;
            let r2 = r.square();
            let quotient = (r * EXP2[1] + EXP2[0]) + r2 * ((r * EXP2[3] + EXP2[2]) + r2 * EXP2[4]);
            let power = rounded.last_bits_as_exponent();
            let power_times_excess = power * r * quotient;
            let bump = power + power_times_excess;
            // h = (1 − e) + (1 + α) e, where neither term cancels.
            let h = ((NodeVectors::splat(simd, 1.0) - power) - power_times_excess) + bump * self.h_at_hard_core;
            let ln_2_over_h = NodeVectors::splat(simd, LN_2 as f32) / h;
            let by_alpha = bump * ln_2_over_h;
            sums.set_part::<S, PLANES>(
                part,
                NodeVectors::load(simd, weights, part),
                #[inline(always)]
                |plane| {
                    let by_b = t * self.alpha * by_alpha;
                    let s_over_h = t * ln_2_over_h;
                    let factor = match plane {
                        0 => h * inverse_scale,
                        1 => by_alpha,
                        2 => by_b,
                        3 => by_alpha.square(),
                        4 => by_alpha * s_over_h,
                        _ => by_b * s_over_h,
                    };
                    let product =
                        combine(plane, NodeVectors::load(simd, &registers[earlier].planes[plane], part), factor);
                    product.store(&mut registers[newborn].planes[plane], part);
                    factor.store(&mut registers[target].planes[plane], part);
                    combine(plane, product, NodeVectors::load(simd, &registers[older].planes[plane], part))
                },
            );
        }
        sums.totals(simd, registers[newborn].scale * registers[older].scale)
    }

    /// The greatest h at the nodes with these `exponents`.
    #[inline(always)]
    fn greatest_h<S: Simd>(&self, simd: S, exponents: &NodeValues) -> f64 {
        // h rises with t under repulsion, and falls under attraction.
        let sign = if self.alpha < 0.0 { 1.0 } else { -1.0 };
        let mut greatest = f32x16::splat(simd, -MAX_EXPONENT);
        for pair in exponents.row_pairs() {
            greatest = greatest.max(f32x16::load_array_ref(simd, pair) * sign);
        }
        let bump = exp(-LN_2 * f64::from(greatest.reduce_max().abs()));
        (1.0 - bump) + bump * f64::from(self.h_at_hard_core)
    }
}

/// The products multiply, and the derivatives of their logarithms add.
#[inline(always)]
fn combine<S: Simd>(plane: usize, left: NodeVectors<S>, right: NodeVectors<S>) -> NodeVectors<S> {
    if plane == 0 { left * right } else { left + right }
}

/// One `plane` of `left` × `right`.
#[inline(always)]
fn multiply<S: Simd>(simd: S, left: &Product, right: &Product, plane: usize, part: usize) -> NodeVectors<S> {
    let left = NodeVectors::load(simd, &left.planes[plane], part);
    combine(plane, left, NodeVectors::load(simd, &right.planes[plane], part))
}

/// The weighted sum over the nodes of P = `left` × `right`, and those of its derivatives.
#[inline(always)]
fn integrate<S: Simd, const PLANES: usize>(
    simd: S,
    weights: &NodeValues,
    left: &Product,
    right: &Product,
) -> PaddedSums {
    let mut sums = LaneSums::default();
    for part in 0..NodeVectors::<S>::PARTS {
        sums.set_part::<S, PLANES>(
            part,
            NodeVectors::load(simd, weights, part),
            #[inline(always)]
            |plane| multiply(simd, left, right, plane, part),
        );
    }
    sums.totals(simd, left.scale * right.scale)
}

/// The weighted P and its derivatives, summed over the pairs of rows.
#[derive(Default)]
struct LaneSums([RowPair; 6]);

impl LaneSums {
    /// Sets the sums of one `part` of the cell. It asks for each `plane` of P once, when it is needed.
    #[inline(always)]
    fn set_part<S: Simd, const PLANES: usize>(
        &mut self,
        part: usize,
        weights: NodeVectors<S>,
        mut plane: impl FnMut(usize) -> NodeVectors<S>,
    ) {
        // ∂P = P ∂ ln P, and ∂∂′P = P (∂ ln P ∂′ ln P + ∂∂′ ln P).
        let weighted = weights * plane(0);
        weighted.store_sum(&mut self.0[0], part);
        let a = plane(1);
        (weighted * a).store_sum(&mut self.0[1], part);
        if PLANES > 3 {
            (weighted * (a * a - plane(3))).store_sum(&mut self.0[3], part);
        }
        let b = plane(2);
        (weighted * b).store_sum(&mut self.0[2], part);
        if PLANES > 3 {
            (weighted * (a * b + plane(4))).store_sum(&mut self.0[4], part);
            (weighted * (b * b + plane(5))).store_sum(&mut self.0[5], part);
        }
    }

    /// The sums over all nodes, times `scale`.
    #[inline(always)]
    fn totals<S: Simd>(&self, simd: S, scale: f64) -> PaddedSums {
        let [p, a, b, aa, ab, bb] = &self.0;
        let zeros = &RowPair::default();
        let totals = totals(simd, [p, a, b, aa]).combine(totals(simd, [ab, bb, zeros, zeros]));
        totals.to_array().map(|total| scale * f64::from(total))
    }
}
