//! Rows crossed with the grid, less the exclusions.

mod exclusions;
mod row_spelling;

use std::collections::HashSet;
use std::sync::Arc;

use quadrat_core::{Value, Values};

use self::exclusions::is_excluded;
use self::row_spelling::{fractions_in_rows, has_float_windows, spelling_at_point, spelling_of_row};
use crate::grid::{Axis, MAX_SCENARIOS};
use crate::load::Reader;
use crate::methods::Setup;
use crate::problems::Span;
use crate::settings::{Assignment, map_entries, report_missing};
use crate::spelling::Spelling;
use crate::yaml::{Entry, Node};
use crate::{FittedValues, Method, ModelSpec};

/// Scenarios × windows × methods.
pub const MAX_CELLS: usize = 10_000_000;
pub const MAX_WINDOWS: usize = 1000;
/// A manifest that is refused anyway is searched for further problems only if it has at most this many scenarios.
const MAX_SCENARIOS_WHEN_REFUSED: usize = 10_000;

/// One setting of the model's parameters.
#[derive(Clone, Debug)]
pub struct Scenario {
    pub label: String,
    /// In rising order. Empty for a script model without windows, and for observed data that give their own.
    pub windows: Vec<f64>,
    /// The first round's, where there are rounds.
    pub replicates: u32,
    /// With defaults filled in, and tables by their paths.
    pub(crate) values: Values,
    pub(crate) setups: Arc<[Setup]>,
    /// How the manifest wrote `values` and `windows`, which only scripts can see.
    pub(crate) spelling: Arc<Spelling>,
    pub(crate) has_float_windows: bool,
    /// Its index in the manifest's `scenarios`.
    pub(crate) row: usize,
}

/// Where the manifest gives the parameter at `path` to the scenarios of a row.
pub(crate) fn locate(root: &Node, row: usize, path: &str) -> Option<Span> {
    let row = root.get("scenarios").and_then(|rows| rows.items().get(row));
    if path == "windows" {
        return row.into_iter().chain([root]).find_map(|node| node.locate("windows"));
    }
    let sections = [root.get("grid"), row.and_then(|row| row.get("parameters")), root.get("parameters")];
    let found = sections.into_iter().flatten().find_map(|node| node.locate(path));
    found.or(row.and_then(|row| row.locate("name"))).or(root.locate("parameters")).or(root.locate("model"))
}

