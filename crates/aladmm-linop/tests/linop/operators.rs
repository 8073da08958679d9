use aladmm_linop::{
    Centered, Composition, Dense, Diagonal, Identity, Matrix, MatrixFree, Operator, Scaled, Sparse, Stack,
    Threads, Transpose, vector,
};
use proptest::prelude::*;

use crate::harness::{Naive, assert_close, check, config, numbers};

fn matrices() -> impl Strategy<Value = Naive> {
    (0..40usize, 0..40usize, 0.0..1.3, any::<u64>())
        .prop_map(|(rows, cols, density, seed)| Naive::random(rows, cols, density, seed))
}

fn check_storages(naive: &Naive) {
    let (rows, cols, transpose) = (naive.rows, naive.cols, naive.transpose());
    check(&naive.dense(), naive, true);
    check(&Matrix::from(Dense::row_major(rows, cols, &transpose.data).unwrap()), naive, true);
    check(&naive.sparse(), naive, true);
    let by_rows = transpose.sparse();
    let offsets: Vec<i32> = (0..=rows).map(|k| by_rows.offsets().at(k) as i32).collect();
    let indices: Vec<i64> = (0..by_rows.values().len()).map(|k| by_rows.indices().at(k) as i64).collect();
    check(&Sparse::csr(rows, cols, &offsets[..], &indices[..], by_rows.values()).unwrap(), naive, true);
}

#[test]
fn threaded_products_of_every_shape() {
    for (rows, cols) in [(1001, 1203), (60_001, 19)] {
        check_storages(&Naive::random(rows, cols, 0.6, 5));
    }
}

