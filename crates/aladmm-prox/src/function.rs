//! The one interface behind every convex function.

use std::sync::Arc;

use aladmm_linop::{Diagonal, Entries, Operator, Threads};

use crate::cone::Cone;

/// The function vᵀPv / 2 + q·v, up to a constant.
pub struct QuadraticForm<'a> {
    /// P: symmetric and positive semidefinite, with both triangles present.
    pub hessian: Box<dyn Operator + 'a>,
    /// q.
    pub linear: Vec<f64>,
}

impl QuadraticForm<'_> {
    /// The diagonal of P, and how many nonzero entries lie above it. A P that lists no entries gives zeros.
    pub fn hessian_diagonal(&self) -> (Vec<f64>, usize) {
        let (mut diagonal, mut above) = (vec![0.0; self.linear.len()], 0);
        self.hessian.for_each_entry(&mut |row, column, value| match row == column {
            true => diagonal[row] += value,
            false => above += usize::from(row < column && value != 0.0),
        });
        (diagonal, above)
    }

    /// The form with a diagonal P, unless that is not finite.
    pub(crate) fn diagonal(diagonal: Vec<f64>, linear: Vec<f64>) -> Option<Self> {
        Some(Self { hessian: Box::new(Diagonal::new(diagonal).ok()?), linear })
    }
}

/// `curvature` v² / 2 + `slope` v + `jump` max(0, v − `kink`) between two bounds, up to a constant.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Piecewise {
    /// The least v, by default −∞.
    pub lower: f64,
    /// The largest v, by default ∞.
    pub upper: f64,
    /// The second derivative, never negative.
    pub curvature: f64,
    /// The linear coefficient left of the kink.
    pub slope: f64,
    /// Where the slope jumps. It may lie outside the bounds.
    pub kink: f64,
    /// By how much the slope jumps, never negative.
    pub jump: f64,
}

impl Default for Piecewise {
    fn default() -> Self {
        Self {
            lower: f64::NEG_INFINITY,
            upper: f64::INFINITY,
            curvature: 0.0,
            slope: 0.0,
            kink: 0.0,
            jump: 0.0,
        }
    }
}

/// A closed, proper, convex function h. A constraint set is a function that is infinite outside it.
///
/// Your own function implements [`Function::value`] and [`Function::prox`]. The other methods let solvers do more,
/// and each may be left out.
///
/// Slices must have one length that [`Function::accepts`]: as with indexing, a mismatch is a bug in the caller and
/// may panic. Problems check sizes once, when they are built.
pub trait Function: Send + Sync {
    /// h(v), which is infinite outside the domain and finite at every point that [`Function::prox`] returns.
    fn value(&self, v: &[f64]) -> f64;

    /// Sets `out` to the u that minimises h(u) + Σᵢ (uᵢ − vᵢ)² / (2 stepᵢ).
    ///
    /// The steps are positive and finite, and such that [`Function::tie_steps`] would not change them. Without
    /// that method they are all equal, so `step.at(0)` is the step.
    fn prox(&self, v: &[f64], step: Entries<'_>, out: &mut [f64], threads: Threads);

    /// False if h is known only by its prox. [`Function::value`] then means nothing, and no objective is reported.
    fn has_value(&self) -> bool {
        true
    }

    /// The length of v, if the parameters fix it.
    fn size(&self) -> Option<usize> {
        None
    }

    /// Whether h is defined on vectors of this length.
    fn accepts(&self, length: usize) -> bool {
        self.size().is_none_or(|size| size == length)
    }

    /// Replaces the steps of entries that must share one by their geometric mean.
    ///
    /// A function that is a sum over entries leaves them alone, and one of a symmetric matrix may allow steps of the
    /// form tᵢtⱼ. By default all entries share one step.
    fn tie_steps(&self, steps: &mut [f64]) {
        tie_all(steps);
    }

    /// Raises the positive size of each entry to that of the entries that the prox mixes it with, since its rounding
    /// and its errors are of their size.
    fn share_sizes(&self, sizes: &mut [f64]) {
        let mut tied = sizes.to_vec();
        self.tie_steps(&mut tied);
        sizes.iter_mut().zip(tied).for_each(|(size, tied)| *size = size.max(tied));
    }

    /// The conjugate h*(u) = sup u·v − h(v), or `None` if it is not known.
    fn conjugate(&self, _u: &[f64]) -> Option<f64> {
        None
    }

    /// Moves u, which rounding may have left just outside the conjugate's domain, into it.
    fn clamp_slope(&self, _u: &mut [f64]) {}

    /// h on vectors of this length as a quadratic, if it is one everywhere. Zero and linear functions count.
    fn as_quadratic(&self, _length: usize) -> Option<QuadraticForm<'_>> {
        None
    }

    /// Returns true and fills in `terms`, which start as defaults, if h is a sum of one such term for each entry.
    fn as_piecewise(&self, _terms: &mut [Piecewise]) -> bool {
        false
    }

    /// Returns true and appends the cones, if h on vectors of this length is the indicator of their product.
    fn as_cones(&self, _length: usize, _cones: &mut Vec<Cone>) -> bool {
        false
    }

