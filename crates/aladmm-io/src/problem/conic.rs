//! A conic program as SDPA and CBF give it, stated as min q·y subject to x + Ay = b with x in a product of cones.

use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};
use std::ops::Range;
use std::rc::Rc;

use aladmm_linop::Identity;
use aladmm_prox::{Cone, ConeProduct, Function, Linear, Quadratic};
use aladmm_vi::Problem;

use super::program::{NameRun, Program};
use crate::error::{Error, Result, refuse};
use crate::limits;
use crate::triplets::Triplets;

/// The row of the objective, and the column of the constants.
pub(super) const OBJECTIVE: u64 = u32::MAX as u64;
pub(super) const CONSTANT: u64 = u32::MAX as u64;

/// Where a run of rows or variables must lie.
#[derive(Clone)]
pub(super) enum Domain {
    Free,
    Zero,
    Nonnegative,
    Nonpositive,
    SecondOrder,
    /// 2 v₁v₂ ≥ ‖the rest‖², with v₁, v₂ ≥ 0.
    Rotated,
    /// v₁ ≥ v₂ exp(v₃ / v₂), or its dual.
    Exponential {
        is_dual: bool,
    },
    /// The weighted geometric mean of the first entries is at least the norm of the rest, or the dual of that.
    Power {
        weights: Rc<[f64]>,
        is_dual: bool,
    },
    /// The lower triangle, by columns, of a semidefinite matrix of this order.
    Semidefinite(u64),
}

/// Runs of rows or of variables, each with its domain.
#[derive(Default)]
pub(super) struct Domains {
    runs: Vec<(Domain, Range<u64>)>,
    pub(super) names: Vec<NameRun>,
}

impl Domains {
    pub(super) fn len(&self) -> u64 {
        self.runs.last().map_or(0, |run| run.1.end)
    }

    /// Adds a run, and returns where it starts.
    pub(super) fn push(&mut self, domain: Domain, size: u64) -> Result<u64> {
        let (start, end) = (self.len(), self.len().saturating_add(size));
        if end > limits::SPARSE_SIDE {
            refuse!("{end} rows or variables are past the limit of {}", limits::SPARSE_SIDE);
        }
        limits::push(&mut self.runs, (domain, start..end)).map(|()| start)
    }

    pub(super) fn push_matrix(&mut self, order: u64) -> Result<Triangle> {
        if order == 0 {
            refuse!("a matrix cannot have the order 0");
        }
        let size = order.saturating_mul(order.saturating_add(1)) / 2;
        Ok(Triangle { start: self.push(Domain::Semidefinite(order), size)?, order })
    }
}

/// The rows or variables that hold a symmetric matrix.
#[derive(Clone, Copy)]
pub(super) struct Triangle {
    pub(super) start: u64,
    pub(super) order: u64,
}

impl Triangle {
    /// The place of an entry and its mirror image.
    pub(super) fn at(self, i: u64, j: u64) -> u64 {
        let (row, column) = (i.max(j), i.min(j));
        self.start + column * self.order - column * (column + 1) / 2 + row
    }
}

/// Affine rows and variables in cones, and an affine objective.
#[derive(Default)]
pub(super) struct ConicProgram {
    pub(super) maximize: bool,
    pub(super) rows: Domains,
    pub(super) variables: Domains,
    /// The column, the row, the line and the value of each coefficient.
    terms: Vec<(u32, u32, usize, f64)>,
}

impl ConicProgram {
    pub(super) fn push(&mut self, row: u64, column: u64, value: f64, line: usize) -> Result<()> {
        limits::push(&mut self.terms, (column as u32, row as u32, line, value))
    }

    pub(super) fn state(mut self) -> Result<(Problem<'static>, Program)> {
        let (rows, variables) = (self.rows.len(), self.variables.len());
        limits::check_sparse_side(rows.max(variables), self.terms.len() as u64)?;
        if variables == 0 {
            refuse!("it has no variables");
        }
        self.terms.sort_unstable_by_key(|&(column, row, line, _)| (column, row, line));
        if let Some(twins) =
            self.terms.windows(2).find(|pair| (pair[0].0, pair[0].1) == (pair[1].0, pair[1].1))
        {
            refuse!(
                "line {}: line {} has given this entry, or its mirror image, already",
                twins[1].2,
                twins[0].2
            );
        }
        let mut slacks = Slacks { unused: rows + variables, ..Slacks::default() };
        for (domains, first) in [(&self.rows, 0), (&self.variables, rows)] {
            domains
                .runs
                .iter()
                .try_for_each(|(domain, run)| slacks.add(domain, first + run.start..first + run.end))?;
        }
        if slacks.cones.is_empty() {
            slacks.cone(Cone::Zero(1), [])?;
            slacks.count = 1;
        }
        slacks.links.sort_unstable_by_key(|&(source, slack, _)| (source, slack));
        let (of_rows, of_variables) =
            slacks.links.split_at(slacks.links.partition_point(|link| link.0 < rows as u32));

        let mut matrix = Triplets::new(slacks.count as usize, (slacks.unused - rows) as usize);
        let (mut rhs, mut costs, mut constant) =
            (limits::zeros(matrix.rows)?, limits::zeros(matrix.cols)?, 0.0);
        for (column, row, _, value) in self.terms.into_iter().filter(|term| term.3 != 0.0) {
            let is_constant = u64::from(column) == CONSTANT;
            if u64::from(row) == OBJECTIVE {
                let cost = if is_constant { &mut constant } else { &mut costs[column as usize] };
                *cost = if self.maximize { -value } else { value };
            }
            let links = of_rows[of_rows.partition_point(|link| link.0 < row)..].iter();
            for &(_, slack, factor) in links.take_while(|link| link.0 == row) {
                if is_constant {
                    rhs[slack as usize] += factor * value;
                } else {
                    matrix.push(slack.into(), column.into(), -factor * value)?;
                }
            }
        }
        for &(source, slack, factor) in of_variables {
            matrix.push(slack.into(), u64::from(source) - rows, -factor)?;
        }
        let g: Box<dyn Function> = if constant == 0.0 {
            Box::new(Linear::new(costs).map_err(Error::of)?)
        } else {
            let g = Quadratic::new(Triplets::new(matrix.cols, matrix.cols).into_matrix()?)
                .and_then(|g| g.with_linear(costs)?.with_constant(constant));
            Box::new(g.map_err(Error::of)?)
        };
        // The links of different rows are orthogonal, so each row is its projection. Free rows have none, and no name.
        let mut sources = Vec::new();
        for (links, row) in of_rows.chunk_by(|a, b| a.0 == b.0).zip(0..) {
            let squares: f64 = links.iter().map(|link| link.2 * link.2).sum();
            links.iter().try_for_each(|&(_, slack, factor)| {
                limits::push(&mut sources, (row, slack, factor / squares))
            })?;
        }
        let bounds = of_variables.iter().map(|&(source, slack, _)| (source - rows as u32, slack as usize));
        let bounds = bounds.filter(|&(variable, _)| u64::from(variable) < variables).collect();
        let f = ConeProduct::new(slacks.cones).map_err(Error::of)?;
        let problem =
            Problem::new(f, g, Identity::new(rhs.len()), matrix.into_matrix()?, rhs).map_err(Error::of)?;
        let (maximize, variables, rows) = (self.maximize, self.variables.names, self.rows.names);
        Ok((problem, Program { maximize, variables, rows, sources, bounds, orientation: -1.0 }))
    }
}

