//! Gram matrices of dense columns that are rounded to 16 bits, which a processor multiplies four times as fast.
//! One fit of 20,000 × 300 is 1.4 to 2.8 times as fast for it.
//!
//! Like the compact copy, such a matrix serves only to find steps. Each block of a column is rounded in the same way
//! whenever it is met, so the result is a true Gram matrix also when it is built in parts.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use aladmm_linop::Threads;
use aladmm_linop::simd::vectorized;
use aladmm_solver::Limits;

use super::cache::Aligned;
use super::gather::Gather;
use super::storage::{UnitColumn, mirror, parts, sum_over};
use super::views::{DenseView, Real};

/// Few enough for a tile to stay in the first-level cache.
const BLOCK_ROWS: usize = 512;
/// The length of a block of a column. Its entries then fit in 16 bits, and its inner products in 32.
const LENGTH: f32 = 32_700.0;
/// The columns that meet in the registers, on each side.
const LEFT: usize = 4;
const RIGHT: usize = 2;
/// Columns that are gathered at a time.
const GROUP: usize = 32;

/// Whether this processor has the instructions that make it worth while.
pub(super) fn is_fast() -> bool {
    #[cfg(target_arch = "x86_64")]
    return is_x86_feature_detected!("avx2");
    #[cfg(not(target_arch = "x86_64"))]
    false
}

/// The inner products of the columns with those from `first` on, column-major, unless `limits` stops it.
pub(crate) fn gram<T: Real>(
    x: DenseView<'_, T>,
    columns: &[UnitColumn],
    weights: &[f64],
    first: usize,
    threads: Threads,
    limits: &Limits,
) -> Option<Vec<f64>> {
    let (gather, blocks) = (Gather::new(x, weights, false), x.rows().div_ceil(BLOCK_ROWS));
    let (count, fresh) = (columns.len(), columns.len() - first);
    let (mut out, stopped) = (vec![0.0; count * fresh], AtomicBool::new(false));
    // Each thread has a result of its own, which must stay small beside the data.
    let parts = parts(threads, x.rows() * count).min(blocks).min(1 + x.rows() / (16 * fresh));
    sum_over(blocks, parts, &mut out, &|blocks, out| {
        let (mut floats, mut units) = (vec![0.0; GROUP * BLOCK_ROWS], vec![0.0; count]);
        let mut numbers = Aligned::zeros((count + LEFT) * BLOCK_ROWS);
        for block in blocks {
            if limits.halted().is_some() {
                return stopped.store(true, Relaxed);
            }
            let rows = block * BLOCK_ROWS..x.rows().min((block + 1) * BLOCK_ROWS);
            if rows.len() < BLOCK_ROWS {
                floats.fill(0.0);
            }
            for (start, group) in (0..).step_by(GROUP).zip(columns.chunks(GROUP)) {
                gather.write(group, rows.clone(), &mut floats, BLOCK_ROWS);
                for ((k, column), floats) in (start..).zip(group).zip(floats.as_chunks().0) {
                    units[k] = column.norm * round(floats, &mut numbers.as_chunks_mut().0[k]);
                }
            }
            add_block(numbers.as_chunks().0, &units, first, out);
        }
    });
    mirror(&mut out, count, first);
    (!stopped.into_inner()).then_some(out)
}

type Block = [i16; BLOCK_ROWS];

/// Returns what a 1 in `out` stands for.
fn round(floats: &[f32; BLOCK_ROWS], out: &mut Block) -> f64 {
    vectorized(
        #[inline(always)]
        || {
            let mut squares = [0.0f32; 32];
            for run in floats.as_chunks::<32>().0 {
                for k in 0..32 {
                    squares[k] += run[k] * run[k];
                }
            }
            for width in [16, 8, 4, 2, 1] {
                for k in 0..width {
                    squares[k] += squares[width + k];
                }
            }
            let scale = LENGTH / squares[0].sqrt().max(1e-10);
            for (out, float) in out.iter_mut().zip(floats) {
                // Adding 1.5 × 2²³ rounds to an integer, and leaves it in the low bits.
                *out = (float * scale + 12_582_912.0).to_bits() as i16;
            }
            1.0 / f64::from(scale)
        },
    )
}

fn add_block(blocks: &[Block], units: &[f64], first: usize, out: &mut [f64]) {
    #[cfg(target_arch = "x86_64")]
    #[allow(unsafe_code)]
    if is_x86_feature_detected!("avx512vnni") {
        // SAFETY: the processor has just been found to have these instructions.
        return unsafe { x86::add_block_vnni(blocks, units, first, out) };
    } else if is_fast() {
        // SAFETY: the processor has just been found to have AVX2.
        return unsafe { x86::add_block_avx2(blocks, units, first, out) };
    }
    add_block_plainly(blocks, units, first, out)
}

fn add_block_plainly(blocks: &[Block], units: &[f64], first: usize, out: &mut [f64]) {
    let dot = |a: &Block, b: &Block| a.iter().zip(b).map(|(a, b)| i32::from(*a) * i32::from(*b)).sum();
    add_tiles(blocks, units, first, out, |left, right| {
        right.each_ref().map(|b| left.each_ref().map(|a| dot(a, b)))
    })
}

