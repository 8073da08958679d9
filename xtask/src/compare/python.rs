//! The Lasso called from Python, beside the same call in Rust and the peers of the suite `lasso`, and many classes
//! beside scikit-learn.

use aladmm_linop::Operator;
use aladmm_linop::vector::dot;
use aladmm_models::lasso::{Data, Folds, Grid, Lasso, Rule};
use anyhow::{Context, Result};

use super::Options;
use super::lasso::problems::{self, Problem};
use super::lasso::rivals::{NAMES, Rivals};
use super::measure::{Ratios, best_time};
use super::peer::{Arguments, Peer};
use crate::table::{Table, duration};

/// A job's name, and its seconds from Python, from Rust and with each peer.
type Row = (String, f64, f64, [Option<f64>; 4]);

struct Bench {
    python: Peer,
    rivals: Rivals,
    /// For one α, a path and cross-validation.
    rows: [Vec<Row>; 3],
}

pub(super) fn run(options: &Options) -> Result<()> {
    let python = Peer::with_package("python_peers.py")?;
    let mut bench = Bench { python, rivals: Rivals::start(options)?, rows: Default::default() };
    for case in problems::cases(options.data.as_deref()) {
        let single = [0.1, 0.01].map(|ratio| (format!("{} at {ratio}", case.name), ratio, 1));
        let path = case.path_to.map(|ratio| (format!("{}, path to {ratio}", case.name), ratio, 100));
        let jobs: Vec<_> = single.into_iter().chain(path).filter(|job| options.wants(&job.0)).collect();
        if jobs.is_empty() {
            continue;
        }
        let problem = (case.make)()?;
        bench.python.call::<()>("load", &problem.arguments())?;
        bench.rivals.load(&problem)?;
        jobs.into_iter().try_for_each(|(name, ratio, count)| bench.time(&problem, name, ratio, count))?;
    }
    let titles = ["One α to a gap of 1e-6", "A path of 100 values", "5-fold cross-validation on that path"];
    for (title, rows) in titles.into_iter().zip(&bench.rows).filter(|table| !table.1.is_empty()) {
        let mut ratios = Ratios::new(&format!("{title}, from Python"), &NAMES);
        rows.iter().for_each(|(name, python, _, peers)| ratios.row(name, *python, peers));
        ratios.finish();
        let table = Table::new("The same from Rust", &["problem", "Python", "Rust"]);
        rows.iter().for_each(|(name, python, rust, _)| {
            table.row(&[name.clone(), duration(*python), duration(*rust)])
        });
    }
    let mut text = Ratios::new("The default LogisticRegression on sparse text", &["scikit-learn"]);
    for classes in [20, 100] {
        let name = format!("text with {classes} classes");
        if options.wants(&name) {
            let found = bench.python.call("classify", &Arguments::default().value("classes", classes))?;
            let (ours, theirs): (f64, f64) = found.context("no time came back")?;
            text.row(&name, ours, &[Some(theirs)]);
        }
    }
    text.finish();
    Ok(())
}

impl Bench {
    /// Times `count` values of α that end at this share of α_max.
    fn time(&mut self, Problem { x, y }: &Problem, name: String, ratio: f64, count: usize) -> Result<()> {
        let (data, model) = (Data::new(x, y)?, Lasso::new().fit_intercept(false));
        let alpha_max = model.alpha_max(&data)?;
        let power = |k: usize| if count == 1 { 1.0 } else { k as f64 / (count - 1) as f64 };
        let alphas: Vec<f64> = (0..count).map(|k| alpha_max * ratio.powf(power(k))).collect();
        let (grid, arguments) =
            (Grid::Values(alphas.clone()), Arguments::default().vector("alphas", &alphas));
        let mut python =
            |function| self.python.call::<f64>(function, &arguments)?.context("no time came back");

        let (rust, fits) = best_time(|| model.path(&data, &grid));
        let share = 2.0 * x.rows() as f64 * fits?[count - 1].objective / dot(y, y);
        let finishers = self.rivals.solve(&alphas, share)?;
        self.rows[usize::from(count > 1)].push((name.clone(), python("solve")?, rust, finishers.seconds()));
        if count > 1 {
            let (rust, result) =
                best_time(|| model.cross_validate(&data, &grid, &Folds::Contiguous(5), Rule::Minimum));
            result?;
            let peers = self.rivals.cross_validate(&alphas, &finishers)?.seconds();
            self.rows[2].push((name, python("cross_validate")?, rust, peers));
        }
        Ok(())
    }
}
