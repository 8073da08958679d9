//! Programs with a planted solution, to which each reduction applies. Its way back must give a solution of the whole.

use aladmm_linop::vector::dot;
use aladmm_linop::{Operator, Threads};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::Presolve;
use super::log::Reduction;
use crate::program::rows::Rows;
use crate::program::statement::Statement;
use crate::program::{Kind, Program, Transform, Values, Vectors};
use crate::{Certificate, Point, Settings, Solver, Status};

const INFINITY: f64 = f64::INFINITY;
const CORE: usize = 8;

struct Planted {
    random: ChaCha8Rng,
    x: Vec<f64>,
    rows: Vec<Vec<(usize, f64)>>,
    multipliers: Vec<f64>,
    lower: Vec<f64>,
    upper: Vec<f64>,
}

impl Planted {
    /// A core that nothing reduces.
    fn new(seed: u64) -> Self {
        let [x, multipliers, lower, upper] = Default::default();
        let mut own =
            Self { random: ChaCha8Rng::seed_from_u64(seed), x, rows: vec![], multipliers, lower, upper };
        for j in 0..CORE {
            own.variable([0.0, 1.0, 2.0][j % 3], [3.0, 4.0, 0.0][j % 3]);
        }
        for row in 0..5 {
            let entries = own.core_entries();
            own.row(entries, [0.0, 0.0, 0.5][row % 3], [0.0, INFINITY, 0.5][row % 3]);
        }
        own
    }

    fn number(&mut self) -> f64 {
        self.random.random_range(0.5..2.0) * if self.random.random() { 1.0 } else { -1.0 }
    }

    fn core_entries(&mut self) -> Vec<(usize, f64)> {
        (0..CORE).map(|j| (j, self.number())).collect()
    }

    /// Adds a variable with this room below and above its value.
    fn variable(&mut self, below: f64, above: f64) -> usize {
        let value = self.number();
        self.x.push(value);
        self.row(vec![(self.x.len() - 1, 1.0)], below, above);
        self.x.len() - 1
    }

    /// Adds a row likewise. It has a multiplier on a side that has no room.
    fn row(&mut self, entries: Vec<(usize, f64)>, below: f64, above: f64) {
        let (value, number) = (entries.iter().map(|&(j, own)| own * self.x[j]).sum::<f64>(), self.number());
        let is_allowed = if number > 0.0 { below == 0.0 } else { above == 0.0 };
        self.multipliers.push(if is_allowed { number } else { 0.0 });
        self.rows.push(entries);
        self.lower.push(value - below);
        self.upper.push(value + above);
    }

    /// Adds a row of the core and these variables.
    fn row_with(&mut self, others: &[usize], below: f64, above: f64) {
        let mut entries = self.core_entries();
        entries.extend(others.iter().map(|&j| (j, self.number())));
        self.row(entries, below, above);
    }

    fn room(&mut self) -> f64 {
        [0.0, 1.0, INFINITY][self.random.random_range(0..3)]
    }

    /// The program, in which the first variables have a curvature, and its optimum.
    fn program(&self, curved: &[usize]) -> (Program, f64) {
        let n = self.x.len();
        let (mut a, mut p) = (Rows::new(n, 0), Rows::new(n, 0));
        self.rows.iter().for_each(|row| a.push(row.iter().copied()));
        for i in 0..n {
            p.push(
                curved.iter().filter(|_| curved.contains(&i)).map(|&j| (j, if i == j { 2.0 } else { 1.0 })),
            );
        }
        let (a, p, [mut q, mut bend]) =
            (a.finish().unwrap(), p.finish().unwrap(), [(); 2].map(|()| vec![0.0; n]));
        a.apply_adjoint(&self.multipliers, &mut q, Threads::ONE);
        p.apply(&self.x, &mut bend, Threads::ONE);
        (0..n).for_each(|j| q[j] -= bend[j]);
        let optimum = 0.5 * dot(&bend, &self.x) + dot(&q, &self.x) + 100.0;
        let vectors = Vectors { q, constant: 100.0, lower: self.lower.clone(), upper: self.upper.clone() };
        (Program { p, a, cones: Vec::new(), vectors }, optimum)
    }
}

/// Presolves and solves, and returns the status, the objective, and the point or the ray in the given program.
fn solve(mut program: Program, mut count: impl FnMut(&Reduction)) -> Option<(Status, f64, Values)> {
    let presolve = Presolve::new(&mut program, 1e-9)?;
    presolve.log.reductions.iter().for_each(&mut count);
    let statement = Statement::new(program, u64::MAX).unwrap();
    let found = Solver::new(statement.problem.clone(), Settings::default().with_tol(1e-9)).unwrap().solve();
    let (point, kind) = match found.certificate.clone() {
        Some(Certificate::Infeasible { multiplier }) => {
            (Point { multiplier, ..statement.problem.origin() }, Kind::Ray)
        }
        _ => (found.point(), Kind::Point),
    };
    let values = presolve.back(statement.back(&point, kind), kind);
    assert!(presolve.holds(&values, kind));
    Some((found.status, found.objective, values))
}

