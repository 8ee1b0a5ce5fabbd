//! The order in which a cell multiplies its objects' factors.
//!
//! Dividing a factor out at a death would fail where h is 0, so products only ever grow. Time is cut into epochs, each
//! as long as it can be without any object both being born and dying inside it. The objects alive at any moment of an
//! epoch are then of three kinds:
//!
//! - Those born in the epoch join one running product, at their births.
//! - Those that die in the epoch are multiplied up at its start, from the last to die to the first. Each partial
//!   product serves between two deaths.
//! - Those that live through the whole epoch start that chain. Their lives are cut into aligned blocks of 1, 2, 4, …
//!   epochs, as in a segment tree, so that a long life costs only its logarithm.

use std::cmp::Reverse;
use std::ops::Range;

use super::Lifespan;

/// The register that holds the empty product.
pub const EMPTY_PRODUCT: u32 = 0;
/// The register that holds the product of the objects born in the current epoch.
pub const NEWBORN_PRODUCT: u32 = 1;
/// This register plus a height holds the product of the blocks of that height and above.
const FIRST_BLOCK_REGISTER: u32 = 2;

/// The registers of a [`Step::Birth`].
#[derive(Clone, Copy, Debug)]
pub struct Birth {
    /// Gets the object's factor h.
    pub target: u32,
    /// The product of those born earlier in the epoch. That times the factor goes into [`NEWBORN_PRODUCT`].
    pub earlier: u32,
    /// The product of the living that were born before the epoch.
    pub older: u32,
}

#[derive(Clone, Copy, Debug)]
pub enum Step {
    /// Brings in the next object, and adds the integral of the product of all the living to the segments `first..end`.
    /// That range is empty if another birth follows at once.
    Birth { birth: Birth, first: u32, end: u32 },
    /// Multiplies two registers into a third, which may be one of them.
    Multiply { target: u32, left: u32, right: u32 },
    /// Adds the integral of a product of two registers to the segments `first..end`.
    Integrate { left: u32, right: u32, first: u32, end: u32 },
}

/// The steps that compute one cell's integrals. They work on numbered registers, each of which holds a product.
pub struct Program {
    pub steps: Vec<Step>,
    /// The index of the lifespan that each [`Step::Birth`] is about.
    pub objects: Vec<u32>,
    /// How many registers the steps use.
    pub registers: usize,
}

/// The 2^`height` epochs from `first_epoch` on, through all of which an object lives.
#[derive(Clone, Copy)]
struct Block {
    first_epoch: u32,
    height: u8,
    /// An index into the cell's nearby objects.
    object: u32,
}

/// A register whose content is needed up to, but not in, the epoch or the segment `end`.
struct HeldRegister {
    register: u32,
    end: u32,
}

/// Writes a program, one epoch after another. Objects are numbered by their places in `nearby`.
struct Builder<'a> {
    lifespans: &'a [Lifespan],
    nearby: &'a [u32],
    steps: Vec<Step>,
    registers: u32,
    free_registers: Vec<u32>,
    /// The register of each object that has been born so far.
    factor_registers: Vec<u32>,
    /// The objects that are alive or yet to be born, with the first to die at the end.
    by_death: Vec<u32>,
    /// The running products of the blocks that contain the current epoch, from the outermost in.
    enclosing: Vec<HeldRegister>,
}

impl Program {
    /// The program of a cell that only some objects reach. `nearby` are their indices into `lifespans`, in rising
    /// order.
    pub fn new(lifespans: &[Lifespan], nearby: &[u32], segments: u32) -> Self {
        let lives = nearby.iter().map(|&object| lifespans[object as usize]);
        let epoch_ends = epoch_ends(lives.clone(), segments);
        let blocks = aligned_blocks(lives, &epoch_ends);
        let mut by_death: Vec<u32> = (0..nearby.len() as u32).collect();
        by_death.sort_unstable_by_key(|&object| Reverse((lifespans[nearby[object as usize] as usize].end, object)));
        let mut builder = Builder {
            lifespans,
            nearby,
            steps: Vec::with_capacity(4 * nearby.len() + 1),
            registers: FIRST_BLOCK_REGISTER + epoch_ends.len().ilog2() + 1,
            free_registers: Vec::new(),
            factor_registers: Vec::with_capacity(nearby.len()),
            by_death,
            enclosing: Vec::new(),
        };
        let mut blocks = blocks.into_iter().peekable();
        let mut first = 0;
        for (epoch, end) in (0..).zip(epoch_ends) {
            let starting = std::iter::from_fn(|| blocks.next_if(|block| block.first_epoch == epoch));
            let survivors = builder.multiply_survivors(epoch, starting);
            builder.multiply_dying(survivors, first..end);
            builder.integrate_epoch(survivors, first..end);
            first = end;
        }
        Self { steps: builder.steps, objects: nearby.to_vec(), registers: builder.registers as usize }
    }
}

