//! Draws figures as SVG that stands alone, or inside a page whose text colour it then takes.

mod legend;
mod marks;
mod scale;
mod style;

use quadrat_core::{Figure, Layer, Mark};
use unicode_width::UnicodeWidthStr;

use marks::{Canvas, corners};
use scale::Scale;
pub use scale::{Extent, Ticks};
use style::Styles;

use crate::digits::shortened;
use crate::render::{one_line, xml};

/// The width of a digit in a wide font, the same in a title, and the height of a line.
const CHARACTER: f64 = 7.4;
const TITLE_CHARACTER: f64 = 8.6;
const LINE: f64 = 17.0;
/// The space between two panels. Half of it is left beside the last.
const GAP: f64 = 28.0;

/// A figure with what only the report's own plots need.
#[derive(Clone, Debug)]
pub struct Chart {
    pub figure: Figure,
    /// Plots with the same axes, each under its title. If there are any, they are drawn in place of the figure's layers.
    pub panels: Vec<Figure>,
    pub panels_in_a_row: usize,
    /// What it is part of, for the name of its file.
    pub context: String,
    /// Without ticks of its own, an axis gets round numbers.
    pub x_ticks: Option<Ticks>,
    pub y_ticks: Option<Ticks>,
    /// Whether the vertical coordinates are decimal logarithms.
    pub is_logarithmic: bool,
    pub is_wide: bool,
    /// Labels that take the first colours, dashes and markers, in this order, so that they match between plots.
    pub coloured: Vec<String>,
    /// Annotations, each with the point where it starts.
    pub texts: Vec<([f64; 2], String)>,
}

impl From<Figure> for Chart {
    fn from(figure: Figure) -> Self {
        Self {
            figure,
            panels: Vec::new(),
            panels_in_a_row: 1,
            context: String::new(),
            x_ticks: None,
            y_ticks: None,
            is_logarithmic: false,
            is_wide: false,
            coloured: Vec::new(),
            texts: Vec::new(),
        }
    }
}

/// `figure` as an SVG file.
pub fn svg(figure: &Figure) -> String {
    Chart::from(figure.clone()).svg()
}

fn text(x: f64, y: f64, attributes: &str, content: &str) -> String {
    format!("<text x=\"{x:.1}\" y=\"{y:.1}\"{attributes}>{}</text>", xml(&one_line(content)))
}

fn width_of(text: &str) -> f64 {
    text.width() as f64 * CHARACTER
}

/// `text` in at most five lines of about `max_chars` characters.
fn wrapped(text: &str, max_chars: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        let is_last = lines.len() == 5;
        match lines.last_mut().filter(|line| is_last || line.width() + word.width() < max_chars) {
            Some(line) => *line += &format!(" {word}"),
            None => lines.push(word.to_owned()),
        }
    }
    lines.iter().map(|line| shortened(line, max_chars)).collect()
}

/// The lines between the ticks of the vertical axis, the horizontal axis, and the ticks' labels.
fn axes(canvas: &Canvas, x_ticks: &Ticks, y_ticks: &Ticks, has_y_labels: bool) -> String {
    let Canvas { x, y } = canvas;
    let mut grid = String::new();
    let mut frame = format!("M{:.1} {:.1}H{:.1}", x.from, y.from, x.to);
    let mut labels = String::new();
    for (at, label) in y_ticks {
        grid += &format!("M{:.1} {}H{:.1}", x.from, y.position(*at), x.to);
        if has_y_labels {
            labels += &text(x.from - 6.0, y.position(*at) + 4.0, " text-anchor=\"end\"", label);
        }
    }
    // A label that would overlap the one before it is left out, and one that would pass the edge is moved in.
    let mut free_from = f64::NEG_INFINITY;
    for (at, label) in x_ticks.iter().filter(|(_, label)| !label.is_empty()) {
        frame += &format!("M{} {:.1}v4", x.position(*at), y.from);
        let half = width_of(label) / 2.0;
        let middle = x.position(*at).min(x.to + GAP / 2.0 - 1.0 - half).max(x.from - GAP / 2.0 + 1.0 + half);
        if middle - half >= free_from {
            labels += &text(middle, y.from + LINE, " text-anchor=\"middle\"", label);
            free_from = middle + half + 3.0;
        }
    }
    format!(
        "<g stroke=\"currentColor\"><path d=\"{grid}\" opacity=\".1\"/><path d=\"{frame}\" opacity=\".45\"/></g>\
         <g opacity=\".75\">{labels}</g>"
    )
}

