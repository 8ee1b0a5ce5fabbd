//! A region as a manifest spells it.

use quadrat_core::{Invalid, Kind, Range, Setting, Value, Values};

use super::{Rectangle, Region, Ring, unite};

impl Region {
    /// The kind of a model's `region` setting.
    pub fn kind() -> Kind {
        let numbers = || Kind::list(Kind::Number(Range::ANY));
        let disc = vec![
            Setting::number("radius", Range::POSITIVE, "its radius"),
            Setting::new("centre", numbers(), "its centre [x, y]; the origin if absent").optional(),
        ];
        Kind::OneOf(vec![
            Setting::new("rectangle", numbers(), "[x0, x1, y0, y1]"),
            Setting::new("rectangles", Kind::list(numbers()), "a union of rectangles, which may touch or overlap"),
            Setting::new("disc", Kind::Record(disc), "a disc"),
            Setting::new("polygon", Kind::list(numbers()), "its corners [x, y], in either direction"),
            Setting::new(
                "rings",
                Kind::list(Kind::list(numbers())),
                "polygons; one that lies inside another is a hole",
            ),
            Setting::new("file", Kind::Boundary, "polygons, which may have holes, from a file"),
        ])
    }

    /// The value `{rectangle: [x0, x1, y0, y1]}`, for a setting's default.
    pub fn rectangle_value(ends: [f64; 4]) -> Value {
        Value::map([("rectangle", ends.into())])
    }

    /// The region at `path`.
    pub fn read(values: &Values, path: &str) -> Result<Self, Invalid> {
        let shape = values.variant(path)?;
        let path = &format!("{path}.{shape}");
        let rectangle = |path: &str| {
            let [x0, x1, y0, y1] = read_array(values, path, "four numbers, [x0, x1, y0, y1]")?;
            let ordered = (x0 < x1 && y0 < y1).then_some(Rectangle::new(x0, x1, y0, y1));
            ordered.ok_or_else(|| Invalid::new(path, format!("`{path}` is [x0, x1, y0, y1], with x0 < x1 and y0 < y1")))
        };
        let point = |path: &str| read_array(values, path, "two numbers, [x, y]");
        let items = || values.list(path).map(|list| (1..=list.len()).map(|item| format!("{path}.{item}")));
        let region = match shape {
            "rectangle" => Self::rectangles(&[rectangle(path)?]),
            "rectangles" => Self::rectangles(&items()?.map(|item| rectangle(&item)).collect::<Result<Vec<_>, _>>()?),
            "polygon" => Self::polygon(&items()?.map(|item| point(&item)).collect::<Result<Vec<_>, _>>()?),
            "rings" => read_rings(values.list(path)?).and_then(|rings| Self::rings(&unite(&rings)?)),
            "disc" => {
                let centre = format!("{path}.centre");
                let centre = if values.get(&centre).is_some() { point(&centre)? } else { [0.0; 2] };
                Self::disc(centre, values.number(&format!("{path}.radius"))?).checked()
            }
            _ => Err("a region is a `rectangle`, `rectangles`, a `disc`, a `polygon`, `rings` or a `file`".to_owned()),
        };
        region.map_err(|message| Invalid::new(path, message))
    }

    /// Doubts about the region at `path`.
    pub fn warnings(values: &Values, path: &str) -> Vec<String> {
        let is_in_degrees = Self::read(values, path).is_ok_and(|region| region.seems_to_be_in_degrees());
        Vec::from_iter(is_in_degrees.then(|| format!("the region seems to be in {}", Self::DEGREES_ADVICE)))
    }

    /// What is wrong with longitude and latitude.
    pub const DEGREES_ADVICE: &str = "longitude and latitude, but distances and areas are measured in a plane. \
        Project the region and the data to metres, for instance with sf::st_transform in R";

    /// Whether its coordinates are like those of a place on the globe, and unlike those of a plot.
    ///
    /// A plot's own coordinates start near it, or are round numbers.
    pub fn seems_to_be_in_degrees(&self) -> bool {
        let Rectangle { x0, x1, y0, y1 } = self.bounds;
        let side = self.bounds.width().max(self.bounds.height());
        let distance = self.bounds.distance([0.0; 2]);
        let ends_are_finer_than =
            |unit: f64| [x0, x1, y0, y1].iter().any(|end| (end / unit - (end / unit).round()).abs() > 1e-6);
        let is_small_and_far = distance > 20.0 * side && ends_are_finer_than(0.5);
        let is_precise_and_apart = distance > side.max(5.0) && ends_are_finer_than(0.01);
        self.bounds.fits_on_globe() && (is_small_and_far || is_precise_and_apart)
    }
}

fn read_rings(items: &[Value]) -> Result<Vec<Ring>, String> {
    let corner = |item: &Value| match item.as_list()? {
        [x, y] => Some([x.as_number()?, y.as_number()?]),
        _ => None,
    };
    let ring = |(number, item): (usize, &Value)| {
        let corners = item.as_list().and_then(|corners| corners.iter().map(corner).collect());
        let corners = corners.ok_or_else(|| format!("ring {number} must be a list of corners [x, y]"))?;
        Ok(Ring { corners, is_hole: None, name: format!("ring {number}") })
    };
    (1..).zip(items).map(ring).collect()
}

/// The list of exactly N numbers at `path`. `expected` describes it for the error message.
fn read_array<const N: usize>(values: &Values, path: &str, expected: &str) -> Result<[f64; N], Invalid> {
    values.numbers(path)?.try_into().map_err(|_| Invalid::new(path, format!("`{path}` must be {expected}")))
}
