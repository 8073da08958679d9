//! Rows in memory as a source for Newton's method.

use std::collections::HashMap;

use aladmm_linop::Threads;
use aladmm_linop::passes::totals;
use aladmm_linop::vector::{axpy, dot, largest, sum};
use aladmm_solver::Limits;

use super::curvature::{Curvature, add_constants};
use super::references::References;
use super::source::{Dual, Hessian, Source};
use crate::design::{Compact, Costs, Rows, Term, UnitColumn, or_zero};
use crate::error::Error;
use crate::loss::{Derivatives, Loss};
use crate::penalty::Shape;
use crate::subproblem::Coupling;

/// Reading a column must take this many nanoseconds for estimates to pay, in time and in memory.
const LEAST_READ: f64 = 9.0;
/// What the rounding of an estimate may add, as a share of the dual point's length.
const ESTIMATE_ROUNDING: f64 = 1e-9;

/// The targets of some rows, and their loss.
#[derive(Clone, Copy)]
pub(crate) struct Observed<'a> {
    pub(crate) loss: &'a dyn Loss,
    pub(crate) y: &'a [f64],
    pub(crate) offsets: Option<&'a [f64]>,
    pub(crate) shape: Shape,
}

impl Observed<'_> {
    /// The linear predictors less their origins, where every coefficient and intercept is zero.
    pub(crate) fn base(&self, rows: usize) -> Vec<f64> {
        let offset = |at: usize| self.offsets.map_or(0.0, |offsets| offsets[at]);
        let targets = self.y.iter().cycle().take(rows * self.shape.outputs());
        targets.enumerate().map(|(at, y)| offset(at) - self.loss.origin(*y)).collect()
    }
}

/// The linear predictors less their origins, and the intercepts of the centred columns that they include.
#[derive(Clone, Default)]
struct Point {
    predictors: Vec<f64>,
    intercepts: Vec<f64>,
}

impl Point {
    /// Copies into the memory that it has.
    fn set(&mut self, other: &Self) {
        self.predictors.clone_from(&other.predictors);
        self.intercepts.clone_from(&other.intercepts);
    }
}

pub(crate) struct Local<'a> {
    rows: &'a Rows<'a>,
    observed: Observed<'a>,
    has_intercepts: bool,
    /// One over each row's weight, or zero.
    inverse_weights: Vec<f64>,
    base: Vec<f64>,
    point: Point,
    derivatives: Derivatives,
    curvature: Curvature,
    /// For the slots of the Hessian, their entries with the intercepts, and the changes of those that they call for.
    borders: HashMap<usize, [Vec<f64>; 2]>,
    /// Where the last step began, that step, and its dual point θ.
    origin: Point,
    step: Point,
    dual: Vec<f64>,
    summary: Dual,
    references: References,
}

impl<'a> Local<'a> {
    /// It must be moved before anything else is asked. Without `intercepts` there are none.
    pub(crate) fn new(rows: &'a Rows<'a>, observed: Observed<'a>, intercepts: Option<Vec<f64>>) -> Self {
        let base = observed.base(rows.weights.len());
        Self {
            rows,
            observed,
            has_intercepts: intercepts.is_some(),
            inverse_weights: rows
                .weights
                .iter()
                .map(|s| if *s > 0.0 { (1.0 / s).min(f64::MAX) } else { 0.0 })
                .collect(),
            point: Point {
                predictors: Vec::new(),
                intercepts: intercepts.unwrap_or(vec![0.0; observed.shape.outputs()]),
            },
            derivatives: Derivatives::zeros(base.len()),
            base,
            curvature: Curvature::default(),
            borders: HashMap::new(),
            origin: Point::default(),
            step: Point::default(),
            dual: Vec::new(),
            summary: Dual::default(),
            references: References::default(),
        }
    }

    fn count(&self) -> usize {
        self.rows.weights.len()
    }

    fn evaluate(&mut self) -> f64 {
        let Observed { loss, y, .. } = self.observed;
        loss.evaluate(y, &self.rows.weights, &self.point.predictors, &mut self.derivatives)
    }

