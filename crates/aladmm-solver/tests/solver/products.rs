//! What `auto` adds to Algorithm 1 where it has only products.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use aladmm_generators::{LassoRecipe, LinearProgram};
use aladmm_linop::vector::dot;
use aladmm_linop::{Convolution, Dense, Gradient, Identity, Operator, Sparse, Stack};
use aladmm_prox::{Blocks, Bounds, Function, GroupL2, L1, Linear, Logistic, Quadratic, SquaredL2};
use aladmm_solver::{
    Addition, Assessment, Criterion, Method, Problem, Settings, Solution, Solver, Status, Step, Threads,
};
use aladmm_vi::Kkt;

use crate::support::{INFINITY, assert_optimal, opaque, products_only};

fn solve_without(additions: &[Addition], problem: &Problem<'_>, settings: Settings) -> Solution {
    let mut solver = Solver::new(problem.clone(), settings).unwrap();
    additions.iter().for_each(|&addition| solver.omit(addition));
    solver.solve()
}

#[test]
fn halpern_and_the_metric_each_save_steps_on_programs() {
    let omitted =
        [&[][..], &[Addition::Metric], &[Addition::Anderson], &[Addition::Anderson, Addition::Halpern]];
    let mut steps = [0; 4];
    for seed in 1..9 {
        let program = LinearProgram::planted(60, 120, 4, 1e3, seed).unwrap();
        let problem = program.problem().unwrap();
        for (steps, omitted) in steps.iter_mut().zip(omitted) {
            let solution = solve_without(omitted, &problem, products_only().with_max_iter(20_000));
            *steps += solution.iterations;
            if omitted.is_empty() || omitted == [Addition::Anderson] {
                assert_optimal(&problem, &solution, program.optimum);
            }
        }
    }
    let [all, without_metric, halpern, plain] = steps;
    assert!(3 * all < 2 * without_metric && 3 * halpern < 2 * plain, "{steps:?}");
}

#[test]
fn the_penalty_follows_a_signal_of_a_wide_range() {
    let design = LassoRecipe::table(250, 1000).dense(1).unwrap().design;
    let size = |j: usize| {
        if j.is_multiple_of(25) { (j as f64).cos().signum() * 1e3f64.powf(j as f64 / 1e3) } else { 0.0 }
    };
    let mut target = vec![0.0; 250];
    design.apply(&(0..1000).map(size).collect::<Vec<_>>(), &mut target, Threads::ONE);
    let squares = SquaredL2::new(1.0).unwrap().with_center(target).unwrap();
    let problem = composite(squares, L1::new(0.05).unwrap(), opaque(&design));
    let solution = solve_without(&[], &problem, Settings::default());
    assert!(solution.status == Status::Solved && solution.iterations <= 160, "{}", solution.iterations);
}

/// The multiplier is not unique where the image is flat, and the rows of its dark margin have no size of their own.
#[test]
fn total_variation_on_a_dark_ground_is_solved() {
    let (side, pixels) = (40, 1600);
    let blur = Convolution::new((side, side), (5, 5), &[0.04; 25]).unwrap();
    let disc = |k: usize| f64::from(((k / side) as f64 - 19.0).hypot((k % side) as f64 - 21.0) < 11.0);
    let mut seen = vec![0.0; pixels];
    blur.apply(&(0..pixels).map(disc).collect::<Vec<_>>(), &mut seen, Threads::ONE);
    seen.iter_mut().enumerate().for_each(|(k, value)| *value += 0.04 * ((k * k) as f64).sin());
    let pairs: Vec<usize> = (0..2 * pixels).map(|k| k % pixels).collect();
    let terms = Blocks::new(vec![
        (pixels, Arc::new(SquaredL2::new(1.0).unwrap().with_center(seen).unwrap())),
        (2 * pixels, Arc::new(GroupL2::new(&pairs, 0.02).unwrap())),
    ]);
    let both = Stack::vertical(vec![Box::new(blur), Box::new(Gradient::new(side, side).unwrap())]).unwrap();
    let problem = composite(terms.unwrap(), Bounds::new(0.0, INFINITY).unwrap(), opaque(&both));
    let [rough, fine] = [(1e-4, 1500), (1e-9, 3000)].map(|(tol, steps)| {
        solve_without(&[], &problem, Settings::default().with_tol(tol).with_max_iter(steps))
    });
    assert_eq!(rough.status, Status::Solved, "error {:e}", rough.error);
    assert!(Kkt::new(&problem, Threads::ONE).assess(&rough.point()).unwrap().error <= 1.001e-4);
    assert!((rough.objective / fine.objective - 1.0).abs() <= 1e-4);
}

/// A dense matrix that counts the columns of which it takes an inner product.
struct Counted<'m>(&'m Dense<'m>, AtomicUsize);

impl Operator for Counted<'_> {
    fn rows(&self) -> usize {
        self.0.rows()
    }
    fn cols(&self) -> usize {
        self.0.cols()
    }
    fn apply(&self, v: &[f64], out: &mut [f64], threads: Threads) {
        self.0.apply(v, out, threads)
    }
    fn apply_adjoint(&self, v: &[f64], out: &mut [f64], threads: Threads) {
        self.1.fetch_add(out.len(), Relaxed);
        self.0.apply_adjoint(v, out, threads)
    }
    fn column_dots(&self, v: &[f64], columns: &[usize], out: &mut [f64], threads: Threads) -> bool {
        self.1.fetch_add(out.len(), Relaxed);
        self.0.column_dots(v, columns, out, threads)
    }
    fn column_squares(&self, weights: &[f64], out: &mut [f64], threads: Threads) -> bool {
        self.0.column_squares(weights, out, threads)
    }
    fn entry_count(&self) -> Option<usize> {
        self.0.entry_count()
    }
}

