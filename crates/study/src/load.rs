//! Reads a manifest into a study, and gathers every problem on the way.

use std::path::Path;
use std::time::Duration;

use quadrat_core::{Error, Kind, Models, Result, Setting, Value, Values};
use quadrat_table::ReadOptions;
use serde::{Deserialize, Serialize};

use crate::named_files::FileContents;
use crate::problems::{Problems, Span};
use crate::record::ScriptRecord;
use crate::settings::{Settings, report_missing};
use crate::typecheck::typecheck;
use crate::yaml::Node;
use crate::{Duplicates, FittedValues, ModelSpec, Observed, Program, Record, Sources, Study, Sweep, keys, yaml};

/// What a manifest is read for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Purpose {
    /// To simulate: everything must be there, and the model must accept it.
    #[default]
    Simulate,
    /// To do work that another process has planned, and so checked.
    Work,
    /// To fit observed data: no seed, replicates, windows or true values are needed.
    Fit,
}

/// What the command line changes in a manifest.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Overrides {
    pub purpose: Purpose,
    pub seed: Option<u64>,
    pub replicates: Option<u32>,
}

/// The state of one reading.
pub(crate) struct Reader {
    pub sources: Sources,
    pub overrides: Overrides,
    pub fitted: Option<FittedValues>,
    pub sweep: Option<Sweep>,
    /// False for observed data that are yet to be fitted: then no true values or windows are needed.
    pub simulates: bool,
    pub problems: Problems,
    pub warnings: Vec<String>,
    /// Where each row of `scenarios` stands, if they come from a table.
    pub design_rows: Vec<String>,
    /// Of every method, refused ones too.
    pub labels: Vec<String>,
    pub contents: FileContents,
}

impl Study {
    pub fn load(path: &Path, models: &Models, overrides: &Overrides) -> Result<Self> {
        Self::from_sources(Sources::open(path)?, models, overrides)
    }

    /// The study that a results folder recorded, from the folder's own copies.
    pub fn from_results_folder(folder: &Path, record: &Record, models: &Models) -> Result<Self> {
        let snapshot = record.sources.as_ref();
        let snapshot =
            snapshot.ok_or_else(|| Error::input(format!("{} holds no copy of its manifest", folder.display())))?;
        let overrides = Overrides { purpose: Purpose::Work, seed: Some(record.seed), replicates: snapshot.replicates };
        let mut study = Self::from_sources(Sources::from_snapshot(folder, snapshot)?, models, &overrides)?;
        study.restore_scripts(record.scripts.clone());
        Ok(study)
    }

    pub fn from_sources(sources: Sources, models: &Models, overrides: &Overrides) -> Result<Self> {
        let path = sources.manifest.path.clone();
        let text = sources.manifest.text()?;
        // UTF-16 has zero bytes.
        let is_legacy = std::str::from_utf8(&sources.manifest.bytes).is_err() && !sources.manifest.bytes.contains(&0);
        let guessed = is_legacy.then(|| {
            "it is not UTF-8, and is read as Windows-1252; if its text looks wrong, save it as UTF-8".to_owned()
        });
        let mut reader = Reader::new(sources, overrides)?;
        reader.warnings.extend(guessed);
        let study = match yaml::parse(&text, &mut reader.problems) {
            Ok(root) => {
                let mut expanded = reader.with_design(&root);
                if let Some(sweep) = &reader.sweep {
                    sweep.rewrite(expanded.get_or_insert_with(|| root.clone()));
                }
                let study = reader.study(expanded.as_ref().unwrap_or(&root), models);
                // A results folder's copy of its manifest must mean what it meant when the rows were computed.
                if overrides.purpose != Purpose::Work {
                    crate::commas::check(&root, &mut reader.problems);
                }
                study
            }
            Err(problem) => {
                reader.problems.push(problem);
                None
            }
        };
        match study.filter(|_| reader.problems.count() == 0) {
            Some(study) => Ok(Self { sources: reader.sources, warnings: reader.warnings, ..study }),
            None => Err(reader.problems.into_error(&path.display().to_string(), &text)),
        }
    }
}

