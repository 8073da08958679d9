//! The ways to take an exact step: minimise h(v) + ½ Σᵢ βᵢ (Mv − target)ᵢ², with or without a proximal term.

use std::sync::Arc;

use aladmm_linop::Operator;
use aladmm_prox::Function;

use super::inner::Inner;
use super::prox::Prox;
use super::task::Task;
use crate::system::{Budget, KktSystem};
use crate::{Limits, Subproblem};

pub(crate) enum ExactStep<'a> {
    /// M is diagonal.
    Prox(Prox),
    /// h is quadratic.
    System(Box<KktSystem>),
    /// Neither, so the step is itself iterative.
    Inner(Box<Inner<'a>>),
    Custom(Box<dyn Subproblem + 'a>),
}

impl<'a> ExactStep<'a> {
    /// The cheapest exact step for `task`, with the caller's proximal matrix D if there is one.
    pub(crate) fn choose(task: &Task<'_>, proximal: Option<Arc<dyn Operator + 'a>>, budget: Budget) -> Self {
        if let Some(prox) = Prox::new(task, proximal.as_deref()) {
            return Self::Prox(prox);
        }
        match proximal
            .is_none()
            .then(|| KktSystem::new(task.function, task.operator, budget, None).ok())
            .flatten()
        {
            Some(system) => Self::System(Box::new(system)),
            None => Self::Inner(Box::new(Inner::new(task, proximal))),
        }
    }

    /// Turns from the function `old` to the task's, and says whether the step must be prepared again.
    pub(crate) fn replace_function(&mut self, old: &dyn Function, task: &Task<'_>, budget: Budget) -> bool {
        let proximal = match self {
            Self::System(system) => match system.adopt(old, task.function) {
                true => return false,
                false => None,
            },
            Self::Custom(_) => return false,
            Self::Prox(prox) => prox.proximal(),
            Self::Inner(inner) => inner.proximal.take(),
        };
        *self = Self::choose(task, proximal, budget);
        true
    }

    /// Takes note of a new penalty, and returns false if the `limits` stopped that.
    pub(crate) fn prepare(&mut self, task: &Task<'_>, limits: &Limits<'_>) -> bool {
        match self {
            Self::Prox(prox) => prox.prepare(task),
            Self::System(system) => return system.prepare(task.penalty, task.threads, limits),
            Self::Inner(inner) => inner.prepare(task),
            Self::Custom(custom) => custom.set_penalty(task.penalty.values(), task.threads),
        }
        true
    }

    /// Sets `out` to the minimiser and `image` to M`out`. `target` may be overwritten.
    pub(crate) fn solve(
        &mut self,
        task: &Task<'_>,
        target: &mut [f64],
        previous: &[f64],
        out: &mut [f64],
        image: &mut [f64],
        limits: &Limits<'_>,
    ) {
        match self {
            Self::Prox(prox) => prox.solve(task, target, previous, out, image),
            Self::System(system) => system.solve(target, previous, out, image, task.threads),
            Self::Inner(inner) => inner.solve(task, target, previous, out, image, limits),
            Self::Custom(custom) => custom.solve(target, previous, out, image, task.threads),
        }
    }
}
