//! The operators on series and images, against matrices written from their definitions.

use std::f64::consts::PI;

use aladmm_linop::{
    Complex, Convolution, Cosine, Differences, Fourier, Gradient, Mask, Operator, Threads, Wavelet,
};

use crate::harness::{Naive, assert_close, check, numbers};

fn is(condition: bool) -> f64 {
    f64::from(u8::from(condition))
}

/// The index on each axis of the entry at `place`.
fn indices(place: usize, shape: &[usize]) -> Vec<usize> {
    (0..shape.len()).map(|axis| place / shape[axis + 1..].iter().product::<usize>() % shape[axis]).collect()
}

/// The real form of the complex matrix with these entries.
fn embedded(rows: usize, cols: usize, entry: impl Fn(usize, usize) -> (f64, f64)) -> Naive {
    Naive::from_fn(2 * rows, 2 * cols, |i, j| {
        let (re, im) = entry(i % rows, j % cols);
        [[re, -im], [im, re]][i / rows][j / cols]
    })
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
    for shape in [&[1, 1][..], &[1, 5], &[5, 1], &[2, 2], &[4, 7], &[6], &[3, 1, 4], &[2, 3, 4, 2]] {
        let size: usize = shape.iter().product();
        let naive = Naive::from_fn(shape.len() * size, size, |row, j| {
            let (axis, mut next) = (row / size, indices(row % size, shape));
            next[axis] += 1;
            is(next[axis] < shape[axis]) * (is(indices(j, shape) == next) - is(j == row % size))
        });
        check(&Gradient::of_shape(shape).unwrap(), &naive, true);
    }
}

#[test]
fn a_convolution_flips_its_kernel_and_mirrors_the_image() {
    let mirror =
        |index: isize, length: usize| index.max(-1 - index).min(2 * length as isize - 1 - index) as usize;
    for (shape, kernel_shape) in [
        (&[1, 1][..], &[1, 1][..]),
        (&[5, 4], &[3, 3]),
        (&[4, 6], &[4, 6]),
        (&[3, 41], &[2, 5]),
        (&[7, 3], &[7, 2]),
        (&[45, 2], &[20, 1]),
        (&[9], &[9]),
        (&[4, 3, 5], &[3, 2, 4]),
    ] {
        let (size, kernel) = (shape.iter().product(), numbers(kernel_shape.iter().product(), 0.8, 3));
        let naive = Naive::from_fn(size, size, |pixel, source| {
            let reads = |tap: usize| {
                let (pixel, tap) = (indices(pixel, shape), indices(tap, kernel_shape));
                let along =
                    |k: usize| mirror((pixel[k] + kernel_shape[k] / 2) as isize - tap[k] as isize, shape[k]);
                (0..shape.len()).fold(0, |place, k| place * shape[k] + along(k))
            };
            (0..kernel.len()).map(|tap| is(reads(tap) == source) * kernel[tap]).sum()
        });
        check(&Convolution::of_shape(shape, kernel_shape, &kernel).unwrap(), &naive, true);
    }
}

#[test]
fn the_fourier_transform_is_unitary_and_keeps_what_the_mask_marks() {
    for shape in [&[1][..], &[7], &[4, 6], &[5, 1, 3]] {
        let size: usize = shape.iter().product();
        let keeps: Vec<bool> = (0..size).map(|k| k % 3 != 1).collect();
        let kept: Vec<usize> = (0..size).filter(|&k| keeps[k]).collect();
        let naive = embedded(kept.len(), size, |i, j| {
            let (frequency, place) = (indices(kept[i], shape), indices(j, shape));
            let turns: f64 =
                (0..shape.len()).map(|k| (frequency[k] * place[k]) as f64 / shape[k] as f64).sum();
            let (sin, cos) = (-2.0 * PI * turns).sin_cos();
            (cos / (size as f64).sqrt(), sin / (size as f64).sqrt())
        });
        check(&Fourier::new(shape, Some(&keeps)).unwrap(), &naive, false);
        check(&Mask::new(&keeps), &Naive::from_fn(kept.len(), size, |i, j| is(kept[i] == j)), true);
    }
}

#[test]
fn a_complex_matrix_acts_on_real_parts_and_then_imaginary_ones() {
    let (re, im) = (Naive::random(3, 5, 0.7, 1), Naive::random(3, 5, 0.7, 2));
    let both = Complex::new(re.dense(), Some(im.dense())).unwrap();
    check(&both, &embedded(3, 5, |i, j| (re.at(i, j), im.at(i, j))), true);
    check(&Complex::new(re.dense(), None).unwrap(), &embedded(3, 5, |i, j| (re.at(i, j), 0.0)), true);
}

#[test]
fn wavelets_are_orthogonal_and_do_not_see_polynomials() {
    let image = |operator: &Wavelet, v: &[f64]| {
        let mut out = vec![f64::NAN; v.len()];
        operator.apply(v, &mut out, Threads::ONE);
        out
    };
    for order in 1..=4 {
        for shape in [&[1][..], &[16], &[7, 10], &[2, 5, 4], &[9, 1]] {
            let (wavelet, size) = (Wavelet::new(shape, order, 3).unwrap(), shape.iter().product());
            let identity = Naive::from_fn(size, size, |i, j| is(i == j));
            let data = identity.data.chunks(size).flat_map(|unit| image(&wavelet, unit)).collect();
            let naive = Naive { rows: size, cols: size, data };
            check(&wavelet, &naive, false);
            let back: Vec<f64> =
                naive.data.chunks(size).flat_map(|column| naive.transpose().times(column, 1)).collect();
            assert_close(&back, &identity.data);
        }
        let polynomial: Vec<f64> = (0..32).map(|i| (i as f64 / 8.0).powi(order as i32 - 1)).collect();
        assert_close(&image(&Wavelet::new(&[32], order, 1).unwrap(), &polynomial)[16..29], &[0.0; 13]);
        let flat = image(&Wavelet::new(&[8, 8], order, 9).unwrap(), &[1.0; 64]);
        assert_close(&flat, &(0..64).map(|k| 8.0 * is(k == 0)).collect::<Vec<_>>());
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
    let (fourier, wavelet) =
        (Fourier::new(&[150, 210], None).unwrap(), Wavelet::new(&[301, 403], 4, 4).unwrap());
    let (flat, deep) = (Gradient::new(301, 403).unwrap(), Gradient::of_shape(&[2, 301, 203]).unwrap());
    for operator in [&flat as &dyn Operator, &deep, &convolution, &fourier, &wavelet] {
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
