//! A function from the user's closures.

use aladmm_linop::{Entries, Threads};

use crate::Function;
use crate::function::tie_all;

type Value<'a> = Box<dyn Fn(&[f64]) -> f64 + Send + Sync + 'a>;
type Prox<'a> = Box<dyn Fn(&[f64], Entries<'_>, &mut [f64]) + Send + Sync + 'a>;

/// Your own convex function, from its value and its prox. Implement [`Function`] to tell solvers more.
///
/// ```
/// use aladmm_prox::{Custom, Entries, Function, Threads};
///
/// // The barrier −log v.
/// let barrier = Custom::separable(
///     |_, v| if v > 0.0 { -v.ln() } else { f64::INFINITY },
///     |_, v, step| (v + (v * v + 4.0 * step).sqrt()) / 2.0,
/// );
/// let mut out = [0.0];
/// barrier.prox(&[0.0], Entries::Uniform(4.0), &mut out, Threads::ONE);
/// assert_eq!(out, [2.0]);
/// ```
pub struct Custom<'a> {
    value: Option<Value<'a>>,
    prox: Prox<'a>,
    conjugate: Option<Value<'a>>,
    size: Option<usize>,
    separable: bool,
}

impl<'a> Custom<'a> {
    /// A function h with `value(v)` = h(v), whose `prox(v, step, out)` sets `out` to the u that minimises
    /// h(u) + ‖u − v‖² / (2 step).
    pub fn new(
        value: impl Fn(&[f64]) -> f64 + Send + Sync + 'a,
        prox: impl Fn(&[f64], f64, &mut [f64]) + Send + Sync + 'a,
    ) -> Self {
        Self { value: Some(Box::new(value)), ..Self::from_prox(prox) }
    }

    /// A function that is known only by that `prox`. A solve with it reports no objective and no gap.
    pub fn from_prox(prox: impl Fn(&[f64], f64, &mut [f64]) + Send + Sync + 'a) -> Self {
        let prox: Prox<'a> = Box::new(move |v, step, out| prox(v, step.at(0), out));
        Self { value: None, prox, conjugate: None, size: None, separable: false }
    }

    /// A sum over entries, from `value(i, v)` and `prox(i, v, step)` of entry i. Solvers can then give each entry
    /// its own step, which helps on badly scaled problems.
    pub fn separable(
        value: impl Fn(usize, f64) -> f64 + Send + Sync + 'a,
        prox: impl Fn(usize, f64, f64) -> f64 + Send + Sync + 'a,
    ) -> Self {
        Self {
            value: Some(Box::new(move |v| v.iter().enumerate().map(|(i, &v)| value(i, v)).sum())),
            prox: Box::new(move |v, step, out| (0..v.len()).for_each(|i| out[i] = prox(i, v[i], step.at(i)))),
            conjugate: None,
            size: None,
            separable: true,
        }
    }

    /// Fixes the length of v.
    pub fn with_size(self, size: usize) -> Self {
        Self { size: Some(size), ..self }
    }

    /// Gives the conjugate's value, h*(u) = sup u·v − h(v).
    pub fn with_conjugate(self, conjugate: impl Fn(&[f64]) -> f64 + Send + Sync + 'a) -> Self {
        Self { conjugate: Some(Box::new(conjugate)), ..self }
    }
}

impl Function for Custom<'_> {
    fn value(&self, v: &[f64]) -> f64 {
        self.value.as_ref().map_or(0.0, |value| value(v))
    }

    fn has_value(&self) -> bool {
        self.value.is_some()
    }

    fn prox(&self, v: &[f64], step: Entries<'_>, out: &mut [f64], _: Threads) {
        if !v.is_empty() {
            (self.prox)(v, step, out);
        }
    }

    fn size(&self) -> Option<usize> {
        self.size
    }

    fn tie_steps(&self, steps: &mut [f64]) {
        if !self.separable {
            tie_all(steps);
        }
    }

    fn conjugate(&self, u: &[f64]) -> Option<f64> {
        self.conjugate.as_ref().map(|conjugate| conjugate(u))
    }
}
