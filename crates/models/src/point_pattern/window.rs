//! The part of the plane that is seen in a window.

use quadrat_core::{Data, Invalid, Number, RowProblem, Setting, Value, Values};
use quadrat_spatial::{Rectangle, Region, duplicate_points, points_outside};

use super::pattern::{data_of, points};

pub fn region_setting() -> Setting {
    Setting::new("region", Region::kind(), "where points are seen; if absent, the window's square").optional()
}

/// The window that sees the whole `region`, if there is one.
pub fn default_window(parameters: &Values) -> Option<f64> {
    parameters.get("region")?;
    // A faulty region gets a window too, so that its own fault is the one reported.
    Some(Region::read(parameters, "region").map_or(1.0, |region| longer_side(&region)))
}

/// The points that are seen in `window`.
pub fn restrict(data: &Data, parameters: &Values, window: f64) -> Data {
    let region = observed_region(parameters, window);
    data_of(points(data).filter(|&point| region.as_ref().is_ok_and(|region| region.contains(point))))
}

/// The observed points that cannot be seen in `window`, or that are given twice.
pub fn check_points(data: &Data, parameters: &Values, window: f64) -> Vec<RowProblem> {
    let x = data.numbers("x");
    let y = data.numbers("y");
    let mut problems = match observed_region(parameters, window) {
        Ok(region) => points_outside(&region, x, y),
        Err(invalid) => vec![RowProblem::new([], invalid.message)],
    };
    problems.extend(duplicate_points(x, y, |_| ()));
    problems
}

/// The side of the smallest square that holds `region`.
pub fn longer_side(region: &Region) -> f64 {
    match region.as_disc() {
        Some((_, radius)) => 2.0 * radius,
        None => region.bounds().width().max(region.bounds().height()),
    }
}

/// A square of side `window` at the origin or, if there is a `region`, as much of it as fits in such a square.
pub fn observed_region(parameters: &Values, window: f64) -> Result<Region, Invalid> {
    if parameters.get("region").is_none() {
        return Ok(Region::rectangle(0.0, window, 0.0, window));
    }
    let whole = Region::read(parameters, "region")?;
    // The side is a difference of coordinates, so a window written in decimals may fall short of it by rounding.
    if window >= longer_side(&whole) * (1.0 - 1e-9) {
        return Ok(whole);
    }
    if let Some((centre, _)) = whole.as_disc() {
        return Ok(Region::disc(centre, 0.5 * window));
    }
    let refuse = |why: String| Invalid::new("windows", format!("the window {} {why}", Number(window)));
    let Some(pieces) = whole.pieces() else {
        let side = Number(longer_side(&whole));
        return Err(refuse(format!("cannot cut a polygon: leave `windows` out, or give {side}")));
    };
    let Rectangle { x0, y0, .. } = whole.bounds();
    let cut = |piece: &Rectangle| Rectangle { x1: piece.x1.min(x0 + window), y1: piece.y1.min(y0 + window), ..*piece };
    let seen: Vec<_> = pieces.iter().map(cut).filter(|piece| piece.width() > 0.0 && piece.height() > 0.0).collect();
    Region::rectangles(&seen).map_err(|_| refuse("holds none of the region".to_owned()))
}

/// `parameters` with the `region` that is seen in `window`, in the form in which the manifest gave the whole one.
pub fn with_observed_region(mut parameters: Values, window: f64) -> Values {
    let Ok(observed) = observed_region(&parameters, window) else { return parameters };
    if Region::read(&parameters, "region").is_ok_and(|whole| whole == observed) {
        return parameters;
    }
    let ends = |piece: &Rectangle| [piece.x0, piece.x1, piece.y0, piece.y1];
    if let Some((_, radius)) = observed.as_disc() {
        parameters.set("region.disc.radius", radius);
    } else if parameters.variant("region") == Ok("rectangles") {
        let pieces: Vec<Value> = observed.pieces().unwrap_or_default().iter().map(|piece| ends(piece).into()).collect();
        parameters.set("region.rectangles", pieces);
    } else if parameters.variant("region") == Ok("rings") {
        let ring = |piece: &Rectangle| Value::from(piece.corners());
        parameters.set("region.rings", Vec::from_iter(observed.pieces().unwrap_or_default().iter().map(ring)));
    } else {
        parameters.set("region", Region::rectangle_value(ends(&observed.bounds())));
    }
    parameters
}
