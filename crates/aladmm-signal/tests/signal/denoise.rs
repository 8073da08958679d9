use aladmm_linop::{Convolution, Operator};
use aladmm_signal::TvDenoiser;
use aladmm_solver::{Method, Status, Threads};

use crate::{assert_close, assert_refused, assert_relative, assert_solved, scaled, to_within, uniform};

type Shape = (usize, usize);

/// A disc on a ramp, under noise.
pub(crate) fn picture((height, width): Shape, seed: u64) -> Vec<f64> {
    let pixel = |(at, noise): (usize, f64)| {
        let (y, x) = ((at / width) as f64 / height as f64, (at % width) as f64 / width as f64);
        0.1 * noise + if (x - 0.4).hypot(y - 0.5) < 0.3 { 0.8 } else { 0.1 + 0.3 * x }
    };
    uniform(height * width, seed).into_iter().enumerate().map(pixel).collect()
}

/// The model written out entry by entry.
struct Reference<'a> {
    shape: Shape,
    image: &'a [f64],
    weight: f64,
    anisotropic: bool,
    /// The entries of K, as (row, column, value).
    blur: Vec<(usize, usize, f64)>,
}

impl<'a> Reference<'a> {
    fn new(shape: Shape, image: &'a [f64], weight: f64, anisotropic: bool, kernel: (Shape, &[f64])) -> Self {
        let ((rows, cols), taps) = kernel;
        let source = |at: usize, tap: usize, taps: usize, length: usize| {
            let place = (at + taps / 2) as isize - tap as isize;
            place.max(-1 - place).min(2 * length as isize - 1 - place) as usize
        };
        let mut blur = Vec::new();
        for pixel in 0..image.len() {
            for (k, &tap) in taps.iter().enumerate() {
                let i = source(pixel / shape.1, k / cols, rows, shape.0);
                blur.push((pixel, i * shape.1 + source(pixel % shape.1, k % cols, cols, shape.1), tap));
            }
        }
        Self { shape, image, weight, anisotropic, blur }
    }

    /// The pixels below and to the right. At an edge that is the pixel itself.
    fn neighbours(&self, pixel: usize) -> [usize; 2] {
        let (height, width) = self.shape;
        let (i, j) = (pixel / width, pixel % width);
        [(i + 1).min(height - 1) * width + j, i * width + (j + 1).min(width - 1)]
    }

    fn residual(&self, u: &[f64]) -> Vec<f64> {
        let mut residual = scaled(self.image, -1.0);
        self.blur.iter().for_each(|&(i, j, value)| residual[i] += value * u[j]);
        residual
    }

    fn objective(&self, u: &[f64]) -> f64 {
        let length = |pixel: usize| {
            let [down, right] = self.neighbours(pixel).map(|other| u[other] - u[pixel]);
            if self.anisotropic { down.abs() + right.abs() } else { down.hypot(right) }
        };
        let loss: f64 = self.residual(u).iter().map(|residual| 0.5 * residual * residual).sum();
        loss + self.weight * (0..u.len()).map(length).sum::<f64>()
    }

    /// The objective after many steps of Condat and Vũ's method, for a kernel whose norm is about 1 at most.
    fn optimum(&self) -> f64 {
        let (mut u, mut dual) = (self.image.to_vec(), vec![[0.0; 2]; self.image.len()]);
        let (step, dual_step) = (0.1, 1.0);
        for _ in 0..20_000 {
            let (residual, mut slope) = (self.residual(&u), vec![0.0; u.len()]);
            self.blur.iter().for_each(|&(i, j, value)| slope[j] += value * residual[i]);
            for (pixel, dual) in dual.iter().enumerate() {
                for (other, dual) in self.neighbours(pixel).into_iter().zip(dual) {
                    slope[other] += dual;
                    slope[pixel] -= dual;
                }
            }
            let ahead: Vec<f64> = u.iter().zip(&slope).map(|(u, slope)| u - 2.0 * step * slope).collect();
            u.iter_mut().zip(&slope).for_each(|(u, slope)| *u -= step * slope);
            for (pixel, dual) in dual.iter_mut().enumerate() {
                let others = self.neighbours(pixel);
                let moved = [0, 1].map(|k| dual[k] + dual_step * (ahead[others[k]] - ahead[pixel]));
                let whole = (moved[0] * moved[0] + moved[1] * moved[1]).sqrt();
                let length = |entry: f64| if self.anisotropic { entry.abs() } else { whole };
                *dual = moved.map(|entry| entry * (self.weight / length(entry)).min(1.0));
            }
        }
        self.objective(&u)
    }
}

