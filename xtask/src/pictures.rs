//! `cargo xtask pictures`: generated data beside what each model makes of it.

use aladmm_linop::Dense;
use aladmm_models::signal::{RobustPca, Summary, TrendFilter, TvDenoiser};
use aladmm_solver::Status;
use anyhow::{Result, ensure};
use image::codecs::png::{CompressionType, FilterType, PngEncoder};
use image::{GrayImage, Luma};

use crate::scenes::{Kernel, photo, with_noise, with_outliers};
use crate::shell::root;

/// The height of a panel, and the width of a square one.
const SIDE: usize = 192;
const MARGIN: usize = 8;

pub(crate) fn run() -> Result<()> {
    trend()?;
    let (shape, scene) = ((SIDE, SIDE), photo((SIDE, SIDE), SIDE));
    let noisy = with_noise(&scene, 0.1);
    let denoised = TvDenoiser::new(0.1).fit(shape, &[&noisy])?;
    save("denoise", denoised.summary, &[&noisy, &denoised.channels[0]])?;

    let kernel = Kernel::motion();
    let blurred = kernel.blur(shape, &scene)?;
    let sharp = TvDenoiser::new(0.002)
        .with_kernel((kernel.side, kernel.side), &kernel.taps)
        .fit(shape, &[&blurred])?;
    save("deblur", sharp.summary, &[&blurred, &sharp.channels[0]])?;

    let cloth = |pixel: usize| {
        let (y, x) = ((pixel / SIDE) as f64, (pixel % SIDE) as f64);
        0.5 + 0.2 * (y / 9.0).sin() * (x / 14.0).cos()
            + 0.12 * ((x / 32.0).floor() % 2.0 - (y / 48.0).floor() % 2.0)
    };
    let mut matrix = with_outliers(&(0..SIDE * SIDE).map(cloth).collect::<Vec<_>>(), 0.1, 0.6);
    (70..100).for_each(|row| matrix[row * SIDE..][40..90].fill(f64::NAN));
    let parts = RobustPca::new().fit(&Dense::row_major(SIDE, SIDE, &matrix[..])?)?;
    let sparse: Vec<f64> = parts.sparse.iter().map(|outlier| 0.5 + outlier).collect();
    save("rpca", parts.summary, &[&matrix, &parts.low_rank, &sparse])
}

/// A noisy broken line with a gap as dots, and its trend over them.
fn trend() -> Result<()> {
    let width = 2 * SIDE;
    let corners = [(0.0, 0.002), (70.0, -0.006), (130.0, 0.011), (220.0, -0.0075), (310.0, -0.004)];
    let line =
        |i: usize| 0.35 + corners.iter().map(|(at, bend)| bend * (i as f64 - at).max(0.0)).sum::<f64>();
    let mut series = with_noise(&(0..width).map(line).collect::<Vec<_>>(), 0.05);
    series[160..195].fill(f64::NAN);
    let trend = TrendFilter::new(1, 10.0).fit(&series)?;

    let draw = |panel: &mut [f64], values: &[f64], shade: f64| {
        for (x, value) in values.iter().enumerate().filter(|(_, value)| !value.is_nan()) {
            let y = (((1.0 - value) * SIDE as f64) as usize).min(SIDE - 2);
            (y..y + 2).for_each(|y| panel[y * width..][x..width.min(x + 2)].fill(shade));
        }
    };
    let (mut before, mut after) = (vec![0.96; SIDE * width], vec![0.96; SIDE * width]);
    draw(&mut before, &series, 0.3);
    draw(&mut after, &series, 0.78);
    draw(&mut after, &trend.signal, 0.0);
    save("trend", trend.summary, &[&before, &after])
}

/// Writes the panels side by side. NaN is black.
fn save(name: &str, summary: Summary, panels: &[&[f64]]) -> Result<()> {
    ensure!(summary.status == Status::Solved, "{name} ended as {}", summary.status);
    let width = panels[0].len() / SIDE;
    let picture =
        GrayImage::from_fn((panels.len() * (width + MARGIN) - MARGIN) as u32, SIDE as u32, |x, y| {
            let (panel, column) = (x as usize / (width + MARGIN), x as usize % (width + MARGIN));
            Luma([if column < width {
                (255.0 * panels[panel][y as usize * width + column]).round() as u8
            } else {
                255
            }])
        });
    let folder = root().join("docs/pictures");
    std::fs::create_dir_all(&folder)?;
    let path = folder.join(name).with_extension("png");
    let file = std::fs::File::create(&path)?;
    picture.write_with_encoder(PngEncoder::new_with_quality(
        file,
        CompressionType::Best,
        FilterType::Adaptive,
    ))?;
    println!("wrote {}", path.display());
    Ok(())
}
