//! Which family a model simulates, and which one a method assumes.

use quadrat_core::{Invalid, Kind, Setting, Values};

use super::field::{covariance_setting, read_correlation};
use crate::point_pattern::family::{Clustering, Correlation, Family};
use crate::point_pattern::kernel::Kernel;
use crate::point_pattern::search::SearchLimits;

/// The scale is sought up to this multiple of the longest distance used. The field's scale of a Cox process, and the
/// radius of Matérn's clusters, may well lie beyond that distance.
const MAX_RELATIVE_SCALE: f64 = 10.0;

/// One of the three models.
#[derive(Clone, Copy, PartialEq)]
pub enum Process {
    Poisson,
    NeymanScott,
    LogGaussianCox,
}

impl Process {
    pub fn name(self) -> &'static str {
        match self {
            Self::Poisson => "poisson",
            Self::NeymanScott => "neyman-scott",
            Self::LogGaussianCox => "log-gaussian-cox",
        }
    }

    /// The family of its clustering, if it has any.
    pub fn family(self, parameters: &Values) -> Result<Option<Family>, Invalid> {
        Ok(match self {
            Self::Poisson => None,
            Self::NeymanScott => kernel_named(parameters.text("kernel")?).map(Family::NeymanScott),
            Self::LogGaussianCox => Some(Family::LogGaussianCox(read_correlation(parameters, "covariance")?)),
        })
    }

    pub fn clustering(self, parameters: &Values) -> Result<Option<Clustering>, Invalid> {
        let Some(family) = self.family(parameters)? else { return Ok(None) };
        Ok(Some(Clustering {
            family,
            amount: parameters.number(amount_name(family))?,
            scale: parameters.number("scale")?,
        }))
    }

    /// The family that a method with these `options` assumes: the one that it names, or else the model's own.
    pub fn assumed_family(self, parameters: &Values, options: &Values) -> Result<Option<Family>, Invalid> {
        let own = self.family(parameters)?;
        let named = match options.text("family") {
            Err(_) => own,
            Ok(name) if name == Self::LogGaussianCox.name() => match own {
                Some(Family::LogGaussianCox(_)) => own,
                _ => Some(Family::LogGaussianCox(Correlation::Exponential)),
            },
            Ok(name) => kernel_named(name).map(Family::NeymanScott),
        };
        match (named, options.get("covariance")) {
            (_, None) => Ok(named),
            (Some(Family::LogGaussianCox(_)), _) => {
                Ok(Some(Family::LogGaussianCox(read_correlation(options, "covariance")?)))
            }
            _ => Err(Invalid::new("covariance", "`covariance` needs `family: log-gaussian-cox`")),
        }
    }
}

fn kernel_named(name: &str) -> Option<Kernel> {
    Kernel::ALL.into_iter().find(|kernel| kernel.name() == name)
}

/// spatstat's name for the family's first parameter.
pub fn amount_name(family: Family) -> &'static str {
    match family {
        Family::NeymanScott(_) => "kappa",
        Family::LogGaussianCox(_) => "var",
    }
}

/// The options that choose a family and limit the search in it.
pub fn family_options(allows_poisson: bool) -> Vec<Setting> {
    let mut names = Vec::from_iter(allows_poisson.then_some(Process::Poisson.name()));
    names.extend(Kernel::ALL.map(Kernel::name));
    names.push(Process::LogGaussianCox.name());
    vec![
        Setting::new("family", Kind::Choice(names), "the clustering to assume; if absent, the model's own").optional(),
        covariance_setting().optional(),
        SearchLimits::option("kappa_range", "[low, high] of the search; if absent, 0.01/area to 10 points/area"),
        SearchLimits::option("var_range", "[low, high] of the search; if absent, 0.0001 to 20"),
        SearchLimits::option(
            "scale_range",
            "[low, high] of the search; if absent, 0.001 to 10 times the longest distance",
        ),
    ]
}

pub fn search_limits(options: &Values, family: Family) -> Result<SearchLimits, Invalid> {
    let (used, unused) = match family {
        Family::NeymanScott(_) => ("kappa_range", "var_range"),
        Family::LogGaussianCox(_) => ("var_range", "kappa_range"),
    };
    if options.get(unused).is_some() {
        return Err(Invalid::new(unused, format!("`{unused}` has no effect in this family, which takes `{used}`")));
    }
    SearchLimits::read(options, [used, "scale_range"], family, MAX_RELATIVE_SCALE)
}
