//! A convex quadratic with a general matrix.

use std::sync::{Arc, Mutex};

use aladmm_linop::vector::{axpy, dot, largest, norm};
use aladmm_linop::{Entries, Operator, Sparse, Threads, with_scratch};

use crate::error::{Error, Result};
use crate::system::{DEFAULT_FACTOR_MEMORY, ShiftedSolver, Symmetric, refusal, visit_entries};
use crate::values::{FINITE, Values, lock};
use crate::{Function, QuadraticForm};

/// The relative error of an entry of P that was written with six digits.
const WRITTEN_ERROR: f64 = 5e-6;
/// What rounding leaves in a row of zeros, against the largest entry. Beside an entry above this scale, it could be
/// a real curvature in other units.
const RESIDUE: f64 = 1e-14;
const RESIDUE_SCALE: f64 = 100.0;
/// With P scaled to a unit diagonal, eigenvalues well below this count as zero in the conjugate and in directions.
const FLAT: f64 = 1e-12;

/// vᵀPv / 2 + q·v + constant, for a symmetric, positive semidefinite P.
///
/// The prox allows a step for each entry, and keeps its factorisation until the steps change. Conjugate gradients take
/// its place while they are cheaper, and where the fill-in is past [`Function::limit_factor_memory`], 2 GiB at first.
pub struct Quadratic<'a> {
    hessian: Arc<dyn Operator + 'a>,
    linear: Values,
    constant: f64,
    /// √Pᵢᵢ, or 1 where that is zero. Dividing rows and columns by it gives `scaled`, which has no units.
    roots: Vec<f64>,
    /// Whether row i of P is zero.
    empty: Vec<bool>,
    scaled: Symmetric,
    for_prox: Mutex<ShiftedSolver>,
    for_inverse: Mutex<ShiftedSolver>,
}

impl<'a> Quadratic<'a> {
    /// vᵀPv / 2, for a matrix P that lists the entries of both its triangles.
    ///
    /// P is refused unless it is symmetric and positive semidefinite. The test does not depend on the units of any
    /// entry of v, and forgives entries that were rounded to six digits. Where a factor of P would have over 4 million
    /// entries and 20 times P's own, 500 steps of conjugate gradients look for negative curvature instead.
    pub fn new(p: impl Operator + 'a) -> Result<Self> {
        Self::from_dyn(Arc::new(p))
    }

    fn from_dyn(hessian: Arc<dyn Operator + 'a>) -> Result<Self> {
        let n = hessian.rows();
        if hessian.cols() != n {
            return Err(Error::invalid("P", format!("must be square, but is {n} × {}", hessian.cols())));
        }
        let (mut diagonal, halves) = split_at_diagonal(&*hessian)?;
        let residue = RESIDUE * largest(&diagonal).min(RESIDUE_SCALE);
        diagonal.iter_mut().filter(|value| -residue <= **value).for_each(|value| *value = value.max(0.0));
        if let Some(i) = diagonal.iter().position(|&value| value < 0.0) {
            return Err(not_convex(&format!("diagonal entry {} is {:?}", i + 1, diagonal[i])));
        }
        let roots: Vec<f64> =
            diagonal.iter().map(|&value| if value > 0.0 { value.sqrt() } else { 1.0 }).collect();
        let empty: Vec<bool> = diagonal.iter().map(|&value| value == 0.0).collect();
        let (scaled, row_sums) = scaled(&halves, &roots, &empty, residue)?;
        if !is_semidefinite(&scaled, &row_sums) {
            return Err(not_convex("it has a negative eigenvalue"));
        }
        let [for_prox, for_inverse] = [DEFAULT_FACTOR_MEMORY; 2].map(ShiftedSolver::new).map(Mutex::new);
        Ok(Self {
            hessian,
            linear: Values::Uniform(0.0),
            constant: 0.0,
            roots,
            empty,
            scaled,
            for_prox,
            for_inverse,
        })
    }

    /// Sets q, which is 0 at first.
    pub fn with_linear(self, q: impl Into<Values>) -> Result<Self> {
        Ok(Self { linear: FINITE.values("q", q)?.sized("q", self.size())?, ..self })
    }

    /// Sets the constant, which is 0 at first.
    pub fn with_constant(self, constant: f64) -> Result<Self> {
        Ok(Self { constant: FINITE.number("constant", constant)?, ..self })
    }

