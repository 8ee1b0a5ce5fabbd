//! Exact simulation by thinning. Each box of the region has its own bound on the intensity, and a box whose proposals
//! keep being rejected is split, which tightens the bound.

use quadrat_core::{Invalid, Number, Rng, Simulated, Values};
use quadrat_numeric::kernel::{self, vectorized};
use quadrat_numeric::math::{exp, hypot, ln};
use quadrat_numeric::sample::exponential;
use quadrat_spatial::{Point, Region};

use super::interaction::Interaction;
use super::law::Law;
use super::objects::{Object, observe};

/// The region's bounding box is first cut into this many boxes along each side. These are the root boxes.
const ROOTS_PER_SIDE: usize = 8;
const ROOTS: usize = ROOTS_PER_SIDE * ROOTS_PER_SIDE;
/// Stands for ln 0. Unlike −∞, it can be subtracted from a sum again when its object dies.
const LN_ZERO: f64 = -1e6;
/// Added to the logarithm of a bound, so that the rounding of its running sum cannot make it too low.
const ROUNDING_MARGIN: f64 = 1e-5;
/// A split costs more than a proposal, so this many proposals may be rejected before any box is split.
const REJECTIONS_BEFORE_SPLIT: u64 = 4;
const MAX_BOXES: usize = 1 << 20;
const MAX_OBJECTS: usize = 1_000_000;
/// The most values of h that one simulation may compute.
const MAX_WORK: u64 = 1_000_000_000;

/// The parameters of a simulation.
pub struct Process {
    interaction: Interaction,
    ln_c: f64,
    lag: f64,
    law: Law,
    region: Region,
    max_alive: usize,
}

/// A rectangle in which births are proposed uniformly, at a rate that bounds the intensity there.
#[derive(Clone, Copy)]
struct ProposalBox {
    centre: Point,
    /// Half its width and height.
    half: [f64; 2],
    /// The logarithm of an upper bound on the product of h in it.
    ln_bound: f64,
    /// Once it is split, the index of the first of its four quarters.
    first_child: Option<usize>,
}

/// The objects that are alive, as columns so that loops over them vectorise.
#[derive(Default)]
struct LivingColumns {
    x: Vec<f64>,
    y: Vec<f64>,
    death: Vec<f64>,
    /// What each object has added to the root boxes' bounds.
    ln_root_factors: Vec<[f64; ROOTS]>,
}

/// When and why a simulation passed a limit.
struct Runaway {
    time: f64,
    cause: String,
}

struct Birth {
    time: f64,
    position: Point,
}

/// One simulation in progress.
struct Simulation<'a> {
    process: &'a Process,
    objects: Vec<Object>,
    living: LivingColumns,
    /// The x and the y of the root boxes' centres.
    root_centres: [Vec<f64>; 2],
    /// The root boxes, whose bounds are kept up to date, and then those made by splitting, which last for one event.
    boxes: Vec<ProposalBox>,
    /// Each box's rate of proposals.
    rates: Vec<f64>,
    scratch: [Vec<f64>; 2],
    /// The values of h computed so far.
    work: u64,
}

impl Process {
    pub fn read(parameters: &Values) -> Result<Self, Invalid> {
        Ok(Self {
            interaction: Interaction::read(parameters)?,
            ln_c: ln(parameters.number("c")?),
            lag: parameters.number("lag")?,
            law: Law::read(parameters)?,
            region: Region::read(parameters, "region")?,
            max_alive: parameters.count("max_alive")?,
        })
    }

    pub fn simulate(&self, window: f64, rng: &mut Rng) -> Simulated {
        let mut simulation = Simulation::new(self);
        match simulation.run(window, rng) {
            Ok(()) => Simulated::whole(observe(&simulation.objects, window)),
            Err(Runaway { time, cause }) => {
                let reason = format!("{cause} at time {}", Number((time * 1e3).round() / 1e3));
                Simulated::runaway(observe(&simulation.objects, time), time, reason)
            }
        }
    }

    /// The logarithm of the greatest h between a point and any part of the box `centre ± half`: for the first of
    /// `centres` and each of `points`, then for the second, and so on. `points` are given as columns of x and y.
    fn ln_bounds<'a>(
        &self,
        points: [&[f64]; 2],
        centres: &[Point],
        half: [f64; 2],
        scratch: &'a mut [Vec<f64>; 2],
    ) -> &'a [f64] {
        let interaction = self.interaction;
        let count = centres.len() * points[0].len();
        for (axis, distances) in scratch.iter_mut().enumerate() {
            distances.clear();
            for centre in centres {
                distances.extend(points[axis].iter().map(|coordinate| (coordinate - centre[axis]).abs()));
            }
            // Padding to whole vectors is cheaper than a scalar loop over the remainder.
            distances.resize(count.next_multiple_of(4), 0.0);
        }
        // Each distance along x is overwritten by its result.
        let [results, y_distances] = scratch;
        vectorized(
            #[inline(always)]
            || {
                for (result, &dy) in results.iter_mut().zip(y_distances.iter()) {
                    let dx = *result;
                    let gap = |dx: f64, dy: f64| (dx * dx + dy * dy).sqrt() - interaction.hard_core;
                    let farthest = gap(dx + half[0], dy + half[1]);
                    let nearest = gap((dx - half[0]).max(0.0), (dy - half[1]).max(0.0)).max(0.0);
                    // h rises with distance under repulsion, and falls under attraction.
                    let greatest = interaction.at_gap(if interaction.alpha < 0.0 { farthest } else { nearest });
                    *result = if farthest > 0.0 { kernel::ln(greatest).max(LN_ZERO) } else { LN_ZERO };
                }
            },
        );
        &results[..count]
    }

    /// A box while no object is alive. Its bound is 1, or 0 if it lies wholly outside the region.
    fn empty_box(&self, centre: Point, half: [f64; 2]) -> ProposalBox {
        let is_outside =
            !self.region.contains(centre) && self.region.boundary_distance(centre) > hypot(half[0], half[1]);
        ProposalBox { centre, half, ln_bound: if is_outside { LN_ZERO } else { ROUNDING_MARGIN }, first_child: None }
    }
}

