//! Trend filtering, denoising, deblurring and robust PCA beside the usual tools, and at sizes beyond them.
//!
//! `--data` adds `signals/snp500.txt` from that folder, and denoises its `images/camera-512.png` in place of a drawn scene.

use aladmm_io::{Data, Image, ReadOptions};
use aladmm_linop::Dense;
use aladmm_models::signal::{RobustPca, Summary, TrendFilter, TvDenoiser};
use aladmm_solver::{Settings, Status};
use anyhow::{Result, ensure};

use super::Options;
use super::measure::{Ratios, best_time, peak_memory};
use super::peer::{Arguments, Peer};
use crate::scenes::{Kernel, low_rank, phantom, photo, walk, with_noise, with_outliers};
use crate::shell::Venv;
use crate::table::{Table, duration, megabytes, three_digits};

pub(super) fn run(options: &Options) -> Result<()> {
    let mut peer = Peer::start(options, Venv::PEERS, "signals_peers.py")?;
    trend(options, &mut peer)?;
    denoise(options, &mut peer)?;
    deblur(options, &mut peer)?;
    rpca(options, &mut peer)?;
    scaling(options)
}

fn solved(name: &str, summary: Summary) -> Result<Summary> {
    ensure!(summary.status == Status::Solved, "{name}: aladmm ended as {}", summary.status);
    Ok(summary)
}

fn data_file(options: &Options, name: &str) -> Option<std::path::PathBuf> {
    options.data.as_ref().map(|folder| folder.join(name)).filter(|path| path.exists())
}

fn trend(options: &Options, peer: &mut Peer) -> Result<()> {
    let mut all =
        Vec::from([2_000, 10_000, 100_000].map(|length| (format!("walk of {length}"), walk(length))));
    if let Some(path) = data_file(options, "signals/snp500.txt") {
        all.insert(
            0,
            ("snp500".into(), Data::read(path, &ReadOptions::default())?.into_series(None)?.values),
        );
    }
    let mut ratios = Ratios::new("Trend filtering, to an objective within 1e-6", &["Clarabel"]);
    for (source, series) in &all {
        for (order, lambda) in [(0, 1.0), (1, 50.0), (2, 500.0), (3, 5000.0)] {
            let name = format!("trend, {source}, order {order}");
            // Clarabel takes seconds for each try on the longest series.
            if !options.wants(&name) || (series.len() > 10_000 && order != 1) {
                continue;
            }
            let (seconds, fit) = best_time(|| TrendFilter::new(order, lambda).fit(series));
            let objective = solved(&name, fit?.summary)?.objective;
            let arguments = Arguments::default().vector("series", series).value("order", order);
            let arguments = arguments.value("weight", lambda).value("objective", objective);
            ratios.row(&name, seconds, &[peer.call("clarabel_trend", &arguments)?]);
        }
    }
    ratios.finish();
    Ok(())
}

fn denoise(options: &Options, peer: &mut Peer) -> Result<()> {
    let image = match data_file(options, "images/camera-512.png").map(Image::read).transpose()? {
        Some(camera) => camera.channels().next().unwrap_or_default().to_vec(),
        None => with_noise(&photo((512, 512), 512), 0.1),
    };
    let cases = [
        ("denoise, 512 × 512", &[512; 2][..], image, 2e-6),
        ("volume, 128³", &[128; 3], with_noise(&phantom(128), 0.1), 1e-5),
    ];
    let mut ratios = Ratios::new("Denoising at weight 0.1, to an objective within 1e-4", &["scikit-image"]);
    let mut stopped = Vec::new();
    for (name, shape, pixels, exact) in cases.iter().filter(|case| options.wants(case.0)) {
        let fit = |tol: f64| {
            let model = TvDenoiser::new(0.1).with_settings(Settings::default().with_tol(tol));
            let fit = match **shape {
                [depth, height, width] => model.fit_volume((depth, height, width), &[pixels]),
                _ => model.fit((shape[0], shape[1]), &[pixels]),
            };
            solved(name, fit?.summary)
        };
        let (seconds, summary) = best_time(|| fit(TvDenoiser::DEFAULT_TOL));
        let goal = summary.and_then(|_| fit(*exact))?.objective * (1.0 + 1e-4);
        let arguments = Arguments::default().vector("pixels", pixels).value("shape", shape);
        let theirs: Option<(f64, f64)> =
            peer.call("chambolle", &arguments.value("weight", 0.1).value("goal", goal))?;
        ratios.row(name, seconds, &[theirs.map(|theirs| theirs.0)]);
        stopped.extend(theirs.filter(|theirs| theirs.1 > 0.0).map(|(_, error)| {
            format!("scikit-image was stopped on {name} at an error of {error:.0e}, so that ratio is a lower bound.")
        }));
    }
    ratios.finish();
    stopped.iter().for_each(|line| println!("{line}"));
    Ok(())
}

