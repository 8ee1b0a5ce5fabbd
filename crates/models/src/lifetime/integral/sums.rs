//! The segments' integrals, added up over the cells.

use super::ValueAndDerivatives;

/// The six sums of the kernel, padded to the length of a SIMD vector.
pub type PaddedSums = [f64; 8];

pub struct SegmentSums {
    /// A segment tree whose second half are the segments. What is added to a node counts for all segments beneath it.
    tree: Vec<PaddedSums>,
    /// Whether anything was added to a node that is not a segment.
    has_inner_sums: bool,
    integrals: Vec<ValueAndDerivatives>,
}

impl SegmentSums {
    pub fn new(segments: usize) -> Self {
        Self { tree: vec![[0.0; 8]; 2 * segments], has_inner_sums: false, integrals: Vec::with_capacity(segments) }
    }

    pub fn clear(&mut self) {
        let first_used = if self.has_inner_sums { 0 } else { self.tree.len() / 2 };
        self.tree[first_used..].fill([0.0; 8]);
        self.has_inner_sums = false;
    }

    /// Adds `term` to the segments `first..end`, by changing only the few nodes that cover them.
    #[inline(always)]
    pub fn add_to_range(&mut self, first: u32, end: u32, term: &PaddedSums) {
        let leaves = self.tree.len() / 2;
        let mut first = leaves + first as usize;
        let mut end = leaves + end as usize;
        if end == first + 1 {
            return add(&mut self.tree[first], term);
        }
        self.has_inner_sums = true;
        while first < end {
            if first % 2 == 1 {
                add(&mut self.tree[first], term);
            }
            if end % 2 == 1 {
                add(&mut self.tree[end - 1], term);
            }
            first = first.div_ceil(2);
            end /= 2;
        }
    }

    /// Completes each segment's sums, and turns them into its integral.
    pub fn finish(&mut self, to_integral: impl Fn(&PaddedSums) -> ValueAndDerivatives) {
        if self.has_inner_sums {
            for child in 2..self.tree.len() {
                let inherited = self.tree[child / 2];
                add(&mut self.tree[child], &inherited);
            }
        }
        self.integrals.clear();
        self.integrals.extend(self.tree[self.tree.len() / 2..].iter().map(to_integral));
    }

    /// What [`Self::finish`] computed.
    pub fn integrals(&self) -> &[ValueAndDerivatives] {
        &self.integrals
    }
}

#[inline(always)]
fn add(total: &mut PaddedSums, term: &PaddedSums) {
    for (total, term) in total.iter_mut().zip(term) {
        *total += term;
    }
}
