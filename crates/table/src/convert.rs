//! Turns the wanted cells into numbers, times and names.

use std::collections::HashMap;

use quadrat_core::{ColumnKind, Data, Labels};

use crate::date::{self, DAY, DateReadings};
use crate::header::Header;
use crate::number::{Evidence, to_ascii};
use crate::options::TIME_UNITS;
use crate::raw_value::{RawValue, quoted};
use crate::{ColumnRequest, DateOrder, DecimalMark, LoadedTable, ReadError, Request};

/// The cells that a format's reader found.
pub(crate) struct RawColumns<'a> {
    /// The header's names. If all columns are wanted, these are the names of `columns`.
    names: Vec<String>,
    /// For each wanted column, its cells, if the file has it.
    pub columns: Vec<Option<Vec<RawValue<'a>>>>,
    pub lines: Vec<usize>,
    pub notes: Vec<String>,
    /// The separator of a text file, which hints at the decimal mark.
    pub separator: Option<u8>,
}

/// How a file's dates become times.
#[derive(Clone, Copy)]
struct TimeScale {
    order: DateOrder,
    origin: f64,
    unit: f64,
}

/// The serial numbers that spreadsheets give to the days of 1955 to 2064.
const SERIAL_DATES: std::ops::Range<f64> = 20_090.0..60_268.0;
const YEARS: std::ops::Range<f64> = 1800.0..2200.0;

impl<'a> RawColumns<'a> {
    pub fn new(header: &Header, columns: Vec<Option<Vec<RawValue<'a>>>>, lines: Vec<usize>) -> Self {
        let names = header.named().map(|(_, name)| name.clone()).collect();
        Self { names, columns, lines, notes: Vec::new(), separator: None }
    }

    /// Wants every column: as numbers where all its cells are numbers or missing, and else as names.
    fn infer(&self, request: Request) -> Vec<ColumnRequest> {
        let is_number = |cell: &RawValue| {
            cell.is_missing()
                || [DecimalMark::Point, DecimalMark::Comma].iter().any(|&mark| number(*cell, mark).is_ok())
        };
        let wanted = |(name, cells): (&String, &Option<Vec<RawValue>>)| {
            let wanted_name = request
                .options
                .columns
                .iter()
                .find(|(_, name_in_file)| name_in_file == name)
                .map_or(name, |(wanted_name, _)| wanted_name);
            let kind = if cells.iter().flatten().all(is_number) { ColumnKind::Number } else { ColumnKind::Label };
            ColumnRequest::new(wanted_name, kind).allow_empty()
        };
        self.names.iter().zip(&self.columns).map(wanted).collect()
    }

    pub fn convert(mut self, request: Request) -> Result<LoadedTable, ReadError> {
        let inferred = request.wanted.is_empty().then(|| self.infer(request));
        let request = Request { wanted: inferred.as_deref().unwrap_or(request.wanted), ..request };
        let mut notes = std::mem::take(&mut self.notes);
        let decimal = request.options.decimal.map_or_else(|| self.decimal_mark(request, &mut notes), Ok)?;
        let time_scale = self.time_scale(request, &mut notes)?;
        let mut data = Data::new();
        for (wanted, cells) in request.wanted.iter().zip(self.columns) {
            let Some(cells) = cells else { continue };
            let name = wanted.name.clone();
            let column = RawColumn { wanted, cells: &cells, lines: &self.lines };
            data = match (wanted.kind, time_scale) {
                (ColumnKind::Label, _) => {
                    let labels = column.labels(decimal)?;
                    if !request.options.names_are_checked {
                        notes.extend(lookalikes_note(wanted, &labels));
                    }
                    data.with_labels(name, labels)
                }
                (ColumnKind::Time, Some(time_scale)) => {
                    data.with_numbers(name, column.numbers(|cell| time_scale.time(cell))?)
                }
                (ColumnKind::Year, _) => {
                    let year =
                        |cell: RawValue| readings(cell).map_or_else(|| number(cell, decimal), |date| Ok(date.year()));
                    data.with_numbers(name, column.numbers(year)?)
                }
                _ => {
                    let numbers = column.numbers(|cell| number(cell, decimal))?;
                    if inferred.is_some() {
                        notes.extend(merged_codes_note(&name, &cells, &numbers));
                    }
                    data.with_numbers(name, numbers)
                }
            };
        }
        notes.extend(origin_note(&data, request).filter(|_| time_scale.is_none()));
        Ok(LoadedTable {
            data,
            lines: self.lines,
            line_word: request.line_word,
            notes,
            decimal,
            header: self.names,
            members: Vec::new(),
        })
    }

