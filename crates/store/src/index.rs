//! The index of what is done. It is rebuilt from the parts, so there is nothing to lock or to lose.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Once};

use fixedbitset::FixedBitSet;
use quadrat_core::{Error, Result, Status};
use quadrat_study::Record;
use quadrat_study::record::ScenarioRecord;
use serde::Serialize;

use crate::folder::files_under;
use crate::part::{Part, PartError, has_part_name, messages_in};
use crate::{CellKey, CellRows, Folder, budget};

/// Which replicates of one cell are stored. That takes a bit for each, and up to two more once a fit has failed.
#[derive(Clone, Debug, Default)]
pub struct CellProgress {
    attempted: FixedBitSet,
    /// The replicates whose every attempt ended in `timeout` or `error`.
    retryable: FixedBitSet,
    /// The replicates of which no attempt enters the measures.
    failed: FixedBitSet,
    /// The counts of fits and rows include repeated and unplanned ones.
    fits: usize,
    rows: usize,
    /// What the rows count for in a [`Budget`](crate::Budget).
    pub(crate) size: usize,
    /// Where its rows are, in the order of the parts, oldest first.
    pub(crate) spans: Vec<PartSpan>,
}

/// A range of one cell's replicates, of which a part has some or all.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PartSpan {
    /// An index into the parts of the [`Index`].
    pub part: usize,
    pub first: u32,
    pub last: u32,
}

impl PartSpan {
    /// A part that was joined from small ones has replicates from all over a run. Gaps longer than this end a span.
    const MAX_GAP: u32 = 1 << 16;

    /// Spans that hold all of `replicates`.
    fn covering(part: usize, replicates: &[u32]) -> impl Iterator<Item = Self> {
        replicates.chunk_by(|a, b| a.abs_diff(*b) <= Self::MAX_GAP).map(move |near| {
            let extend = |span: Self, &replicate: &u32| Self {
                first: span.first.min(replicate),
                last: span.last.max(replicate),
                ..span
            };
            near.iter().fold(Self { part, first: u32::MAX, last: 0 }, extend)
        })
    }
}

impl CellProgress {
    fn add(&mut self, replicates: &[u32], statuses: &[Status]) {
        let length = (replicates.iter().max().map_or(0, |&last| last as usize) + 1).next_power_of_two();
        self.attempted.grow(length);
        for (&replicate, status) in replicates.iter().zip(statuses) {
            let replicate = replicate as usize;
            let is_first_attempt = !self.attempted.put(replicate);
            for (set, belongs) in [(&mut self.retryable, status.is_retryable()), (&mut self.failed, !status.is_used())]
            {
                if is_first_attempt && belongs {
                    set.grow(length);
                    set.insert(replicate);
                } else if !is_first_attempt && !belongs && replicate < set.len() {
                    set.remove(replicate);
                }
            }
        }
    }

    /// Whether `replicate` has an outcome. With `retry`, a timeout or an error does not count as one.
    #[inline]
    pub fn has(&self, replicate: u32, retry: bool) -> bool {
        self.attempted.contains(replicate as usize) && !(retry && self.retryable.contains(replicate as usize))
    }

    /// How many of the replicates up to `last` have an outcome.
    pub fn count_attempted(&self, last: u32) -> u64 {
        count(&self.attempted, last)
    }

    /// How many of the replicates up to `last` have an outcome that is neither a timeout nor an error.
    pub fn count_computed(&self, last: u32) -> u64 {
        count(&self.attempted, last) - count(&self.retryable, last)
    }

    /// How many of the replicates up to `last` failed.
    pub fn failed(&self, last: u32) -> u64 {
        count(&self.failed, last)
    }

    /// The mean size of a fit, rounded up.
    pub(crate) fn size_of_fit(&self) -> usize {
        self.size.div_ceil(self.fits.max(1))
    }
}

fn count(set: &FixedBitSet, last: u32) -> u64 {
    set.count_ones(..set.len().min(last as usize + 1)) as u64
}

/// Counts of fits. Statistics of the data are not counted, but a study is not complete without them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Progress {
    pub planned: u64,
    /// With an outcome, failures included.
    pub done: u64,
    pub failed: u64,
    pub complete: bool,
}

impl Progress {
    pub fn missing(&self) -> u64 {
        self.planned - self.done
    }
}

impl std::iter::Sum for Progress {
    fn sum<I: Iterator<Item = Self>>(all: I) -> Self {
        all.fold(Self { complete: true, ..Self::default() }, |sum, one| Self {
            planned: sum.planned + one.planned,
            done: sum.done + one.done,
            failed: sum.failed + one.failed,
            complete: sum.complete && one.complete,
        })
    }
}

/// A part that has been read or written.
#[derive(Clone, Debug)]
pub(crate) struct PartInfo {
    pub path: PathBuf,
    pub rows: usize,
}

#[derive(Clone, Debug)]
struct DamagedPart {
    path: PathBuf,
    cause: String,
}

