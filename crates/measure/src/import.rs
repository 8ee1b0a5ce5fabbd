//! Reads a table of estimates that other software made.

use std::cmp::Ordering;
use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use quadrat_core::{ColumnKind, Error, Estimate, Labels, Number, Result, Status, Value};
use quadrat_store::{Cell, Series};
use quadrat_study::record::{CellRecord, DATA_METHOD, MethodRecord, ScenarioRecord};
use quadrat_study::{Id, Record};
use quadrat_table::{ColumnRequest, LoadedTable, ReadOptions};

use crate::InMemory;

/// The most combinations of scenario, method and parameter.
const MAX_GROUPS: usize = 200_000;

/// A column of `by` that has one of these names is renamed, so that a summary's columns stay distinct.
const RESERVED: &str = "scenario window method parameter at measure reference value mcse used at_limit failed";

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Truth {
    #[default]
    Unknown,
    Number(f64),
    Column(String),
}

/// Which columns of a table hold what.
#[derive(Clone, Debug, Default)]
pub struct Import {
    pub estimate: String,
    pub truth: Truth,
    pub se: Option<String>,
    pub lower: Option<String>,
    pub upper: Option<String>,
    pub p_value: Option<String>,
    /// The columns whose names, joined by slashes, name the method.
    pub method: Vec<String>,
    pub parameter: Option<String>,
    /// Without it, methods cannot be paired.
    pub replicate: Option<String>,
    /// The columns that tell scenarios apart.
    pub by: Vec<String>,
    pub level: f64,
}

/// A column whose distinct values group the rows. The order of the values does not depend on the order of the rows.
struct Factor {
    values: Vec<Value>,
    /// For each row, its index in `values`; empty if there is only one.
    codes: Vec<u32>,
}

impl Factor {
    fn constant(name: &str) -> Self {
        Self { values: vec![name.into()], codes: Vec::new() }
    }

    fn names(labels: &Labels) -> Self {
        Self { values: labels.levels.iter().map(|name| name.as_str().into()).collect(), codes: labels.codes.clone() }
    }

    /// As numbers if all are, so that `1` and `1.0` are one value and 10 comes after 9.
    fn numbers_or_names(labels: &Labels, table: &LoadedTable) -> Self {
        // Beyond 2⁵³ distinct identifiers would merge.
        let exact = |name: &str| table.decimal.parse(name).filter(|x| x.abs() < 9e15 || x.is_infinite());
        let number = |name: &String| if name.is_empty() { Some(f64::NAN) } else { exact(name).map(|x| x + 0.0) };
        let Some(numbers) = labels.levels.iter().map(number).collect::<Option<Vec<f64>>>() else {
            return Self::names(labels);
        };
        let mut sorted = numbers.clone();
        sorted.sort_by(f64::total_cmp);
        sorted.dedup_by_key(|x| x.to_bits());
        let index = |code: &u32| sorted.partition_point(|x| x.total_cmp(&numbers[*code as usize]).is_lt()) as u32;
        let codes = labels.codes.iter().map(index).collect();
        Self { values: sorted.iter().map(|&x| if x.is_nan() { Value::Null } else { x.into() }).collect(), codes }
    }

    /// Two different names, such as `1.1` and `1.10`, that were read as the same number.
    fn merged_names<'a>(&self, labels: &'a Labels) -> Option<(&'a str, &'a str)> {
        let mut first_rows = vec![None; self.values.len()];
        (0..labels.codes.len()).find_map(|row| {
            let first = *first_rows[self.code(row)].get_or_insert(row);
            (labels.codes[first] != labels.codes[row]).then(|| (labels.name(first), labels.name(row)))
        })
    }

    fn code(&self, row: usize) -> usize {
        self.codes.get(row).map_or(0, |&code| code as usize)
    }

    fn value(&self, row: usize) -> &Value {
        &self.values[self.code(row)]
    }
}

fn label_of(value: &Value) -> String {
    match value {
        Value::Text(text) => text.clone(),
        Value::Number(x) => Number(*x).to_string(),
        _ => String::new(),
    }
}

