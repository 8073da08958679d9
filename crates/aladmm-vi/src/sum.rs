//! A sum of terms, stated as the two blocks.

use std::sync::Arc;

use aladmm_linop::{Identity, Operator, Stack, Threads};
use aladmm_prox::{Blocks, Function};

use crate::error::check_vector;
use crate::problem::{check_adjoint, check_operator};
use crate::{Error, Point, Problem};

/// The function h and the operator K of a term h(Ky).
pub type Term<'a> = (Arc<dyn Function + 'a>, Arc<dyn Operator + 'a>);

/// A point that has only a y, for [`Problem::complete`].
impl From<Vec<f64>> for Point {
    fn from(y: Vec<f64>) -> Self {
        Self { y, ..Self::default() }
    }
}

impl<'a> Problem<'a> {
    /// Minimise Σ hᵢ(Kᵢy) + g(y). In the two blocks, x holds the Kᵢy one after another, f is the sum of the hᵢ over
    /// them, B stacks the Kᵢ, and the constraint is −x + By = 0.
    pub fn from_terms(terms: &[Term<'a>], g: impl Function + 'a) -> Result<Self, Error> {
        let Some((_, first)) = terms.first() else {
            return Err(Error::Shape("a sum needs at least one term".into()));
        };
        for ((h, k), number) in terms.iter().zip(1..) {
            if k.cols() != first.cols() {
                return Err(Error::Shape(format!(
                    "the operator of term {number} has {} columns, but that of term 1 has {}",
                    k.cols(),
                    first.cols()
                )));
            }
            let name = format!("the operator of term {number}");
            check_operator(&name, k).and_then(|()| check_adjoint(&name, k, Threads::ONE))?;
            check_size(&format!("the function of term {number}"), h, k.rows(), "its operator gives")?;
        }
        check_size("g", &g, first.cols(), "the operators take")?;
        let f = Blocks::new(terms.iter().map(|(h, k)| (k.rows(), h.clone())).collect());
        let b: Arc<dyn Operator + 'a> = match terms {
            [_] => first.clone(),
            _ => Arc::new(
                Stack::vertical(terms.iter().map(|(_, k)| Box::new(k.clone()) as _).collect())
                    .map_err(shape)?,
            ),
        };
        let rows = b.rows();
        Self::new(f.map_err(shape)?, g, Identity::scaled(rows, -1.0), b, vec![0.0; rows])
    }

    /// Gives a start that has only a y a multiplier of zero, and the x that meets the constraint if A is diagonal.
    pub fn complete(&self, start: Point, threads: Threads) -> Result<Point, Error> {
        if !start.x.is_empty() || !start.multiplier.is_empty() {
            return Ok(start);
        }
        check_vector("start", &start.y, self.b().cols(), "one for each entry of y")?;
        let mut point = Point { y: start.y, ..self.origin() };
        if let Some(diagonal) = self.a().as_diagonal() {
            self.b().apply(&point.y, &mut point.x, threads);
            for (i, x) in point.x.iter_mut().enumerate() {
                *x = Some((self.rhs()[i] - *x) / diagonal.at(i)).filter(|x| x.is_finite()).unwrap_or(0.0);
            }
        }
        Ok(point)
    }
}

fn check_size(name: &str, function: &dyn Function, length: usize, source: &str) -> Result<(), Error> {
    match function.size() {
        _ if function.accepts(length) => Ok(()),
        Some(size) => Err(shape(format_args!("{name} takes {size} entries, but {source} {length}"))),
        None => Err(shape(format_args!("{name} is not defined on {length} entries, which {source}"))),
    }
}

fn shape(error: impl ToString) -> Error {
    Error::Shape(error.to_string())
}