/// What the parts of a folder hold.
#[derive(Clone, Debug)]
pub struct Index {
    root: PathBuf,
    pub(crate) parts: Vec<PartInfo>,
    cells: HashMap<CellKey, CellProgress>,
    seen: HashSet<PathBuf>,
    damaged: Vec<DamagedPart>,
    /// Whether a part that was listed has gone since. Compaction only moves rows, so what is done still holds.
    is_outdated: bool,
    /// Lets the warning of conflicting fits be given once, however often the rows are read. Clones share it.
    pub(crate) conflict_warning: Arc<Once>,
}

impl Index {
    /// Reads every part of `folder`, or only those in one task's `subfolder`.
    pub fn scan(folder: &Folder, subfolder: Option<&str>) -> Result<Self> {
        let mut index = Self::empty(folder.parts().join(subfolder.unwrap_or_default()));
        index.catch_up()?;
        Ok(index)
    }

    /// The union of several folders' indices. It can load rows, but does not count replicates.
    pub(crate) fn joined(folder: &Folder, indices: &[Self]) -> Self {
        let mut all = Self::empty(folder.parts());
        for index in indices {
            for (key, stored) in &index.cells {
                let cell = all.cells.entry(*key).or_default();
                cell.fits += stored.fits;
                cell.rows += stored.rows;
                cell.size += stored.size;
                cell.spans
                    .extend(stored.spans.iter().map(|&span| PartSpan { part: all.parts.len() + span.part, ..span }));
            }
            all.parts.extend(index.parts.iter().cloned());
        }
        all
    }

    fn empty(root: PathBuf) -> Self {
        Self {
            root,
            parts: Vec::new(),
            cells: HashMap::new(),
            seen: HashSet::new(),
            damaged: Vec::new(),
            is_outdated: false,
            conflict_warning: Arc::new(Once::new()),
        }
    }

    /// Reads the parts that have appeared since the last look, and no other. It suits a folder that tasks are filling.
    pub fn catch_up(&mut self) -> Result<()> {
        // During compaction, one listing can miss both an old part and the new one that replaces it. So list twice.
        for _ in 0..2 {
            let mut paths = files_under(&self.root)?;
            paths.retain(|path| has_part_name(path));
            self.is_outdated |= paths.iter().filter(|path| self.seen.contains(*path)).count() < self.seen.len();
            paths.retain(|path| self.seen.insert(path.clone()));
            paths.sort_by(|a, b| a.file_name().cmp(&b.file_name()));
            for path in paths {
                match self.add(&path) {
                    Ok(()) => {}
                    Err(PartError::Gone) => self.is_outdated = true,
                    Err(PartError::Damaged(cause)) => self.damaged.push(DamagedPart { path, cause }),
                    Err(PartError::Unreadable(cause)) => return Err(unreadable(&path, cause)),
                }
            }
        }
        Ok(())
    }

    /// As `catch_up`, but starts afresh if a part has gone. If parts keep going, it gives up after a few tries.
    pub fn refresh(&mut self) -> Result<()> {
        const MAX_TRIES: usize = 4;
        for _ in 0..MAX_TRIES {
            if self.is_outdated {
                *self = Self::empty(std::mem::take(&mut self.root));
            }
            self.catch_up()?;
            if !self.is_outdated {
                break;
            }
        }
        Ok(())
    }

    fn add(&mut self, path: &Path) -> Result<(), PartError> {
        let part = Part::open(path)?;
        let (replicates, statuses) = part.outcomes()?;
        let messages = part.messages()?;
        for (run, start) in part.runs_with_first_row() {
            let replicates = &replicates[start..][..run.fits];
            let message_lengths = messages_in(&messages, start..start + run.rows()).iter().map(|(_, text)| text.len());
            let stored = self.cells.entry(run.key).or_default();
            stored.add(replicates, &statuses[start..][..run.fits]);
            stored.fits += run.fits;
            stored.rows += run.rows();
            stored.size += budget::size(run.rows(), message_lengths);
            stored.spans.extend(PartSpan::covering(self.parts.len(), replicates));
        }
        self.parts.push(PartInfo { path: path.to_owned(), rows: part.rows() });
        Ok(())
    }

    /// Warns of damaged parts and leaves them where they are.
    pub fn warn_of_damage(&self) {
        for DamagedPart { path, cause } in &self.damaged {
            tracing::warn!("{} is damaged ({cause}) and is left out; `quadrat run` redoes its work", path.display());
        }
    }

    /// Moves damaged parts to the folder `damaged`, with a warning.
    pub fn set_damage_aside(&mut self, folder: &Folder) -> Result<()> {
        for DamagedPart { path, cause } in std::mem::take(&mut self.damaged) {
            let aside = folder.set_aside(&path)?;
            tracing::warn!(
                "a part is damaged ({cause}). It is set aside as {}, and its work is redone",
                aside.display()
            );
            self.seen.remove(&path);
        }
        Ok(())
    }

    pub fn cell(&self, key: CellKey) -> Option<&CellProgress> {
        self.cells.get(&key)
    }

