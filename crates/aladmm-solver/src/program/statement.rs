//! From a program to the problem that the methods solve: y holds the variables, and −x + By = rhs.
//!
//! | program | f | g |
//! | --- | --- | --- |
//! | linear | the bounds of the rows with several entries | linear, within the bounds that the other rows give |
//! | quadratic | the bounds of all rows | quadratic |
//! | conic | a product of cones, with a row for each finite bound | quadratic |

use std::sync::Arc;

use aladmm_linop::{Entries, Identity, Operator, Sparse, Threads};
use aladmm_prox::{Bounds, Cone, ConeProduct, Function};
use aladmm_vi::{Point, Problem};

use super::objective::Objective;
use super::rows::{Rows, for_products};
use super::{Kind, Program, Values, Vectors};

/// Where a row of the problem comes from.
#[derive(Clone, Copy, PartialEq)]
struct Source {
    row: u32,
    role: Role,
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    BothBounds,
    Equality,
    LowerBound,
    UpperBound,
    InCone,
}

impl Source {
    fn sign(self) -> f64 {
        if self.role == Role::UpperBound { -1.0 } else { 1.0 }
    }

    /// What is taken off the value of the program's row.
    fn offset(self, vectors: &Vectors) -> f64 {
        match self.role {
            Role::BothBounds => 0.0,
            Role::UpperBound => vectors.upper[self.row as usize],
            _ => vectors.lower[self.row as usize],
        }
    }
}

/// A row with one entry that has become a bound of g.
struct Singleton {
    row: usize,
    column: usize,
    value: f64,
}

impl Singleton {
    fn bounds(&self, vectors: &Vectors) -> (f64, f64) {
        let (lower, upper) = (vectors.lower[self.row] / self.value, vectors.upper[self.row] / self.value);
        if self.value > 0.0 { (lower, upper) } else { (upper, lower) }
    }
}

pub(super) struct Statement {
    program: Program,
    sources: Vec<Source>,
    singletons: Vec<Singleton>,
    hessian: Arc<dyn Operator>,
    factor_memory: u64,
    pub(super) problem: Problem<'static>,
}

impl Statement {
    pub(super) fn new(program: Program, factor_memory: u64) -> Option<Self> {
        let (a, cols) = (&program.a, program.a.cols());
        let is_linear = program.p.values().is_empty() && program.cones.is_empty();
        let mut singletons: Vec<Singleton> = (0..if is_linear { a.rows() } else { 0 })
            .filter(|&row| a.line(row).take(2).count() == 1)
            .flat_map(|row| a.line(row).map(move |(column, value)| Singleton { row, column, value }))
            .collect();
        // Bounds that cross are no box. As rows, they let the methods prove the program infeasible.
        if variable_bounds(&singletons, &program.vectors).is_none() {
            singletons.clear();
        }
        let sources = sources(&program, &singletons);
        let is_unchanged =
            |(source, row): (&Source, u32)| source.row == row && source.role != Role::UpperBound;
        let matrix = if sources.len() == a.rows() && sources.iter().zip(0..).all(is_unchanged) {
            a.clone()
        } else {
            let mut rows = Rows::new(cols, a.values().len());
            for source in &sources {
                rows.push(a.line(source.row as usize).map(|(column, value)| (column, source.sign() * value)));
            }
            // A problem needs a constraint, so it gets a row that is empty and free.
            sources.is_empty().then(|| rows.push([]));
            rows.finish()?
        };
        let mut b = for_products(&matrix)?;
        if !singletons.is_empty()
            && b.entry_count() == Some(matrix.values().len())
            && b.entry_count() < Some(b.rows() * cols)
        {
            // By columns, so that steps with products can skip the variables that rest on a bound.
            b = Arc::new(Sparse::from_entries(matrix.rows(), cols, matrix.entries()).ok()?);
        }
        let (hessian, count) = (for_products(&program.p)?, matrix.rows());
        let zero = aladmm_prox::Zero;
        let problem = Problem::new(zero, zero, Identity::scaled(count, -1.0), b, vec![0.0; count]).ok()?;
        let mut statement = Self { program, sources, singletons, hessian, factor_memory, problem };
        statement.state().map(|()| statement)
    }

    /// Turns to new vectors, unless they need other rows.
    pub(super) fn update(&mut self, vectors: Vectors) -> Option<()> {
        self.program.vectors = vectors;
        (self.program.cones.is_empty() || sources(&self.program, &[]) == self.sources)
            .then(|| self.state())?
    }

    fn state(&mut self) -> Option<()> {
        let Self { program: Program { cones, vectors, .. }, sources, problem, .. } = self;
        let mut objective =
            Objective::new(self.hessian.clone(), vectors.q.clone(), vectors.constant, self.factor_memory);
        if !self.singletons.is_empty() {
            let (lower, upper) = variable_bounds(&self.singletons, vectors)?;
            objective = objective.within(lower, upper)?;
        }
        problem.set_g(objective).ok()?;
        if sources.is_empty() {
            return problem.set_f(Bounds::new(f64::NEG_INFINITY, f64::INFINITY).ok()?).ok();
        }
        if cones.is_empty() {
            let of_rows =
                |bounds: &[f64]| sources.iter().map(|source| bounds[source.row as usize]).collect::<Vec<_>>();
            return problem.set_f(Bounds::new(of_rows(&vectors.lower), of_rows(&vectors.upper)).ok()?).ok();
        }
        let count = |roles: &[Role]| sources.iter().filter(|source| roles.contains(&source.role)).count();
        let linear = [
            Cone::Zero(count(&[Role::Equality])),
            Cone::Nonnegative(count(&[Role::LowerBound, Role::UpperBound])),
        ];
        problem
            .set_f(ConeProduct::new(linear.into_iter().chain(cones.iter().map(|block| block.cone))).ok()?)
            .ok()?;
        problem.set_rhs(sources.iter().map(|source| source.sign() * source.offset(vectors)).collect()).ok()
    }

