//! A linear or quadratic program, stated as min f(x) + g(y) with y the variables and x the rows' values.

use aladmm_linop::Identity;
use aladmm_prox::{Bounds, Function, Linear, Quadratic};
use aladmm_vi::Problem;

use super::program::{NameRun, Program};
use crate::error::{Error, Result};
use crate::triplets::Triplets;

const FREE: (f64, f64) = (f64::NEG_INFINITY, f64::INFINITY);

/// yᵀ`hessian` y / 2 + `costs` · y + `constant`, with bounds on y and on `matrix` y.
pub(super) struct QuadraticProgram {
    pub(super) maximize: bool,
    pub(super) hessian: Triplets,
    pub(super) costs: Vec<f64>,
    pub(super) constant: f64,
    pub(super) matrix: Triplets,
    pub(super) row_bounds: Vec<(f64, f64)>,
    pub(super) bounds: Vec<(f64, f64)>,
    pub(super) row_names: Vec<String>,
    pub(super) names: Vec<String>,
}

impl QuadraticProgram {
    pub(super) fn state(mut self) -> Result<(Problem<'static>, Program)> {
        if self.maximize {
            let numbers = self.hessian.values_and_labels().chain(&mut self.costs).chain([&mut self.constant]);
            numbers.for_each(|value| *value = -*value);
        }
        let is_linear = self.hessian.len() == 0;
        let mut bound_rows = Vec::new();
        for (bounds, column) in self.bounds.iter_mut().zip(0..) {
            let mut add_row = |bounds| {
                bound_rows.push((column as u32, self.row_bounds.len()));
                self.row_bounds.push(bounds);
                self.matrix.push(self.row_bounds.len() as u64 - 1, column, 1.0)
            };
            // Bounds that cross are no box. With one of them as a row, the solver proves the program infeasible.
            if bounds.0 > bounds.1 {
                add_row((FREE.0, std::mem::replace(&mut bounds.1, FREE.1)))?;
            }
            // A linear function has a prox within bounds, but a general quadratic has none.
            if !is_linear && *bounds != FREE {
                add_row(*bounds)?;
            }
        }
        if self.row_bounds.is_empty() {
            self.row_bounds.push(FREE);
        }
        // The tolerance is relative to the whole objective, so the constant is the cost of a variable fixed at 1.
        if is_linear && self.constant != 0.0 {
            self.costs.push(self.constant);
            self.bounds.push((1.0, 1.0));
        }
        let (rows, cols) = (self.row_bounds.len(), self.costs.len());
        (self.matrix.rows, self.matrix.cols, self.hessian.rows, self.hessian.cols) = (rows, cols, cols, cols);
        let sides = |bounds: Vec<(f64, f64)>| -> (Vec<f64>, Vec<f64>) { bounds.into_iter().unzip() };
        let g: Box<dyn Function> = if is_linear {
            let (lower, upper) = sides(self.bounds);
            Box::new(Linear::new(self.costs).and_then(|g| g.with_bounds(lower, upper)).map_err(Error::of)?)
        } else {
            let name = if self.maximize { "with P = −Q, since it is maximised" } else { "with P = Q" };
            let g = Quadratic::new(self.hessian.into_matrix()?)
                .and_then(|g| g.with_linear(self.costs)?.with_constant(self.constant));
            Box::new(g.map_err(|error| Error::of(error).within(format_args!("the objective, {name}")))?)
        };
        let (lower, upper) = sides(self.row_bounds);
        let f = Bounds::new(lower, upper).map_err(Error::of)?;
        let problem =
            Problem::new(f, g, Identity::scaled(rows, -1.0), self.matrix.into_matrix()?, vec![0.0; rows]);
        let sources = (0..self.row_names.len() as u32).map(|row| (row, row, 1.0)).collect();
        bound_rows
            .extend((0..self.names.len()).filter(|_| is_linear).map(|column| (column as u32, rows + column)));
        let (variables, rows) = (vec![NameRun::Listed(self.names)], vec![NameRun::Listed(self.row_names)]);
        Ok((
            problem.map_err(Error::of)?,
            Program {
                maximize: self.maximize,
                variables,
                rows,
                sources,
                bounds: bound_rows,
                orientation: 1.0,
            },
        ))
    }
}
