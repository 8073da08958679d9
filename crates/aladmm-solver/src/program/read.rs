//! From a problem to a program.
//!
//! A block whose function is a set and whose operator is diagonal is only the slack of the constraints, and becomes the
//! bounds and cones of their rows. The entries of any other block become variables, with rows of their own for their
//! bounds and cones. A kink beside a cone gets one more variable, for the amount by which it is passed.

use std::sync::Arc;

use aladmm_linop::{Operator, Sparse, Threads};
use aladmm_prox::{Cone, Function, Piecewise};
use aladmm_vi::{Point, Problem};

use super::rows::Rows;
use super::{Block, Kind, Program, Values, Vectors, bounded_rows};
use crate::reformulation::invertible_diagonal;

/// Which parts of a problem are new.
#[derive(Clone, Copy)]
pub(crate) struct Update {
    pub(crate) f: bool,
    pub(crate) g: bool,
    /// Whether a new function is known to have the Hessian of the old.
    pub(crate) keeps_hessians: bool,
}

/// f or g, as far as a program can hold it.
struct Side {
    lower: Vec<f64>,
    upper: Vec<f64>,
    slope: Vec<f64>,
    /// `None` if it is zero.
    hessian: Option<Arc<Sparse<'static>>>,
    kinks: Vec<Kink>,
    cones: Vec<Block>,
    constant: f64,
    /// Whether a quadratic is stated around a centre, whose digits the expanded form of a program would lose.
    is_centered: bool,
}

/// `jump` × max(0, v − `at`) for one entry v.
struct Kink {
    entry: usize,
    at: f64,
    jump: f64,
}

/// The Hessians of the parts of a function, each with its first entry, and the curvatures of single entries.
#[derive(Default)]
struct Curvature<'f> {
    blocks: Vec<(usize, Box<dyn Operator + 'f>)>,
    entries: Vec<(usize, f64)>,
}

impl Side {
    /// With `known`, the Hessian is taken from there.
    fn read(function: &dyn Function, length: usize, known: Option<&Self>) -> Option<Self> {
        let mut side = Self {
            lower: vec![0.0; length],
            upper: vec![f64::INFINITY; length],
            slope: vec![0.0; length],
            hessian: known.and_then(|known| known.hessian.clone()),
            kinks: Vec::new(),
            cones: Vec::new(),
            constant: 0.0,
            is_centered: false,
        };
        let mut curvature = Curvature::default();
        side.add(function, 0, length, &mut curvature)?;
        if known.is_none() && !(curvature.blocks.is_empty() && curvature.entries.is_empty()) {
            let rows = Rows::of_entries(length, length, |visit| {
                for (start, block) in &curvature.blocks {
                    block.for_each_entry(&mut |row, column, value| visit(start + row, start + column, value));
                }
                curvature.entries.iter().for_each(|&(entry, value)| visit(entry, entry, value));
            });
            side.hessian = Some(rows.finish()?).filter(|hessian| !hessian.values().is_empty());
        }
        if side.hessian.is_some() && side.constant != 0.0 {
            let mut centre = vec![0.0; length];
            function.magnitudes(&mut centre, &mut vec![0.0; length]);
            side.is_centered = centre.iter().any(|&entry| entry > 0.0);
        }
        Some(side)
    }

