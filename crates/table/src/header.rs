//! Finds the wanted columns among a header's names.

use std::collections::HashSet;

use crate::raw_value::{quoted, quoted_list, trim};
use crate::{ColumnRequest, ReadError, Request};

const NO_HEADER: &str = "has no header; put the columns' names above the numbers";

/// The names of one row, taken for a header.
pub(crate) struct Header {
    pub names: Vec<String>,
    /// For each wanted column, the indices of the names that match it best.
    matches: Vec<Vec<usize>>,
}

impl Header {
    pub fn new(names: Vec<String>, request: Request) -> Self {
        if request.wanted.is_empty() {
            let is_name = |index: &usize| !names[*index].is_empty() && !is_number(&names[*index]);
            return Self { matches: (0..names.len()).filter(is_name).map(|index| vec![index]).collect(), names };
        }
        let spellings: Vec<_> = names.iter().map(|name| spellings(name)).collect();
        let best_matches = |wanted| {
            let [exact, folded, _] = self::spellings(sought(wanted, request));
            let indices = |(strictness, sought): (usize, &String)| -> Vec<usize> {
                (0..names.len())
                    .filter(|&index| !sought.is_empty() && spellings[index][strictness] == *sought)
                    .collect()
            };
            [&exact, &folded, &folded].into_iter().enumerate().map(indices).find(|found| !found.is_empty())
        };
        let matches = request.wanted.iter().map(|wanted| best_matches(wanted).unwrap_or_default()).collect();
        Self { names, matches }
    }

    /// How many wanted columns it has. If all are wanted, at most 2: more names do not make a row more like a header.
    pub fn count_found(&self, request: Request) -> usize {
        let count = self.matches.iter().filter(|indices| !indices.is_empty()).count();
        if request.wanted.is_empty() { count.min(2) } else { count }
    }

    /// Whether it has every column that it must have.
    pub fn is_complete(&self, request: Request) -> bool {
        match request.wanted {
            [] => self.count_found(request) > 1 && !self.names.iter().any(|name| is_number(name)),
            _ => self.count_found(request) > 0 && self.absent(request).is_empty(),
        }
    }

    fn absent<'a>(&self, request: Request<'a>) -> Vec<&'a ColumnRequest> {
        let is_required = |wanted: &ColumnRequest| !wanted.optional || mapped(wanted, request).is_some();
        let pairs = request.wanted.iter().zip(&self.matches);
        pairs.filter(|(wanted, indices)| indices.is_empty() && is_required(wanted)).map(|(wanted, _)| wanted).collect()
    }

    /// The index of each wanted column that is there.
    pub fn column_indices(&self, request: Request) -> Result<Vec<Option<usize>>, String> {
        if request.wanted.is_empty() {
            return self.all_column_indices();
        }
        let absent = self.absent(request);
        if !absent.is_empty() {
            return Err(self.describe_absent(&absent, request));
        }
        let only = |(wanted, indices): (&ColumnRequest, &Vec<usize>)| match indices[..] {
            [first, second, ..] => Err(format!(
                "columns {} ({}) and {} ({}) could both be {}; rename one",
                first + 1,
                quoted(&self.names[first]),
                second + 1,
                quoted(&self.names[second]),
                quoted(&wanted.name),
            )),
            _ => Ok(indices.first().copied()),
        };
        let indices: Vec<_> = request.wanted.iter().zip(&self.matches).map(only).collect::<Result<_, _>>()?;
        for (second, index) in indices.iter().enumerate().filter_map(|(wanted, index)| Some((wanted, (*index)?))) {
            if let Some(first) = indices[..second].iter().position(|earlier| *earlier == Some(index)) {
                let [first, second] = [first, second].map(|wanted| quoted(&request.wanted[wanted].name));
                return Err(format!(
                    "the column {} would be read as both {first} and {second}",
                    quoted(&self.names[index])
                ));
            }
        }
        Ok(indices)
    }

    /// The indices of all columns that have a name.
    fn all_column_indices(&self) -> Result<Vec<Option<usize>>, String> {
        if self.matches.is_empty() {
            return Err(format!("the table {NO_HEADER}"));
        }
        let mut seen = HashSet::new();
        match self.named().find(|(_, name)| !seen.insert(*name)) {
            Some((_, name)) => Err(format!("two columns are named {}; rename one", quoted(name))),
            None => Ok(self.named().map(|(index, _)| Some(index)).collect()),
        }
    }

    pub fn named(&self) -> impl Iterator<Item = (usize, &String)> {
        self.names.iter().enumerate().filter(|(_, name)| !name.is_empty())
    }

    fn describe_absent(&self, absent: &[&ColumnRequest], request: Request) -> String {
        let names: Vec<&str> = absent.iter().map(|wanted| sought(wanted, request)).collect();
        let plural = if names.len() > 1 { "s" } else { "" };
        let start = format!("the table lacks the column{plural} {}", quoted_list(&names));
        let present: Vec<&String> = self.named().map(|(_, name)| name).collect();
        if present.iter().all(|name| is_number(name)) {
            return format!("{start}: it {NO_HEADER}");
        }
        let is_free = |index: &usize| !self.matches.iter().any(|indices| indices.contains(index));
        let likeness = |name: &&String| strsim::jaro_winkler(&fold(name), &fold(names[0]));
        let free = (0..self.names.len()).filter(is_free).map(|index| &self.names[index]);
        let nearest = free.filter(|name| likeness(name) > 0.7).max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
        let hint = nearest.map(|name| format!(" (is {} meant?)", quoted(name))).unwrap_or_default();
        let example = format!("`columns: {{{}: NAME}}`", absent[0].name);
        let advice = request.advice(&example, "rename it");
        format!("{start}; its header has {}{hint}. If it has another name, {advice}", quoted_list(&present))
    }
}

