//! A model solves in any units, when it is written as a modelling language writes it.

use std::f64::consts::SQRT_2;

use aladmm_linop::Sparse;
use aladmm_prox::{Cone, ConeProduct, Linear};
use aladmm_solver::{ConicSolution, ConicSolver, Settings, Status};
use proptest::prelude::*;

use crate::support::seeded;

/// A constant plus multiples of variables.
type Affine<'a> = (f64, &'a [(usize, f64)]);

/// A sum of small models, each with an optimum of about 1 whatever the unit of its variables.
#[derive(Default)]
pub(crate) struct Model {
    costs: Vec<f64>,
    entries: Vec<(usize, usize, f64)>,
    constants: Vec<f64>,
    cones: Vec<Cone>,
    pub(crate) optimum: f64,
}

impl Model {
    fn variable(&mut self, cost: f64) -> usize {
        self.costs.push(cost);
        self.costs.len() - 1
    }

    fn require(&mut self, cone: Cone, rows: &[Affine<'_>]) {
        for &(constant, terms) in rows {
            self.entries
                .extend(terms.iter().map(|&(column, factor)| (self.constants.len(), column, -factor)));
            self.constants.push(constant);
        }
        self.cones.push(cone);
    }

    /// The least t with x² ≤ t and x ≥ 2.
    pub(crate) fn square(&mut self, unit: f64) {
        let (x, t) = (self.variable(0.0), self.variable(unit.powi(-2)));
        self.require(Cone::SecondOrder(3), &[(1.0, &[(t, 1.0)]), (1.0, &[(t, -1.0)]), (0.0, &[(x, 2.0)])]);
        self.require(Cone::Nonnegative(1), &[(-2.0 * unit, &[(x, 1.0)])]);
        self.optimum += 4.0;
    }

    /// The least x + 1 / x.
    pub(crate) fn inverse(&mut self, unit: f64) {
        let (x, t) = (self.variable(1.0 / unit), self.variable(unit));
        self.require(
            Cone::SecondOrder(3),
            &[(0.0, &[(x, 1.0), (t, 1.0)]), (0.0, &[(x, 1.0), (t, -1.0)]), (2.0, &[])],
        );
        self.optimum += 2.0;
    }

    /// The least t with x³ ≤ t and x ≥ 1.5.
    pub(crate) fn cube(&mut self, unit: f64) {
        let (x, t) = (self.variable(0.0), self.variable(unit.powi(-3)));
        self.require(Cone::Power(1.0 / 3.0), &[(0.0, &[(t, 1.0)]), (1.0, &[]), (0.0, &[(x, 1.0)])]);
        self.require(Cone::Nonnegative(1), &[(-1.5 * unit, &[(x, 1.0)])]);
        self.optimum += 3.375;
    }

    /// The least trace of a semidefinite matrix of order 3 with ones beside its diagonal.
    pub(crate) fn matrix(&mut self, [a, b, c]: [f64; 3]) {
        let ([first, second, third], corner) =
            ([a, b, c].map(|unit| self.variable(unit.powi(-2))), self.variable(0.0));
        let rows: [Affine<'_>; 6] = [
            (0.0, &[(first, 1.0)]),
            (SQRT_2 * a * b, &[]),
            (0.0, &[(corner, SQRT_2)]),
            (0.0, &[(second, 1.0)]),
            (SQRT_2 * b * c, &[]),
            (0.0, &[(third, 1.0)]),
        ];
        self.require(Cone::Semidefinite(3), &rows);
        self.optimum += 2.0 * SQRT_2;
    }

    /// The least t with exp(x) ≤ t and x ≥ log `unit`.
    pub(crate) fn exponential(&mut self, unit: f64) {
        let (x, t) = (self.variable(0.0), self.variable(1.0 / unit));
        self.require(Cone::Exponential, &[(0.0, &[(x, 1.0)]), (1.0, &[]), (0.0, &[(t, 1.0)])]);
        self.require(Cone::Nonnegative(1), &[(-unit.ln(), &[(x, 1.0)])]);
        self.optimum += 1.0;
    }

    /// Solves with the objective in this unit.
    pub(crate) fn solve(&self, unit: f64) -> ConicSolution {
        let objective = Linear::new(self.costs.iter().map(|cost| unit * cost).collect::<Vec<_>>()).unwrap();
        let a = Sparse::from_triplets(self.constants.len(), self.costs.len(), &self.entries).unwrap();
        let (cone, settings) =
            (ConeProduct::new(self.cones.clone()).unwrap(), Settings::default().with_max_iter(500));
        ConicSolver::new(objective, a, self.constants.clone(), cone, settings).unwrap().solve()
    }

    #[track_caller]
    fn assert_solves(&self, unit: f64) -> usize {
        let ConicSolution { status, assessment, iterations, .. } = self.solve(unit);
        assert_eq!(status, Status::Solved, "{assessment:?}");
        assert!(
            (assessment.objective / (unit * self.optimum) - 1.0).abs() < 1e-5,
            "{assessment:?} for {}",
            self.optimum
        );
        iterations
    }
}

fn unit() -> impl Strategy<Value = f64> {
    (-6.0..6.0).prop_map(|digits| 10f64.powf(digits))
}

fn mixture([square, inverse, cube, a, b, c]: [f64; 6]) -> Model {
    let mut model = Model::default();
    model.square(square);
    model.inverse(inverse);
    model.cube(cube);
    model.matrix([a, b, c]);
    model
}

#[test]
fn an_exponential_beyond_all_digits_is_not_infeasible() {
    for digits in [25, 35, 45] {
        let mut model = Model::default();
        model.exponential(10f64.powi(digits));
        assert_ne!(model.solve(1.0).status, Status::Infeasible, "{digits}");
    }
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn variables_may_spread_over_twelve_orders(units in prop::array::uniform6(unit()), cost in unit()) {
        let (steps, plain) = (mixture(units).assert_solves(cost), mixture([1.0; 6]).assert_solves(1.0));
        prop_assert!(steps <= 2 * plain, "{steps} steps against {plain} in units of 1");
    }

    #[test]
    fn an_exponential_may_be_huge_or_tiny(unit in unit(), cost in unit()) {
        let mut model = Model::default();
        model.exponential(unit * unit);
        model.assert_solves(cost);
    }
}
