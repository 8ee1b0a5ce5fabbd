//! A study with its results folder: record it, work out what is missing, and do that in rounds.

use std::path::Path;
use std::sync::Arc;

use quadrat_core::{Error, Result};
use quadrat_store::{Estimates, Folder, Index, Results};
use quadrat_study::{Record, Study};

use crate::example_data::ExampleData;
use crate::footprint::require_room;
use crate::guards::GuardOptions;
use crate::pool::{ProgressUpdate, SAVE_EVERY, StudyRun, Workers, execute};
use crate::work::{Shard, WorkRange, missing, planned};

pub struct Session {
    pub study: Arc<Study>,
    pub results: Results,
    pub example_data: ExampleData,
    /// What the folder had recorded before this study was recorded there.
    pub(crate) previous: Option<Record>,
    /// The interpreters and packages whose versions are new to the folder, each as a clause.
    pub(crate) changed_versions: Vec<String>,
}

#[derive(Clone, Debug)]
pub struct Options {
    pub workers: Workers,
    pub shard: Shard,
    /// Whether timeouts and errors are redone.
    pub retry_failed: bool,
    /// Whether to go on when a method's first replicates all end in `error`.
    pub keep_going: bool,
    pub guards: GuardOptions,
}

/// What a run did for one study, in fits.
#[derive(Clone, Debug, Default)]
pub struct Outcome {
    pub reused: u64,
    pub computed: u64,
    /// Why the study was stopped early.
    pub stopped: Option<String>,
}

impl Session {
    pub fn new(study: Study, results: Results) -> Self {
        Self {
            study: Arc::new(study),
            results,
            example_data: ExampleData::default(),
            previous: None,
            changed_versions: Vec::new(),
        }
    }

    /// Works out the study's identities, and sees what `out` holds of them. Nothing is written.
    pub fn inspect(mut study: Study, out: &Path) -> Result<Self> {
        let folder = Folder::new(out);
        folder.check_usable()?;
        // A damaged record is written again.
        let previous = folder.find_record().ok().flatten();
        if let Some(previous) = &previous {
            study.scripts.locale = previous.scripts.locale.clone();
            study.scripts.redone = previous.scripts.redone.clone();
        }
        let versions = quadrat_script::probe(&mut study)?;
        let mut record = study.record();
        let index = Index::scan(&folder, None)?;
        let mut changed_versions = Vec::new();
        record.versions.extend(versions);
        if let Some(previous) = previous.as_ref().filter(|_| index.progress(&record).done > 0) {
            changed_versions = record.versions_changed_since(previous);
            record.join_versions(&previous.versions);
            record.keep_findings(previous);
        }
        Ok(Self { previous, changed_versions, ..Self::new(study, Results { folder, record, index }) })
    }

    /// Makes the folder this study's: copies its sources in, and records it. Damaged parts are set aside.
    pub fn initialise_folder(&mut self) -> Result<()> {
        if let Some(previous) = self.previous.take() {
            crate::stale::explain(&previous, &self.results, &self.study);
        }
        let Results { folder, record, index } = &mut self.results;
        let sources = &self.study.sources;
        let snapshot = record.sources.clone().unwrap_or_default();
        let copies = sources.files.values().zip(snapshot.files.values());
        for (source, copy) in copies.chain([(&sources.manifest, &snapshot.manifest)]) {
            folder.write_copy(Path::new(copy), &source.bytes, &source.path)?;
        }
        index.set_damage_aside(folder)?;
        self.results.record_study()
    }

    /// What is missing of the replicates that are planned so far.
    pub(crate) fn missing(&self, retry_failed: bool) -> Vec<WorkRange> {
        let Results { record, index, .. } = &self.results;
        missing(planned(record, Shard::WHOLE, |_| 0), record, index, retry_failed)
    }

    /// For each method, whether any stored outcome of it is neither a timeout nor an error.
    pub fn methods_known_to_work(&self) -> Vec<bool> {
        let mut works = vec![false; self.study.methods.len()];
        for cell in self.results.record.scenarios.iter().flat_map(|scenario| &scenario.cells) {
            if let Some(method_works @ false) = works.get_mut(cell.method) {
                *method_works =
                    self.results.index.cell(cell.into()).is_some_and(|stored| stored.count_computed(u32::MAX) > 0);
            }
        }
        works
    }
}