    fn add<'f>(
        &mut self,
        function: &'f dyn Function,
        mut start: usize,
        length: usize,
        curvature: &mut Curvature<'f>,
    ) -> Option<()> {
        let mut cones = Vec::new();
        if let Some(form) = function.as_quadratic(length) {
            u32::try_from(form.hessian.entry_count()?).ok()?;
            self.lower[start..][..length].fill(f64::NEG_INFINITY);
            self.slope[start..][..length].copy_from_slice(&form.linear);
            self.constant += function.value(&vec![0.0; length]);
            curvature.blocks.push((start, form.hessian));
        } else if function.as_cones(length, &mut cones) {
            for cone in cones {
                match cone {
                    Cone::Zero(size) => self.upper[start..][..size].fill(0.0),
                    Cone::Nonnegative(_) | Cone::SecondOrder(1) | Cone::Semidefinite(1) => {}
                    _ => self.cones.push(Block { cone, start }),
                }
                start += cone.size();
            }
        } else if let Some(blocks) = function.as_blocks() {
            for (length, block) in blocks {
                self.add(block, start, length, curvature)?;
                start += length;
            }
        } else {
            let mut terms = vec![Piecewise::default(); length];
            function.as_piecewise(&mut terms).then_some(())?;
            let inside: Vec<f64> = terms.iter().map(|term| term.lower.max(0.0).min(term.upper)).collect();
            self.constant += function.value(&inside);
            for ((entry, term), v) in (start..).zip(terms).zip(inside) {
                (self.lower[entry], self.upper[entry], self.slope[entry]) =
                    (term.lower, term.upper, term.slope);
                curvature.entries.extend((term.curvature > 0.0).then_some((entry, term.curvature)));
                self.kinks.extend((term.jump > 0.0).then_some(Kink {
                    entry,
                    at: term.kink,
                    jump: term.jump,
                }));
                self.constant -=
                    (0.5 * term.curvature * v + term.slope) * v + term.jump * (v - term.kink).max(0.0);
            }
        }
        Some(())
    }

    fn is_set(&self) -> bool {
        self.hessian.is_none() && self.kinks.is_empty() && self.slope.iter().all(|&slope| slope == 0.0)
    }

    /// The entries that need a row, if the side holds variables.
    fn constrained(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.lower.len()).filter(|&j| self.lower[j].is_finite() || self.upper[j].is_finite())
    }

    /// Whether the two give the same matrices.
    fn has_shape_of(&self, other: &Self, is_slack: bool) -> bool {
        let same_hessian = match (&self.hessian, &other.hessian) {
            (Some(own), Some(other)) => Arc::ptr_eq(own, other) || own.entries().eq(other.entries()),
            (own, other) => own.is_none() && other.is_none(),
        };
        let kinks = |side: &Self| side.kinks.iter().map(|kink| kink.entry).collect::<Vec<_>>();
        same_hessian
            && (other.is_centered || !self.is_centered)
            && self.cones == other.cones
            && kinks(self) == kinks(other)
            && if is_slack { self.is_set() } else { self.constrained().eq(other.constrained()) }
    }
}

/// How a program was read. Its rows are the constraints, those of constrained variables, and two for each kink.
pub(super) struct Reading {
    sides: [Side; 2],
    /// Which of them is the slack, if one is.
    slack: Option<usize>,
    /// Row i of the program is `factors[i]` times constraint i, and the slack is its value plus `offsets[i]`.
    factors: Vec<f64>,
    offsets: Vec<f64>,
    a: Arc<Sparse<'static>>,
}

fn parts<'p, 'a>(problem: &'p Problem<'a>) -> [(&'p (dyn Function + 'a), &'p (dyn Operator + 'a)); 2] {
    [(&**problem.f(), &**problem.a()), (&**problem.g(), &**problem.b())]
}

impl Reading {
    /// `None` unless the problem is a program. Kinks, and costs on the rows, count only beside a cone, since the methods
    /// otherwise do better with them as they are. They do with a centred quadratic too.
    pub(super) fn new(problem: &Problem<'_>) -> Option<(Self, Program)> {
        let parts = parts(problem);
        let [x, y] = parts.map(|(function, operator)| Side::read(function, operator.cols(), None));
        let sides = [x?, y?];
        let slacks =
            [1, 0].into_iter().filter(|&k| sides[k].is_set() && invertible_diagonal(parts[k].1).is_some());
        let slack = slacks.max_by_key(|&k| sides[k].cones.len());
        let is_conic = sides.iter().any(|side| !side.cones.is_empty());
        let is_plain = slack.is_some() && sides.iter().all(|side| side.kinks.is_empty());
        (if is_plain { sides.iter().all(|side| !side.is_centered) } else { is_conic }).then_some(())?;

        let (count, diagonal) = (problem.rhs().len(), slack.and_then(|k| parts[k].1.as_diagonal()));
        let factors: Vec<f64> =
            (0..count).map(|i| diagonal.map_or(1.0, |diagonal| -1.0 / diagonal.at(i))).collect();
        let mut reading = Self { sides, slack, factors, offsets: Vec::new(), a: Rows::new(0, 0).finish()? };
        let cols = reading.first_kink() + reading.kinks().count();
        let mut rows = Rows::of_entries(count, cols, |visit| {
            for (k, start) in reading.variable_sides() {
                parts[k].1.for_each_entry(&mut |i, j, value| visit(i, start + j, reading.factors[i] * value));
            }
        });
        let mut cones = slack.map_or(Vec::new(), |k| reading.sides[k].cones.clone());
        for (k, start) in reading.variable_sides() {
            let mut blocks = reading.sides[k].cones.iter().peekable();
            for j in reading.sides[k].constrained() {
                cones.extend(
                    blocks
                        .next_if(|block| block.start == j)
                        .map(|block| Block { start: rows.len(), ..*block }),
                );
                rows.push([(start + j, 1.0)]);
            }
        }
        for ((column, _), own) in reading.kinks().zip(reading.first_kink()..) {
            rows.push([(own, 1.0)]);
            rows.push([(column, -1.0), (own, 1.0)]);
        }
        reading.a = rows.finish()?;
        let (p, a, vectors) = (reading.hessian(cols)?, reading.a.clone(), reading.vectors(problem.rhs()));
        Some((reading, Program { p, a, cones, vectors }))
    }

