//! The operators on series and images, against matrices written from their definitions.

use std::f64::consts::PI;

use aladmm_linop::{Convolution, Cosine, Differences, Gradient, Operator, Threads};

use crate::harness::{Naive, assert_close, check, numbers};

fn is(condition: bool) -> f64 {
    f64::from(u8::from(condition))
}

#[test]
fn differences_are_repeated_first_differences() {
    for length in [5, 6, 23] {
        let mut naive = Naive::from_fn(length, length, |i, j| is(i == j));
        for order in 0..5 {
            check(&Differences::new(length, order).unwrap(), &naive, true);
            naive = Naive::from_fn(naive.rows - 1, length, |i, j| naive.at(i + 1, j) - naive.at(i, j));
        }
    }
}

#[test]
fn the_gradient_is_zero_at_the_far_edges() {
    for (height, width) in [(1, 1), (1, 5), (5, 1), (2, 2), (4, 7)] {
        let size = height * width;
        let naive = Naive::from_fn(2 * size, size, |row, j| match row.checked_sub(size) {
            None => is(row + width < size) * (is(j == row + width) - is(j == row)),
            Some(pixel) => is((pixel + 1) % width > 0) * (is(j == pixel + 1) - is(j == pixel)),
        });
        check(&Gradient::new(height, width).unwrap(), &naive, true);
    }
}

#[test]
fn a_convolution_flips_its_kernel_and_mirrors_the_image() {
    let mirror =
        |index: isize, length: usize| index.max(-1 - index).min(2 * length as isize - 1 - index) as usize;
    for (shape, kernel_shape) in [
        ((1, 1), (1, 1)),
        ((5, 4), (3, 3)),
        ((4, 6), (4, 6)),
        ((3, 41), (2, 5)),
        ((7, 3), (7, 2)),
        ((45, 2), (20, 1)),
    ] {
        let kernel = numbers(kernel_shape.0 * kernel_shape.1, 0.8, 3);
        let naive = Naive::from_fn(shape.0 * shape.1, shape.0 * shape.1, |pixel, source| {
            let reads = |tap: usize| {
                let row = (pixel / shape.1 + kernel_shape.0 / 2) as isize - (tap / kernel_shape.1) as isize;
                let column =
                    (pixel % shape.1 + kernel_shape.1 / 2) as isize - (tap % kernel_shape.1) as isize;
                mirror(row, shape.0) * shape.1 + mirror(column, shape.1)
            };
            (0..kernel.len()).map(|tap| is(reads(tap) == source) * kernel[tap]).sum()
        });
        check(&Convolution::new(shape, kernel_shape, &kernel).unwrap(), &naive, true);
    }
}

#[test]
fn the_cosine_transform_is_the_orthonormal_dct() {
    for n in [1, 2, 3, 8, 17, 30] {
        let naive = Naive::from_fn(n, n, |k, j| {
            ((2.0 - is(k == 0)) / n as f64).sqrt() * (PI * k as f64 * (j as f64 + 0.5) / n as f64).cos()
        });
        let cosine = Cosine::new(n).unwrap();
        check(&cosine, &naive, false);

        let rows = numbers(3 * n, 1.0, 5);
        let mut transformed = rows.clone();
        cosine.transform_rows(&mut transformed, Threads::ONE);
        assert_close(&transformed, &rows.chunks(n).flat_map(|row| naive.times(row, 1)).collect::<Vec<_>>());
        cosine.restore_rows(&mut transformed, Threads::ONE);
        assert_close(&transformed, &rows);
    }
}

#[test]
fn threads_do_not_change_a_product_on_a_large_image() {
    let convolution = Convolution::new((301, 403), (4, 3), &numbers(12, 1.0, 1)).unwrap();
    for operator in [&Gradient::new(301, 403).unwrap() as &dyn Operator, &convolution] {
        let products = |threads| {
            let (mut image, mut back) = (vec![f64::NAN; operator.rows()], vec![f64::NAN; operator.cols()]);
            operator.apply(&numbers(operator.cols(), 1.0, 2), &mut image, threads);
            operator.apply_adjoint(&image, &mut back, threads);
            back
        };
        assert!(products(Threads::ONE) == products(Threads::new(3)));
    }
}

#[test]
fn impossible_shapes_are_refused() {
    assert!(Differences::new(3, 3).unwrap_err().to_string().contains("order"));
    assert!(Gradient::new(0, 4).unwrap_err().to_string().contains("empty"));
    assert!(Convolution::new((2, 5), (3, 1), &[1.0; 3]).unwrap_err().to_string().contains("larger than"));
    assert!(Convolution::new((2, 5), (1, 1), &[f64::NAN]).unwrap_err().to_string().contains("finite"));
}
