//! Semidefinite cones that leave the linear system, and a Schur complement in their place.
//!
//! The block H of such a cone is dense, with the fourth power of the cone's order as its entries. Where the cone holds
//! an expression in a few variables, its z is eliminated, and those variables become a dense block. Where it holds a
//! matrix of variables that a few rows constrain, both its z and its variables are, and those rows become one.

use std::ops::Range;

use aladmm_linop::{Operator, with_scratch};
use aladmm_prox::Cone;

use super::cones::{Form, Place, Semidefinite};
use super::program::Program;
use super::schur::{Schur, Term};

/// A matrix with at most this share of its entries is multiplied as a sparse one.
const SPARSE_SHARE: f64 = 0.125;

/// A cone stays in the system if it holds this many times as many variables as it has rows.
const MOST_GROWTH: f64 = 4.0;

/// A semidefinite cone, with its entries of A.
struct Block {
    cone: usize,
    order: usize,
    rows: Range<usize>,
    terms: Vec<Term>,
}

pub(super) struct Elimination {
    /// Which cone, and its rows among the unknowns, which are x and then z.
    pub(super) cone: usize,
    rows: Range<usize>,
    /// For a matrix of variables, the variable in each row, and its coefficient. Otherwise empty.
    variables: Vec<(usize, f64)>,
    pub(super) schur: Schur,
    pub(super) form: Form,
}

/// The eliminations that leave a smaller dense block than their cone's own, in the order of the cones.
pub(super) fn choose(program: &Program) -> Vec<Elimination> {
    let n = program.q.len();
    let mut blocks = Vec::new();
    let mut block_of = vec![u32::MAX; program.b.len()];
    for (cone, (kind, rows)) in program.cones.iter().enumerate() {
        if let Cone::Semidefinite(order @ 2..) = *kind {
            block_of[rows.clone()].fill(blocks.len() as u32);
            blocks.push(Block { cone, order, rows: rows.clone(), terms: Vec::new() });
        }
    }
    if blocks.is_empty() {
        return Vec::new();
    }
    // How many semidefinite rows and quadratic terms hold each variable.
    let (mut uses, mut others) = (vec![0; n], vec![Vec::new(); n]);
    program.p.for_each_entry(&mut |i, _, _| uses[i] += 1);
    program.a.for_each_entry(&mut |i, j, value| match blocks.get_mut(block_of[i] as usize) {
        Some(block) if value != 0.0 => {
            uses[j] += 1;
            block.terms.push(Term { unknown: j, stored: i - block.rows.start, value });
        }
        Some(_) => {}
        None => others[j].push((n + i, value)),
    });
    let (mut cones_holding, mut last_cone) = (vec![0u32; n], vec![usize::MAX; n]);
    for Block { cone, terms, .. } in &blocks {
        for &Term { unknown, .. } in terms {
            cones_holding[unknown] += u32::from(std::mem::replace(&mut last_cone[unknown], *cone) != *cone);
        }
    }
    let eliminate = |Block { cone, order, rows, mut terms }| {
        terms.sort_by_key(|term| term.stored);
        let is_variable = terms.len() == rows.len()
            && terms.iter().enumerate().all(|(k, term)| term.stored == k && uses[term.unknown] == 1);
        let mut variables = Vec::new();
        let mut is_held: Vec<bool> = program.b[rows.clone()].iter().map(|&b| b != 0.0).collect();
        if is_variable {
            variables = terms.iter().map(|term| (term.unknown, term.value)).collect();
            is_held
                .iter_mut()
                .zip(&terms)
                .for_each(|(is_held, term)| *is_held |= program.q[term.unknown] != 0.0);
            let held = terms.iter().flat_map(|own| {
                others[own.unknown].iter().map(|&(unknown, value)| Term {
                    unknown,
                    value: value / own.value,
                    ..*own
                })
            });
            terms = held.collect();
        }
        terms.iter().for_each(|term| is_held[term.stored] = true);
        let form = Form { inverts_slack: !is_variable, pattern: sparse_pattern(order, is_held) };
        let schur = Schur::new(order, terms);
        // Cones that hold the same variables share one block.
        let count = schur.unknowns.len() as f64;
        let own_count = if is_variable {
            count
        } else {
            schur.unknowns.iter().map(|&j| 1.0 / cones_holding[j] as f64).sum()
        };
        let is_smaller = own_count <= rows.len() as f64 && count <= MOST_GROWTH * rows.len() as f64;
        let rows = n + rows.start..n + rows.end;
        is_smaller.then_some(Elimination { cone, rows, variables, schur, form })
    };
    blocks.into_iter().filter_map(eliminate).collect()
}