const NO_BLUR: (Shape, &[f64]) = ((1, 1), &[1.0]);
const ROUND: (Shape, &[f64]) = ((3, 3), &[0.05, 0.1, 0.05, 0.1, 0.4, 0.1, 0.05, 0.1, 0.05]);
const LOPSIDED: (Shape, &[f64]) = ((2, 3), &[0.5, 0.2, 0.0, 0.0, 0.05, 0.25]);

#[test]
fn denoising_reaches_the_optimum() {
    for (shape, weight) in [((9, 13), 0.05), ((12, 7), 0.4), ((1, 30), 0.1), ((30, 1), 0.1), ((2, 2), 0.01)] {
        for anisotropic in [false, true] {
            let image = picture(shape, 1);
            let reference = Reference::new(shape, &image, weight, anisotropic, NO_BLUR);
            let optimum = reference.optimum();
            for tol in [1e-3, 1e-6, 1e-10] {
                let model =
                    TvDenoiser::new(weight).with_anisotropic(anisotropic).with_settings(to_within(tol));
                let fit = model.fit(shape, &[&image]).unwrap();
                assert_solved(fit.summary);
                assert_relative(fit.summary.objective, reference.objective(&fit.channels[0]), 1e-12);
                assert!(fit.summary.objective * (1.0 - fit.summary.gap.unwrap() - 1e-13) <= optimum);
                assert_relative(fit.summary.objective, optimum, tol.max(1e-6));
            }
        }
    }
}

#[test]
fn deblurring_reaches_the_optimum() {
    let (shape, sum_of_zero) = ((10, 11), ((1, 2), &[0.5, -0.5][..]));
    let image = picture(shape, 2);
    for (kernel, anisotropic) in
        [(ROUND, false), (ROUND, true), (LOPSIDED, false), (LOPSIDED, true), (sum_of_zero, false)]
    {
        let reference = Reference::new(shape, &image, 0.02, anisotropic, kernel);
        let optimum = reference.optimum();
        for tol in [1e-4, 1e-6] {
            let model = TvDenoiser::new(0.02).with_anisotropic(anisotropic).with_kernel(kernel.0, kernel.1);
            let fit = model.with_settings(to_within(tol)).fit(shape, &[&image]).unwrap();
            assert_solved(fit.summary);
            assert!(fit.summary.objective * (1.0 - fit.summary.gap.unwrap() - 1e-13) <= optimum);
            assert_relative(fit.summary.objective, reference.objective(&fit.channels[0]), 1e-12);
            assert_relative(fit.summary.objective, optimum, tol);
        }
    }
}

#[test]
fn the_channels_of_a_colour_image_are_independent() {
    let shape = (16, 20);
    let (red, green, blue) = (picture(shape, 3), picture(shape, 4), vec![0.25; 320]);
    for model in [TvDenoiser::new(0.1), TvDenoiser::new(0.01).with_kernel(LOPSIDED.0, LOPSIDED.1)] {
        let whole = model.fit(shape, &[&red, &green, &blue]).unwrap();
        let parts = [&red, &green, &blue].map(|channel| model.fit(shape, &[channel]).unwrap());
        assert_solved(whole.summary);
        assert!(whole.channels.iter().eq(parts.iter().map(|part| &part.channels[0])));
        assert_relative(
            whole.summary.objective,
            parts.iter().map(|part| part.summary.objective).sum(),
            1e-14,
        );
        assert_close(&whole.channels[2], &blue, 1e-15);
    }
}