impl LivingColumns {
    fn count(&self) -> usize {
        self.death.len()
    }

    fn add(&mut self, [x, y]: Point, death: f64, ln_root_factors: [f64; ROOTS]) {
        self.ln_root_factors.push(ln_root_factors);
        self.x.push(x);
        self.y.push(y);
        self.death.push(death);
    }

    /// Returns what the object had added to the root boxes' bounds.
    fn remove(&mut self, index: usize) -> [f64; ROOTS] {
        self.x.swap_remove(index);
        self.y.swap_remove(index);
        self.death.swap_remove(index);
        self.ln_root_factors.swap_remove(index)
    }

    /// The index of the object that dies first.
    fn next_to_die(&self) -> Option<usize> {
        self.death.iter().enumerate().min_by(|(_, a), (_, b)| a.total_cmp(b)).map(|(index, _)| index)
    }
}

impl<'a> Simulation<'a> {
    fn new(process: &'a Process) -> Self {
        let bounds = process.region.bounds();
        let half = [bounds.width(), bounds.height()].map(|length| 0.5 * length / ROOTS_PER_SIDE as f64);
        let root = |index: usize| {
            let x = bounds.x0 + (2 * (index % ROOTS_PER_SIDE) + 1) as f64 * half[0];
            let y = bounds.y0 + (2 * (index / ROOTS_PER_SIDE) + 1) as f64 * half[1];
            process.empty_box([x, y], half)
        };
        let boxes: Vec<ProposalBox> = (0..ROOTS).map(root).collect();
        Self {
            process,
            objects: Vec::new(),
            living: LivingColumns::default(),
            root_centres: [0, 1].map(|axis| boxes.iter().map(|root| root.centre[axis]).collect()),
            boxes,
            rates: Vec::new(),
            scratch: Default::default(),
            work: 0,
        }
    }

    fn run(&mut self, window: f64, rng: &mut Rng) -> Result<(), Runaway> {
        let mut time: f64 = 0.0;
        while time <= window {
            let dying = self.living.next_to_die();
            let next_death = dying.map_or(f64::INFINITY, |index| self.living.death[index]);
            // Nothing is born during a lag, so only the youngest object can be in one.
            let lag_end = self.objects.last().map_or(0.0, |last| last.death.min(last.birth + self.process.lag));
            if let Some(birth) = self.next_birth(time.max(lag_end), next_death.min(window.next_up()), rng)? {
                time = birth.time;
                self.add_object(birth, rng)?;
            } else {
                time = next_death;
                if let Some(index) = dying {
                    let ln_factors = self.living.remove(index);
                    self.update_roots(&ln_factors, -1.0);
                }
            }
        }
        Ok(())
    }

    fn add_object(&mut self, Birth { time, position }: Birth, rng: &mut Rng) -> Result<(), Runaway> {
        let death = (time + self.process.law.sample(rng)).max(time.next_up());
        self.objects.push(Object { position, birth: time, death, row: self.objects.len() });
        let ln_factors = self.ln_root_factors(position);
        self.living.add(position, death, ln_factors);
        self.update_roots(&ln_factors, 1.0);
        if self.living.count() > self.process.max_alive {
            return Err(Runaway { time, cause: format!("more than {} objects were alive", self.process.max_alive) });
        }
        if self.objects.len() > MAX_OBJECTS {
            return Err(Runaway { time, cause: format!("more than {MAX_OBJECTS} objects were born") });
        }
        Ok(())
    }

    /// The logarithm of the greatest h between an object at `position` and each root box.
    fn ln_root_factors(&mut self, position: Point) -> [f64; ROOTS] {
        // Distance is symmetric, so the one object plays the box's centre and the many centres play the points.
        let [x, y] = &self.root_centres;
        let ln_factors = self.process.ln_bounds([x, y], &[position], self.boxes[0].half, &mut self.scratch);
        std::array::from_fn(|root| ln_factors[root])
    }

