//! The linear system of a round, by a regularised sparse LDLᵀ:
//!
//! ```text
//! [ P   Aᵀ ] [x]
//! [ A  −H  ] [z]
//! ```

use aladmm_linalg::{Ordering, SparseLdl};
use aladmm_linop::vector::axpy;
use aladmm_linop::{Operator, Sparse, Threads, with_scratch};

use super::cones::ScaledCone;
use super::elimination::Elimination;
use super::program::Program;

/// The bytes that an entry of the matrix takes while the system is being set up.
pub(crate) const BYTES_PER_ENTRY: f64 = 64.0;
/// The regularisation also holds this share of itself times each diagonal entry, since a large one rounds coarsely.
const RELATIVE: f64 = 1e-4;
/// A pivot below this share of the regularisation is rounding, and is replaced by this value.
const LOST_PIVOT: f64 = 0.1;
const REPLACED_PIVOT: f64 = 1e-3;
const GONE: usize = usize::MAX;

type Cones = [Box<dyn ScaledCone>];

/// The pattern of the system and its order of pivots, which tell its cost.
pub(super) struct Layout {
    eliminations: Vec<Elimination>,
    /// For each entry of x and z, its place among the unknowns that stay. Those that the cones add come after them.
    places: Vec<usize>,
    signs: Vec<i8>,
    kept: usize,
}

impl Layout {
    pub(super) fn new(program: &Program, cones: &Cones, eliminations: Vec<Elimination>) -> Self {
        let (mut places, mut signs) = (vec![0; program.q.len() + program.b.len()], Vec::new());
        eliminations.iter().flat_map(Elimination::unknowns).for_each(|unknown| places[unknown] = GONE);
        for (unknown, place) in places.iter_mut().enumerate().filter(|(_, place)| **place != GONE) {
            *place = signs.len();
            signs.push(if unknown < program.q.len() { 1 } else { -1 });
        }
        let kept = signs.len();
        signs.extend(cones.iter().flat_map(|cone| cone.extra_signs()));
        Self { eliminations, places, signs, kept }
    }

    /// The sizes of the dense blocks that semidefinite cones leave, and the cost of forming them.
    pub(super) fn dense_blocks(&self, program: &Program, cones: &Cones) -> impl Iterator<Item = (f64, f64)> {
        let kept = self.kept_cones(program, cones).filter(|(cone, _)| cone.as_semidefinite().is_some());
        let own = kept.map(|(_, rows)| (rows.len() as f64, 5.0 * (rows.len() as f64).powi(2)));
        own.chain(self.eliminations.iter().map(|own| (own.schur.unknowns.len() as f64, own.schur.cost)))
    }

