//! The covariates of a log-linear intensity, and the coefficients that they call for.

use quadrat_core::{Invalid, Kind, Number, Range, Rng, Setting, Value, Values};
use quadrat_spatial::field::Lattice;
use quadrat_spatial::{Point, Raster, Region};

use super::field::{self, GaussianField};
use crate::point_pattern::distances::LENGTH;

pub const INTERCEPT: &str = "beta.intercept";
const MAX_COEFFICIENTS: usize = 64;

pub enum Covariate {
    Raster(Raster),
    /// x is 0, and y is 1.
    Coordinate(usize),
    Field(DrawnField),
}

impl Covariate {
    pub fn kind() -> Kind {
        let field = vec![
            Setting::new("seed", Kind::Integer(Range::between(0.0, 9e15)), "the same seed gives the same field"),
            Setting::number("scale", LENGTH, "the distance at which its correlation is 1/e"),
            Setting::number("var", Range::between(1e-30, 1e30), "its variance").default(1.0),
            field::covariance_setting().default("exponential"),
            field::cell_setting(),
        ];
        Kind::OneOf(vec![
            Setting::new("raster", Raster::kind(), "numbers or a factor on a grid of cells"),
            Setting::new("coordinate", Kind::Choice(vec!["x", "y"]), "a coordinate itself"),
            Setting::new("field", Kind::Record(field), "a Gaussian field, which is the same in every replicate"),
        ])
    }

    /// The covariate `name`, which must cover `region`.
    pub fn read(parameters: &Values, name: &str, region: &Region) -> Result<Self, Invalid> {
        let path = format!("covariates.{name}");
        let kind = parameters.variant(&path)?;
        let path = format!("{path}.{kind}");
        match kind {
            "raster" => Raster::read(parameters, &path)?
                .covering(region, &path)
                .map(|raster| Self::Raster(raster.within(region))),
            "coordinate" => Ok(Self::Coordinate(usize::from(parameters.text(&path)? == "y"))),
            _ => DrawnField::read(parameters, &path).map(Self::Field),
        }
    }

    /// Its value at a point of the region. A factor's value is the index of its level.
    #[inline]
    pub fn at(&self, point: Point) -> f64 {
        match self {
            Self::Raster(raster) => raster.at_nearest_centre(point),
            Self::Coordinate(axis) => point[*axis],
            Self::Field(DrawnField { lattice, values }) => values[lattice.index(point)],
        }
    }

    /// The coordinates along an axis at which it jumps.
    pub fn edges(&self, axis: usize) -> Vec<f64> {
        match self {
            Self::Raster(raster) => std::mem::take(&mut raster.edges()[axis]),
            Self::Coordinate(_) => Vec::new(),
            Self::Field(DrawnField { lattice, .. }) => {
                (0..=lattice.counts[axis]).map(|index| lattice.edge(axis, index)).collect()
            }
        }
    }
}

/// One draw of a Gaussian field, constant on each cell.
pub struct DrawnField {
    lattice: Lattice,
    values: Vec<f64>,
}

impl DrawnField {
    /// The field covers the whole `region` of the manifest, so that every window sees a part of the same one.
    fn read(parameters: &Values, path: &str) -> Result<Self, Invalid> {
        if parameters.get("region").is_none() {
            let message = "a field needs a `region` to be drawn on. Shorter `windows` then see a part of it";
            return Err(Invalid::new(path, message));
        }
        let field = GaussianField::read(parameters, &format!("{path}."), Region::read(parameters, "region")?.bounds())?;
        let embedding = field.embed().map_err(|why| Invalid::new(path, why))?;
        let mut rng = Rng::from_seed(parameters.count(&format!("{path}.seed"))? as u64);
        Ok(Self { lattice: field.lattice, values: embedding.sample(&mut rng).remove(0) })
    }

    /// Its values in the form of a raster's, for methods that are scripts.
    fn into_table(self) -> Value {
        let Self { lattice, values } = self;
        let centres =
            |axis: usize| Vec::from_iter((0..values.len()).map(|cell| lattice.rectangle(cell).centre()[axis]));
        Value::map([("x", centres(0).into()), ("y", centres(1).into()), ("value", values.into())])
    }
}

/// Doubts about the raster `name` in `region`.
pub fn raster_warnings(parameters: &Values, name: &str, region: &Region) -> Vec<String> {
    let is_raster = parameters.variant(&format!("covariates.{name}")) == Ok("raster");
    let Some(Ok(Covariate::Raster(raster))) = is_raster.then(|| Covariate::read(parameters, name, region)) else {
        return Vec::new();
    };
    let is_code_for_missing = |value: &f64| [-9999.0, -99_999.0, -32_768.0].contains(value) || *value < -1e38;
    let suspect = raster.cells().map(|(_, value)| value).find(is_code_for_missing).map(|value| {
        format!(
            "the covariate `{name}` has the value {} in the region, and it is taken as a number. If it stands for a \
             missing value, leave those cells empty",
            Number(value)
        )
    });
    raster.note().into_iter().chain(suspect).collect()
}

