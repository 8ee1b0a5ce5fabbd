//! Nested boxes around runs of consecutive edges, which let a search pass over most of a long boundary.

use std::ops::Range;

use super::Rectangle;
use super::boundary::Edge;
use crate::Point;

const EDGES_PER_LEAF: usize = 4;

/// The root comes first, and each node's first child comes just after it.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct EdgeTree(Vec<Node>);

#[derive(Clone, Debug, PartialEq)]
struct Node {
    bounds: Rectangle,
    edges: Range<usize>,
    /// The index of the first node that is not beneath it.
    after: usize,
}

impl Node {
    #[inline]
    fn is_leaf(&self) -> bool {
        self.edges.len() <= EDGES_PER_LEAF
    }
}

impl EdgeTree {
    pub fn new(edges: &[Edge]) -> Self {
        let mut tree = Self(Vec::new());
        tree.add(edges, 0..edges.len());
        tree
    }

    /// Adds the nodes of `edges[run]`, and returns their box.
    fn add(&mut self, edges: &[Edge], run: Range<usize>) -> Rectangle {
        let index = self.0.len();
        self.0.push(Node { bounds: Rectangle::around([]), edges: run.clone(), after: 0 });
        let bounds = if self.0[index].is_leaf() {
            // The margin holds the slight lengthening that edges get where circles are cut with them.
            let bounds = Rectangle::around(edges[run].iter().flat_map(|edge| [edge.from, edge.to]));
            bounds.grown(2e-6 * bounds.width().max(bounds.height()))
        } else {
            let middle = run.start.midpoint(run.end);
            let halves = [self.add(edges, run.start..middle), self.add(edges, middle..run.end)];
            Rectangle::around(halves.iter().flat_map(Rectangle::corners))
        };
        self.0[index].bounds = bounds;
        self.0[index].after = self.0.len();
        bounds
    }

    /// In rising order, the indices of the edges all of whose boxes pass `may_hold`.
    #[inline]
    pub fn search(&self, mut may_hold: impl FnMut(&Rectangle) -> bool) -> impl Iterator<Item = usize> {
        let mut next = 0;
        let next_leaf = move || {
            while let Some(node) = self.0.get(next) {
                let passes = may_hold(&node.bounds);
                next = if passes { next + 1 } else { node.after };
                if passes && node.is_leaf() {
                    return Some(node.edges.clone());
                }
            }
            None
        };
        std::iter::from_fn(next_leaf).flatten()
    }

    /// Visits the pairs of an edge and a shifted edge that may lie within `margin` of each other, until `visit` fails.
    pub fn try_pairs<E>(
        &self,
        [dx, dy]: Point,
        margin: f64,
        mut visit: impl FnMut(usize, usize) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut pending = Vec::with_capacity(64);
        pending.push([0, 0]);
        while let Some([i, j]) = pending.pop() {
            let fixed = &self.0[i];
            let moved = &self.0[j];
            let Rectangle { x0, x1, y0, y1 } = moved.bounds;
            if !fixed.bounds.meets(&Rectangle::new(x0 + dx, x1 + dx, y0 + dy, y1 + dy).grown(margin)) {
                continue;
            }
            if fixed.is_leaf() && moved.is_leaf() {
                for first in fixed.edges.clone() {
                    moved.edges.clone().try_for_each(|second| visit(first, second))?;
                }
            } else if fixed.edges.len() >= moved.edges.len() {
                pending.extend([[self.0[i + 1].after, j], [i + 1, j]]);
            } else {
                pending.extend([[i, self.0[j + 1].after], [i, j + 1]]);
            }
        }
        Ok(())
    }
}