impl Builder<'_> {
    fn life(&self, object: u32) -> Lifespan {
        self.lifespans[self.nearby[object as usize] as usize]
    }

    /// The object that is born next, if there is one.
    fn next_birth(&self) -> Option<Lifespan> {
        self.nearby.get(self.factor_registers.len()).map(|&lifespan| self.lifespans[lifespan as usize])
    }

    /// Returns the register with the product of the objects that live through the whole `epoch`.
    fn multiply_survivors(&mut self, epoch: u32, starting: impl Iterator<Item = Block>) -> u32 {
        while self.enclosing.pop_if(|held| held.end <= epoch).is_some() {}
        let mut product = self.enclosing.last().map_or(EMPTY_PRODUCT, |held| held.register);
        for Block { height, object, .. } in starting {
            let factor = self.factor_registers[object as usize];
            if product == EMPTY_PRODUCT {
                product = factor;
            } else {
                let target = FIRST_BLOCK_REGISTER + u32::from(height);
                self.steps.push(Step::Multiply { target, left: product, right: factor });
                product = target;
            }
            self.enclosing.push(HeldRegister { register: product, end: epoch + (1 << height) });
        }
        product
    }

    /// Replaces the factor of each object that dies in the epoch by its product with the older ones that outlive it.
    fn multiply_dying(&mut self, survivors: u32, segments: Range<u32>) {
        self.release_dead(segments.start);
        let dying = self.by_death.iter().rev().take_while(|&&object| self.life(object).end < segments.end).count();
        let mut product = survivors;
        for &object in &self.by_death[self.by_death.len() - dying..] {
            let factor = self.factor_registers[object as usize];
            if product != EMPTY_PRODUCT {
                self.steps.push(Step::Multiply { target: factor, left: product, right: factor });
            }
            product = factor;
        }
    }

    /// Frees the registers of the objects that are dead in `segment`.
    fn release_dead(&mut self, segment: u32) {
        while let Some(&object) = self.by_death.last()
            && self.life(object).end <= segment
        {
            self.by_death.pop();
            self.free_registers.push(self.factor_registers[object as usize]);
        }
    }

    /// Goes through the births and deaths of an epoch, and integrates between them.
    fn integrate_epoch(&mut self, survivors: u32, segments: Range<u32>) {
        let mut newborn = EMPTY_PRODUCT;
        let mut first = segments.start;
        while first < segments.end {
            self.release_dead(first);
            let older = match self.by_death.last() {
                Some(&object) if self.life(object).end < segments.end => {
                    HeldRegister { register: self.factor_registers[object as usize], end: self.life(object).end }
                }
                _ => HeldRegister { register: survivors, end: segments.end },
            };
            let mut birth = None;
            if self.next_birth().is_some_and(|life| life.first == first) {
                let target = self.free_registers.pop().unwrap_or(self.registers);
                self.registers = self.registers.max(target + 1);
                self.factor_registers.push(target);
                birth = Some(Birth { target, earlier: newborn, older: older.register });
                newborn = NEWBORN_PRODUCT;
            }
            let end = self.next_birth().map_or(older.end, |life| life.first.min(older.end));
            self.steps.push(match birth {
                Some(birth) => Step::Birth { birth, first, end },
                None => Step::Integrate { left: older.register, right: newborn, first, end },
            });
            first = end;
        }
    }
}

