//! Matrix–vector products beside faer's, and NumPy's or SciPy's.

use std::hint::black_box;

use aladmm_generators::LassoRecipe;
use aladmm_linop::{Operator, Sparse, Threads};
use anyhow::{Result, ensure};
use faer::linalg::matmul::matmul;
use faer::sparse::linalg::matmul::{dense_sparse_matmul, sparse_dense_matmul};
use faer::sparse::{SparseColMat, Triplet};
use faer::{Accum, ColMut, ColRef, Par};

use super::Options;
use super::measure::{Ratios, best_time};
use super::peer::{Arguments, Peer};
use crate::shell::Venv;

const DENSE: [(usize, usize); 8] =
    [(10, 10), (30, 50), (100, 100), (300, 300), (72, 7129), (1000, 1500), (20_000, 300), (5000, 5000)];
/// Rows, columns, and the entries in each column.
const SPARSE: [(usize, usize, usize); 5] =
    [(100, 100, 5), (1000, 1000, 10), (30_000, 120, 4000), (10_000, 100_000, 10), (100_000, 1_000_000, 10)];
const TURNS: usize = 3;

/// faer's product, or that with the transpose.
type Faer<'a> = &'a dyn Fn(bool, ColRef<'_, f64>, ColMut<'_, f64>, Par);

struct Suite {
    peer: Peer,
    ratios: Ratios,
}

pub(super) fn run(options: &Options) -> Result<()> {
    let peer = Peer::start(options, Venv::PEERS, "products_peers.py")?;
    let title = "One product with a matrix stored by columns; by rows, the two products swap";
    let mut suite = Suite { peer, ratios: Ratios::new(title, &["faer", "NumPy or SciPy"]) };
    for (rows, cols) in DENSE {
        let name = format!("dense {rows} × {cols}");
        if options.wants(&name) {
            let x = LassoRecipe::table(rows, cols).dense(1)?.design;
            let faer = |adjoint, v: ColRef<'_, f64>, out: ColMut<'_, f64>, par| {
                matmul(
                    out,
                    Accum::Replace,
                    if adjoint { x.as_faer().transpose() } else { x.as_faer() },
                    v,
                    1.0,
                    par,
                )
            };
            suite.time(&name, &x, &faer, Arguments::default().matrix("x", x.as_faer()))?;
        }
    }
    for (rows, cols, per_column) in SPARSE {
        let name = format!("sparse {rows} × {cols}");
        if options.wants(&name) {
            suite.time_sparse(&name, &LassoRecipe::table(rows, cols).sparse(per_column, 1)?.design)?;
        }
    }
    suite.ratios.finish();
    Ok(())
}

impl Suite {
    fn time_sparse(&mut self, name: &str, x: &Sparse<'_>) -> Result<()> {
        let mut entries = Vec::new();
        x.for_each_entry(&mut |row, column, value| entries.push((row, column, value)));
        let triplets: Vec<_> =
            entries.iter().map(|&(i, j, value)| Triplet::new(i as u32, j as u32, value)).collect();
        let theirs = SparseColMat::try_new_from_triplets(x.rows(), x.cols(), &triplets)?;
        let faer = |adjoint, v: ColRef<'_, f64>, out: ColMut<'_, f64>, par| {
            let (v, out, x) = (v.as_mat(), out.as_mat_mut(), theirs.as_ref());
            match adjoint {
                true => dense_sparse_matmul(out.transpose_mut(), Accum::Replace, v.transpose(), x, 1.0, par),
                false => sparse_dense_matmul(out, Accum::Replace, x, v, 1.0, par),
            }
        };
        self.time(name, x, &faer, Arguments::default().sparse("x", [x.rows(), x.cols()], &entries))
    }

    fn time(&mut self, name: &str, x: &dyn Operator, faer: Faer<'_>, arguments: Arguments) -> Result<()> {
        // A small product is timed many times over, since it is shorter than a tick of the clock.
        let repeats = (2_000_000 / x.entry_count().unwrap_or(1)).clamp(1, 2000);
        let each =
            |work: &mut dyn FnMut()| best_time(|| (0..repeats).for_each(|_| work())).0 / repeats as f64;
        let (arguments, threads) = (arguments.value("repeats", repeats), Threads::available());
        // For each product, the seconds of aladmm, faer and Python. They take turns, as a machine's speed drifts.
        let mut least = [[f64::INFINITY; 3]; 2];
        for _ in 0..TURNS {
            let python: Option<[f64; 2]> = self.peer.call("products", &arguments)?;
            for (adjoint, from, to) in [(false, x.cols(), x.rows()), (true, x.rows(), x.cols())] {
                let v: Vec<f64> = (0..from).map(|k| (k as f64).cos()).collect();
                let (mut ours, mut theirs) = (vec![0.0; to], vec![0.0; to]);
                let seconds = each(&mut || match adjoint {
                    true => x.apply_adjoint(black_box(&v), &mut ours, threads),
                    false => x.apply(black_box(&v), &mut ours, threads),
                });
                let [alone, threaded] = [Par::Seq, Par::rayon(threads.count())].map(|par| {
                    each(&mut || {
                        faer(
                            adjoint,
                            ColRef::from_slice(black_box(&v)),
                            ColMut::from_slice_mut(&mut theirs),
                            par,
                        )
                    })
                });
                ensure!(
                    ours.iter().zip(&theirs).all(|(a, b)| (a - b).abs() <= 1e-10),
                    "{name}: faer differs"
                );
                let python = python.map_or(f64::INFINITY, |seconds| seconds[usize::from(adjoint)]);
                for (least, seconds) in
                    least[usize::from(adjoint)].iter_mut().zip([seconds, alone.min(threaded), python])
                {
                    *least = least.min(seconds);
                }
            }
        }
        for (label, [ours, faer, python]) in ["Xv", "Xᵀv"].into_iter().zip(least) {
            self.ratios.row(
                &format!("{name}, {label}"),
                ours,
                &[Some(faer), python.is_finite().then_some(python)],
            );
        }
        Ok(())
    }
}
