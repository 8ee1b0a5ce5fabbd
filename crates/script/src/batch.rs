//! One batch of requests to one program, and what each reply does for the fits that wait on it.

use std::cmp::Reverse;
use std::ops::Range;
use std::sync::Arc;

use quadrat_core::{Estimate, Fit, Result, Status};
use quadrat_store::Target;
use quadrat_study::Study;

use crate::blinding::{CallResult, Stage};
use crate::message::with_warnings;
use crate::method::Scoring;
use crate::model_calls::{named_numbers, with_data_truths, with_scores};
use crate::program::{Answer, Server};
use crate::protocol::{Datum, Reply, Request};
use crate::retry::{ErrorCause, ErrorHistory, ErrorKind, ErrorReport};
use crate::scenario::ScriptScenario;
use crate::shape::Name;

/// A fit for a script to do. A cell is an index into the scenario's cells.
#[derive(Clone)]
pub struct FitRequest {
    pub replicate: u32,
    pub cell: usize,
    /// Absent if the model is a program, which then simulates them.
    pub data: Option<Arc<Datum>>,
}

/// Where the outcomes of scripts' fits go.
pub trait Outcomes {
    /// The host is about to wait for a program, so outcomes that are held back should be passed on now.
    fn flush(&mut self) {}

    /// Names the estimands of the cell's fits from now on; none, if they are not known yet.
    fn set_estimands(&mut self, cell: usize, targets: &[Target]);

    fn put(&mut self, cell: usize, replicate: u32, fit: &Fit, seconds: f32);
}

/// A fit that has no outcome yet.
pub struct PendingFit {
    pub request: FitRequest,
    /// The request's data, or those that the model's program has sent. Absent until there are any.
    pub data: Option<Arc<Datum>>,
    pub stage: Stage,
    /// The index of its method's program among the servers.
    pub server: usize,
    /// Whether that program has the model's language.
    pub is_native: bool,
    pub simulation_warnings: Vec<String>,
    /// What the model's `truth_of_data` gave for its data.
    pub data_truths: Option<Arc<[(Name, Estimate)]>>,
    /// Its method's result, while that waits for its score.
    pub unscored: Option<Box<CallResult>>,
}

/// A fit that ended in an error, which is held back until it is known to be the fit's own fault.
pub struct FailedFit {
    pub request: FitRequest,
    pub result: CallResult,
    pub report: ErrorReport,
    /// The index of the server in which it failed.
    pub server: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum Action {
    Simulate,
    Restrict,
    TruthOfData,
    Export,
    Estimate,
    Score,
}

/// What one request asks for, and the indices of the fits that need it.
struct Step {
    action: Action,
    fits: Range<usize>,
}

/// A data set that the program will hold, and the index of the step that makes it.
#[derive(Clone, Copy)]
struct HeldData {
    replicate: u32,
    window: Option<f64>,
    step: usize,
    /// The step that asks for its true values, if there is one.
    truth_step: Option<usize>,
}

#[derive(Default)]
struct Plan {
    requests: Vec<Request>,
    /// One for each request.
    steps: Vec<Step>,
    /// The data as simulated, and as cut down to a window, that the program will hold after the last request.
    whole: Option<HeldData>,
    current: Option<HeldData>,
}

impl Plan {
    fn add(&mut self, action: Action, request: Request, fits: Range<usize>) {
        self.requests.push(request);
        self.steps.push(Step { action, fits });
    }
}

pub struct RequestBatch<'a> {
    pub study: &'a Study,
    pub scenario: &'a mut ScriptScenario,
    pub server: &'a mut Server,
    pub server_index: usize,
    pub outcomes: &'a mut dyn Outcomes,
    pub history: &'a mut ErrorHistory,
    /// Whether the methods of a window take their turns in the opposite order.
    pub is_reversed: bool,
    /// For each cell, the targets that this batch last named to `outcomes`.
    pub expected: Vec<Option<Arc<[Target]>>>,
    /// The fits that need another batch.
    pub unfinished: &'a mut Vec<PendingFit>,
    pub failed: &'a mut Vec<FailedFit>,
}

