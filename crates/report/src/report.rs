//! A study's report: built in one pass over its estimates, and written in any format.

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use quadrat_core::{Error, Figure, Measure, Number, Result};
use quadrat_measure::check::{Finding, Gate, Kind};
use quadrat_measure::{Basis, Definition, Summarizer, Summary, reaches_target};
use quadrat_store::{Estimates, write_atomically};
use quadrat_study::Record;
use quadrat_study::record::{DATA_METHOD, Layout};

use crate::digits::{counted, grouped, significant};
use crate::failures::Failures;
use crate::long_table::LongTable;
use crate::notation::Notation;
use crate::omissions::Omissions;
use crate::plots::{GridChoice, Plotter, Replicates};
use crate::render::{latex, markdown, one_line, terminal};
use crate::selection::Selection;
use crate::tables::{Arrangement, Axes, Tables, grouped_by};
use crate::{Block, Section, Verdicts, WarnedFits, software};

/// So as not to flood a terminal, its tables stop at about this many estimands.
const ENTRIES_IN_A_TERMINAL: usize = 1000;
/// LaTeX does not wrap the lines of a table, so messages are cut to this length.
const LATEX_MESSAGE_CHARS: usize = 110;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Format {
    #[default]
    Table,
    Csv,
    Json,
    Markdown,
    Latex,
    Html,
}

impl Format {
    const ALL: [Self; 6] = [Self::Table, Self::Csv, Self::Json, Self::Markdown, Self::Latex, Self::Html];
    pub const NAMES: [&str; 6] = ["table", "csv", "json", "markdown", "latex", "html"];
    const EXTENSIONS: [&str; 6] = ["txt", "csv", "json", "md", "tex", "html"];

    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|&format| Self::NAMES[format as usize] == name)
    }

    /// The format that the extension of `path` stands for.
    pub fn of_file(path: &Path) -> Option<Self> {
        let extension = path.extension()?;
        Self::ALL.into_iter().find(|&format| extension.eq_ignore_ascii_case(Self::EXTENSIONS[format as usize]))
    }
}

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The results folder, as commands that replay a failure should name it.
    pub folder: Option<PathBuf>,
    /// Pictures of realisations.
    pub pictures: Vec<Figure>,
    /// What is not empty here overrides the manifest's choice. Its measures and filters also limit CSV and JSON.
    pub layout: Layout,
    /// Overrides the manifest's reference method.
    pub reference: Option<String>,
    /// Overrides the study's level, as far as the stored rows allow.
    pub level: Option<f64>,
    /// Whether to use only the replicates in which all methods succeeded, or all those that `layout` names.
    pub uses_common_replicates: bool,
    /// Whether every format shows the time per fit if it is asked for. Otherwise only [`Format::Table`] does, so that
    /// files stay repeatable.
    pub shows_timings: bool,
    /// Whether [`Format::Table`] shows every scenario of a large study.
    pub is_unabridged: bool,
    /// Whether to leave out the manifest's limits and published table, which take time.
    pub skips_checks: bool,
    /// Whether the text formats list the versions of interpreters and packages. The HTML page always does.
    pub shows_versions: bool,
    /// What stands before the study's own tables, in the formats that people read.
    pub sections: Vec<Section>,
}

pub struct Report {
    pub(crate) record: Record,
    pub(crate) options: Options,
    pub(crate) summary: Summary,
    /// The entries that tables and plots show, if these are not all.
    narrowed: Option<Summary>,
    /// What the options choose, without the manifest's filters.
    requested: Selection,
    /// Why a filter of the manifest does nothing.
    unmatched: Option<Error>,
    basis: Basis,
    /// The measures of a terminal's tables. The record's layout has those of the other formats.
    terminal_measures: Vec<Measure>,
    grid_choice: GridChoice,
    pub(crate) failures: Failures,
    pub(crate) warned: WarnedFits,
    pub(crate) omissions: Option<Omissions>,
    pub(crate) replicates: Replicates,
    arrangement: Arrangement,
    findings: Result<Vec<Finding>>,
}