/// The entries of x, each a combination of sources: the file's rows, then its variables, then auxiliary variables.
#[derive(Default)]
struct Slacks {
    cones: Vec<Cone>,
    count: u32,
    /// A source, an entry of x, and the factor of the former in the latter.
    links: Vec<(u32, u32, f64)>,
    /// The next auxiliary variable.
    unused: u64,
}

impl Slacks {
    /// Adds a cone whose entries are these multiples of sources.
    fn scaled(&mut self, cone: Cone, entries: impl IntoIterator<Item = (u64, f64)>) -> Result<()> {
        for (source, factor) in entries {
            limits::push(&mut self.links, (source as u32, self.count, factor))?;
            self.count += 1;
        }
        limits::push(&mut self.cones, cone)
    }

    fn cone(&mut self, cone: Cone, sources: impl IntoIterator<Item = u64>) -> Result<()> {
        self.scaled(cone, sources.into_iter().map(|source| (source, 1.0)))
    }

    fn auxiliary(&mut self) -> u64 {
        self.unused += 1;
        self.unused - 1
    }

    fn add(&mut self, domain: &Domain, run: Range<u64>) -> Result<()> {
        let (first, size) = (run.start, (run.end - run.start) as usize);
        match *domain {
            _ if size == 0 => Ok(()),
            Domain::Free => Ok(()),
            Domain::Zero => self.cone(Cone::Zero(size), run),
            Domain::Nonnegative => self.cone(Cone::Nonnegative(size), run),
            Domain::Nonpositive => self.scaled(Cone::Nonnegative(size), run.map(|source| (source, -1.0))),
            Domain::SecondOrder => self.cone(Cone::SecondOrder(size), run),
            Domain::Rotated => {
                // It is the second-order cone of (v₁ + v₂) / √2, (v₁ − v₂) / √2 and the rest.
                limits::push(&mut self.links, (first as u32 + 1, self.count, FRAC_1_SQRT_2))?;
                limits::push(&mut self.links, (first as u32, self.count + 1, FRAC_1_SQRT_2))?;
                let factors = [FRAC_1_SQRT_2, -FRAC_1_SQRT_2].into_iter().chain(std::iter::repeat(1.0));
                self.scaled(Cone::SecondOrder(size), run.zip(factors))
            }
            Domain::Exponential { is_dual } => {
                self.cone(if is_dual { Cone::DualExponential } else { Cone::Exponential }, run.rev())
            }
            Domain::Power { ref weights, is_dual } => self.add_power(weights, is_dual, run),
            Domain::Semidefinite(order) => {
                let factors =
                    (0..order).flat_map(|j| (j..order).map(move |i| if i == j { 1.0 } else { SQRT_2 }));
                self.scaled(Cone::Semidefinite(order as usize), run.zip(factors))
            }
        }
    }

    /// A chain of cones in three dimensions, each of which splits one factor off the geometric mean.
    fn add_power(&mut self, weights: &[f64], is_dual: bool, run: Range<u64>) -> Result<()> {
        let rest = run.start + weights.len() as u64..run.end;
        let rest_size = (rest.end - rest.start) as usize;
        if rest.is_empty() {
            return self.add(&Domain::Nonnegative, run);
        }
        if weights.len() == 1 {
            return self.add(&Domain::SecondOrder, run);
        }
        let mut bounded = rest.start;
        if rest_size > 1 {
            bounded = self.auxiliary();
            self.cone(Cone::SecondOrder(1 + rest_size), [bounded].into_iter().chain(rest.clone()))?;
        }
        let mut total = weights.iter().sum::<f64>();
        for (&weight, source) in weights.iter().zip(run.start..rest.start - 1) {
            let others = if source + 2 == rest.start { source + 1 } else { self.auxiliary() };
            let cone = if is_dual { Cone::DualPower } else { Cone::Power };
            self.cone(cone(weight / total), [source, others, bounded])?;
            (bounded, total) = (others, total - weight);
        }
        Ok(())
    }
}
