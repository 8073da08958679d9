//! `cargo xtask reproduce`: the paper's Table 1, its sweep of σ, convergence curves, and what aladmm adds.

pub(crate) mod additions;
mod figures;

use std::path::PathBuf;
use std::time::Instant;

use aladmm_generators::{LassoData, LassoRecipe};
use aladmm_linop::{Dense, Threads, norm_bound};
use aladmm_solver::{Method, Settings, Solver, Status};
use aladmm_vi::LassoGap;
use anyhow::{Context, Result, ensure};
use serde::Serialize;
use serde_json::json;

use crate::shell;
use crate::table::{Table, duration, three_digits};

/// A row of Table 1: m and n, then the iterations, seconds, p and d of OLADMM and of Algorithm 1.
type PaperRow = (usize, usize, [[f64; 4]; 2]);

pub(crate) const TABLE_1: [PaperRow; 8] = [
    (1000, 1500, [[16.0, 3.23, 0.0700, 0.0701], [11.0, 2.38, 0.0414, 0.0446]]),
    (1500, 1500, [[13.0, 2.81, 0.0650, 0.0660], [10.0, 2.53, 0.0350, 0.0500]]),
    (1500, 3000, [[17.0, 7.03, 0.0658, 0.0659], [10.0, 6.18, 0.0448, 0.0599]]),
    (2000, 3000, [[14.0, 7.16, 0.0759, 0.0764], [10.0, 6.57, 0.0243, 0.0399]]),
    (3000, 3000, [[13.0, 7.80, 0.0572, 0.0582], [9.0, 7.40, 0.0377, 0.0695]]),
    (3000, 5000, [[15.0, 24.96, 0.0685, 0.0688], [10.0, 23.44, 0.0312, 0.0485]]),
    (4000, 5000, [[13.0, 25.01, 0.0664, 0.0674], [10.0, 24.69, 0.0365, 0.0549]]),
    (5000, 5000, [[12.0, 26.34, 0.0614, 0.0636], [9.0, 25.73, 0.0435, 0.0739]]),
];

#[derive(clap::Args)]
pub(crate) struct Options {
    /// The first seed.
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// How many seeds each mean runs over.
    #[arg(long, value_name = "COUNT", default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..))]
    seeds: u32,
    /// Draw the data as the paper prints it: raw Gaussian columns and one nonzero coefficient.
    #[arg(long)]
    printed: bool,
    /// Print one JSON object instead of tables.
    #[arg(long)]
    json: bool,
    /// Show only what each addition to Algorithm 1 gains.
    #[arg(long, conflicts_with = "json")]
    additions: bool,
    /// Where to write the pictures [default: target/reproduce].
    #[arg(long, value_name = "FOLDER")]
    pictures: Option<PathBuf>,
}

impl Options {
    /// One problem of this size for each seed, drawn when it is needed.
    fn experiments(&self, rows: usize, cols: usize) -> impl Iterator<Item = Result<Experiment>> {
        let recipe =
            if self.printed { LassoRecipe::printed(rows, cols) } else { LassoRecipe::table(rows, cols) };
        (0..self.seeds).map(move |offset| Experiment::new(recipe, self.seed.wrapping_add(offset.into())))
    }
}

/// One Lasso problem of Section 4.
struct Experiment {
    data: LassoData<Dense<'static>>,
    weight: f64,
    r: f64,
    norm_seconds: f64,
}

/// Where the paper's stop ended a method, or the mean of that over seeds.
#[derive(Clone, Copy, Serialize)]
struct Outcome {
    iterations: f64,
    /// The estimate of r is included, as in the paper.
    seconds: f64,
    primal_residual: f64,
    dual_residual: f64,
    gap: f64,
}

impl Outcome {
    fn mean(all: &[Self]) -> Self {
        let mean = |field: fn(&Self) -> f64| all.iter().map(field).sum::<f64>() / all.len() as f64;
        Self {
            iterations: mean(|one| one.iterations),
            seconds: mean(|one| one.seconds),
            primal_residual: mean(|one| one.primal_residual),
            dual_residual: mean(|one| one.dual_residual),
            gap: mean(|one| one.gap),
        }
    }
}

impl Experiment {
    fn new(recipe: LassoRecipe, seed: u64) -> Result<Self> {
        let data = recipe.dense(seed)?;
        let start = Instant::now();
        let r = norm_bound(&data.design, Threads::available()).powi(2);
        Ok(Self { norm_seconds: start.elapsed().as_secs_f64(), r, weight: 0.1 * data.max_weight(), data })
    }