    /// The cones that stay in the system, each with its rows.
    fn kept_cones<'c>(
        &self,
        program: &Program,
        cones: &'c Cones,
    ) -> impl Iterator<Item = (&'c dyn ScaledCone, std::ops::Range<usize>)> {
        let all = cones.iter().zip(&program.cones).map(|(cone, (_, rows))| (&**cone, rows.clone()));
        all.filter(|(_, rows)| self.places[program.q.len() + rows.start] != GONE)
    }

    /// Visits the entries of −H for the cones that stay.
    fn cone_entries(&self, program: &Program, cones: &Cones, mut visit: impl FnMut(usize, usize, f64)) {
        let mut extra = self.kept;
        for (cone, rows) in self.kept_cones(program, cones) {
            let first = self.places[program.q.len() + rows.start];
            let place = |i: usize| if i < rows.len() { first + i } else { extra + i - rows.len() };
            cone.entries(&mut |i, j, value| visit(place(i), place(j), value));
            extra += cone.extra_signs().len();
        }
    }

    /// Visits the places of the entries that change from round to round, in the order in which they are computed.
    fn changing(&self, program: &Program, cones: &Cones, mut visit: impl FnMut(usize, usize)) {
        self.cone_entries(program, cones, |i, j, _| visit(i, j));
        let pairs = self.eliminations.iter().flat_map(|own| own.schur.pairs());
        pairs.for_each(|(i, j)| visit(self.places[i], self.places[j]));
    }

    /// The upper triangle with the entries of P and A, and zeros where the others go.
    pub(super) fn triangle(&self, program: &Program, cones: &Cones) -> Option<Sparse<'static>> {
        let mut entries = Vec::new();
        let mut fixed = |i: usize, j: usize, value| {
            if i < j && self.places[i] != GONE && self.places[j] != GONE {
                entries.push((self.places[i], self.places[j], value));
            }
        };
        program.p.for_each_entry(&mut fixed);
        program.a.for_each_entry(&mut |i, j, value| fixed(j, program.q.len() + i, value));
        self.cone_entries(program, cones, |i, j, _| {
            entries.extend((i != j).then_some((i.min(j), i.max(j), 0.0)))
        });
        // A pair of unknowns that several Schur complements hold is listed once.
        let blocks = self.eliminations.iter().map(|own| &own.schur.unknowns);
        let mut memberships: Vec<_> =
            blocks.flat_map(|block| block.iter().map(move |&j| (self.places[j], block))).collect();
        memberships.sort_by_key(|&(j, _)| j);
        let mut listed_in = vec![GONE; self.size()];
        for (j, block) in memberships {
            let new = block
                .iter()
                .map(|&i| self.places[i])
                .filter(|&i| i < j && std::mem::replace(&mut listed_in[i], j) != j);
            entries.extend(new.map(|i| (i, j, 0.0)));
        }
        Sparse::from_triplets(self.size(), self.size(), &entries).ok()
    }

    /// The unknowns of the system.
    pub(super) fn size(&self) -> usize {
        self.signs.len()
    }
}

pub(super) struct System {
    layout: Layout,
    factor: SparseLdl,
    /// The values of the matrix with H = 0, followed by its diagonal, and where each changing entry goes in them.
    fixed: Vec<f64>,
    slots: Vec<u32>,
    diagonal: Vec<f64>,
    /// The part of the diagonal that is regularisation.
    shifts: Vec<f64>,
    schur: Vec<f64>,
    reduced: Vec<f64>,
    threads: Threads,
}

