//! Charts as SVG or PNG. The font is part of the program, so nothing is asked of the machine.

mod axis;

use std::io::{self, Write};

use aladmm_io::printable;
use aladmm_solver::Progress;
use image::ImageEncoder;
use plotters::coord::Shift;
use plotters::coord::ranged1d::Ranged;
use plotters::prelude::*;

use self::axis::Axis;
use crate::outputs::{Format, Output};
use crate::report::{Report, shorten};

/// The pixels of a picture with one chart.
const WIDTH: u32 = 900;
const HEIGHT: u32 = 560;
const FONT: &str = "sans-serif";
/// Okabe and Ito's colours, which people with colour blindness can tell apart.
pub(crate) const COLORS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
];
pub(crate) const GREY: RGBColor = RGBColor(170, 170, 170);

pub(crate) enum Mark {
    Line(Vec<(f64, f64)>),
    Dots(Vec<(f64, f64)>),
    /// x, y and the error in y.
    ErrorBars(Vec<(f64, f64, f64)>),
    Vertical(f64),
    Horizontal(f64),
}

pub(crate) struct Series {
    pub(crate) mark: Mark,
    pub(crate) color: RGBColor,
    /// Its name in the legend, which may be the user's text.
    pub(crate) label: Option<String>,
}

impl Series {
    pub(crate) fn named(label: impl Into<String>, color: RGBColor, mark: Mark) -> Self {
        Self { mark, color, label: Some(label.into()) }
    }

    /// The points that the axes must span. NaN stands for a coordinate that does not matter.
    fn extent(&self) -> Vec<(f64, f64)> {
        match &self.mark {
            Mark::Line(points) | Mark::Dots(points) => points.clone(),
            Mark::ErrorBars(bars) => {
                bars.iter().flat_map(|&(x, y, error)| [(x, y - error), (x, y + error)]).collect()
            }
            Mark::Vertical(x) => vec![(*x, f64::NAN)],
            Mark::Horizontal(y) => vec![(f64::NAN, *y)],
        }
    }
}

#[derive(Default)]
pub(crate) struct Chart {
    pub(crate) title: String,
    pub(crate) x_label: String,
    /// Ticks with names, in place of those with numbers.
    pub(crate) x_names: Vec<(f64, String)>,
    pub(crate) y_label: String,
    /// Whether x counts something, so that it has ticks at whole numbers only.
    pub(crate) whole_x: bool,
    pub(crate) log_x: bool,
    pub(crate) log_y: bool,
    pub(crate) series: Vec<Series>,
}

/// The error of each step, above τ and β where the method reports them.
pub(crate) fn convergence(history: &[Progress], last_error: f64, tol: f64) -> Vec<Chart> {
    let curve = |value: fn(&Progress) -> Option<f64>| -> Vec<(f64, f64)> {
        history.iter().filter_map(|step| Some((step.iteration as f64, value(step)?))).collect()
    };
    let steps = history.last().map_or(0.0, |step| step.iteration as f64);
    // Both charts span all steps, and an error of exactly zero has no place on a logarithmic axis.
    let span =
        || Series { mark: Mark::Dots(vec![(0.0, f64::NAN), (steps, f64::NAN)]), color: GREY, label: None };
    let mut errors: Vec<_> =
        curve(|step| step.error).into_iter().map(|(step, error)| (step, error.max(1e-17))).collect();
    // The error is not measured on every step, and stands still in between.
    errors.dedup_by_key(|(_, error)| *error);
    let result = (steps, last_error.max(1e-17));
    errors.push(result);
    let chart = |title: &str, y_label: &str, series| Chart {
        title: title.into(),
        x_label: "iteration".into(),
        y_label: y_label.into(),
        whole_x: true,
        log_y: true,
        series,
        ..Chart::default()
    };
    let measured = if errors.len() <= 30 { errors.clone() } else { Vec::new() };
    let series = vec![
        span(),
        Series { mark: Mark::Dots(measured), color: COLORS[0], label: None },
        Series::named("error", COLORS[0], Mark::Line(errors)),
        Series::named("result", COLORS[1], Mark::Dots(vec![result])),
        Series::named("tolerance", GREY, Mark::Horizontal(tol)),
    ];
    let mut charts = vec![chart("Convergence", "relative gap or KKT error", series)];
    let parameters = [("τ", COLORS[2], curve(|step| step.tau)), ("β", COLORS[3], curve(|step| step.beta))];
    let known = parameters.into_iter().filter(|(.., points)| !points.is_empty());
    let mut series: Vec<_> =
        known.map(|(name, color, points)| Series::named(name, color, Mark::Line(points))).collect();
    if !series.is_empty() {
        series.push(span());
        charts.push(chart("Step parameters", "value", series));
    }
    charts
}