    fn solver(&self, mut settings: Settings) -> Result<Solver<'_>> {
        settings.r = Some(self.r);
        Ok(Solver::new(self.data.problem(self.weight)?, settings)?)
    }

    fn gap(&self, coef: &[f64]) -> Result<f64> {
        Ok(LassoGap::new(&self.data.target, self.weight)?.at(
            &self.data.design,
            coef,
            Threads::available(),
        )?)
    }

    fn run(&self, settings: Settings) -> Result<Outcome> {
        let solution = self.solver(settings)?.solve();
        ensure!(solution.status == Status::PaperStop, "a run ended as {}", solution.status);
        Ok(Outcome {
            iterations: solution.iterations as f64,
            seconds: self.norm_seconds + solution.solve_seconds,
            primal_residual: solution.primal_residual,
            dual_residual: solution.dual_residual,
            gap: self.gap(&solution.y)?,
        })
    }
}

pub(crate) fn run(options: &Options) -> Result<()> {
    if options.additions {
        return additions::run(options.seed, true).map(drop);
    }
    let folder = options.pictures.clone().unwrap_or_else(|| shell::target().join("reproduce"));
    std::fs::create_dir_all(&folder).with_context(|| format!("cannot make {}", folder.display()))?;
    let table = table_1(options)?;
    let (rows, cols, _) = TABLE_1[0];
    let experiments = options.experiments(rows, cols).collect::<Result<Vec<_>>>()?;
    let sweep = sigma_sweep(&experiments)?;
    figures::sweep(&folder.join("sigma-sweep.svg"), &sweep)?;
    figures::convergence(&folder.join("convergence.svg"), &experiments[0])?;

    if options.json {
        let sweep: Vec<_> =
            sweep.iter().map(|(sigma, mean)| json!({ "sigma": sigma, "iterations": mean })).collect();
        println!(
            "{}",
            json!({ "table": table, "sigma_sweep": sweep, "additions": additions::run(options.seed, false)? })
        );
    } else {
        let printed = Table::new(&format!("Algorithm 1 at {rows} × {cols}"), &["σ", "iterations"]);
        sweep.iter().for_each(|(sigma, mean)| printed.row(&[format!("{sigma:.1}"), format!("{mean:.1}")]));
        additions::run(options.seed, true)?;
    }
    eprintln!("\nThe pictures are in {}", folder.display());
    Ok(())
}

fn table_1(options: &Options) -> Result<Vec<serde_json::Value>> {
    let title = format!("Table 1, as means of {} seeds. The paper's figures are in brackets.", options.seeds);
    let header =
        ["m × n, method", "iterations", "     time        ", "       p       ", "       d       ", "gap"];
    let table = (!options.json).then(|| Table::new(&title, &header));
    let (mut rows, mut farthest, mut wins) = (Vec::new(), 0.0f64, 0);
    for (m, n, paper) in TABLE_1 {
        let mut runs = [Vec::new(), Vec::new()];
        for experiment in options.experiments(m, n) {
            let experiment = experiment?;
            for (outcomes, method) in runs.iter_mut().zip([Method::Oladmm, Method::Adaptive]) {
                outcomes.push(experiment.run(Settings::as_printed(method))?);
            }
        }
        let means = runs.map(|outcomes| Outcome::mean(&outcomes));
        for ((mean, [iterations, seconds, p, d]), name) in
            means.iter().zip(paper).zip(["OLADMM", "Algorithm 1"])
        {
            farthest = farthest.max((mean.iterations - iterations).abs());
            let Some(table) = &table else { continue };
            table.row(&[
                format!("{m} × {n}, {name}"),
                format!("{:.1} ({iterations})", mean.iterations),
                format!("{} ({seconds:.2} s)", duration(mean.seconds)),
                format!("{:.4} ({p:.4})", mean.primal_residual),
                format!("{:.4} ({d:.4})", mean.dual_residual),
                format!("{}%", three_digits(100.0 * mean.gap)),
            ]);
        }
        let [oladmm, adaptive] = means;
        wins += usize::from(adaptive.iterations < oladmm.iterations);
        rows.push(json!({ "m": m, "n": n, "oladmm": oladmm, "adaptive": adaptive }));
    }
    if table.is_some() {
        println!(
            "\nEvery count is within {farthest:.1} of the paper's. Algorithm 1 wins {wins} of {} rows.",
            rows.len()
        );
    }
    Ok(rows)
}

/// Algorithm 1's mean iterations for σ = 0.1, 0.2, … 1.9.
fn sigma_sweep(experiments: &[Experiment]) -> Result<Vec<(f64, f64)>> {
    let at = |sigma| {
        let settings = Settings::as_printed(Method::Adaptive).with_sigma(sigma);
        let outcomes = experiments.iter().map(|one| one.run(settings)).collect::<Result<Vec<_>>>()?;
        Ok((sigma, Outcome::mean(&outcomes).iterations))
    };
    (1..20).map(|tenths| at(f64::from(tenths) / 10.0)).collect()
}