#[test]
fn no_weight_keeps_the_image_and_a_huge_one_flattens_it() {
    let image = picture((8, 8), 5);
    assert_eq!(TvDenoiser::new(0.0).fit((8, 8), &[&image]).unwrap().channels[0], image);
    for weight in [1e3, 1e300] {
        let flat = TvDenoiser::new(weight).fit((8, 8), &[&image]).unwrap();
        assert_solved(flat.summary);
        assert_close(&flat.channels[0], &[image.iter().sum::<f64>() / 64.0; 64], 1e-14);
    }
    assert_eq!(TvDenoiser::new(0.1).fit((1, 1), &[&[0.3]]).unwrap().channels, [[0.3]]);
}

#[test]
fn the_units_of_the_pixels_and_of_the_kernel_do_not_change_the_answer() {
    let shape = (14, 12);
    let image = picture(shape, 6);
    let objective = |model: TvDenoiser, image: &[f64]| {
        let summary = model.with_settings(to_within(1e-6)).fit(shape, &[image]).unwrap().summary;
        assert_solved(summary);
        summary.objective
    };
    let deblurring =
        |weight, gain| TvDenoiser::new(weight).with_kernel(LOPSIDED.0, &scaled(LOPSIDED.1, gain));
    let (denoised, deblurred) =
        (objective(TvDenoiser::new(0.1), &image), objective(deblurring(0.01, 1.0), &image));
    for unit in [1e-100, 1e-6, 255.0, 1e100] {
        let moved: Vec<f64> = image.iter().map(|value| unit * (value + 1e3)).collect();
        assert_relative(objective(TvDenoiser::new(0.1 * unit), &moved), denoised * unit * unit, 2e-6);
        assert_relative(objective(deblurring(0.01 * unit, 1.0), &moved), deblurred * unit * unit, 2e-6);
        assert_relative(objective(deblurring(0.01 * unit, unit), &image), deblurred, 2e-6);
    }
}

#[test]
fn the_papers_methods_agree_with_auto() {
    let image = picture((8, 9), 7);
    let blurred = |kernel: (Shape, &[f64])| TvDenoiser::new(0.02).with_kernel(kernel.0, kernel.1);
    for model in [TvDenoiser::new(0.1), blurred(ROUND), blurred(LOPSIDED)] {
        let fit = |settings| model.clone().with_settings(settings).fit((8, 9), &[&image]).unwrap().summary;
        let optimum = fit(to_within(1e-7)).objective;
        for &method in Method::ALL {
            let summary = fit(to_within(1e-4).with_method(method));
            assert_solved(summary);
            assert_relative(summary.objective, optimum, 1e-4);
        }
    }
}

#[test]
fn large_images_take_few_steps_and_threads_change_no_bit() {
    let shape = (211, 190);
    let image = picture(shape, 8);
    for (model, most) in
        [(TvDenoiser::new(0.1), 400), (TvDenoiser::new(0.02).with_kernel(ROUND.0, ROUND.1), 150)]
    {
        let fit = |threads| {
            let settings = to_within(1e-4).with_threads(Threads::new(threads));
            model.clone().with_settings(settings).fit(shape, &[&image]).unwrap()
        };
        let one = fit(1);
        assert_solved(one.summary);
        assert!(one.summary.iterations <= most, "{:?}", one.summary);
        assert!(one.channels == fit(3).channels);
    }
}

#[test]
fn a_blur_without_a_weight_is_undone_exactly() {
    let (shape, image) = ((12, 12), picture((12, 12), 10));
    let exact = TvDenoiser::new(0.0).with_kernel(ROUND.0, ROUND.1).fit(shape, &[&image]).unwrap();
    assert_solved(exact.summary);
    assert!(Reference::new(shape, &image, 0.0, false, ROUND).objective(&exact.channels[0]) < 1e-18);
}

#[test]
fn an_offset_that_leaves_too_few_digits_stalls_soon() {
    let image: Vec<f64> = picture((20, 20), 11).iter().map(|value| value + 1e14).collect();
    for model in [TvDenoiser::new(0.1), TvDenoiser::new(0.01).with_kernel(ROUND.0, ROUND.1)] {
        let summary = model.fit((20, 20), &[&image]).unwrap().summary;
        assert!(summary.status == Status::Stalled && summary.iterations < 1500, "{summary:?}");
    }
}