impl System {
    pub(super) fn new(
        program: &Program,
        cones: &Cones,
        layout: Layout,
        (triangle, ordering): (Sparse<'_>, Ordering),
        threads: Threads,
    ) -> Option<Self> {
        let mut factor = SparseLdl::new(&triangle, &ordering)?;
        drop(triangle);
        let (mut fixed, size) = (factor.values_mut().to_vec(), layout.signs.len());
        let (stored, mut slots) = (fixed.len(), Vec::new());
        fixed.resize(stored + size, 0.0);
        program.p.for_each_entry(&mut |i, j, value| {
            if i == j {
                fixed[stored + layout.places[i]] += value;
            }
        });
        layout.changing(program, cones, |i, j| {
            slots.extend(if i == j { Some(stored + i) } else { factor.slot(i, j) }.map(|slot| slot as u32));
        });
        let (diagonal, reduced) = (vec![0.0; size], vec![0.0; size]);
        Some(Self {
            layout,
            factor,
            fixed,
            slots,
            shifts: vec![0.0; size],
            diagonal,
            schur: Vec::new(),
            reduced,
            threads,
        })
    }

    /// Factorises for the cones' scalings, with this much added to the diagonal.
    pub(super) fn factorize(
        &mut self,
        program: &Program,
        cones: &Cones,
        regularization: f64,
        stop: &dyn Fn() -> bool,
    ) -> bool {
        let Self { layout, factor, fixed, slots, diagonal, shifts, schur, threads, .. } = self;
        let (values, mut slots) = (factor.values_mut(), slots.iter());
        let stored = values.len();
        values.copy_from_slice(&fixed[..stored]);
        diagonal.copy_from_slice(&fixed[stored..]);
        let mut add = |value: f64| match slots.next().map(|&slot| slot as usize) {
            Some(slot) if slot < stored => values[slot] += value,
            Some(slot) => diagonal[slot - stored] += value,
            None => {}
        };
        layout.cone_entries(program, cones, |_, _, value| add(value));
        for own in &layout.eliminations {
            let Some(cone) = cones[own.cone].as_semidefinite() else { continue };
            own.schur.form(cone, schur, *threads, stop);
            schur.iter().for_each(|&value| add(if own.form.inverts_slack { value } else { -value }));
        }
        for (k, entry) in diagonal[..layout.kept].iter_mut().enumerate() {
            shifts[k] = regularization * (f64::from(layout.signs[k]) + RELATIVE * *entry);
            *entry += shifts[k];
        }
        factor.factorize_regularized_until(
            diagonal,
            &layout.signs,
            LOST_PIVOT * regularization,
            REPLACED_PIVOT,
            *threads,
            stop,
        )
    }

    /// Adds to `out` `factor` times what the regularisation adds to the product with an x and z.
    pub(super) fn add_regularization(&self, factor: f64, v: &[f64], out: &mut [f64]) {
        for (unknown, &place) in self.layout.places.iter().enumerate().filter(|(_, place)| **place != GONE) {
            out[unknown] += factor * self.shifts[place] * v[unknown];
        }
    }

    /// Copies the right-hand sides of the eliminated equations, which every solution meets by construction.
    pub(super) fn copy_eliminated(&self, rhs: &[f64], image: &mut [f64]) {
        self.layout.eliminations.iter().flat_map(Elimination::unknowns).for_each(|k| image[k] = rhs[k]);
    }

    /// Sets `out` to x, z and Hz, one after the other, by one solve with the factor.
    pub(super) fn substitute(&mut self, program: &Program, cones: &Cones, rhs: &[f64], out: &mut [f64]) {
        let (Self { layout, factor, reduced, .. }, n) = (self, program.q.len());
        let (solution, image) = out.split_at_mut(rhs.len());
        let eliminated =
            || layout.eliminations.iter().filter_map(|own| Some((own, cones[own.cone].as_semidefinite()?)));
        let kept = || layout.places.iter().enumerate().filter(|(_, place)| **place != GONE);
        reduced[layout.kept..].fill(0.0);
        if layout.eliminations.is_empty() {
            reduced[..layout.kept].copy_from_slice(rhs);
            factor.solve(reduced);
            solution.copy_from_slice(&reduced[..layout.kept]);
        } else {
            solution.copy_from_slice(rhs);
            eliminated().for_each(|(own, cone)| own.reduce(cone, rhs, solution));
            kept().for_each(|(unknown, &place)| reduced[place] = solution[unknown]);
            factor.solve(reduced);
            kept().for_each(|(unknown, &place)| solution[unknown] = reduced[place]);
        }
        for (own, cone) in eliminated() {
            own.restore(cone, rhs, solution, &mut image[program.cones[own.cone].1.clone()]);
        }
        for (cone, rows) in layout.kept_cones(program, cones) {
            cone.apply(&solution[n..][rows.clone()], &mut image[rows]);
        }
    }

    /// Fills in the entries of x, z and Hz that [`System::substitute`] leaves out, since no equation reads them.
    pub(super) fn complete(&self, program: &Program, cones: &Cones, out: &mut [f64]) {
        let (solution, image) = out.split_at_mut(self.layout.places.len());
        for own in &self.layout.eliminations {
            let Some(cone) = cones[own.cone].as_semidefinite() else { continue };
            let (_, rows) = &program.cones[own.cone];
            own.complete(cone, solution, &mut image[rows.clone()]);
        }
    }

    /// The product of the matrix, without regularisation, with an x and z that Hz follows.
    pub(super) fn multiply(&self, program: &Program, v: &[f64], out: &mut [f64]) {
        let (n, m) = (program.q.len(), program.b.len());
        let (top, bottom) = out.split_at_mut(n);
        program.a.apply_adjoint(&v[n..n + m], top, self.threads);
        if !program.p.values().is_empty() {
            with_scratch(n, |px| {
                program.p.apply(&v[..n], px, self.threads);
                axpy(1.0, px, top);
            });
        }
        program.a.apply(&v[..n], bottom, self.threads);
        axpy(-1.0, &v[n + m..], bottom);
    }
}
