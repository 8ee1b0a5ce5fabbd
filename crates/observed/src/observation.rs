//! Loads one file of observed data, checks that the model can have produced it, and arranges its rows.

use std::collections::BTreeSet;
use std::path::PathBuf;

use quadrat_core::{Column, Data, Error, Fault, Kind, Number, Result, RowProblem, Values, guarded};
use quadrat_report::counted;
use quadrat_spatial::{Region, region_misfit};
use quadrat_study::{Duplicates, ModelSpec, SourceFile, Study};
use quadrat_table::{ColumnRequest, LoadedTable, ReadOptions};

const MAX_PROBLEMS_SHOWN: usize = 20;
const MAX_LINES_SHOWN: usize = 6;

/// Observed data that are ready to be fitted.
pub struct Observation {
    pub path: PathBuf,
    /// In the simulator's order of rows.
    pub data: Data,
    /// The window that the data cover. Only a script model can be without one.
    pub window: Option<f64>,
    /// What was assumed in reading the file. `load` has already shown these to the user.
    pub notes: Vec<String>,
}

impl Observation {
    /// Without a `window`, the data cover the scenario's longest, or else the one that the model finds in them.
    pub fn load(study: &Study, scenario: usize, file: &SourceFile, window: Option<f64>) -> Result<Self> {
        let name = file.path.display();
        window.map_or(Ok(()), |window| check_window(study, window))?;
        let window = window.or(study.scenarios[scenario].windows.last().copied());
        let wanted: Vec<ColumnRequest> =
            study.model.info().iter().flat_map(|info| &info.columns).map(|&column| column.into()).collect();
        let check_panicked = |cause| Error::work(format!("{name}: the check of the data {cause}"));
        let options = ReadOptions { are_settable: true, ..study.data.options.clone() };
        let mut loaded = quadrat_table::read_bytes(&file.path, &file.bytes, &wanted, &options)?;
        let mut notes = std::mem::take(&mut loaded.notes);
        notes.extend((loaded.data.rows() == 0).then(|| format!("{name}: the table has no rows")));
        notes.iter().for_each(|note| tracing::warn!("{note}"));

        let ModelSpec::BuiltIn { model, info } = &study.model else {
            return Ok(Self { path: file.path.clone(), data: loaded.data, window, notes });
        };
        let refuse = |problems: Vec<RowProblem>, loaded: &LoadedTable| {
            if let Some(misfit) = problems.iter().find(|problem| problem.fault == Fault::Region) {
                let source = study.region_file(scenario).map(|file| format!(" in {file}")).unwrap_or_default();
                return Err(Error::input(format!("the region{source} does not fit {name}: {}", misfit.reason)));
            }
            if problems.is_empty() {
                return Ok(());
            }
            let advice = advice_on_duplicates(&problems);
            let problems = describe(problems, loaded);
            Err(Error::input(format!("the model `{}` cannot have produced {name}:{problems}{advice}", info.name)))
        };
        refuse(infinite_cells(&loaded.data), &loaded)?;
        let parameters = study.parameters(scenario);
        let window = match window {
            Some(window) => window,
            None => {
                let found =
                    guarded(|| model.default_window(&parameters, Some(&loaded.data))).map_err(check_panicked)?;
                let found = found.filter(|found| found.is_finite() && *found > 0.0).ok_or_else(|| {
                    let fix = "give `windows` in the manifest, or --window";
                    Error::input(format!("{name} does not show its window ({}): {fix}", info.window.doc))
                })?;
                let note = format!("{name}: the window ({}) is taken to be {}", info.window.doc, Number(found));
                tracing::info!("{note}");
                notes.push(note);
                found
            }
        };
        for warning in guarded(|| study.model_warnings(scenario, window)).map_err(check_panicked)? {
            tracing::warn!("{warning}");
            notes.push(warning);
        }
        let duplicates = study.data.duplicates;
        let kept = guarded(|| duplicates.kept_rows(model.as_ref(), &loaded.data, &parameters, window));
        let dropped_note = keep_only(&kept.map_err(check_panicked)?, &mut loaded);
        let problems = guarded(|| model.check_data(&loaded.data, &parameters, window)).map_err(check_panicked)?;
        let is_allowed = |problem: &RowProblem| duplicates == Duplicates::Keep && problem.fault == Fault::Duplicates;
        let (allowed, problems): (Vec<_>, Vec<_>) = problems.into_iter().partition(is_allowed);
        let misfit = if problems.is_empty() { None } else { misfit(&loaded.data, &parameters) };
        refuse(misfit.map_or(problems, |misfit| vec![misfit]), &loaded)?;
        let repeats: BTreeSet<usize> =
            allowed.iter().flat_map(|problem| problem.rows.iter().skip(1)).copied().collect();
        let kept_note =
            (!repeats.is_empty()).then(|| format!("kept {}", counted(repeats.len() as u64, "duplicate row")));
        for note in dropped_note.into_iter().chain(kept_note).map(|note| format!("{name}: {note}")) {
            tracing::warn!("{note}");
            notes.push(note);
        }
        let data = guarded(|| model.arrange(loaded.data)).map_err(check_panicked)?;
        Ok(Self { path: file.path.clone(), data, window: Some(window), notes })
    }
}