fn row_error(path: &Path, table: &LoadedTable, row: usize, cause: &str) -> Error {
    Error::input(format!("{}, {}: {cause}", path.display(), table.location(row)))
}

fn too_many_groups(path: &Path) -> Error {
    Error::unreadable(path, format!("its rows fall into more than {MAX_GROUPS} groups, which is the limit"))
}

/// A table's columns by their roles. Those of numbers are empty where the table has none.
struct Columns<'a> {
    path: &'a Path,
    table: &'a LoadedTable,
    /// Estimate, standard error, lower, upper and p-value.
    numbers: [&'a [f64]; 5],
    truth: Vec<f64>,
    by: Vec<Factor>,
    method: Factor,
    parameter: Factor,
    replicate: Option<Factor>,
}

impl Columns<'_> {
    fn numbers(&self, row: usize) -> [f64; 5] {
        self.numbers.map(|column| column.get(row).copied().unwrap_or(f64::NAN))
    }

    fn compare_scenarios(&self, a: usize, b: usize) -> Ordering {
        self.by.iter().map(|by| by.code(a)).cmp(self.by.iter().map(|by| by.code(b)))
    }

    /// Rows without replicate numbers are ordered by their values, so that shuffling them changes no sum.
    fn compare(&self, a: usize, b: usize) -> Ordering {
        let group = |row| (self.method.code(row), self.parameter.code(row));
        let values = |row: usize| (self.numbers(row).map(f64::to_bits), self.truth[row].to_bits());
        self.compare_scenarios(a, b).then_with(|| group(a).cmp(&group(b))).then_with(|| match &self.replicate {
            Some(replicate) => replicate.code(a).cmp(&replicate.code(b)),
            None => values(a).cmp(&values(b)),
        })
    }

    fn refuse(&self, row: usize, cause: &str) -> Error {
        row_error(self.path, self.table, row, cause)
    }

    fn series(&self, rows: &[usize]) -> Result<Series> {
        let mut series = Series::new(label_of(self.parameter.value(rows[0])), None, None);
        let mut truths = rows.iter().filter(|&&row| self.numbers[0][row].is_finite()).map(|&row| self.truth[row]);
        let first = truths.next().unwrap_or(self.truth[rows[0]]);
        series.truth = truths.all(|truth| truth == first).then_some(first).filter(|truth| !truth.is_nan());
        for (index, &row) in rows.iter().enumerate() {
            let replicate = 1 + self.replicate.as_ref().map_or(index, |replicate| replicate.code(row)) as u32;
            if series.replicate.last() == Some(&replicate) {
                let first = row.min(rows[index - 1]);
                let second = row.max(rows[index - 1]);
                let advice = "name the columns that tell them apart with --method, --parameter or --by";
                return Err(
                    self.refuse(second, &format!("{} has this replicate too; {advice}", self.table.location(first)))
                );
            }
            let [value, se, lower, upper, p_value] = self.numbers(row);
            let estimate = Estimate::new(value).with_se(se).with_interval(lower, upper).with_p_value(p_value);
            if let Some(flaw) =
                flaw(&estimate).or(self.truth[row].is_infinite().then_some("the true value is infinite"))
            {
                return Err(self.refuse(row, flaw));
            }
            if value.is_finite() {
                series.push(replicate, Status::Ok, &estimate, None, 0.0);
            } else {
                let message = "the estimate is missing or infinite";
                series.push(replicate, Status::NoEstimate, &Estimate::MISSING, Some(message), 0.0);
            }
            if series.truth.is_none() {
                series.row_truth.put(index, self.truth[row]);
            }
        }
        Ok(series)
    }
}