    /// Replaces v by its part in the null space of the scaled P, and returns the pseudo-inverse times v, unless
    /// conjugate gradients fell short.
    fn split(&self, v: &mut [f64]) -> Option<Vec<f64>> {
        let mut solver = lock(&self.for_inverse);
        let mut solve = |v: &mut [f64]| solver.solve(&self.scaled, |_| FLAT, v, Threads::ONE).then_some(());
        let mut range = v.to_vec();
        for _ in 0..3 {
            solve(v)?;
            v.iter_mut().for_each(|v| *v *= FLAT);
        }
        axpy(-1.0, v, &mut range);
        let (mut solution, mut change) = (vec![0.0; v.len()], vec![0.0; v.len()]);
        for _ in 0..3 {
            self.scaled.apply(&solution, &mut change, Threads::ONE);
            change.iter_mut().zip(&range).for_each(|(change, range)| *change = range - *change);
            solve(&mut change)?;
            axpy(1.0, &change, &mut solution);
        }
        Some(solution)
    }

    /// u − q in the scaled units.
    fn scaled_slope(&self, u: &[f64]) -> Vec<f64> {
        (0..u.len()).map(|i| (u[i] - self.linear.at(i)) / self.roots[i]).collect()
    }

    /// vᵀSv / vᵀv over the rows of the scaled P that are not zero.
    fn rayleigh_quotient(&self, v: &[f64]) -> f64 {
        let length: f64 = v.iter().zip(&self.empty).map(|(v, &empty)| if empty { 0.0 } else { v * v }).sum();
        with_scratch(v.len(), |image| {
            self.scaled.apply(v, image, Threads::ONE);
            dot(v, image) / length
        })
    }
}

fn not_convex(cause: &str) -> Error {
    Error::invalid("P", format!("must be positive semidefinite, or the quadratic is not convex, but {cause}"))
}

