//! Spreads measuring and checking over threads, a bounded batch of cells at a time.
//!
//! Each sum is still taken by one thread in the order of replicates, so the number of threads changes no bit.

use std::cell::{OnceCell, RefCell};
use std::num::NonZeroUsize;
use std::rc::Rc;

use quadrat_core::Result;
use quadrat_store::{Cell, Estimates};
use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

/// A batch is worked on once it has this many rows, so it never holds two large cells.
const ROWS_IN_A_BATCH: usize = 1 << 18;
/// Holding a series costs about as much memory as this many rows.
pub const SERIES_OVERHEAD: usize = 32;

/// The items of one call are split into about this many chunks, or more.
const MIN_CHUNKS: usize = 512;

/// A pool whose threads start when they are first needed.
struct LazyPool {
    threads: usize,
    /// Holds `None` if the system refused the threads.
    pool: OnceCell<Option<ThreadPool>>,
}

thread_local! {
    static POOL: RefCell<Option<Rc<LazyPool>>> = const { RefCell::new(None) };
}

/// While this lives, summaries and checks that the current thread starts may use several threads.
///
/// Without it they use the calling thread alone, so a cluster's job or a host program is never oversubscribed.
#[must_use = "the threads are allowed only until this is dropped"]
pub struct Threads {
    previous: Option<Rc<LazyPool>>,
}

impl Threads {
    /// Allows `count` threads, but no more than there are CPUs.
    pub fn allow(count: NonZeroUsize) -> Self {
        Self::exactly(std::thread::available_parallelism().map_or(count, |cpus| count.min(cpus)).get())
    }

    pub(crate) fn exactly(threads: usize) -> Self {
        let pool = (threads > 1).then(|| Rc::new(LazyPool { threads, pool: OnceCell::new() }));
        Self { previous: POOL.replace(pool) }
    }
}

impl Drop for Threads {
    fn drop(&mut self) {
        POOL.set(self.previous.take());
    }
}

impl LazyPool {
    fn get(&self) -> Option<&ThreadPool> {
        let start = || {
            tracing::debug!("measuring on {} threads", self.threads);
            let pool = ThreadPoolBuilder::new().num_threads(self.threads).build();
            pool.inspect_err(|cause| tracing::debug!("cannot start threads, so one does the work: {cause}")).ok()
        };
        self.pool.get_or_init(start).as_ref()
    }
}

/// Applies `work` to each item on the allowed threads, and returns the results in the items' order.
pub fn map<T: Send, R: Send>(items: Vec<T>, work: impl Fn(T) -> R + Send + Sync) -> Vec<R> {
    let allowed = POOL.with_borrow(Clone::clone).filter(|_| items.len() > 1);
    // Items can differ a lot in cost, so they are handed out in small chunks.
    let chunk = 1 + items.len() / MIN_CHUNKS;
    match allowed.as_deref().and_then(LazyPool::get) {
        Some(pool) => pool.install(|| items.into_par_iter().with_max_len(chunk).map(work).collect()),
        None => items.into_iter().map(work).collect(),
    }
}

/// Counts the rows of the cells that have been gathered for the threads.
#[derive(Default)]
pub struct BatchSize {
    rows: usize,
}

impl BatchSize {
    /// Counts `cell`. Returns true, and starts a new count, if the batch is then full.
    pub fn is_filled_by(&mut self, cell: &Cell) -> bool {
        self.rows += SERIES_OVERHEAD + cell.series().map(|series| series.len() + SERIES_OVERHEAD).sum::<usize>();
        // A single thread gains nothing by waiting for more cells.
        let is_full = self.rows >= ROWS_IN_A_BATCH || POOL.with_borrow(Option::is_none);
        if is_full {
            self.rows = 0;
        }
        is_full
    }
}

/// Calls `work` with the cells of these scenarios, in order, a batch at a time.
pub fn visit_in_batches(
    estimates: &dyn Estimates,
    scenarios: &[usize],
    mut work: impl FnMut(&[Cell]) -> Result<()>,
) -> Result<()> {
    let mut batch = Vec::new();
    let mut size = BatchSize::default();
    estimates.visit(scenarios, &mut |cell| {
        let is_full = size.is_filled_by(&cell);
        batch.push(cell);
        if is_full {
            work(&batch)?;
            batch.clear();
        }
        Ok(())
    })?;
    work(&batch)
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;
    use std::thread;

    use quadrat_core::Estimate;

    use super::*;
    use crate::testing::{series, study};

    #[test]
    fn work_stays_on_the_calling_thread_unless_more_are_allowed() {
        let threads_used = || HashSet::<_>::from_iter(map(vec![(); 500], |()| thread::current().id()));
        let own = HashSet::from([thread::current().id()]);
        assert_eq!(threads_used(), own);
        let allowed = Threads::exactly(3);
        let used = threads_used();
        assert!(used.len() <= 3 && used.is_disjoint(&own));
        drop(allowed);
        assert_eq!(threads_used(), own);
    }

    #[test]
    fn a_batch_never_holds_two_large_cells() {
        let sized = |rows| series(0.0, vec![Estimate::new(1.0); rows]);
        let study = study(vec![[5, 5, ROWS_IN_A_BATCH, ROWS_IN_A_BATCH, 5, 5].map(sized).into()]);
        let _threads = Threads::exactly(2);
        let mut sizes = Vec::new();
        visit_in_batches(&study, &[0], |batch| {
            sizes.push(batch.len());
            Ok(())
        })
        .unwrap();
        assert_eq!(sizes, [3, 1, 2]);
    }
}