/// Reads a YAML file of other `settings` than a manifest's, such as a cluster's profile, and fills in their defaults.
pub fn read_settings(path: &Path, settings: &[Setting]) -> Result<Values> {
    let text = Sources::open(path)?.manifest.text()?;
    let mut problems = Problems::default();
    let values = match yaml::parse(&text, &mut problems) {
        Ok(root) => typecheck(&root, &Kind::Record(settings.to_vec()), "", &mut problems),
        Err(problem) => {
            problems.push(problem);
            Value::Null
        }
    };
    match values {
        Value::Map(values) if problems.count() == 0 => Ok(Settings(Some(settings)).complete(values, &mut Vec::new())),
        _ => Err(problems.into_error(&path.display().to_string(), &text)),
    }
}

impl Reader {
    pub(crate) fn new(sources: Sources, overrides: &Overrides) -> Result<Self> {
        Ok(Self {
            fitted: FittedValues::find(&sources)?,
            sweep: Sweep::find(&sources)?,
            simulates: overrides.purpose != Purpose::Fit,
            sources,
            overrides: overrides.clone(),
            problems: Problems::default(),
            warnings: Vec::new(),
            design_rows: Vec::new(),
            labels: Vec::new(),
            contents: FileContents::new(),
        })
    }

    fn study(&mut self, root: &Node, models: &Models) -> Option<Study> {
        let top = self.top_level(root)?;
        let seed = self.seed(root);
        let replicates = self.replicates(root, &top);
        let name = self.name(root);
        let timeout = self.timeout(root);
        let data = self.data(root, &top);
        self.simulates &= data.file.is_none() || self.fitted.is_some();
        let model = self.model(root.get("model")?, models)?;
        self.check_duplicates(root, &data, &model);
        let methods = root.get("methods").map(|node| self.methods(node, &model)).unwrap_or_default();
        if let Some(reference) = root.get("reference").filter(|node| node.text().is_some()) {
            self.check_method(reference.text()?, reference.span, false);
        }
        let (mut scenarios, mut varying) = self.scenarios(root, &model, &methods);
        for scenario in &mut scenarios {
            let own = Some(scenario.replicates).filter(|&own| own > 0);
            scenario.replicates = self.overrides.replicates.or(own).or(replicates).unwrap_or(0);
            if scenario.windows.is_empty() {
                scenario.windows.extend(self.fitted.as_ref().and_then(|fitted| fitted.window));
            }
        }
        self.apply_sweep(&model, &mut scenarios, &mut varying);
        if data.file.is_some() && scenarios.len() > 1 && self.overrides.purpose != Purpose::Fit {
            let message = format!("a study of observed data has one scenario, and this has {}", scenarios.len());
            self.problems.add(root.locate("data"), message).help("give each scenario a manifest of its own");
        }
        if self.overrides.purpose != Purpose::Fit && scenarios.iter().any(|scenario| scenario.replicates == 0) {
            report_missing(&["replicates".into()], |_| None, "key", &mut self.problems);
        }
        let model_function = |key| Some(root.get("model")?.get(key)?.text()?.to_owned());
        let mut study = Study {
            name,
            title: top.text("title").ok().map(String::from),
            seed,
            common_random_numbers: top.flag("common_random_numbers").unwrap_or_default(),
            level: top.number("level").unwrap_or(f64::NAN),
            timeout,
            reference: top.text("reference").ok().map(String::from).or_else(|| self.labels.first().cloned()),
            model,
            has_restrict: true,
            truth_of_data: model_function("truth_of_data"),
            score: model_function("score"),
            scripts: ScriptRecord::default(),
            methods,
            scenarios,
            varying,
            data,
            until: None,
            checks: Vec::new(),
            published: None,
            start: None,
            layout: Default::default(),
            overrides: self.overrides.clone(),
            contents: std::mem::take(&mut self.contents),
            sources: Sources::default(),
            warnings: Vec::new(),
        };
        if study.has_programs() {
            study.scripts.revision = crate::SCRIPT_REVISION;
        }
        // A model may count on its settings' checks, so it is asked only when they have passed.
        let is_sound = self.problems.count() == 0;
        if is_sound || root.get("windows").is_some() {
            self.settle_windows(root, &mut study);
        }
        if is_sound {
            self.add_observed(&mut study, root.locate("data").unwrap_or_default());
        }
        let ask_model = is_sound && self.simulates && self.overrides.purpose == Purpose::Simulate;
        let estimands = ask_model.then(|| self.validate(root, &study)).flatten();
        self.judging(root, &mut study, estimands.as_ref());
        Some(study)
    }