impl Report {
    /// Draws `charts`, if a picture is asked for.
    pub(crate) fn plot(
        &self,
        file: Option<Output>,
        charts: impl FnOnce() -> Vec<Chart>,
    ) -> anyhow::Result<()> {
        file.map_or(Ok(()), |file| self.write(&file, |out| write(out, file.format, &charts())))
    }
}

/// Draws `charts`, one above the other.
fn write(out: &mut dyn Write, format: Format, charts: &[Chart]) -> io::Result<()> {
    plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular())
        .map_err(|_| io::Error::other("the built-in font is damaged"))?;
    let (width, height) = (WIDTH, HEIGHT * (1 + charts.len() as u32) / 2);
    if format == Format::Svg {
        let mut svg = String::new();
        draw_all(SVGBackend::with_string(&mut svg, (width, height)).into_drawing_area(), charts, 1)?;
        return out.write_all(svg.as_bytes());
    }
    // The bitmap backend does not smooth thick lines, so it draws at twice the size of the picture.
    let mut large = image::RgbImage::new(4 * width, 4 * height);
    draw_all(BitMapBackend::with_buffer(&mut large, (4 * width, 4 * height)).into_drawing_area(), charts, 4)?;
    let png = image::imageops::thumbnail(&large, 2 * width, 2 * height);
    let encoder = image::codecs::png::PngEncoder::new(out);
    encoder
        .write_image(&png, png.width(), png.height(), image::ExtendedColorType::Rgb8)
        .map_err(io::Error::other)
}

fn draw_all<B: DrawingBackend>(area: DrawingArea<B, Shift>, charts: &[Chart], scale: u32) -> io::Result<()> {
    let panels = area.split_evenly((charts.len(), 1));
    area.fill(&WHITE)
        .and_then(|()| panels.iter().zip(charts).try_for_each(|(panel, chart)| draw(panel, chart, scale)))
        .and_then(|()| area.present())
        .map_err(|error| io::Error::other(error.to_string()))
}