/// The segment before which each epoch ends: that of the first death among the objects born in it.
fn epoch_ends(lives: impl Iterator<Item = Lifespan>, segments: u32) -> Vec<u32> {
    let mut ends = Vec::new();
    let mut end = segments;
    for life in lives {
        if life.first >= end {
            ends.push(end);
            end = segments;
        }
        end = end.min(life.end);
    }
    ends.push(end);
    if end < segments {
        ends.push(segments);
    }
    ends
}

/// Cuts the whole epochs of each life into blocks. They are sorted by first epoch, outer blocks before inner ones.
fn aligned_blocks(lives: impl Iterator<Item = Lifespan>, epoch_ends: &[u32]) -> Vec<Block> {
    let epoch_of = |segment: u32| epoch_ends.partition_point(|&end| end <= segment) as u32;
    let mut blocks = Vec::new();
    for (object, life) in (0..).zip(lives) {
        let mut first_epoch = epoch_of(life.first) + 1;
        let end = epoch_of(life.end);
        while first_epoch < end {
            let height = first_epoch.trailing_zeros().min((end - first_epoch).ilog2());
            blocks.push(Block { first_epoch, height: height as u8, object });
            first_epoch += 1 << height;
        }
    }
    // One packed key sorts faster than three fields.
    blocks.sort_unstable_by_key(|block| {
        u64::from(block.first_epoch) << 32 | u64::from(!block.height) << 24 | u64::from(block.object)
    });
    blocks
}

#[cfg(test)]
mod tests {
    use quadrat_core::Rng;

    use super::*;

    #[test]
    fn each_segment_gets_exactly_the_objects_that_live_in_it() {
        for seed in 0..200 {
            let mut rng = Rng::from_seed(seed);
            let segments = 1 + rng.below(70) as u32;
            let mut lifespan = |_| {
                let first = rng.below(segments as usize) as u32;
                Lifespan { position: [0.0; 2], first, end: first + 1 + rng.below((segments - first) as usize) as u32 }
            };
            let mut lifespans: Vec<_> = (0..seed % 40).map(&mut lifespan).collect();
            lifespans.sort_by_key(|lifespan| lifespan.first);
            let nearby: Vec<u32> = (0..lifespans.len() as u32).filter(|_| rng.uniform() < 0.7).collect();
            let program = Program::new(&lifespans, &nearby, segments);
            let mut registers = vec![Vec::new(); program.registers];
            let mut found = Vec::new();
            let mut objects = program.objects.into_iter();
            for step in program.steps {
                let both = |left: u32, right: u32| [&registers[left as usize][..], &registers[right as usize]].concat();
                match step {
                    Step::Birth { birth: Birth { target, earlier, older }, first, end } => {
                        let lifespan = objects.next().unwrap();
                        registers[NEWBORN_PRODUCT as usize] = [&registers[earlier as usize][..], &[lifespan]].concat();
                        registers[target as usize] = vec![lifespan];
                        let living = [&registers[older as usize][..], &registers[NEWBORN_PRODUCT as usize]].concat();
                        found.extend((first..end).map(|_| living.clone()));
                    }
                    Step::Multiply { target, left, right } => registers[target as usize] = both(left, right),
                    Step::Integrate { left, right, first, end } => {
                        found.extend((first..end).map(|_| both(left, right)))
                    }
                }
            }
            found.iter_mut().for_each(|objects| objects.sort_unstable());
            let lives =
                |at, object: &u32| (lifespans[*object as usize].first..lifespans[*object as usize].end).contains(&at);
            let living = |at| nearby.iter().copied().filter(|object| lives(at, object)).collect::<Vec<_>>();
            assert_eq!(found, (0..segments).map(living).collect::<Vec<_>>());
        }
    }

    #[test]
    fn long_lives_among_many_short_ones_cost_only_a_logarithm() {
        let lifespan = |first: u32| {
            let end = if first.is_multiple_of(2) { 2048 } else { first + 1 };
            Lifespan { position: [0.0; 2], first, end }
        };
        let lifespans: Vec<_> = (0..2048).map(lifespan).collect();
        let program = Program::new(&lifespans, &Vec::from_iter(0..2048), 2048);
        assert!(program.steps.len() < 2048 + 1024 * 10);
    }
}
