//! The data of the forest models: the position and radius of each living tree at each survey.

use quadrat_core::{ColumnInfo, ColumnKind, Data, Invalid, Labels, Number, RowProblem, Value, Values};
use quadrat_spatial::{Point, Region, duplicate_individuals, points_outside};

use super::laws::POSITIVE;
use crate::immigration_death::{Schedule, times_outside};

pub(crate) const COLUMNS: [ColumnInfo; 5] = [
    ColumnInfo::new("tree", ColumnKind::Label),
    ColumnInfo::new("time", ColumnKind::Time),
    ColumnInfo::new("x", ColumnKind::Number),
    ColumnInfo::new("y", ColumnKind::Number),
    ColumnInfo::new("radius", ColumnKind::Number),
];

/// The most rows that a simulation may be expected to give.
pub(crate) const MAX_ROWS: f64 = 2e7;

/// Where the times of the surveys come from. The data alone do not show a survey that found no tree.
#[derive(Clone, Debug)]
pub(crate) enum SurveyPlan {
    Listed(Vec<f64>),
    Stepped(Schedule),
    FromData,
}

impl SurveyPlan {
    pub fn read(parameters: &Values, window: f64) -> Result<Self, Invalid> {
        // Each of the two models declares only one of these settings, and may not look up the other.
        let is_given = |name| parameters.iter().any(|(key, value)| key == name && *value != Value::Null);
        if is_given("step") {
            return Schedule::read(parameters, window).map(Self::Stepped);
        }
        if is_given("times") { listed_times(parameters, window).map(Self::Listed) } else { Ok(Self::FromData) }
    }

    /// Time 0, and then the later surveys.
    fn times(&self, data: &Data) -> Vec<f64> {
        let given = match self {
            Self::Listed(times) => times,
            Self::Stepped(schedule) => return schedule.times(),
            Self::FromData => data.numbers("time"),
        };
        survey_times_from_zero(given)
    }
}

/// 0 and the distinct positive `times`, in order.
pub(super) fn survey_times_from_zero(times: &[f64]) -> Vec<f64> {
    let mut times: Vec<f64> = [0.0].into_iter().chain(times.iter().copied().filter(|&time| time > 0.0)).collect();
    times.sort_by(f64::total_cmp);
    times.dedup();
    times
}

/// The part of the parameter `times` that lies in `window`.
pub(super) fn listed_times(parameters: &Values, window: f64) -> Result<Vec<f64>, Invalid> {
    let mut times = parameters.numbers("times")?;
    if !times.is_sorted_by(|a, b| a < b) || times.last().is_none_or(|&last| last == 0.0) {
        return Err(Invalid::new("times", "`times` must increase, and end above 0"));
    }
    times.retain(|&time| time <= window);
    if times.last().is_none_or(|&last| last == 0.0) {
        return Err(Invalid::new("windows", format!("the window {} holds none of `times` after 0", Number(window))));
    }
    Ok(times)
}

/// The index of the survey among `times` at `time`, allowing for rounding.
fn survey_at(times: &[f64], time: f64) -> Option<usize> {
    let is_near = |&k: &usize| times.get(k).is_some_and(|other| (other - time).abs() <= 1e-12 * time);
    let above = times.partition_point(|&other| other < time);
    [above, above.saturating_sub(1)].into_iter().find(is_near)
}

/// One tree at one survey.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sighting {
    /// The index of the tree, which is less than [`Surveys::tree_count`].
    pub tree: u32,
    pub position: Point,
    pub radius: f64,
    /// Whether no earlier survey saw it.
    pub is_new: bool,
    /// Its radius at the next survey, if it was seen then.
    pub next_radius: Option<f64>,
}

/// The growth of one tree from one survey to the next.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Increment {
    /// The time between the surveys.
    pub gap: f64,
    /// The radii at the two surveys.
    pub from: f64,
    pub to: f64,
}

/// A data set, by survey. The first survey is at time 0, and is empty unless the data say otherwise.
#[derive(Clone, Debug)]
pub(crate) struct Surveys {
    pub times: Vec<f64>,
    /// The trees that each survey saw.
    pub sightings: Vec<Vec<Sighting>>,
    pub tree_count: usize,
}

impl Surveys {
    /// From data that have passed [`check`].
    pub fn new(data: &Data, plan: &SurveyPlan) -> Self {
        let times = plan.times(data);
        let labels = data.labels("tree");
        let [time, x, y, radius] = ["time", "x", "y", "radius"].map(|name| data.numbers(name));
        let mut sightings: Vec<Vec<Sighting>> = vec![Vec::new(); times.len()];
        let mut end = 0;
        for same_time in time.chunk_by(|a, b| a == b) {
            let rows = end..end + same_time.len();
            end = rows.end;
            let Some(survey) = survey_at(&times, same_time[0]) else { continue };
            sightings[survey].extend(rows.map(|row| Sighting {
                tree: labels.codes[row],
                position: [x[row], y[row]],
                radius: radius[row],
                is_new: true,
                next_radius: None,
            }));
        }
        // For each tree, the survey and the index within it of its latest sighting so far.
        let mut latest: Vec<Option<(usize, usize)>> = vec![None; labels.levels.len()];
        for survey in 0..sightings.len() {
            for index in 0..sightings[survey].len() {
                let Sighting { tree, radius, .. } = sightings[survey][index];
                if let Some((earlier_survey, earlier_index)) = latest[tree as usize].replace((survey, index)) {
                    sightings[earlier_survey][earlier_index].next_radius = Some(radius);
                    sightings[survey][index].is_new = false;
                }
            }
        }
        Self { times, sightings, tree_count: latest.len() }
    }

