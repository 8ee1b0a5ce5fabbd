//! Joins the folders of a study's shards.

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};

use quadrat_core::{Error, Result};
use quadrat_study::Record;
use quadrat_study::record::{CellRecord, ScenarioRecord};

use crate::folder::files_under;
use crate::{CellKey, Folder, Index, Results, index, write_file};

/// Replicates of one cell that two attempts computed differently.
pub struct Conflict {
    pub scenario: usize,
    pub cell: CellRecord,
    pub replicates: Disagreements,
}

/// Counts the replicates that two attempts computed differently, and keeps the first few.
#[derive(Debug, Default)]
pub struct Disagreements {
    pub count: usize,
    /// In ascending order.
    pub first: Vec<u32>,
}

impl Disagreements {
    pub const MAX_KEPT: usize = 10;

    pub(crate) fn extend(&mut self, replicates: Vec<u32>) {
        self.count += replicates.len();
        self.first.extend(replicates);
        self.first.sort_unstable();
        self.first.truncate(Self::MAX_KEPT);
        self.first.shrink_to_fit();
    }
}

/// What came of a merge.
pub enum Merged {
    Joined(Results),
    /// The folders disagree on some fits, so nothing was written.
    Conflicting(Record, Vec<Conflict>),
}

/// Copies the parts of `inputs` to `out`, which may hold the same study already. The inputs are left as they are.
pub fn merge(inputs: &[PathBuf], out: &Path) -> Result<Merged> {
    let folder = Folder::new(out);
    folder.check_usable()?;
    // The first folder gives the manifest. The inputs are sorted, so that their order on the command line decides
    // nothing, and `out` comes last, as its manifest may be outdated.
    let mut paths = Vec::from_iter(BTreeSet::from_iter(inputs.iter().map(PathBuf::as_path)));
    if folder.find_record()?.is_some() && !paths.contains(&out) {
        paths.push(out);
    }
    let (&first_path, other_paths) =
        paths.split_first().ok_or_else(|| Error::input("there are no folders to merge"))?;
    let mut record = Folder::new(first_path).record()?;
    for &path in other_paths {
        let other_record = Folder::new(path).record()?;
        let first = first_path.display();
        let other = path.display();
        join(&mut record, &other_record)
            .map_err(|why| Error::input(format!("{first} and {other} hold different studies: {why}")))?;
        if let Some(key) = differing_key(&record, &other_record) {
            tracing::warn!("{first} and {other} differ in `{key}`; the manifest of {first} is kept");
        }
    }
    folder.check_usable_for(&record)?;
    let indices = paths.iter().map(|path| Index::scan(&Folder::new(path), None)).collect::<Result<Vec<_>>>()?;
    let mut results = Results { index: Index::joined(&folder, &indices), folder, record };
    let conflicts = results.conflicts()?;
    if !conflicts.is_empty() {
        return Ok(Merged::Conflicting(results.record, conflicts));
    }
    for (path, index) in paths.into_iter().zip(&indices).filter(|(path, _)| *path != out) {
        copy(&Folder::new(path), index, &results.folder)?;
    }
    results.index = Index::scan(&results.folder, None)?;
    results.record_study()?;
    Ok(Merged::Joined(results))
}

/// The first key in which two manifests differ, among those that affect how rows are judged and not the rows.
fn differing_key(a: &Record, b: &Record) -> Option<&'static str> {
    let keys = [
        ("checks", a.checks == b.checks),
        ("published", a.published == b.published),
        ("reference", a.reference == b.reference),
        ("until", a.until == b.until),
    ];
    keys.into_iter().find(|(_, is_same)| !is_same).map(|(key, _)| key)
}

/// Raises the replicates of `joined` to those of `other`, or says how the studies differ.
fn join(joined: &mut Record, other: &Record) -> Result<(), String> {
    if joined.model != other.model {
        return Err(format!("their models are {} and {}", joined.model, other.model));
    }
    if joined.seed != other.seed {
        return Err(format!("their seeds are {} and {}", joined.seed, other.seed));
    }
    let others: HashMap<&str, &ScenarioRecord> =
        other.scenarios.iter().map(|scenario| (&scenario.label[..], scenario)).collect();
    if others.len() != joined.scenarios.len() {
        return Err("their scenarios differ".into());
    }
    for ours in &mut joined.scenarios {
        let theirs =
            others.get(&ours.label[..]).ok_or_else(|| format!("only one has the scenario `{}`", ours.label))?;
        let keys = |scenario: &ScenarioRecord| scenario.cells.iter().map(CellKey::from).collect::<BTreeSet<_>>();
        if keys(ours) != keys(theirs) {
            return Err(format!("in scenario `{}`, the parameters, windows, methods or code differ", ours.label));
        }
        // More replicates win. With as many, the folder in which `until` has finished wins.
        if (theirs.replicates, !theirs.open) > (ours.replicates, !ours.open) {
            ours.replicates = theirs.replicates;
            ours.open = theirs.open;
        }
    }
    joined.join_versions(&other.versions);
    joined.join_scripts(other)
}

/// Copies a folder's parts, sources and pictures.
fn copy(from: &Folder, index: &Index, to: &Folder) -> Result<()> {
    index.warn_of_damage();
    for path in index.parts.iter().map(|part| &part.path) {
        let bytes = index::reopen(path, |part| Ok(part.bytes))?;
        let bytes = bytes.ok_or_else(|| Error::work(format!("{} changed during the merge", from.path().display())))?;
        write_file(&to.parts().join(path.file_name().unwrap_or_default()), &bytes)?;
    }
    for snapshot in from.source_snapshots() {
        for path in files_under(&snapshot)? {
            let bytes = std::fs::read(&path).map_err(|cause| Error::unreadable(&path, cause))?;
            to.write_copy(path.strip_prefix(from.path()).unwrap_or(&path), &bytes, &path)?;
        }
    }
    let pictures = from.pictures();
    if pictures.is_empty() { Ok(()) } else { to.write_pictures(&pictures) }
}
