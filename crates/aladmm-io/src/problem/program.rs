//! The way back from a solution of min f(x) + g(y) to the terms of a file in a standard format.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::ops::Range;

use aladmm_vi::{Certificate, Point};

/// A run of names. Those that a format only numbers are made when they are asked for.
#[derive(Debug)]
pub(super) enum NameRun {
    Listed(Vec<String>),
    /// Such as `x7`.
    Vector(&'static str, Range<u64>),
    /// Such as `X2[5,3]`, for the diagonal, or for the lower triangle by columns.
    Matrix {
        name: (&'static str, usize),
        indices: Range<u64>,
        is_diagonal: bool,
    },
}

impl NameRun {
    fn len(&self) -> usize {
        match self {
            Self::Listed(names) => names.len(),
            Self::Vector(_, indices) | Self::Matrix { indices, is_diagonal: true, .. } => {
                indices.clone().count()
            }
            Self::Matrix { indices, .. } => (1..=indices.clone().count()).sum(),
        }
    }

    fn iter(&self) -> Box<dyn Iterator<Item = Cow<'_, str>> + '_> {
        match *self {
            Self::Listed(ref names) => Box::new(names.iter().map(Cow::from)),
            Self::Vector(prefix, ref indices) => {
                Box::new(indices.clone().map(move |i| format!("{prefix}{i}").into()))
            }
            Self::Matrix { name: (prefix, number), ref indices, is_diagonal } => {
                let column = move |j| (j..if is_diagonal { j + 1 } else { indices.end }).map(move |i| (i, j));
                Box::new(
                    indices
                        .clone()
                        .flat_map(column)
                        .map(move |(i, j)| format!("{prefix}{number}[{i},{j}]").into()),
                )
            }
        }
    }
}

/// The names and the sense of a program that was read from a standard format.
///
/// The problem that stands for it always minimises, and may have more rows and variables. This gives its results in
/// the file's own terms.
#[derive(Debug)]
pub struct Program {
    pub(super) maximize: bool,
    /// The first entries of y.
    pub(super) variables: Vec<NameRun>,
    pub(super) rows: Vec<NameRun>,
    /// A row of the file, a row of the problem, and the share of the latter in the former.
    pub(super) sources: Vec<(u32, u32, f64)>,
    /// A variable of the file, and the number that a conflict has for a bound of it.
    pub(super) bounds: Vec<(u32, usize)>,
    /// 1 if the problem's equations are rows − x = 0, and −1 if they are x − rows = 0.
    pub(super) orientation: f64,
}

impl Program {
    /// The numbers of rows and of variables.
    pub fn shape(&self) -> (usize, usize) {
        (self.rows.iter().map(NameRun::len).sum(), self.variables.iter().map(NameRun::len).sum())
    }

    /// Whether the file asks for a maximum.
    pub fn is_maximized(&self) -> bool {
        self.maximize
    }

    /// The name of each variable.
    pub fn variable_names(&self) -> impl Iterator<Item = Cow<'_, str>> {
        self.variables.iter().flat_map(NameRun::iter)
    }

    /// The name of each row.
    pub fn row_names(&self) -> impl Iterator<Item = Cow<'_, str>> {
        self.rows.iter().flat_map(NameRun::iter)
    }

    /// The file's objective, from the problem's.
    pub fn objective(&self, minimized: f64) -> f64 {
        if self.maximize { 0.0 - minimized } else { minimized }
    }

    /// The file's variables as `x`, the values of its rows as `y`, and their multipliers, from a point of the problem.
    ///
    /// The file's objective has the gradient Σ multiplierᵢ ∇rowᵢ along every variable that is free to move. So a
    /// multiplier is the rate at which the optimum changes with the bound that its row rests on.
    ///
    /// # Panics
    ///
    /// If `point` does not have the problem's sizes.
    pub fn point(&self, point: &Point) -> Point {
        let multiplier =
            self.weights(&point.multiplier).into_iter().map(|rate| self.objective(rate)).collect();
        Point { x: point.y[..self.shape().1].to_vec(), y: self.by_row(&point.x), multiplier }
    }

    /// The problem's certificate as weights of the file's rows, or as a direction of its variables and rows.
    ///
    /// # Panics
    ///
    /// If `certificate` does not have the problem's sizes.
    pub fn certificate(&self, certificate: &Certificate) -> Certificate {
        match certificate {
            Certificate::Infeasible { multiplier } => {
                Certificate::Infeasible { multiplier: self.weights(multiplier) }
            }
            Certificate::Unbounded { x, y } => {
                Certificate::Unbounded { x: y[..self.shape().1].to_vec(), y: self.by_row(x) }
            }
            other => other.clone(),
        }
    }

    /// The file's rows, and its variables whose bounds take part, in the `conflict` of a solution of the problem.
    pub fn conflict(&self, conflict: &[usize]) -> (Vec<usize>, Vec<usize>) {
        let among = |numbered: &mut dyn Iterator<Item = (u32, usize)>| {
            let found = numbered.filter(|(_, number)| conflict.binary_search(number).is_ok());
            found.map(|(own, _)| own as usize).collect::<BTreeSet<_>>().into_iter().collect()
        };
        let mut rows = self.sources.iter().map(|&(row, source, _)| (row, source as usize));
        (among(&mut rows), among(&mut self.bounds.iter().copied()))
    }

    fn weights(&self, multiplier: &[f64]) -> Vec<f64> {
        self.by_row(multiplier).into_iter().map(|weight| self.orientation * weight + 0.0).collect()
    }

    fn by_row(&self, values: &[f64]) -> Vec<f64> {
        let mut rows = vec![0.0; self.shape().0];
        self.sources
            .iter()
            .for_each(|&(row, source, share)| rows[row as usize] += share * values[source as usize]);
        rows
    }
}