impl Report {
    /// Measures `estimates`. It calls `visit_all` once.
    pub fn build(estimates: &dyn Estimates, options: &Options) -> Result<Self> {
        let mut record = estimates.record().clone();
        let requested = Selection::checked(&record, &options.layout)?;
        record.layout.override_with(options.layout.clone());
        let shown = Selection::new(&record, &record.layout);
        let arrangement = Arrangement::chosen(&record, &record.layout)?;
        let grid_choice = GridChoice::of(&record)?;
        let reference = options.reference.as_deref().map(|label| reference(&record, label)).transpose()?;
        let mut basis = Basis::default();
        basis.set_level(&record, options.level.unwrap_or(record.level));
        if options.uses_common_replicates {
            basis.keep_common_replicates(estimates, |method| requested.has_method(method))?;
        }

        let mut summarizer = Summarizer::new(&record, reference).on(&basis);
        let mut failures = Failures::default();
        let mut warned = WarnedFits::default();
        let mut replicates = Replicates::new(&record, &shown);
        estimates.visit_all(&mut |cell| {
            replicates.add(&record, &shown, &basis, &cell)?;
            failures.add(&record, &cell)?;
            warned.add(&record, &cell)?;
            summarizer.add(cell)
        })?;
        let summary = summarizer.finish()?;
        let estimands = || summary.entries.iter().map(|entry| entry.parameter.as_str());
        requested.check_estimands(estimands())?;
        let unmatched = shown.check_estimands(estimands()).err();
        let narrowed = shown.narrow(&summary);
        if !summary.entries.is_empty() && !summary.entries.iter().any(|entry| requested.has_entry(entry)) {
            return Err(Error::input("no estimand passes all the filters together"));
        }

        // Limits and printed numbers are about the study as it ran.
        let is_checked = !options.skips_checks
            && !summary.is_incomplete
            && basis.other_level().is_none()
            && !options.uses_common_replicates
            && reference.is_none_or(|method| record.reference.as_ref() == Some(&record.methods[method].label));
        let findings = if is_checked { Gate::default().check(estimates, &summary, None) } else { Ok(Vec::new()) };
        let terminal_measures = record.layout.measures.clone();
        record.layout.measures.retain(|measure| options.shows_timings || measure.is_repeatable());
        let omissions = Omissions::find(&record, narrowed.as_ref().unwrap_or(&summary));
        Ok(Self {
            record,
            options: options.clone(),
            summary,
            narrowed,
            requested,
            unmatched,
            basis,
            terminal_measures,
            grid_choice,
            failures,
            warned,
            omissions,
            replicates,
            arrangement,
            findings,
        })
    }

    /// The entries that tables and plots show.
    pub(crate) fn shown(&self) -> &Summary {
        self.narrowed.as_ref().unwrap_or(&self.summary)
    }

    /// The measures of the whole study, whatever the filters choose.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// The number of failed fits.
    pub fn failures(&self) -> u64 {
        self.failures.fits
    }

    pub fn write(&self, format: Format, out: &mut dyn Write) -> io::Result<()> {
        let mut out = BufWriter::with_capacity(1 << 16, out);
        let mut text = |text: String| out.write_all(text.as_bytes());
        match format {
            Format::Table => {
                let max_entries = if self.options.is_unabridged { usize::MAX } else { ENTRIES_IN_A_TERMINAL };
                text(terminal::document(self.title(), &self.sections(max_entries, format)))?;
            }
            Format::Markdown => text(markdown::document(self.title(), &self.sections(usize::MAX, format)))?,
            Format::Latex => text(latex::document(self.title(), &self.sections(usize::MAX, format)))?,
            Format::Html => text(self.page())?,
            Format::Csv => self.long_table(&self.options.layout.measures).write_csv(&mut out)?,
            Format::Json => self.long_table(&self.options.layout.measures).write_json(&mut out)?,
        }
        out.flush()
    }

