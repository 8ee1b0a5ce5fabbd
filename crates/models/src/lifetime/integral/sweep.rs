//! Keeps one cell's weights up to date as hard cores are added and removed.
//!
//! On each strip of the cell, a hard core covers a chord. The weights lose the integrals of the nodes' polynomials over
//! the parts of those chords that no other hard core covers. All lengths are in the cell's coordinates.

use std::f64::consts::FRAC_PI_4;

use fearless_simd::{f32x8, f64x8, prelude::*};
use quadrat_numeric::math::square;

use super::basis::{BASIS, Basis, NODES_PER_SIDE, NodeValues, load};
use super::grid::{CellShape, MAX_STRIP_HEIGHT, STRIPS_PER_BLOCK, StripBlock};

/// One number for each strip of a block.
type StripValues = [f32; STRIPS_PER_BLOCK];

/// The entry of [`Sweep::half_chords`] that holds zeros, for the blocks that a disc does not touch.
const NO_CHORDS: usize = 0;

/// The hard core of a living object.
#[derive(Clone, Copy, Default)]
struct Disc {
    object: u32,
    x: f32,
    y: f32,
    /// It touches this many blocks of strips, from `first_block` on.
    blocks: u32,
    first_block: u32,
    /// Where its entries for those blocks begin in [`Sweep::half_chords`].
    first_chords: u32,
    /// An index into [`Sweep::saved_weights`], if it overlapped no other disc when it was added.
    saved_weights: Option<u32>,
}

pub struct Sweep<'a> {
    /// The integral of each node's polynomial over the part of the cell that is in the region and in no hard core.
    pub weights: NodeValues,
    basis: &'a Basis,
    shape: &'a CellShape,
    /// The radius of a hard core along each of the cell's axes.
    radii: [f64; 2],
    living: Vec<Disc>,
    /// Half the length of the discs' chords on their strips.
    half_chords: Vec<StripValues>,
    /// The weights that discs took away, to give back at their deaths without computing them again.
    saved_weights: Vec<NodeValues>,
    /// The living discs that may overlap the one being added or removed, from left to right.
    overlapping: Vec<Disc>,
    /// Scratch space of [`Sweep::free_moments`].
    gap_ends: Vec<StripValues>,
    /// Its results for each block of a disc.
    block_moments: Vec<[StripValues; NODES_PER_SIDE]>,
}

impl<'a> Sweep<'a> {
    pub fn new(shape: &'a CellShape, radii: [f64; 2]) -> Self {
        Self {
            weights: shape.weights,
            basis: &BASIS,
            shape,
            radii,
            living: Vec::new(),
            half_chords: vec![StripValues::default()],
            saved_weights: Vec::new(),
            overlapping: Vec::new(),
            gap_ends: Vec::new(),
            block_moments: Vec::new(),
        }
    }

    /// Begins again with a cell of this `shape` that no hard core covers.
    pub fn restart(&mut self, shape: &'a CellShape) {
        self.shape = shape;
        self.weights = shape.weights;
        self.living.clear();
        self.half_chords.truncate(NO_CHORDS + 1);
        self.saved_weights.clear();
    }

