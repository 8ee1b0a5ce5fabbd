//! Draws the marks of one layer.

use quadrat_core::Mark;

use super::scale::{Extent, Scale};
use super::style::{Marker, Style};

/// From dark blue through green to yellow, ever lighter.
const RAMP: [[f64; 3]; 5] =
    [[62., 20., 94.], [56., 88., 140.], [34., 144., 140.], [96., 198., 100.], [248., 228., 60.]];

/// The colour at `fraction`, from 0 to 1, of the way up the ramp.
pub fn ramp(fraction: f64) -> String {
    let position = 4.0 * if fraction.is_nan() { 0.5 } else { fraction.clamp(0.0, 1.0) };
    let step = (position as usize).min(3);
    let [r, g, b] =
        [0, 1, 2].map(|i| (RAMP[step][i] + (RAMP[step + 1][i] - RAMP[step][i]) * (position - step as f64)) as u8);
    format!("#{r:02x}{g:02x}{b:02x}")
}

/// Points that the axes must reach for all of `mark` to show.
pub fn corners(mark: &Mark) -> Vec<[f64; 2]> {
    match mark {
        Mark::Points(points) | Mark::Line(points) | Mark::Guide(points) => points.clone(),
        Mark::Discs(discs) => discs.iter().flat_map(|&[x, y, r]| [[x - r, y - r], [x + r, y + r]]).collect(),
        Mark::Segments(segments) => segments.iter().flat_map(|&[x0, y0, x1, y1]| [[x0, y0], [x1, y1]]).collect(),
        Mark::Band(band) => band.iter().flat_map(|&[x, lower, upper]| [[x, lower], [x, upper]]).collect(),
        Mark::Bars(bars) => bars.iter().flat_map(|&[x0, x1, height]| [[x0, 0.0], [x1, height]]).collect(),
        Mark::Outlines(outlines) => outlines.concat(),
        Mark::Cells(cells) => cells.iter().flat_map(|&[x0, x1, y0, y1, _]| [[x0, y0], [x1, y1]]).collect(),
        _ => Vec::new(),
    }
}

/// The values that colour the cells of `mark`, if it has cells.
pub fn cell_values(mark: &Mark) -> Option<Extent> {
    if let Mark::Cells(cells) = mark { Some(Extent::of(cells.iter().map(|cell| cell[4]))) } else { None }
}

/// The diameter of a dot, in pixels, among so many.
fn dot_size(count: usize) -> f64 {
    (90.0 / (count as f64).sqrt()).clamp(2.0, 6.0).round()
}

pub struct Canvas {
    pub x: Scale,
    pub y: Scale,
}

impl Canvas {
    fn path_through(&self, points: impl IntoIterator<Item = [f64; 2]>) -> String {
        let step = |(i, [x, y]): (usize, [f64; 2])| {
            format!("{}{} {}", if i == 0 { 'M' } else { 'L' }, self.x.position(x), self.y.position(y))
        };
        points.into_iter().enumerate().map(step).collect()
    }

    fn rectangle(&self, x0: f64, x1: f64, y0: f64, y1: f64) -> String {
        self.path_through([[x0, y0], [x1, y0], [x1, y1], [x0, y1]]) + "Z"
    }

    /// White dots that go beneath points, so that those stand out from any colour.
    pub fn halo(&self, points: &[[f64; 2]]) -> String {
        let d: String = points.iter().map(|&point| self.path_through([point]) + "h0").collect();
        let width = dot_size(points.len()) + 2.0;
        format!("<path d=\"{d}\" fill=\"none\" stroke=\"#fff\" stroke-width=\"{width}\" stroke-linecap=\"round\"/>")
    }

    pub fn draw(&self, mark: &Mark, style: Style) -> String {
        let Style { colour, dash, marker } = style;
        let stroke = |d: String, more: &str| format!("<path d=\"{d}\" fill=\"none\" stroke=\"{colour}\" {more}/>");
        let fill = |d: String, opacity: f64| format!("<path d=\"{d}\" fill=\"{colour}\" fill-opacity=\"{opacity}\"/>");
        match mark {
            Mark::Points(points) => {
                let size = dot_size(points.len());
                let at_each = |shape: &str| points.iter().map(|&point| self.path_through([point]) + shape).collect();
                match marker {
                    Marker::Dot => stroke(at_each("h0"), &format!("stroke-width=\"{size}\" stroke-linecap=\"round\"")),
                    Marker::Filled(shape) => fill(at_each(shape), 1.0),
                    Marker::Open(shape) => stroke(at_each(shape), "stroke-width=\"1.3\""),
                }
            }
            Mark::Discs(discs) => {
                let circle = |&[x, y, radius]: &[f64; 3]| {
                    let radius = (radius * self.x.pixels_per_unit()).max(0.6);
                    format!("<circle cx=\"{}\" cy=\"{}\" r=\"{radius:.1}\"/>", self.x.position(x), self.y.position(y))
                };
                let circles: String = discs.iter().map(circle).collect();
                format!(
                    "<g fill=\"{colour}\" fill-opacity=\".3\" stroke=\"{colour}\" stroke-width=\".8\">{circles}</g>"
                )
            }
            Mark::Line(points) => {
                let width = if points.len() > 400 { 0.9 } else { 1.6 };
                stroke(
                    self.path_through(points.iter().copied()),
                    &format!("stroke-width=\"{width}\" stroke-linejoin=\"round\" stroke-dasharray=\"{dash}\""),
                )
            }
            Mark::Guide(points) => {
                stroke(self.path_through(points.iter().copied()), &format!("stroke-dasharray=\"{dash}\""))
            }
            Mark::Segments(segments) => {
                let lines = segments.iter().map(|&[x0, y0, x1, y1]| self.path_through([[x0, y0], [x1, y1]])).collect();
                stroke(lines, "stroke-width=\"1.3\"")
            }
            Mark::Band(band) => {
                let upper = band.iter().map(|&[x, _, upper]| [x, upper]);
                fill(self.path_through(upper.chain(band.iter().rev().map(|&[x, lower, _]| [x, lower]))), 0.3)
            }
            Mark::Bars(bars) => {
                fill(bars.iter().map(|&[x0, x1, top]| self.rectangle(x0, x1, 0.0, top)).collect(), 0.55)
            }
            Mark::Outlines(outlines) => {
                let closed = outlines.iter().filter(|outline| !outline.is_empty());
                stroke(
                    closed.map(|outline| self.path_through(outline.iter().copied()) + "Z").collect(),
                    "stroke-width=\"1\"",
                )
            }
            Mark::Cells(cells) => {
                let values = cell_values(mark).unwrap_or(Extent::EMPTY);
                let cell = |&[x0, x1, y0, y1, value]: &[f64; 5]| {
                    let colour = ramp((value - values.low) / values.width());
                    format!("<path d=\"{}\" fill=\"{colour}\"/>", self.rectangle(x0, x1, y0, y1))
                };
                format!("<g shape-rendering=\"crispEdges\">{}</g>", cells.iter().map(cell).collect::<String>())
            }
            _ => String::new(),
        }
    }
}
