//! The work that a generated problem of each class takes. Whoever changes a constant sees its effect here.
//!
//! The bounds lie about a fifth above the counts. Run it with `--nocapture` to see them.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use aladmm_generators::LassoRecipe;
use aladmm_linop::{Matrix, Operator, Threads};
use aladmm_regression::{Alpha, Data, Family, Grid, Lasso};
use aladmm_solver::{Method, Settings, Status};
use tracing::{Event, Metadata, Subscriber, field, span};

static SWEEPS: AtomicU64 = AtomicU64::new(0);

/// Adds up the sweeps that the solvers trace.
struct Counter;

impl field::Visit for Counter {
    fn record_u64(&mut self, _: &field::Field, count: u64) {
        SWEEPS.fetch_add(count, Relaxed);
    }
    fn record_debug(&mut self, _: &field::Field, _: &dyn std::fmt::Debug) {}
}

impl Subscriber for Counter {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.fields().field("sweeps").is_some()
    }
    fn event(&self, event: &Event<'_>) {
        event.record(&mut Counter)
    }
    fn new_span(&self, _: &span::Attributes<'_>) -> span::Id {
        span::Id::from_u64(1)
    }
    fn record(&self, _: &span::Id, _: &span::Record<'_>) {}
    fn record_follows_from(&self, _: &span::Id, _: &span::Id) {}
    fn enter(&self, _: &span::Id) {}
    fn exit(&self, _: &span::Id) {}
}

/// The target is scaled to unit variance, and then made to suit the family.
fn problem(shape: &str, family: Family) -> (Matrix<'static>, Vec<f64>) {
    let dense =
        |recipe: LassoRecipe| recipe.nonzeros(20).dense(1).map(|data| (data.design.into(), data.target));
    let (x, y): (Matrix<'_>, Vec<f64>) = match shape {
        "wide" => dense(LassoRecipe::table(60, 1500).correlation(0.9)),
        "square" => dense(LassoRecipe::table(500, 700).correlation(0.5)),
        "tall" => dense(LassoRecipe::table(4000, 40).correlation(0.5)),
        _ => LassoRecipe::table(600, 4000).sparse(8, 1).map(|data| (data.design.into(), data.target)),
    }
    .unwrap();
    let spread = (y.iter().map(|y| y * y).sum::<f64>() / y.len() as f64).sqrt();
    let target = |(row, y): (usize, &f64)| {
        let value = y / spread + 0.7 * (row as f64 * 2.4).sin();
        match family {
            Family::Binomial => f64::from(value > 0.0),
            Family::Multinomial => (value + 2.0).floor().clamp(0.0, 3.0),
            Family::Poisson | Family::Tweedie => value.exp().floor(),
            Family::Gamma => value.exp(),
            _ => value,
        }
    };
    (x, y.iter().enumerate().map(target).collect())
}

#[test]
fn each_class_keeps_to_its_rounds_and_sweeps() {
    use Family::*;
    tracing::subscriber::set_global_default(Counter).unwrap();
    let mut over = Vec::new();
    for (shape, family, task, most_rounds, most_sweeps) in [
        ("wide", Gaussian, "fit", 11, 0),
        ("square", Gaussian, "fit", 8, 60),
        ("sparse", Gaussian, "fit", 10, 200),
        ("tall", Gaussian, "path", 47, 0),
        ("wide", Gaussian, "ridge", 2, 0),
        ("square", Gaussian, "groups", 50, 350),
        ("tall", Gaussian, "admm", 46, 0),
        ("square", Binomial, "fit", 10, 120),
        ("sparse", Binomial, "path", 48, 2170),
        ("tall", Poisson, "path", 54, 0),
        ("tall", Poisson, "admm", 411, 0),
        ("wide", Gamma, "path", 53, 0),
        ("square", Tweedie, "groups", 56, 720),
        ("wide", Multinomial, "path", 50, 460),
        ("sparse", Multinomial, "ridge", 6, 0),
    ] {
        let ((x, y), settings) = (problem(shape, family), Settings::default().with_threads(Threads::ONE));
        let (data, model) = (Data::new(&x, &y).unwrap(), Lasso::new().family(family).settings(settings));
        let (grid, ratio) = (Grid::Geometric { count: 40, min_ratio: 0.03 }, Alpha::Ratio(0.03));
        let fits = match task {
            "fit" => vec![model.fit(&data, ratio).unwrap()],
            "admm" => vec![model.settings(settings.with_method(Method::Adaptive)).fit(&data, ratio).unwrap()],
            "ridge" => vec![model.l1_ratio(0.0).fit(&data, Alpha::Value(1e-3)).unwrap()],
            "groups" => model.groups((0..x.cols()).map(|j| j / 5).collect()).path(&data, &grid).unwrap(),
            _ => model.path(&data, &grid).unwrap(),
        };
        let (rounds, sweeps) =
            (fits.iter().map(|fit| fit.iterations).sum::<usize>(), SWEEPS.swap(0, Relaxed));
        let line = format!("{shape} {family} {task}: {rounds} rounds, {sweeps} sweeps");
        println!("{line}");
        if fits.iter().any(|fit| fit.status != Status::Solved) || rounds > most_rounds || sweeps > most_sweeps
        {
            over.push(line);
        }
    }
    assert!(over.is_empty(), "{over:#?}");
}
