//! The units in which a program's numbers are near 1, so that a model in dollars solves as the same model in fractions.
//!
//! They come from a fit to the data, within the symmetries of each cone. The data can mislead, so after a failure a point
//! has a say too. The factors are powers of two wherever a cone allows, so that scaling rounds nothing.

mod fit;
mod symmetry;

use aladmm_linop::Operator;
use aladmm_linop::vector::{axpy, largest};
use aladmm_prox::Cone;

pub(super) use self::fit::bits;
use self::fit::{Fit, RowUnit};
use self::symmetry::{Mix, for_each_row, is_rotated, row_unit};
use super::cleaning::{column_sizes, is_residue};
use super::rows::{Rows, largest_in, side_by_side};
use super::{Kind, Program, Transform, Values, Vectors};

/// A row's entries together weigh as much as its right-hand side, unless that is a bound that allows zero, and so may be
/// arbitrarily loose. The size of a variable in a point weighs more than either.
const LOOSE_WEIGHT: f64 = 0.1;
const POINT_WEIGHT: f64 = 4.0;
/// In the units found, such a bound beyond this many times its row's entries is left out, and checked afterwards.
const FAR: f64 = 1e6;
/// An exponential cone is shifted until y = z, if they differ by more than this power of two.
const LEAST_SHIFT: f64 = 6.0;
/// No unit goes beyond this power of two.
const MOST_BITS: f64 = 200.0;

pub(super) struct Units {
    /// The given variables over the new ones.
    columns: Vec<f64>,
    /// The new rows are the given ones times these, and then mixed at the first rows of some cones.
    rows: Vec<f64>,
    mixes: Vec<(usize, Mix)>,
    /// The new objective over the given one.
    objective: f64,
    /// The rows with bounds, each with the size beyond which one is left out.
    reaches: Vec<(usize, f64)>,
    far_bounds: Vec<FarBound>,
}

/// The bound `sign` × the row's value ≤ `limit`, in the given units.
struct FarBound {
    row: usize,
    sign: f64,
    limit: f64,
}

impl Units {
    /// `point` is where an attempt has ended that failed, with whether its variables are the sizes that they need.
    pub(super) fn new(
        program: &mut Program,
        point: Option<(&Values, bool)>,
        drops_far_bounds: bool,
    ) -> Option<Self> {
        if let Some((point, needs_sizes)) = point {
            let mut shifts = Self::shifts(program, point);
            let mut shifted = program.clone();
            shifts.rescale(&mut shifted)?;
            let mut units = Self::fit(&shifted, &point.variables, needs_sizes, drops_far_bounds);
            units.rows.iter_mut().zip(&shifts.rows).for_each(|(own, shift)| *own *= shift);
            units.mixes.append(&mut shifts.mixes);
            units.mixes.sort_by_key(|&(row, _)| row);
            return units.rescale(program).map(|()| units);
        }
        let mut units = Self::fit(program, &[], false, drops_far_bounds);
        units.rescale(program).map(|()| units)
    }

    fn identity(program: &Program) -> Self {
        let (columns, rows) = (vec![1.0; program.a.cols()], vec![1.0; program.a.rows()]);
        Self { columns, rows, mixes: Vec::new(), objective: 1.0, reaches: Vec::new(), far_bounds: Vec::new() }
    }

    /// The shifts that bring the exponents at `point` to zero. Logarithms of the data cannot show them.
    fn shifts(program: &Program, point: &Values) -> Self {
        let (mut units, mut slacks) = (Self::identity(program), point.rows.clone());
        if slacks.len() != units.rows.len() {
            slacks = program.row_values(&point.variables);
            axpy(-1.0, &program.vectors.lower, &mut slacks);
        }
        for start in
            program.cones.iter().filter(|block| block.cone == Cone::Exponential).map(|block| block.start)
        {
            let doublings =
                (slacks[start + 1] / slacks[start + 2]).log2().clamp(-MOST_BITS, MOST_BITS).round();
            if doublings.abs() > LEAST_SHIFT {
                units.rows[start + 2] = doublings.exp2();
                units.mixes.push((start, Mix::Shear(doublings * std::f64::consts::LN_2)));
            }
        }
        units
    }