    #[inline(always)]
    pub fn add_disc<S: Simd>(&mut self, simd: S, object: u32, [x, y]: [f64; 2]) {
        let [width, height] = self.radii;
        let all = &self.shape.blocks;
        let first_block = all.partition_point(|block| block.top[STRIPS_PER_BLOCK - 1] <= y - height);
        let end_block = all.partition_point(|block| block.bottom[0] < y + height).max(first_block);
        let mut disc = Disc {
            object,
            x: x as f32,
            y: y as f32,
            blocks: (end_block - first_block) as u32,
            first_block: first_block as u32,
            first_chords: self.half_chords.len() as u32,
            saved_weights: None,
        };
        let inverse_height = 1.0 / height;
        for block in &all[first_block..end_block] {
            // A chord has the disc's mean width on its strip, so that the area is exact.
            let bottom = (f64x8::load_array_ref(simd, &block.bottom) - y) * inverse_height;
            let top = (f64x8::load_array_ref(simd, &block.top) - y) * inverse_height;
            let area = (quarter_disc(simd, top) - quarter_disc(simd, bottom)) * (width * height);
            let half_chords = (area * f64x8::load_array_ref(simd, &block.inverse_height)).max(0.0);
            self.half_chords.push(half_chords.to_array().map(|length| length as f32));
        }
        self.find_overlapping(&disc);
        let covered = self.covered_only_by(simd, &disc);
        add(&mut self.weights, -1.0, &covered);
        if self.overlapping.is_empty() {
            disc.saved_weights = Some(self.saved_weights.len() as u32);
            self.saved_weights.push(covered);
        }
        self.living.push(disc);
    }

    #[inline(always)]
    pub fn remove_disc<S: Simd>(&mut self, simd: S, object: u32) {
        let Some(index) = self.living.iter().position(|disc| disc.object == object) else { return };
        let disc = self.living.swap_remove(index);
        if self.living.is_empty() {
            return self.restart(self.shape);
        }
        self.find_overlapping(&disc);
        match disc.saved_weights {
            Some(saved) if self.overlapping.is_empty() => {
                add(&mut self.weights, 1.0, &self.saved_weights[saved as usize]);
            }
            _ => {
                let covered = self.covered_only_by(simd, &disc);
                add(&mut self.weights, 1.0, &covered);
            }
        }
    }

    /// Finds the living discs whose chords may overlap those of `disc`. Chords reach up to a strip beyond their discs.
    #[inline(always)]
    fn find_overlapping(&mut self, disc: &Disc) {
        let [width, height] = self.radii;
        let limit = square(2.0 * width * height);
        let overlaps = |other: &&Disc| {
            let dx = f64::from(other.x - disc.x);
            let dy = (f64::from(other.y - disc.y).abs() - MAX_STRIP_HEIGHT).max(0.0);
            square(dx * height) + square(dy * width) < limit
        };
        self.overlapping.clear();
        for other in self.living.iter().filter(overlaps) {
            self.overlapping.push(*other);
        }
        self.overlapping.sort_by(|a, b| a.x.total_cmp(&b.x));
    }

    /// The integrals of the nodes' polynomials over what `disc` covers and the overlapping discs do not.
    #[inline(always)]
    fn covered_only_by<S: Simd>(&mut self, simd: S, disc: &Disc) -> NodeValues {
        self.gap_ends.resize(self.overlapping.len(), StripValues::default());
        let blocks = &self.shape.blocks[disc.first_block as usize..][..disc.blocks as usize];
        self.block_moments.clear();
        for (index, block) in (disc.first_block..).zip(blocks) {
            let moments = self.free_moments(simd, disc, index, block);
            self.block_moments.push(moments);
        }
        // A loop of its own reads single moments from memory, which is quicker than picking them out of vectors.
        let mut totals = [f32x8::splat(simd, 0.0); NODES_PER_SIDE];
        for (block, moments) in blocks.iter().zip(&self.block_moments) {
            for (strip, vertical) in block.vertical_integrals.iter().enumerate() {
                for (total, moments) in totals.iter_mut().zip(moments) {
                    *total += load(simd, vertical) * moments[strip];
                }
            }
        }
        let mut moments = NodeValues::default();
        for (row, total) in moments.0.iter_mut().zip(totals) {
            total.store_array(row);
        }
        self.basis.weights_from_moments(simd, &moments)
    }