/// min f(By) + g(y).
fn composite<'a>(f: impl Function + 'a, g: impl Function + 'a, b: impl Operator + 'a) -> Problem<'a> {
    let rows = b.rows();
    Problem::new(f, g, Identity::scaled(rows, -1.0), b, vec![0.0; rows]).unwrap()
}

/// Notes every ŷ, and checks Bᵀλ̃ wherever it is promised to be whole.
struct Trace<'m> {
    matrix: &'m Dense<'m>,
    allows_skipping: bool,
    points: Vec<Vec<f64>>,
}

impl Criterion for Trace<'_> {
    fn assess(&mut self, step: &Step<'_>, last: bool) -> Option<Assessment> {
        self.points.truncate(step.iteration - 1);
        self.points.push(step.point.y.clone());
        if let Some(adjoint) = step.adjoint.filter(|_| !self.allows_skipping) {
            let mut whole = vec![0.0; adjoint.len()];
            self.matrix.apply_adjoint(&step.point.multiplier, &mut whole, Threads::ONE);
            assert_eq!(adjoint, whole);
        }
        last.then(|| Assessment::from_gap(0.0, 1.0))
    }

    fn allows_skipping(&self) -> bool {
        self.allows_skipping
    }
}

#[test]
fn skipping_columns_changes_no_iterate() {
    let data = LassoRecipe::table(80, 300).nonzeros(6).noise_variance(0.0).dense(1).unwrap();
    let (target, counted) = (&data.target[..], Counted(&data.design, AtomicUsize::new(0)));
    let labels: Vec<f64> = target.iter().map(|value| value.signum()).collect();
    let (l1, weight) = (|weight: f64| L1::new(weight).unwrap(), 0.2 * data.max_weight());
    for problem in [
        composite(SquaredL2::new(1.0).unwrap().with_center(target).unwrap(), l1(weight), &counted),
        composite(Bounds::new(target, target).unwrap(), l1(1.0), &counted),
        composite(Logistic::new(labels).unwrap(), l1(1.2).with_bounds(-0.5, 2.0).unwrap(), &counted),
    ] {
        let named = |method| Settings::default().with_method(method);
        for settings in [named(Method::Adaptive), named(Method::Oladmm), products_only()] {
            let [(all, every), (some, fewer)] = [false, true].map(|allows_skipping| {
                let mut solver = Solver::new(problem.clone(), settings.with_max_iter(400)).unwrap();
                let mut trace = Trace { matrix: &data.design, allows_skipping, points: Vec::new() };
                counted.1.store(0, Relaxed);
                solver.solve_until(&mut trace, Default::default());
                (trace.points, counted.1.load(Relaxed))
            });
            assert!(all == some, "{}", settings.method);
            assert!(2 * fewer < every, "{}: {fewer} of {every}", settings.method);
        }
        let [(all, every), (some, fewer)] = [&[Addition::Skipping][..], &[]].map(|omitted| {
            counted.1.store(0, Relaxed);
            (solve_without(omitted, &problem, products_only()), counted.1.load(Relaxed))
        });
        assert_optimal(&problem, &some, all.objective);
        assert!(fewer < every, "{fewer} of {every}");
    }
}

#[test]
fn matrix_free_programs_without_a_solution_get_their_certificate() {
    for seed in 1..9 {
        let LinearProgram { matrix, mut cost, mut lower, mut upper, .. } =
            LinearProgram::planted(20, 30, 5, 10.0, seed).unwrap();
        let nonnegative = |cost: &[f64]| Linear::new(cost).unwrap().with_bounds(0.0, INFINITY).unwrap();
        let check = |f: Bounds, g: &dyn Function, b: &Sparse<'_>, status: Status| {
            let problem = composite(f, g, opaque(b));
            let solution = solve_without(&[], &problem, Settings::default().with_max_iter(10_000));
            assert_eq!(solution.status, status, "seed {seed}");
            assert!(solution.certificate.unwrap().verify(&problem, Threads::ONE));
        };

        // One more column cancels the first three, and costs less than they save.
        let ray = matrix.entries().filter(|entry| entry.1 < 3).map(|(row, _, value)| (row, 30, -value));
        let wide = Sparse::from_entries(20, 31, matrix.entries().chain(ray)).unwrap();
        cost.push(-cost[..3].iter().sum::<f64>() - 0.1);
        let rows = Bounds::new(&lower[..], &upper[..]).unwrap();
        check(rows.clone(), &nonnegative(&cost), &wide, Status::Unbounded);
        let differences = [(0, 0, 1.0), (1, 1, 1.0), (0, 1, -1.0), (1, 0, -1.0), (7, 7, 2.0)];
        let quadratic = Quadratic::new(Sparse::from_triplets(31, 31, &differences).unwrap()).unwrap();
        check(rows, &quadratic.with_linear(&cost[..]).unwrap(), &wide, Status::Unbounded);

        // One more row is the sum of the others, and must stay a little below the sum of their least values.
        let sum = matrix.entries().map(|(_, column, value)| (20, column, value));
        let tall = Sparse::from_entries(21, 30, matrix.entries().chain(sum)).unwrap();
        upper.push(lower.iter().sum::<f64>() - 1e-3 * dot(&lower, &lower).sqrt());
        lower.push(-INFINITY);
        check(Bounds::new(lower, upper).unwrap(), &nonnegative(&cost[..30]), &tall, Status::Infeasible);
    }
}
