//! `cargo bench -p aladmm-benches [-- FILTER]`: aladmm against its own last run.
//!
//! `cargo xtask compare` is for ratios to other solvers.

use std::time::Duration;

use aladmm_generators::{LassoRecipe, PlantedKind, PlantedRecipe};
use aladmm_linop::{Dense, Entries, Operator, Threads, norm_bound};
use aladmm_prox::{Function, GroupL2, L1, Logistic, Simplex, TotalVariation};
use aladmm_solver::{Method, Settings, Solver, Status};
use criterion::{BatchSize, Criterion, Throughput};

fn main() {
    let mut criterion = Criterion::default()
        .sample_size(20)
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(1))
        .configure_from_args();
    for group in [products, proxes, steps, solves] {
        group(&mut criterion);
    }
    criterion.final_summary();
}

fn products(criterion: &mut Criterion) {
    for size in [50, 500, 5000] {
        let by_columns = LassoRecipe::table(size, size).dense(1).unwrap().design;
        let by_rows = Dense::from(by_columns.as_faer().transpose());
        both_ways(criterion, &format!("column-major {size}"), &by_columns);
        both_ways(criterion, &format!("row-major {size}"), &by_rows);
    }
    for (rows, cols) in [(100, 1000), (10_000, 100_000)] {
        let sparse = LassoRecipe::table(rows, cols).sparse(10, 1).unwrap().design;
        both_ways(criterion, &format!("sparse {rows}x{cols}"), &sparse);
    }
    let design = LassoRecipe::table(1000, 1500).dense(1).unwrap().design;
    criterion
        .bench_function("norm bound/1000x1500", |b| b.iter(|| norm_bound(&design, Threads::available())));
}

fn both_ways(criterion: &mut Criterion, name: &str, matrix: &dyn Operator) {
    let (v, u, threads) = (vec![1.0; matrix.cols()], vec![1.0; matrix.rows()], Threads::available());
    let (mut image, mut preimage) = (u.clone(), v.clone());
    let mut group = criterion.benchmark_group(format!("product/{name}"));
    group.throughput(Throughput::Elements(matrix.entry_count().unwrap() as u64));
    group.bench_function("apply", |b| b.iter(|| matrix.apply(&v, &mut image, threads)));
    group.bench_function("adjoint", |b| b.iter(|| matrix.apply_adjoint(&u, &mut preimage, threads)));
}

fn proxes(criterion: &mut Criterion) {
    const SIZE: usize = 100_000;
    let v = LassoRecipe::printed(SIZE, 1).dense(1).unwrap().design.line(0).to_vec();
    let groups: Vec<usize> = (0..SIZE).map(|i| i / 10).collect();
    let functions: [(&str, &dyn Function); 5] = [
        ("l1", &L1::new(0.5).unwrap()),
        ("logistic", &Logistic::new(1.0).unwrap()),
        ("group_l2", &GroupL2::new(&groups, 0.5).unwrap()),
        ("simplex", &Simplex::new(1.0).unwrap()),
        ("total_variation", &TotalVariation::new(0.5).unwrap()),
    ];
    let mut out = vec![0.0; SIZE];
    let mut group = criterion.benchmark_group("prox");
    group.throughput(Throughput::Elements(SIZE as u64));
    for (name, function) in functions {
        group.bench_function(name, |b| {
            b.iter(|| function.prox(&v, Entries::Uniform(1.0), &mut out, Threads::ONE))
        });
    }
}

/// Ten steps from zero, about as many as the paper's stop takes.
fn steps(criterion: &mut Criterion) {
    let data = LassoRecipe::table(1000, 1500).dense(1).unwrap();
    let problem = data.problem(0.1 * data.max_weight()).unwrap();
    for method in [Method::Linearized, Method::Adaptive] {
        let fresh = || Solver::new(problem.clone(), Settings::default().with_method(method)).unwrap();
        criterion.bench_function(&format!("ten steps/{method} 1000x1500"), |b| {
            b.iter_batched_ref(
                fresh,
                |solver| (0..10).for_each(|_| _ = solver.step()),
                BatchSize::PerIteration,
            )
        });
    }
}

/// Set-up included.
fn solves(criterion: &mut Criterion) {
    let bounded = PlantedRecipe::new(500, 1000).functions(PlantedKind::SquaredL2, PlantedKind::BoundedLinear);
    let recipes = [
        ("dense", PlantedRecipe::new(200, 300)),
        ("ill-conditioned", PlantedRecipe::new(200, 300).correlation(0.9).column_spread(1e3)),
        ("sparse, bounded", bounded.sparse_b(3)),
    ];
    for (name, recipe) in recipes {
        let problem = recipe.generate(1).unwrap().problem;
        let solve = || Solver::new(problem.clone(), Settings::default()).unwrap().solve().status;
        criterion
            .bench_function(&format!("solve/{name}"), |b| b.iter(|| assert_eq!(solve(), Status::Solved)));
    }
}