/// These entries and the diagonal, if they are few.
fn sparse_pattern(order: usize, mut is_held: Vec<bool>) -> Option<Vec<Place>> {
    (0..order).for_each(|j| is_held[j * (2 * order + 1 - j) / 2] = true);
    let held = (0..is_held.len()).filter(|&stored| is_held[stored]);
    (held.clone().count() as f64 <= SPARSE_SHARE * is_held.len() as f64)
        .then(|| held.map(|stored| Place::new(order, stored)).collect())
}

impl Elimination {
    /// The unknowns that leave the system.
    pub(super) fn unknowns(&self) -> impl Iterator<Item = usize> {
        self.rows.clone().chain(self.variables.iter().map(|&(variable, _)| variable))
    }

    /// Moves the right-hand sides of the eliminated equations into the others.
    pub(super) fn reduce(&self, cone: &Semidefinite, rhs: &[f64], out: &mut [f64]) {
        if self.unknowns().all(|unknown| rhs[unknown] == 0.0) {
            return;
        }
        let own = &rhs[self.rows.clone()];
        with_scratch(own.len(), |image| {
            if self.form.inverts_slack {
                cone.apply_on_pattern(own, image);
                return self.schur.add_products(1.0, image, out);
            }
            cone.apply_on_pattern(&self.of_variables(rhs).collect::<Vec<_>>(), image);
            image.iter_mut().zip(own).for_each(|(image, own)| *image += own);
            self.schur.add_products(-1.0, image, out);
        });
    }

    /// Puts the eliminated unknowns into `solution`, and this cone's Hz into `image`, as far as an equation reads them.
    pub(super) fn restore(&self, cone: &Semidefinite, rhs: &[f64], solution: &mut [f64], image: &mut [f64]) {
        let own = &rhs[self.rows.clone()];
        if self.form.inverts_slack {
            image.iter_mut().zip(own).for_each(|(image, own)| *image = -own);
            self.schur.add_combination(1.0, solution, image);
            return cone.apply_on_pattern(image, &mut solution[self.rows.clone()]);
        }
        let mut z: Vec<f64> = self.of_variables(rhs).collect();
        self.schur.add_combination(-1.0, solution, &mut z);
        cone.apply_on_pattern(&z, image);
        solution[self.rows.clone()].copy_from_slice(&z);
        for (k, &(variable, coefficient)) in self.variables.iter().enumerate() {
            solution[variable] = (own[k] + image[k]) / coefficient;
        }
    }

    /// Puts in the rest.
    pub(super) fn complete(&self, cone: &Semidefinite, solution: &mut [f64], image: &mut [f64]) {
        if self.form.inverts_slack {
            return cone.complete(image, &mut solution[self.rows.clone()]);
        }
        if self.form.pattern.is_some() {
            let before = image.to_vec();
            cone.complete(&solution[self.rows.clone()], image);
            for (k, &(variable, coefficient)) in self.variables.iter().enumerate() {
                solution[variable] += (image[k] - before[k]) / coefficient;
            }
        }
    }

    fn of_variables(&self, rhs: &[f64]) -> impl Iterator<Item = f64> {
        self.variables.iter().map(|&(variable, coefficient)| rhs[variable] / coefficient)
    }
}
