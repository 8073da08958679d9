//! Restatements of a problem in which the x-step is a prox.
//!
//! A general A moves into the y block, and leaves a slack that must be zero in its place. For a factorisation the y
//! block must be quadratic, so any other function gets a copy of its variables, tied to them by new constraints.

use std::ops::Range;
use std::sync::Arc;

use aladmm_linop::{Diagonal, Entries, Identity, Operator, Stack, Threads};
use aladmm_prox::{Blocks, Bounds, Function, Zero};
use aladmm_vi::{Point, Problem, Scaling};

/// The restated x is (x or the slack, the copy of x, the copy of y), and the restated y is (x, y), each with the
/// parts that apply.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Reformulation {
    /// x and y change places before anything else.
    swapped: bool,
    x_joins_y: bool,
    x_copied: bool,
    y_copied: bool,
}

/// The equilibration of a restated problem.
pub(crate) struct Units {
    pub(crate) rows: Vec<f64>,
    pub(crate) y: Vec<f64>,
}

type Part<'a> = (usize, Arc<dyn Function + 'a>);

impl Reformulation {
    /// The problem as it was stated.
    pub(crate) const NONE: Self = Self { swapped: false, x_joins_y: false, x_copied: false, y_copied: false };

    /// The reformulation for a linearized y-step.
    pub(crate) fn for_products(problem: &Problem<'_>) -> Self {
        let (a, b) =
            (invertible_diagonal(&**problem.a()).is_some(), invertible_diagonal(&**problem.b()).is_some());
        Self { swapped: b && !a, x_joins_y: !a && !b, ..Self::NONE }
    }

    /// The reformulation for an exact y-step, and whether that step is a prox. With `factorized` it never is.
    pub(crate) fn exact(problem: &Problem<'_>, factorized: bool) -> (Self, bool) {
        // A quadratic that couples its entries is better off in the system than behind a prox.
        let kind = |function: &dyn Function, operator: &dyn Operator| {
            let form = function.as_quadratic(operator.cols());
            let coupled = form.as_ref().is_some_and(|form| form.hessian.as_diagonal().is_none());
            (form.is_some(), invertible_diagonal(operator).is_some() && !coupled)
        };
        let (mut x, mut y) = (kind(&**problem.f(), &**problem.a()), kind(&**problem.g(), &**problem.b()));
        if x.1 && y.1 && !factorized {
            // The rule for each row's penalty watches x, and kinks tell it more than a quadratic does.
            return (Self { swapped: x.0 && !y.0, ..Self::NONE }, true);
        }
        let swapped = y.1 && !x.1;
        if swapped {
            std::mem::swap(&mut x, &mut y);
        }
        (Self { swapped, x_joins_y: !x.1, x_copied: !x.1 && !x.0, y_copied: !y.0 }, false)
    }

