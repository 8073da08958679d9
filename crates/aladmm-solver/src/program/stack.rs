//! The transforms of a program in their order, the way back through them, and their revision.
//!
//! Some transforms cost time that most programs would waste, or take something on trust. So a solve may end with a wish
//! for other [`Choices`], and then starts over with them.

use aladmm_linop::vector::largest;
use aladmm_vi::{Assessment, Certificate, Kkt, Point, Problem};

use super::chordal::Chordal;
use super::cleaning::Cleaning;
use super::presolve::Presolve;
use super::read::{Reading, Update};
use super::statement::Statement;
use super::units::{Units, bits};
use super::{Kind, Program, Transform, Values, Vectors, conflict, repeats, violations};
use crate::active_set::Data;
use crate::stages::entries;
use crate::{Limits, Method, Settings, Solution, Status};

/// The bytes that the copies of a program take for each of its entries, and what they may take whatever `factor_memory` is.
const BYTES_PER_ENTRY: f64 = 48.0;
const LEAST_MEMORY: f64 = 2.5e8;
/// With fewer entries the time of a solve hardly depends on its size, so presolve cannot pay.
const LEAST_PRESOLVED: usize = 100;
/// How often the units may be found again from a point.
const MOST_REFITS: usize = 3;
/// The units fit a point whose variables are at most this large, and whose exponentials are within this factor of 1.
const IN_SCALE: f64 = 1e3;
/// A residual below this share of the tolerance is small in any units.
const BEYOND_DOUBT: f64 = 1e-3;
/// An objective below this in the units found may have passed as zero.
const NEARLY_ZERO: f64 = 1e-9;
/// New vectors whose typical size has moved by this many powers of two get a new set-up.
const MOVED_BITS: f64 = 10.0;

const NOT_MINIMAL: &str = "the conflict could not be made minimal, so some of it may not be needed";

#[derive(Clone, Default)]
struct Choices {
    /// The equalities to drop, once they have been looked for.
    repeats: Option<Vec<usize>>,
    keeps_far_bounds: bool,
    presolves: bool,
    /// The point from which the units are found, in the terms of the program as read, and how often that was done.
    point: Option<Values>,
    refits: usize,
    /// Whether its variables are the sizes that they need, and not just where they ended.
    needs_sizes: bool,
}

pub(crate) struct Transformed {
    settings: Settings,
    reading: Reading,
    /// The program as read, with the largest of its entries.
    given: Program,
    largest_entry: f64,
    transforms: Vec<Box<dyn Transform>>,
    statement: Statement,
    /// The typical sizes of the bounds and of the costs at the set-up.
    levels: [Option<f64>; 2],
    choices: Choices,
    revision: Option<Choices>,
}

impl Transformed {
    /// `None` unless the problem is a program. A named method takes the paper's steps on the problem as it was stated,
    /// unless cleaning has something to do. Presolve is for the first set-up alone, since it lasts only one solve.
    pub(crate) fn new(problem: &Problem<'_>, settings: &Settings, is_first: bool) -> Option<Self> {
        problem.a().entry_count().and(problem.b().entry_count())?;
        let bytes = BYTES_PER_ENTRY * entries(problem) as f64;
        (bytes <= LEAST_MEMORY.max(settings.factor_memory as f64) && u32::try_from(entries(problem)).is_ok())
            .then_some(())?;
        let presolves = is_first && settings.method == Method::Auto && entries(problem) >= LEAST_PRESOLVED;
        Self::with(problem, settings, Choices { presolves, ..Choices::default() })
            .filter(|own| settings.method == Method::Auto || !own.notes().is_empty())
    }