    /// The top-level values, with their defaults.
    fn top_level(&mut self, root: &Node) -> Option<Values> {
        // The version comes first: a later format's keys would only draw errors that mislead.
        if let Some(version) =
            root.get("version").filter(|node| node.value().as_number().is_some_and(|version| version > 1.0))
        {
            let message = format!("this Quadrat reads manifests of version 1, not {}", version.value());
            self.problems.add(version.span, message).help("use a newer release");
            return None;
        }
        let settings = keys::manifest();
        let Value::Map(values) = typecheck(root, &Kind::Record(settings.clone()), "", &mut self.problems) else {
            return None;
        };
        let mut missing = Vec::new();
        let values = Settings(Some(&settings)).complete(values, &mut missing);
        report_missing(&missing, |path| root.locate(path), "key", &mut self.problems);
        Some(values)
    }

    fn seed(&mut self, root: &Node) -> u64 {
        let Some(node) = root.get("seed") else {
            if self.overrides.seed.is_none() && self.overrides.purpose != Purpose::Fit {
                report_missing(&["seed".into()], |_| None, "key", &mut self.problems);
            }
            return self.overrides.seed.unwrap_or(0);
        };
        // Read from the text, as an f64 would round a seed above 2⁵³.
        let rounded = node.value().as_number().filter(|seed| *seed < 9e15).map(|seed| seed as u64);
        let seed = node.text().and_then(|text| text.parse().ok()).or(rounded);
        if seed.is_none() && !self.problems.explains("seed") {
            self.problems.add(node.span, format!("`seed` must be at most {}, and written in digits", u64::MAX));
        }
        self.overrides.seed.or(seed).unwrap_or(0)
    }

    /// The number of replicates, or of those in the first round.
    fn replicates(&mut self, root: &Node, top: &Values) -> Option<u32> {
        let rows = root.get("scenarios").map_or(&[][..], Node::items);
        if let (Some(own), Some(_)) = (rows.iter().find_map(|row| row.get("replicates")), top.get("replicates.until")) {
            self.problems.add(own.span, "a row cannot set `replicates` when `until` decides them");
        }
        top.count("replicates").or_else(|_| top.count("replicates.min")).ok().map(|count| count as u32)
    }

    fn name(&mut self, root: &Node) -> String {
        let Some((name, span)) = root.get("name").and_then(|node| Some((node.text()?, node.span))) else {
            return self.sources.manifest.path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        };
        self.check_label(name, span, "`name`");
        if name.contains(['/', '\\']) || [".", ".."].contains(&name) || name.len() > 200 {
            let problem =
                self.problems.add(span, "`name` names a folder, so it can hold no slash, and at most 200 bytes");
            problem.help("free text goes in `title`");
        }
        name.to_owned()
    }

    pub(crate) fn check_label(&mut self, label: &str, span: Span, what: &str) {
        if label.trim().is_empty() || label.chars().any(char::is_control) {
            self.problems.add(span, format!("{what} must be one line of text, and not empty"));
        }
    }