    pub fn write_parquet(&self, path: &Path) -> Result<()> {
        write_atomically(path, |out| self.long_table(&[]).write_parquet(out))
    }

    /// What a reader must know before trusting the tables.
    pub fn warnings(&self) -> Vec<String> {
        let unchecked = self.findings.as_ref().err().map(|error| format!("The checks cannot be made: {error}."));
        let unmatched = self.unmatched.as_ref().map(|error| format!("`report.estimands` names an {error}."));
        let is_emptied = self.narrowed.as_ref().is_some_and(|shown| shown.entries.is_empty());
        let emptied = is_emptied.then(|| "No estimand passes all the filters together, so there is no table.".into());
        [self.shortfall(), unchecked, unmatched.or(emptied), self.lacking_intervals()].into_iter().flatten().collect()
    }

    /// Names the methods whose own intervals cannot be given at the level that was asked for.
    pub fn lacking_intervals(&self) -> Option<String> {
        let entries = self.summary.entries.iter().filter(|e| e.lacks_intervals && self.requested.has_entry(e));
        let methods = grouped_by(entries, |entry| entry.method);
        let labels =
            Vec::from_iter(methods.iter().map(|entries| one_line(&self.record.methods[entries[0].method].label)));
        let level = Number(self.basis.other_level().filter(|_| !labels.is_empty())?);
        Some(format!(
            "The intervals of {} were made by the method at the level {}, so the measures that need them are left \
             out. To get them, run the study with `level: {level}`.",
            labels.join(", "),
            Number(self.record.level),
        ))
    }

    /// Why the tables lack a measure that was asked for, or a method, if they do.
    pub fn omissions(&self) -> Option<String> {
        self.omissions.as_ref().map(Omissions::message)
    }

    /// A sentence that counts the fits that warned, if any did.
    pub fn warned_fits(&self) -> Option<String> {
        self.warned.sentence(&self.record).as_deref().map(one_line)
    }

    /// How the study falls short of its plan, if it does.
    fn shortfall(&self) -> Option<String> {
        let Summary { planned, done, is_incomplete, .. } = self.summary;
        if done < planned {
            return Some(format!(
                "This study is incomplete: {} of {} are done.",
                grouped(done),
                counted(planned, "fit")
            ));
        } else if is_incomplete {
            return Some("This study is incomplete: more replicates are to come.".into());
        }
        let until = self.record.until.as_ref()?;
        let reached = |scenario| reaches_target(&self.record, until, self.summary.scenario(scenario));
        let reached: Vec<bool> = (0..self.record.scenarios.len()).filter_map(reached).collect();
        let target = format!("The target, an MCSE of {} for {},", significant(until.mcse, 6), until.measure);
        match reached.iter().filter(|reached| !**reached).count() {
            0 => reached.is_empty().then(|| format!("{target} applies to no cell.")),
            short => Some(format!("{target} is not reached in {}.", counted(short as u64, "scenario"))),
        }
    }

    pub(crate) fn title(&self) -> &str {
        self.verdicts().title()
    }