/// `add` plants the structure, and returns the variables that may have a curvature.
fn keeps_the_optimum(add: fn(&mut Planted) -> Vec<usize>, is_wanted: fn(&Reduction) -> bool) {
    let (mut applied, mut refuted) = (0, 0);
    for seed in 0..60 {
        let mut planted = Planted::new(seed);
        let curved: Vec<usize> = [0, 1].into_iter().chain((0..4).flat_map(|_| add(&mut planted))).collect();
        let (program, optimum) = planted.program(if seed % 2 == 0 { &[] } else { &curved });
        let (status, objective, Values { variables, rows, multipliers }) =
            solve(program.clone(), |own| applied += usize::from(is_wanted(own))).unwrap();
        assert!(
            status == Status::Solved && (objective - optimum).abs() < 1e-6,
            "{seed}: {status}, {objective}"
        );
        let [mut bend, mut borne] = [(); 2].map(|()| vec![0.0; variables.len()]);
        program.p.apply(&variables, &mut bend, Threads::ONE);
        program.a.apply_adjoint(&multipliers, &mut borne, Threads::ONE);
        let Vectors { q, lower, upper, .. } = &program.vectors;
        assert!((0..q.len()).all(|j| (bend[j] + q[j] - borne[j]).abs() < 1e-6), "{seed}");
        for (row, value) in rows.into_iter().enumerate() {
            let room = if multipliers[row] > 0.0 { value - lower[row] } else { upper[row] - value };
            assert!(lower[row] - 1e-6 <= value && value <= upper[row] + 1e-6, "{seed}");
            assert!(multipliers[row].abs() * room.min(1.0) < 1e-6, "{seed}");
        }
        // Nothing feasible is cheaper than the optimum of a linear program, and the proof must come back too.
        if seed % 2 == 0 {
            planted.row(
                q.iter().copied().enumerate().filter(|entry| entry.1 != 0.0).collect(),
                INFINITY,
                -0.01,
            );
            planted.multipliers.fill(0.0);
            let (cut, _) = planted.program(&[]);
            if let Some((status, _, ray)) = solve(cut.clone(), |_| ()) {
                assert!(
                    status == Status::Infeasible && cut.is_refuted_by(&ray.multipliers),
                    "{seed}: {status}"
                );
                refuted += 1;
            }
        }
    }
    assert!(applied >= 120 && refuted > 0, "{applied}, {refuted}");
}

#[test]
fn rows_with_one_entry() {
    let add = |own: &mut Planted| {
        for j in 0..CORE {
            let (value, below, above) = (own.number(), own.room(), 1.0 + own.room());
            own.row(vec![(j, value)], below, above);
        }
        vec![]
    };
    keeps_the_optimum(add, |reduction| matches!(reduction, Reduction::Singleton(_)));
}

#[test]
fn fixed_and_dominated_variables() {
    let add = |own: &mut Planted| {
        let (fixed, dominated) = (own.variable(0.0, 0.0), own.variable(0.0, INFINITY));
        own.row_with(&[fixed], 0.0, 1.0);
        for _ in 0..2 {
            let entries = [own.core_entries(), vec![(fixed, 1.0), (dominated, 2.0)]].concat();
            own.row(entries, INFINITY, 0.0);
        }
        vec![fixed]
    };
    keeps_the_optimum(add, |reduction| matches!(reduction, Reduction::Fixing(_)));
}

#[test]
fn forcing_and_idle_rows() {
    let add = |own: &mut Planted| {
        let (low, high, sign) = (own.variable(0.0, 1.0), own.variable(2.0, 0.0), own.number());
        let (below, above) = if sign > 0.0 { (INFINITY, 0.0) } else { (0.0, INFINITY) };
        own.row(vec![(low, 2.0 * sign), (high, -sign)], below, above);
        own.row_with(&[low, high], 0.0, 0.0);
        own.row_with(&[], 1e3, 1e3);
        vec![low]
    };
    keeps_the_optimum(add, |reduction| matches!(reduction, Reduction::Forcing(_)));
}

#[test]
fn variables_in_one_row() {
    let add = |own: &mut Planted| {
        for is_equality in [true, false, false] {
            let [below, above, row_below, row_above] = [(); 4].map(|()| own.room());
            let slack = own.variable(below, 1.0 + above);
            own.row_with(
                &[slack],
                if is_equality { 0.0 } else { row_below },
                if is_equality { 0.0 } else { row_above },
            );
        }
        vec![]
    };
    keeps_the_optimum(add, |reduction| matches!(reduction, Reduction::Slack(_)));
}

#[test]
fn equalities_of_two_variables() {
    let add = |own: &mut Planted| {
        let (below, above) = (own.room(), 1.0 + own.room());
        let (twin, entries) = (own.variable(below, above), [own.number(), own.number()]);
        let other = own.random.random_range(0..twin);
        own.row(vec![(other, entries[0]), (twin, entries[1])], 0.0, 0.0);
        own.row_with(&[twin], 0.0, 1.0);
        own.row_with(&[twin], 1.0, 1.0);
        vec![]
    };
    keeps_the_optimum(add, |reduction| matches!(reduction, Reduction::Substitution(_)));
}
