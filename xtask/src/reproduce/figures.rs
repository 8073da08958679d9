//! The pictures of the reproduction, as SVG.

use std::path::Path;

use aladmm_solver::{Method, Settings};
use anyhow::{Result, anyhow};
use plotters::prelude::*;

use super::Experiment;

const FONT: &str = "sans-serif";
/// Colours of Okabe and Ito's palette, which readers with colour blindness can tell apart.
const COLOURS: [RGBColor; 3] = [RGBColor(0, 114, 178), RGBColor(213, 94, 0), RGBColor(0, 158, 115)];
const GRID: RGBColor = RGBColor(228, 228, 228);
const STEPS: usize = 60;

type Area<'a> = DrawingArea<SVGBackend<'a>, plotters::coord::Shift>;

fn canvas(path: &Path, size: (u32, u32)) -> Result<Area<'_>> {
    // The layout measures text, and the machine may have no fonts.
    plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular())
        .map_err(|_| anyhow!("the built-in font is unreadable"))?;
    let area = SVGBackend::new(path, size).into_drawing_area();
    area.fill(&WHITE)?;
    Ok(area)
}

pub(super) fn sweep(path: &Path, points: &[(f64, f64)]) -> Result<()> {
    let area = canvas(path, (640, 400))?;
    let top = 1.1 * points.iter().fold(0.0, |most: f64, point| most.max(point.1));
    let mut chart = ChartBuilder::on(&area)
        .caption("Algorithm 1 to the paper's stop (shaded: the paper's range of σ)", (FONT, 20))
        .margin(14)
        .x_label_area_size(44)
        .y_label_area_size(56)
        .build_cartesian_2d(0.0..2.0, 0.0..top)?;
    let mut mesh = chart.configure_mesh();
    mesh.x_desc("σ").y_desc("mean iterations").y_label_formatter(&|count| format!("{count:.0}"));
    mesh.label_style((FONT, 16)).max_light_lines(0).bold_line_style(GRID).draw()?;
    chart.draw_series([Rectangle::new([(0.6, 0.0), (1.4, top)], COLOURS[0].mix(0.1).filled())])?;
    chart.draw_series(LineSeries::new(points.to_vec(), COLOURS[0].filled().stroke_width(2)).point_size(3))?;
    Ok(area.present()?)
}

/// The gap, p and d after each step of one method, and the step at which the paper's stop ends it.
struct Curves {
    name: &'static str,
    values: Vec<[f64; 3]>,
    stop: usize,
}

pub(super) fn convergence(path: &Path, experiment: &Experiment) -> Result<()> {
    let methods = [
        ("Algorithm 1", Settings::as_printed(Method::Adaptive)),
        ("OLADMM", Settings::as_printed(Method::Oladmm)),
        ("linearized ADMM", Settings::as_printed(Method::Linearized)),
    ];
    let mut curves = Vec::new();
    for (name, settings) in methods {
        let stop = experiment.run(settings)?.iterations as usize;
        let mut solver = experiment.solver(settings)?;
        let mut values = Vec::new();
        for _ in 0..STEPS {
            let step = solver.step();
            let (p, d) = step.paper_residuals.expect("the paper's stop needs them");
            values.push([experiment.gap(&step.point.y)?, p, d]);
        }
        curves.push(Curves { name, values, stop });
    }
    let area = canvas(path, (1140, 420))?;
    let titles = ["Relative duality gap", "Primal residual p", "Dual residual d"];
    for (quantity, panel) in area.split_evenly((1, 3)).iter().enumerate() {
        draw_panel(panel, titles[quantity], &curves, quantity)?;
    }
    Ok(area.present()?)
}

fn draw_panel(area: &Area<'_>, title: &str, curves: &[Curves], quantity: usize) -> Result<()> {
    let digits = |values: &[f64; 3]| values[quantity].max(1e-16).log10();
    let all = || curves.iter().flat_map(|curve| curve.values.iter().map(digits));
    let (low, high) = (all().fold(0.0, f64::min).floor(), all().fold(0.0, f64::max).ceil());
    let mut chart = ChartBuilder::on(area)
        .caption(title, (FONT, 20))
        .margin(14)
        .x_label_area_size(44)
        .y_label_area_size(48)
        .build_cartesian_2d(0.0..STEPS as f64, low..high)?;
    let decade = |power: &f64| if power.fract() == 0.0 { format!("1e{power}") } else { String::new() };
    let mut mesh = chart.configure_mesh();
    mesh.x_desc("iteration (dots: the paper's stop)").x_labels(7);
    mesh.x_label_formatter(&|step| format!("{step:.0}")).y_label_formatter(&decade);
    mesh.label_style((FONT, 16)).max_light_lines(0).bold_line_style(GRID).draw()?;
    for (curve, colour) in curves.iter().zip(COLOURS) {
        let points: Vec<_> = (1..).map(f64::from).zip(curve.values.iter().map(digits)).collect();
        chart.draw_series(points.get(curve.stop - 1).map(|&stop| Circle::new(stop, 4, colour.filled())))?;
        let line = chart.draw_series(LineSeries::new(points, colour.stroke_width(2)))?;
        line.label(curve.name)
            .legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], colour.stroke_width(2)));
    }
    if quantity == 0 {
        let mut legend = chart.configure_series_labels();
        legend
            .position(SeriesLabelPosition::LowerLeft)
            .label_font((FONT, 15))
            .background_style(WHITE.mix(0.8));
        legend.draw()?;
    }
    Ok(())
}