    fn curvature_here(&self) -> Curvature {
        let Observed { loss, shape, .. } = self.observed;
        Curvature::new(&self.derivatives, &self.inverse_weights, shape.classes, loss.is_quadratic())
    }

    /// The places among `slots`, from `first` on, of those of one class, and their columns.
    fn of_class(&self, slots: &[usize], first: usize, class: usize) -> (Vec<usize>, Vec<usize>) {
        let start = class * self.observed.shape.cols;
        let own =
            (first..slots.len()).filter(|&at| (start..start + self.observed.shape.cols).contains(&slots[at]));
        own.map(|at| (at, slots[at] - start)).unzip()
    }

    fn products(&self, u: &[f64], slots: &[usize]) -> Vec<f64> {
        let Shape { cols, classes, targets } = self.observed.shape;
        if self.rows.is_one_read_cheaper(slots.len(), cols, classes) {
            let mut all = vec![0.0; cols * classes];
            self.rows.correlate_by_output(u, None, &mut all);
            return slots.iter().map(|&slot| all[slot]).collect();
        }
        let (mut out, mut own) = (vec![0.0; slots.len() * targets], Vec::new());
        for (class, u) in u.chunks(self.count() * targets).enumerate().take(classes) {
            let (places, columns) = self.of_class(slots, 0, class);
            own.resize(columns.len() * targets, 0.0);
            self.rows.correlate_by_output(u, Some(&columns), &mut own);
            for (target, own) in own.chunks(columns.len().max(1)).enumerate() {
                places.iter().zip(own).for_each(|(at, product)| out[at * targets + target] = *product);
            }
        }
        out
    }

    /// The inner product in which a dual point's length bounds its correlations.
    pub(crate) fn inner(&self, a: &[f64], b: &[f64]) -> f64 {
        let runs = a.chunks(self.count()).zip(b.chunks(self.count()));
        runs.map(|(a, b)| {
            totals(Threads::ONE, [a, b, &self.inverse_weights], |[a, b, inverse]| [a * inverse * b])[0]
        })
        .sum()
    }

    /// Writes the Hessian's entries between the new slots of class k and the slots of class m, and its borders there.
    fn fill_between(
        &self,
        slots: &[usize],
        first: usize,
        [k, m]: [usize; 2],
        limits: &Limits<'_>,
        out: &mut [f64],
        borders: &mut [f64],
    ) -> Option<()> {
        let ((own_places, own), (mut places, mut columns)) =
            (self.of_class(slots, first, k), self.of_class(slots, 0, m));
        if own.is_empty() {
            return Some(());
        }
        let ((weights, sign), Rows { storage, shift, .. }) = (self.curvature.between(k, m), self.rows);
        if self.has_intercepts {
            let mut sums = vec![0.0; own.len()];
            storage.dots(shift, &weights, Some(&own), &mut sums);
            own_places
                .iter()
                .zip(sums)
                .for_each(|(at, sum)| borders[(at - first) * self.observed.shape.classes + m] = sign * sum);
        }
        // The new slots of earlier classes have met these already.
        let unmet = if m < k { places.partition_point(|at| *at < first) } else { places.len() };
        places.truncate(unmet);
        columns.truncate(unmet);
        if columns.is_empty() {
            return Some(());
        }
        // The kernels take each column once, with the new ones last.
        let mut sorted: Vec<(usize, usize)> = own.iter().copied().zip(0..).collect();
        sorted.sort_unstable();
        let among_own = |j: &usize| sorted.binary_search_by_key(j, |pair| pair.0).ok().map(|at| sorted[at].1);
        let listed: Vec<usize> =
            columns.iter().filter(|j| among_own(j).is_none()).chain(&own).copied().collect();
        let (old, mut next) = (listed.len() - own.len(), 0..);
        let homes: Vec<usize> =
            columns.iter().filter_map(|j| among_own(j).map(|at| old + at).or_else(|| next.next())).collect();
        let block = storage.gram(shift, &weights, &listed, old, limits)?;
        for (&column, entries) in own_places.iter().zip(block.chunks(listed.len())) {
            for (&row, &home) in places.iter().zip(&homes) {
                out[(column - first) * slots.len() + row] = sign * entries[home];
                if m > k && row >= first {
                    out[(row - first) * slots.len() + column] = sign * entries[home];
                }
            }
        }
        Some(())
    }