    fn timeout(&mut self, root: &Node) -> Option<Duration> {
        let node = root.get("timeout")?;
        parse_duration(node.text()?).map_err(|cause| self.problems.add(node.span, format!("`timeout` {cause}"))).ok()
    }

    fn data(&mut self, root: &Node, top: &Values) -> Observed {
        let Some(node) = root.get("data") else { return Observed::default() };
        let file = node.get("file").or(Some(node)).and_then(|file| self.file(file));
        let options = match top.get("data").and_then(Value::as_map).filter(|_| !self.problems.explains("data")) {
            Some(values) => ReadOptions::from_values(values).unwrap_or_else(|invalid| {
                self.problems.add(node.locate(&invalid.setting).unwrap_or(node.span), invalid.message);
                ReadOptions::default()
            }),
            None => ReadOptions::default(),
        };
        let duplicates = match top.text("data.duplicates") {
            Ok("keep") => Duplicates::Keep,
            Ok("drop") => Duplicates::Drop,
            _ => Duplicates::Refuse,
        };
        Observed { file, options, duplicates }
    }

    /// Refuses the key `duplicates` where it would have no effect.
    fn check_duplicates(&mut self, root: &Node, data: &Observed, model: &ModelSpec) {
        let has_column = |name| model.info().is_some_and(|info| info.columns.iter().any(|column| column.name == name));
        if data.duplicates != Duplicates::Refuse && !(has_column("x") && has_column("y")) {
            let message = "`duplicates` is only for the built-in models of points in the plane";
            self.problems.add(root.locate("data.duplicates"), message).help("remove it; this model gets every row");
        }
    }

    /// Reads the table that `node` names, and returns its path as written.
    pub(crate) fn file(&mut self, node: &Node) -> Option<String> {
        let written = node.text()?;
        self.sources.read_table(written).map_err(|error| self.problems.add(node.span, error.message)).ok()?;
        Some(written.to_owned())
    }

    fn model(&mut self, node: &Node, models: &Models) -> Option<ModelSpec> {
        let Some(name) = node.text() else {
            if node.get("script").or(node.get("command")).is_none() && !self.problems.explains("model") {
                self.problems.add(node.span, "`model` must be a model's name, {script: FILE} or {command: [...]}");
            }
            return Program::read(node, &mut self.sources, &mut self.problems).map(ModelSpec::Program);
        };
        if models.get(name).is_none() {
            if self.sources.exists(name) {
                self.problems
                    .add(node.span, format!("unknown model `{name}`"))
                    .help(format!("for a script, write {{script: {name}}}"));
            } else {
                self.problems.unknown(
                    node.span,
                    "model",
                    name,
                    &models.iter().map(|model| model.info().name).collect::<Vec<_>>(),
                );
            }
        }
        models.get(name).map(|model| ModelSpec::BuiltIn { model: model.clone(), info: model.info().into() })
    }
}

/// Reads `500ms`, `60s`, `5m`, `2h` or `1d`; a bare number is seconds.
pub fn parse_duration(text: &str) -> Result<Duration, String> {
    const UNITS: [(&str, f64); 8] =
        [("", 1.0), ("ms", 1e-3), ("s", 1.0), ("sec", 1.0), ("m", 60.0), ("min", 60.0), ("h", 3600.0), ("d", 86400.0)];
    let number = text.trim_end_matches(char::is_alphabetic);
    let unit = UNITS.iter().find(|(unit, _)| *unit == &text[number.len()..]);
    let seconds = number.trim().parse::<f64>().ok().zip(unit).map(|(count, (_, seconds))| count * seconds);
    let seconds = seconds.filter(|seconds| (1e-3..=366.0 * 86400.0).contains(seconds));
    seconds
        .map(Duration::from_secs_f64)
        .ok_or_else(|| format!("must be a time from 1ms to a year, such as 60s, 5m or 2h, not `{text}`"))
}
