//! The covariate f, and the thinning that it drives: Shimatani's (9) and (10).

use std::f64::consts::TAU;

use quadrat_core::{Data, Invalid, Kind, Range, Setting, Values};
use quadrat_numeric::kernel::{exp, vectorized};
use quadrat_numeric::math::square;
use quadrat_spatial::{Point, Raster, Rectangle, Region};

use crate::point_pattern::diagnostics::rows_of_cells;
use crate::point_pattern::distances::LENGTH;
use crate::point_pattern::pattern::extremes;
use crate::point_pattern::window::longer_side;

const RASTER: &str = "covariate.raster";
const MAX_BUMPS: usize = 100;
/// The most cells along a side of the lattice on which bumps are integrated.
const MAX_CELLS_PER_SIDE: f64 = 2048.0;

/// A region cut into small cells, in each of which a covariate is taken as constant.
pub struct Partition {
    /// The covariate in each cell.
    pub values: Vec<f64>,
    /// The area of each cell within the region.
    pub areas: Vec<f64>,
}

pub enum Covariate {
    Bumps { centres: Vec<Point>, sd: f64, height: f64 },
    Raster(Raster),
}

impl Covariate {
    pub fn kind() -> Kind {
        let scale = Kind::Choice(vec!["unit", "peak", "density"]);
        let bumps = vec![
            Setting::new(
                "centres",
                Kind::list(Kind::list(Kind::Number(Range::between(-1e30, 1e30)))),
                "their centres [x, y]",
            ),
            Setting::number("sd", LENGTH, "their standard deviation"),
            Setting::new("scale", scale, "what is 1: each bump's height, the sum's peak, or each bump's volume")
                .default("unit"),
        ];
        Kind::OneOf(vec![
            Setting::new("bumps", Kind::Record(bumps), "a sum of Gaussian bumps"),
            Setting::new("raster", Raster::kind(), "numbers on a grid of cells"),
        ])
    }

    fn read(parameters: &Values) -> Result<Option<Self>, Invalid> {
        if parameters.get("covariate").is_none() {
            return match ["slope", "intercept"].into_iter().find(|name| parameters.get(name).is_some()) {
                Some(name) => Err(Invalid::new(name, format!("`{name}` needs a `covariate`"))),
                None => Ok(None),
            };
        }
        if parameters.variant("covariate")? == "raster" {
            if let [first, ..] = &Raster::levels(parameters, RASTER)[..] {
                let message =
                    format!("`thomas` needs a raster of numbers, and this is a factor with the level `{first}`");
                return Err(Invalid::new(RASTER, message));
            }
            return Ok(Some(Self::Raster(Raster::read(parameters, RASTER)?)));
        }
        let path = "covariate.bumps.centres";
        let sd = parameters.number("covariate.bumps.sd")?;
        let centres: Option<Vec<Point>> =
            parameters.list(path)?.iter().map(|item| item.as_numbers()?.try_into().ok()).collect();
        let centres = centres.filter(|centres| (1..=MAX_BUMPS).contains(&centres.len()));
        let centres =
            centres.ok_or_else(|| Invalid::new(path, format!("`centres` must list 1 to {MAX_BUMPS} points [x, y]")))?;
        let height = match parameters.text("covariate.bumps.scale") {
            Ok("peak") => 1.0 / peak(&centres, sd),
            Ok("density") => 1.0 / (TAU * sd * sd),
            _ => 1.0,
        };
        Ok(Some(Self::Bumps { centres, sd, height }))
    }

    /// The covariate, if there is one. It must cover `region`.
    pub fn read_covering(parameters: &Values, region: &Region) -> Result<Option<Self>, Invalid> {
        Self::read(parameters)?.map(|covariate| covariate.covering(region)).transpose()
    }

    /// What had to be filled in to cover the region.
    pub fn note(&self) -> Option<String> {
        if let Self::Raster(raster) = self { raster.note() } else { None }
    }

    fn covering(self, region: &Region) -> Result<Self, Invalid> {
        match self {
            Self::Raster(raster) => raster.covering(region, RASTER).map(Self::Raster),
            Self::Bumps { sd, .. } if longer_side(region) > MAX_CELLS_PER_SIDE * sd => Err(Invalid::new(
                "covariate.bumps.sd",
                format!("`sd` must be at least 1/{MAX_CELLS_PER_SIDE} of the region's side"),
            )),
            Self::Bumps { .. } => Ok(self),
        }
    }

    /// Its least and greatest values in the plane.
    pub fn range(&self) -> [f64; 2] {
        match self {
            Self::Bumps { centres, sd, height } => [0.0, height * peak(centres, *sd)],
            Self::Raster(raster) => extremes(raster.cells().map(|(_, value)| value)),
        }
    }

