//! The point under test, with the products and sizes that the parts of the check share.

use aladmm_linop::Threads;
use aladmm_linop::simd::larger;

use super::side::Side;
use super::sizes::DataScale;
use crate::error::check_vector;
use crate::{Error, Point, Problem, Scaling};

pub(super) struct Trial<'a> {
    pub(super) problem: Problem<'a>,
    pub(super) threads: Threads,
    /// f with A, and g with B.
    pub(super) sides: [Side<'a>; 2],
    pub(super) row_units: Vec<f64>,
    pub(super) lengths: DataScale,
    pub(super) slopes: DataScale,

    /// Ax + By − rhs, the size of the terms in each entry, and the part of it that is rounding.
    pub(super) residual: Vec<f64>,
    pub(super) terms: Vec<f64>,
    pub(super) rounding: Vec<f64>,
    /// A typical entry of the point and of the multiplier, in equilibrated units.
    pub(super) typical_length: f64,
    pub(super) typical_multiplier: f64,
    /// The share of a typical entry below which an error counts as rounding.
    pub(super) resolution: f64,
    /// The steps that a search may spend on a system that converges only after one for each equation.
    pub(super) search_steps: usize,
    /// The last direction of the multiplier that showed a point to be no solution.
    pub(super) way_up: Option<Vec<f64>>,
}

/// A direction in which the objective may fall.
#[derive(Default)]
pub(super) struct Direction {
    /// The changes in x and y. A variable with a diagonal operator has none of its own, and follows the other.
    pub(super) changes: [Option<Vec<f64>>; 2],
    /// The columns of B that are nearly dependent along it, if any are.
    pub(super) dependent: Vec<usize>,
}

/// x and y, in the order of [`Trial::sides`].
pub(super) fn parts(point: &Point) -> [&[f64]; 2] {
    [&point.x, &point.y]
}

impl<'a> Trial<'a> {
    pub(super) fn new(problem: &Problem<'a>, scaling: &Scaling, threads: Threads) -> Self {
        let sides = [
            Side::new(problem.f(), problem.a(), scaling.x()),
            Side::new(problem.g(), problem.b(), scaling.y()),
        ];
        let lengths =
            sides.iter().flat_map(|side| side.data_lengths.iter().zip(&side.units).map(|(v, u)| v / u));
        let slopes =
            sides.iter().flat_map(|side| side.data_slopes.iter().zip(&side.units).map(|(v, u)| v * u));
        let rhs = problem.rhs().iter().zip(scaling.rows()).map(|(rhs, unit)| rhs * unit);
        let zeros = || vec![0.0; problem.rhs().len()];
        Self {
            problem: problem.clone(),
            threads,
            lengths: DataScale::of(lengths.chain(rhs)),
            slopes: DataScale::of(slopes),
            sides,
            row_units: scaling.rows().to_vec(),
            residual: zeros(),
            terms: zeros(),
            rounding: zeros(),
            typical_length: 0.0,
            typical_multiplier: 0.0,
            resolution: 0.0,
            search_steps: 0,
            way_up: None,
        }
    }

    /// Takes the values and the products at `point`. Those by B may be `given`.
    pub(super) fn load(&mut self, point: &Point, given: Option<(&[f64], &[f64])>) -> Result<(), Error> {
        self.problem.check(point)?;
        for ((side, v), given) in self.sides.iter_mut().zip(parts(point)).zip([None, given]) {
            if let Some((image, adjoint)) = given {
                check_vector("By", image, side.image.len(), "one for each row of B")?;
                check_vector("Bᵀλ", adjoint, v.len(), "one for each column of B")?;
                side.image.copy_from_slice(image);
                side.adjoint.copy_from_slice(adjoint);
            } else {
                side.operator.apply(v, &mut side.image, self.threads);
                side.operator.apply_adjoint(&point.multiplier, &mut side.adjoint, self.threads);
            }
            side.evaluate(v, self.threads);
        }
        let [x, y] = &self.sides;
        for (i, rhs) in self.problem.rhs().iter().enumerate() {
            self.residual[i] = x.image[i] + y.image[i] - rhs;
        }
        Ok(())
    }

    pub(super) fn objective(&self) -> f64 {
        self.sides[0].value + self.sides[1].value
    }

    /// The largest of Ax, By and rhs in row `i`.
    #[inline(always)]
    pub(super) fn row_value(&self, i: usize) -> f64 {
        larger(
            self.problem.rhs()[i].abs(),
            larger(self.sides[1].image[i].abs(), self.sides[0].image[i].abs()),
        )
    }
}
