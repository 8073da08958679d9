//! Each solver against the product with the matrix, at sizes on both sides of its change of kernels.

use aladmm_linalg::linop::{Sparse, Threads};
use aladmm_linalg::{Convergence, Ordering, SparseLdl, UpdatedCholesky, cholesky, conjugate_gradients};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

fn numbers(count: usize, seed: u64) -> Vec<f64> {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    (0..count).map(|_| random.random_range(-1.0..1.0)).collect()
}

/// A symmetric matrix that is diagonally dominant at this size.
fn dominant(size: usize) -> impl Fn(usize, usize) -> f64 {
    move |i, j| if i == j { (size + i) as f64 } else { ((i * j + i + j) as f64).sin() }
}

fn times(entry: impl Fn(usize, usize) -> f64, v: &[f64]) -> Vec<f64> {
    (0..v.len()).map(|i| (0..v.len()).map(|j| entry(i, j) * v[j]).sum()).collect()
}

fn assert_close(found: &[f64], expected: &[f64]) {
    assert_eq!(found.len(), expected.len());
    assert!(found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= 1e-10 * (1.0 + b.abs())));
}

#[test]
fn a_weighted_gram_matrix_is_formed_and_solved() {
    for (size, count) in [(0, 3), (1, 0), (7, 6), (90, 11), (130, 300), (1400, 5)] {
        let (vectors, v) = (numbers(size * count, 1), numbers(size, 2));
        let weights: Vec<f64> = (0..count).map(|k| 1.0 + (k % 3) as f64).collect();
        let mut b = v.clone();
        for (vector, weight) in vectors.chunks(size.max(1)).zip(&weights) {
            let along: f64 = vector.iter().zip(&v).map(|(a, b)| a * b).sum();
            b.iter_mut().zip(vector).for_each(|(b, entry)| *b += weight * along * entry);
        }
        let mut lower = vec![0.0; size * size];
        lower.iter_mut().step_by(size + 1).for_each(|entry| *entry = 1.0);
        cholesky::add_gram(&mut lower, size, &vectors, &weights, Threads::new(2));
        assert!(cholesky::factorize(&mut lower, size, Threads::new(2), &|| false));
        cholesky::solve(&lower, &mut b);
        assert_close(&b, &v);
    }
}

#[test]
fn a_dense_factorisation_reports_bad_pivots_and_stops() {
    let attempt = |size: usize, last: f64, stop: bool| {
        let mut lower: Vec<f64> = (0..size * size).map(|k| dominant(size)(k % size, k / size)).collect();
        lower[size * size - 1] = last;
        cholesky::factorize(&mut lower, size, Threads::ONE, &|| stop)
    };
    for size in [5, 300] {
        assert!(attempt(size, 1e3, false));
        assert!([0.0, f64::NAN, f64::INFINITY].iter().all(|&last| !attempt(size, last, false)));
    }
    assert!(!attempt(300, 1e3, true));
}

#[test]
fn an_updated_factor_is_that_of_its_variables() {
    let entry = dominant(200);
    let mut factor = UpdatedCholesky::new(110, &entry, 1e-14, Threads::ONE, &|| false).unwrap();
    assert!(factor.grow(180, &entry, &|| false));
    let mut variables: Vec<usize> = (0..180).collect();
    for place in [179, 0, 77] {
        factor.remove(place);
        variables.remove(place);
    }
    let v = numbers(variables.len(), 3);
    let mut b = times(|i, j| entry(variables[i], variables[j]), &v);
    factor.solve(&mut b);
    assert_close(&b, &v);
}

#[test]
fn the_shift_rises_above_the_rounding() {
    let entry = |i, j| if i == j { 1.0 } else { 1.0 + 1e-9 };
    let factor = UpdatedCholesky::new(2, &entry, 1e-14, Threads::ONE, &|| false).unwrap();
    assert!((1e-9..1e-7).contains(&factor.shift()));
    assert!(UpdatedCholesky::new(2, &entry, 1e-14, Threads::ONE, &|| true).is_none());
}

/// A random sparse matrix, whose factor has supernodes of every width up to several panels.
fn filling(size: usize, per_column: usize) -> Sparse<'static> {
    let mut random = ChaCha8Rng::seed_from_u64(5);
    let entries: Vec<_> = (0..(size - 1) * per_column)
        .map(|k| 1 + k / per_column)
        .map(|j| (random.random_range(0..j), j, random.random_range(-1.0..1.0)))
        .collect();
    Sparse::from_triplets(size, size, &entries).unwrap()
}

#[test]
fn a_sparse_factorisation_stops_and_can_be_made_again() {
    for (size, per_column) in [(1500, 8), (3500, 3), (30_000, 1), (2000, 2)] {
        let upper = filling(size, per_column);
        let ordering = Ordering::new(&upper).unwrap();
        let mut factor = SparseLdl::new(&upper, &ordering).unwrap();
        let diagonal: Vec<f64> = (0..size).map(|i| if i < size / 3 { 20.0 } else { -20.0 }).collect();
        // A tree has no fill, so its factor is done before the first question.
        assert_eq!(factor.factorize_until(&diagonal, size / 3, Threads::ONE, &|| true), per_column == 1);
        assert!(factor.factorize_until(&diagonal, size / 3, Threads::new(2), &|| false));
        let (v, mut b) = (numbers(size, 4), vec![0.0; size]);
        factor.multiply(&diagonal, &v, &mut b);
        factor.solve(&mut b);
        assert_close(&b, &v);
    }
}

