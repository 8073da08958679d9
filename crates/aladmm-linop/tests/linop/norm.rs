use std::sync::atomic::{AtomicUsize, Ordering};

use aladmm_linop::{Diagonal, MatrixFree, Operator, Threads, norm_bound};
use proptest::prelude::*;

use crate::harness::{Naive, config};

#[test]
fn a_lone_top_value_above_a_crowded_spectrum_is_found_in_few_products() {
    for top in [1.0, 1.01, 1.05, 1.2, 50.0] {
        let mut values: Vec<f64> = (0..20_000).map(|k| k as f64 / 20_000.0).collect();
        values[777] = top;
        let (diagonal, products) = (Diagonal::new(values).unwrap(), AtomicUsize::new(0));
        let apply = |v: &[f64], out: &mut [f64]| {
            products.fetch_add(1, Ordering::Relaxed);
            diagonal.apply(v, out, Threads::ONE)
        };
        let bound = norm_bound(&MatrixFree::new(20_000, 20_000, apply, apply), Threads::ONE);
        assert!(top <= bound && bound <= 1.031 * top, "{bound} for {top}");
        assert!(products.into_inner() <= 84);
    }
}

#[test]
fn zero_and_non_finite_operators() {
    assert_eq!(norm_bound(&Naive::random(4, 3, 0.0, 1).dense(), Threads::ONE), 0.0);
    assert!(norm_bound(&Naive::from_fn(4, 3, |_, _| f64::NAN).dense(), Threads::ONE).is_nan());
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn the_bound_is_safe_and_tight_in_any_units(
        rows in 1..60usize, cols in 1..60usize, density in 0.05..1.0, seed: u64, exponent in -200..200i32,
    ) {
        let mut naive = Naive::random(rows, cols, density, seed);
        let unit = 10f64.powi(exponent);
        let exact = naive.dense().as_faer().singular_values().unwrap()[0] * unit;
        naive.data.iter_mut().for_each(|value| *value *= unit);
        let bound = norm_bound(&naive.dense(), Threads::ONE);
        prop_assert!(exact <= bound && bound <= 1.031 * exact, "{bound} for {exact}");
    }
}