    /// Fixes a step whose intercepts are given, or else the best.
    pub(crate) fn begin_step_with(&mut self, step: &[Term], intercepts: Option<&[f64]>) {
        let (rows, outputs) = (self.count(), self.observed.shape.outputs());
        let mut changes = intercepts.map_or(vec![0.0; outputs], <[f64]>::to_vec);
        let mut image = std::mem::take(&mut self.step.predictors);
        image.resize(rows * outputs, 0.0);
        image.chunks_mut(rows).zip(&changes).for_each(|(image, change)| image.fill(*change));
        self.rows.add_by_output(step, self.observed.shape.cols, &mut image);
        self.dual.clone_from(&self.derivatives.residual);
        self.curvature.subtract(&image, &mut self.dual);
        if self.has_intercepts && intercepts.is_none() {
            changes = self.curvature.balance(&mut self.dual);
            add_constants(&changes, &mut image);
        }
        let sums: Vec<f64> = self.dual.chunks(rows).filter(|_| self.has_intercepts).map(sum).collect();
        let step_square = dot(&image, &self.derivatives.residual) - dot(&image, &self.dual);
        self.summary = Dual {
            length: self.inner(&self.dual, &self.dual).sqrt(),
            imbalance: largest(&sums),
            step_square,
        };
        self.origin.set(&self.point);
        self.step = Point { predictors: image, intercepts: changes };
    }

    pub(crate) fn derivatives(&self) -> &Derivatives {
        &self.derivatives
    }

    pub(crate) fn dual_point(&self) -> &[f64] {
        &self.dual
    }

    /// The model's curvature in each row, with one output.
    pub(crate) fn row_curvatures(&self) -> Vec<f64> {
        self.curvature.between(0, 0).0.into_owned()
    }
}

