//! What `dunes` and `tessellation` share: births into cells and deaths of points, at rates that are log-linear in sizes.
//!
//! A geometry keeps the cells, and tells a [`Ledger`] which of them an event touches. One ledger holds rates, to
//! simulate; the other writes a [`history::History`], to fit. Equations are those of Møller and Sørensen, "Parametric
//! models of spatial birth-and-death processes with a view to modelling linear dune fields".

pub mod checks;
mod cover;
pub mod diagnostics;
pub mod estimators;
pub mod existence;
pub mod history;
pub mod likelihood;
pub mod lives;
pub mod risk;
mod risk_sets;
pub mod simulate;
mod sum_tree;

use quadrat_core::{Invalid, Values};

pub const ALPHA: usize = 0;
pub const BETA: usize = 1;
pub const GAMMA: usize = 2;
pub const PHI: usize = 3;
pub const EPSILON: usize = 4;
pub const DELTA: usize = 5;
pub const K: usize = 6;
pub const C: usize = 7;

/// The names of the entries of a [`Law`].
pub const NAMES: [&str; 8] = ["alpha", "beta", "gamma", "phi", "epsilon", "delta", "k", "c"];

/// The parameters of the rates and of the placement, in the order of [`NAMES`]. Those that a model lacks are 0.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Law(pub [f64; 8]);

impl Law {
    /// Reads these entries from `values`, each under its name after `prefix`.
    pub fn read(values: &Values, prefix: &str, entries: &[usize]) -> Result<Self, Invalid> {
        let mut law = Self::default();
        for &entry in entries {
            law.0[entry] = values.number(&format!("{prefix}{}", NAMES[entry]))?;
        }
        Ok(law)
    }

    pub fn birth_exponent(&self) -> [f64; 1] {
        [self.0[GAMMA]]
    }

    pub fn death_exponents(&self) -> [f64; 3] {
        [self.0[PHI], self.0[EPSILON], self.0[DELTA]]
    }
}

/// Learns from a geometry what is at risk of an event from now on. `None` ends the risk of a slot.
pub trait Ledger {
    /// A cell that can receive a birth, with the log of its size.
    fn cell(&mut self, slot: usize, ln_size: Option<f64>);

    /// A point that can die, with the logs that φ, ε and δ multiply.
    fn point(&mut self, slot: usize, logs: Option<[f64; 3]>);

    /// Two dunes that can merge, with the log of their distance.
    fn pair(&mut self, slot: usize, ln_distance: Option<f64>);
}

/// Values under numbers that stay theirs until they are released, and are then used again.
#[derive(Clone, Debug)]
pub struct Slots<T> {
    pub values: Vec<T>,
    free: Vec<usize>,
}

impl<T> Slots<T> {
    pub fn new(values: Vec<T>) -> Self {
        Self { values, free: Vec::new() }
    }

    pub fn add(&mut self, value: T) -> usize {
        if let Some(slot) = self.free.pop() {
            self.values[slot] = value;
            return slot;
        }
        self.values.push(value);
        self.values.len() - 1
    }

    pub fn release(&mut self, slot: usize) {
        self.free.push(slot);
    }
}

/// The entry `slot` of a list that grows to hold it.
#[inline(always)]
pub fn entry<T: Default>(list: &mut Vec<T>, slot: usize) -> &mut T {
    if slot >= list.len() {
        list.resize_with(slot + 1, T::default);
    }
    &mut list[slot]
}