    fn with(problem: &Problem<'_>, settings: &Settings, mut choices: Choices) -> Option<Self> {
        let (reading, given) = Reading::new(problem)?;
        let (mut program, mut transforms) = (given.clone(), Vec::<Box<dyn Transform>>::new());
        let repeats = choices.repeats.as_deref().unwrap_or_default();
        transforms.push(Box::new(Cleaning::new(
            &mut program,
            repeats,
            settings.keep_tiny_rows,
            settings.tol,
        )?));
        let presolve = choices.presolves.then(|| Presolve::new(&mut program, settings.tol)).flatten();
        choices.presolves = presolve.is_some();
        transforms.extend(presolve.map(|presolve| Box::new(presolve) as _));
        if settings.method == Method::Auto
            && let Some(chordal) = Chordal::new(&mut program)
        {
            transforms.push(Box::new(chordal));
        }
        if settings.method == Method::Auto && (!program.cones.is_empty() || choices.point.is_some()) {
            let point = choices
                .point
                .clone()
                .map(|point| transforms.iter().fold(point, |point, own| own.forward(point)));
            transforms.push(Box::new(Units::new(
                &mut program,
                point.as_ref().map(|point| (point, choices.needs_sizes)),
                !choices.keeps_far_bounds,
            )?));
        }
        Some(Self {
            settings: *settings,
            reading,
            largest_entry: largest(given.a.values()),
            given,
            transforms,
            levels: levels(&program.vectors),
            statement: Statement::new(program, settings.factor_memory)?,
            choices,
            revision: None,
        })
    }