    /// The unknowns are the logarithms of the units of the columns, the right-hand side, the objective, and then the rows.
    fn fit(program: &Program, point: &[f64], needs_sizes: bool, drops_far_bounds: bool) -> Self {
        let (a, Vectors { q, lower, upper, .. }) = (&program.a, &program.vectors);
        let (rhs, objective, mut count) = (a.cols(), a.cols() + 1, a.cols() + 2);
        let (mut fit, sizes) = (Fit::default(), column_sizes(a));
        let largest_bound = lower
            .iter()
            .chain(upper)
            .filter(|own| own.is_finite())
            .fold(0.0, |most, own| own.abs().max(most));
        let mut entries = Vec::new();
        let mut add_row = |line: &mut dyn Iterator<Item = (usize, f64)>, bounds: &[(f64, bool)], unit| {
            entries.clear();
            entries.extend(line.filter(|&(column, value)| !is_residue(value, sizes[column])));
            entries
                .iter()
                .for_each(|&(column, value)| fit.add(column, bits(value), 1.0 / entries.len() as f64, false));
            for &(bound, may_be_loose) in
                bounds.iter().filter(|(own, _)| own.is_finite() && !is_residue(*own, largest_bound))
            {
                fit.add(rhs, bits(bound), if may_be_loose { LOOSE_WEIGHT } else { 1.0 }, may_be_loose);
            }
            fit.end_row(unit);
        };
        for row in program.bounded_rows() {
            let sides = [(lower[row], lower[row] < 0.0), (upper[row], upper[row] > 0.0)];
            if lower[row] == upper[row] {
                add_row(&mut a.line(row), &[(lower[row], false)], RowUnit::of(count));
            } else if lower[row].is_finite() || upper[row].is_finite() {
                add_row(&mut a.line(row), &sides, RowUnit::of(count));
            }
            count += 1;
        }
        let rotated: Vec<bool> = program.cones.iter().map(|&block| is_rotated(program, block)).collect();
        for (block, &is_rotated) in program.cones.iter().zip(&rotated) {
            let (first, start) = (count, block.start);
            count += for_each_row(block.cone, is_rotated, |k, free, share| {
                let unit = row_unit(first, free, share);
                if is_rotated && k < 2 {
                    let turn = |[a, b]: [f64; 2]| 0.5 * if k == 0 { a + b } else { a - b };
                    let mut line = side_by_side(a, start).map(|(column, pair)| (column, turn(pair)));
                    add_row(&mut line, &[(turn([lower[start], lower[start + 1]]), false)], unit);
                } else {
                    add_row(&mut a.line(start + k), &[(lower[start + k], false)], unit);
                }
            });
        }
        // The costs are the entries of P in the column of the right-hand side.
        let largest_cost = largest(q);
        (0..rhs)
            .filter(|&j| !is_residue(q[j], largest_cost))
            .for_each(|j| fit.add(j, bits(q[j]), 1.0, false));
        fit.end_row(RowUnit { unknowns: [objective as u32, rhs as u32], shares: [1.0, 1.0] });
        let curvatures = program.p.entries().filter(|(row, column, _)| row == column);
        curvatures.for_each(|(j, _, value)| fit.add(j, 0.5 * bits(value), 4.0, false));
        fit.end_row(RowUnit { unknowns: [objective as u32; 2], shares: [0.5, 0.0] });
        for (j, value) in point.iter().enumerate().filter(|(_, value)| value.is_normal()) {
            // A variable that ends at zero is far below its unit.
            fit.add(j, -bits(*value), POINT_WEIGHT, !needs_sizes);
        }
        fit.end_row(RowUnit { unknowns: [rhs as u32; 2], shares: [-1.0, 0.0] });

        let found = fit.solve(count);
        // Even powers, so that the geometric mean of two is a power of two.
        let even = |log: f64| 2.0 * (0.5 * log.clamp(-MOST_BITS, MOST_BITS)).round();
        let (mut units, mut free) = (Self::identity(program), &found[objective + 1..]);
        (0..rhs).for_each(|j| units.columns[j] = even(found[j] - found[rhs]).exp2());
        units.objective = even(found[objective] + 2.0 * found[rhs]).exp2();
        for row in program.bounded_rows() {
            // Where a row's entries stay far apart, the fit leaves its unit anywhere between them.
            let largest =
                a.line(row).fold(0.0, |most, (j, value)| (value * units.columns[j]).abs().max(most));
            let log = if largest > 0.0 { -bits(largest) } else { free[0] + found[rhs] };
            (units.rows[row], free) = (even(log).exp2(), &free[1..]);
            units.reaches.extend(drops_far_bounds.then_some((row, 0.0)));
        }
        for (block, &is_rotated) in program.cones.iter().zip(&rotated) {
            let rows = &mut units.rows[block.rows()];
            let used = for_each_row(block.cone, is_rotated, |k, [a, b], share| {
                rows[k] =
                    (share * even(free[a] + found[rhs]) + (1.0 - share) * even(free[b] + found[rhs])).exp2();
            });
            free = &free[used..];
            if is_rotated {
                let [sum, difference] = [0, 1].map(|k| std::mem::replace(&mut rows[k], 1.0));
                units.mixes.push((block.start, Mix::Boost { sum, difference }));
            }
        }
        units
    }