    /// For each power k and each strip of `block`, the integral of (k + 1) xᵏ over the part of the disc's chord that
    /// lies on the strip and that no overlapping disc covers. `index` is the block's place in the cell.
    ///
    /// Each chord contains its disc's centre. So between two neighbouring centres there is at most one gap, from the
    /// greatest right end of the discs before it to the least left end of those after it.
    #[inline(always)]
    fn free_moments<S: Simd>(
        &mut self,
        simd: S,
        disc: &Disc,
        index: u32,
        block: &StripBlock,
    ) -> [StripValues; NODES_PER_SIDE] {
        let half_chords = load(simd, &self.half_chords[disc.chords_on(index)]);
        let strip_end = load(simd, &block.right);
        let mut from = (-half_chords + disc.x).max(load(simd, &block.left)).min(strip_end);
        let chord_end = (half_chords + disc.x).min(strip_end).max(from);
        let mut to = chord_end;
        for (other, gap_end) in self.overlapping.iter().zip(&mut self.gap_ends).rev() {
            to = to.min(-load(simd, &self.half_chords[other.chords_on(index)]) + other.x);
            to.store_array(gap_end);
        }
        let mut totals = [f32x8::splat(simd, 0.0); NODES_PER_SIDE];
        for (other, gap_end) in self.overlapping.iter().zip(&self.gap_ends) {
            add_moments(&mut totals, from, load(simd, gap_end).max(from));
            from = from.max(load(simd, &self.half_chords[other.chords_on(index)]) + other.x).min(chord_end);
        }
        add_moments(&mut totals, from, chord_end);
        let mut moments = [StripValues::default(); NODES_PER_SIDE];
        for (moments, total) in moments.iter_mut().zip(totals) {
            total.store_array(moments);
        }
        moments
    }
}

impl Disc {
    /// The index in [`Sweep::half_chords`] of its chords on a `block` of strips.
    #[inline(always)]
    fn chords_on(&self, block: u32) -> usize {
        let offset = block.wrapping_sub(self.first_block);
        std::hint::select_unpredictable(
            offset < self.blocks,
            self.first_chords.wrapping_add(offset) as usize,
            NO_CHORDS,
        )
    }
}

/// Adds `to`ᵏ⁺¹ − `from`ᵏ⁺¹ to `totals[k]`.
#[inline(always)]
fn add_moments<S: Simd>(totals: &mut [f32x8<S>; NODES_PER_SIDE], from: f32x8<S>, to: f32x8<S>) {
    for ((total, from), to) in totals.iter_mut().zip(powers(from)).zip(powers(to)) {
        *total += to - from;
    }
}

/// x, x², …, x⁸.
#[inline(always)]
fn powers<S: Simd>(x: f32x8<S>) -> [f32x8<S>; NODES_PER_SIDE] {
    let x2 = x * x;
    let x3 = x2 * x;
    let x4 = x2 * x2;
    [x, x2, x3, x4, x4 * x, x4 * x2, x4 * x3, x4 * x4]
}

/// The integral of √(1 − y²) from 0 to `y`, which is cut to [−1, 1]. It is right to 2e-7.
#[inline(always)]
fn quarter_disc<S: Simd>(simd: S, y: f64x8<S>) -> f64x8<S> {
    // The cap above height a has half the area (1 − a)^(3/2) p(a), with p smooth. Its coefficients are a
    // least-squares fit.
    const P: [f64; 5] = [0.178_088_887, -0.027_253_009, 0.009_086_174, -0.003_144_227, 0.000_633_185];
    let a = y.abs().min(1.0);
    let p = (a * P[0] + FRAC_PI_4) + (a * a) * ((a * P[2] + P[1]) + (a * a) * (a * P[4] + P[3]));
    let cap_height = f64x8::splat(simd, 1.0) - a;
    (f64x8::splat(simd, FRAC_PI_4) - cap_height * cap_height.sqrt() * p).copysign(y)
}

#[inline(always)]
fn add(weights: &mut NodeValues, sign: f32, change: &NodeValues) {
    for (weight, change) in weights.0.as_flattened_mut().iter_mut().zip(change.0.as_flattened()) {
        *weight += sign * change;
    }
}