#[test]
fn the_chosen_weight_follows_the_noise_and_is_near_the_best() {
    let (shape, noise) = ((64, 64), uniform(4096, 12));
    let clean: Vec<f64> =
        picture(shape, 12).iter().zip(&noise).map(|(pixel, noise)| pixel - 0.1 * noise).collect();
    for size in [0.02, 0.2] {
        let image: Vec<f64> = clean.iter().zip(&noise).map(|(pixel, noise)| pixel + size * noise).collect();
        let error = |model: TvDenoiser| {
            let pixels = &model.fit(shape, &[&image]).unwrap().channels[0];
            pixels.iter().zip(&clean).map(|(found, wanted)| (found - wanted).powi(2)).sum::<f64>().sqrt()
        };
        let fit = TvDenoiser::auto().fit(shape, &[&image]).unwrap();
        assert_relative(fit.noise.unwrap(), size / 3_f64.sqrt(), 0.2);
        let best = [0.25, 0.5, 2.0, 4.0].map(|factor| error(TvDenoiser::new(factor * fit.weight)));
        assert!(best.iter().all(|&best| error(TvDenoiser::auto()) < 1.6 * best), "{best:?}");
        let other = TvDenoiser::auto().fit(shape, &[&scaled(&image, 4096.0)]).unwrap();
        assert_relative(other.weight, 4096.0 * fit.weight, 1e-12);
    }
    for shape in [(1, 1), (2, 2), (1, 9), (9, 9)] {
        let flat = vec![0.3; shape.0 * shape.1];
        assert_eq!(TvDenoiser::auto().fit(shape, &[&flat]).unwrap().channels, [flat]);
    }
}

#[test]
fn faults_are_refused_by_name() {
    let (model, mut image) = (TvDenoiser::new(0.1), picture((3, 4), 9));
    let with_kernel = |shape, taps: &[f64]| model.clone().with_kernel(shape, taps).fit((3, 4), &[&image]);
    assert_refused(with_kernel((4, 1), &[0.25; 4]), &["kernel", "4 × 1", "larger than the 3 × 4 image"]);
    assert_refused(with_kernel((2, 2), &[0.25; 3]), &["kernel", "4", "3"]);
    assert_refused(with_kernel((0, 0), &[]), &["kernel", "empty"]);
    assert_refused(with_kernel((1, 2), &[0.0; 2]), &["kernel", "zeros"]);
    assert_refused(with_kernel((1, 2), &[1.0, f64::NAN]), &["kernel", "NaN"]);
    assert_refused(TvDenoiser::new(-0.1).fit((3, 4), &[&image]), &["weight", "negative"]);
    assert_refused(model.fit((3, 4), &[]), &["no channel"]);
    assert_refused(model.fit((0, 4), &[&[]]), &["image", "empty"]);
    assert_refused(model.fit((3, 4), &[&image, &image[1..]]), &["channel 2", "11 values"]);
    image[6] = f64::NAN;
    assert_refused(model.fit((3, 4), &[&image]), &["row 2, column 3", "NaN"]);
}

#[test]
fn a_blur_that_erases_a_pattern_is_solved_under_any_tiny_weight() {
    // The mean of three neighbours erases the wave of period 3, and keeps the image that the wave is added to.
    let wave = |at: usize| [1.0, -2.0, 1.0][at % 3] * 0.01;
    let (kernel, truth, mut image) = ([1.0 / 3.0; 3], uniform(72, 3), vec![0.0; 72]);
    let blur = Convolution::new((6, 12), (1, 3), &kernel).unwrap();
    Operator::apply(&blur, &truth, &mut image, Threads::ONE);
    image.iter_mut().enumerate().for_each(|(at, value)| *value += wave(at));
    let least: f64 = (0..72).map(|at| 0.5 * wave(at).powi(2)).sum();
    for weight in [0.0, 1e-20, 1e-14, 1e-11] {
        let summary =
            TvDenoiser::new(weight).with_kernel((1, 3), &kernel).fit((6, 12), &[&image]).unwrap().summary;
        assert_solved(summary);
        assert_relative(summary.objective, least, 1e-4);
        assert!(summary.objective * (1.0 - summary.gap.unwrap()) <= least * (1.0 + 1e-6), "{summary:?}");
    }
}
