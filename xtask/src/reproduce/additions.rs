//! What each of aladmm's additions gains over Algorithm 1 as printed, in reads of the matrix.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use aladmm_generators::{LassoRecipe, LinearProgram};
use aladmm_linop::{Identity, Operator, Threads};
use aladmm_prox::{Bounds, Function, L1, Logistic};
use aladmm_solver::{Addition, Method, Problem, Settings, Solution, Solver, Status};
use anyhow::Result;
use serde_json::{Value, json};

use crate::table::Table;

/// Where a solve is cut off.
const MOST_STEPS: usize = 10_000;
/// In the order in which the table turns them on.
const ADDITIONS: [Addition; 4] =
    [Addition::Anderson, Addition::Halpern, Addition::Metric, Addition::Skipping];
const VARIANTS: [&str; 7] =
    ["as printed", "τ capped", "restarts", "Anderson", "Halpern", "metric", "skipping"];

pub(super) fn run(seed: u64, prints: bool) -> Result<Vec<Value>> {
    let title =
        "Reads of the matrix to an error of 1e-6, set-up included. Each column adds to the one before.";
    let table = prints.then(|| Table::new(title, &[&["problem"], &VARIANTS[..]].concat()));
    let mut rows = Vec::new();
    let mut row = |name: &str, problem: Problem<'_>| -> Result<()> {
        let (mut cells, mut figures) = (vec![name.to_owned()], serde_json::Map::new());
        for (variant, label) in VARIANTS.iter().enumerate() {
            let (reads, solution) = count_reads(&problem, |problem| solve(problem, variant))?;
            let is_solved = solution.status == Status::Solved;
            cells.push(format!("{}{reads:.0}", if is_solved { "" } else { "> " }));
            figures.insert((*label).into(), json!({ "reads": reads, "solved": is_solved }));
        }
        table.iter().for_each(|table| table.row(&cells));
        rows.push(json!({ "problem": name, "variants": figures }));
        Ok(())
    };
    let recipe = LassoRecipe::table(200, 600).nonzeros(20);
    let (plain, correlated) = (recipe.dense(seed)?, recipe.correlation(0.95).dense(seed)?);
    row("Lasso", plain.problem(0.1 * plain.max_weight())?)?;
    row("Lasso, correlation 0.95", correlated.problem(0.05 * correlated.max_weight())?)?;
    let sparse_fit = |f: Arc<dyn Function>, design| -> Result<Problem<'_>> {
        Ok(Problem::new(f, L1::new(1.0)?, Identity::scaled(200, -1.0), design, vec![0.0; 200])?)
    };
    let exact = recipe.nonzeros(45).noise_variance(0.0).dense(seed)?;
    row(
        "basis pursuit",
        sparse_fit(Arc::new(Bounds::new(&exact.target[..], &exact.target[..])?), &exact.design)?,
    )?;
    let labels: Vec<f64> = plain.target.iter().map(|value| value.signum()).collect();
    row("sparse logistic regression", sparse_fit(Arc::new(Logistic::new(labels)?), &plain.design)?)?;
    let planted = LinearProgram::planted(200, 400, 4, 1e3, seed)?;
    let program = planted.problem()?;
    // The solver would copy the entries of a program, and its reads of that copy could not be counted.
    let products = Counted { shows_entries: false, ..Counted::new(&**program.b()) };
    row("linear program", with_b(&program, &products)?)?;
    Ok(rows)
}

/// Solves by the method that stands at this place in [`VARIANTS`].
fn solve(problem: Problem<'_>, variant: usize) -> Result<Solution> {
    let method = if variant < 2 { Method::Adaptive } else { Method::Auto };
    let mut settings = Settings::default().with_method(method).with_max_iter(MOST_STEPS);
    (settings.factor_memory, settings.adaptive.capped) = (0, variant > 0);
    let mut solver = Solver::new(problem, settings)?;
    ADDITIONS[variant.saturating_sub(2)..].iter().for_each(|&addition| solver.omit(addition));
    Ok(solver.solve())
}

/// How often `work` reads B, which is stored by columns. A column that a product passes over does not count.
pub(crate) fn count_reads<T>(
    problem: &Problem<'_>,
    work: impl FnOnce(Problem<'_>) -> Result<T>,
) -> Result<(f64, T)> {
    let b = Counted::new(&**problem.b());
    let result = work(with_b(problem, &b)?)?;
    Ok((b.columns.load(Relaxed) as f64 / b.cols() as f64, result))
}

fn with_b<'a>(problem: &Problem<'a>, b: &'a Counted<'_>) -> Result<Problem<'a>> {
    let [f, g] = [problem.f(), problem.g()].map(Arc::clone);
    Ok(Problem::new(f, g, problem.a().clone(), b, problem.rhs().to_vec())?)
}

struct Counted<'a> {
    inner: &'a dyn Operator,
    shows_entries: bool,
    columns: AtomicUsize,
}

impl<'a> Counted<'a> {
    fn new(inner: &'a dyn Operator) -> Self {
        Self { inner, shows_entries: true, columns: AtomicUsize::new(0) }
    }

    fn reading(&self, columns: usize) -> &dyn Operator {
        self.columns.fetch_add(columns, Relaxed);
        self.inner
    }
}

impl Operator for Counted<'_> {
    fn rows(&self) -> usize {
        self.inner.rows()
    }
    fn cols(&self) -> usize {
        self.inner.cols()
    }
    fn apply(&self, v: &[f64], out: &mut [f64], threads: Threads) {
        self.reading(v.iter().filter(|&&value| value != 0.0).count()).apply(v, out, threads)
    }
    fn apply_adjoint(&self, v: &[f64], out: &mut [f64], threads: Threads) {
        self.reading(out.len()).apply_adjoint(v, out, threads)
    }
    fn row_squares(&self, weights: &[f64], out: &mut [f64], threads: Threads) -> bool {
        self.reading(weights.len()).row_squares(weights, out, threads)
    }
    fn column_squares(&self, weights: &[f64], out: &mut [f64], threads: Threads) -> bool {
        self.reading(out.len()).column_squares(weights, out, threads)
    }
    fn column_dots(&self, v: &[f64], columns: &[usize], out: &mut [f64], threads: Threads) -> bool {
        self.reading(columns.len()).column_dots(v, columns, out, threads)
    }
    fn entry_count(&self) -> Option<usize> {
        self.inner.entry_count().filter(|_| self.shows_entries)
    }
    fn for_each_entry(&self, visit: &mut dyn FnMut(usize, usize, f64)) {
        self.reading(self.cols()).for_each_entry(visit)
    }
}