    /// The cells that are not missing, with their lines, of the columns of some kinds.
    fn filled(&self, request: Request, kinds: &[ColumnKind]) -> impl Iterator<Item = (usize, RawValue<'a>)> {
        let chosen = request.wanted.iter().zip(&self.columns).filter(|(wanted, _)| kinds.contains(&wanted.kind));
        let cells = chosen.flat_map(|(_, cells)| self.lines.iter().copied().zip(cells.iter().flatten().copied()));
        cells.filter(|(_, cell)| !cell.is_missing())
    }

    fn decimal_mark(&self, request: Request, notes: &mut Vec<String>) -> Result<DecimalMark, ReadError> {
        let evidence = |kinds| self.filled(request, kinds).filter_map(|(line, cell)| Some((line, cell.as_text()?)));
        let mark_shown_by = |kinds| {
            evidence(kinds)
                .find_map(|(_, text)| if let Evidence::Shows(mark) = Evidence::of(text) { Some(mark) } else { None })
        };
        let numeric = &[ColumnKind::Number, ColumnKind::Time, ColumnKind::Year][..];
        let first_ambiguous = |mark: DecimalMark| {
            evidence(numeric)
                .find(|(_, text)| text.contains(mark.symbol()) && Evidence::of(text) == Evidence::Ambiguous(mark))
        };
        let word = request.line_word;
        if let Some(mark) = mark_shown_by(numeric) {
            if let Some((line, text)) = first_ambiguous(mark.other()) {
                let plain = mark.plain(text).unwrap_or_default();
                notes.push(format!(
                    "{} on {word} {line} is read as {plain}, as the decimal mark is `{}`",
                    quoted(text),
                    mark.symbol()
                ));
            }
            return Ok(mark);
        }
        let advice = request.advice("`decimal: point` or `decimal: comma`", "write numbers as in 1234.5");
        match (first_ambiguous(DecimalMark::Point), first_ambiguous(DecimalMark::Comma)) {
            // Columns of names are the weakest evidence, as a plot may be called `1,5` in any file.
            (None, None) => Ok(mark_shown_by(&[ColumnKind::Label]).unwrap_or_default()),
            (Some(_), None) if self.separator != Some(b';') => Ok(DecimalMark::Point),
            (Some((line, text)), None) | (None, Some((line, text))) if self.separator == Some(b';') => {
                notes.push(format!(
                    "{} on {word} {line} is read as a decimal fraction; if it is not one, {advice}",
                    quoted(text)
                ));
                Ok(if let Evidence::Ambiguous(mark) = Evidence::of(text) { mark } else { DecimalMark::Point })
            }
            (_, Some((line, text))) | (Some((line, text)), _) => Err(ReadError::at_line(
                line,
                format!("{} may have a decimal mark or grouped thousands; {advice}", quoted(text)),
            )),
        }
    }

    /// `None` if the times are numbers. The first time decides, and all others must be of its kind.
    fn time_scale(&self, request: Request, notes: &mut Vec<String>) -> Result<Option<TimeScale>, ReadError> {
        let options = request.options;
        let times = || self.filled(request, &[ColumnKind::Time]);
        let Some((line, first)) = times().next() else { return Ok(None) };
        // A majority decides whether times are dates like `20240131`, so that one typo does not make them all numbers.
        let are_compact = || {
            times().all(|(_, cell)| eight_digits(cell).is_some())
                && 2 * times().filter(|(_, cell)| compact_date(*cell).is_some()).count() > times().count()
        };
        if readings(first).is_none() && !are_compact() {
            if options.time_origin.is_some() || options.time_unit.is_some() {
                let message = format!("`time_origin` and `time_unit` are for dates, but {} is none", first.quoted());
                return Err(ReadError::at_line(line, message));
            }
            return Ok(None);
        }
        let dates = || times().filter_map(|(line, cell)| Some((line, cell, date_of(cell)?)));
        let shown_order = || {
            dates().find_map(|(.., date)| match (date.day_first, date.month_first) {
                (_, None) => Some(DateOrder::DayFirst),
                (None, _) => Some(DateOrder::MonthFirst),
                _ => None,
            })
        };
        let order = match options.date_order.or_else(shown_order) {
            Some(order) => order,
            None => match dates().find(|(.., date)| date.unambiguous().is_none()) {
                Some((line, cell, _)) => {
                    let fix = request.advice("`date_order` to `day-first` or `month-first`", "write 2024-01-31");
                    return Err(ReadError::at_line(
                        line,
                        format!("{} may have the day or the month first; {fix}", cell.quoted()),
                    ));
                }
                None => DateOrder::DayFirst,
            },
        };
        let earliest = || dates().filter_map(|(.., date)| date.in_order(order)).reduce(f64::min).unwrap_or_default();
        let origin = options.time_origin.unwrap_or_else(earliest);
        let unit = options.time_unit.unwrap_or(DAY);
        if options.time_origin.is_none() || options.time_unit.is_none() {
            let units = TIME_UNITS.iter().find(|(_, seconds)| *seconds == unit).map_or("units", |(name, _)| name);
            let since = date::format(origin);
            let advice = request.advice("`time_origin` and `time_unit`", "give the times as numbers");
            notes.push(format!("dates are read as {units} since {since}; to choose, {advice}"));
        }
        Ok(Some(TimeScale { order, origin, unit }))
    }
}