    /// The entries of each exponential cone at a point of the problem.
    pub(super) fn exponentials<'p>(&self, point: &'p Point) -> impl Iterator<Item = &'p [f64; 3]> {
        let mut end = point.x.len();
        self.program.cones.iter().rev().filter_map(move |block| {
            end -= block.cone.size();
            point.x[end..].first_chunk().filter(|_| block.cone == Cone::Exponential)
        })
    }

    pub(super) fn forward(&self, start: Values) -> Point {
        let (mut point, values) = (self.problem.origin(), self.program.row_values(&start.variables));
        let mut slacks = point.x.clone();
        for ((source, slack), multiplier) in self.sources.iter().zip(&mut slacks).zip(&mut point.multiplier) {
            let (row, sign) = (source.row as usize, source.sign());
            *slack = sign * (values[row] - source.offset(&self.program.vectors));
            let least = if matches!(source.role, Role::LowerBound | Role::UpperBound) {
                0.0
            } else {
                f64::NEG_INFINITY
            };
            *multiplier = (sign * start.multipliers[row]).max(least);
        }
        self.problem.f().prox(&slacks, Entries::Uniform(1.0), &mut point.x, Threads::ONE);
        Point { y: start.variables, ..point }
    }

    pub(super) fn back(&self, found: &Point, kind: Kind) -> Values {
        let vectors = &self.program.vectors;
        let (mut rows, mut multipliers) = (self.program.row_values(&found.y), vec![0.0; vectors.lower.len()]);
        for ((source, slack), multiplier) in self.sources.iter().zip(&found.x).zip(&found.multiplier) {
            let row = source.row as usize;
            multipliers[row] += source.sign() * multiplier;
            if matches!(source.role, Role::BothBounds | Role::InCone) {
                rows[row] = *slack;
            }
        }
        if !self.singletons.is_empty() {
            // A variable's reduced cost is borne by the row that gives its bound on that side.
            let mut reduced = vec![0.0; found.y.len()];
            self.problem.b().apply_adjoint(&found.multiplier, &mut reduced, Threads::ONE);
            let share = if kind == Kind::Point { 1.0 } else { 0.0 };
            reduced.iter_mut().zip(&vectors.q).for_each(|(reduced, q)| *reduced = share * q - *reduced);
            let (lower, upper) = variable_bounds(&self.singletons, vectors).unwrap_or_default();
            for singleton in &self.singletons {
                let ((own_lower, own_upper), j) = (singleton.bounds(vectors), singleton.column);
                let (own, tightest) =
                    if reduced[j] > 0.0 { (own_lower, lower[j]) } else { (own_upper, upper[j]) };
                if own.is_finite() && own == tightest {
                    multipliers[singleton.row] = std::mem::take(&mut reduced[j]) / singleton.value;
                }
            }
        }
        Values { variables: found.y.clone(), rows, multipliers }
    }
}

/// The box that these rows give the variables, unless it is empty.
fn variable_bounds(singletons: &[Singleton], vectors: &Vectors) -> Option<(Vec<f64>, Vec<f64>)> {
    let (mut lower, mut upper) =
        (vec![f64::NEG_INFINITY; vectors.q.len()], vec![f64::INFINITY; vectors.q.len()]);
    for singleton in singletons {
        let ((own_lower, own_upper), j) = (singleton.bounds(vectors), singleton.column);
        (lower[j], upper[j]) = (lower[j].max(own_lower), upper[j].min(own_upper));
        (lower[j] <= upper[j] && lower[j] < f64::INFINITY && upper[j] > f64::NEG_INFINITY).then_some(())?;
    }
    Some((lower, upper))
}

fn sources(program: &Program, singletons: &[Singleton]) -> Vec<Source> {
    let source = |role| move |row: usize| Source { row: row as u32, role };
    let (rows, Vectors { lower, upper, .. }) = (program.bounded_rows(), &program.vectors);
    if program.cones.is_empty() {
        let mut folded = singletons.iter().peekable();
        return rows
            .filter(|&row| folded.next_if(|own| own.row == row).is_none())
            .map(source(Role::BothBounds))
            .collect();
    }
    let mut sources: Vec<Source> =
        rows.clone().filter(|&row| lower[row] == upper[row]).map(source(Role::Equality)).collect();
    for row in rows.filter(|&row| lower[row] != upper[row]) {
        sources.extend(lower[row].is_finite().then(|| source(Role::LowerBound)(row)));
        sources.extend(upper[row].is_finite().then(|| source(Role::UpperBound)(row)));
    }
    sources.extend(program.cones.iter().flat_map(|block| block.rows()).map(source(Role::InCone)));
    sources
}
