//! Seeded instances of every kind, with weights, centres and bounds.

use std::sync::Arc;

use aladmm_linop::Dense;
use aladmm_prox::{Conjugate, Custom, Entries, Function, Parameter, Spec, Threads, Transformed};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// A square, so that the matrix functions take it too.
pub(crate) const N: usize = 9;

pub(crate) struct Random(ChaCha8Rng);

impl Random {
    pub(crate) fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    pub(crate) fn numbers(&mut self, length: usize, low: f64, high: f64) -> Vec<f64> {
        (0..length).map(|_| self.0.random_range(low..high)).collect()
    }

    pub(crate) fn point(&mut self, scale: f64) -> Vec<f64> {
        self.numbers(N, -scale, scale)
    }

    /// Multiples of 1/16, which a shift moves without rounding.
    fn grid(&mut self, low: f64, high: f64) -> Vec<f64> {
        self.numbers(N, low, high).iter().map(|x| (16.0 * x).round() / 16.0).collect()
    }
}

pub(crate) fn prox(h: &dyn Function, v: &[f64], step: Entries<'_>) -> Vec<f64> {
    let mut out = vec![f64::NAN; v.len()];
    h.prox(v, step, &mut out, Threads::ONE);
    out
}

pub(crate) fn matrix(rows: usize, cols: usize, entries: Vec<f64>) -> Parameter<'static> {
    Parameter::Matrix(Arc::new(Dense::row_major(rows, cols, entries).unwrap()))
}

/// FᵀF for an F with n columns.
pub(crate) fn gram(factor: &[f64], n: usize) -> Vec<f64> {
    (0..n * n).map(|k| factor.chunks(n).map(|row| row[k / n] * row[k % n]).sum()).collect()
}

/// The kind with its required keys only, or with all of them.
fn spec(kind: &str, keys: &[&str], full: bool, random: &mut Random) -> Spec<'static> {
    use Parameter::{Blocks, Number, Vector};
    if kind == "semidefinite_triangle" {
        // N is no triangular number, but a sum of some.
        let sizes: &[f64] = if full { &[6.0, 3.0] } else { &[1.0, 6.0, 1.0, 1.0] };
        let blocks = sizes.iter().map(|&size| Spec::new(kind).with("size", Number(size)));
        return Spec::new("blocks").with("blocks", Blocks(blocks.collect()));
    }
    if kind == "cones" {
        let keys: &[_] = if full {
            &[("z", 1.0), ("q", 2.0), ("ed", 1.0), ("p", -0.4)]
        } else {
            &[("z", 2.0), ("l", 7.0)]
        };
        return keys.iter().fold(Spec::new(kind), |spec, &(key, value)| spec.with(key, Number(value)));
    }
    let separable = keys.contains(&"lower");
    let mut spec = Spec::new(kind);
    for &key in keys {
        let value = match key {
            "labels" => Vector(random.point(1.0).iter().map(|x| x.signum()).collect()),
            "counts" => Vector((0..N).map(|i| (i % 4) as f64).collect()),
            "groups" => Vector(vec![7.0, 0.0, 7.0, 2.0, 0.0, 7.0, 4.0, 2.0, 2.0]),
            "shape" => Vector(if full { vec![3.0, 3.0] } else { vec![1.0, 9.0] }),
            "alpha" if full => Vector(vec![0.05, 0.5, 0.8]),
            "alpha" => Number(0.3),
            "radius" => Number(1.5),
            "q" | "normal" => Vector(random.point(2.0)),
            "weight" if kind == "sorted_l1" => Vector(vec![2.0, 1.5, 1.5, 1.0, 0.7, 0.3, 0.2, 0.0, 0.0]),
            "P" => matrix(N, N, gram(&random.numbers(N * if full { 4 } else { 14 }, -1.0, 1.0), N)),
            "C" => {
                let rows = random.numbers(3 * N, -1.0, 1.0);
                matrix(4, N, [&rows[..], &rows[..N]].concat())
            }
            "blocks" => Blocks(vec![
                Spec::new("l1").with("center", Vector(vec![1.0, -2.0])),
                Spec::new(if full { "simplex" } else { "squared_l2" }).with("size", Number(3.0)),
                Spec::new(if full { "semidefinite_cone" } else { "box" }).with("size", Number(4.0)),
            ]),
            "parts" => Number(3.0),
            "of" if kind == "modulus" && full => {
                Blocks(vec![Spec::new("l1_ball").with("radius", Number(1.5))])
            }
            "of" => Blocks(vec![Spec::new(if full { "squared_l2" } else { "huber" })]),
            _ if !full => continue,
            "weight" if separable => Vector([vec![0.0], random.numbers(N - 1, 0.1, 3.0)].concat()),
            "weight" | "total" | "offset" | "constant" | "scale" | "rhs" => Number(1.75),
            "center" | "shift" => Vector(random.grid(-2.0, 2.0)),
            "lower" => {
                Vector([vec![f64::NEG_INFINITY; 3], random.grid(-3.0, 0.0)[4..].to_vec(), vec![1.0]].concat())
            }
            "upper" => {
                Vector([random.grid(0.1, 3.0)[..2].to_vec(), vec![f64::INFINITY; 3], vec![1.0; 4]].concat())
            }
            "background" => Vector(random.grid(0.0, 2.0)),
            "delta" => Vector(random.numbers(N, 0.1, 2.0)),
            "l1_ratio" | "quantile" => {
                Vector([vec![0.5, 0.0, 1.0], random.numbers(N - 3, 0.0, 1.0)].concat())
            }
            _ => panic!("no test value for `{key}`"),
        };
        spec = spec.with(key, value);
    }
    spec
}

/// Each kind plain and with every key, and each of those conjugated and transformed.
pub(crate) fn all(seed: u64) -> Vec<(String, Arc<dyn Function>)> {
    let mut random = Random::new(seed);
    let mut cases: Vec<(String, Arc<dyn Function>)> = Vec::new();
    for &(kind, keys) in Spec::kinds() {
        for full in [false, true] {
            let h = spec(kind, keys, full, &mut random).build().unwrap();
            let name = format!("{kind}{}", if full { " with every key" } else { "" });
            let moved = Transformed::new(h.clone()).with_scale(2.5).unwrap();
            let moved =
                moved.with_shift(random.grid(-1.0, 1.0)).unwrap().with_linear(random.point(1.0)).unwrap();
            cases.push((format!("transformed {name}"), Arc::new(moved)));
            cases.push((format!("conjugate of {name}"), Arc::new(Conjugate::new(h.clone()).unwrap())));
            cases.push((name, h));
        }
    }
    let square = Custom::separable(|i, v| i as f64 * v * v, |i, v, step| v / (1.0 + 2.0 * i as f64 * step));
    let slope = Custom::new(|v| v.iter().sum(), |v, step, out| (0..N).for_each(|i| out[i] = v[i] - step));
    cases.push(("separable closures".to_owned(), Arc::new(square)));
    cases.push(("closures".to_owned(), Arc::new(slope.with_size(N))));
    cases
}