impl Chart {
    fn width(&self) -> f64 {
        if self.is_wide || self.panels.len() > 1 {
            900.0
        } else if self.figure.is_map {
            440.0
        } else {
            340.0
        }
    }

    /// The title and the legend, and how far down they reach.
    fn heading(&self, layers: &[&Layer], styles: &Styles) -> (String, f64) {
        let mut svg = String::new();
        let mut y = 4.0;
        for line in wrapped(&self.figure.title, ((self.width() - 16.0) / TITLE_CHARACTER) as usize) {
            y += LINE;
            svg += &text(8.0, y, " font-size=\"13\" font-weight=\"600\"", &line);
        }
        let (legend, y) = legend::legend(layers, styles, self.width(), y);
        (svg + &legend, y + 12.0)
    }

    /// The names of the axes, for plots that together reach from `left` to `right` and from `top` to `bottom`.
    fn axis_names(&self, [left, right]: [f64; 2], [top, bottom]: [f64; 2]) -> String {
        let name = |name: &str, room: f64| shortened(name, (room / CHARACTER).max(30.0) as usize);
        let x_name = name(&self.figure.x_label, right - left);
        let y_name = name(&self.figure.y_label, bottom - top + 60.0);
        format!(
            "<g opacity=\".75\" text-anchor=\"middle\">{}{}</g>",
            text(left.midpoint(right), bottom + 2.0 * LINE, "", &x_name),
            text(-top.midpoint(bottom), 16.0, " transform=\"rotate(-90)\"", &y_name),
        )
    }

