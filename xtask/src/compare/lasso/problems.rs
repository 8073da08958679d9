//! The data of the suite. None needs an intercept, which spares the peers a centred copy.

use std::path::Path;

use aladmm_generators::LassoRecipe;
use aladmm_io::{Data, ReadOptions, Selection};
use aladmm_linop::{Dense, Matrix, Operator};
use anyhow::{Result, bail};

use crate::compare::peer::Arguments;
use crate::reproduce::TABLE_1;

pub(crate) struct Problem {
    pub(crate) x: Matrix<'static>,
    pub(crate) y: Vec<f64>,
}

pub(crate) struct Case {
    pub(crate) name: String,
    /// Where its path ends, as a share of α_max, if its path is timed.
    pub(crate) path_to: Option<f64>,
    pub(crate) make: Box<dyn Fn() -> Result<Problem>>,
}

pub(crate) fn cases(folder: Option<&Path>) -> Vec<Case> {
    let mut cases = Vec::new();
    let mut add = |name: &str, path_to, make| cases.push(Case { name: name.into(), path_to, make });
    for (rows, cols, _) in TABLE_1 {
        let make = Box::new(move || dense(LassoRecipe::table(rows, cols)));
        add(&format!("{rows} × {cols}"), (rows == 1000).then_some(0.01), make as Box<dyn Fn() -> _>);
    }
    let wide = LassoRecipe::table(100, 5000).nonzeros(20).correlation(0.9);
    add("wide 100 × 5000", Some(0.01), Box::new(move || dense(wide)));
    for name in ["leukemia", "gasoline"] {
        if let Some(path) = folder.map(|folder| folder.join(format!("tables/{name}.csv"))) {
            add(name, Some(0.01), Box::new(move || centred_table(&path)));
        }
    }
    add(
        "tall 20,000 × 300",
        Some(0.001),
        Box::new(|| dense(LassoRecipe::table(20_000, 300).correlation(0.9))),
    );
    add("sparse 10,000 × 100,000", Some(0.01), Box::new(|| sparse(LassoRecipe::table(10_000, 100_000))));
    cases
}

pub(crate) fn dense(recipe: LassoRecipe) -> Result<Problem> {
    let data = recipe.dense(1)?;
    Ok(Problem { x: data.design.into(), y: data.target })
}

/// Ten entries in each column.
pub(crate) fn sparse(recipe: LassoRecipe) -> Result<Problem> {
    let data = recipe.sparse(10, 1)?;
    Ok(Problem { x: data.design.into(), y: data.target })
}

fn centred_table(path: &Path) -> Result<Problem> {
    let design = Data::read(path, &ReadOptions::default())?.into_design(Selection::default())?;
    let Matrix::Dense(x) = &design.x else { bail!("{} is not a table", path.display()) };
    let centred = |values: Vec<f64>| {
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        values.into_iter().map(move |value| value - mean)
    };
    let values: Vec<f64> =
        x.as_faer().col_iter().flat_map(|column| centred(column.iter().copied().collect())).collect();
    Ok(Problem { x: Dense::column_major(x.rows(), x.cols(), values)?.into(), y: centred(design.y).collect() })
}

impl Problem {
    pub(in crate::compare) fn arguments(&self) -> Arguments {
        let arguments = Arguments::default().vector("y", &self.y);
        match &self.x {
            Matrix::Dense(x) => arguments.matrix("x", x.as_faer()),
            Matrix::Sparse(x) => {
                let mut entries = Vec::new();
                x.for_each_entry(&mut |row, column, value| entries.push((row, column, value)));
                arguments.sparse("x", [x.rows(), x.cols()], &entries)
            }
        }
    }

    /// The size of the data, with 32-bit indices if it is sparse.
    pub(crate) fn bytes(&self) -> usize {
        8 * self.y.len()
            + match &self.x {
                Matrix::Dense(x) => 8 * x.rows() * x.cols(),
                Matrix::Sparse(x) => 12 * x.values().len() + 4 * x.cols(),
            }
    }
}