    /// Puts an object's factors into the root boxes' bounds if `sign` is 1, or takes them out if it is −1.
    fn update_roots(&mut self, ln_factors: &[f64; ROOTS], sign: f64) {
        for (root, ln_factor) in self.boxes.iter_mut().zip(ln_factors) {
            root.ln_bound += sign * ln_factor;
        }
    }

    /// The first birth strictly between `from` and `until`, while the living stay as they are.
    fn next_birth(&mut self, from: f64, until: f64, rng: &mut Rng) -> Result<Option<Birth>, Runaway> {
        if from >= until {
            return Ok(None);
        }
        self.undo_splits();
        let mut time = from;
        let mut path = Vec::new();
        let mut rejections = 0;
        loop {
            let total_rate = kernel::sum(&self.rates[..ROOTS]);
            if total_rate.is_infinite() {
                return Err(Runaway { time, cause: "the birth rate overflowed".to_owned() });
            }
            if self.work > MAX_WORK {
                return Err(Runaway { time, cause: format!("more than {MAX_WORK} values of h were computed") });
            }
            time = (time + exponential(rng) / total_rate).max(from.next_up());
            if time >= until {
                return Ok(None);
            }
            let ProposalBox { centre, half, ln_bound, .. } = self.draw_box(total_rate, rng, &mut path);
            let position = [0, 1].map(|axis| centre[axis] + half[axis] * (2.0 * rng.uniform() - 1.0));
            let [ln_product] = self.ln_products([position], [0.0; 2]);
            // Minus an exponential variable is the logarithm of a uniform one.
            if self.process.region.contains(position) && -exponential(rng) < ln_product - ln_bound {
                return Ok(Some(Birth { time, position }));
            }
            rejections += 1;
            if rejections > REJECTIONS_BEFORE_SPLIT && self.boxes.len() < MAX_BOXES {
                self.split(&path);
            }
        }
    }

    /// Leaves only the root boxes, with the rates that their current bounds give.
    fn undo_splits(&mut self) {
        self.boxes.truncate(ROOTS);
        self.boxes.iter_mut().for_each(|root| root.first_child = None);
        let ln_base_rate = self.ln_base_rate(self.boxes[0].half);
        self.rates.clear();
        self.rates.extend(self.boxes.iter().map(|root| root.ln_bound + ln_base_rate));
        kernel::exp_in_place(&mut self.rates);
    }

    /// The logarithm of the rate of births in a box of this size, if the product of h were 1.
    fn ln_base_rate(&self, half: [f64; 2]) -> f64 {
        self.living.count() as f64 * self.process.ln_c + ln(4.0 * half[0] * half[1])
    }

    /// For each box `centre ± half`, the logarithm of a bound on the product of h over the living. For a box of no
    /// size, the bound is the product itself.
    fn ln_products<const N: usize>(&mut self, centres: [Point; N], half: [f64; 2]) -> [f64; N] {
        let alive = self.living.count();
        // The 64 stands for the fixed cost of a call, so that the limit is reached even with nothing alive.
        self.work += (N * alive + 64) as u64;
        let ln_factors = self.process.ln_bounds([&self.living.x, &self.living.y], &centres, half, &mut self.scratch);
        std::array::from_fn(|index| ln_factors[index * alive..][..alive].iter().sum())
    }

    /// Draws a box that is not split, in proportion to its rate. `path` gets the indices from its root down to it.
    fn draw_box(&self, total_rate: f64, rng: &mut Rng, path: &mut Vec<usize>) -> ProposalBox {
        let mut candidates = 0..ROOTS;
        let mut candidates_rate = total_rate;
        path.clear();
        loop {
            let mut remaining = rng.uniform() * candidates_rate;
            let mut chosen = candidates.start;
            for index in candidates.filter(|&index| self.rates[index] > 0.0) {
                chosen = index;
                remaining -= self.rates[index];
                if remaining < 0.0 {
                    break;
                }
            }
            path.push(chosen);
            let Some(first) = self.boxes[chosen].first_child else { return self.boxes[chosen] };
            candidates = first..first + 4;
            candidates_rate = self.rates[chosen];
        }
    }

    /// Splits the last box of `path` in four. The new bounds depend on the past only, so thinning stays exact.
    fn split(&mut self, path: &[usize]) {
        let parent = path[path.len() - 1];
        let ProposalBox { centre, half, .. } = self.boxes[parent];
        self.boxes[parent].first_child = Some(self.boxes.len());
        let half = half.map(|half| 0.5 * half);
        let ln_base_rate = self.ln_base_rate(half);
        let centres = [[-1.0, -1.0], [1.0, -1.0], [-1.0, 1.0], [1.0, 1.0]]
            .map(|[x, y]| [centre[0] + x * half[0], centre[1] + y * half[1]]);
        for (centre, ln_product) in centres.into_iter().zip(self.ln_products(centres, half)) {
            let mut child = self.process.empty_box(centre, half);
            child.ln_bound += ln_product;
            self.rates.push(exp(child.ln_bound + ln_base_rate));
            self.boxes.push(child);
        }
        for &index in path.iter().rev() {
            let children_rate = |first: usize| self.rates[first..first + 4].iter().sum();
            self.rates[index] = self.boxes[index].first_child.map_or(0.0, children_rate);
        }
    }
}
