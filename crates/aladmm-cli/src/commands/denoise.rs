//! `aladmm denoise`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use aladmm_io::{Data, Image, ImageKind};
use aladmm_models::signal::TvDenoiser;
use aladmm_solver::Settings;
use anyhow::{Context, Result, bail};
use serde::Serialize;

use crate::flags::{Common, Solving, with_flag};
use crate::outputs::{Output, Outputs};
use crate::plot;
use crate::report::{Input, Report, digits};
use crate::watch::watch;

const AFTER_HELP: &str = "\
Examples:
  aladmm denoise noisy.png --weight 0.1 -o clean.png
  aladmm denoise blurred.png --kernel blur.csv --weight 0.002 -o sharp.png";

/// Remove noise or a known blur from an image, by total variation
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP, allow_negative_numbers = true)]
pub(crate) struct Args {
    /// A PNG, JPEG, TIFF or .npy image, in grey or colour, or - for standard input
    image: PathBuf,
    /// The weight of the total variation, for pixels in [0, 1]; about the deviation of the noise
    #[arg(long, value_name = "W", default_value_t = 0.1)]
    weight: f64,
    /// Penalise the two directions apart, which favours upright and level edges
    #[arg(long)]
    anisotropic: bool,
    /// The blur to undo, as a table or .npy
    #[arg(long, value_name = "FILE")]
    kernel: Option<PathBuf>,
    /// Write the result to this .png, .tif, .jpg or .npy file; may be repeated
    #[arg(short, long, value_name = "FILE", help_heading = "Output")]
    output: Vec<PathBuf>,
    #[command(flatten)]
    solving: Solving,
    #[command(flatten)]
    common: Common,
}

#[derive(Serialize)]
struct Details {
    weight: f64,
    height: usize,
    width: usize,
    channels: usize,
    bits: u8,
    alpha_channel: bool,
}

pub(crate) fn run(args: &Args) -> Result<ExitCode> {
    let options = args.common.start()?;
    let settings =
        args.solving.settings(Settings::default().with_tol(TvDenoiser::DEFAULT_TOL), &args.common)?;
    let mut outputs = Outputs::beside([&args.image].into_iter().chain(&args.kernel), args.common.json)?;
    let claim = |path: &PathBuf| outputs.claim_file(path, kind_of(path)?);
    let files = args.output.iter().map(claim).collect::<Result<Vec<_>>>()?;
    let picture = outputs.claim_plot(args.solving.plot.as_deref())?;

    let mut image = Image::read(&args.image)?;
    let (height, width, channels) = (image.height(), image.width(), image.channels().len());
    let mut input = Input::of_path(&args.image, "image", height, width, image.notes().to_vec());
    check_fit(&image, &files, &mut input)?;
    let kernel = args.kernel.as_ref().map(|path| {
        let data = Data::read(path, &options)?;
        input.add_notes_of(&data);
        data.into_grid(&[])
    });
    let kernel = kernel.transpose().context("--kernel")?;
    let mut denoiser =
        TvDenoiser::new(args.weight).with_anisotropic(args.anisotropic).with_settings(settings);
    if let Some(kernel) = &kernel {
        input.notes.extend(kernel.notes.iter().map(|note| format!("--kernel: {note}")));
        denoiser = denoiser.with_kernel((kernel.rows, kernel.cols), &kernel.values);
    }
    let planes: Vec<&[f64]> = image.channels().collect();
    let (denoised, history) =
        watch(&args.solving, settings.tol, |control| denoiser.fit_with((height, width), &planes, control));
    let denoised = denoised.map_err(|error| with_flag(error, &input.file))?;
    let pairs = planes.iter().copied().flatten().zip(denoised.channels.iter().flatten());
    let change = (pairs.map(|(old, new)| (old - new).powi(2)).sum::<f64>()
        / (height * width * channels) as f64)
        .sqrt();
    image.channels_mut().zip(denoised.channels).for_each(|(plane, new)| plane.copy_from_slice(&new));

    let details = Details {
        weight: args.weight,
        height,
        width,
        channels,
        bits: image.bits(),
        alpha_channel: image.has_alpha(),
    };
    let mut report = Report::new(input);
    let color = if channels == 1 { "grey" } else { "colour" };
    let alpha = if image.has_alpha() { " with alpha" } else { "" };
    let depth = if image.bits() == 32 { "floating point".into() } else { format!("{} bits", image.bits()) };
    report.field("image", format!("{color}{alpha}, {depth}"));
    if let Some(kernel) = &kernel {
        let sum = digits(kernel.values.iter().sum(), 4);
        report.field("kernel", format!("{} × {}, with the sum {sum}", kernel.rows, kernel.cols));
    }
    report.outcome(denoised.summary.into());
    report.field("weight", digits(args.weight, 6));
    report.field("change", format!("{} root mean square", digits(change, 3)));
    if files.is_empty() {
        report.field("", "the image was not saved; -o FILE does that");
    }
    for output in &files {
        report.write(output, |out| image.write(out, output.format))?;
    }
    report.plot(picture, || plot::convergence(&history, denoised.summary.error, settings.tol))?;
    report.finish(args.common.json, &details)
}

fn kind_of(path: &Path) -> Result<ImageKind> {
    ImageKind::from_path(path)
        .with_context(|| format!("-o {}: the name must end in .png, .tif, .jpg or .npy", path.display()))
}

/// Refuses, before the work, an output that cannot hold the image.
fn check_fit(image: &Image, files: &[Output<ImageKind>], input: &mut Input) -> Result<()> {
    if image.has_alpha() && files.iter().any(|output| output.format == ImageKind::Jpeg) {
        bail!("-o: {} has an alpha channel, and JPEG has none; write a .png", input.file);
    }
    // Noise may reach a little past black and white, but not this far.
    let outside = image.channels().flatten().filter(|value| !(-1.0..=2.0).contains(*value)).count();
    if 20 * outside > image.height() * image.width() * image.channels().len() {
        if files.iter().any(|output| !matches!(output.format, ImageKind::Npy | ImageKind::Tiff)) {
            bail!(
                "{}: its values lie far outside [0, 1], to which -o would clip them; divide them by white, or write \
                 a .npy or .tif",
                input.file
            );
        }
        input.notes.push("its values lie far outside [0, 1], and --weight is in their units".into());
    }
    Ok(())
}