/// `parameters` as a script should see the covariate `name`: a field with its values, and a factor's values by name.
pub fn spell_out(parameters: &mut Values, name: &str) {
    let path = format!("covariates.{name}.raster");
    let levels = Raster::levels(parameters, &path);
    if let Ok(field) = DrawnField::read(parameters, &format!("covariates.{name}.field")) {
        parameters.set(&path, field.into_table());
    } else if !levels.is_empty()
        && let Ok(codes) = parameters.numbers(&format!("{path}.value"))
    {
        let name_of = |code: f64| if code.is_nan() { Value::Null } else { levels[code as usize].as_str().into() };
        parameters.set(&format!("{path}.value"), Vec::from_iter(codes.into_iter().map(name_of)));
    }
}

/// The covariates' names, in alphabetical order.
pub fn names(parameters: &Values) -> Vec<&str> {
    let covariates = parameters.get("covariates").and_then(Value::as_map).into_iter().flat_map(Values::iter);
    covariates.filter(|(_, value)| **value != Value::Null).map(|(name, _)| name).collect()
}

/// One column of the design matrix: a covariate of numbers, or the indicator of one level of a factor.
pub struct Term {
    /// The path of its coefficient, which is also the estimand's name.
    pub path: String,
    /// The index of its covariate among [`names`].
    pub covariate: usize,
    /// The code of its level, if the covariate is a factor. The first level is the baseline, and has no term.
    level: Option<f64>,
}

impl Term {
    pub fn is_level(&self) -> bool {
        self.level.is_some()
    }

    /// Its value where its covariate has this one.
    #[inline]
    pub fn value(&self, covariate: f64) -> f64 {
        self.level.map_or(covariate, |level| f64::from(u8::from(covariate == level)))
    }
}

/// A covariate's name, and its levels if it is a factor.
pub struct Variable {
    pub name: String,
    pub levels: Vec<Level>,
}

/// One level of a factor.
pub struct Level {
    pub name: String,
    /// The raster's value where it has this level.
    pub code: f64,
}

/// The levels of the covariate `name`, if it is a factor. As in R, those that do not occur in the `region` are dropped.
fn levels(parameters: &Values, name: &str) -> Vec<Level> {
    let names = Raster::levels(parameters, &format!("covariates.{name}.raster"));
    let mut occurs = vec![true; names.len()];
    if !names.is_empty()
        && let Ok(region) = Region::read(parameters, "region")
        && let Ok(Covariate::Raster(raster)) = Covariate::read(parameters, name, &region)
    {
        occurs.fill(false);
        raster.cells().for_each(|(_, code)| occurs[code as usize] = true);
    }
    let all = names.into_iter().enumerate().filter(|&(index, _)| occurs[index]);
    all.map(|(index, name)| Level { name, code: index as f64 }).collect()
}

/// One for each covariate, in the order of [`names`].
pub fn variables(parameters: &Values) -> Vec<Variable> {
    let variable = |name: &str| Variable { name: name.to_owned(), levels: levels(parameters, name) };
    names(parameters).into_iter().map(variable).collect()
}

pub fn terms(variables: &[Variable]) -> Result<Vec<Term>, Invalid> {
    let mut terms = Vec::new();
    for (covariate, Variable { name, levels }) in variables.iter().enumerate() {
        if name == "intercept" {
            return Err(Invalid::new("covariates.intercept", "`intercept` cannot be the name of a covariate"));
        }
        if levels.is_empty() {
            terms.push(Term { path: format!("beta.{name}"), covariate, level: None });
        }
        for level in levels.iter().skip(1) {
            terms.push(Term { path: format!("beta.{name}.{}", level.name), covariate, level: Some(level.code) });
        }
    }
    if terms.len() >= MAX_COEFFICIENTS {
        let count = terms.len() + 1;
        let message = format!("the intensity would have {count} coefficients, and the most is {MAX_COEFFICIENTS}");
        return Err(Invalid::new("covariates", message));
    }
    Ok(terms)
}

/// The paths of all the coefficients, with the intercept's first.
pub fn coefficient_paths(terms: &[Term]) -> Vec<&str> {
    [INTERCEPT].into_iter().chain(terms.iter().map(|term| term.path.as_str())).collect()
}

/// Refuses a coefficient that belongs to no term, since it would silently have no effect.
pub fn check_coefficients(parameters: &Values, terms: &[Term]) -> Result<(), Invalid> {
    fn check(value: &Value, path: &str, known: &[&str]) -> Result<(), Invalid> {
        match value {
            Value::Map(entries) => {
                entries.iter().try_for_each(|(name, inner)| check(inner, &format!("{path}.{name}"), known))
            }
            Value::Null => Ok(()),
            _ if known.contains(&path) => Ok(()),
            _ => {
                let message = format!(
                    "`{path}` is no coefficient of these `covariates`, which have `{}`. The first level of a factor in \
                     the region has none",
                    known.join("`, `")
                );
                Err(Invalid::new(path, message))
            }
        }
    }
    parameters.get("beta").map_or(Ok(()), |beta| check(beta, "beta", &coefficient_paths(terms)))
}