    pub fn svg(&self) -> String {
        let figure = &self.figure;
        let panels = if self.panels.is_empty() { std::slice::from_ref(figure) } else { &self.panels[..] };
        let layers: Vec<&Layer> = panels.iter().flat_map(|panel| &panel.layers).collect();
        let points: Vec<[f64; 2]> = layers.iter().flat_map(|layer| corners(&layer.mark)).collect();
        let marked = self.x_ticks.iter().flatten().map(|(at, _)| *at);
        let x = Extent::of(points.iter().map(|point| point[0]).chain(marked));
        let y = Extent::of(points.iter().map(|point| point[1]));
        let x = x.padded(if figure.is_map || self.is_wide { 0.015 } else { 0.05 });
        let y = y.padded(if figure.is_map { 0.015 } else { 0.05 });

        let width = self.width();
        let styles = Styles::new(&self.coloured, &layers);
        let (mut body, top) = self.heading(&layers, &styles);
        let y_ticks =
            self.y_ticks.clone().unwrap_or_else(|| if self.is_logarithmic { y.log_ticks() } else { y.ticks(5.0) });
        let left = 30.0 + y_ticks.iter().map(|(_, label)| width_of(label)).fold(0.0, f64::max);
        let columns = self.panels_in_a_row.clamp(1, panels.len());
        let mut panel_width = (width - left + GAP / 2.0) / columns as f64 - GAP;
        let mut panel_height = if self.is_wide { 320.0 } else { 170.0 };
        if figure.is_map {
            let pixels_per_unit = (panel_width / x.width()).min(420.0 / y.width());
            panel_width = x.width() * pixels_per_unit;
            panel_height = y.width() * pixels_per_unit;
        }
        let x_ticks = self.x_ticks.clone().unwrap_or_else(|| x.ticks((panel_width / 65.0).max(2.0)));

        let title_of = |panel: &Figure| match self.panels.len() {
            0 => Vec::new(),
            _ => wrapped(&panel.title, ((panel_width + GAP / 2.0) / CHARACTER).max(12.0) as usize),
        };
        let mut row_top = top;
        let mut bottom = top;
        for row in panels.chunks(columns) {
            let plot_top = row_top + LINE * row.iter().map(|panel| title_of(panel).len()).max().unwrap_or(0) as f64;
            bottom = plot_top + panel_height;
            for (column, panel) in row.iter().enumerate() {
                let from = left + column as f64 * (panel_width + GAP);
                let canvas = Canvas {
                    x: Scale { extent: x, from, to: from + panel_width },
                    y: Scale { extent: y, from: bottom, to: plot_top },
                };
                for (index, line) in title_of(panel).iter().enumerate() {
                    body += &text(
                        from,
                        row_top + 11.0 + LINE * index as f64,
                        " font-size=\"11\" font-weight=\"600\"",
                        line,
                    );
                }
                body += &axes(&canvas, &x_ticks, &y_ticks, column == 0);
                let is_shaded = panel.layers.iter().any(|layer| matches!(layer.mark, Mark::Cells(_)));
                for layer in &panel.layers {
                    if let (true, Mark::Points(points)) = (is_shaded, &layer.mark) {
                        body += &canvas.halo(points);
                    }
                    body += &canvas.draw(&layer.mark, styles.of(layer));
                }
                for ([x, y], words) in &self.texts {
                    body += &text(canvas.x.position(*x), canvas.y.position(*y), "", words);
                }
            }
            row_top = bottom + 2.0 * LINE;
        }
        body += &self.axis_names([left, left + columns as f64 * (panel_width + GAP) - GAP], [top, bottom]);

        let height = (bottom + 2.0 * LINE + 10.0).ceil();
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {width} {height}\" width=\"{width}\" height=\"{height}\" \
             role=\"img\" aria-label=\"{}\" font-family=\"system-ui,Helvetica,Arial,sans-serif\" font-size=\"11.5\" \
             color=\"#1d2430\" fill=\"currentColor\">{body}</svg>\n",
            xml(&one_line(&figure.title)),
        )
    }

    /// A name for its file, of letters, digits and dashes.
    pub fn file_stem(&self) -> String {
        let name = format!("{} {}", self.context, self.figure.title).to_lowercase();
        let words: Vec<&str> =
            name.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).collect();
        Some(words.join("-").chars().take(100).collect())
            .filter(|stem: &String| !stem.is_empty())
            .unwrap_or("plot".into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_numbers_give_finite_coordinates() {
        let extremes = [0.0, 1.0, -1e308, 1e308, 5e-324, 1.0 + f64::EPSILON, f64::NAN, f64::INFINITY];
        for (a, b) in extremes.into_iter().flat_map(|a| extremes.map(|b| (a, b))) {
            for figure in [Figure::new("", "", ""), Figure::map("")] {
                let figure =
                    figure.with("", Mark::Line(vec![[a, b], [b, a], [a, a]])).with("", Mark::Points(Vec::new()));
                let svg = svg(&figure);
                assert!(!svg.contains("NaN") && !svg.contains("inf") && svg.len() < 8000, "{a} {b}: {svg}");
            }
        }
    }

    #[test]
    fn every_label_has_a_style_of_its_own() {
        let line = vec![[0.0, 0.0], [1.0, 1.0]];
        let mut figure = Figure::new("", "", "");
        for index in 0..12 {
            figure = figure.with(format!("line {index}"), Mark::Line(line.clone()));
        }
        for index in 0..3 {
            figure = figure.with(format!("guide {index}"), Mark::Guide(line.clone()));
            figure = figure.with(format!("band {index}"), Mark::Band(vec![[0.0, 0.0, 1.0]]));
        }
        let layers = Vec::from_iter(&figure.layers);
        let series = ["line 0", "line 1", "line 2"].map(String::from);
        let styles = Styles::new(&series, &layers);
        let all = Vec::from_iter(layers.iter().map(|layer| styles.of(layer)));
        assert!((0..all.len()).all(|i| !all[..i].contains(&all[i])), "{all:?}");
        // Equal lines of two methods must both show.
        assert!(all[0].dash != all[1].dash && all[1].dash != all[2].dash && all[0].marker != all[1].marker);
    }

    #[test]
    fn a_map_has_one_scale() {
        let svg = svg(&Figure::map("").with("", Mark::Line(vec![[0.0, 0.0], [4.0, 0.0], [4.0, 1.0]])));
        let path = svg.rsplit("d=\"M").next().unwrap().split('"').next().unwrap();
        let at: Vec<f64> = path.split(['L', ' ']).map(|number| number.parse().unwrap()).collect();
        assert!(((at[2] - at[0]) / (at[3] - at[5]) - 4.0).abs() < 0.01, "{path}");
    }
}