#[test]
fn a_quasi_definite_system_is_solved_entry_by_entry_and_in_blocks() {
    for (size, band) in [(0, 0), (1, 0), (40, 3), (400, 150)] {
        let positive = size / 2;
        let entry = |i: usize, j: usize| match i.abs_diff(j) {
            0 if i >= positive => -dominant(size)(i, j),
            distance if distance <= band => dominant(size)(i, j),
            _ => 0.0,
        };
        let places = (0..size).flat_map(|j| (j.saturating_sub(band)..=j).map(move |i| (i, j)));
        let upper = Sparse::from_entries(size, size, places.map(|(i, j)| (i, j, entry(i, j)))).unwrap();
        let ordering = Ordering::new(&upper).unwrap();
        assert!(ordering.fill() >= upper.values().len() as f64);
        let mut factor = SparseLdl::new(&upper, &ordering).unwrap();
        let diagonal: Vec<f64> = (0..size).map(|i| entry(i, i)).collect();
        assert_eq!(factor.factorize(&diagonal, size, Threads::ONE), size == 0);
        assert!(factor.factorize(&diagonal, positive, Threads::new(2)));
        let (v, mut b) = (numbers(size, 4), vec![0.0; size]);
        factor.multiply(&diagonal, &v, &mut b);
        assert_close(&b, &times(entry, &v));
        factor.solve(&mut b);
        assert_close(&b, &v);

        // With new values that leave only a diagonal of the wrong sign, every pivot is replaced.
        for (row, column, _) in upper.entries() {
            let slot = factor.slot(row, column).unwrap();
            factor.values_mut()[slot] = 0.0;
        }
        let signs: Vec<i8> = (0..size).map(|i| if i < positive { -1 } else { 1 }).collect();
        assert!(factor.factorize_regularized(&diagonal, &signs, 1e-9, 0.5, Threads::ONE));
        factor.solve(&mut b);
        assert_close(&b, &v.iter().zip(signs).map(|(v, sign)| 2.0 * f64::from(sign) * v).collect::<Vec<_>>());
    }
}

#[test]
fn conjugate_gradients_say_how_they_ended() {
    // Steepest descent would need thousands of steps on this second difference.
    let v = numbers(30, 5);
    let run = |shift: f64, steps: usize| {
        let entry = |i: usize, j: usize| [2.0 + shift, -1.0, 0.0][i.abs_diff(j).min(2)];
        let mut b = times(entry, &v);
        let apply = |v: &[f64], out: &mut [f64]| out.copy_from_slice(&times(entry, v));
        (conjugate_gradients(apply, |v, out| out.copy_from_slice(v), &mut b, 1e-13, steps), b)
    };
    let (convergence, solution) = run(0.0, 35);
    assert_eq!(convergence, Convergence::Reached);
    assert_close(&solution, &v);
    assert_eq!(run(0.0, 5).0, Convergence::OutOfSteps);
    assert_eq!(run(-0.1, 35).0, Convergence::NotPositive);
}

#[test]
fn sparse_factors_solve_random_patterns_in_every_order_and_kernel() {
    let mut random = ChaCha8Rng::seed_from_u64(6);
    let small = (1..150).map(|size| (size, 1 + size % 7, size));
    for (size, per_row, band) in small.chain([(500, 2, 500), (700, 30, 700), (3100, 3, 40)]) {
        let mut entries = Vec::new();
        for column in (1..size).flat_map(|column| std::iter::repeat_n(column, per_row)) {
            let row = random.random_range(column.saturating_sub(band)..column);
            entries.push((row, column, random.random_range(-1.0..1.0)));
        }
        let (upper, positive) = (Sparse::from_triplets(size, size, &entries).unwrap(), size / 2);
        let (v, mut weights) = (numbers(size, 7), vec![1.0; size]);
        let mut b = vec![0.0; size];
        for &(i, j, value) in &entries {
            (weights[i], weights[j]) = (weights[i] + f64::abs(value), weights[j] + f64::abs(value));
            (b[i], b[j]) = (b[i] + value * v[j], b[j] + value * v[i]);
        }
        weights[positive..].iter_mut().for_each(|weight| *weight = -*weight);
        (0..size).for_each(|i| b[i] += weights[i] * v[i]);
        let mut factor = SparseLdl::new(&upper, &Ordering::new(&upper).unwrap()).unwrap();
        // A failure must leave nothing behind.
        assert!(!factor.factorize(&vec![0.0; size], positive, Threads::ONE));
        assert!(factor.factorize(&weights, positive, Threads::ONE));
        factor.solve(&mut b);
        assert_close(&b, &v);
    }
}