impl Reader {
    /// The scenarios, and the paths of the parameters that vary between them.
    pub(crate) fn scenarios(
        &mut self,
        root: &Node,
        model: &ModelSpec,
        methods: &[Method],
    ) -> (Vec<Scenario>, Vec<String>) {
        let settings = model.settings();
        let fixed = settings.read(root.get("parameters"), "parameter", &mut self.problems);
        let fitted = self.fitted.as_ref().map(FittedValues::assignments).unwrap_or_default();
        for given in &fitted {
            let estimate = Node::plain(&given.value.label(), root.locate("data").unwrap_or_default());
            settings.check(
                &Entry { key: given.path.clone(), key_span: estimate.span, value: estimate },
                "parameter",
                &mut self.problems,
            );
        }
        let listed = root.get("scenarios").map_or(&[][..], Node::items);
        let rows: Vec<Option<&Node>> = if listed.is_empty() { vec![None] } else { listed.iter().map(Some).collect() };
        let windows = root.get("windows").map(|node| self.windows(node, model));
        let max_windows =
            listed.iter().filter_map(|row| row.get("windows")).map(|node| self.windows(node, model).len());
        let max_windows = max_windows.chain(windows.as_ref().map(Vec::len)).max().unwrap_or(1);
        let Some(grid) = self.grid(root, model, rows.len(), max_windows * methods.len().max(1)) else {
            return Default::default();
        };
        let mut exclusions = self.exclusions(root, model);
        let mut varying: Vec<String> = grid.iter().map(|(path, _)| path.clone()).collect();
        let mut scenarios = Vec::new();
        let mut names = HashSet::new();
        let fractions = fractions_in_rows(listed);
        for (row_index, row) in rows.into_iter().enumerate() {
            let problems_before = self.problems.count();
            let locate = |path: &str| locate(root, row_index, path);
            let name = row.and_then(|row| row.get("name")).and_then(|name| Some((name.text()?, name.span)));
            if let Some((name, span)) = name {
                self.check_label(name, span, "a scenario's name");
                if !names.insert(name.to_owned()) {
                    self.problems.add(span, format!("two scenarios are named `{name}`"));
                }
            }
            let own = row.and_then(|row| row.get("parameters"));
            let changes = settings.read(own, "parameter", &mut self.problems);
            let name = name
                .map(|(name, _)| name.to_owned())
                .or_else(|| row.map(|_| row_name(row_index, &changes, &mut names)));
            for Assignment { path, .. } in &changes {
                if grid.iter().any(|(axis, _)| is_within(path, axis)) {
                    self.problems.add(
                        own.and_then(|own| own.locate(path)),
                        format!("`{path}` is in the grid, so a row cannot set it"),
                    );
                } else if !varying.contains(path) {
                    varying.push(path.clone());
                }
            }
            let row_windows = row
                .and_then(|row| row.get("windows"))
                .map(|node| self.windows(node, model))
                .or_else(|| windows.clone());
            let replicates =
                row.and_then(|row| row.get("replicates")?.value().as_number()).map_or(0, |count| count as u32);
            let setups: Arc<[Setup]> = self.setups(row, methods, model).into();
            let row_spelling = Arc::new(spelling_of_row(root, row, model, fractions.clone()));
            let has_float_windows = has_float_windows(root, row);
            for point in 0..grid.iter().map(|(_, values)| values.len().max(1)).product() {
                if self.problems.is_full() {
                    return Default::default();
                }
                let point = grid_point(&grid, point);
                let mut values = Values::new();
                for Assignment { path, value } in fixed.iter().chain(&changes).chain(&point).chain(&fitted) {
                    if !settings.assign(&mut values, path, value) && !self.problems.explains(path) {
                        self.problems
                            .add(locate(path), format!("there is no item `{path}`"))
                            .help("give the list first; its items count from 1");
                        self.problems.refuse(path);
                    }
                }
                // A path into one alternative, such as a law of lifetimes, replaces any other.
                let is_lost = |given: &&Assignment| !has_keys(values.get(&given.path), &given.value);
                if let Some(Assignment { path, .. }) = changes.iter().chain(&point).find(is_lost)
                    && !self.problems.explains(path)
                {
                    let message = format!("`{path}` is overwritten by a path that chooses another alternative");
                    self.problems.add(locate(path), message).help("give each alternative its own rows in `scenarios`");
                    self.problems.refuse(path);
                }
                let mut missing = Vec::new();
                let mut values = settings.complete(values, &mut missing);
                if let Some(FittedValues { idle, .. }) = &self.fitted {
                    idle.iter().for_each(|path| values.remove(path));
                    // The data may stand in for a parameter of the design; the simulator says if it needs one.
                    let starts_as_observed = model.info().is_some_and(|info| info.starts_as_observed);
                    missing.retain(|path| !starts_as_observed && !idle.contains(path));
                }
                if is_excluded(&mut exclusions, name.as_deref(), &values, model) {
                    continue;
                }
                if self.simulates {
                    report_missing(&missing, locate, "parameter", &mut self.problems);
                }
                self.read_named_files(settings, &values, locate);
                let windows = row_windows.iter().flatten().map(|(window, _)| *window).collect();
                let label = label(name.as_deref(), &point);
                let spelling = spelling_at_point(root, &row_spelling, &point);
                let setups = setups.clone();
                scenarios.push(Scenario {
                    label,
                    windows,
                    replicates,
                    values,
                    setups,
                    spelling,
                    has_float_windows,
                    row: row_index,
                });
            }
            if let Some(line) = self.design_rows.get(row_index) {
                self.problems.add_place(problems_before, line);
            }
        }
        self.check_exclusions(root, &exclusions, &scenarios);
        let differs = |path: &String| {
            scenarios.iter().any(|other: &Scenario| other.values.get(path) != scenarios[0].values.get(path))
        };
        varying.retain(|path| grid.iter().any(|(axis, _)| axis == path) || differs(path));
        (scenarios, varying)
    }