    /// Its value at each point.
    pub fn at(&self, x: &[f64], y: &[f64]) -> Vec<f64> {
        match self {
            Self::Raster(raster) => x.iter().zip(y).map(|(&x, &y)| raster.at([x, y])).collect(),
            Self::Bumps { centres, sd, height } => vectorized(
                #[inline(always)]
                || {
                    let mut values = vec![0.0; x.len()];
                    let rate = -0.5 / (sd * sd);
                    let height = *height;
                    for &[cx, cy] in centres {
                        for ((value, x), y) in values.iter_mut().zip(x).zip(y) {
                            *value += height * exp((rate * (square(x - cx) + square(y - cy))).max(-300.0));
                        }
                    }
                    values
                },
            ),
        }
    }

    /// A fine partition of `region`: a raster's own cells, or for bumps about 16 cells to a standard deviation.
    pub fn partition(&self, region: &Region) -> Partition {
        let mut partition = Partition { values: Vec::new(), areas: Vec::new() };
        let mut add = |cell: &Rectangle, value: f64| {
            let area = region.overlap(cell);
            if area > 0.0 {
                partition.values.push(value);
                partition.areas.push(area);
            }
        };
        match self {
            Self::Raster(raster) => raster.cells().for_each(|(cell, value)| add(&cell, value)),
            Self::Bumps { sd, .. } => {
                let bounds = region.bounds();
                let count_along = |side: f64| (16.0 * side / sd).clamp(128.0, MAX_CELLS_PER_SIDE) as usize;
                for cells in rows_of_cells(bounds, [count_along(bounds.width()), count_along(bounds.height())]) {
                    for (cell, value) in cells.iter().zip(self.at_centres(&cells)) {
                        add(cell, value);
                    }
                }
            }
        }
        partition
    }

    /// Its value at the centre of each cell.
    pub fn at_centres(&self, cells: &[Rectangle]) -> Vec<f64> {
        let x: Vec<f64> = cells.iter().map(|cell| cell.centre()[0]).collect();
        let y: Vec<f64> = cells.iter().map(|cell| cell.centre()[1]).collect();
        self.at(&x, &y)
    }
}

/// The greatest sum of bumps of height 1, by mean shift from each centre.
fn peak(centres: &[Point], sd: f64) -> f64 {
    let climb = |&start: &Point| {
        let mut position = start;
        let mut height = 0.0;
        for _ in 0..500 {
            let mut total = 0.0;
            let mut weighted_x = 0.0;
            let mut weighted_y = 0.0;
            for &[x, y] in centres {
                let weight = exp(-0.5 * (square(x - position[0]) + square(y - position[1])) / (sd * sd));
                total += weight;
                weighted_x += weight * x;
                weighted_y += weight * y;
            }
            if total <= height {
                break;
            }
            position = [weighted_x / total, weighted_y / total];
            height = total;
        }
        height
    };
    centres.iter().map(climb).fold(0.0, f64::max)
}

/// How survival depends on the covariate.
#[derive(Clone, Copy)]
pub struct Coefficients {
    pub slope: f64,
    pub intercept: f64,
}

impl Coefficients {
    /// The probability of surviving where the covariate has this value: equation (10).
    pub fn survival(self, value: f64) -> f64 {
        1.0 / (1.0 + exp(self.slope * value + self.intercept))
    }
}

/// A covariate with its coefficients.
pub struct Thinning {
    pub covariate: Covariate,
    pub coefficients: Coefficients,
}

impl Thinning {
    /// The thinning, if there is one.
    pub fn read(parameters: &Values) -> Result<Option<Self>, Invalid> {
        let Some(covariate) = Covariate::read(parameters)? else { return Ok(None) };
        let coefficients =
            Coefficients { slope: parameters.number("slope")?, intercept: parameters.number("intercept")? };
        Ok(Some(Self { covariate, coefficients }))
    }

    /// The thinning, if there is one. Its covariate must cover `region`.
    pub fn read_covering(parameters: &Values, region: &Region) -> Result<Option<Self>, Invalid> {
        let Some(thinning) = Self::read(parameters)? else { return Ok(None) };
        Ok(Some(Self { covariate: thinning.covariate.covering(region)?, ..thinning }))
    }

    /// The survival probability at each point.
    pub fn survival_at(&self, data: &Data) -> Vec<f64> {
        let values = self.covariate.at(data.numbers("x"), data.numbers("y"));
        values.into_iter().map(|value| self.coefficients.survival(value)).collect()
    }
}
