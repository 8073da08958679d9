//! Denoising by the accelerated primal-dual method (Chambolle and Pock, 2011, Algorithm 2), in single precision and
//! with each step fused into one pass over the image.
//!
//! It is linearized ADMM with a penalty that grows with every step, which a strongly convex data term allows. The gap
//! is taken in double precision. If rounding or a heavy weight keeps it from the tolerance, exact steps go on from here.
//! They alone take twice as long.

use std::array::from_fn;

use aladmm_linop::passes::PIECE;
use aladmm_linop::simd::{clamp, vectorized};
use aladmm_solver::{Assessment, Status};

use super::channel::Channel;
use crate::run::Run;

/// Each axis adds at most this to ‖∇ᵀ∇‖.
const DIFFERENCE_SQUARE: f64 = 4.0;
/// How fast the penalty grows. The theory allows up to 2, and this took the fewest steps on photos.
const ACCELERATION: f64 = 0.75;
/// These cost about as much as a whole solve by exact steps.
const MOST_STEPS: usize = 3000;
/// Below this gap, single precision may be what slows the steps.
const SINGLE_PRECISION: f64 = 1e-5;
/// The weights, for a channel of size one, that single precision can hold and that leave flat regions small enough
/// for local steps.
const WEIGHTS: std::ops::Range<f64> = 1e-8..50.0;

/// A slab is what has one place on the first axis: a row of an image, or a slice of a volume.
pub(super) struct ChambollePock<'a> {
    channel: &'a Channel<'a>,
    observed: Vec<f32>,
    pixels: Vec<f32>,
    /// With the layout of a gradient.
    multiplier: Vec<f32>,
    /// The step on the pixels, 1 / (β‖∇ᵀ∇‖).
    step: f64,
    /// The pixels in a slab, and the slabs that one thread takes.
    slab: usize,
    band: usize,
    /// For each band, its extrapolated first slab, with the last entry of each row repeated.
    seams: Vec<f32>,
    /// For each band, two such slabs.
    lines: Vec<f32>,
}

/// The numbers of one step.
#[derive(Clone, Copy)]
struct Pass {
    width: usize,
    share: f32,
    momentum: f32,
    beta: f32,
    bound: f32,
    anisotropic: bool,
}

impl<'a> ChambollePock<'a> {
    pub(super) fn suits(channel: &Channel<'_>) -> bool {
        channel.blur.is_none() && WEIGHTS.contains(&channel.variation.weight)
    }

    pub(super) fn new(channel: &'a Channel<'a>) -> Self {
        let (grid, size) = (channel.grid, channel.values.len());
        let slab: usize = grid.lengths().skip(1).product();
        let observed: Vec<f32> = channel.values.iter().map(|&value| value as f32).collect();
        let band = (size / slab).div_ceil(channel.threads.count().min(size.div_ceil(PIECE)));
        let seams = vec![0.0; (size / slab).div_ceil(band) * (slab + slab / grid.width)];
        let (pixels, multiplier, lines) = (observed.clone(), vec![0.0; grid.axes * size], seams.repeat(2));
        Self { channel, observed, pixels, multiplier, step: 1.0, slab, band, seams, lines }
    }

    pub(super) fn pixels(&self) -> Vec<f64> {
        self.pixels.iter().map(|&value| value.into()).collect()
    }

    pub(super) fn multiplier(&self) -> Vec<f64> {
        self.multiplier.iter().map(|&value| value.into()).collect()
    }

    pub(super) fn penalty(&self) -> f64 {
        1.0 / (DIFFERENCE_SQUARE * self.channel.grid.axes as f64 * self.step)
    }

    /// Steps until the fit has ended, or returns `None` where exact steps would do better.
    pub(super) fn run(&mut self, run: &mut Run<'_>) -> Option<(Assessment, Status)> {
        let (mut earlier, mut due) = (f64::INFINITY, 10);
        loop {
            if self.channel.grid.axes == 2 {
                self.advance::<2>()
            } else {
                self.advance::<3>()
            }
            if !run.count_step() && run.iterations() < due {
                continue;
            }
            let assessment = self.channel.gap(&self.pixels, &self.multiplier);
            if let Some(status) = run.check(assessment) {
                return (status != Status::Stalled).then_some((assessment, status));
            }
            // The gap falls about as 1/k³, until rounding sets in.
            let (steps, error) = (run.iterations() as f64, assessment.error);
            if (error < SINGLE_PRECISION && error * steps > earlier) || run.iterations() >= MOST_STEPS {
                return None;
            }
            earlier = error * steps;
            due = (steps * (error / run.settings.tol).powf(0.33).clamp(1.05, 2.0)) as usize + 2;
        }
    }