    fn rescale(&mut self, program: &mut Program) -> Option<()> {
        let (a, p, columns) = (&program.a, &program.p, &self.columns);
        let (mut rows, mut mixes) = (Rows::new(a.cols(), a.values().len()), self.mixes.iter().peekable());
        while rows.len() < a.rows() {
            let row = rows.len();
            let Some(&(_, mix)) = mixes.next_if(|&&(start, _)| start == row) else {
                rows.push(a.line(row).map(|(j, value)| (j, self.rows[row] * value * columns[j])));
                continue;
            };
            for k in 0..2 {
                let mixed = |[first, second]: [f64; 2]| {
                    mix.apply([self.rows[row] * first, self.rows[row + 1] * second])[k]
                };
                rows.push(side_by_side(a, row).map(|(j, pair)| (j, mixed(pair) * columns[j])));
            }
        }
        let mut hessian = Rows::new(p.cols(), p.values().len());
        for i in 0..p.rows() {
            hessian.push(p.line(i).map(|(j, value)| (j, self.objective * columns[i] * value * columns[j])));
        }
        (program.a, program.p) = (rows.finish()?, hessian.finish()?);
        self.reaches.iter_mut().for_each(|(row, reach)| *reach = FAR * largest_in(&program.a, *row));
        program.vectors = self.vectors(program.vectors.clone())?;
        Some(())
    }

    fn mix(&self, v: &mut [f64], map: impl Fn(Mix, [f64; 2]) -> [f64; 2]) {
        for &(row, mix) in &self.mixes {
            [v[row], v[row + 1]] = map(mix, [v[row], v[row + 1]]);
        }
    }
}

fn multiply(v: &mut [f64], by: &[f64], factor: f64) {
    v.iter_mut().zip(by).for_each(|(v, by)| *v *= by * factor);
}

fn divide(v: &mut [f64], by: &[f64], factor: f64) {
    v.iter_mut().zip(by).for_each(|(v, by)| *v /= by * factor);
}

impl Transform for Units {
    fn vectors(&mut self, mut given: Vectors) -> Option<Vectors> {
        let Vectors { q, constant, lower, upper } = &mut given;
        self.far_bounds.clear();
        for &(row, reach) in &self.reaches {
            let is_equality = lower[row] == upper[row];
            for (bound, sign) in [(&mut lower[row], -1.0), (&mut upper[row], 1.0)] {
                if !is_equality && bound.is_finite() && sign * *bound * self.rows[row] > reach {
                    self.far_bounds.push(FarBound {
                        row,
                        sign,
                        limit: sign * std::mem::replace(bound, sign * f64::INFINITY),
                    });
                }
            }
        }
        *constant *= self.objective;
        multiply(q, &self.columns, self.objective);
        multiply(lower, &self.rows, 1.0);
        multiply(upper, &self.rows, 1.0);
        self.mix(lower, Mix::apply);
        Some(given)
    }

    fn forward(&self, mut start: Values) -> Values {
        divide(&mut start.variables, &self.columns, 1.0);
        divide(&mut start.multipliers, &self.rows, 1.0 / self.objective);
        self.mix(&mut start.multipliers, |mix, pair| mix.inverse().apply_transposed(pair));
        start
    }

    fn back(&self, mut found: Values, _kind: Kind) -> Values {
        multiply(&mut found.variables, &self.columns, 1.0);
        self.mix(&mut found.rows, |mix, pair| mix.inverse().apply(pair));
        divide(&mut found.rows, &self.rows, 1.0);
        self.mix(&mut found.multipliers, Mix::apply_transposed);
        multiply(&mut found.multipliers, &self.rows, 1.0 / self.objective);
        found
    }

    fn holds(&self, found: &Values, kind: Kind) -> bool {
        self.far_bounds
            .iter()
            .all(|far| far.sign * found.rows[far.row] <= if kind == Kind::Point { far.limit } else { 0.0 })
    }

    fn objective_unit(&self) -> f64 {
        1.0 / self.objective
    }
}