impl RequestBatch<'_> {
    /// Takes each fit one stage on, or as many as come before a crash or a hang.
    pub fn run(mut self, mut fits: Vec<PendingFit>) -> Result<()> {
        // The longest window comes first, while the program's data are still whole.
        fits.sort_by_key(|PendingFit { request, .. }| {
            let window = self.scenario.layout.get(request.cell).and_then(|cell| cell.window).map(f64::to_bits);
            let turn = if self.is_reversed { request.cell as isize } else { -(request.cell as isize) };
            (request.replicate, Reverse(window), turn)
        });
        let Plan { requests, steps, .. } = self.plan(&mut fits);
        self.server.ask(self.study, &requests)?;
        drop(requests);
        let mut fits: Vec<Option<PendingFit>> = fits.into_iter().map(Some).collect();
        for step in steps {
            let work = match step.action {
                Action::Estimate => "fit",
                Action::Score => "score",
                _ => "simulation",
            };
            let waiting = &mut fits[step.fits];
            match self.server.answer(work, self.study.timeout, &mut || self.outcomes.flush())? {
                Answer::Reply(reply) => self.receive(step.action, reply, waiting),
                Answer::AskAgain => break,
                Answer::Lost(fit) => {
                    let limit = self.study.timeout.filter(|_| fit.status == Status::Timeout);
                    let seconds = limit.unwrap_or_default().as_secs_f32();
                    self.fail(
                        step.action,
                        CallResult { cause: ErrorCause::Crash, ..CallResult::new(fit, seconds) },
                        waiting,
                    );
                    break;
                }
            }
        }
        self.unfinished.extend(fits.into_iter().flatten());
        Ok(())
    }

    /// The requests, and a step for each.
    fn plan(&mut self, fits: &mut [PendingFit]) -> Plan {
        let mut plan = Plan::default();
        for (index, fit) in fits.iter_mut().enumerate() {
            let Some(method) = &mut self.scenario.methods[fit.request.cell] else { continue };
            let window = method.window;
            let replicate = fit.request.replicate;
            let is_scored_in_place = method.scoring == Scoring::InPlace && !fit.stage.is_trial();
            let exported_fit = fit.unscored.as_ref().and_then(|result| result.exported_fit.clone());
            let estimate = (fit.server == self.server_index && exported_fit.is_none()).then(|| Request {
                data: fit.data.clone(),
                ..Request::new(&method.call(self.study, &fit.stage), method.key, replicate)
            });
            if fit.data.is_none() {
                fit.simulation_warnings.clear();
                self.plan_data(&mut plan, index, replicate, window);
            }
            let is_scored = exported_fit.is_some() || (estimate.is_some() && is_scored_in_place);
            match estimate {
                Some(estimate) => plan.add(Action::Estimate, estimate, index..index + 1),
                None if is_scored => {}
                None => {
                    let export = self.scenario.export_for_method(&self.server.program, fit.is_native);
                    plan.add(Action::Export, export, index..index + 1);
                }
            }
            if let Some(function) = self.model_function(&self.study.score).filter(|_| is_scored) {
                let request = self.scenario.call_on_data(self.study, "score", &function, replicate, window);
                plan.add(Action::Score, Request { data: exported_fit, ..request }, index..index + 1);
            }
        }
        plan
    }

    /// Has the model's program make the data of the fit at `index`, unless it will hold them already.
    fn plan_data(&mut self, plan: &mut Plan, index: usize, replicate: u32, window: Option<f64>) {
        let simulated = self.study.simulated_window(self.scenario.index, window);
        if plan.whole.is_none_or(|held| held.replicate != replicate || held.window != simulated) {
            plan.whole = Some(HeldData { replicate, window: simulated, step: plan.steps.len(), truth_step: None });
            plan.current = plan.whole;
            plan.add(Action::Simulate, self.scenario.simulate(self.study, replicate, simulated), index..index);
        }
        if plan.current.is_none_or(|held| held.window != window) {
            plan.current = Some(HeldData { replicate, window, step: plan.steps.len(), truth_step: None });
            plan.add(Action::Restrict, self.scenario.restrict(self.study, replicate, window), index..index);
        }
        if let Some(current @ HeldData { truth_step: None, .. }) = &mut plan.current
            && let Some(function) = self.model_function(&self.study.truth_of_data)
        {
            current.truth_step = Some(plan.steps.len());
            let request = self.scenario.call_on_data(self.study, "truth_of_data", &function, replicate, window);
            plan.add(Action::TruthOfData, request, index..index);
        }
        for held in [plan.whole, plan.current].into_iter().flatten() {
            for step in [Some(held.step), held.truth_step].into_iter().flatten() {
                plan.steps[step].fits.end = index + 1;
            }
        }
    }

    /// The name under which this batch's program knows a function that the manifest names.
    fn model_function(&self, name: &Option<String>) -> Option<String> {
        self.server.handshake.function(name.as_deref()?).map(String::from)
    }

    fn receive(&mut self, action: Action, reply: Reply, waiting: &mut [Option<PendingFit>]) {
        match action {
            Action::Estimate => self.receive_estimates(reply, &mut waiting[0]),
            Action::Score => self.receive_score(reply, &mut waiting[0]),
            _ => self.receive_about_data(action, reply, waiting),
        }
    }

    fn receive_estimates(&mut self, reply: Reply, slot: &mut Option<PendingFit>) {
        let Some(mut fit) = slot.take() else { return };
        let Some(method) = &mut self.scenario.methods[fit.request.cell] else { return };
        let mut result = method.read(
            reply,
            &fit.simulation_warnings,
            &self.scenario.truths,
            fit.data_truths.as_deref().unwrap_or_default(),
        );
        let scoring = method.scoring;
        if let Some(stage) = fit.stage.clone().after(&mut result) {
            return self.unfinished.push(PendingFit { stage, unscored: None, ..fit });
        }
        if scoring == Scoring::None || !result.fit.status.is_used() {
            return self.finish(fit, result);
        }
        if scoring == Scoring::InPlace {
            // The next reply is its score.
            fit.unscored = Some(Box::new(result));
            *slot = Some(fit);
            return;
        }
        result.exported_fit.get_or_insert_with(|| Arc::new(Datum::Null));
        self.unfinished.push(PendingFit { data: None, unscored: Some(Box::new(result)), ..fit });
    }

    fn receive_score(&mut self, reply: Reply, slot: &mut Option<PendingFit>) {
        let Some(mut fit) = slot.take() else { return };
        let Some(mut result) = fit.unscored.take() else { return self.unfinished.push(fit) };
        let foreign_class = result.exported_fit.as_deref().and_then(Datum::unsent);
        let scores = match (reply.error, foreign_class) {
            (Some(_), Some(class)) => {
                Err(format!("failed, as an object of class `{class}` cannot reach it from another language"))
            }
            (Some(error), None) => Err(format!("failed: {error}")),
            (None, _) => named_numbers(reply.value, &self.scenario.truths)
                .and_then(|scores| with_scores(&mut result, scores))
                .map_err(|cause| format!("returned {cause}")),
        };
        if let Err(cause) = scores {
            let score = self.study.score.as_deref().unwrap_or_default();
            result.fit = Fit::failed(Status::Error, format!("{}: the score `{score}` {cause}", self.server.name));
            result.traceback = reply.traceback;
            result.cause = ErrorCause::Raised;
        }
        result.fit = with_warnings(result.fit.without_empty_success(), reply.warnings.iter());
        self.finish(fit, *result);
    }

    fn receive_about_data(&mut self, action: Action, reply: Reply, waiting: &mut [Option<PendingFit>]) {
        if !reply.warnings.is_empty() {
            waiting.iter_mut().flatten().for_each(|fit| fit.simulation_warnings.extend_from_slice(&reply.warnings));
        }
        let cause = match (reply.error, action) {
            (Some(error), Action::TruthOfData) => format!("its `truth_of_data` failed: {error}"),
            (Some(error), _) => error,
            (None, Action::TruthOfData) => match named_numbers(reply.value, &self.scenario.truths).map(Arc::from) {
                Ok(truths) => {
                    return waiting.iter_mut().flatten().for_each(|fit| fit.data_truths = Some(Arc::clone(&truths)));
                }
                Err(cause) => format!("its `truth_of_data` returned {cause}"),
            },
            (None, Action::Export) => match exported(reply.value.or(reply.forwarded)) {
                Ok(data) => {
                    let with_data = waiting[0].take().map(|fit| PendingFit { data: Some(data.into()), ..fit });
                    return self.unfinished.extend(with_data);
                }
                Err(cause) => cause,
            },
            (None, _) => return,
        };
        let fit = Fit::failed(Status::Error, format!("the simulation failed: {}: {cause}", self.server.name));
        let seconds = reply.seconds.unwrap_or_default() as f32;
        self.fail(action, CallResult { traceback: reply.traceback, ..CallResult::new(fit, seconds) }, waiting);
    }

    /// Gives one failure to every fit that waits on a request. Only the first gets its traceback.
    fn fail(&mut self, action: Action, mut failure: CallResult, waiting: &mut [Option<PendingFit>]) {
        for pending in waiting.iter_mut().filter_map(Option::take) {
            let fit = with_warnings(failure.fit.clone(), pending.simulation_warnings.iter());
            let result = CallResult {
                traceback: failure.traceback.take(),
                cause: failure.cause,
                ..CallResult::new(fit, failure.seconds)
            };
            if action == Action::Estimate { self.advance(pending, result) } else { self.finish(pending, result) }
        }
    }

    fn advance(&mut self, mut fit: PendingFit, mut result: CallResult) {
        match std::mem::replace(&mut fit.stage, Stage::Listed).after(&mut result) {
            Some(stage) => self.unfinished.push(PendingFit { stage, ..fit }),
            None => self.finish(fit, result),
        }
    }

    fn finish(&mut self, PendingFit { request, data_truths, .. }: PendingFit, result: CallResult) {
        let Some(method) = &self.scenario.methods[request.cell] else { return };
        let is_error = result.fit.status == Status::Error;
        let streak = self.history.count(method.index, is_error);
        if is_error {
            let kind = ErrorKind::of(&result.fit);
            let report = ErrorReport { kind, method: method.index, streak, cause: result.cause };
            return self.failed.push(FailedFit { request, result, report, server: self.server_index });
        }
        let targets = match data_truths {
            _ if !result.fit.status.is_used() => method.listed_targets.clone(),
            Some(truths) => with_data_truths(&result.targets, &truths),
            None => result.targets,
        };
        if self.expected[request.cell].as_ref().is_none_or(|known| !Arc::ptr_eq(known, &targets) && *known != targets) {
            self.outcomes.set_estimands(request.cell, &targets);
            self.expected[request.cell] = Some(targets);
        }
        self.outcomes.put(request.cell, request.replicate, &result.fit, result.seconds);
    }
}

/// The data in a reply, if they can leave their program.
pub fn exported(value: Option<Datum>) -> Result<Datum, String> {
    let data = value.filter(|data| *data != Datum::Null).ok_or("it gave no data")?;
    match data.unsent() {
        Some(class) => Err(format!("its data hold an object of class `{class}`, which only its own language can read")),
        None => Ok(data),
    }
}