/// Refuses a `--window` that the model cannot have.
pub fn check_window(study: &Study, window: f64) -> Result<()> {
    match study.model.window_kind() {
        Kind::Number(range) if range.contains(window) => Ok(()),
        Kind::Integer(range) if range.contains(window) && window.fract() == 0.0 => Ok(()),
        kind => {
            Err(Error::input(format!("--window must be {}, not {}", quadrat_study::describe(&kind), Number(window))))
        }
    }
}

/// A problem of the model's whole region, if it has one and that misses the points.
fn misfit(data: &Data, parameters: &Values) -> Option<RowProblem> {
    let (Column::Numbers(x), Column::Numbers(y)) = (data.column("x")?, data.column("y")?) else { return None };
    region_misfit(&Region::read(parameters, "region").ok()?, x, y)
}

/// Removes all but the rows `kept`, and returns a note if there are any others.
fn keep_only(kept: &[usize], loaded: &mut LoadedTable) -> Option<String> {
    let count = loaded.data.rows();
    let first = (0..count).find(|&row| kept.get(row) != Some(&row))?;
    let dropped = counted((count - kept.len()) as u64, "duplicate row");
    let note = format!("dropped {dropped} (first at {}), which leaves {}", loaded.location(first), kept.len());
    loaded.data = loaded.data.select(kept);
    loaded.lines = kept.iter().map(|&row| loaded.lines[row]).collect();
    Some(note)
}

/// A last line for a list of problems, if some of them are duplicates.
fn advice_on_duplicates(problems: &[RowProblem]) -> &'static str {
    match problems.iter().find(|problem| Duplicates::are_in(problem)).map(|problem| problem.fault) {
        None => "",
        Some(Fault::Duplicates) => {
            "\nIn the manifest, `data: {duplicates: drop}` keeps only the first point at each place, \
             and `data: {duplicates: keep}` keeps all."
        }
        Some(_) => {
            "\nThis model cannot keep two points at one place. \
             In the manifest, `data: {duplicates: drop}` keeps only the first."
        }
    }
}

fn infinite_cells(data: &Data) -> Vec<RowProblem> {
    let mut problems = Vec::new();
    for (name, column) in data.columns() {
        if let Column::Numbers(values) = column {
            let rows = (0..values.len()).filter(|&row| values[row].is_infinite());
            problems.extend(rows.map(|row| RowProblem::new([row], format!("`{name}` is infinite"))));
        }
    }
    problems
}

/// The first problems in the file's order, each on a new line.
fn describe(mut problems: Vec<RowProblem>, loaded: &LoadedTable) -> String {
    problems.iter_mut().for_each(|problem| problem.rows.sort_unstable());
    problems.sort_by(|a, b| a.rows.cmp(&b.rows));
    let line = |problem: &RowProblem| {
        let mut lines: Vec<String> =
            problem.rows.iter().take(MAX_LINES_SHOWN).map(|&row| loaded.lines[row].to_string()).collect();
        lines.extend((problem.rows.len() > lines.len()).then(|| format!("{} more", problem.rows.len() - lines.len())));
        let word = loaded.line_word;
        let reason = &problem.reason;
        match &lines[..] {
            [] => format!("\n  {reason}"),
            [only] => format!("\n  {word} {only}: {reason}"),
            [others @ .., last] => format!("\n  {word}s {} and {last}: {reason}", others.join(", ")),
        }
    };
    let mut text: String = problems.iter().take(MAX_PROBLEMS_SHOWN).map(line).collect();
    if problems.len() > MAX_PROBLEMS_SHOWN {
        text += &format!("\n  and {}", counted((problems.len() - MAX_PROBLEMS_SHOWN) as u64, "more problem"));
    }
    text
}
