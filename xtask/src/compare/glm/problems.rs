//! The data of the suite: wide gene data, sparse text, and generated square and tall data and tables.

use std::path::Path;

use aladmm_generators::LassoRecipe;
use aladmm_io::{ReadOptions, Selection};
use aladmm_linop::vector::norm;
use aladmm_linop::{Dense, Matrix, Operator, Threads};
use aladmm_models::lasso::{Data, Family, Lasso};
use anyhow::Result;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, Gumbel, Poisson, StandardNormal};

use crate::compare::lasso::problems::{Problem, dense, sparse};

/// The classes of a generated multinomial problem, the targets of a multi-task one, and the size of a group.
pub(super) const WIDTH: usize = 5;

#[derive(Clone, Copy, PartialEq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Kind {
    Binomial,
    Poisson,
    Multinomial,
    Groups,
    Targets,
}

pub(super) struct Case {
    pub(super) name: String,
    pub(super) kind: Kind,
    pub(super) make: Box<dyn Fn() -> Result<Problem>>,
}

pub(super) fn cases(folder: Option<&Path>) -> Vec<Case> {
    use Kind::*;
    let mut cases = Vec::new();
    let mut add = |kind: Kind, name: &str, make| cases.push(Case { name: kind.title(name), kind, make });
    let files = [
        (Binomial, "leukemia", "tables/leukemia.csv"),
        (Binomial, "newsgroups", "libsvm/pcmac.gz"),
        (Multinomial, "lung", "tables/lung_small.csv"),
    ];
    for (kind, name, file) in files {
        if let Some(path) = folder.map(|folder| folder.join(file)) {
            add(kind, name, Box::new(move || labelled(&path)) as Box<dyn Fn() -> _>);
        }
    }
    let shapes: [(_, _, _, &[Kind]); 4] = [
        ("wide", 100, 5000, &[Binomial, Poisson, Multinomial, Groups, Targets]),
        ("square", 1000, 1000, &[Binomial, Poisson, Multinomial, Groups, Targets]),
        ("tall", 20_000, 200, &[Binomial, Poisson, Groups, Targets]),
        ("sparse", 2000, 20_000, &[Binomial, Poisson]),
    ];
    for (shape, rows, cols, kinds) in shapes {
        for &kind in kinds {
            let make = Box::new(move || {
                let x = features(shape == "sparse", LassoRecipe::table(rows, cols))?.x;
                Ok(Problem { y: target(kind, &x)?, x })
            });
            add(kind, &format!("{shape} {rows} × {cols}"), make);
        }
    }
    let correlated = || {
        let x = dense(LassoRecipe::table(1000, 3000).correlation(0.9))?.x;
        Ok(Problem { y: target(Binomial, &x)?, x })
    };
    add(Binomial, "correlated 1000 × 3000", Box::new(correlated));
    add(Poisson, "table 5000 × 12", Box::new(|| table(5000, 8, &[2, 4])));
    add(Poisson, "table 60000 × 40", Box::new(|| table(60_000, 4, &[6, 11, 22])));
    cases
}

/// Counts that depend on some numbers and on coded factors with these many levels, whose first is left out.
fn table(rows: usize, numbers: usize, levels: &[usize]) -> Result<Problem> {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut values: Vec<f64> = StandardNormal.sample_iter(&mut random).take(rows * numbers).collect();
    for &count in levels {
        // The later levels are the rarer.
        let own: Vec<usize> =
            (0..rows).map(|_| (random.random::<f64>().powi(2) * count as f64) as usize).collect();
        values.extend((1..count).flat_map(|level| own.iter().map(move |own| f64::from(*own == level))));
    }
    let x = standardised(&Dense::column_major(rows, values.len() / rows, values)?)?;
    Ok(Problem { y: target(Kind::Poisson, &x)?, x })
}

impl Kind {
    pub(super) fn title(self, name: &str) -> String {
        format!("{name}, {}", serde_json::json!(self).as_str().unwrap_or_default())
    }

