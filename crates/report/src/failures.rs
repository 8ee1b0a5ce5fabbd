//! Failed fits, counted by cause, each cause with a command that replays one.

use std::collections::HashMap;
use std::path::Path;

use quadrat_core::{Result, Status};
use quadrat_measure::StoredSample;
use quadrat_store::Cell;
use quadrat_study::{Record, quoted};

use crate::digits::{grouped, shortened};
use crate::{Align, Field, Table, Tone};

/// Once there are this many causes, further messages are counted together.
const MAX_CAUSES: usize = 50;

/// The fits of one method that ended with one status and, numbers aside, one message.
struct Cause {
    method: usize,
    status: Status,
    count: u64,
    /// The message, scenario and replicate are those of the first such fit.
    message: String,
    scenario: usize,
    replicate: u32,
}

#[derive(PartialEq, Eq, Hash)]
struct CauseKey {
    method: usize,
    status: Status,
    /// The start of the message, without its numbers.
    words: String,
}

#[derive(Default)]
pub struct Failures {
    /// The number of fits whose status keeps them out of the measures.
    pub fits: u64,
    causes: Vec<Cause>,
    /// The index in `causes` of each key.
    indices: HashMap<CauseKey, usize>,
}

impl Failures {
    pub fn add(&mut self, record: &Record, cell: &Cell) -> Result<()> {
        let Some(first) = cell.series().next().filter(|_| record.is_fit(&cell.record)) else { return Ok(()) };
        for (index, series) in cell.series().enumerate() {
            // A failed fit has a row for each of its estimands, and counts once.
            let is_counted = index > 0 && series.shares_fits_with(first);
            let lacking = format!("no finite estimate of {}", series.parameter);
            StoredSample::new(series, record.level).pass(|block| {
                for row in (0..block.series.len()).filter(|&row| !block.is_used(row)) {
                    let status = block.series.status[row];
                    let replicate = block.series.replicate[row];
                    if status.is_used() {
                        self.count(cell, status, &lacking, replicate);
                    } else if !is_counted {
                        self.fits += 1;
                        self.count(cell, status, block.series.message(row).unwrap_or_default(), replicate);
                    }
                }
            })?;
        }
        Ok(())
    }

    fn count(&mut self, cell: &Cell, status: Status, mut message: &str, replicate: u32) {
        let method = cell.record.method;
        let words = message.chars().filter(|c| !c.is_ascii_digit() && !".-".contains(*c)).take(200).collect();
        let mut key = CauseKey { method, status, words };
        if self.causes.len() >= MAX_CAUSES && !self.indices.contains_key(&key) {
            message = "other messages";
            key.words = message.into();
        }
        let index = *self.indices.entry(key).or_insert_with(|| {
            let message = shortened(message, 300);
            self.causes.push(Cause { method, status, count: 0, message, scenario: cell.scenario, replicate });
            self.causes.len() - 1
        });
        self.causes[index].count += 1;
    }

    /// The causes, the commonest first. With a `folder`, each has its command.
    pub fn table(&self, record: &Record, folder: Option<&Path>) -> Table {
        let names = ["method", "status", "count", "first message", "to replay it"];
        let mut table = Table::new(names.map(|name| (name, if name == "count" { Align::Right } else { Align::Left })));
        let mut causes: Vec<&Cause> = self.causes.iter().collect();
        causes.sort_by_key(|cause| std::cmp::Reverse(cause.count));
        for cause in causes {
            let command = folder.map(|folder| replay(folder, &record.scenarios[cause.scenario].label, cause.replicate));
            table.row([
                Field::from(&record.methods[cause.method].label),
                Field::toned(cause.status.name(), Tone::Bad),
                grouped(cause.count).into(),
                Field::from(&cause.message),
                Field::toned(command.unwrap_or_default(), Tone::Code),
            ]);
        }
        table.without_empty_columns()
    }
}

fn replay(folder: &Path, scenario: &str, replicate: u32) -> String {
    let folder = folder.to_string_lossy();
    let folder = if folder.starts_with('-') { format!("./{folder}") } else { folder.into_owned() };
    let separator = if scenario.starts_with('-') { '=' } else { ' ' };
    format!("quadrat replay {} --scenario{separator}{} --replicate {replicate}", quoted(&folder), quoted(scenario))
}