    /// The axes with their values; none if they would pass a limit, or if building them would be a waste.
    fn grid(
        &mut self,
        root: &Node,
        model: &ModelSpec,
        rows: usize,
        cells_each: usize,
    ) -> Option<Vec<(String, Vec<Value>)>> {
        let mut axes = Vec::new();
        for entry in root.get("grid").map_or(&[][..], |node| map_entries(node, "grid", &mut self.problems)) {
            let kind = model.settings().kind(entry, "parameter", &mut self.problems);
            axes.extend(
                kind.and_then(|kind| Some((entry, kind, Axis::read(&entry.value, &entry.key, &mut self.problems)?))),
            );
        }
        for (inner, ..) in &axes {
            let mut others = axes.iter().map(|(outer, ..)| &outer.key).filter(|outer| **outer != inner.key);
            if let Some(outer) = others.find(|outer| is_within(&inner.key, outer)) {
                let message = format!("`{}` lies inside `{outer}`, which the grid varies as a whole", inner.key);
                self.problems.add(inner.key_span, message);
                self.problems.refuse(&inner.key);
            }
        }
        let count = axes.iter().fold(rows as f64, |count, (_, _, axis)| count * axis.count() as f64);
        let cells = count * cells_each as f64;
        let excess = if count > MAX_SCENARIOS as f64 {
            format!("the study has {} scenarios; the limit is {MAX_SCENARIOS}", quadrat_core::Number(count))
        } else if cells > MAX_CELLS as f64 {
            format!("the study has {cells} cells (scenarios × windows × methods); the limit is {MAX_CELLS}")
        } else if self.problems.count() > 0 && count > MAX_SCENARIOS_WHEN_REFUSED as f64 {
            return None;
        } else {
            let mut values = |axis: &Axis, kind, path| {
                axis.values(kind, path, &mut self.problems).into_iter().map(|(value, _)| value).collect()
            };
            return Some(
                axes.iter().map(|(entry, kind, axis)| (entry.key.clone(), values(axis, kind, &entry.key))).collect(),
            );
        };
        self.problems
            .add(root.locate("grid").or(root.locate("scenarios")), excess)
            .help("split it into several manifests");
        None
    }

    /// In rising order, each with its index.
    pub(crate) fn windows(&mut self, node: &Node, model: &ModelSpec) -> Vec<(f64, Span)> {
        let Some(axis) = Axis::read(node, "windows", &mut self.problems) else { return Vec::new() };
        if axis.count() > MAX_WINDOWS {
            self.problems.add(node.span, format!("there are {} windows; the limit is {MAX_WINDOWS}", axis.count()));
            return Vec::new();
        }
        let values = axis.values(&model.window_kind(), "windows", &mut self.problems);
        let mut windows: Vec<_> =
            values.into_iter().filter_map(|(value, span)| Some((value.as_number()?, span))).collect();
        windows.sort_by(|a, b| a.0.total_cmp(&b.0));
        windows
    }
}

/// The values at one point of the grid. The last axis turns fastest.
fn grid_point(grid: &[(String, Vec<Value>)], mut point: usize) -> Vec<Assignment> {
    let mut values = Vec::new();
    for (path, axis) in grid.iter().rev().filter(|(_, axis)| !axis.is_empty()) {
        values.push(Assignment { path: path.clone(), value: axis[point % axis.len()].clone() });
        point /= axis.len();
    }
    values.reverse();
    values
}

/// Whether the dotted `path` is `outer`, or leads into it.
fn is_within(path: &str, outer: &str) -> bool {
    path.strip_prefix(outer).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
}

/// Whether `now` still has a value wherever `given` has one.
fn has_keys(now: Option<&Value>, given: &Value) -> bool {
    match (given, now) {
        (Value::Null, _) => true,
        (Value::Map(given), Some(Value::Map(now))) => given.iter().all(|(key, given)| has_keys(now.get(key), given)),
        (Value::List(given), Some(Value::List(now))) => {
            (0..).zip(given).all(|(item, given): (usize, _)| has_keys(now.get(item), given))
        }
        _ => now.is_some(),
    }
}

/// The name of a row that has none: its parameters, as in a grid's label, and its number if they do not tell it apart.
fn row_name(index: usize, parameters: &[Assignment], taken: &mut HashSet<String>) -> String {
    let number = format!("row={}", index + 1);
    let name = match label(None, parameters) {
        _ if parameters.is_empty() => number,
        name if taken.contains(&name) => format!("{name},{number}"),
        name => name,
    };
    taken.insert(name.clone());
    name
}

fn label(name: Option<&str>, point: &[Assignment]) -> String {
    let values: Vec<_> = point.iter().map(|given| format!("{}={}", given.path, given.value.label())).collect();
    match (name, values.join(",")) {
        (None, values) if values.is_empty() => "default".to_owned(),
        (None, values) => values,
        (Some(name), values) if values.is_empty() => name.to_owned(),
        (Some(name), values) => format!("{name}/{values}"),
    }
}