    pub fn all(&self) -> impl Iterator<Item = &Sighting> {
        self.sightings.iter().flatten()
    }

    /// The time from `survey` to the next.
    pub fn gap(&self, survey: usize) -> f64 {
        self.times[survey + 1] - self.times[survey]
    }

    /// The times between successive surveys.
    pub fn gaps(&self) -> impl Iterator<Item = f64> {
        self.times.windows(2).map(|ends| ends[1] - ends[0])
    }

    /// The growth of each tree that two successive surveys saw.
    pub fn increments(&self) -> impl Iterator<Item = Increment> {
        self.gaps().zip(&self.sightings).flat_map(|(gap, sightings)| {
            sightings.iter().filter_map(move |seen| Some(Increment { gap, from: seen.radius, to: seen.next_radius? }))
        })
    }

    /// The number of trees at each survey.
    pub fn counts(&self) -> Vec<f64> {
        self.sightings.iter().map(|sightings| sightings.len() as f64).collect()
    }
}

/// Builds a data set survey by survey, and numbers the trees as they are first seen.
#[derive(Default)]
pub(crate) struct Recorder {
    /// The number in the data of each of the simulation's ids that has been recorded.
    numbers: Vec<Option<u32>>,
    tree_count: u32,
    tree: Vec<u32>,
    time: Vec<f64>,
    x: Vec<f64>,
    y: Vec<f64>,
    radius: Vec<f64>,
}

impl Recorder {
    pub fn record(&mut self, id: u32, time: f64, [x, y]: Point, radius: f64) {
        self.numbers.resize(self.numbers.len().max(id as usize + 1), None);
        let number = *self.numbers[id as usize].get_or_insert(self.tree_count);
        self.tree_count += u32::from(number == self.tree_count);
        self.tree.push(number);
        self.time.push(time);
        self.x.push(x);
        self.y.push(y);
        self.radius.push(radius);
    }

    pub fn finish(self) -> Data {
        Data::new()
            .with_labels("tree", Labels::numbered(self.tree))
            .with_numbers("time", self.time)
            .with_numbers("x", self.x)
            .with_numbers("y", self.y)
            .with_numbers("radius", self.radius)
    }
}

/// Sorts the rows by time, and then by tree.
pub(crate) fn arrange(data: &Data) -> Data {
    let times = data.numbers("time");
    let trees = &data.labels("tree").codes;
    let mut rows: Vec<usize> = (0..data.rows()).collect();
    rows.sort_by(|&a, &b| times[a].total_cmp(&times[b]).then(trees[a].cmp(&trees[b])));
    data.select(&rows)
}

/// The rows that neither forest model can have produced.
pub(crate) fn check(data: &Data, parameters: &Values, window: f64) -> Vec<RowProblem> {
    let [time, x, y, radius] = ["time", "x", "y", "radius"].map(|name| data.numbers(name));
    let labels = data.labels("tree");
    let mut problems: Vec<_> = times_outside(time, window).collect();
    if let Ok(region) = Region::read(parameters, "region") {
        problems.extend(points_outside(&region, x, y));
    }
    let plan = SurveyPlan::read(parameters, window).unwrap_or(SurveyPlan::FromData);
    let times = plan.times(data);
    // The rates divide by the time since 0, so years of the calendar would make them far too small.
    let is_year = |time: &f64| (1800.0..2200.0).contains(time);
    let are_years_confirmed = match plan {
        SurveyPlan::Listed(_) => true,
        SurveyPlan::Stepped(_) => times.get(1).is_some_and(is_year),
        SurveyPlan::FromData => false,
    };
    if data.rows() > 0 && time.iter().all(is_year) && !are_years_confirmed {
        let fix = "subtract the year in which it began, or confirm them in the parameters";
        problems
            .push(RowProblem::new([], format!("the times look like years, but time is the age of the stand: {fix}")));
    }
    for row in 0..data.rows() {
        if !POSITIVE.contains(radius[row]) {
            let reason =
                format!("the radius {} is not between 1e-30 and 1e30; a dead tree has no row", Number(radius[row]));
            problems.push(RowProblem::new([row], reason));
        }
        if (0.0..=window).contains(&time[row]) && survey_at(&times, time[row]).is_none() {
            problems.push(RowProblem::new(
                [row],
                format!("the parameters give no survey at the time {}", Number(time[row])),
            ));
        }
    }
    let mut rows: Vec<usize> = (0..data.rows()).collect();
    rows.sort_by(|&a, &b| labels.codes[a].cmp(&labels.codes[b]).then(time[a].total_cmp(&time[b])));
    for pair in rows.windows(2).filter(|pair| labels.codes[pair[0]] == labels.codes[pair[1]]) {
        let before = pair[0];
        let after = pair[1];
        let fault = match [before, after].map(|row| survey_at(&times, time[row])) {
            [Some(a), Some(b)] if a == b => format!("has two rows at the time {}", Number(time[before])),
            _ if (x[before], y[before]) != (x[after], y[after]) => "changes its place".to_owned(),
            [Some(a), Some(b)] if b > a + 1 => {
                format!("is missing at the time {}, and seen again later", Number(times[a + 1]))
            }
            _ => continue,
        };
        problems.push(RowProblem::new(pair, format!("the tree `{}` {fault}", labels.name(before))));
    }
    problems.extend(duplicate_individuals(x, y, |row| time[row].to_bits(), |row| labels.codes[row]));
    problems
}