impl Import {
    /// The estimates in the table at `path`, and notes on how it was read.
    pub fn read(&self, path: &Path) -> Result<(InMemory, Vec<String>)> {
        let table = quadrat_table::read(path, &self.wanted()?, &ReadOptions::default())?;
        if table.data.rows() == 0 {
            return Err(Error::input(format!("{} has no rows", path.display())));
        }
        let columns = self.columns(path, &table)?;
        let mut rows: Vec<usize> = (0..table.data.rows()).collect();
        rows.sort_unstable_by(|&a, &b| columns.compare(a, b));

        let mut study = InMemory { record: self.record(path, &columns), ..InMemory::default() };
        let mut groups = 0;
        for (scenario, rows) in rows.chunk_by(|&a, &b| columns.compare_scenarios(a, b).is_eq()).enumerate() {
            let values: Vec<Value> = columns.by.iter().map(|by| by.value(rows[0]).clone()).collect();
            let label: Vec<_> =
                self.by.iter().zip(&values).map(|(by, value)| format!("{by}={}", label_of(value))).collect();
            let label = if label.is_empty() { "default".into() } else { label.join(",") };
            let mut planned = ScenarioRecord { label, values, ..ScenarioRecord::default() };
            for rows in rows.chunk_by(|&a, &b| columns.method.code(a) == columns.method.code(b)) {
                let parameters = rows.chunk_by(|&a, &b| columns.parameter.code(a) == columns.parameter.code(b));
                groups += parameters.clone().count();
                if groups > MAX_GROUPS {
                    return Err(too_many_groups(path));
                }
                let method = columns.method.code(rows[0]);
                let record = CellRecord { window: None, method, data_id: Id::default(), method_id: Id::default() };
                let series = parameters.map(|rows| columns.series(rows)).collect::<Result<_>>()?;
                planned.cells.push(record);
                study.cells.push(Cell::new(scenario, record, series));
            }
            study.record.scenarios.push(planned);
        }
        let merged = self.by.iter().zip(&columns.by).filter_map(|(name, by)| {
            let (first, second) = by.merged_names(table.data.labels(name))?;
            Some(format!("{}: `{first}` and `{second}` in the column `{name}` are read as one number", path.display()))
        });
        Ok((study, table.notes.iter().cloned().chain(merged).collect()))
    }

    fn numeric_columns(&self) -> [Option<&String>; 5] {
        [Some(&self.estimate), self.se.as_ref(), self.lower.as_ref(), self.upper.as_ref(), self.p_value.as_ref()]
    }

    fn wanted(&self) -> Result<Vec<ColumnRequest>> {
        let numbers = self.numeric_columns().into_iter().flatten();
        let mut wanted: Vec<ColumnRequest> =
            numbers.map(|name| ColumnRequest::new(name, ColumnKind::Number).allow_empty()).collect();
        // Among several columns, some may not apply to every method.
        let allows_empty = self.method.len() > 1;
        wanted.extend(
            self.method
                .iter()
                .map(|name| ColumnRequest { allows_empty, ..ColumnRequest::new(name, ColumnKind::Label) }),
        );
        let labels = [&self.parameter, &self.replicate].into_iter().flatten();
        wanted.extend(labels.map(|name| ColumnRequest::new(name, ColumnKind::Label)));
        wanted.extend(self.by.iter().map(|name| ColumnRequest::new(name, ColumnKind::Label).allow_empty()));
        // The truth is often one of the things that vary.
        if let Truth::Column(name) = &self.truth
            && !self.by.contains(name)
        {
            wanted.push(ColumnRequest::new(name, ColumnKind::Number).allow_empty());
        }
        match (0..wanted.len()).find(|&i| wanted[..i].iter().any(|earlier| earlier.name == wanted[i].name)) {
            Some(i) => Err(Error::input(format!("the column `{}` is named twice", wanted[i].name))),
            None => Ok(wanted),
        }
    }