    /// The restated problem. Its sizes agree by construction, so `None` is not expected.
    pub(crate) fn apply<'a>(&self, problem: &Problem<'a>) -> Option<Problem<'a>> {
        let problem = if self.swapped { problem.swapped() } else { problem.clone() };
        if !self.x_joins_y && !self.y_copied {
            return Some(problem);
        }
        let (m, nx, ny) = (problem.rhs().len(), problem.a().cols(), problem.b().cols());
        let (f, g): (Part<'a>, Part<'a>) = ((nx, problem.f().clone()), (ny, problem.g().clone()));
        let (mut first, mut second) = (Vec::new(), Vec::new());
        first.push(if self.x_joins_y { (m, Arc::new(Bounds::new(0.0, 0.0).ok()?) as _) } else { f.clone() });
        for (part, copied) in
            [(f, self.x_copied), (g, self.y_copied)].into_iter().skip(usize::from(!self.x_joins_y))
        {
            if copied {
                second.push((part.0, Arc::new(Zero) as _));
                first.push(part);
            } else {
                second.push(part);
            }
        }
        let copied = self.copied(nx, ny);
        let rows = m + copied.len();
        let a: Box<dyn Operator> = match problem.a().as_diagonal().filter(|_| !self.x_joins_y) {
            Some(top) if (0..m).any(|i| top.at(i) != -1.0) => Box::new(
                Diagonal::new((0..rows).map(|i| if i < m { top.at(i) } else { -1.0 }).collect::<Vec<_>>())
                    .ok()?,
            ),
            _ => Box::new(Identity::scaled(rows, -1.0)),
        };
        let top: Arc<dyn Operator + 'a> = match self.x_joins_y {
            true => Arc::new(
                Stack::horizontal(vec![Box::new(problem.a().clone()), Box::new(problem.b().clone())]).ok()?,
            ),
            false => problem.b().clone(),
        };
        let mut rhs = problem.rhs().to_vec();
        rhs.resize(rows, 0.0);
        Problem::new(Blocks::new(first).ok()?, Blocks::new(second).ok()?, a, WithCopies { top, copied }, rhs)
            .ok()
    }

    /// Whether some variables have copies.
    pub(crate) fn has_copies(&self) -> bool {
        self.x_copied || self.y_copied
    }

    /// The entries of the restated y that have copies.
    fn copied(&self, nx: usize, ny: usize) -> Range<usize> {
        let y_start = if self.x_joins_y { nx } else { 0 };
        (if self.x_copied { 0 } else { y_start })..y_start + if self.y_copied { ny } else { 0 }
    }

    pub(crate) fn units(&self, scaling: &Scaling) -> Units {
        let (x, y) = if self.swapped { (scaling.y(), scaling.x()) } else { (scaling.x(), scaling.y()) };
        let joined = if self.x_joins_y { [x, y].concat() } else { y.to_vec() };
        let copies = joined[self.copied(x.len(), y.len())].iter().map(|unit| 1.0 / unit);
        Units { rows: scaling.rows().iter().copied().chain(copies).collect(), y: joined }
    }

    /// Sets `out` to the point of `problem` that `restated` stands for. Each part comes from a prox where there is
    /// one, so bounds hold exactly.
    pub(crate) fn recover(&self, problem: &Problem<'_>, restated: &Point, out: &mut Point) {
        let (m, mut nx, mut ny) = (problem.rhs().len(), problem.a().cols(), problem.b().cols());
        let (mut x, mut y) = (&mut out.x, &mut out.y);
        if self.swapped {
            (x, y, nx, ny) = (y, x, ny, nx);
        }
        let x_source = if self.x_copied {
            &restated.x[m..]
        } else if self.x_joins_y {
            &restated.y
        } else {
            &restated.x
        };
        let y_source = if self.y_copied { &restated.x } else { &restated.y };
        x_source[..nx].clone_into(x);
        y_source[y_source.len() - ny..].clone_into(y);
        restated.multiplier[..m].clone_into(&mut out.multiplier);
    }

    /// The point of the restated problem that stands for `point`.
    pub(crate) fn restate(&self, problem: &Problem<'_>, point: &Point, threads: Threads) -> Point {
        let mut parts = [(&point.x, problem.a(), self.x_copied), (&point.y, problem.b(), self.y_copied)];
        if self.swapped {
            parts = [(&point.y, problem.b(), self.x_copied), (&point.x, problem.a(), self.y_copied)];
        }
        let (x, y) = (&parts[0].0[..], &parts[1].0[..]);
        let mut restated = Point {
            x: if self.x_joins_y { vec![0.0; point.multiplier.len()] } else { x.to_vec() },
            y: if self.x_joins_y { [x, y].concat() } else { y.to_vec() },
            multiplier: point.multiplier.clone(),
        };
        for (values, operator, _) in parts.into_iter().filter(|part| part.2) {
            // The original has no function left, so its copy's multiplier must cancel Mᵀλ.
            let mut adjoint = vec![0.0; values.len()];
            operator.apply_adjoint(&point.multiplier, &mut adjoint, threads);
            restated.multiplier.extend(adjoint.iter().map(|adjoint| -adjoint));
            restated.x.extend_from_slice(values);
        }
        restated
    }
}

/// The diagonal of an operator that has nothing else, and no zero on it.
pub(crate) fn invertible_diagonal(operator: &dyn Operator) -> Option<Entries<'_>> {
    operator.as_diagonal().filter(|entries| match entries {
        Entries::Uniform(value) => *value != 0.0,
        Entries::Each(values) => !values.contains(&0.0),
    })
}

/// An operator with some rows of the identity below it.
struct WithCopies<'a> {
    top: Arc<dyn Operator + 'a>,
    copied: Range<usize>,
}

impl Operator for WithCopies<'_> {
    fn rows(&self) -> usize {
        self.top.rows() + self.copied.len()
    }

    fn cols(&self) -> usize {
        self.top.cols()
    }

    fn apply(&self, v: &[f64], out: &mut [f64], threads: Threads) {
        let (top, copies) = out.split_at_mut(self.top.rows());
        self.top.apply(v, top, threads);
        copies.copy_from_slice(&v[self.copied.clone()]);
    }

    fn apply_adjoint(&self, v: &[f64], out: &mut [f64], threads: Threads) {
        let (top, copies) = v.split_at(self.top.rows());
        self.top.apply_adjoint(top, out, threads);
        out[self.copied.clone()].iter_mut().zip(copies).for_each(|(out, copy)| *out += copy);
    }

    fn row_squares(&self, weights: &[f64], out: &mut [f64], threads: Threads) -> bool {
        let (top, copies) = out.split_at_mut(self.top.rows());
        copies.copy_from_slice(&weights[self.copied.clone()]);
        self.top.row_squares(weights, top, threads)
    }

    fn column_squares(&self, weights: &[f64], out: &mut [f64], threads: Threads) -> bool {
        let (top, copies) = weights.split_at(self.top.rows());
        let is_known = self.top.column_squares(top, out, threads);
        out[self.copied.clone()].iter_mut().zip(copies).for_each(|(out, copy)| *out += copy);
        is_known
    }

    fn entry_count(&self) -> Option<usize> {
        Some(self.top.entry_count()? + self.copied.len())
    }

    fn for_each_entry(&self, visit: &mut dyn FnMut(usize, usize, f64)) {
        self.top.for_each_entry(visit);
        self.copied
            .clone()
            .enumerate()
            .for_each(|(offset, column)| visit(self.top.rows() + offset, column, 1.0));
    }
}