/// The diagonal of P, what lies above it, and the mirror image of what lies below it.
fn split_at_diagonal(hessian: &dyn Operator) -> Result<(Vec<f64>, [Sparse<'static>; 2])> {
    let (n, mut halves) = (hessian.rows(), [Vec::new(), Vec::new()]);
    let mut diagonal = vec![0.0; n];
    visit_entries("P", hessian, |i, j, value| match i == j {
        true => diagonal[i] += value,
        false => halves[usize::from(i > j)].push((i.min(j), i.max(j), value)),
    })?;
    let [above, below] = halves.map(|half| Sparse::from_triplets(n, n, &half).map_err(refusal("P")));
    Ok((diagonal, [above?, below?]))
}

/// Checks symmetry, and returns the matrix with a unit diagonal and each row's sum of magnitudes.
fn scaled(
    halves: &[Sparse<'_>; 2],
    roots: &[f64],
    empty: &[bool],
    residue: f64,
) -> Result<(Symmetric, Vec<f64>)> {
    let (n, count) = (roots.len(), halves[0].values().len());
    let (mut starts, mut rows, mut values) =
        (vec![0; n + 1], Vec::with_capacity(count), Vec::with_capacity(count));
    let (mut row_sums, mut pairs, mut met) = (vec![1.0; n], vec![[0.0; 2]; n], Vec::new());
    for j in 0..n {
        for (side, half) in halves.iter().enumerate() {
            for (i, value) in half.line(j).filter(|entry| entry.1 != 0.0) {
                met.extend((pairs[i] == [0.0; 2]).then_some(i));
                pairs[i][side] = value;
            }
        }
        for i in met.drain(..) {
            let ([a, b], unit) = (std::mem::take(&mut pairs[i]), roots[i] * roots[j]);
            let (row, col) = (i + 1, j + 1);
            if (empty[i] || empty[j]) && a.abs().max(b.abs()) <= residue {
                continue;
            }
            if (a - b).abs() > 2.0 * WRITTEN_ERROR * unit {
                let places = format!("entry ({row}, {col}) is {a:?} and entry ({col}, {row}) is {b:?}");
                return Err(Error::invalid(
                    "P",
                    format!("must be symmetric, with both triangles given, but {places}"),
                ));
            }
            let value = 0.5 * (a + b) / unit;
            if empty[i] || empty[j] || value.abs() > 1.0 + 2.0 * WRITTEN_ERROR {
                return Err(not_convex(&format!("entry ({row}, {col}) outweighs the diagonal")));
            }
            row_sums[i] += value.abs();
            row_sums[j] += value.abs();
            rows.push(i as u32);
            values.push(value);
        }
        starts[j + 1] = rows.len();
    }
    let diagonal = empty.iter().map(|&empty| if empty { 0.0 } else { 1.0 }).collect();
    Ok((Symmetric::new(Sparse::csc(n, n, starts, rows, values).map_err(refusal("P"))?, diagonal), row_sums))
}

/// Rounding the entries moves a semidefinite matrix by less than a diagonal of `WRITTEN_ERROR` × the row sums.
fn is_semidefinite(scaled: &Symmetric, row_sums: &[f64]) -> bool {
    if row_sums.iter().all(|&sum| sum <= 2.0 + WRITTEN_ERROR) {
        return true; // Diagonally dominant.
    }
    let shift: Vec<f64> = row_sums.iter().map(|sum| WRITTEN_ERROR * sum).collect();
    scaled.is_definite(&shift, (20 * scaled.entry_count()).max(4_000_000), 500)
}

impl Function for Quadratic<'_> {
    fn value(&self, v: &[f64]) -> f64 {
        with_scratch(v.len(), |image| {
            self.hessian.apply(v, image, Threads::ONE);
            0.5 * dot(v, image) + self.linear.dot(v) + self.constant
        })
    }

    fn prox(&self, v: &[f64], step: Entries<'_>, out: &mut [f64], threads: Threads) {
        let roots = &self.roots;
        (0..v.len()).for_each(|i| out[i] = (v[i] / step.at(i) - self.linear.at(i)) / roots[i]);
        lock(&self.for_prox).solve(
            &self.scaled,
            |i| (step.at(i) * roots[i] * roots[i]).recip(),
            out,
            threads,
        );
        for i in 0..v.len() {
            out[i] = if self.empty[i] { v[i] - step.at(i) * self.linear.at(i) } else { out[i] / roots[i] };
        }
    }

    fn size(&self) -> Option<usize> {
        Some(self.roots.len())
    }

    fn limit_factor_memory(&self, bytes: u64) {
        [&self.for_prox, &self.for_inverse].iter().for_each(|solver| lock(solver).limit_memory(bytes));
    }

    fn tie_steps(&self, _steps: &mut [f64]) {}

    fn conjugate(&self, u: &[f64]) -> Option<f64> {
        let slope = self.scaled_slope(u);
        let mut outside = slope.clone();
        let point = self.split(&mut outside)?;
        let given: Vec<f64> = u.iter().zip(&self.roots).map(|(u, root)| u / root).collect();
        if norm(&outside) > 1e-8 * (norm(&slope) + norm(&given)) {
            return Some(f64::INFINITY);
        }
        // The point's error along the null space drops out of this form.
        let mut image = vec![0.0; u.len()];
        self.scaled.apply(&point, &mut image, Threads::ONE);
        Some(0.5 * dot(&point, &image) - self.constant)
    }

    fn clamp_slope(&self, u: &mut [f64]) {
        let mut outside = self.scaled_slope(u);
        if self.split(&mut outside).is_some() {
            (0..u.len()).for_each(|i| u[i] -= outside[i] * self.roots[i]);
        }
    }

    fn as_quadratic(&self, length: usize) -> Option<QuadraticForm<'_>> {
        let linear = (0..length).map(|i| self.linear.at(i)).collect();
        Some(QuadraticForm { hessian: Box::new(&*self.hessian), linear })
    }

    fn is_indicator(&self) -> bool {
        self.constant == 0.0 && !self.empty.contains(&false) && self.linear.is_zero()
    }

    fn curvature(&self, _v: &[f64], out: &mut [f64]) -> bool {
        (0..out.len()).for_each(|i| out[i] = if self.empty[i] { 0.0 } else { self.roots[i] * self.roots[i] });
        self.scaled.entry_count() == out.len()
    }

    fn magnitudes(&self, _point: &mut [f64], slope: &mut [f64]) {
        self.linear.write_magnitudes(slope);
    }

    fn domain_support(&self, direction: &mut [f64]) -> Option<f64> {
        direction.fill(0.0);
        Some(0.0)
    }

    fn recession(&self, direction: &mut [f64]) -> Option<f64> {
        let mut scaled: Vec<f64> = direction.iter().zip(&self.roots).map(|(d, root)| d * root).collect();
        // Solvers ask about every direction they take. Only one that is nearly flat is worth a factorisation.
        let flat = self.rayleigh_quotient(&scaled) < 1e-2
            && self.split(&mut scaled).is_some()
            && self.rayleigh_quotient(&scaled).abs() < 1e-2 * FLAT;
        for i in (0..direction.len()).filter(|&i| !self.empty[i]) {
            direction[i] = if flat { scaled[i] / self.roots[i] } else { 0.0 };
        }
        Some(self.linear.dot(direction))
    }
}
