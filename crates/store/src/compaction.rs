//! Compaction and pruning. A new part is always written before the old ones go, so at worst a kill leaves duplicates.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use quadrat_core::Result;

use crate::atomic::TEMPORARY_PREFIX;
use crate::authorship::is_hash;
use crate::folder::{files_under, remove};
use crate::index::{self, PartInfo, PartSpan};
use crate::{Budget, CellKey, CellRows, PartBuffer, Results, part};

/// Fewer small parts than this are left alone.
const MIN_PARTS_TO_COMPACT: usize = 8;
/// How many parts are sorted together. Each pass narrows the range of cells in a part by this factor.
const FAN_IN: usize = 16;
const MAX_PASSES: usize = 4;
/// Parts are sorted if reading the study would otherwise decode each row more often than this.
const MAX_REREADS: usize = 4;
/// No write takes this long, so an unfinished file of this age was left by a killed process.
const ABANDONED_AFTER: Duration = Duration::from_secs(3600);

/// Joins small parts into large ones, and sorts their rows where that makes reading cheaper. Stale rows stay.
pub fn compact(results: &mut Results) -> Result<()> {
    let small = results.index.parts.iter().filter(|part| PartBuffer::is_small(part.rows));
    let small: Vec<_> = small.map(|part| part.path.clone()).collect();
    if small.len() >= MIN_PARTS_TO_COMPACT {
        rewrite(&results.folder.parts(), &small, |_| true)?;
        // Remove the subfolders of cluster tasks. This fails, as it should, for one that still holds a part.
        for subfolder in
            small.iter().filter_map(|path| path.parent()).filter(|subfolder| *subfolder != results.folder.parts())
        {
            let _ = std::fs::remove_dir(subfolder);
        }
        results.index.refresh()?;
    }
    for _ in 0..MAX_PASSES {
        if !sort_once(results, Budget::from_environment()?.rows.max(PartBuffer::FULL_ROWS), PartBuffer::FULL_ROWS)? {
            break;
        }
    }
    Ok(())
}

/// How reading a whole study, group of cells by group, would go through its parts.
struct ReadPlan {
    /// For each part, the groups that it has rows of, in rising order.
    groups_of_part: Vec<Vec<usize>>,
    /// Each cell's position in the order of reading.
    positions: HashMap<CellKey, usize>,
}

impl ReadPlan {
    fn new(results: &Results, group_rows: usize) -> Self {
        let mut groups_of_part = vec![Vec::new(); results.index.parts.len()];
        let mut positions = HashMap::new();
        for (group, cells) in results.groups(0..results.record.scenarios.len(), group_rows).iter().enumerate() {
            for key in cells.iter().map(|cell| CellKey::from(cell.record)) {
                let next = positions.len();
                positions.entry(key).or_insert(next);
                for &PartSpan { part, .. } in results.index.cell(key).iter().flat_map(|stored| &stored.spans) {
                    if groups_of_part[part].last() != Some(&group) {
                        groups_of_part[part].push(group);
                    }
                }
            }
        }
        Self { groups_of_part, positions }
    }
}

/// One pass of an external sort. Each cluster task has a share of every scenario, so without sorting each group of
/// cells would read every part. Returns false if no pass is needed.
fn sort_once(results: &mut Results, group_rows: usize, part_rows: usize) -> Result<bool> {
    let ReadPlan { groups_of_part, positions } = ReadPlan::new(results, group_rows);
    let mut parts: Vec<_> = results.index.parts.iter().zip(&groups_of_part).collect();
    let rows_stored: usize = parts.iter().map(|(part, _)| part.rows).sum();
    let rows_decoded: usize = parts.iter().map(|(part, groups)| part.rows * groups.len()).sum();
    if rows_decoded <= MAX_REREADS * rows_stored {
        return Ok(false);
    }
    // Even a sorted part can straddle two groups. The others are merged with those that have a similar middle group.
    parts.retain(|(_, groups)| groups.len() > 2);
    parts.sort_by_key(|(_, groups)| groups[groups.len() / 2]);
    let paths: Vec<_> = parts.into_iter().map(|(part, _)| part.path.clone()).collect();
    for together in paths.chunks(FAN_IN) {
        let mut cells = Vec::new();
        for path in together {
            cells.extend(index::read(path, |_| true)?.unwrap_or_default());
        }
        cells.sort_by_key(|(key, _)| positions.get(key));
        write_all(&results.folder.parts(), cells, part_rows)?;
        together.iter().try_for_each(|path| remove(path))?;
    }
    results.index.refresh().map(|()| true)
}

/// Writes the cells as new parts, and starts another whenever one has `part_rows`.
fn write_all(folder: &Path, cells: Vec<(CellKey, CellRows)>, part_rows: usize) -> Result<Vec<PartInfo>> {
    let mut batch = PartBuffer::default();
    let mut written = Vec::new();
    let last = cells.len();
    for ((key, rows), count) in cells.into_iter().zip(1..) {
        batch.add(key, rows);
        if batch.rows() >= part_rows || count == last {
            written.push(PartInfo { path: part::write(folder, &batch)?, rows: batch.rows() });
            batch = PartBuffer::default();
        }
    }
    Ok(written)
}