    /// The vectors of a changed problem, unless that has other matrices.
    pub(super) fn update(&mut self, problem: &Problem<'_>, update: Update) -> Option<Vectors> {
        for (k, (function, operator)) in
            parts(problem).into_iter().enumerate().filter(|&(k, _)| [update.f, update.g][k])
        {
            let side = Side::read(
                function,
                operator.cols(),
                Some(&self.sides[k]).filter(|_| update.keeps_hessians),
            )?;
            side.has_shape_of(&self.sides[k], self.slack == Some(k)).then(|| self.sides[k] = side)?;
        }
        Some(self.vectors(problem.rhs()))
    }

    /// The sides that hold variables, each with the column of its first.
    fn variable_sides(&self) -> impl Iterator<Item = (usize, usize)> + Clone + use<> {
        let (slack, after_x) =
            (self.slack, if self.slack == Some(0) { 0 } else { self.sides[0].slope.len() });
        [(0, 0), (1, after_x)].into_iter().filter(move |&(k, _)| slack != Some(k))
    }

    /// The numbers that `Solution::conflict` has for these rows of the program. The rows of kinks can always hold.
    pub(super) fn conflict(&self, rows: &[usize]) -> Vec<usize> {
        let count = self.factors.len();
        let firsts = [count + self.sides[1].slope.len(), count];
        let bounds =
            self.variable_sides().flat_map(|(k, _)| self.sides[k].constrained().map(move |j| firsts[k] + j));
        let numbers: Vec<usize> = (0..count).chain(bounds).collect();
        let mut conflict: Vec<usize> = rows.iter().filter_map(|&row| numbers.get(row).copied()).collect();
        conflict.sort_unstable();
        conflict
    }

    fn first_kink(&self) -> usize {
        self.variable_sides().map(|(k, _)| self.sides[k].slope.len()).sum()
    }

    /// Each kink with the column of its entry.
    fn kinks(&self) -> impl Iterator<Item = (usize, &Kink)> {
        self.variable_sides()
            .flat_map(|(k, start)| self.sides[k].kinks.iter().map(move |kink| (start + kink.entry, kink)))
    }