impl TimeScale {
    fn time(self, cell: RawValue) -> Result<f64, &'static str> {
        let date = date_of(cell).ok_or("is not a date, as the other times are")?;
        let seconds =
            date.in_order(self.order).ok_or("has the day and the month in another order than the other dates")?;
        Ok((seconds - self.origin) / self.unit)
    }
}

fn readings(cell: RawValue) -> Option<DateReadings> {
    match cell {
        RawValue::Date(seconds) => Some(DateReadings { day_first: Some(seconds), month_first: Some(seconds) }),
        _ => DateReadings::of(cell.as_text()?),
    }
}

fn eight_digits(cell: RawValue) -> Option<i64> {
    number(cell, DecimalMark::Point).ok().filter(|x| x.fract() == 0.0 && (1800e4..2200e4).contains(x)).map(|x| x as i64)
}

/// A date such as `20240131`.
fn compact_date(cell: RawValue) -> Option<DateReadings> {
    let x = eight_digits(cell)?;
    readings(RawValue::Date(date::midnight(x / 10_000, x / 100 % 100, x % 100)?))
}

fn date_of(cell: RawValue) -> Option<DateReadings> {
    readings(cell).or_else(|| compact_date(cell))
}

/// A column that is only guessed to hold numbers may hold codes, such as the plots 1.1 and 1.10, which would merge.
fn merged_codes_note(name: &str, cells: &[RawValue], numbers: &[f64]) -> Option<String> {
    // A column with more distinct values than this holds measurements.
    const MAX_CODES: usize = 100_000;
    let mut spellings = HashMap::new();
    for (cell, number) in cells.iter().zip(numbers).filter(|(_, number)| number.is_finite()) {
        let text = cell.as_text()?;
        let first = *spellings.entry(number.to_bits()).or_insert(text);
        if first != text {
            return Some(format!(
                "the column `{name}` is read as numbers, so `{first}` and `{text}` are the same. If they are different \
                 codes, put a letter before each"
            ));
        }
        if spellings.len() > MAX_CODES {
            break;
        }
    }
    None
}

fn number(cell: RawValue, decimal: DecimalMark) -> Result<f64, &'static str> {
    let cause = |text| match decimal.other().parse(text) {
        Some(_) if decimal == DecimalMark::Point => "has a decimal comma, but the file's decimal mark is a point",
        Some(_) => "has a decimal point, but the file's decimal mark is a comma",
        None if readings(cell).is_some() => "is a date, not a number",
        None => "is not a number",
    };
    match cell {
        RawValue::Number(x) => Ok(x),
        RawValue::Formatted(text) => text.parse().map_err(|_| "is not a number"),
        RawValue::Date(_) => Err("is a date, not a number"),
        RawValue::Text(text) | RawValue::Quoted(text) => decimal.parse(text).ok_or_else(|| cause(text)),
    }
}

/// pandas writes the tree `12` as `12.0`. Such names are sorted as numbers, so that sums keep their order.
fn in_numeric_order(labels: Labels, decimal: DecimalMark) -> Labels {
    let whole = |name: &String| decimal.parse(name).filter(|x| *x >= 0.0 && x.fract() == 0.0);
    let Some(numbers) = labels.levels.iter().map(whole).collect::<Option<Vec<f64>>>() else { return labels };
    let mut order: Vec<usize> = (0..numbers.len()).collect();
    order.sort_by(|&a, &b| numbers[a].total_cmp(&numbers[b]));
    let mut codes = vec![0; order.len()];
    (0..).zip(&order).for_each(|(code, &level)| codes[level] = code);
    let levels = order.iter().map(|&level| labels.levels[level].clone()).collect();
    Labels::new(levels, labels.codes.iter().map(|&code| codes[code as usize]).collect())
}