    fn advance<const AXES: usize>(&mut self) {
        let momentum = 1.0 / (1.0 + ACCELERATION * self.step).sqrt();
        let pass = Pass {
            width: self.channel.grid.width,
            share: (self.step / (1.0 + self.step)) as f32,
            momentum: momentum as f32,
            beta: (self.penalty() / momentum) as f32,
            bound: self.channel.variation.weight as f32,
            anisotropic: self.channel.variation.anisotropic,
        };
        self.step *= momentum;
        let Self { channel, observed, pixels, multiplier, slab, band, seams, lines, .. } = self;
        let (size, slab, share) = (pixels.len(), *slab, *band * *slab);
        let padded = slab + slab / pass.width;
        // The first slab of a band needs the multiplier above it, before the band above changes that. Above the first
        // slab it is zero, as it is in the last.
        for (seam, at) in seams.chunks_mut(padded).zip((0..size).step_by(share)) {
            let behind = [(at + size - slab) % size, (AXES - 1) * size + at - 1].map(|at| &multiplier[at..]);
            let own = from_fn(|k| &multiplier[k * size + at..]);
            pass.move_pixels::<AXES>(&observed[at..], behind, own, &mut pixels[at..][..slab], seam);
        }
        let mut components: Vec<_> =
            multiplier.chunks_mut(size).map(|component| component.chunks_mut(share)).collect();
        let own =
            std::iter::repeat_with(|| from_fn::<_, AXES, _>(|k| components[k].next().unwrap_or_default()));
        let bands = pixels.chunks_mut(share).zip(own).zip(lines.chunks_mut(2 * padded)).enumerate();
        channel.threads.for_each(bands, |(index, ((pixels, mut own), lines))| {
            let (observed, seams) = (&observed[index * share..], &seams[index * padded..]);
            let (mut here, mut below) = lines.split_at_mut(padded);
            here.copy_from_slice(&seams[..padded]);
            for at in (0..pixels.len()).step_by(slab) {
                let next = at + slab;
                if next < pixels.len() {
                    let ahead = own.each_ref().map(|component| &component[next..]);
                    let behind = [&own[0][at..], &own[AXES - 1][next - 1..]];
                    pass.move_pixels(&observed[next..], behind, ahead, &mut pixels[next..][..slab], below);
                } else {
                    below.copy_from_slice(seams.get(padded..2 * padded).unwrap_or(here));
                }
                pass.move_multiplier(here, below, own.each_mut().map(|component| &mut component[at..next]));
                std::mem::swap(&mut here, &mut below);
            }
        });
    }
}

impl Pass {
    /// Moves a slab of pixels toward the data plus ∇ᵀλ, and writes where they are heading into `ahead`.
    ///
    /// `left` starts one entry before the last of `own`. Before a row that entry is zero, as the last of any row is.
    fn move_pixels<const AXES: usize>(
        self,
        observed: &[f32],
        [above, left]: [&[f32]; 2],
        own: [&[f32]; AXES],
        slab: &mut [f32],
        ahead: &mut [f32],
    ) {
        let (width, size) = (self.width, slab.len());
        for ((row, ahead), at) in
            slab.chunks_mut(width).zip(ahead.chunks_mut(width + 1)).zip((0..).step_by(width))
        {
            vectorized(
                #[inline(always)]
                move || {
                    let (observed, above) = (&observed[at..][..width], &above[at..][..width]);
                    // The row before, within a slice.
                    let before = &own[1][at.checked_sub(width).unwrap_or(size - width)..][..width];
                    let (first, second, right) =
                        (&own[0][at..][..width], &own[1][at..][..width], &own[AXES - 1][at..][..width]);
                    let (left, row, ahead) = (&left[at..][..width], &mut row[..width], &mut ahead[..=width]);
                    for j in 0..width {
                        let outer = (above[j] - first[j]) + (left[j] - right[j]);
                        let divergence = if AXES == 3 { outer + (before[j] - second[j]) } else { outer };
                        let change = self.share * (observed[j] - row[j] + divergence);
                        row[j] += change;
                        ahead[j] = row[j] + self.momentum * change;
                    }
                    ahead[width] = ahead[width - 1];
                },
            )
        }
    }

    /// Moves a slab of the multiplier against the gradient, and back into its bounds.
    fn move_multiplier<const AXES: usize>(self, here: &[f32], below: &[f32], mut own: [&mut [f32]; AXES]) {
        let rows = own[0].len() / self.width;
        for row in 0..rows {
            let [at, next] = [row, (row + 1).min(rows - 1)].map(|row| row * (self.width + 1));
            let neighbors = from_fn(|k| {
                if k == 0 {
                    &below[at..]
                } else if k + 1 == AXES {
                    &here[at + 1..]
                } else {
                    &here[next..]
                }
            });
            self.move_row(&here[at..], neighbors, own.each_mut().map(|own| &mut own[row * self.width..]));
        }
    }

    fn move_row<const AXES: usize>(
        self,
        here: &[f32],
        neighbors: [&[f32]; AXES],
        mut own: [&mut [f32]; AXES],
    ) {
        vectorized(
            #[inline(always)]
            move || {
                let Self { width, beta, bound, anisotropic, .. } = self;
                let (here, neighbors) = (&here[..width], from_fn::<_, AXES, _>(|k| &neighbors[k][..width]));
                let own = own.each_mut().map(
                    #[inline(always)]
                    |own| &mut own[..width],
                );
                for j in 0..width {
                    let moved: [f32; AXES] = from_fn(|k| own[k][j] - beta * (neighbors[k][j] - here[j]));
                    if anisotropic {
                        (0..AXES).for_each(|k| own[k][j] = clamp(moved[k], -bound, bound));
                    } else {
                        let length = moved.iter().map(|entry| entry * entry).sum::<f32>().sqrt();
                        let kept = bound / clamp(length, bound, f32::INFINITY);
                        (0..AXES).for_each(|k| own[k][j] = kept * moved[k]);
                    }
                }
            },
        )
    }
}