    fn hessian(&self, cols: usize) -> Option<Arc<Sparse<'static>>> {
        let blocks =
            self.variable_sides().filter_map(|(k, start)| Some((start, self.sides[k].hessian.as_ref()?)));
        if let Some((_, whole)) = blocks.clone().find(|(_, block)| block.cols() == cols) {
            return Some(whole.clone());
        }
        let rows = Rows::of_entries(cols, cols, |visit| {
            for (start, block) in blocks.clone() {
                block.for_each_entry(&mut |row, column, value| visit(start + row, start + column, value));
            }
        });
        rows.finish()
    }

    fn vectors(&mut self, rhs: &[f64]) -> Vectors {
        self.offsets = rhs.iter().zip(&self.factors).map(|(rhs, factor)| -rhs * factor).collect();
        let shifted =
            |bounds: &[f64]| bounds.iter().zip(&self.offsets).map(|(bound, offset)| bound - offset).collect();
        let (mut lower, mut upper): (Vec<f64>, Vec<f64>) = match self.slack {
            Some(k) => (shifted(&self.sides[k].lower), shifted(&self.sides[k].upper)),
            None => (rhs.to_vec(), rhs.to_vec()),
        };
        let mut q = Vec::with_capacity(self.a.cols());
        for side in self.variable_sides().map(|(k, _)| &self.sides[k]) {
            q.extend_from_slice(&side.slope);
            lower.extend(side.constrained().map(|j| side.lower[j]));
            upper.extend(side.constrained().map(|j| side.upper[j]));
        }
        for (_, kink) in self.kinks() {
            q.push(kink.jump);
            lower.extend([0.0, -kink.at]);
            upper.extend([f64::INFINITY; 2]);
        }
        Vectors { q, constant: self.sides.iter().map(|side| side.constant).sum(), lower, upper }
    }

    /// The objective of `problem` at `point`. That is in the domains, so a set need not be asked.
    pub(super) fn objective(&self, problem: &Problem<'_>, point: &Point) -> f64 {
        let sides = self.sides.iter().zip(parts(problem)).zip([&point.x, &point.y]);
        sides
            .map(|((side, (function, _)), v)| if side.is_set() { side.constant } else { function.value(v) })
            .sum()
    }

    pub(super) fn forward(&self, start: &Point) -> Values {
        let parts = [&start.x, &start.y];
        let mut variables: Vec<f64> = self.variable_sides().flat_map(|(k, _)| parts[k]).copied().collect();
        let passed: Vec<f64> =
            self.kinks().map(|(column, kink)| (variables[column] - kink.at).max(0.0)).collect();
        variables.extend(&passed);
        let mut multipliers: Vec<f64> =
            start.multiplier.iter().zip(&self.factors).map(|(own, by)| own / by).collect();
        let count = multipliers.len();
        multipliers.resize(self.a.rows(), 0.0);
        // The rows of a constrained variable bear what the constraints leave of its slope.
        let (mut borne, mut row) = (vec![0.0; variables.len()], count);
        self.a.apply_adjoint(&multipliers, &mut borne, Threads::ONE);
        for (side, first) in self.variable_sides().map(|(k, first)| (&self.sides[k], first)) {
            for j in side.constrained() {
                let line = side.hessian.iter().flat_map(|hessian| hessian.line(j));
                let curved: f64 = line.map(|(column, value)| value * variables[first + column]).sum();
                (multipliers[row], row) = (side.slope[j] + curved - borne[first + j], row + 1);
            }
        }
        for ((_, kink), passed) in self.kinks().zip(passed) {
            (multipliers[row + usize::from(passed > 0.0)], row) = (kink.jump, row + 2);
        }
        Values { variables, rows: Vec::new(), multipliers }
    }

    /// Each entry comes from its row where it has one, so that bounds and cones hold exactly.
    pub(super) fn back(&self, found: Values, kind: Kind) -> Point {
        let Values { variables, mut rows, multipliers } = found;
        let (mut parts, count) = ([Vec::new(), Vec::new()], self.factors.len());
        let mut own_rows = rows.split_off(count).into_iter();
        for (k, start) in self.variable_sides() {
            parts[k] = variables[start..][..self.sides[k].slope.len()].to_vec();
            self.sides[k].constrained().zip(&mut own_rows).for_each(|(j, value)| parts[k][j] = value);
        }
        self.slack.into_iter().for_each(|k| parts[k] = std::mem::take(&mut rows));
        for (k, (side, part)) in self.sides.iter().zip(&mut parts).enumerate().filter(|_| kind == Kind::Point)
        {
            for j in bounded_rows(&side.cones, part.len()) {
                let offset = if self.slack == Some(k) { self.offsets[j] } else { 0.0 };
                part[j] = (part[j] + offset).max(side.lower[j]).min(side.upper[j]);
            }
        }
        let [x, y] = parts;
        Point {
            x,
            y,
            multiplier: multipliers.iter().zip(&self.factors).map(|(own, by)| own * by + 0.0).collect(),
        }
    }
}