/// Adds the products on and above the diagonal. `blocks` has spare columns to fill the last tile.
#[inline(always)]
fn add_tiles(
    blocks: &[Block],
    units: &[f64],
    first: usize,
    out: &mut [f64],
    tile: impl Fn(&[Block; LEFT], &[Block; RIGHT]) -> [[i32; LEFT]; RIGHT],
) {
    let count = units.len();
    for (row, left) in (0..count).step_by(LEFT).zip(blocks.as_chunks().0) {
        let start = first.max(row);
        for (column, right) in (start..count).step_by(RIGHT).zip(blocks[start..].as_chunks().0) {
            for (column, sums) in (column..count).zip(tile(left, right)) {
                let out = &mut out[(column - first) * count..][row..count];
                if let (Some(out), Some(own)) = (out.first_chunk_mut::<4>(), units[row..].first_chunk::<4>())
                {
                    *out = [0, 1, 2, 3].map(|k| out[k] + f64::from(sums[k]) * own[k] * units[column]);
                    continue;
                }
                for ((out, own), sum) in out.iter_mut().zip(&units[row..]).zip(sums) {
                    *out += f64::from(sum) * own * units[column];
                }
            }
        }
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    use pulp::bytemuck::cast;

    use super::{BLOCK_ROWS, Block, LEFT, RIGHT, add_tiles};

    #[target_feature(enable = "avx2")]
    pub(crate) fn add_block_avx2(blocks: &[Block], units: &[f64], first: usize, out: &mut [f64]) {
        add_tiles(blocks, units, first, out, |left, right| {
            let load = |block: &Block, run: usize| cast::<[i16; 16], __m256i>(block.as_chunks().0[run]);
            let mut sums = [[_mm256_setzero_si256(); LEFT]; RIGHT];
            for run in 0..BLOCK_ROWS / 16 {
                for i in 0..LEFT {
                    for j in 0..RIGHT {
                        let products = _mm256_madd_epi16(load(&left[i], run), load(&right[j], run));
                        sums[j][i] = _mm256_add_epi32(sums[j][i], products);
                    }
                }
            }
            totals(sums)
        })
    }

    /// The same integers from a quarter of the instructions.
    #[target_feature(enable = "avx512vnni")]
    pub(crate) fn add_block_vnni(blocks: &[Block], units: &[f64], first: usize, out: &mut [f64]) {
        add_tiles(blocks, units, first, out, |left, right| {
            let load = |block: &Block, run: usize| {
                let [low, high] = cast::<[i16; 32], [__m256i; 2]>(block.as_chunks().0[run]);
                _mm512_inserti64x4::<1>(_mm512_castsi256_si512(low), high)
            };
            let mut sums = [[_mm512_setzero_si512(); LEFT]; RIGHT];
            for run in 0..BLOCK_ROWS / 32 {
                for i in 0..LEFT {
                    for j in 0..RIGHT {
                        sums[j][i] =
                            _mm512_dpwssd_epi32(sums[j][i], load(&left[i], run), load(&right[j], run));
                    }
                }
            }
            let mut halves = [[_mm256_setzero_si256(); LEFT]; RIGHT];
            for (half, &sum) in halves.as_flattened_mut().iter_mut().zip(sums.as_flattened()) {
                *half = _mm256_add_epi32(_mm512_castsi512_si256(sum), _mm512_extracti64x4_epi64::<1>(sum));
            }
            totals(halves)
        })
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn totals(sums: [[__m256i; LEFT]; RIGHT]) -> [[i32; LEFT]; RIGHT] {
        let halves =
            |[a, b, c, d]: [__m256i; 4]| _mm256_hadd_epi32(_mm256_hadd_epi32(a, b), _mm256_hadd_epi32(c, d));
        let (a, b) = (halves(sums[0]), halves(sums[1]));
        cast(_mm256_add_epi32(
            _mm256_permute2x128_si256::<0x20>(a, b),
            _mm256_permute2x128_si256::<0x31>(a, b),
        ))
    }
}

#[cfg(all(test, target_arch = "x86_64"))]
#[allow(unsafe_code)]
mod tests {
    use super::*;

    #[test]
    fn each_kernel_of_this_processor_gives_the_plain_result() {
        let (count, first) = (11, 3);
        let mut blocks = vec![[0; BLOCK_ROWS]; count + LEFT];
        let column = |k: usize| std::array::from_fn(|i| ((i * (k + 1)) as f32).sin());
        let units: Vec<f64> = (0..count).map(|k| round(&column(k), &mut blocks[k])).collect();
        let result = |kernel: unsafe fn(&[Block], &[f64], usize, &mut [f64])| {
            let mut out = vec![0.0; count * (count - first)];
            // SAFETY: a kernel is passed only if the processor has its instructions.
            unsafe { kernel(&blocks, &units, first, &mut out) };
            out
        };
        let plain = result(add_block_plainly);
        assert!((plain[first] - 256.0).abs() < 1.0);
        assert!(!is_fast() || result(x86::add_block_avx2) == plain);
        assert!(!is_x86_feature_detected!("avx512vnni") || result(x86::add_block_vnni) == plain);
    }
}
