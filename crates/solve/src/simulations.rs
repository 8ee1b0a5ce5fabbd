//! Computes the replicates that a search asks for, and keeps them in an ordinary results folder.
//!
//! The folder's study has a scenario for each value that any search in it has tried. Its plan only grows, so a later
//! search makes nothing stale.

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use quadrat_core::{Error, Models, Result};
use quadrat_measure::{Entry, Summarizer};
use quadrat_run::{GuardOptions, ProgressUpdate, SAVE_EVERY, Session, Shard, StudyRun, Workers};
use quadrat_store::{Cell, Estimates, Folder, Results};
use quadrat_study::{Overrides, Study, Sweep, SweepPoint};

use crate::curve::Request;

/// Where and how a search computes.
pub struct Resources<'a> {
    /// The results folder that the user named.
    pub out: Option<&'a Path>,
    pub workers: Workers,
    pub guards: GuardOptions,
    pub progress: &'a mut dyn FnMut(ProgressUpdate),
}

/// A request in one of the manifest's remaining scenarios.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Sample {
    scenario: usize,
    value_bits: u64,
    replicates: u32,
}

impl Sample {
    pub fn new(scenario: usize, request: Request) -> Self {
        Self { scenario, value_bits: request.value.to_bits(), replicates: request.replicates }
    }

    fn value(&self) -> f64 {
        f64::from_bits(self.value_bits)
    }

    /// The order of the scenarios in the folder's study.
    fn order(&self, other: &Self) -> std::cmp::Ordering {
        self.scenario.cmp(&other.scenario).then(self.value().total_cmp(&other.value()))
    }
}

/// The measures of one sample.
pub struct Measures {
    /// They may differ from one value to the next, where the model chooses them.
    pub windows: Vec<f64>,
    pub entries: Vec<Entry>,
    /// For each method with a failed fit, the message of the first.
    pub failures: HashMap<usize, String>,
    /// The key of the generator that simulated it.
    pub data_key: [u8; 32],
}

pub struct Simulations<'a, 'r> {
    /// The manifest's remaining scenarios.
    base: &'a Study,
    sweep: &'a Sweep,
    models: &'a Models,
    resources: Resources<'r>,
    folder: Folder,
    /// One sample for each scenario of the folder's study, in order: the largest that was asked for at its value.
    plan: Vec<Sample>,
    /// The study of `plan`, once it has been computed.
    session: Option<Session>,
    /// The copy of the sources that this search made for the present plan. The next plan's copy replaces it.
    own_snapshot: Option<PathBuf>,
    computed_fits: u64,
}

impl<'a, 'r> Simulations<'a, 'r> {
    pub fn open(base: &'a Study, sweep: &'a Sweep, models: &'a Models, resources: Resources<'r>) -> Result<Self> {
        let folder = choose_folder(base, sweep, resources.out);
        folder.check_usable()?;
        let mut simulations = Self {
            base,
            sweep,
            models,
            resources,
            folder,
            plan: Vec::new(),
            session: None,
            own_snapshot: None,
            computed_fits: 0,
        };
        simulations.plan = simulations.earlier_plan();
        Ok(simulations)
    }

    /// What earlier searches planned, without the values whose fits a change of the manifest has all made stale.
    fn earlier_plan(&self) -> Vec<Sample> {
        let Some(earlier) = stored_sweep(&self.folder).filter(|earlier| earlier.is_whole == self.sweep.is_whole) else {
            return Vec::new();
        };
        let sample = |point: &SweepPoint| {
            let scenario = self.base.find_scenario(Some(&point.scenario)).ok()?;
            Some(Sample::new(scenario, Request { value: point.value, replicates: point.replicates }))
        };
        let mut plan = Vec::from_iter(earlier.points.iter().filter_map(sample));
        plan.sort_by(Sample::order);
        // If the changed manifest refuses an earlier value, the search starts from an empty plan.
        let Ok(Session { results, .. }) = self.inspect(&plan) else { return Vec::new() };
        let has_fits = results.record.scenarios.iter().map(|scenario| {
            scenario.cells.iter().any(|cell| results.record.is_fit(cell) && results.index.cell(cell.into()).is_some())
        });
        plan.into_iter().zip(has_fits).filter_map(|(sample, has_fits)| has_fits.then_some(sample)).collect()
    }

    fn inspect(&self, plan: &[Sample]) -> Result<Session> {
        let point = |sample: &Sample| SweepPoint {
            scenario: self.base.scenarios[sample.scenario].label.clone(),
            value: sample.value(),
            replicates: sample.replicates,
        };
        let sweep = Sweep { points: plan.iter().map(point).collect(), ..self.sweep.clone() };
        let overrides = Overrides { replicates: None, ..self.base.overrides.clone() };
        let study = Study::from_sources(sweep.attached_to(&self.base.sources)?, self.models, &overrides)?;
        Session::inspect(study, self.folder.path())
    }

