//! The multinomial Hessian times a step, from a compact copy for each class.

use std::ops::Range;

use aladmm_linop::simd::vectorized;
use aladmm_linop::vector::{axpy, dot};

use super::products::{Products, Sweeper, carry_on};
use crate::design::{Compact, Image};

/// How the classes of each row act on each other. With each class's entry scaled by the root of its own curvature,
/// the row's Hessian has ones on its diagonal and −aₖaₘ off it.
pub(crate) struct Coupling {
    /// The a.
    pub(crate) factors: Vec<f64>,
    /// Each class's intercept as a column of unit length. It is all zeros if there is none.
    pub(crate) constants: Vec<f64>,
}

pub(crate) struct Classes {
    pub(crate) copies: Vec<Compact>,
    /// Each slot's class, and its place in that class's copy.
    pub(crate) homes: Vec<(usize, usize)>,
    pub(crate) coupling: Coupling,
}

/// While a class is swept, its image holds the other classes' part too, so that a step costs what it does with one
/// class. The intercepts take a step as each class begins.
pub(crate) struct ClassProducts<'a> {
    copies: &'a [Compact],
    homes: &'a [(usize, usize)],
    /// Each class's slots, and room for its share of a sweep.
    slots: Vec<Vec<usize>>,
    orders: Vec<Vec<u32>>,
    coupling: &'a Coupling,
    unit: f64,
    /// Each class's own image, the same at the last extrapolation, and the sum of a times it over the classes.
    own: Vec<f64>,
    last: Vec<f64>,
    common: Vec<f64>,
    /// The class that is being swept, its image, and what that began as.
    current: Option<usize>,
    image: Image,
    loaded: Vec<f32>,
    /// Which classes this sweep has seen, and the longest step of their intercepts.
    seen: Vec<bool>,
    longest: f64,
}

impl<'a> ClassProducts<'a> {
    pub(crate) fn new(Classes { copies, homes, coupling }: &'a Classes, unit: f64) -> Self {
        let (own, rows) = (vec![0.0; coupling.factors.len()], coupling.factors.len() / copies.len());
        let (last, common, image, loaded) =
            (own.clone(), vec![0.0; rows], Image::zeros(rows), vec![0.0; rows]);
        let (seen, orders, mut slots) =
            (vec![false; copies.len()], vec![Vec::new(); copies.len()], vec![Vec::new(); copies.len()]);
        homes.iter().enumerate().for_each(|(slot, home)| slots[home.0].push(slot));
        Self {
            copies,
            homes,
            slots,
            orders,
            coupling,
            unit,
            own,
            last,
            common,
            current: None,
            image,
            loaded,
            seen,
            longest: 0.0,
        }
    }

    /// Turns to the class of a block's slots. Returns its copy, and their places there.
    fn enter(&mut self, slots: Range<usize>) -> (&'a Compact, Range<usize>) {
        let (class, first) = self.homes[slots.start];
        if self.current != Some(class) {
            self.switch_to(Some(class));
        }
        (&self.copies[class], first..first + slots.len())
    }

    fn switch_to(&mut self, next: Option<usize>) {
        let rows = self.common.len();
        let Self { coupling, own, common, image, loaded, .. } = self;
        let (common, entries, loaded) =
            (&mut common[..rows], &mut image.entries[..rows], &mut loaded[..rows]);
        let part =
            |class: usize| [&coupling.factors, &coupling.constants].map(|all| &all[class * rows..][..rows]);
        if let Some(class) = std::mem::replace(&mut self.current, next) {
            let ([factors, constants], own, mean) =
                (part(class), &mut own[class * rows..][..rows], image.mean);
            vectorized(
                #[inline(always)]
                || {
                    for i in 0..rows {
                        let change = f64::from(entries[i] - loaded[i]) - mean * constants[i];
                        (own[i], common[i]) = (own[i] + change, common[i] + factors[i] * change);
                    }
                },
            );
        }
        let Some(class) = next else { return };
        let ([factors, constants], own) = (part(class), &mut own[class * rows..][..rows]);
        let mut total = vec![0.0; rows];
        vectorized(
            #[inline(always)]
            || (0..rows).for_each(|i| total[i] = own[i] - factors[i] * (common[i] - factors[i] * own[i])),
        );
        let step = -dot(&total, constants);
        vectorized(
            #[inline(always)]
            || {
                for i in 0..rows {
                    let change = step * constants[i];
                    (own[i], common[i], loaded[i]) =
                        (own[i] + change, common[i] + factors[i] * change, (total[i] + change) as f32);
                }
            },
        );
        entries.copy_from_slice(loaded);
        (image.mean, self.seen[class], self.longest) = (0.0, true, self.longest.max(step.abs()));
    }
}

impl Sweeper for ClassProducts<'_> {
    #[inline(always)]
    fn sweep(&mut self, order: &[u32], mut step: impl FnMut(usize, f64) -> f64) {
        let mut orders = std::mem::take(&mut self.orders);
        order
            .iter()
            .map(|&slot| self.homes[slot as usize])
            .for_each(|(class, place)| orders[class].push(place as u32));
        for (class, order) in orders.iter_mut().enumerate() {
            self.switch_to(Some(class));
            let slots = &self.slots[class];
            self.copies[class].sweep(
                order,
                &mut self.image,
                #[inline(always)]
                |place, inner| step(slots[place], inner),
            );
            order.clear();
        }
        self.orders = orders;
    }

    fn is_coherent(&self, rows: usize) -> bool {
        self.copies.iter().any(|copy| copy.is_coherent(rows))
    }
}

impl Products for ClassProducts<'_> {
    fn inner(&mut self, slots: Range<usize>, out: &mut [f64]) {
        let (copy, places) = self.enter(slots);
        copy.add_and_dot((0..0, &[]), (places, out), std::slice::from_mut(&mut self.image));
        out.iter_mut().for_each(|out| *out *= self.unit);
    }

    fn add(&mut self, slots: Range<usize>, changes: &[f64]) {
        let ((copy, places), changes): (_, Vec<f64>) =
            (self.enter(slots), changes.iter().map(|change| change / self.unit).collect());
        copy.add_and_dot((places, &changes), (0..0, &mut []), std::slice::from_mut(&mut self.image));
    }

    fn extrapolate(&mut self, momentum: f64) {
        let rows = self.common.len();
        carry_on(&mut self.own, &mut self.last, momentum);
        self.common.fill(0.0);
        for (own, factors) in self.own.chunks(rows).zip(self.coupling.factors.chunks(rows)) {
            self.common
                .iter_mut()
                .zip(own)
                .zip(factors)
                .for_each(|((sum, own), factor)| *sum += factor * own);
        }
    }

    fn square(&self, _: &[f64], _: &[f64]) -> f64 {
        let mut parts: Vec<f64> =
            self.own.iter().zip(&self.coupling.factors).map(|(own, factor)| own * factor).collect();
        let alone = dot(&parts, &parts);
        let (together, rest) = parts.split_at_mut(self.common.len());
        rest.chunks(together.len()).for_each(|part| axpy(1.0, part, together));
        (dot(&self.own, &self.own) + alone - dot(together, together)) * self.unit * self.unit
    }

    fn homes(&self) -> Option<&[(usize, usize)]> {
        Some(self.homes)
    }

    fn finish_sweep(&mut self) -> f64 {
        for class in 0..self.seen.len() {
            if !self.seen[class] {
                self.switch_to(Some(class));
            }
        }
        self.switch_to(None);
        self.seen.fill(false);
        std::mem::take(&mut self.longest) * self.unit
    }
}
