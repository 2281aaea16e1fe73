//! Draws a plot as SVG that stands on its own. What is proved is solid blue; an estimate is orange,
//! with dashes and hollow dots.

use super::axis::{Axis, Scale};
use super::{escaped, shortened};
use crate::profile::Profile;

const WIDTH: f64 = 520.0;
const HEIGHT: f64 = 260.0;
/// About the width of a character.
const LETTER: f64 = 8.4;
pub(super) const FONT: &str = r##"font-family="system-ui,sans-serif" font-size="14" fill="#222""##;
pub(super) const PROVED: &str = "#1659a8";

/// What a series is, and which of several such.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Ink {
    Proved(usize),
    Estimate(usize),
    /// Computed points, about which the plot claims nothing.
    Data(usize),
    /// A known value or limit to compare with.
    Reference,
}

impl Ink {
    fn colour(self) -> &'static str {
        match self {
            Ink::Proved(k) => [PROVED, "#3fa7d6", "#0b2a52", "#7d8fe0"][k % 4],
            Ink::Estimate(k) => ["#d9730d", "#8a3b12", "#e0a800", "#e2553d"][k % 4],
            Ink::Data(k) => ["#3b4453", "#1f9e7a", "#9a5fb5", "#a3a83a"][k % 4],
            Ink::Reference => "#111",
        }
    }

    fn stroke(self, width: f64) -> String {
        let dashes = match self {
            Ink::Estimate(_) => r#" stroke-dasharray="5 2.5""#,
            Ink::Reference => r#" stroke-dasharray="1.5 3" stroke-linecap="round""#,
            _ => "",
        };
        format!(
            r#"fill="none" stroke="{}" stroke-width="{width}" stroke-linejoin="round"{dashes}"#,
            self.colour()
        )
    }

    fn dot(self, [x, y]: [f64; 2]) -> String {
        let fill = if let Ink::Estimate(_) = self { "#fff" } else { self.colour() };
        format!(
            r#"<circle cx="{x:.1}" cy="{y:.1}" r="3.6" fill="{fill}" stroke="{}" stroke-width="1.8"/>"#,
            self.colour()
        )
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Shape {
    Line,
    /// A line with the area under it.
    Area,
    Dots,
    /// Many tiny dots.
    Cloud,
    Bars,
}

#[derive(Clone, Debug)]
struct Series {
    label: String,
    ink: Ink,
    shape: Shape,
    points: Vec<[f64; 2]>,
}

#[derive(Clone, Debug)]
pub(crate) struct Plot {
    title: String,
    x: Axis,
    y: Axis,
    series: Vec<Series>,
    /// Places on the x axis that are marked by an upright line, and what they are.
    marks: (Vec<f64>, String),
}

impl Plot {
    pub(crate) fn new(title: &str, x: Axis, y: Axis) -> Plot {
        Plot { title: title.to_owned(), x, y, series: Vec::new(), marks: Default::default() }
    }

    /// An empty label keeps the series out of the legend.
    pub(crate) fn with(
        mut self,
        label: &str,
        ink: Ink,
        shape: Shape,
        points: impl IntoIterator<Item = [f64; 2]>,
    ) -> Plot {
        let points: Vec<[f64; 2]> =
            points.into_iter().filter(|point| !point[0].is_nan() && !point[1].is_nan()).collect();
        self.series.extend((!points.is_empty()).then(|| Series {
            label: shortened(label, 52),
            ink,
            shape,
            points,
        }));
        self
    }

    /// The highest value of each bucket, so that no peak is hidden.
    pub(crate) fn with_peaks(self, label: &str, ink: Ink, profile: &Profile) -> Plot {
        let shape = if self.series.is_empty() { Shape::Area } else { Shape::Line };
        self.with(
            label,
            ink,
            shape,
            profile
                .buckets
                .iter()
                .flat_map(|bucket| [[bucket.from, bucket.peak], [bucket.to, bucket.peak]]),
        )
    }

    /// A level line across the series so far.
    pub(crate) fn with_level(self, label: &str, level: Option<f64>) -> Plot {
        let xs = || {
            self.series
                .iter()
                .flat_map(|series| &series.points)
                .map(|point| point[0])
                .filter(|&x| x > 0.0 || !self.x.is_log)
        };
        let ends = [xs().reduce(f64::min), xs().reduce(f64::max)];
        self.with(
            label,
            Ink::Reference,
            Shape::Line,
            ends.into_iter().filter_map(|x| Some([x?, level?])),
        )
    }

    /// A level line between two places.
    pub(crate) fn with_level_across(self, label: &str, level: f64, ends: [f64; 2]) -> Plot {
        self.with(label, Ink::Reference, Shape::Line, ends.map(|x| [x, level]))
    }

    pub(crate) fn marking(mut self, label: &str, places: impl IntoIterator<Item = f64>) -> Plot {
        self.marks = (places.into_iter().take(200).collect(), label.to_owned());
        self
    }

    pub(crate) fn svg(&self) -> String {
        let points = || self.series.iter().flat_map(|series| &series.points);
        let is_spaced =
            self.series.iter().any(|series| matches!(series.shape, Shape::Dots | Shape::Cloud));
        let sides = self
            .series
            .iter()
            .filter(|series| series.shape == Shape::Bars)
            .flat_map(|series| &series.points);
        let xs = points()
            .map(|point| point[0])
            .chain(sides.flat_map(|point| [point[0] - 0.6, point[0] + 0.6]));
        let (x, y) = (
            self.x.scale(xs, if is_spaced { 0.04 } else { 0.0 }),
            self.y.scale(points().map(|point| point[1]), 0.05),
        );
        let longest = |scale: Scale| {
            scale.ticks(6.0).iter().map(|(_, label)| label.chars().count()).max().unwrap_or(1)
                as f64
        };
        let (legend, top) = self.legend();
        let left = 34.0 + LETTER * longest(y);
        let frame =
            Frame { left, top, width: WIDTH - left - (0.5 * LETTER * longest(x)).max(10.0), x, y };
        let bottom = top + HEIGHT;
        let mut svg = format!(
            r##"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {}" role="img" {FONT}><title>{title}</title><rect width="100%" height="100%" fill="#fff"/><text x="4" y="18" font-size="15" font-weight="600">{title}</text>{legend}"##,
            bottom + 48.0,
            title = escaped(&shortened(&self.title, 58))
        );
        svg += &frame.grid((frame.width / (LETTER * longest(x) + 24.0)).min(7.0));
        for &mark in &self.marks.0 {
            svg +=
                &format!(r#"<path d="M{:.1} {top}V{bottom}" {MARK}/>"#, frame.at([mark, 0.0])[0]);
        }
        svg.extend(self.series.iter().map(|series| frame.draw(series)));
        let [x_label, y_label] =
            [&self.x, &self.y].map(|axis| escaped(&shortened(&axis.label, 34)));
        svg + &format!(
            r#"<g text-anchor="middle"><text x="{:.1}" y="{}">{x_label}</text><text transform="translate(16 {}) rotate(-90)">{y_label}</text></g></svg>"#,
            left + 0.5 * frame.width,
            bottom + 41.0,
            top + 0.5 * HEIGHT
        )
    }

    /// The legend, in rows under the title; and the height at which the plot starts.
    fn legend(&self) -> (String, f64) {
        let (mut svg, mut x, mut y) = (String::new(), WIDTH, 20.0);
        let labelled = self
            .series
            .iter()
            .filter(|series| !series.label.is_empty())
            .map(|series| (&series.label, Some(series)));
        for (label, series) in
            labelled.chain((!self.marks.0.is_empty()).then_some((&self.marks.1, None)))
        {
            let width = 40.0 + 0.93 * LETTER * label.chars().count() as f64;
            (x, y) = if x + width > WIDTH { (4.0, y + 20.0) } else { (x, y) };
            svg += &match series {
                Some(series) if series.shape == Shape::Dots => series.ink.dot([x + 10.0, y - 5.0]),
                Some(series) => {
                    format!(r#"<path d="M{x:.1} {}h20" {}/>"#, y - 5.0, series.ink.stroke(2.5))
                }
                None => format!(r#"<path d="M{:.1} {}v14" {MARK}/>"#, x + 10.0, y - 12.0),
            };
            svg += &format!(r#"<text x="{:.1}" y="{y}">{}</text>"#, x + 26.0, escaped(label));
            x += width;
        }
        (svg, y + 14.0)
    }
}

const MARK: &str = r##"stroke="#c4262e" stroke-width="1.5""##;

/// The rectangle that holds the data.
struct Frame {
    left: f64,
    top: f64,
    width: f64,
    x: Scale,
    y: Scale,
}

impl Frame {
    fn at(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        [self.left + self.width * self.x.place(x), self.top + HEIGHT * (1.0 - self.y.place(y))]
    }

    fn grid(&self, columns: f64) -> String {
        let Frame { left, top, width, .. } = self;
        let (mut lines, mut labels) = (String::new(), String::new());
        for (place, label) in self.x.ticks(columns) {
            lines += &format!("M{:.1} {top}v{HEIGHT}", left + width * place);
            labels += &format!(
                r#"<text x="{:.1}" y="{}" text-anchor="middle">{label}</text>"#,
                left + width * place,
                top + HEIGHT + 21.0
            );
        }
        for (place, label) in self.y.ticks(6.0) {
            let y = top + HEIGHT * (1.0 - place);
            lines += &format!("M{left:.1} {y:.1}h{width:.1}");
            labels += &format!(
                r#"<text x="{:.1}" y="{:.1}" text-anchor="end">{label}</text>"#,
                left - 6.0,
                y + 4.5
            );
        }
        format!(
            r##"<path d="{lines}" stroke="#e6e8ec"/><rect x="{left:.1}" y="{top}" width="{width:.1}" height="{HEIGHT}" fill="none" stroke="#8a909b"/>{labels}"##
        )
    }

    fn draw(&self, Series { ink, shape, points, .. }: &Series) -> String {
        let mut placed: Vec<[f64; 2]> =
            points.iter().map(|&point| self.at(point).map(|x| (10.0 * x).round() / 10.0)).collect();
        placed.dedup();
        let (colour, bottom) = (ink.colour(), self.top + HEIGHT);
        let path = |command: &str, end: &str| {
            placed.iter().map(|[x, y]| format!("{command}{x} {y}{end}")).collect::<String>()
        };
        let line = || path("L", "").replacen('L', "M", 1);
        match shape {
            Shape::Line => format!(
                r#"<path d="{}" {}/>"#,
                line(),
                ink.stroke(if points.len() > 1500 { 0.8 } else { 1.7 })
            ),
            Shape::Area => {
                let (first, last) = (placed[0][0], placed[placed.len() - 1][0]);
                let outline = format!(r#"<path d="{}" {}/>"#, line(), ink.stroke(0.9));
                format!(
                    r#"<path d="{}L{last} {bottom}L{first} {bottom}" fill="{colour}" opacity="0.16"/>{outline}"#,
                    line()
                )
            }
            Shape::Dots => placed.iter().map(|&point| ink.dot(point)).collect(),
            Shape::Cloud => format!(
                r#"<path d="{}" stroke="{colour}" stroke-width="1.4" stroke-linecap="round" opacity="0.8"/>"#,
                path("M", "h0")
            ),
            Shape::Bars => {
                let width = 0.7
                    * (self.at([points[0][0] + 0.5, 0.0])[0]
                        - self.at([points[0][0] - 0.5, 0.0])[0]);
                format!(
                    r#"<path d="{}" stroke="{colour}" stroke-width="{width:.1}"/>"#,
                    path("M", &format!("V{bottom}"))
                )
            }
        }
    }
}