    /// Counts these replicates of a cell as computed, as a submission does with those that are queued.
    pub fn assume(&mut self, key: CellKey, replicates: impl Iterator<Item = u32>) {
        let stored = self.cells.entry(key).or_default();
        replicates.for_each(|replicate| stored.add(&[replicate], &[Status::Ok]));
    }

    pub(crate) fn rows(&self, key: CellKey) -> usize {
        self.cell(key).map_or(0, |stored| stored.rows)
    }

    /// The memory that the index gains once a cell has this many replicates, if none of them fails.
    pub fn growth_in_bytes(&self, key: CellKey, replicates: u32) -> usize {
        let bits = (replicates as usize + 1).next_power_of_two();
        bits.saturating_sub(self.cell(key).map_or(0, |stored| stored.attempted.len())) / 8
    }

    /// What a cell's rows count for in a [`Budget`](crate::Budget).
    pub(crate) fn size(&self, key: CellKey) -> usize {
        self.cell(key).map_or(0, |stored| stored.size)
    }

    pub fn scenario_progress(&self, record: &Record, scenario: usize) -> Progress {
        let scenario = &record.scenarios[scenario];
        let planned = u64::from(scenario.replicates);
        let cells = scenario.cells.iter().map(|cell| {
            let stored = self.cell(cell.into());
            let done = stored.map_or(0, |stored| stored.count_attempted(scenario.replicates));
            let failed = stored.map_or(0, |stored| stored.failed(scenario.replicates));
            let complete = done == planned && !scenario.open;
            if record.is_fit(cell) {
                Progress { planned, done, failed, complete }
            } else {
                Progress { complete, ..Progress::default() }
            }
        });
        cells.sum()
    }

    /// Whether every fit that is planned so far for `scenario` has an outcome.
    pub fn has_round(&self, scenario: &ScenarioRecord) -> bool {
        let done =
            |stored: &CellProgress| stored.count_attempted(scenario.replicates) == u64::from(scenario.replicates);
        scenario.cells.iter().all(|cell| self.cell(cell.into()).is_some_and(done))
    }

    pub fn progress(&self, record: &Record) -> Progress {
        (0..record.scenarios.len()).map(|scenario| self.scenario_progress(record, scenario)).sum()
    }

    /// The cells that `record` does not name.
    pub(crate) fn stale(&self, record: &Record) -> HashSet<CellKey> {
        let current: HashSet<CellKey> = record.scenarios.iter().flat_map(|s| &s.cells).map(CellKey::from).collect();
        self.cells.keys().filter(|key| !current.contains(key)).copied().collect()
    }

    /// The number of stored rows that `record` has no use for.
    pub fn stale_rows(&self, record: &Record) -> usize {
        self.stale(record).into_iter().map(|key| self.rows(key)).sum()
    }

    /// The parts that hold any of `keys`, oldest first.
    pub(crate) fn parts_of(&self, keys: &HashSet<CellKey>) -> Vec<&Path> {
        let mut parts: Vec<usize> = keys
            .iter()
            .filter_map(|key| self.cell(*key))
            .flat_map(|stored| &stored.spans)
            .map(|span| span.part)
            .collect();
        parts.sort_unstable();
        parts.dedup();
        parts.into_iter().map(|part| self.parts[part].path.as_path()).collect()
    }

    /// Every attempt at these cells' fits; none if a part has gone, and the index needs refreshing.
    pub(crate) fn load(&self, keys: &HashSet<CellKey>) -> Result<Option<HashMap<CellKey, CellRows>>> {
        let mut cells: HashMap<CellKey, CellRows> = HashMap::new();
        for path in self.parts_of(keys) {
            let Some(found) = read(path, |key| keys.contains(key))? else { return Ok(None) };
            for (key, rows) in found {
                cells.entry(key).or_default().append(rows);
            }
        }
        Ok(Some(cells))
    }

    /// Changes whenever a part comes or goes.
    pub(crate) fn hash(&self) -> blake3::Hash {
        let mut names: Vec<_> = self.parts.iter().filter_map(|part| part.path.file_name()).collect();
        names.sort();
        let mut hasher = blake3::Hasher::new();
        names.into_iter().fold(&mut hasher, |hasher, name| hasher.update(name.as_encoded_bytes())).finalize()
    }
}

fn unreadable(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::work(format!("cannot read {}: {cause}", path.display()))
}

/// Applies `read` to a part that was sound when it was indexed; none if it has gone since.
pub(crate) fn reopen<T>(path: &Path, read: impl FnOnce(Part) -> Result<T, PartError>) -> Result<Option<T>> {
    match Part::open(path).and_then(read) {
        Ok(found) => Ok(Some(found)),
        Err(PartError::Gone) => Ok(None),
        Err(PartError::Damaged(cause)) => Err(unreadable(path, cause)),
        Err(PartError::Unreadable(cause)) => Err(unreadable(path, cause)),
    }
}

/// The rows of the `wanted` cells in one part; `None` if the part has gone.
pub(crate) fn read(path: &Path, wanted: impl Fn(&CellKey) -> bool) -> Result<Option<Vec<(CellKey, CellRows)>>> {
    reopen(path, |part| part.read(wanted))
}
