//! General problems built backwards from their solution.

use aladmm_linop::{Identity, Operator, Threads};
use aladmm_prox::{Function, L1, Linear, SquaredL2};
use aladmm_vi::{Point, Problem};
use rand::SeedableRng;
use rand::seq::index::sample;
use rand_chacha::ChaCha8Rng;

use crate::Error;
use crate::columns::{Columns, gaussian};

/// What f or g is in a planted problem.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PlantedKind {
    /// A weighted squared distance.
    SquaredL2,
    /// A weighted ℓ1 norm, with most entries of the solution at zero.
    L1,
    /// A linear function on a box, with most entries of the solution at a bound.
    BoundedLinear,
}

/// How to draw a problem together with a saddle point of it.
///
/// The matrices and the multiplier λ come first. Then f, g and the solution are chosen so that Aᵀλ ∈ ∂f(x) and
/// Bᵀλ ∈ ∂g(y), and last the right-hand side so that the constraint holds. With the default f and A, and a dense B,
/// that saddle point is the only one.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct PlantedRecipe {
    b: Columns,
    b_entries_per_column: Option<usize>,
    a_cols: Option<usize>,
    f: PlantedKind,
    g: PlantedKind,
}

/// A problem drawn by a [`PlantedRecipe`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Planted {
    /// The problem.
    pub problem: Problem<'static>,
    /// A saddle point of it.
    pub solution: Point,
}

impl PlantedRecipe {
    /// A problem whose B is dense and has these sizes. A is the identity, f a squared distance and g an ℓ1 norm.
    pub fn new(rows: usize, cols: usize) -> Self {
        let (f, g) = (PlantedKind::SquaredL2, PlantedKind::L1);
        Self { b: Columns::new(rows, cols), b_entries_per_column: None, a_cols: None, f, g }
    }

    /// Chooses f and g.
    pub fn functions(self, f: PlantedKind, g: PlantedKind) -> Self {
        Self { f, g, ..self }
    }

    /// Makes A a Gaussian matrix with this many columns. It has full column rank unless they outnumber the rows.
    pub fn dense_a(self, cols: usize) -> Self {
        Self { a_cols: Some(cols), ..self }
    }

    /// Makes B sparse, with this many entries in each column.
    pub fn sparse_b(self, entries_per_column: usize) -> Self {
        Self { b_entries_per_column: Some(entries_per_column), ..self }
    }

    /// Correlates B's columns, as [`LassoRecipe::correlation`](crate::LassoRecipe::correlation) does.
    pub fn correlation(mut self, correlation: f64) -> Self {
        self.b.correlation = correlation;
        self
    }

    /// Shortens B's columns geometrically, so that the first is `spread` times as long as the last.
    pub fn column_spread(mut self, spread: f64) -> Self {
        self.b.spread = spread;
        self
    }

    /// Draws the problem and its solution.
    pub fn generate(&self, seed: u64) -> Result<Planted, Error> {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let rows = self.b.rows;
        let b: Box<dyn Operator> = match self.b_entries_per_column {
            Some(count) => Box::new(self.b.sparse(count, random)?),
            None => Box::new(self.b.dense(random)?),
        };
        let a: Box<dyn Operator> = match self.a_cols {
            Some(cols) => Box::new(Columns::new(rows, cols).dense(random)?),
            None => Box::new(Identity::new(rows)),
        };
        let multiplier: Vec<f64> = (0..rows).map(|_| gaussian(random)).collect();
        let mut rhs = vec![0.0; rows];
        let (f, x) = plant(self.f, &a, &multiplier, &mut rhs, random)?;
        let (g, y) = plant(self.g, &b, &multiplier, &mut rhs, random)?;
        Ok(Planted { problem: Problem::new(f, g, a, b, rhs)?, solution: Point { x, y, multiplier } })
    }
}

/// A function and a point v at which Mᵀλ is a subgradient. Adds Mv to `rhs`.
fn plant(
    kind: PlantedKind,
    matrix: &dyn Operator,
    multiplier: &[f64],
    rhs: &mut [f64],
    random: &mut ChaCha8Rng,
) -> Result<(Box<dyn Function>, Vec<f64>), Error> {
    let size = matrix.cols();
    let mut slope = vec![0.0; size];
    matrix.apply_adjoint(multiplier, &mut slope, Threads::ONE);
    let mut point: Vec<f64> = (0..size).map(|_| gaussian(random)).collect();
    // Margins keep the subgradient strictly inside its set, so that the solution is not degenerate.
    let margins: Vec<f64> = (0..size).map(|_| 0.5 + gaussian(random).abs()).collect();
    // Fewer entries than rows are off their kink or bound, so their columns are independent.
    let mut free = vec![false; size];
    sample(random, size, size.min(matrix.rows()).div_ceil(3)).iter().for_each(|entry| free[entry] = true);

    let function: Box<dyn Function> = match kind {
        PlantedKind::SquaredL2 => {
            let center: Vec<f64> = (0..size).map(|i| point[i] - slope[i] / margins[i]).collect();
            Box::new(SquaredL2::new(margins)?.with_center(center)?)
        }
        PlantedKind::L1 => {
            let mut weight: Vec<f64> = slope.iter().map(|value| value.abs()).collect();
            for i in 0..size {
                if free[i] {
                    point[i] = margins[i].copysign(slope[i]);
                } else {
                    (point[i], weight[i]) = (0.0, weight[i] + margins[i]);
                }
            }
            Box::new(L1::new(weight)?)
        }
        PlantedKind::BoundedLinear => {
            let mut q = slope;
            for i in 0..size {
                if free[i] {
                    point[i] = 0.9 * point[i].tanh();
                } else {
                    point[i] = point[i].signum();
                    q[i] -= point[i] * margins[i];
                }
            }
            Box::new(Linear::new(q)?.with_bounds(-1.0, 1.0)?)
        }
    };
    let mut image = vec![0.0; rhs.len()];
    matrix.apply(&point, &mut image, Threads::ONE);
    rhs.iter_mut().zip(&image).for_each(|(sum, term)| *sum += term);
    Ok((function, point))
}