/// Refuses a mapping of a column that nobody wants: it is a typo, and would otherwise be ignored.
pub(crate) fn check_mapping(request: Request) -> Result<(), ReadError> {
    let wanted: Vec<&str> = request.wanted.iter().map(|wanted| wanted.name.as_str()).collect();
    match request
        .options
        .columns
        .iter()
        .find(|(wanted_name, _)| !wanted.is_empty() && !wanted.contains(&wanted_name.as_str()))
    {
        Some((wanted_name, _)) => Err(ReadError::of_file(format!(
            "`columns` maps {}, but its keys must be among the columns that are read: {}",
            quoted(wanted_name),
            quoted_list(&wanted)
        ))),
        None => Ok(()),
    }
}

fn is_number(name: &str) -> bool {
    name.replace(',', ".").parse::<f64>().is_ok_and(f64::is_finite)
}

/// The file's name for a wanted column, if the options give one.
fn mapped<'a>(wanted: &ColumnRequest, request: Request<'a>) -> Option<&'a str> {
    request
        .options
        .columns
        .iter()
        .find(|(wanted_name, _)| *wanted_name == wanted.name)
        .map(|(_, name_in_file)| name_in_file.as_str())
}

/// The name to look for in the header.
fn sought<'a>(wanted: &'a ColumnRequest, request: Request<'a>) -> &'a str {
    mapped(wanted, request).unwrap_or(&wanted.name)
}

/// A name as it stands, folded, and folded without a unit in brackets: `X (m)`, `x_(m)`, `x`.
pub(crate) fn spellings(name: &str) -> [String; 3] {
    let without_unit =
        name.split_once(['(', '[']).filter(|_| name.ends_with([')', ']'])).map_or(name, |(before, _)| before);
    [name.to_owned(), fold(name), fold(without_unit)]
}

/// A name in lower case, with `_` between its words. NumPy puts `#` before a header, and R turns spaces into dots.
fn fold(name: &str) -> String {
    let letters = trim(name.trim_start_matches('#')).chars().take(256).flat_map(char::to_lowercase);
    letters.map(|c| if c.is_whitespace() || c == '.' || c == '-' { '_' } else { c }).collect()
}
