//! The Lasso beside scikit-learn, celer, skglm and adelie, and how its time and memory grow.

mod growth;
pub(super) mod problems;
pub(super) mod rivals;

use aladmm_linop::vector::dot;
use aladmm_linop::{Operator, Threads};
use aladmm_models::lasso::{Alpha, Data, Fit, Folds, Grid, Lasso, Rule};
use aladmm_solver::Status;
use aladmm_vi::LassoGap;
use anyhow::{Result, ensure};

use self::problems::Problem;
use self::rivals::{NAMES, Rivals};
use super::Options;
use super::measure::{Ratios, best_time};

const GAP: f64 = 1e-6;
const RATIOS: [f64; 3] = [0.1, 0.01, 0.001];

pub(super) fn run(options: &Options) -> Result<()> {
    let mut rivals = Rivals::start(options)?;
    let mut single = Ratios::new("One α, as a share of α_max, to a relative gap of 1e-6", &NAMES);
    let (mut paths, mut validations) = (Vec::new(), Vec::new());
    for case in problems::cases(options.data.as_deref()) {
        let name = |ratio: f64| format!("{} at {ratio}", case.name);
        let ratios: Vec<f64> = RATIOS.into_iter().filter(|&ratio| options.wants(&name(ratio))).collect();
        let path_name = |ratio: f64| format!("{}, path to {ratio}", case.name);
        let wants_folds = options.wants(&format!("{}, folds", case.name));
        let path_to = case.path_to.filter(|&ratio| wants_folds || options.wants(&path_name(ratio)));
        if ratios.is_empty() && path_to.is_none() {
            continue;
        }
        let problem = (case.make)()?;
        rivals.load(&problem)?;
        let data = Data::new(&problem.x, &problem.y)?;
        for ratio in ratios {
            let (seconds, fit) = best_time(|| model().fit(&data, Alpha::Ratio(ratio)));
            let fit = fit?;
            let share = verify(&problem, &fit)?;
            single.row(&name(ratio), seconds, &rivals.solve(&[fit.alpha], share)?.seconds());
        }
        let Some(min_ratio) = path_to else { continue };
        let grid = Grid::Geometric { count: 100, min_ratio };
        let (seconds, fits) = best_time(|| model().path(&data, &grid));
        let (mut alphas, mut share) = (Vec::new(), 1.0);
        for fit in fits? {
            share = verify(&problem, &fit)?;
            alphas.push(fit.alpha);
        }
        let finishers = rivals.solve(&alphas, share)?;
        paths.push((path_name(min_ratio), seconds, finishers.seconds()));
        if !wants_folds {
            continue;
        }
        let (seconds, validation) =
            best_time(|| model().cross_validate(&data, &grid, &Folds::Contiguous(5), Rule::Minimum));
        ensure!(validation?.status == Status::Solved, "{}: a fold was not solved", case.name);
        validations.push((
            path_name(min_ratio),
            seconds,
            rivals.cross_validate(&alphas, &finishers)?.seconds(),
        ));
    }
    single.finish();
    for (title, rows) in
        [("A path of 100 values", paths), ("5-fold cross-validation on that path", validations)]
    {
        let mut table = Ratios::new(title, &NAMES);
        rows.iter().for_each(|(name, ours, theirs)| table.row(name, *ours, theirs));
        table.finish();
    }
    growth::run(options)
}

fn model() -> Lasso<'static> {
    Lasso::new().fit_intercept(false)
}

/// Recomputes the gap from the coefficients, as is done for the peers. Returns the objective over that at zero.
fn verify(Problem { x, y }: &Problem, fit: &Fit) -> Result<f64> {
    let rows = x.rows() as f64;
    let gap = LassoGap::new(y, fit.alpha * rows)?.at(x, &fit.coef(), Threads::available())?;
    ensure!(
        fit.status == Status::Solved && gap <= GAP,
        "aladmm ended as {} with a gap of {gap:e}",
        fit.status
    );
    Ok(2.0 * rows * fit.objective / dot(y, y))
}