    pub(super) fn model(self, problem: &Problem) -> Lasso<'static> {
        match self {
            Self::Binomial => Lasso::new().family(Family::Binomial),
            Self::Poisson => Lasso::new().family(Family::Poisson),
            Self::Multinomial => Lasso::new().family(Family::Multinomial),
            Self::Groups => Lasso::new().groups((0..problem.x.cols()).map(|column| column / WIDTH).collect()),
            Self::Targets => Lasso::new(),
        }
    }

    pub(super) fn data(self, Problem { x, y }: &Problem) -> Result<Data<'_>> {
        Ok(if self == Self::Targets { Data::with_targets(x, y, WIDTH)? } else { Data::new(x, y)? })
    }
}

/// Dense features are correlated with their neighbours.
pub(super) fn features(is_sparse: bool, recipe: LassoRecipe) -> Result<Problem> {
    if is_sparse { sparse(recipe) } else { dense(recipe.correlation(0.5)) }
}

/// A target that depends on 20 features, if they are dense.
pub(super) fn target(kind: Kind, x: &Matrix<'_>) -> Result<Vec<f64>> {
    let (rows, cols, is_sparse) = (x.rows(), x.cols(), matches!(x, Matrix::Sparse(_)));
    let mut random = ChaCha8Rng::seed_from_u64(2);
    let mut normal = || -> f64 { StandardNormal.sample(&mut random) };
    // A sparse column touches few rows, so it takes more of them to say something about each row.
    let spacing = if is_sparse { 20 } else { (cols / 20).max(1) };
    let mut predictor = |deviation: f64| {
        let coef: Vec<f64> = (0..cols).map(|j| if j % spacing == 0 { normal() } else { 0.0 }).collect();
        let mut values = vec![0.0; rows];
        x.apply(&coef, &mut values, Threads::ONE);
        let scale = deviation * (rows as f64).sqrt() / norm(&values);
        values.into_iter().map(|value| scale * value).collect::<Vec<f64>>()
    };
    let mut random = ChaCha8Rng::seed_from_u64(3);
    Ok(match kind {
        Kind::Groups | Kind::Targets => {
            let means = (0..if kind == Kind::Groups { 1 } else { WIDTH }).flat_map(|_| predictor(2.0));
            means.map(|mean| mean + Distribution::<f64>::sample(&StandardNormal, &mut random)).collect()
        }
        Kind::Poisson => {
            let draw = |predictor: f64| Ok(Poisson::new((1.0 + predictor).exp())?.sample(&mut random));
            predictor(0.7).into_iter().map(draw).collect::<Result<_>>()?
        }
        Kind::Binomial | Kind::Multinomial => {
            // The largest of predictors with Gumbel's noise falls on each class with its probability.
            let (classes, noise) = (if kind == Kind::Binomial { 2 } else { WIDTH }, Gumbel::new(0.0, 1.0)?);
            let mut scores: Vec<Vec<f64>> = (0..classes).map(|_| predictor(2.0)).collect();
            scores.iter_mut().flatten().for_each(|score| *score += noise.sample(&mut random));
            let class = |row: usize| (0..classes).max_by(|&a, &b| scores[a][row].total_cmp(&scores[b][row]));
            (0..rows).filter_map(class).map(|class| class as f64).collect()
        }
    })
}

/// A file whose target is a class. Dense columns are standardised, and stored by columns as the peers want them.
fn labelled(path: &Path) -> Result<Problem> {
    let mut selection = Selection::default();
    selection.classes = true;
    let design = aladmm_io::Data::read(path, &ReadOptions::default())?.into_design(selection)?;
    let Matrix::Dense(x) = &design.x else { return Ok(Problem { x: design.x, y: design.y }) };
    Ok(Problem { x: standardised(x)?, y: design.y })
}

fn standardised(x: &Dense<'_>) -> Result<Matrix<'static>> {
    let (rows, mut values) = (x.rows() as f64, Vec::new());
    for column in x.as_faer().col_iter() {
        let mean = column.iter().sum::<f64>() / rows;
        let centred: Vec<f64> = column.iter().map(|value| value - mean).collect();
        let spread = norm(&centred) / rows.sqrt();
        values.extend(centred.iter().map(|value| value / spread));
    }
    Ok(Dense::column_major(x.rows(), x.cols(), values)?.into())
}