    pub(crate) fn verdicts(&self) -> Verdicts<'_> {
        let findings = self.findings.as_deref().unwrap_or_default();
        Verdicts { record: &self.record, findings, gate: Gate::default(), is_strict: false, lists_all: false }
    }

    pub(crate) fn plotter(&self) -> Plotter<'_> {
        Plotter {
            record: &self.record,
            summary: self.shown(),
            replicates: &self.replicates,
            grid_choice: &self.grid_choice,
            level: self.basis.other_level().unwrap_or(self.record.level),
        }
    }

    fn long_table<'a>(&'a self, measures: &'a [Measure]) -> LongTable<'a> {
        LongTable { record: &self.record, summary: &self.summary, measures, selection: &self.requested }
    }

    /// The tables of `measures`, or of the usual ones, for as many scenarios as have `max_entries` estimands.
    pub(crate) fn tables(&self, measures: &[Measure], with_statistics: bool, max_entries: usize) -> Vec<Block> {
        let axes = Axes::new(&self.record, self.shown());
        let tables =
            Tables { axes: &axes, summary: self.shown(), chosen: &self.arrangement, measures, with_statistics };
        let (tables, shown) = tables.build(max_entries);
        let mut blocks: Vec<Block> = tables.into_iter().map(Block::Table).collect();
        if shown < axes.scenario_count && !blocks.is_empty() {
            let all = counted(axes.scenario_count as u64, "scenario");
            let text = format!("These are the first {} of {all}; the CSV summary has all.", grouped(shown as u64));
            blocks.push(Block::Warning(text));
        }
        blocks
    }

    /// How to read tables of `measures`.
    pub(crate) fn legend(&self, measures: &[Measure]) -> String {
        let place = if Notation(&self.record.layout).shows_mcse() { "in parentheses" } else { "left out" };
        let mut text = format!("Monte Carlo standard errors are {place}.");
        if let Some(level) = self.basis.other_level() {
            text += &format!(" Wald's intervals and tests by p-values are redone at the level {}.", Number(level));
        }
        if self.options.uses_common_replicates {
            let named = self.options.layout.methods.join(", ");
            let methods = if named.is_empty() { "every method".into() } else { format!("each of {named}") };
            text += &format!(" Only the replicates in which {methods} succeeded are used.");
        }
        let is_paired = measures.iter().any(|m| Definition::of(*m).is_paired());
        if let Some(reference) = self.summary.reference.filter(|_| is_paired) {
            text += &format!(" Paired measures compare with {}.", self.record.methods[reference].label);
        }
        text
    }

    /// What the text formats show. It holds no path or time, and versions only on request, so it can be committed.
    fn sections(&self, max_entries: usize, format: Format) -> Vec<Section> {
        let measures = if format == Format::Table { &self.terminal_measures } else { &self.record.layout.measures };
        let cautions = Section { title: String::new(), blocks: cautions(&self.record).map(Block::Warning).collect() };
        let mut sections = vec![cautions];
        sections.extend(self.options.sections.iter().cloned());
        let mut main = Section::new(if self.options.sections.is_empty() { "" } else { "Simulation study" });
        main.blocks.extend(self.warnings().into_iter().map(Block::Warning));
        main.blocks.extend(self.omissions.iter().flat_map(Omissions::blocks));
        // The legend is always there, because the store tells Quadrat's tables.md from a user's by it.
        main.blocks.push(Block::Text(self.legend(measures)));
        main.blocks.extend(self.tables(measures, true, max_entries));
        sections.push(main);
        let failures = self.failures.table(&self.record, None);
        if format != Format::Latex && !failures.is_empty() {
            sections.push(Section::new("Failures").with(Block::Table(failures)));
        }
        let max_chars = if format == Format::Latex { LATEX_MESSAGE_CHARS } else { usize::MAX };
        sections.extend(self.warned.section(&self.record, max_chars));
        if let Some(mut published) = self.verdicts().section(Kind::Published).filter(|_| format != Format::Latex) {
            // In a terminal the count is enough: `check` gives the rest.
            published.blocks.truncate(if format == Format::Table { 1 } else { usize::MAX });
            sections.push(published);
        }
        sections.extend(software::section(&self.record).filter(|_| self.options.shows_versions));
        sections
    }
}

/// The record's cautions, each as a paragraph that stands before all results.
pub fn cautions(record: &Record) -> impl Iterator<Item = String> {
    record.cautions.iter().map(|caution| format!("Caution: {}", one_line(caution)))
}

fn reference(record: &Record, label: &str) -> Result<usize> {
    record.method_index(label).filter(|_| label != DATA_METHOD).ok_or_else(|| {
        let labels = record.methods.iter().map(|method| method.label.as_str()).filter(|label| *label != DATA_METHOD);
        let labels = labels.take(20).collect::<Vec<_>>().join(", ");
        Error::input(format!("the reference `{label}` is not among the methods: {labels}"))
    })
}
