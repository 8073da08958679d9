//! Linear, quadratic and conic programs, and the transforms that prepare them for the methods.
//!
//! Every door leads here: a file, `solve_qp`, `solve_conic` and CVXPY all state a `Problem`, and any problem with this
//! structure is read as a [`Program`].
//!
//! | module | its job |
//! | --- | --- |
//! | `read` | from a problem to a program |
//! | `cleaning`, `repeats` | reading the data as its author meant it |
//! | `presolve` | the rows and variables that can be settled without a solve |
//! | `chordal` | sparse semidefinite cones as the cones of their cliques |
//! | `units` | the units in which all numbers are near 1 |
//! | `statement`, `objective` | from the last program to the problem that the methods solve |
//! | `violations` | the check of a solution against the bounds as stated |
//! | `conflict`, `rays` | which rows cannot all hold, and what a ray proves |
//! | `stack` | the order of the transforms, the way back through them, and their revision |

mod chordal;
mod cleaning;
mod conflict;
mod objective;
mod presolve;
mod rays;
mod read;
mod repeats;
mod rows;
mod stack;
mod statement;
mod units;
mod violations;

use std::ops::Range;
use std::sync::Arc;

use aladmm_linop::{Operator, Sparse, Threads};
use aladmm_prox::Cone;

pub(crate) use self::cleaning::{NO_BOUND, RESIDUE, cleaning_notes};
pub(crate) use self::read::Update;
pub(crate) use self::stack::Transformed;

/// Minimise xᵀPx / 2 + q·x + constant. The value t of each row of Ax lies between its bounds, unless the row belongs to
/// a cone, which then holds t − lower. A bound on a variable is a row with one entry.
#[derive(Clone)]
struct Program {
    /// Both are compressed by rows, and P has both its triangles.
    p: Arc<Sparse<'static>>,
    a: Arc<Sparse<'static>>,
    /// The cones that are not polyhedral, in the order of their rows.
    cones: Vec<Block>,
    vectors: Vectors,
}

/// The parts of a program that a re-solve may change.
#[derive(Clone)]
struct Vectors {
    q: Vec<f64>,
    constant: f64,
    lower: Vec<f64>,
    upper: Vec<f64>,
}

#[derive(Clone, Copy, PartialEq)]
struct Block {
    cone: Cone,
    start: usize,
}

impl Block {
    fn rows(self) -> Range<usize> {
        self.start..self.start + self.cone.size()
    }
}

/// The rows among `count` that belong to none of the `cones`.
fn bounded_rows(cones: &[Block], count: usize) -> impl Iterator<Item = usize> + Clone {
    let starts = [0].into_iter().chain(cones.iter().map(|block| block.rows().end));
    let ends = cones.iter().map(|block| block.start).chain([count]);
    starts.zip(ends).flat_map(|(start, end)| start..end)
}

impl Program {
    fn bounded_rows(&self) -> impl Iterator<Item = usize> + Clone {
        bounded_rows(&self.cones, self.a.rows())
    }

    fn row_values(&self, variables: &[f64]) -> Vec<f64> {
        let mut values = vec![0.0; self.a.rows()];
        self.a.apply(variables, &mut values, Threads::ONE);
        values
    }
}

/// A point of a program, or a ray. At a solution Px + q = Aᵀ`multipliers`.
#[derive(Clone)]
struct Values {
    variables: Vec<f64>,
    /// For a row with bounds its value, and for a row of a cone its entry there. A way forward leaves this empty.
    rows: Vec<f64>,
    multipliers: Vec<f64>,
}

/// A ray goes back without the offsets of a point. It is one of the variables or of the multipliers, and the rest is zero.
#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Point,
    Ray,
}

/// The link between a given program and the one that was made from it. A transform's constructor changes the program.
trait Transform: Send {
    /// The vectors of the new program for these of the given one, or `None` if the transform does not apply to them.
    fn vectors(&mut self, given: Vectors) -> Option<Vectors>;

    /// The start in the new program for this one in the given.
    fn forward(&self, start: Values) -> Values {
        start
    }

    /// What these values of the new program stand for in the given one.
    fn back(&self, found: Values, _kind: Kind) -> Values {
        found
    }

    /// Whether values that have come back bear out what the transform took on trust.
    fn holds(&self, _found: &Values, _kind: Kind) -> bool {
        true
    }

    /// The given objective over the new one.
    fn objective_unit(&self) -> f64 {
        1.0
    }

    /// Adds what the author of the program should be told.
    fn add_notes(&self, _notes: &mut Vec<String>) {}
}
