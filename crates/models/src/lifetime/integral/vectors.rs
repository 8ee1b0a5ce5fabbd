//! Arithmetic on many nodes of a cell at once, with the same bits whatever the width of the CPU's vectors.

use std::ops::{Add, Div, Mul, Sub};

use fearless_simd::{f32x4, f32x16, prelude::*};

use super::basis::{NodeValues, ROW_PAIRS, RowPair};

/// One number for each node in a part of a cell, as one of the CPU's own vectors for each pair of rows.
///
/// A part is the same few places in each [`RowPair`]. With 16 lanes a cell is one part, with 8 it is two, and so on.
///
/// Each operation is done on all the vectors before the next begins. A long formula for one vector after another would
/// leave the CPU idle, since every step of it waits for the one before.
#[derive(Clone, Copy)]
pub struct NodeVectors<S: Simd>([S::f32s; ROW_PAIRS]);

/// Makes [`NodeVectors`] of an expression for each pair of rows. Unlike `array::from_fn`, it is sure to be inlined,
/// and so to be compiled for the CPU's own vector instructions.
macro_rules! for_each_pair {
    (|$pair:ident| $vector:expr) => {
        for_each_pair!($pair, $vector, 0 1 2 3)
    };
    ($pair:ident, $vector:expr, $($index:literal)*) => {
        NodeVectors([$({
            let $pair = $index;
            $vector
        }),*])
    };
}

impl<S: Simd> NodeVectors<S> {
    const LANES: usize = S::f32s::LEN;
    pub const PARTS: usize = size_of::<RowPair>() / size_of::<f32>() / Self::LANES;

    #[inline(always)]
    pub fn splat(simd: S, value: f32) -> Self {
        Self([S::f32s::splat(simd, value); ROW_PAIRS])
    }

    /// The same `values` in each pair of rows.
    #[inline(always)]
    pub fn repeat(simd: S, values: &RowPair, part: usize) -> Self {
        Self([S::f32s::from_slice(simd, &values[part * Self::LANES..][..Self::LANES]); ROW_PAIRS])
    }

    #[inline(always)]
    pub fn load(simd: S, values: &NodeValues, part: usize) -> Self {
        for_each_pair!(|pair| S::f32s::from_slice(simd, &values.row_pairs()[pair][part * Self::LANES..][..Self::LANES]))
    }

    #[inline(always)]
    pub fn store(self, values: &mut NodeValues, part: usize) {
        for (vector, pair) in self.0.into_iter().zip(values.row_pairs_mut()) {
            vector.store_slice(&mut pair[part * Self::LANES..][..Self::LANES]);
        }
    }

    /// Stores the sum over the pairs of rows.
    #[inline(always)]
    pub fn store_sum(self, sums: &mut RowPair, part: usize) {
        ((self.0[0] + self.0[1]) + (self.0[2] + self.0[3])).store_slice(&mut sums[part * Self::LANES..][..Self::LANES]);
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        for_each_pair!(|pair| self.0[pair].sqrt())
    }

    #[inline(always)]
    pub fn square(self) -> Self {
        self * self
    }

    #[inline(always)]
    pub fn min(self, limit: f32) -> Self {
        for_each_pair!(|pair| self.0[pair].min(limit))
    }

    /// The powers of two whose biased exponents stand in the last bits of these numbers.
    #[inline(always)]
    pub fn last_bits_as_exponent(self) -> Self {
        for_each_pair!(|pair| S::f32s::from_bits(self.0[pair].to_bits() << 23))
    }
}

/// The total of each of four lists.
#[inline(always)]
pub fn totals<S: Simd>(simd: S, [a, b, c, d]: [&RowPair; 4]) -> f32x4<S> {
    let even = fold_together(fold_to_four(simd, a), fold_to_four(simd, c));
    let odd = fold_together(fold_to_four(simd, b), fold_to_four(simd, d));
    fold_together(even, odd)
}

#[inline(always)]
fn fold_to_four<S: Simd>(simd: S, values: &RowPair) -> f32x4<S> {
    let (low, high) = f32x16::load_array_ref(simd, values).split();
    let (low, high) = (low + high).split();
    low + high
}

/// Adds the two halves of each vector, and interleaves the results.
#[inline(always)]
fn fold_together<S: Simd>(first: f32x4<S>, second: f32x4<S>) -> f32x4<S> {
    first.zip_low(second) + first.zip_high(second)
}

macro_rules! operators {
    ($($trait:ident $method:ident),*) => {$(
        impl<S: Simd> $trait for NodeVectors<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                for_each_pair!(|pair| self.0[pair].$method(other.0[pair]))
            }
        }

        impl<S: Simd> $trait<f32> for NodeVectors<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: f32) -> Self {
                for_each_pair!(|pair| self.0[pair].$method(other))
            }
        }
    )*};
}

operators!(Add add, Sub sub, Mul mul, Div div);