    /// Computes what the folder lacks of `samples`, and measures each on exactly its own replicates. So the answer
    /// does not depend on what else the folder holds.
    pub fn measure(&mut self, samples: &[Sample]) -> Result<HashMap<Sample, Measures>> {
        let mut plan = [&self.plan, samples].concat();
        plan.sort_by(|a, b| a.order(b).then(b.replicates.cmp(&a.replicates)));
        plan.dedup_by(|later, first| later.order(first).is_eq());
        let session = match self.session.take() {
            Some(session) if plan == self.plan => session,
            previous => self.compute(&plan, previous.is_none())?,
        };
        self.plan = plan;
        let session = self.session.insert(session);

        let mut scenarios_by_count = BTreeMap::<u32, Vec<usize>>::new();
        for sample in samples {
            let scenario = self.plan.partition_point(|planned| planned.order(sample).is_lt());
            scenarios_by_count.entry(sample.replicates).or_default().push(scenario);
        }
        let mut measured = HashMap::new();
        let mut results = session.results.clone();
        for (replicates, mut scenarios) in scenarios_by_count {
            scenarios.sort_unstable();
            scenarios.dedup();
            scenarios.iter().for_each(|&scenario| results.record.scenarios[scenario].replicates = replicates);
            let mut summarizer = Summarizer::new(&results.record, None);
            let mut failures = HashMap::<usize, HashMap<usize, String>>::new();
            results.visit(&scenarios, &mut |cell| {
                if let Some(message) = first_failure(&cell)? {
                    failures.entry(cell.scenario).or_default().entry(cell.record.method).or_insert(message);
                }
                summarizer.add(cell)
            })?;
            let summary = summarizer.finish()?;
            for scenario in scenarios {
                let measures = Measures {
                    windows: session.study.scenarios[scenario].windows.clone(),
                    entries: summary.scenario(scenario).to_vec(),
                    failures: failures.remove(&scenario).unwrap_or_default(),
                    data_key: session.study.data_key(scenario),
                };
                measured.insert(Sample { replicates, ..self.plan[scenario] }, measures);
            }
        }
        Ok(measured)
    }

    /// Records `plan` in the folder, and computes what is missing of it. Scripts are tested in the first round only.
    fn compute(&mut self, plan: &[Sample], is_first_round: bool) -> Result<Session> {
        let mut session = self.inspect(plan)?;
        if is_first_round {
            self.folder.check_usable_for(&session.results.record)?;
            session.guard(&self.resources.guards, Shard::WHOLE)?;
        }
        session.results.record.update_cautions();
        self.initialise_folder(&mut session)?;
        let Results { record, index, .. } = &session.results;
        let ranges = quadrat_run::missing(quadrat_run::planned(record, Shard::WHOLE, |_| 0), record, index, false);
        let study_run = StudyRun {
            study: session.study.clone(),
            record: Arc::new(record.clone()),
            folder: self.folder.clone(),
            parts_subfolder: None,
            // A method may fail at one end of the range and work in the rest, so errors do not stop the round.
            methods_known_to_work: Vec::new(),
            // The report's picture is of the first scenario, which a later plan may change.
            example_data: Default::default(),
            save_every: SAVE_EVERY,
        };
        let tallies = quadrat_run::execute(vec![(study_run, ranges)], self.resources.workers, self.resources.progress)?;
        self.computed_fits += tallies.iter().map(|tally| tally.fits).sum::<u64>();
        session.results.index.refresh()?;
        if !session.results.progress().complete {
            let folder = self.folder.path().display();
            return Err(Error::work(format!("stored work has vanished from {folder}; solve again")));
        }
        Ok(session)
    }

    /// Records the session's study. Each plan has its own copy of the sources, so the previous round's is removed.
    fn initialise_folder(&mut self, session: &mut Session) -> Result<()> {
        let snapshot = session.results.record.sources.as_ref().map(|sources| {
            // A copy's path starts with `sources/HASH`.
            self.folder.join(PathBuf::from_iter(Path::new(&sources.manifest).iter().take(2)))
        });
        let new_snapshot = snapshot.filter(|path| !path.exists());
        session.initialise_folder()?;
        if let Some(previous) = std::mem::replace(&mut self.own_snapshot, new_snapshot)
            && let Err(cause) = std::fs::remove_dir_all(&previous)
        {
            tracing::debug!("cannot remove {}: {cause}", previous.display());
        }
        Ok(())
    }

    /// The folder's study, and how many of its fits this search computed.
    pub fn finish(mut self) -> Result<(Session, u64)> {
        let mut session = match self.session.take() {
            Some(session) => session,
            None => self.compute(&self.plan.clone(), true)?,
        };
        quadrat_run::review(&mut session.results)?;
        Ok((session, self.computed_fits))
    }
}

fn first_failure(cell: &Cell) -> Result<Option<String>> {
    for block in cell.series().take(1).flat_map(|series| series.blocks()) {
        let block = block?;
        if let Some(row) = block.status.iter().position(|status| !status.is_used()) {
            return Ok(Some(block.message(row).unwrap_or(block.status[row].name()).to_owned()));
        }
    }
    Ok(None)
}

fn stored_sweep(folder: &Folder) -> Option<Sweep> {
    let record = folder.find_record().ok()??;
    folder.find_json(record.sources?.files.get(Sweep::FILE)?)
}

/// A folder that holds an ordinary run, or a search of something else, keeps it: this search goes into a subfolder.
fn choose_folder(base: &Study, sweep: &Sweep, out: Option<&Path>) -> Folder {
    let own_name = format!("solve-{}", sweep.name().replace(['/', '\\'], "_"));
    let folder = Folder::new(out.map_or_else(|| format!("results/{}-{own_name}", base.name).into(), Path::to_owned));
    let holds_study = matches!(folder.find_record(), Ok(Some(_)));
    let holds_this_search = stored_sweep(&folder).is_some_and(|stored| stored.parameter == sweep.parameter);
    if holds_study && !holds_this_search { Folder::new(folder.join(own_name)) } else { folder }
}