    /// The problem that the methods solve.
    pub(crate) fn problem(&self) -> &Problem<'static> {
        &self.statement.problem
    }

    pub(crate) fn is_presolved(&self) -> bool {
        self.choices.presolves
    }

    /// The program as read, for the active-set method, unless it has a cone.
    pub(crate) fn data(&self) -> Option<Data<'_>> {
        let Program { p, a, cones, vectors: Vectors { q, constant, lower, upper } } = &self.given;
        cones.is_empty().then_some(Data { p: &**p, a: &**a, q, constant: *constant, lower, upper })
    }

    /// The point of the problem as stated for one of that method.
    pub(crate) fn point_of_data(&self, Point { x, y, multiplier }: Point) -> Point {
        self.reading.back(Values { variables: y, rows: x, multipliers: multiplier }, Kind::Point)
    }

    /// The objective of the problem as stated, at such a point.
    pub(crate) fn objective(&self, problem: &Problem<'_>, point: &Point) -> f64 {
        self.reading.objective(problem, point)
    }

    /// That method's variables and multipliers for a point of the problem as stated.
    pub(crate) fn start_of_data(&self, point: &Point) -> (Vec<f64>, Vec<f64>) {
        let Values { variables, multipliers, .. } = self.reading.forward(point);
        (variables, multipliers)
    }

    /// Turns to a changed problem with the same transforms. After `None` this is of no further use.
    pub(crate) fn update(&mut self, problem: &Problem<'_>, update: Update) -> Option<()> {
        self.given.vectors = self.reading.update(problem, update)?;
        let vectors = self
            .transforms
            .iter_mut()
            .try_fold(self.given.vectors.clone(), |given, own| own.vectors(given))?;
        let mut levels = levels(&vectors).into_iter().zip(self.levels);
        levels
            .all(|(new, old)| new.zip(old).is_none_or(|(new, old)| (new - old).abs() < MOVED_BITS))
            .then_some(())?;
        self.statement.update(vectors)
    }

    pub(crate) fn objective_unit(&self) -> f64 {
        self.transforms.iter().map(|own| own.objective_unit()).product()
    }

    /// The start of the methods for this point of the problem as stated.
    pub(crate) fn start(&self, point: &Point) -> Point {
        self.statement.forward(
            self.transforms.iter().fold(self.reading.forward(point), |start, own| own.forward(start)),
        )
    }

    pub(crate) fn point_as_stated(&self, point: &Point) -> Point {
        self.reading.back(self.back(point, Kind::Point).0, Kind::Point)
    }

    /// The values in the program as read, and whether all that the transforms took on trust holds there.
    fn back(&self, found: &Point, kind: Kind) -> (Values, bool) {
        self.transforms.iter().rev().fold((self.statement.back(found, kind), true), |(found, holds), own| {
            let found = own.back(found, kind);
            let holds = holds && own.holds(&found, kind);
            (found, holds)
        })
    }

    /// The solution in the terms of the problem as stated. If it shows that other choices are needed, they are noted for
    /// [`Transformed::revised`], and it claims nothing.
    pub(crate) fn solution_as_stated(
        &mut self,
        found: Solution,
        problem: &Problem<'_>,
        limits: &Limits<'_>,
    ) -> Solution {
        let (point, status) = (found.point(), found.status);
        let (values, mut holds) = self.back(&point, Kind::Point);
        let is_doubtful_zero =
            found.objective.abs() < NEARLY_ZERO && found.objective != 0.0 && !self.fits(&point);
        let (mut conflict, mut notes) = (Vec::new(), self.notes());
        let origin = || self.problem().origin();
        let certificate = found.certificate.map(|certificate| match certificate {
            Certificate::Unbounded { x, y } => {
                let (ray, ray_holds) = self.back(&Point { x, y, ..origin() }, Kind::Ray);
                holds &= ray_holds;
                let Point { x, y, .. } = self.reading.back(ray, Kind::Ray);
                Certificate::Unbounded { x, y }
            }
            Certificate::Infeasible { multiplier } => {
                let (ray, ray_holds) = self.back(&Point { multiplier, ..origin() }, Kind::Ray);
                holds = ray_holds;
                let (rows, is_minimal) =
                    conflict::find(&self.given, &ray.multipliers, &|| !holds || limits.halted().is_some());
                conflict = self.reading.conflict(&rows);
                notes.extend((!is_minimal).then(|| NOT_MINIMAL.into()));
                Certificate::Infeasible { multiplier: self.reading.back(ray, Kind::Ray).multiplier }
            }
            other => other,
        });
        let mut solution = Solution { certificate, notes, conflict, ..found };
        solution.objective *= self.objective_unit();
        solution.dependent_columns = self.columns_as_stated(&solution.dependent_columns);
        if matches!(solution.status, Status::Solved | Status::Unbounded | Status::Infeasible) && !holds {
            self.trust_nothing();
            (solution.status, solution.certificate) = (Status::Stalled, None);
            (solution.conflict, solution.notes) = (Vec::new(), self.notes());
        } else if solution.status == Status::Solved
            && let Some(sizes) =
                violations::mended_sizes(&self.given, &values, solution.objective, self.settings.tol)
        {
            if self.choices.presolves {
                self.trust_nothing()
            } else {
                _ = self.refit(sizes, true)
            }
            solution.status = Status::Stalled;
        } else if solution.status == Status::Solved && is_doubtful_zero && self.refit(values.clone(), false) {
            solution.status = Status::Stalled;
        } else if solution.status == Status::Solved
            && repeats::are_likely(&self.given, &values, self.largest_entry)
        {
            self.look_for_repeats(&values);
        }
        let terms = self.given.vectors.q.iter().zip(&values.variables).map(|(q, x)| (q * x).abs()).sum();
        let point = self.reading.back(values, Kind::Point);
        if solution.status == Status::Solved
            && self.was_refitted()
            && !self.is_borne_out(problem, &point, terms, solution.objective)
        {
            solution.status = Status::Stalled;
        }
        if solution.status != status {
            // The check was misled, so its error says nothing.
            (solution.gap, solution.error) = (None, f64::INFINITY);
        }
        let objective = Some(self.reading.objective(problem, &point)).filter(|own| own.is_finite());
        solution.objective =
            objective.filter(|_| solution.objective.is_finite()).unwrap_or(solution.objective);
        Point { x: solution.x, y: solution.y, multiplier: solution.multiplier } = point;
        solution
    }

    fn columns_as_stated(&self, columns: &[usize]) -> Vec<usize> {
        if columns.is_empty() {
            return Vec::new();
        }
        let mut ray = self.problem().origin();
        columns.iter().for_each(|&column| ray.y[column] = 1.0);
        let y = self.reading.back(self.back(&ray, Kind::Ray).0, Kind::Ray).y;
        (0..y.len()).filter(|&column| y[column] != 0.0).collect()
    }

    fn notes(&self) -> Vec<String> {
        let mut notes = Vec::new();
        self.transforms.iter().for_each(|own| own.add_notes(&mut notes));
        notes
    }

    pub(crate) fn is_in_scale(&self, point: &Point) -> bool {
        largest(&point.y) <= IN_SCALE
    }

    /// Whether new units from this point would be much the same. Those of a program without cones are only a start.
    fn fits(&self, point: &Point) -> bool {
        let is_tame = |&[_, y, z]: &[f64; 3]| z <= IN_SCALE * y && y <= IN_SCALE * z;
        self.given.cones.is_empty()
            || (self.is_in_scale(point) && self.statement.exponentials(point).all(is_tame))
    }

    /// Says whether the point of a failed attempt shows a reason to start over with other choices. A method that
    /// `wants_retry` gets new units once, even if the old ones fit.
    pub(crate) fn revise(&mut self, point: &Point, wants_retry: bool) -> bool {
        let (values, holds) = self.back(point, Kind::Point);
        let may_be_units =
            (wants_retry && !self.was_refitted()) || !self.is_in_scale(point) || !self.fits(point);
        if !holds || self.choices.presolves {
            self.trust_nothing();
        } else if !self.look_for_repeats(&values) && may_be_units {
            self.refit(values, false);
        }
        self.revision.is_some()
    }

    pub(crate) fn was_refitted(&self) -> bool {
        self.choices.refits > 0
    }

    /// Units that follow a point which has run away make its rounding look like a solution. So a result in them must
    /// be no zero of huge terms, and must meet the constraints as stated too. With cones that test may refuse a right one.
    fn is_borne_out(&self, problem: &Problem<'_>, point: &Point, terms: f64, objective: f64) -> bool {
        let Settings { tol, threads, .. } = self.settings;
        let passes = |own: Assessment| own.error <= tol || own.primal_residual <= BEYOND_DOUBT * tol;
        tol * objective.abs() >= f64::EPSILON * terms
            && (!self.given.cones.is_empty() || Kkt::new(problem, threads).assess(point).is_ok_and(passes))
    }

    fn refit(&mut self, point: Values, needs_sizes: bool) -> bool {
        let refits = self.choices.refits + 1;
        let may = self.settings.method == Method::Auto && refits <= MOST_REFITS;
        self.revision =
            may.then(|| Choices { point: Some(point), refits, needs_sizes, ..self.choices.clone() });
        may
    }

    /// Presolve goes first, and then all else that was taken on trust.
    fn trust_nothing(&mut self) {
        if self.choices.presolves {
            return self.revision = Some(Choices { presolves: false, ..self.choices.clone() });
        }
        let choices = Choices { repeats: Some(Vec::new()), keeps_far_bounds: true, ..self.choices.clone() };
        self.revision = (!self.choices.keeps_far_bounds).then_some(choices);
    }

    fn look_for_repeats(&mut self, found: &Values) -> bool {
        if self.choices.repeats.is_some() {
            return false;
        }
        let repeats = repeats::find(&self.given, &found.multipliers, self.settings.tol);
        if repeats.is_empty() {
            self.choices.repeats = Some(repeats);
        } else {
            self.revision = Some(Choices { repeats: Some(repeats), ..self.choices.clone() });
        }
        self.revision.is_some()
    }

    /// The transforms with the choices that the last solve has wished for, if it has.
    pub(crate) fn revised(&mut self, problem: &Problem<'_>) -> Option<Self> {
        Self::with(problem, &self.settings, self.revision.take()?)
    }
}

/// The mean logarithms of the bounds and of the costs, where there are any.
fn levels(Vectors { q, lower, upper, .. }: &Vectors) -> [Option<f64>; 2] {
    [[&lower[..], upper], [q, &[]]].map(|parts| {
        let logs = parts.into_iter().flatten().filter(|own| own.is_normal()).map(|&own| bits(own));
        let (sum, count) = logs.fold((0.0, 0.0), |(sum, count), log| (sum + log, count + 1.0));
        (count > 0.0).then_some(sum / count)
    })
}
