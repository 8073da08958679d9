//! A problem as a conic program in equilibrated units: minimise xᵀPx / 2 + q·x subject to Ax + s = b, s in the cones.

use std::f64::consts::FRAC_1_SQRT_2;
use std::ops::Range;

use aladmm_linop::{Operator, Sparse};
use aladmm_prox::Cone;
use aladmm_vi::{Point, Problem, Scaling};

pub(super) struct Program {
    pub(super) p: Sparse<'static>,
    pub(super) q: Vec<f64>,
    pub(super) a: Sparse<'static>,
    pub(super) b: Vec<f64>,
    pub(super) cones: Vec<(Cone, Range<usize>)>,
    /// What 1 stands for in each entry of the problem's point, before any exchange of x and y.
    units: Point,
    is_swapped: bool,
    /// The first rows of the semidefinite cones of order 2, which are rotated into cheaper second-order cones.
    rotated: Vec<usize>,
}

/// The cones of a problem whose one function is their product under a diagonal operator, and whose other is
/// quadratic, and whether the cones are in g. Polyhedral ones are left to the method for piecewise problems.
pub(crate) fn cones_of(problem: &Problem<'_>) -> Option<(Vec<Cone>, bool)> {
    let sides = [(problem.f(), problem.a()), (problem.g(), problem.b())];
    [false, true].into_iter().find_map(|is_swapped| {
        let ((cone, diagonal), (objective, matrix)) =
            (sides[usize::from(is_swapped)], sides[usize::from(!is_swapped)]);
        let (entries, mut cones) = (diagonal.as_diagonal()?, Vec::new());
        let suits = cone.as_cones(diagonal.cols(), &mut cones)
            && cones.iter().any(|cone| !cone.is_polyhedral())
            && (0..diagonal.cols()).all(|i| entries.at(i) != 0.0)
            && matrix.entry_count().is_some()
            && objective.as_quadratic(matrix.cols())?.hessian.entry_count().is_some();
        suits.then_some((cones, is_swapped))
    })
}

/// Rotates the first and third row of the cones that start at these rows. A second rotation undoes it.
fn rotate(starts: &[usize], mut v: Vec<f64>) -> Vec<f64> {
    for &k in starts {
        (v[k], v[k + 2]) = (FRAC_1_SQRT_2 * (v[k] + v[k + 2]), FRAC_1_SQRT_2 * (v[k] - v[k + 2]));
    }
    v
}

/// The operator with its rows and columns multiplied by these numbers, and then its rows rotated.
fn scaled(
    operator: &dyn Operator,
    rows: &[f64],
    columns: &[f64],
    rotated: &[usize],
) -> Option<Sparse<'static>> {
    let (mut entries, mut roles) = (Vec::with_capacity(operator.entry_count()?), vec![None; rows.len()]);
    rotated.iter().for_each(|&k| (roles[k], roles[k + 2]) = (Some((k, 1.0)), Some((k, -1.0))));
    operator.for_each_entry(&mut |i, j, value| match (rows[i] * value * columns[j], roles[i]) {
        (0.0, _) => {}
        (value, None) => entries.push((i, j, value)),
        (value, Some((k, sign))) => {
            entries.extend([(k, j, FRAC_1_SQRT_2 * value), (k + 2, j, sign * FRAC_1_SQRT_2 * value)]);
        }
    });
    Sparse::from_triplets(rows.len(), columns.len(), &entries).ok()
}

/// The root mean square of the entries that are not zero, or 1.
fn typical(values: impl Iterator<Item = f64>) -> f64 {
    let (squares, count) = values.filter(|&v| v != 0.0).fold((0.0, 0.0), |(s, c), v| (s + v * v, c + 1.0));
    Some((squares / count).sqrt()).filter(|size: &f64| size.is_normal()).unwrap_or(1.0)
}

impl Program {
    pub(super) fn new(problem: &Problem<'_>, scaling: &Scaling) -> Option<Self> {
        let (cones, is_swapped) = cones_of(problem)?;
        let (problem, columns) =
            if is_swapped { (problem.swapped(), scaling.x()) } else { (problem.clone(), scaling.y()) };
        let (diagonal, form) = (problem.a().as_diagonal()?, problem.g().as_quadratic(columns.len())?);
        let mut slacks: Vec<f64> =
            scaling.rows().iter().enumerate().map(|(i, unit)| unit * diagonal.at(i).abs()).collect();
        problem.f().tie_steps(&mut slacks);
        let rows: Vec<f64> = slacks.iter().enumerate().map(|(i, unit)| unit / diagonal.at(i)).collect();
        let times = |v: &[f64], factor: f64| v.iter().map(|v| v * factor).collect::<Vec<f64>>();
        let each = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).collect::<Vec<f64>>();
        let (b, q) = (each(problem.rhs(), &rows), each(&form.linear, columns));
        let length = typical(b.iter().copied());
        let (curvature, _) = form.hessian_diagonal();
        let slope =
            typical((0..q.len()).map(|j| q[j].abs().max(length * curvature[j] * columns[j] * columns[j])));
        let mut rotated = Vec::new();
        let ranges = cones.into_iter().scan(0, |end, cone| {
            let start = std::mem::replace(end, *end + cone.size());
            let is_rotated = cone == Cone::Semidefinite(2);
            rotated.extend(is_rotated.then_some(start));
            Some((if is_rotated { Cone::SecondOrder(3) } else { cone }, start..*end))
        });
        let cones = ranges.collect();
        Some(Self {
            p: scaled(&*form.hessian, &times(columns, length / slope), columns, &[])?,
            q: times(&q, 1.0 / slope),
            a: scaled(&**problem.b(), &rows, columns, &rotated)?,
            b: rotate(&rotated, times(&b, 1.0 / length)),
            cones,
            units: Point {
                x: slacks.iter().map(|unit| length / unit).collect(),
                y: times(columns, length),
                multiplier: times(&rows, -slope),
            },
            is_swapped,
            rotated,
        })
    }

    /// The problem's point that (x, s, z) / τ stands for.
    pub(super) fn point(&self, x: &[f64], s: &[f64], z: &[f64], tau: f64) -> Point {
        let restore =
            |v: &[f64], units: &[f64]| v.iter().zip(units).map(|(v, unit)| v / tau * unit).collect();
        let [s, z] = [s, z].map(|v| rotate(&self.rotated, v.to_vec()));
        let (s, x) = (restore(&s, &self.units.x), restore(x, &self.units.y));
        let (x, y) = if self.is_swapped { (x, s) } else { (s, x) };
        Point { x, y, multiplier: restore(&z, &self.units.multiplier) }
    }
}