/// Lets `until` decide one more round for each scenario whose present one is complete. Returns whether any was.
fn decide_round(results: &mut Results) -> Result<bool> {
    let record = &results.record;
    let is_due = |&scenario_index: &usize| {
        record.scenarios[scenario_index].open && results.index.has_round(&record.scenarios[scenario_index])
    };
    let due: Vec<usize> = (0..record.scenarios.len()).filter(is_due).collect();
    let mut decisions = Vec::new();
    let mut cells = Vec::new();
    let summarised = results.summarised();
    let record = &summarised.record;
    summarised.visit(&due, &mut |cell| {
        let scenario_index = cell.scenario;
        let scenario = &record.scenarios[cell.scenario];
        cells.push(cell);
        if cells.len() == scenario.cells.len() {
            decisions.push((
                scenario_index,
                quadrat_measure::next_round(record, scenario_index, scenario.replicates, &std::mem::take(&mut cells))?,
            ));
        }
        Ok(())
    })?;
    for (scenario_index, next) in decisions {
        let scenario = &mut results.record.scenarios[scenario_index];
        scenario.replicates = next.unwrap_or(scenario.replicates);
        scenario.open = next.is_some();
    }
    Ok(!due.is_empty())
}

/// Goes through every round that the stored rows decide. The record on disk is left as it is.
pub fn advance(results: &mut Results) -> Result<()> {
    while decide_round(results)? {}
    Ok(())
}

/// Computes what is missing from each study, on one pool of workers.
pub fn run(
    sessions: &mut [Session],
    options: &Options,
    progress: &mut dyn FnMut(ProgressUpdate),
) -> Result<Vec<Outcome>> {
    let mut outcomes = vec![Outcome::default(); sessions.len()];
    // For each scenario, the replicates that earlier rounds dealt with. A retry goes through the rounds afresh.
    let mut handled: Vec<Vec<u32>> = sessions.iter().map(|session| vec![0; session.study.scenarios.len()]).collect();
    // A shard is not summarised, and a complete study has no work to lose.
    let check_room = |session: &Session| {
        let has_work = options.shard == Shard::WHOLE && !session.results.is_round_done();
        if has_work { require_room(session) } else { Ok(()) }
    };
    sessions.iter().try_for_each(check_room)?;
    for session in sessions.iter_mut() {
        session.guard(&options.guards, options.shard)?;
    }
    for session in sessions.iter_mut() {
        if !options.retry_failed {
            advance(&mut session.results)?;
        }
        session.initialise_folder()?;
    }
    loop {
        let mut work = Vec::new();
        for ((session, outcome), handled) in sessions.iter().zip(&mut outcomes).zip(&mut handled) {
            let Results { folder, record, index } = &session.results;
            let own = if outcome.stopped.is_some() {
                Vec::new()
            } else {
                planned(record, options.shard, |scenario_index| handled[scenario_index])
            };
            let fits = |ranges: &[WorkRange]| ranges.iter().map(|range| range.fits(record)).sum::<u64>();
            let own_fits = fits(&own);
            let ranges = missing(own, record, index, options.retry_failed);
            outcome.reused += own_fits - fits(&ranges);
            *handled = record.scenarios.iter().map(|scenario| scenario.replicates).collect();
            let methods_known_to_work = if options.keep_going { Vec::new() } else { session.methods_known_to_work() };
            let study = session.study.clone();
            let record = Arc::new(record.clone());
            let folder = folder.clone();
            let example_data = session.example_data.clone();
            let study_run = StudyRun {
                study,
                record,
                folder,
                parts_subfolder: None,
                methods_known_to_work,
                example_data,
                save_every: SAVE_EVERY,
            };
            work.push((study_run, ranges));
        }
        let mut more = false;
        for ((session, outcome), round) in
            sessions.iter_mut().zip(&mut outcomes).zip(execute(work, options.workers, progress)?)
        {
            outcome.computed += round.fits;
            outcome.stopped = outcome.stopped.take().or(round.stopped);
            session.results.index.refresh()?;
            if outcome.stopped.is_none() && decide_round(&mut session.results)? {
                session.results.record_study()?;
                check_room(session)?;
                more = true;
            }
        }
        if quadrat_process::signals::stop_requested() {
            return Err(Error::interrupted("interrupted: all finished work is saved"));
        }
        if !more {
            break;
        }
    }
    sessions.iter_mut().try_for_each(|session| crate::review(&mut session.results))?;
    Ok(outcomes)
}