/// Replaces `parts` by as few as hold the cells to `keep`, and returns the new ones.
pub(crate) fn rewrite(folder: &Path, parts: &[PathBuf], keep: impl Fn(&CellKey) -> bool) -> Result<Vec<PartInfo>> {
    let mut cells = Vec::new();
    let mut rows = 0;
    let mut first = 0;
    let mut written = Vec::new();
    for (i, path) in parts.iter().enumerate() {
        for (key, cell_rows) in index::read(path, &keep)?.unwrap_or_default() {
            rows += cell_rows.len();
            cells.push((key, cell_rows));
        }
        if rows >= PartBuffer::FULL_ROWS || i + 1 == parts.len() {
            written.extend(write_all(folder, std::mem::take(&mut cells), usize::MAX)?);
            parts[first..=i].iter().try_for_each(|path| remove(path))?;
            rows = 0;
            first = i + 1;
        }
    }
    Ok(written)
}

/// Removes the rows that the record has no use for, and returns their number.
pub fn prune(results: &mut Results) -> Result<usize> {
    let rows = results.index.stale_rows(&results.record);
    let stale = results.index.stale(&results.record);
    let parts: Vec<_> = results.index.parts_of(&stale).into_iter().map(Path::to_owned).collect();
    rewrite(&results.folder.parts(), &parts, |key| !stale.contains(key))?;
    for path in files_under(results.folder.path())? {
        let age = || path.metadata().ok()?.modified().ok()?.elapsed().ok();
        if is_temporary(&path) && age().is_some_and(|age| age > ABANDONED_AFTER) {
            remove(&path)?;
        }
    }
    results.index.refresh()?;
    Ok(rows)
}

/// Whether `path` is named as Quadrat's unfinished files are.
fn is_temporary(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    name.strip_prefix(TEMPORARY_PREFIX).is_some_and(|digits| is_hash(digits, 16))
}

#[cfg(test)]
mod tests {
    use quadrat_core::{Estimate, Fit};
    use quadrat_study::record::{CellRecord, ScenarioRecord};
    use quadrat_study::{Id, Record};

    use super::*;
    use crate::{Estimates, Folder, Index, PartWriter, Target};

    const SCENARIOS: u8 = 64;

    fn cell(scenario: u8) -> CellRecord {
        CellRecord { window: None, method: 0, data_id: Id::of(&[&[scenario]]), method_id: Id::default() }
    }

    /// One replicate of every scenario, as a cluster task leaves it.
    fn batch(replicate: u32) -> PartBuffer {
        let mut batch = PartBuffer::default();
        for scenario in 0..SCENARIOS {
            let mut rows = CellRows::new(&[Target::new("x", None, None)]);
            rows.push(replicate, &Fit::new([Estimate::new(f64::from(replicate) + f64::from(scenario) / 100.0)]), 0.0);
            batch.add((&cell(scenario)).into(), rows);
        }
        batch
    }

    fn open(folder: &Folder, replicates: u32) -> Results {
        let scenario = |index| ScenarioRecord { replicates, cells: vec![cell(index)], ..ScenarioRecord::default() };
        let record = Record { scenarios: (0..SCENARIOS).map(scenario).collect(), ..Record::default() };
        Results { folder: folder.clone(), record, index: Index::scan(folder, None).unwrap() }
    }

    fn assert_whole(results: &Results) {
        let check = &mut |cell: crate::Cell| {
            let expected =
                (1..=results.record.scenarios[0].replicates).map(|r| f64::from(r) + cell.scenario as f64 / 100.0);
            let series = &cell.load_whole()?[0];
            assert!(expected.eq((0..series.len()).map(|row| series.estimate.get(row))));
            Ok(())
        };
        results.visit_all(check).unwrap();
    }

    #[test]
    fn sorting_keeps_every_row_and_bounds_the_rereading() {
        let scratch = tempfile::tempdir().unwrap();
        let folder = Folder::new(scratch.path());
        for replicate in 1..=48 {
            part::write(&folder.parts(), &batch(replicate)).unwrap();
        }
        let mut results = open(&folder, 48);
        let widest = |results: &Results| ReadPlan::new(results, 160).groups_of_part.iter().map(Vec::len).max().unwrap();
        assert_eq!(widest(&results), 32);
        let before = open(&folder, 48);
        assert!(sort_once(&mut results, 160, 64).unwrap());
        assert_eq!(widest(&results), 2);
        assert!(!sort_once(&mut results, 160, 64).unwrap());
        assert_whole(&results);
        // A reader whose parts were replaced under it finds the new ones.
        assert_whole(&before);
    }

    #[test]
    fn a_watcher_keeps_its_count_while_parts_move_and_a_refresh_sees_a_loss() {
        let scratch = tempfile::tempdir().unwrap();
        let folder = Folder::new(scratch.path());
        let writer = PartWriter::new(&folder, None);
        let mut watched = open(&folder, 40);
        let done =
            |results: &Results| results.index.cell((&cell(0)).into()).map_or(0, |stored| stored.count_attempted(40));
        for replicate in 1..=40 {
            writer.write(&batch(replicate)).unwrap();
            watched.index.catch_up().unwrap();
            assert_eq!(done(&watched), u64::from(replicate));
        }
        // Each part was read once, the joined one too.
        assert_eq!(watched.index.parts.len(), 40);
        remove(&watched.index.parts[39].path).unwrap();
        watched.index.refresh().unwrap();
        assert_eq!(done(&watched), 39);
    }

    #[test]
    fn a_long_run_leaves_few_parts() {
        let scratch = tempfile::tempdir().unwrap();
        let folder = Folder::new(scratch.path());
        let writer = PartWriter::new(&folder, Some("task"));
        (1..=70).for_each(|replicate| writer.write(&batch(replicate)).unwrap());
        let mut results = open(&folder, 70);
        assert_eq!(results.index.parts.len(), 8);
        compact(&mut results).unwrap();
        assert_eq!(files_under(folder.path()).unwrap().len(), 1);
        assert_whole(&results);
    }
}