impl Source for Local<'_> {
    fn costs(&self, which: Option<&[usize]>) -> Costs {
        self.rows.storage.costs(which)
    }

    fn move_to(&mut self, terms: &[Term], intercepts: &[f64]) -> Result<f64, Error> {
        self.point.intercepts.copy_from_slice(intercepts);
        self.point.predictors.clone_from(&self.base);
        add_constants(intercepts, &mut self.point.predictors);
        self.rows.add_by_output(terms, self.observed.shape.cols, &mut self.point.predictors);
        Ok(self.evaluate())
    }

    fn centred_intercepts(&self) -> Vec<f64> {
        self.point.intercepts.clone()
    }

    fn reweigh(&mut self) {
        self.curvature = self.curvature_here();
        self.borders.clear();
    }

    fn staleness(&self) -> f64 {
        self.curvature.distance(&self.curvature_here())
    }

    fn hessian(
        &mut self,
        slots: &[usize],
        first: usize,
        limits: &Limits<'_>,
    ) -> Result<Option<Hessian>, Error> {
        let (Shape { cols, classes, .. }, count) = (self.observed.shape, slots.len());
        let (mut block, mut borders) =
            (vec![0.0; count * (count - first)], vec![0.0; classes * (count - first)]);
        for pair in (0..classes).flat_map(|k| (0..classes).map(move |m| [k, m])) {
            if self.fill_between(slots, first, pair, limits, &mut block, &mut borders).is_none() {
                return Ok(None);
            }
        }
        let mut squares = Vec::new();
        for ((at, border), column) in (first..).zip(borders.chunks(classes)).zip(block.chunks(count)) {
            let (class, mut changes) = (slots[at] / cols, border.to_vec());
            squares.push([
                column[at],
                column[at] - border[class] * (border[class] / self.curvature.totals[class]),
            ]);
            self.curvature.solve(&mut changes);
            self.borders.insert(slots[at], [border.to_vec(), changes]);
        }
        let known: Vec<&[Vec<f64>; 2]> = slots.iter().map(|slot| &self.borders[slot]).collect();
        for class in 0..if self.has_intercepts { classes } else { 0 } {
            let border: Vec<f64> = known.iter().map(|own| own[0][class]).collect();
            block
                .chunks_mut(count)
                .zip(&known[first..])
                .for_each(|(column, own)| axpy(-own[1][class], &border, column));
        }
        Ok(Some(Hessian { block, squares }))
    }

    fn compact(&self, slots: &[usize], copy: &mut Compact) -> Vec<f64> {
        let (class, Rows { storage, shift, is_dense, .. }) = (slots[0] / self.observed.shape.cols, self.rows);
        let (columns, total) = (self.of_class(slots, 0, class).1, self.curvature.totals[class]);
        let weights: Vec<f64> =
            self.curvature.between(class, class).0.iter().map(|entry| entry / total).collect();
        let moments = storage.moments(shift, &weights, &weights, Some(&columns));
        let form = |(at, &index): (usize, &usize)| {
            let (mean, raw) = (if self.has_intercepts { moments.sums[at] } else { 0.0 }, moments.squares[at]);
            let (own, norm) = (or_zero(shift, index), Hessian::norm([raw, raw - mean * mean]));
            let (shift, offset) = if *is_dense { (own + mean, 0.0) } else { (own, mean) };
            (UnitColumn { index, shift, offset, norm }, norm * total.sqrt())
        };
        let (columns, norms): (Vec<_>, _) = columns.iter().enumerate().map(form).unzip();
        storage.compact(&columns, &weights, copy);
        norms
    }

    fn copy(&self, slots: &[usize], out: &mut Vec<f64>) {
        let (Shape { cols, classes, .. }, rows) = (self.observed.shape, self.count());
        let (start, mut plain) = (out.len(), Vec::new());
        out.resize(start + slots.len() * rows * classes, 0.0);
        for class in 0..classes {
            let (places, columns) = self.of_class(slots, 0, class);
            plain.clear();
            plain.resize(columns.len() * rows, 0.0);
            if !columns.is_empty() {
                self.rows.storage.copy(&self.rows.shift, &columns, &mut plain);
            }
            for (at, column) in places.into_iter().zip(plain.chunks(rows)) {
                let own = &mut out[start + at * rows * classes..][..rows * classes];
                own[slots[at] / cols * rows..][..rows].copy_from_slice(column);
                if self.has_intercepts {
                    let mut image = vec![0.0; own.len()];
                    self.curvature.subtract(own, &mut image);
                    let mut changes: Vec<f64> = image.chunks(rows).map(sum).collect();
                    self.curvature.solve(&mut changes);
                    add_constants(&changes, own);
                }
                self.curvature.root_times(own);
            }
        }
    }

    fn coupling(&self) -> Option<Coupling> {
        (self.observed.shape.classes > 1).then(|| self.curvature.coupling(self.has_intercepts))
    }

    fn gradient(&mut self, slots: &[usize]) -> Vec<f64> {
        // It is the dual point of a step of the intercepts alone.
        self.dual.clone_from(&self.derivatives.residual);
        if self.has_intercepts {
            self.curvature.balance(&mut self.dual);
        }
        self.products(&self.dual, slots)
    }

    fn suspect_gradient(&self, slots: &[usize], within: f64) -> Option<(Vec<f64>, f64)> {
        let Derivatives { residual, curvature } = &self.derivatives;
        let is_off = |[r, d, dual]: [f64; 3]| [f64::from((dual - r).abs() > within * d)];
        let [suspects] = totals(Threads::ONE, [residual, curvature, &self.dual], is_off);
        let outputs = residual.chunks(self.count()).zip(self.curvature.totals.iter().cycle());
        let intercepts =
            outputs.filter(|_| self.has_intercepts).map(|(own, total)| sum(own).abs() / total.sqrt());
        (suspects > 0.0).then(|| (self.products(residual, slots), intercepts.fold(0.0, f64::max)))
    }

    fn hessian_product(&self, vector: &[f64], out: &mut [f64]) {
        let [mut image, mut weighted] = [0; 2].map(|_| vec![0.0; self.base.len()]);
        self.rows.add_all_outputs(vector, &mut image);
        image.iter_mut().for_each(|entry| *entry = -*entry);
        self.curvature.subtract(&image, &mut weighted);
        if self.has_intercepts {
            self.curvature.balance(&mut weighted);
        }
        self.rows.correlate_by_output(&weighted, None, out)
    }

    fn begin_step(&mut self, step: Vec<Term>) {
        self.begin_step_with(&step, None)
    }

    fn advance(&mut self, length: f64, _: &dyn Fn() -> Vec<Term>) -> Result<f64, Error> {
        self.point.set(&self.origin);
        if length > 0.0 {
            axpy(length, &self.step.predictors, &mut self.point.predictors);
            axpy(length, &self.step.intercepts, &mut self.point.intercepts);
        }
        Ok(self.evaluate())
    }

    fn dual(&self) -> Dual {
        self.summary
    }

    fn divergence(&self, multiple: f64, slack: f64) -> f64 {
        let (Observed { loss, y, .. }, rows, mut total) = (self.observed, self.count(), 0.0);
        let Derivatives { residual, curvature } = &self.derivatives;
        for ((r, d), dual) in residual.chunks(rows).zip(curvature.chunks(rows)).zip(self.dual.chunks(rows)) {
            let is_near = |r: f64, d: f64, dual: f64| (multiple * dual - r).abs() <= 0.5 * d;
            let [near, others] =
                totals(Threads::ONE, [r, d, dual], |[r, d, dual]| match is_near(r, d, dual) {
                    true => [(multiple * dual - r).powi(2) / (d + f64::MIN_POSITIVE), 0.0],
                    false => [0.0, 1.0],
                });
            let exact = |i: usize| {
                let [r, d, dual] =
                    [r[i], d[i], multiple * dual[i]].map(|entry| entry * self.inverse_weights[i]);
                self.rows.weights[i] * loss.divergence(y[i], r, d, dual, slack)
            };
            let far = (0..if others > 0.0 { rows } else { 0 }).filter(|&i| !is_near(r[i], d[i], dual[i]));
            total += near + far.map(exact).sum::<f64>();
        }
        total
    }

    fn correlate(&self, slots: &[usize]) -> Vec<f64> {
        self.products(&self.dual, slots)
    }

    fn correlate_all(&mut self, out: &mut [f64]) {
        self.rows.correlate_by_output(&self.dual, None, out);
        if self.costs(None).read >= LEAST_READ * self.observed.shape.cols as f64 {
            let mut references = std::mem::take(&mut self.references);
            references.push(&self.dual, out, &|a, b| self.inner(a, b));
            self.references = references;
        }
    }

    fn estimate_all(&self, out: &mut [f64]) -> Option<Vec<f64>> {
        let inner = |a: &[f64], b: &[f64]| self.inner(a, b);
        let rest = self.references.estimate(&self.dual, &inner, out)?;
        Some(
            rest.chunks(self.count())
                .map(|rest| inner(rest, rest).sqrt() + ESTIMATE_ROUNDING * self.summary.length)
                .collect(),
        )
    }

    fn separates(&self) -> bool {
        let (Observed { loss, y, offsets, .. }, weights) = (self.observed, &self.rows.weights);
        let is_right = |at: &Derivatives| {
            let mut rows = at.residual.iter().zip(weights.iter().zip(y).cycle());
            rows.all(|(miss, (weight, y))| {
                miss.abs() <= 0.49 * weight && (y.fract() == 0.0 || *weight == 0.0)
            })
        };
        let without_offsets = |offsets: &[f64]| {
            let (mut own, mut at) = (self.point.predictors.clone(), Derivatives::zeros(offsets.len()));
            axpy(-1.0, offsets, &mut own);
            loss.evaluate(y, weights, &own, &mut at);
            is_right(&at)
        };
        is_right(&self.derivatives) && offsets.is_none_or(without_offsets)
    }

    fn total_curvature(&self) -> f64 {
        sum(&self.curvature.totals)
    }

    fn mean(&self, column: usize) -> f64 {
        self.rows.mean(column)
    }

    fn predictors(&self) -> Option<&[f64]> {
        // A sparse column that is shifted need not be stored in the rows without weight, which then miss its shift.
        (self.rows.is_dense || self.rows.shift.is_empty()).then_some(&self.point.predictors)
    }
}