    fn columns<'a>(&self, path: &'a Path, table: &'a LoadedTable) -> Result<Columns<'a>> {
        let data = &table.data;
        let by: Vec<Factor> = self.by.iter().map(|name| Factor::numbers_or_names(data.labels(name), table)).collect();
        let truth = match &self.truth {
            Truth::Unknown => vec![f64::NAN; data.rows()],
            Truth::Number(truth) => vec![*truth; data.rows()],
            Truth::Column(name) => match self.by.iter().position(|by| by == name).map(|index| &by[index]) {
                Some(by) if by.values.iter().any(|value| value.as_text().is_some()) => {
                    return Err(Error::unreadable(path, format!("the true values in `{name}` are not all numbers")));
                }
                Some(by) => (0..data.rows()).map(|row| by.value(row).as_number().unwrap_or(f64::NAN)).collect(),
                None => data.numbers(name).to_vec(),
            },
        };
        let names = |column: &Option<String>, otherwise: &str| {
            column.as_ref().map_or_else(|| Factor::constant(otherwise), |name| Factor::names(data.labels(name)))
        };
        Ok(Columns {
            path,
            table,
            numbers: self.numeric_columns().map(|name| name.map_or(&[][..], |name| data.numbers(name))),
            truth,
            by,
            method: self.methods(path, table)?,
            parameter: names(&self.parameter, &self.estimate),
            replicate: self.replicate.as_ref().map(|name| Factor::numbers_or_names(data.labels(name), table)),
        })
    }

    /// Each row's method: the names in its method columns, joined by slashes.
    fn methods(&self, path: &Path, table: &LoadedTable) -> Result<Factor> {
        let columns: Vec<&Labels> = self.method.iter().map(|name| table.data.labels(name)).collect();
        match columns[..] {
            [] => return Ok(Factor::constant("default")),
            [only] => return Ok(Factor::names(only)),
            _ => {}
        }
        let codes_in = |row: usize| -> Vec<u32> { columns.iter().map(|column| column.codes[row]).collect() };
        let mut first_rows = BTreeMap::new();
        for row in 0..table.data.rows() {
            first_rows.entry(codes_in(row)).or_insert(row);
            if first_rows.len() > MAX_GROUPS {
                return Err(too_many_groups(path));
            }
        }
        let mut values = Vec::new();
        let mut rows_by_label = HashMap::new();
        for &row in first_rows.values() {
            let names = columns.iter().map(|column| column.name(row)).filter(|name| !name.is_empty());
            let label = names.collect::<Vec<_>>().join("/");
            if label.is_empty() {
                return Err(row_error(path, table, row, "every column that names the method is empty"));
            }
            if let Some(other) = rows_by_label.insert(label.clone(), row) {
                let cause = format!("{} has another method that would be called `{label}` too", table.location(other));
                return Err(row_error(path, table, row, &cause));
            }
            values.push(Value::Text(label));
        }
        let combinations: Vec<Vec<u32>> = first_rows.into_keys().collect();
        let code = |row| combinations.binary_search(&codes_in(row)).unwrap_or_default() as u32;
        Ok(Factor { values, codes: (0..table.data.rows()).map(code).collect() })
    }

    /// The record, without its scenarios.
    fn record(&self, path: &Path, columns: &Columns) -> Record {
        let labels = columns.method.values.iter().map(label_of);
        let is_reserved = |name: &String| RESERVED.split(' ').any(|reserved| reserved == name);
        let column = |name: &String| if is_reserved(name) { format!("parameter.{name}") } else { name.clone() };
        Record {
            name: path.file_name().unwrap_or_default().to_string_lossy().into_owned(),
            level: self.level,
            varying: self.by.iter().map(column).collect(),
            reference: labels.clone().find(|label| label != DATA_METHOD).filter(|_| self.replicate.is_some()),
            methods: labels.map(|label| MethodRecord { label, ..MethodRecord::default() }).collect(),
            ..Record::default()
        }
    }
}

/// Says what is impossible about an estimate, if anything is. The measures would not notice it.
pub fn flaw(&Estimate { se, lower, upper, p_value, .. }: &Estimate) -> Option<&'static str> {
    let flaws = [
        (se < 0.0, "the standard error is negative"),
        (lower > upper, "the interval's lower end is above its upper end"),
        // One minus a sum of probabilities can pass an end by rounding.
        ((p_value - 0.5).abs() > 0.5 + 1e-9, "the p-value is not between 0 and 1"),
    ];
    flaws.into_iter().find(|(applies, _)| *applies).map(|(_, flaw)| flaw)
}