#[test]
fn columns_where_the_vector_is_zero_are_not_read() {
    let naive = Naive::from_fn(9, 20, |_, j| if j % 2 == 0 { 1.0 } else { f64::NAN });
    let v: Vec<f64> = (0..20).map(|j| f64::from(j % 2 == 0)).collect();
    for matrix in [Matrix::from(naive.dense()), naive.sparse().into()] {
        let mut out = [0.0; 9];
        matrix.apply(&v, &mut out, Threads::ONE);
        assert_eq!(out, [10.0; 9]);
    }
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn stored_matrices(naive in matrices()) {
        check_storages(&naive);
    }

    #[test]
    fn faer_matrices(naive in matrices()) {
        let padded = faer::Mat::from_fn(naive.rows, naive.cols, |i, j| naive.at(i, j));
        check(&Dense::from(padded.as_ref()), &naive, true);
        check(&Dense::from(padded.transpose()), &naive.transpose(), true);
        let reversed = Naive::from_fn(naive.rows, naive.cols, |i, j| naive.at(naive.rows - 1 - i, j));
        check(&Dense::from(padded.reverse_rows()), &reversed, true);

        let mut triplets = Vec::new();
        naive.dense().for_each_entry(&mut |i, j, value| triplets.push(faer::sparse::Triplet::new(i, j, value)));
        let sparse = faer::sparse::SparseColMat::try_new_from_triplets(naive.rows, naive.cols, &triplets).unwrap();
        check(&Sparse::try_from(sparse.as_ref()).unwrap(), &naive, true);
        check(&Sparse::try_from(sparse.as_ref().transpose()).unwrap(), &naive.transpose(), true);
    }

    #[test]
    fn diagonals(size in 0..30usize, factor in -3.0..3.0, seed: u64) {
        let values = numbers(size, 0.8, seed);
        let naive = |entry: &dyn Fn(usize) -> f64| Naive::from_fn(size, size, |i, j| f64::from(i == j) * entry(i));
        check(&Identity::new(size), &naive(&|_| 1.0), true);
        check(&Identity::scaled(size, factor), &naive(&|_| factor), true);
        check(&Diagonal::new(&values).unwrap(), &naive(&|i| values[i]), true);
    }

    #[test]
    fn views(naive in matrices()) {
        let (rows, cols, sparse) = (naive.rows, naive.cols, naive.sparse());
        let (left, means, right) = (numbers(rows, 0.9, 1), numbers(cols, 0.7, 2), numbers(cols, 0.9, 3));
        check(&Transpose::new(&sparse), &naive.transpose(), true);
        let centered = Centered::new(&sparse, &means).unwrap();
        check(&centered, &Naive::from_fn(rows, cols, |i, j| naive.at(i, j) - means[j]), true);
        let scaled = Scaled::by_rows(Scaled::by_columns(centered, &right).unwrap(), &left).unwrap();
        check(&scaled, &Naive::from_fn(rows, cols, |i, j| left[i] * (naive.at(i, j) - means[j]) * right[j]), true);
    }

    #[test]
    fn stacks(top in matrices(), extra in 0..9usize) {
        let bottom = Naive::random(extra, top.cols, 0.5, 7);
        let entry = |i: usize, j| if i < top.rows { top.at(i, j) } else { bottom.at(i - top.rows, j) };
        let both = Naive::from_fn(top.rows + extra, top.cols, entry);
        check(&Stack::vertical(vec![Box::new(top.dense()), Box::new(bottom.sparse())]).unwrap(), &both, true);
        let (left, right) = (Transpose::new(top.dense()), Transpose::new(bottom.sparse()));
        check(&Stack::horizontal(vec![Box::new(left), Box::new(right)]).unwrap(), &both.transpose(), true);
    }

    #[test]
    fn compositions(left in matrices(), cols in 2..9usize) {
        let right = Naive::random(left.cols, cols, 1.0, 8);
        let entry = |i, j| (0..left.cols).map(|k| left.at(i, k) * right.at(k, j)).sum();
        let product = Composition::new(left.dense(), right.dense()).unwrap();
        check(&product, &Naive::from_fn(left.rows, cols, entry), false);
        let doubled = Naive::from_fn(left.rows, left.cols, |i, j| 2.0 * left.at(i, j));
        check(&Composition::new(Identity::scaled(left.rows, 2.0), left.dense()).unwrap(), &doubled, true);
        check(&Composition::new(left.dense(), Identity::scaled(left.cols, 2.0)).unwrap(), &doubled, true);
    }

    #[test]
    fn closures(naive in matrices()) {
        let apply = |v: &[f64], out: &mut [f64]| out.copy_from_slice(&naive.times(v, 1));
        let adjoint = |v: &[f64], out: &mut [f64]| out.copy_from_slice(&naive.transpose().times(v, 1));
        check(&MatrixFree::new(naive.rows, naive.cols, apply, adjoint), &naive, false);
    }

    #[test]
    fn vector_operations(length in 0..70usize, seed: u64, exponent in -250..250i32) {
        let (a, mut b) = (numbers(length, 1.0, seed), numbers(length, 1.0, !seed));
        assert_close(&[vector::dot(&a, &b)], &[a.iter().zip(&b).map(|(a, b)| a * b).sum()]);
        let unit = 10f64.powi(exponent);
        let scaled: Vec<f64> = a.iter().map(|a| a * unit).collect();
        assert_close(&[vector::norm(&scaled) / unit], &[a.iter().map(|a| a * a).sum::<f64>().sqrt()]);
        let expected: Vec<f64> = a.iter().zip(&b).map(|(a, b)| b - 2.0 * a).collect();
        vector::axpy(-2.0, &a, &mut b);
        assert_close(&b, &expected);
    }
}

#[test]
fn threads_take_every_item_once_also_when_nested_and_after_a_panic() {
    let threads = Threads::new(3);
    assert!(std::panic::catch_unwind(|| threads.for_each(0..100, |item| assert_ne!(item, 60))).is_err());
    let mut counts = vec![0; 1000];
    for _ in 0..200 {
        threads.for_each(counts.chunks_mut(100), |chunk| {
            threads.for_each(chunk.iter_mut(), |count| *count += 1)
        });
    }
    assert_eq!(counts, vec![200; 1000]);
}
