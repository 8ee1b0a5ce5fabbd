//! A stationary Gaussian field on a lattice: a covariate, or the random part of a Cox process's intensity.

use quadrat_core::{Invalid, Kind, Number, Setting, Values};
use quadrat_spatial::Rectangle;
use quadrat_spatial::field::{Embedding, Lattice, Stable};

use crate::point_pattern::distances::LENGTH;
use crate::point_pattern::family::Correlation;

const MAX_CELLS: usize = 1 << 22;
/// The torus on which a field is drawn is several times as large as its lattice.
const MAX_TORUS_CELLS: usize = 1 << 25;

pub fn covariance_setting() -> Setting {
    let names = Kind::Choice(Correlation::ALL.map(Correlation::name).to_vec());
    Setting::new("covariance", names, "the field's correlation: exp(-r/scale), or exp(-(r/scale)²)")
}

pub fn cell_setting() -> Setting {
    let doc = "the side of the cells on which the field is constant; if absent, a tenth of `scale` within limits";
    Setting::number("cell", LENGTH, doc).optional()
}

pub fn read_correlation(values: &Values, path: &str) -> Result<Correlation, Invalid> {
    let name = values.text(path)?;
    let found = Correlation::ALL.into_iter().find(|correlation| correlation.name() == name);
    found.ok_or_else(|| Invalid::new(path, format!("`{path}` must be `exponential` or `gaussian`")))
}

pub struct GaussianField {
    pub covariance: Stable,
    pub lattice: Lattice,
}

impl GaussianField {
    /// Without a `cell`, the lattice has between 64² and 1024² of them.
    pub fn new(covariance: Stable, bounds: Rectangle, cell: Option<f64>) -> Self {
        let side = bounds.area().sqrt();
        let cell = cell.unwrap_or((0.1 * covariance.scale).clamp(side / 1024.0, side / 64.0));
        Self { covariance, lattice: Lattice::covering(bounds, cell) }
    }

    /// The field whose settings have paths that start with `prefix`.
    pub fn read(values: &Values, prefix: &str, bounds: Rectangle) -> Result<Self, Invalid> {
        let path = |name: &str| format!("{prefix}{name}");
        let covariance = Stable {
            variance: values.number(&path("var"))?,
            scale: values.number(&path("scale"))?,
            power: read_correlation(values, &path("covariance"))?.power(),
        };
        let field = Self::new(covariance, bounds, values.number(&path("cell")).ok());
        if field.lattice.cells() > MAX_CELLS {
            let cells = Number(field.lattice.cells() as f64);
            let message = format!("the field would have {cells} cells, and the most is {MAX_CELLS}: raise `cell`");
            return Err(Invalid::new(path("cell"), message));
        }
        Ok(field)
    }

    pub fn embed(&self) -> Result<Embedding, String> {
        Embedding::new(&self.lattice, &self.covariance.into(), MAX_TORUS_CELLS)
            .map_err(|why| format!("{why}; raise `cell`, or lower `scale`"))
    }

    /// A warning, if the cells are so large that patterns would not have the model's pair correlation.
    pub fn coarseness(&self) -> Option<String> {
        let [cell, scale] = [self.lattice.cell, self.covariance.scale];
        (self.covariance.variance > 0.0 && cell > 0.5 * scale).then(|| {
            format!(
                "the field is constant on cells of side {}, which is over half its `scale`, {}. The patterns' clusters \
                 are then wider than the model's: lower `cell`, or use a smaller region",
                Number(cell),
                Number(scale)
            )
        })
    }
}
