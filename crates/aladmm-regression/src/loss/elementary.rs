//! The exponential and the logarithm without calls or branches, so that loops over them vectorise.

use std::f64::consts::{LN_2, LOG2_E, SQRT_2};

use aladmm_linop::simd::clamp;

/// Exponents are held within this, so that nothing overflows and no curvature vanishes.
const LARGEST_EXPONENT: f64 = 300.0;

/// eˣ and eˣ − 1, from Taylor's series about the nearest multiple of ln 2.
#[inline(always)]
pub(super) fn exp_and_exp_m1(x: f64) -> (f64, f64) {
    // Adding 1.5 × 2⁵² rounds to an integer, and leaves it in the low bits.
    const ROUNDER: f64 = 6_755_399_441_055_744.0;
    // ln 2 in two parts, of which the first has exact multiples.
    const HIGH: f64 = f64::from_bits(LN_2.to_bits() & !0xffff_ffff);
    const LOW: f64 = (LN_2 - HIGH) + 2.319_046_813_846_299_6e-17;
    const INVERSE_FACTORIALS: [f64; 14] = {
        let (mut terms, mut k) = ([1.0; 14], 1);
        while k < 14 {
            terms[k] = terms[k - 1] / k as f64;
            k += 1;
        }
        terms
    };
    let x = clamp(x, -LARGEST_EXPONENT, LARGEST_EXPONENT);
    let rounded = x * LOG2_E + ROUNDER;
    let rest = (x - (rounded - ROUNDER) * HIGH) - (rounded - ROUNDER) * LOW;
    let (square, mut tail) = (rest * rest, 0.0);
    for k in (1..7).rev() {
        tail = tail * square + (INVERSE_FACTORIALS[2 * k] + rest * INVERSE_FACTORIALS[2 * k + 1]);
    }
    let power = f64::from_bits(rounded.to_bits().wrapping_add(1023) << 52);
    let growth = power * (rest + square * tail);
    (power + growth, (power - 1.0) + growth)
}

/// ln(1 + x) for x from 0 to 1, from the series of the inverse hyperbolic tangent.
#[inline(always)]
pub(super) fn ln_1p(x: f64) -> f64 {
    let (top, bottom, base) = if x > SQRT_2 - 1.0 { (x - 1.0, x + 3.0, LN_2) } else { (x, x + 2.0, 0.0) };
    let (ratio, mut series) = (top / bottom, 0.0);
    for k in (0..11).rev() {
        series = series * (ratio * ratio) + 2.0 / f64::from(2 * k + 1);
    }
    base + ratio * series
}

/// ln x for a normal x above zero, from its exponent and its significand.
#[inline(always)]
pub(super) fn ln(x: f64) -> f64 {
    let significand = f64::from_bits(x.to_bits() & ((1 << 52) - 1) | 1f64.to_bits());
    f64::from((x.to_bits() >> 52) as i32 - 1023) * LN_2 + ln_1p(significand - 1.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn they_agree_with_the_standard_library() {
        let is_near = |a: f64, b: f64| (a - b).abs() <= 4.0 * f64::EPSILON * b.abs();
        for size in (-3000..570).map(|k| (f64::from(k) / 100.0).exp()) {
            for x in [size, -size] {
                let (exp, exp_m1) = exp_and_exp_m1(x);
                assert!(is_near(exp, x.exp()) && is_near(exp_m1, x.exp_m1()), "{x}");
            }
            assert!(size > 1.0 || is_near(ln_1p(size), size.ln_1p()), "{size}");
            assert!((ln(size) - size.ln()).abs() <= 4.0 * f64::EPSILON * (1.0 + size.ln().abs()), "{size}");
        }
    }
}