    /// The functions of consecutive blocks of v, each with its length, if h is stated as their sum.
    fn as_blocks(&self) -> Option<Vec<(usize, &dyn Function)>> {
        None
    }

    /// Whether h is zero on all of its domain.
    fn is_indicator(&self) -> bool {
        false
    }

    /// Sets `pinned[i]` where the domain allows entry i one value only, as in an equality constraint.
    fn mark_pinned(&self, _pinned: &mut [bool]) {}

    /// Sets `out[i]` to h's second derivative in entry i, at a point v that [`Function::prox`] returned: infinite at
    /// a kink or a bound. Returns false unless h is a sum over entries that knows them.
    fn curvature(&self, _v: &[f64], _out: &mut [f64]) -> bool {
        false
    }

    /// Writes the magnitudes that h's parameters suggest for each entry of v (`point`: a centre, a radius) and of a
    /// subgradient (`slope`: a weight, the gradient at zero). Both start as zeros, which means no suggestion.
    ///
    /// They only keep relative errors meaningful where the solution or its multiplier is zero. Bounds, which may be
    /// arbitrarily loose, suggest nothing unless they keep zero out.
    fn magnitudes(&self, _point: &mut [f64], _slope: &mut [f64]) {}

    /// Writes the size that each entry of v takes where the rest of the objective has slopes of these sizes, and returns
    /// true, if h has no scale of its own and follows those slopes, as −log det does.
    fn natural_units(&self, _slopes: &[f64], _units: &mut [f64]) -> bool {
        false
    }

    /// Moves `direction` to a nearest d for which sup d·v over the domain is finite, and returns that supremum.
    /// `None` means unknown. Proofs of infeasibility need it.
    fn domain_support(&self, _direction: &mut [f64]) -> Option<f64> {
        None
    }

    /// Moves `direction` to a near d along which h grows at most linearly, and returns the limit of
    /// h(v + td) / t. `None` means unknown. Proofs of unboundedness need it.
    fn recession(&self, _direction: &mut [f64]) -> Option<f64> {
        None
    }

    /// Bounds the bytes that a factorisation inside h may add to h's own data from now on. Past that, h iterates
    /// instead. Solvers pass on their own limit before each solve.
    fn limit_factor_memory(&self, _bytes: u64) {}
}

/// Gives all entries the geometric mean of their steps.
pub(crate) fn tie_all(steps: &mut [f64]) {
    if steps.windows(2).any(|pair| pair[0] != pair[1]) {
        let mean = match *steps {
            [first, second] => first.sqrt() * second.sqrt(),
            _ => (steps.iter().map(|step| step.ln()).sum::<f64>() / steps.len() as f64).exp(),
        };
        steps.fill(mean);
    }
}

/// Implements [`Function`] for a type by passing every call on to a function that it holds.
macro_rules! forward_function {
    ([$($generics:tt)*] $type:ty, |$this:ident| $inner:expr) => {
        impl<$($generics)*> $crate::Function for $type {
            $crate::function::forward_function!(@methods $this, $inner,
                value(v: &[f64]) -> f64;
                prox(v: &[f64], step: $crate::Entries<'_>, out: &mut [f64], threads: $crate::Threads) -> ();
                has_value() -> bool;
                size() -> Option<usize>;
                accepts(length: usize) -> bool;
                tie_steps(steps: &mut [f64]) -> ();
                share_sizes(sizes: &mut [f64]) -> ();
                conjugate(u: &[f64]) -> Option<f64>;
                clamp_slope(u: &mut [f64]) -> ();
                as_quadratic(length: usize) -> Option<$crate::QuadraticForm<'_>>;
                as_piecewise(terms: &mut [$crate::Piecewise]) -> bool;
                as_cones(length: usize, cones: &mut Vec<$crate::Cone>) -> bool;
                as_blocks() -> Option<Vec<(usize, &dyn $crate::Function)>>;
                is_indicator() -> bool;
                mark_pinned(pinned: &mut [bool]) -> ();
                curvature(v: &[f64], out: &mut [f64]) -> bool;
                magnitudes(point: &mut [f64], slope: &mut [f64]) -> ();
                natural_units(slopes: &[f64], units: &mut [f64]) -> bool;
                domain_support(direction: &mut [f64]) -> Option<f64>;
                recession(direction: &mut [f64]) -> Option<f64>;
                limit_factor_memory(bytes: u64) -> ();
            );
        }
    };
    (@methods $this:ident, $inner:expr, $($method:ident($($name:ident: $argument:ty),*) -> $result:ty;)*) => {$(
        fn $method(&self, $($name: $argument),*) -> $result {
            let $this = self;
            $crate::Function::$method(&$inner, $($name),*)
        }
    )*};
}

pub(crate) use forward_function;

forward_function!([T: Function + ?Sized] &T, |this| **this);
forward_function!([T: Function + ?Sized] Box<T>, |this| **this);
forward_function!([T: Function + ?Sized] Arc<T>, |this| **this);
