//! The problem, its points, and its form as a variational inequality.

use std::fmt;
use std::sync::Arc;

use aladmm_linop::vector::{dot, norm};
use aladmm_linop::{Entries, Operator, Threads};
use aladmm_prox::Function;
use serde::{Deserialize, Serialize};

use crate::error::{Error, check_vector};
use crate::terms::shaken;

/// By how much of their terms uᵀ(Mv) and (Mᵀu)ᵀv may differ. Sums of a million terms in single precision stay below it.
const ADJOINT_ERROR: f64 = 1e-4;

/// A primal and dual point, the paper's w = (x, y, λ).
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Point {
    /// The argument of f.
    pub x: Vec<f64>,
    /// The argument of g.
    pub y: Vec<f64>,
    /// λ, in the Lagrangian f(x) + g(y) − λᵀ(Ax + By − rhs).
    pub multiplier: Vec<f64>,
}

/// Minimise f(x) + g(y) subject to Ax + By = rhs.
///
/// The parts may be owned or borrowed, and a clone shares them.
#[derive(Clone)]
pub struct Problem<'a> {
    f: Arc<dyn Function + 'a>,
    g: Arc<dyn Function + 'a>,
    a: Arc<dyn Operator + 'a>,
    b: Arc<dyn Operator + 'a>,
    rhs: Arc<Vec<f64>>,
}

impl<'a> Problem<'a> {
    /// The problem with these parts, if their sizes agree and their numbers are finite.
    pub fn new(
        f: impl Function + 'a,
        g: impl Function + 'a,
        a: impl Operator + 'a,
        b: impl Operator + 'a,
        rhs: Vec<f64>,
    ) -> Result<Self, Error> {
        if a.rows() != b.rows() {
            return Err(Error::Shape(format!("A has {} rows, but B has {}", a.rows(), b.rows())));
        }
        check_rhs(&rhs, a.rows())?;
        check_operator("A", &a)?;
        check_operator("B", &b)?;
        check_function("f", &f, "A", a.cols())?;
        check_function("g", &g, "B", b.cols())?;
        Ok(Self { f: Arc::new(f), g: Arc::new(g), a: Arc::new(a), b: Arc::new(b), rhs: Arc::new(rhs) })
    }

    /// The function of x.
    pub fn f(&self) -> &Arc<dyn Function + 'a> {
        &self.f
    }

    /// The function of y.
    pub fn g(&self) -> &Arc<dyn Function + 'a> {
        &self.g
    }

    /// The operator on x.
    pub fn a(&self) -> &Arc<dyn Operator + 'a> {
        &self.a
    }

    /// The operator on y.
    pub fn b(&self) -> &Arc<dyn Operator + 'a> {
        &self.b
    }

    /// The right-hand side, the paper's b.
    pub fn rhs(&self) -> &[f64] {
        &self.rhs
    }

    /// Replaces the right-hand side.
    pub fn set_rhs(&mut self, rhs: Vec<f64>) -> Result<(), Error> {
        check_rhs(&rhs, self.a.rows())?;
        self.rhs = Arc::new(rhs);
        Ok(())
    }

    /// Replaces f.
    pub fn set_f(&mut self, f: impl Function + 'a) -> Result<(), Error> {
        check_function("f", &f, "A", self.a.cols())?;
        self.f = Arc::new(f);
        Ok(())
    }

    /// Replaces g.
    pub fn set_g(&mut self, g: impl Function + 'a) -> Result<(), Error> {
        check_function("g", &g, "B", self.b.cols())?;
        self.g = Arc::new(g);
        Ok(())
    }

    /// The same problem with the roles of x and y exchanged.
    pub fn swapped(&self) -> Self {
        let Self { f, g, a, b, rhs } = self.clone();
        Self { f: g, g: f, a: b, b: a, rhs }
    }

    /// The point of this problem's sizes that is zero everywhere.
    pub fn origin(&self) -> Point {
        Point {
            x: vec![0.0; self.a.cols()],
            y: vec![0.0; self.b.cols()],
            multiplier: vec![0.0; self.a.rows()],
        }
    }

    /// Checks that `point` has this problem's sizes and is finite.
    pub fn check(&self, point: &Point) -> Result<(), Error> {
        check_vector("x", &point.x, self.a.cols(), "one for each column of A")?;
        check_vector("y", &point.y, self.b.cols(), "one for each column of B")?;
        check_vector("multiplier", &point.multiplier, self.a.rows(), "one for each constraint")
    }

    /// Checks by a dot-product test that the adjoint of each matrix-free operator is its transpose. Otherwise every
    /// check of a point would be of another problem. Products in single precision pass.
    pub fn check_adjoints(&self, threads: Threads) -> Result<(), Error> {
        check_adjoint("A", &*self.a, threads).and_then(|()| check_adjoint("B", &*self.b, threads))
    }

    /// The paper's θ(u) = f(x) + g(y).
    pub fn objective(&self, point: &Point) -> Result<f64, Error> {
        self.check(point)?;
        Ok(self.f.value(&point.x) + self.g.value(&point.y))
    }

    /// The paper's monotone operator F(w) = (−Aᵀλ, −Bᵀλ, Ax + By − rhs).
    pub fn vi_operator(&self, point: &Point, threads: Threads) -> Result<Point, Error> {
        self.check(point)?;
        let mut image = self.origin();
        self.a.apply_adjoint(&point.multiplier, &mut image.x, threads);
        self.b.apply_adjoint(&point.multiplier, &mut image.y, threads);
        image.x.iter_mut().chain(&mut image.y).for_each(|value| *value = -*value);
        let mut by = vec![0.0; self.b.rows()];
        self.a.apply(&point.x, &mut image.multiplier, threads);
        self.b.apply(&point.y, &mut by, threads);
        for ((out, by), rhs) in image.multiplier.iter_mut().zip(&by).zip(self.rhs()) {
            *out += by - rhs;
        }
        Ok(image)
    }

    /// ‖w − prox_θ(w − F(w))‖, which is zero exactly at the solutions of the variational inequality.
    pub fn vi_residual(&self, point: &Point, threads: Threads) -> Result<f64, Error> {
        let image = self.vi_operator(point, threads)?;
        let mut squares: f64 = image.multiplier.iter().map(|value| value * value).sum();
        for (function, v, slope) in [(&self.f, &point.x, &image.x), (&self.g, &point.y, &image.y)] {
            let moved: Vec<f64> = v.iter().zip(slope).map(|(v, slope)| v - slope).collect();
            let mut nearest = vec![0.0; v.len()];
            function.prox(&moved, Entries::Uniform(1.0), &mut nearest, threads);
            squares += v.iter().zip(&nearest).map(|(v, near)| (v - near).powi(2)).sum::<f64>();
        }
        Ok(squares.sqrt())
    }
}

