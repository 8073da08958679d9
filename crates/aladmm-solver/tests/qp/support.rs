use aladmm_linop::{Operator, Sparse, Threads};
use aladmm_solver::{QpSolver, QpUpdate, Settings, Solution, Status};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

pub(crate) const INFINITY: f64 = f64::INFINITY;

#[derive(Clone, Default)]
pub(crate) struct Program {
    pub(crate) p: Vec<(usize, usize, f64)>,
    pub(crate) q: Vec<f64>,
    pub(crate) a: Vec<(usize, usize, f64)>,
    pub(crate) lower: Vec<f64>,
    pub(crate) upper: Vec<f64>,
}

impl Program {
    pub(crate) fn constrain(
        &mut self,
        entries: impl IntoIterator<Item = (usize, f64)>,
        lower: f64,
        upper: f64,
    ) {
        self.a.extend(entries.into_iter().map(|(j, value)| (self.lower.len(), j, value)));
        self.lower.push(lower);
        self.upper.push(upper);
    }

    /// A dense program whose P has this `rank`, with a box, an equality twice, and inequalities around a point.
    pub(crate) fn dense(n: usize, rank: usize, seed: u64) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut vector = || (0..n).map(|_| random.random_range(-1.0..1.0)).collect::<Vec<f64>>();
        let roots: Vec<Vec<f64>> = (0..rank).map(|_| vector()).collect();
        let entry = |k: usize| (k / n, k % n, roots.iter().map(|root| root[k / n] * root[k % n]).sum());
        let q = vector().iter().map(|q| n as f64 * q).collect();
        let (mut own, inside) = (Self { p: (0..n * n).map(entry).collect(), q, ..Self::default() }, vector());
        (0..n).for_each(|j| own.constrain([(j, 1.0)], -1.0, 1.0));
        for row in 0..n {
            let entries = vector();
            let value: f64 = entries.iter().zip(&inside).map(|(a, x)| a * x).sum();
            let (below, above) =
                [(0.0, 0.0), (0.3, INFINITY), (0.5, 0.1)][if row == 0 { 0 } else { 1 + row % 2 }];
            for _ in 0..if row == 0 { 2 } else { 1 } {
                own.constrain(entries.iter().copied().enumerate(), value - below, value + above);
            }
        }
        own
    }

    /// Steering a cart with a bounded force. The first two rows fix its position and speed.
    pub(crate) fn cart(horizon: usize, step: f64) -> Self {
        let mut own = Self { q: vec![0.0; 3 * horizon], ..Self::default() };
        own.constrain([(0, 1.0)], 3.0, 3.0);
        own.constrain([(1, 1.0)], 0.0, 0.0);
        for at in (0..horizon).map(|stage| 3 * stage) {
            own.p.extend([(at, at, 1.0), (at + 2, at + 2, 0.1)]);
            own.constrain([(at + 2, 1.0)], -1.0, 1.0);
            own.constrain([(at + 1, 1.0)], -1.2, 1.2);
            if at > 0 {
                own.constrain([(at - 3, -1.0), (at - 2, -step), (at, 1.0)], 0.0, 0.0);
                own.constrain([(at - 2, -1.0), (at - 1, -step), (at + 1, 1.0)], 0.0, 0.0);
            }
        }
        own
    }

    pub(crate) fn matrices(&self) -> [Sparse<'static>; 2] {
        let (m, n) = (self.lower.len(), self.q.len());
        [Sparse::from_triplets(n, n, &self.p).unwrap(), Sparse::from_triplets(m, n, &self.a).unwrap()]
    }

    pub(crate) fn solver(&self, settings: Settings) -> QpSolver<'static> {
        let ([p, a], Self { q, lower, upper, .. }) = (self.matrices(), self.clone());
        QpSolver::new((!self.p.is_empty()).then(|| p.into()), q, a, lower, upper, settings).unwrap()
    }

    pub(crate) fn solve(&self) -> Solution {
        self.solver(Settings::default()).solve()
    }

    pub(crate) fn vectors(&self) -> QpUpdate<'static> {
        let (mut update, Self { q, lower, upper, .. }) = (QpUpdate::default(), self.clone());
        (update.q, update.lower, update.upper) = (Some(q), Some(lower), Some(upper));
        update
    }

    /// The conditions of optimality hold to `error`, for a program whose numbers are near 1.
    #[track_caller]
    pub(crate) fn assert_solved_by(&self, Solution { status, x, multiplier, .. }: &Solution, error: f64) {
        assert_eq!(*status, Status::Solved);
        let ([p, a], mut values) = (self.matrices(), vec![0.0; self.lower.len()]);
        let [mut bend, mut borne] = [(); 2].map(|()| vec![0.0; x.len()]);
        p.apply(x, &mut bend, Threads::ONE);
        a.apply_adjoint(multiplier, &mut borne, Threads::ONE);
        a.apply(x, &mut values, Threads::ONE);
        assert!((0..x.len()).all(|j| (bend[j] + self.q[j] - borne[j]).abs() <= error));
        for (row, value) in values.into_iter().enumerate() {
            let (below, above) = (value - self.lower[row], self.upper[row] - value);
            let room = if multiplier[row] > 0.0 { below } else { above };
            assert!(
                below.min(above) >= -error && multiplier[row].abs() * room.min(1.0) <= error,
                "row {row}"
            );
        }
    }
}
