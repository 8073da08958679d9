//! What a penalty must give. It is a sum over blocks of coefficients, which enter and leave the model whole.

/// How the coefficients are laid out. That of a column and an output has the index output × `cols` + column.
///
/// The solvers see *slots*, each of which has one curvature. A slot is a column with one of `classes` outputs, at that
/// same index, or a column with all of its `targets` outputs, which then lie side by side. One of the two counts is 1.
#[derive(Clone, Copy)]
pub(crate) struct Shape {
    pub(crate) cols: usize,
    pub(crate) classes: usize,
    pub(crate) targets: usize,
}

impl Shape {
    pub(crate) fn outputs(self) -> usize {
        self.classes * self.targets
    }
}

/// αρ and α(1 − ρ).
#[derive(Clone, Copy, Default)]
pub(crate) struct Strength {
    pub(crate) l1: f64,
    pub(crate) l2: f64,
}

pub(crate) trait Penalty {
    fn blocks(&self) -> usize;

    /// Appends the slots of a block.
    fn slots(&self, block: usize, out: &mut Vec<usize>);

    fn of_block(&self, block: usize) -> Box<dyn BlockPenalty>;

    /// The blocks that are not zero however large α is.
    fn permanent(&self) -> Vec<usize>;

    /// Sets `out` to the ℓ1 strength below which each block moves from rest: the dual norm of its correlations. It is
    /// zero for one that is unpenalised or cannot enter. Each correlation may be off by its column's length times its
    /// output's margin.
    fn scores(&self, correlations: &[f64], margins: &[f64], out: &mut [f64]);
}

/// The gradient of a penalty, and its Hessian diag(`diagonal`) − `radial` `radial`ᵀ.
pub(crate) struct Expansion<'a> {
    pub(crate) gradient: &'a mut [f64],
    pub(crate) diagonal: &'a mut [f64],
    pub(crate) radial: &'a mut [f64],
}

/// The penalty h on the coefficients w of one block. The correlations c are the loss's gradient, negated.
pub(crate) trait BlockPenalty: Send + Sync {
    fn value(&self, strength: Strength, w: &[f64]) -> f64;

    /// Sets `out` to the v that minimises h(v) − c·v + Σ curvature (v − w)² / 2.
    fn prox(&self, strength: Strength, curvatures: &[f64], c: &[f64], w: &[f64], out: &mut [f64]);

    /// The largest multiple of c, up to 1, that is no steeper than h is at w, if each entry may be off by half its slack.
    fn largest_multiple(&self, strength: Strength, w: &[f64], c: &[f64], slack: &[f64]) -> f64;

    /// h(w) + h*(c) − c·w, if each entry of c may be off by its slack.
    fn gap(&self, strength: Strength, w: &[f64], c: &[f64], slack: &[f64]) -> f64;

    /// Writes the derivatives at w, unless it rests on a kink or a bound. An entry that does so alone has an infinite
    /// diagonal.
    fn expand(&self, strength: Strength, w: &[f64], out: Expansion<'_>) -> bool;

    /// The share of the way from w to `to` at which it passes a kink or a bound, on which `to` is then put. It is
    /// infinite if there is none.
    fn stop_at_kink(&self, strength: Strength, w: &[f64], to: &mut [f64]) -> f64;

    /// The ℓ1 and ℓ2 weights of entry number `entry` alone.
    fn weights(&self, strength: Strength, entry: usize) -> Strength;

    /// The first and second derivatives of h(tw) at t = 1, if the block is a norm of several coefficients.
    fn along_ray(&self, _strength: Strength, _w: &[f64]) -> Option<[f64; 2]> {
        None
    }

    /// Moves w within its bounds.
    fn confine(&self, _w: &mut [f64]) {}

    /// The bounds, if the block is one coefficient.
    fn interval(&self) -> Option<[f64; 2]> {
        None
    }
}