impl fmt::Debug for Problem<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (rows, x, y) = (self.a.rows(), self.a.cols(), self.b.cols());
        write!(formatter, "Problem {{ constraints: {rows}, x: {x}, y: {y} }}")
    }
}

fn check_rhs(rhs: &[f64], rows: usize) -> Result<(), Error> {
    check_vector("rhs", rhs, rows, "one for each row of A and B")
}

fn check_function(name: &str, function: &dyn Function, matrix: &str, columns: usize) -> Result<(), Error> {
    if function.accepts(columns) {
        return Ok(());
    }
    Err(Error::Shape(match function.size() {
        Some(size) => format!("{name} takes {size} entries, but {matrix} has {columns} columns"),
        None => format!("{name} is not defined on {columns} entries, the number of columns of {matrix}"),
    }))
}

pub(crate) fn check_operator(name: &str, operator: &dyn Operator) -> Result<(), Error> {
    let (rows, cols) = (operator.rows(), operator.cols());
    if rows == 0 || cols == 0 {
        return Err(Error::Shape(format!("{name} is empty: it has {rows} rows and {cols} columns")));
    }
    let Some(count) = operator.entry_count() else { return Ok(()) };
    if operator.known_norm().is_some_and(f64::is_finite) {
        return Ok(());
    }
    // A product reads a large matrix many times faster than a visit of each entry does.
    if count > 4096 {
        let mut sums = vec![0.0; cols];
        operator.apply_adjoint(&vec![1.0; rows], &mut sums, Threads::ONE);
        if sums.iter().all(|sum| sum.is_finite()) {
            return Ok(());
        }
    }
    let mut fault = None;
    operator.for_each_entry(&mut |row, column, value| {
        if !value.is_finite() {
            fault.get_or_insert((row + 1, column + 1));
        }
    });
    match fault {
        Some((row, column)) => Err(Error::NotFinite(format!("row {row}, column {column} of {name}"))),
        None => Ok(()),
    }
}

pub(crate) fn check_adjoint(name: &str, operator: &dyn Operator, threads: Threads) -> Result<(), Error> {
    if operator.entry_count().is_some() {
        return Ok(());
    }
    let (u, v): (Vec<f64>, Vec<f64>) =
        (shaken(0).take(operator.rows()).collect(), shaken(1).take(operator.cols()).collect());
    let (mut image, mut adjoint) = (vec![0.0; u.len()], vec![0.0; v.len()]);
    operator.apply(&v, &mut image, threads);
    operator.apply_adjoint(&u, &mut adjoint, threads);
    let (forward, backward) = (dot(&u, &image), dot(&adjoint, &v));
    if (forward - backward).abs() > ADJOINT_ERROR * (norm(&image) + norm(&adjoint)) {
        return Err(Error::Parameter(format!(
            "the adjoint of {name} is not its transpose: for random u and v, u·(Mv) is {forward:.6e}, but \
             (Mᵀu)·v is {backward:.6e}"
        )));
    }
    Ok(())
}
