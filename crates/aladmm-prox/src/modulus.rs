//! Functions of the lengths of short vectors: of each pixel's gradient, or of each complex number.

use std::sync::Arc;

use aladmm_linop::passes::update;
use aladmm_linop::{Entries, Threads, with_scratch};

use crate::error::{Error, Result};
use crate::function::forward_function;
use crate::{Function, L1, Values};

/// h(m), where v is k consecutive blocks and mᵢ = ‖(v₁ᵢ, …, vₖᵢ)‖. With two blocks, the real parts and the imaginary
/// parts, that is h of the moduli of complex numbers.
///
/// h must not depend on the signs of its entries, as holds for the norms and balls without a centre or bounds.
#[derive(Clone)]
pub struct Modulus<'a> {
    inner: Arc<dyn Function + 'a>,
    parts: usize,
}

impl<'a> Modulus<'a> {
    /// h of the lengths over this many blocks. An h that changes with the signs at a trial point is refused.
    pub fn new(h: impl Function + 'a, parts: usize) -> Result<Self> {
        if parts == 0 || h.size().is_some_and(|size| size.checked_mul(parts).is_none()) {
            return Err(Error::invalid("parts", format!("cannot be {parts}")));
        }
        let length = h.size().or_else(|| (2..1000).find(|&length| h.accepts(length))).unwrap_or(0);
        let shrunk = |sign: fn(usize) -> f64| {
            let (v, mut out): (Vec<f64>, _) =
                ((0..length).map(|i| 1e3 * sign(i)).collect(), vec![0.0; length]);
            h.prox(&v, Entries::Uniform(1e-3), &mut out, Threads::ONE);
            out.into_iter().enumerate().map(move |(i, out)| sign(i) * out)
        };
        let agree = |(one, other): (f64, f64)| (one - other).abs() <= 1e-9 * one.abs();
        let signs: [fn(usize) -> f64; 2] = [|_| -1.0, |i| [1.0, -1.0][i % 2]];
        if !h.accepts(length) || !signs.into_iter().all(|sign| shrunk(|_| 1.0).zip(shrunk(sign)).all(agree)) {
            return Err(Error::invalid("of", "must not depend on the signs of its entries"));
        }
        Ok(Self { inner: Arc::new(h), parts })
    }

    /// The length of a block of `v`, or 1 if that is empty, since chunks cannot be.
    fn block(&self, v: &[f64]) -> usize {
        (v.len() / self.parts).max(1)
    }

    /// Lends `task` the lengths m, and a second vector of that size.
    fn with_lengths<R>(
        &self,
        v: &[f64],
        threads: Threads,
        task: impl FnOnce(&mut [f64], &mut [f64]) -> R,
    ) -> R {
        let count = v.len() / self.parts;
        with_scratch(2 * count, |scratch| {
            let (lengths, spare) = scratch.split_at_mut(count);
            if self.parts == 2 {
                update(threads, lengths, [&v[..count], &v[count..]], |_, [a, b]| (a * a + b * b).sqrt());
            } else {
                lengths.fill(0.0);
                v.chunks(self.block(v))
                    .for_each(|part| update(threads, lengths, [part], |sum, [v]| sum + v * v));
                update(threads, lengths, [], |squares, []| squares.sqrt());
            }
            task(lengths, spare)
        })
    }

    /// Lets `change` alter the lengths of `v`, and keeps its directions.
    fn stretch<R>(&self, v: &mut [f64], change: impl FnOnce(&mut [f64]) -> R) -> R {
        let (result, factors) = self.with_lengths(v, Threads::ONE, |old, new| {
            new.copy_from_slice(old);
            (change(new), old.iter().zip(new).map(|(&old, new)| factor(old, *new)).collect::<Vec<_>>())
        });
        v.chunks_mut(self.block(v)).for_each(|part| update(Threads::ONE, part, [&factors], |v, [by]| v * by));
        result
    }

    /// Lets `change` alter the first block of `v`, and copies that to the others.
    fn repeat(&self, v: &mut [f64], change: impl FnOnce(&mut [f64])) {
        let count = v.len() / self.parts;
        change(&mut v[..count]);
        (count..v.len()).step_by(count.max(1)).for_each(|start| v.copy_within(..count, start));
    }
}

#[inline(always)]
fn factor(old: f64, new: f64) -> f64 {
    if old == new { 1.0 } else { new / old }
}

impl Function for Modulus<'_> {
    fn value(&self, v: &[f64]) -> f64 {
        self.with_lengths(v, Threads::ONE, |lengths, _| self.inner.value(lengths))
    }

    fn prox(&self, v: &[f64], step: Entries<'_>, out: &mut [f64], threads: Threads) {
        self.with_lengths(v, threads, |old, new| {
            self.inner.prox(old, step.part(&(0..old.len())), new, threads);
            update(threads, new, [old], |new, [old]| factor(old, new));
            for (out, part) in out.chunks_mut(self.block(v)).zip(v.chunks(self.block(v))) {
                update(threads, out, [part, new], |_, [v, by]| v * by);
            }
        });
    }

    fn has_value(&self) -> bool {
        self.inner.has_value()
    }

    fn size(&self) -> Option<usize> {
        self.inner.size().map(|size| size * self.parts)
    }

    fn accepts(&self, length: usize) -> bool {
        length.is_multiple_of(self.parts) && self.inner.accepts(length / self.parts)
    }

    fn tie_steps(&self, steps: &mut [f64]) {
        let (count, share) = (steps.len() / self.parts, (self.parts as f64).recip());
        for i in 0..count {
            let own = || steps[i..].iter().step_by(count);
            if own().any(|&step| step != steps[i]) {
                steps[i] =
                    own().map(|step| if self.parts == 2 { step.sqrt() } else { step.powf(share) }).product();
            }
        }
        self.repeat(steps, |steps| self.inner.tie_steps(steps));
    }

    fn conjugate(&self, u: &[f64]) -> Option<f64> {
        self.with_lengths(u, Threads::ONE, |lengths, _| self.inner.conjugate(lengths))
    }

    fn clamp_slope(&self, u: &mut [f64]) {
        self.stretch(u, |lengths| self.inner.clamp_slope(lengths));
    }

    fn is_indicator(&self) -> bool {
        self.inner.is_indicator()
    }

    fn magnitudes(&self, point: &mut [f64], slope: &mut [f64]) {
        self.repeat(slope, |slope| {
            self.repeat(point, |point| self.inner.magnitudes(point, slope));
            slope.iter_mut().for_each(|slope| *slope /= (self.parts as f64).sqrt());
        });
    }

    fn domain_support(&self, direction: &mut [f64]) -> Option<f64> {
        self.stretch(direction, |lengths| self.inner.domain_support(lengths))
    }

    fn recession(&self, direction: &mut [f64]) -> Option<f64> {
        self.stretch(direction, |lengths| self.inner.recession(lengths))
    }

    fn limit_factor_memory(&self, bytes: u64) {
        self.inner.limit_factor_memory(bytes);
    }
}

/// Σ wᵢ ‖(v₁ᵢ, …, vₖᵢ)‖ over k consecutive blocks of v. Of a gradient, that is the isotropic total variation.
#[derive(Clone)]
pub struct L21(Modulus<'static>);

impl L21 {
    /// The norm with weights w, one for all or one for each entry of a block, and k = `parts`.
    pub fn new(weight: impl Into<Values>, parts: usize) -> Result<Self> {
        Modulus::new(L1::new(weight)?, parts).map(Self)
    }
}

forward_function!([] L21, |this| this.0);