fn draw<B: DrawingBackend>(
    area: &DrawingArea<B, Shift>,
    chart: &Chart,
    scale: u32,
) -> Result<(), DrawingAreaErrorKind<B::ErrorType>> {
    let font = |size: u32| (FONT, size * scale);
    let extent: Vec<_> = chart.series.iter().flat_map(Series::extent).collect();
    let x_axis = Axis::around(extent.iter().map(|&(x, _)| x), chart.log_x)
        .with_ticks(f64::from(chart.whole_x), chart.x_names.iter().map(|&(x, _)| x).collect());
    let y_axis = Axis::around(extent.iter().map(|&(_, y)| y), chart.log_y);
    let labelled: Vec<_> =
        chart.series.iter().filter_map(|s| Some((shorten(s.label.as_ref()?), s))).collect();
    let longest = labelled.iter().map(|(label, _)| label.chars().count() as u32).max().unwrap_or(0);
    let (plot, legend) = area.split_horizontally((WIDTH - 50 - 7 * longest.max(12)) * scale);
    let mut context = ChartBuilder::on(&plot)
        .caption(shorten(&chart.title), font(20))
        .margin(12 * scale)
        .x_label_area_size(45 * scale)
        .y_label_area_size(85 * scale)
        .build_cartesian_2d(x_axis.clone(), y_axis.clone())?;
    let x_name = |x: &f64| {
        let name = chart.x_names.iter().find(|(tick, _)| tick == x);
        name.map_or(String::new(), |(_, name)| printable(name).chars().take(16).collect())
    };
    let mut mesh = context.configure_mesh();
    if !chart.x_names.is_empty() {
        mesh.x_label_formatter(&x_name);
    }
    mesh.max_light_lines(0)
        .bold_line_style(RGBColor(230, 230, 230).stroke_width(scale))
        .axis_style(BLACK.stroke_width(scale))
        .set_all_tick_mark_size(4 * scale)
        .label_style(font(14))
        .axis_desc_style(font(16))
        .x_desc(shorten(&chart.x_label))
        .y_desc(shorten(&chart.y_label))
        .draw()?;

    let visible = |points: &[(f64, f64)]| {
        thin(points.iter().copied().filter(|&(x, y)| x_axis.shows(x) && y_axis.shows(y)).collect())
    };
    let (xs, ys) = (x_axis.range(), y_axis.range());
    for series in &chart.series {
        let (lines, dots) = match &series.mark {
            Mark::Line(points) if points.len() > 1 => (vec![visible(points)], Vec::new()),
            Mark::Line(points) | Mark::Dots(points) => (Vec::new(), visible(points)),
            Mark::ErrorBars(bars) => (
                bars.iter().map(|&(x, y, error)| visible(&[(x, y - error), (x, y + error)])).collect(),
                visible(&bars.iter().map(|&(x, y, _)| (x, y)).collect::<Vec<_>>()),
            ),
            Mark::Vertical(x) => (vec![visible(&[(*x, ys.start), (*x, ys.end)])], Vec::new()),
            Mark::Horizontal(y) => (vec![visible(&[(xs.start, *y), (xs.end, *y)])], Vec::new()),
        };
        let is_bold = series.label.is_some() && !matches!(series.mark, Mark::ErrorBars(_));
        let stroke = series.color.stroke_width(scale * (1 + u32::from(is_bold)));
        let radius = scale * if dots.len() > 120 { 2 } else { 3 };
        // Long paths with sharp turns get spikes in the bitmap backend, so it draws each segment alone.
        let paths =
            lines.iter().flat_map(|line| line.windows(if scale == 1 { line.len().max(2) } else { 2 }));
        context.draw_series(paths.map(|path| PathElement::new(path, stroke)))?;
        context.draw_series(dots.into_iter().map(|dot| Circle::new(dot, radius, series.color.filled())))?;
    }
    let pixels = |length: usize| length as i32 * scale as i32;
    for (index, (label, series)) in labelled.into_iter().enumerate() {
        let y = 55 + 22 * index;
        if matches!(series.mark, Mark::Dots(_) | Mark::ErrorBars(_)) {
            legend.draw(&Circle::new((pixels(9), pixels(y)), 3 * scale, series.color.filled()))?;
        } else {
            legend.draw(&PathElement::new(
                [(0, pixels(y)), (pixels(18), pixels(y))],
                series.color.stroke_width(2 * scale),
            ))?;
        }
        legend.draw(&Text::new(label, (pixels(24), pixels(y - 6)), font(14)))?;
    }
    Ok(())
}

/// Keeps the lowest and the highest of each run of points, when there are more than a picture can show.
fn thin(points: Vec<(f64, f64)>) -> Vec<(f64, f64)> {
    const RUNS: usize = 2000;
    if points.len() <= 2 * RUNS {
        return points;
    }
    let extremes = |run: &[(f64, f64)]| {
        let by_height = |a: &usize, b: &usize| run[*a].1.total_cmp(&run[*b].1);
        let (low, high) =
            ((0..run.len()).min_by(by_height).unwrap_or(0), (0..run.len()).max_by(by_height).unwrap_or(0));
        [run[low.min(high)], run[low.max(high)]]
    };
    points.chunks(points.len().div_ceil(RUNS)).flat_map(extremes).collect()
}