/// Notes two names such as `North` and `north`, which are more often a typo than two plots.
fn lookalikes_note(wanted: &ColumnRequest, labels: &Labels) -> Option<String> {
    let fold = |name: &str| name.to_lowercase().replace(char::is_whitespace, "");
    let fold_further = |name: &str| fold(name).trim_end_matches('.').chars().map(to_ascii).collect::<String>();
    let mut seen = HashMap::new();
    let (first, second) = labels.levels.iter().find_map(|name| Some((seen.insert(fold_further(name), name)?, name)))?;
    let likeness = if fold(first) == fold(second) { "differ only in case or spacing" } else { "look alike" };
    let pair = format!("{} and {}", quoted(first), quoted(second));
    Some(format!("{pair} in the column {} {likeness}, and are kept apart", quoted(&wanted.name)))
}

/// Notes times that seem to count from another origin than 0, which would give the models wrong rates.
fn origin_note(data: &Data, request: Request) -> Option<String> {
    let columns =
        request.wanted.iter().filter(|wanted| wanted.kind == ColumnKind::Time && data.column(&wanted.name).is_some());
    let times = columns.flat_map(|wanted| data.numbers(&wanted.name)).copied().filter(|time| !time.is_nan());
    let earliest = times.clone().reduce(f64::min)?;
    let latest = times.reduce(f64::max)?;
    let lookalike = if SERIAL_DATES.contains(&earliest) && SERIAL_DATES.contains(&latest) {
        "a spreadsheet's dates; if they are, format them as dates"
    } else if YEARS.contains(&earliest) && YEARS.contains(&latest) {
        "years; if they are, subtract the year in which observation began"
    } else if [100.0, 1e4].iter().any(|unit| YEARS.contains(&(earliest / unit)) && YEARS.contains(&(latest / unit))) {
        "months or dates without dashes; if they are, write them as in 2024-01-31"
    } else if latest >= 1e9 {
        "time stamps or durations in a clock's ticks; if they are, count them from the start, in a longer unit"
    } else {
        return None;
    };
    Some(format!("the times are read as numbers counted from 0, but look like {lookalike}"))
}

/// One wanted column of a file.
struct RawColumn<'a> {
    wanted: &'a ColumnRequest,
    cells: &'a [RawValue<'a>],
    lines: &'a [usize],
}

impl RawColumn<'_> {
    fn numbers(&self, parse: impl Fn(RawValue) -> Result<f64, &'static str>) -> Result<Vec<f64>, ReadError> {
        let mut numbers = Vec::with_capacity(self.cells.len());
        for (row, &cell) in self.cells.iter().enumerate() {
            numbers.push(match parse(cell) {
                Ok(x) if !x.is_nan() => x,
                Err(cause) if !cell.is_missing() => return Err(self.error_at(row, cause)),
                _ if self.wanted.allows_empty => f64::NAN,
                _ => return Err(self.error_at(row, "stands for a missing value, which this column cannot have")),
            });
        }
        Ok(numbers)
    }

    fn labels(&self, decimal: DecimalMark) -> Result<Labels, ReadError> {
        let mut names = Vec::with_capacity(self.cells.len());
        for (row, &cell) in self.cells.iter().enumerate() {
            // R quotes names, and leaves its `NA` bare.
            let is_missing = cell.is_empty() || matches!(cell, RawValue::Text("NA" | "#N/A"));
            if is_missing && !self.wanted.allows_empty {
                return Err(self.error_at(row, "stands for a missing value; if it is a name, put it in quotes"));
            }
            names.push(if is_missing { "".into() } else { cell.name(decimal) });
        }
        Ok(in_numeric_order(Labels::from_names(names.iter().map(AsRef::as_ref)), decimal))
    }

    fn error_at(&self, row: usize, cause: &str) -> ReadError {
        let cell = self.cells[row];
        let column = quoted(&self.wanted.name);
        let message = if cell.is_empty() {
            format!("the column {column} is empty here, and needs a value in every row")
        } else {
            format!("{} in the column {column} {cause}", cell.quoted())
        };
        ReadError::at_line(self.lines[row], message)
    }
}
