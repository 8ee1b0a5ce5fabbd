//! What the replicates say of the fit to observed data, as sections of the report and as CSV files.

use quadrat_core::{Diagnostic, Error, Result};
use quadrat_report::{Align, Block, Section, Table, significant};
use quadrat_store::{Estimates, Folder, Results, write_atomically};

use crate::bootstrap::Bootstrap;
use crate::envelope_test::EnvelopeTest;
use crate::stored_fit::StoredFit;

/// The fit, with its bootstrap and its test.
pub struct Assessment {
    fit: StoredFit,
    bootstrap: Bootstrap,
    /// None if the model has no summary functions, or if no replicate is stored yet.
    test: Option<EnvelopeTest>,
}

impl Assessment {
    /// None for a study without observed data. `results` must hold every cell, the curves included.
    pub fn of(results: &Results) -> Result<Option<Self>> {
        let record = &results.record;
        if !record.sources.as_ref().is_some_and(|sources| sources.files.contains_key(StoredFit::FILE)) {
            return Ok(None);
        }
        let fit: StoredFit = serde_json::from_slice(&results.source(StoredFit::FILE)?)
            .map_err(|cause| Error::input(format!("the stored fit is damaged ({cause}); `quadrat run` restores it")))?;
        let mut bootstrap = Bootstrap::new(record.level);
        let mut test = None;
        results.visit_all(&mut |cell| {
            if record.holds_curves(&cell.record) {
                test = EnvelopeTest::new(&fit.curves, &cell.load_whole()?, record.level);
            } else if cell.record.window == fit.fitted.window {
                bootstrap.add(&fit, &record.methods[cell.record.method].label, &cell.load_whole()?);
            }
            Ok(())
        })?;
        Ok(Some(Self { fit, bootstrap, test }))
    }

    pub fn sections(&self) -> Vec<Section> {
        let has_estimates = !self.fit.fitted.estimates.is_empty();
        let mut sections =
            vec![data_section(&self.fit), fit_section(&self.fit).with(Block::Table(self.bootstrap.table()))];
        sections.extend(self.test.as_ref().map(|test| test.section(has_estimates)));
        sections.extend(checks_section(&self.fit));
        sections
    }

    /// Writes the numbers behind the sections.
    pub fn write_tables(&self, folder: &Folder) -> Result<()> {
        let [bootstrap, envelopes] = Folder::OBSERVED_OUTPUTS.map(|name| folder.join(name));
        write_atomically(&bootstrap, |out| self.bootstrap.write_csv(out))?;
        match &self.test {
            Some(test) => write_atomically(&envelopes, |out| test.write_csv(out)),
            None => Ok(()),
        }
    }
}

/// The sections that stand before the tables of a study of observed data. Any other study has none.
pub fn sections(results: &Results) -> Result<Vec<Section>> {
    Ok(Assessment::of(results)?.map(|assessment| assessment.sections()).unwrap_or_default())
}

fn data_section(fit: &StoredFit) -> Section {
    let mut section = Section::new("Observed data").with(Block::Text(fit.description.clone()));
    section.blocks.extend(fit.size_warning().map(Block::Warning));
    section.blocks.extend(fit.notes.iter().cloned().map(Block::Text));
    section.blocks.extend(fit.picture.clone().map(|picture| Block::Figures(vec![picture])));
    section
}

fn fit_section(fit: &StoredFit) -> Section {
    let texts = ["method", "subset", "parameter", "status"].map(|name| (name, Align::Left));
    let numbers = ["at", "estimate", "se", "p-value"].map(|name| (name, Align::Right));
    let mut table = Table::new(texts.into_iter().chain(numbers)).caption("Estimates from the data");
    for row in &fit.rows {
        let number = |x: Option<f64>, digits| x.map(|x| significant(x, digits)).unwrap_or_default();
        let texts =
            [row.method.clone(), row.subset.clone().unwrap_or_default(), row.parameter.clone(), row.status.clone()];
        table.row(texts.into_iter().chain([
            number(row.at, 6),
            number(row.estimate, 4),
            number(row.se, 2),
            number(row.p_value, 3),
        ]));
        if let Some(message) = &row.message {
            table.note(format!("{}: {message}", row.method));
        }
    }
    let values: Vec<_> =
        fit.fitted.estimates.iter().map(|(path, value)| format!("{path} = {}", significant(*value, 4))).collect();
    let at = if values.is_empty() { "the manifest's values".to_owned() } else { values.join(", ") };
    Section::new("Fit")
        .with(Block::Table(table.without_empty_columns()))
        .with(Block::Text(format!("The replicates are simulated at {at}.")))
}

fn checks_section(fit: &StoredFit) -> Option<Section> {
    let mut section = Section::new("Fitted functions and the model's own checks");
    for Diagnostic { title, explanation, numbers, figures, .. } in &fit.diagnostics {
        let mut table = Table::new([("quantity", Align::Left), ("value", Align::Right)]);
        numbers.iter().for_each(|(name, value)| table.row([name.clone(), significant(*value, 4)]));
        section.blocks.extend([Block::Heading(title.clone()), Block::Text(explanation.clone())]);
        section.blocks.extend((!table.is_empty()).then_some(Block::Table(table)));
        section.blocks.extend((!figures.is_empty()).then(|| Block::Figures(figures.clone())));
    }
    (!fit.diagnostics.is_empty()).then_some(section)
}