fn deblur(options: &Options, peer: &mut Peer) -> Result<()> {
    let (weight, mut winners) = (0.002, Vec::new());
    let mut ratios =
        Ratios::new("Deblurring 256 × 256 at weight 0.002, to aladmm's objective", &["PyProximal"]);
    let kernels =
        [("deblur, Gaussian 9 × 9", Kernel::gaussian()), ("deblur, motion 9 × 9", Kernel::motion())];
    for (name, kernel) in kernels.iter().filter(|case| options.wants(case.0)) {
        let model = TvDenoiser::new(weight).with_kernel((kernel.side, kernel.side), &kernel.taps);
        let mut arguments = Arguments::default().vector("taps", &kernel.taps).value("weight", weight);
        let mut seconds = 0.0;
        // The peer chooses its method and its steps on the small image, outside the clock.
        for (prefix, side) in [("trial_", 64), ("", 256)] {
            let image = kernel.blur((side, side), &photo((side, side), side))?;
            let fit;
            (seconds, fit) = best_time(|| model.fit((side, side), &[&image]));
            let goal = solved(name, fit?.summary)?.objective;
            arguments =
                arguments.vector(&format!("{prefix}pixels"), &image).value(&format!("{prefix}goal"), goal);
        }
        let theirs: Option<(f64, String)> = peer.call("pyproximal_deblur", &arguments)?;
        ratios.row(name, seconds, &[theirs.as_ref().map(|theirs| theirs.0)]);
        winners.extend(theirs.map(|theirs| format!("PyProximal's fastest for {name}: {}.", theirs.1)));
    }
    ratios.finish();
    winners.iter().for_each(|winner| println!("{winner}"));
    Ok(())
}

fn rpca(options: &Options, peer: &mut Peer) -> Result<()> {
    let mut ratios = Ratios::new("Robust PCA with 5% outliers, recovered to 1e-4", &["NumPy inexact ALM"]);
    let mut errors = Vec::new();
    for (rows, cols, rank) in [(10_000, 200, 5), (1_000, 1_000, 20)] {
        let name = format!("rpca, {rows} × {cols}, rank {rank}");
        if !options.wants(&name) {
            continue;
        }
        let truth = low_rank(rows, cols, rank);
        let values = with_outliers(&truth, 0.05, 10.0 * (rank as f64).sqrt());
        let matrix = Dense::row_major(rows, cols, &values[..])?;
        let (seconds, fit) = best_time(|| RobustPca::new().fit(&matrix));
        let fit = fit?;
        solved(&name, fit.summary)?;
        let squares: f64 =
            fit.low_rank.iter().zip(&truth).map(|(found, truth)| (found - truth).powi(2)).sum();
        let error = squares.sqrt() / aladmm_linop::vector::norm(&truth);
        ensure!(
            error <= 1e-4 && fit.rank == rank,
            "{name}: aladmm found rank {}, off by {error:e}",
            fit.rank
        );
        let arguments =
            Arguments::default().vector("values", &values).vector("truth", &truth).value("cols", cols);
        ratios.row(&name, seconds, &[peer.call("inexact_alm", &arguments)?]);
        errors.push(format!("aladmm's relative error on {name}: {error:.0e}."));
    }
    ratios.finish();
    errors.iter().for_each(|line| println!("{line}"));
    Ok(())
}

/// Each model at one size and at ten times that.
fn scaling(options: &Options) -> Result<()> {
    let header = ["problem", "steps", "time", "peak memory", "bytes for each number"];
    let table = Table::new("Size: one run each, and the heap beyond the input", &header);
    let measure =
        |name: String, input: &dyn Fn() -> Result<Vec<f64>>, fit: &dyn Fn(&[f64]) -> Result<Summary>| {
            if options.wants(&name) {
                let input = input()?;
                let (peak, summary) = peak_memory(|| fit(&input));
                let Summary { iterations, solve_seconds, .. } = solved(&name, summary?)?;
                let each = three_digits(peak as f64 / input.len() as f64);
                table.row(&[name, iterations.to_string(), duration(solve_seconds), megabytes(peak), each]);
            }
            anyhow::Ok(())
        };
    for length in [100_000, 1_000_000] {
        let fit = |series: &[f64]| Ok(TrendFilter::new(1, 50.0).fit(series)?.summary);
        measure(format!("size, trend of {length}"), &|| Ok(walk(length)), &fit)?;
    }
    for shape in [(1_000, 1_200), (3_000, 4_000)] {
        let fit = |image: &[f64]| Ok(TvDenoiser::new(0.1).fit(shape, &[image])?.summary);
        measure(
            format!("size, denoise {} × {}", shape.0, shape.1),
            &|| Ok(with_noise(&photo(shape, 512), 0.1)),
            &fit,
        )?;
    }
    for side in [128, 256] {
        let fit =
            |voxels: &[f64]| Ok(TvDenoiser::new(0.1).fit_volume((side, side, side), &[voxels])?.summary);
        measure(format!("size, volume of side {side}"), &|| Ok(with_noise(&phantom(side), 0.1)), &fit)?;
    }
    let kernel = Kernel::gaussian();
    let model = TvDenoiser::new(0.002).with_kernel((kernel.side, kernel.side), &kernel.taps);
    for shape in [(300, 400), (1_000, 1_200)] {
        let fit = |image: &[f64]| Ok(model.fit(shape, &[image])?.summary);
        measure(
            format!("size, deblur {} × {}", shape.0, shape.1),
            &|| kernel.blur(shape, &photo(shape, 256)),
            &fit,
        )?;
    }
    for rows in [10_000, 100_000] {
        let fit = |values: &[f64]| Ok(RobustPca::new().fit(&Dense::row_major(rows, 200, values)?)?.summary);
        measure(
            format!("size, rpca {rows} × 200"),
            &|| Ok(with_outliers(&low_rank(rows, 200, 5), 0.05, 22.0)),
            &fit,
        )?;
    }
    Ok(())
}
