//! The matrices Q, M, H and G of the paper's convergence proof.

use aladmm_linop::{Operator, Threads};

use crate::Error;

/// The matrices of one step, which act on v = (y, λ) with y first.
#[derive(Clone, Copy)]
pub struct StepMatrices<'a> {
    b: &'a dyn Operator,
    beta: f64,
    sigma: f64,
    proximal: f64,
}

impl<'a> StepMatrices<'a> {
    /// The matrices for the operator B, the penalty β, the relaxation σ, and the step's τ and r.
    pub fn new(b: &'a dyn Operator, beta: f64, sigma: f64, tau: f64, r: f64) -> Result<Self, Error> {
        for (name, value) in [("beta", beta), ("sigma", sigma), ("tau", tau), ("r", r)] {
            if !(value > 0.0 && value.is_finite()) {
                return Err(Error::Parameter(format!("{name} must be positive and finite, not {value}")));
            }
        }
        Ok(Self { b, beta, sigma, proximal: tau * r * beta })
    }

    /// Q = [τrβ I, 0; −B, I/β], the matrix of Lemma 3.1.
    pub fn q(&self) -> StepMatrix<'a> {
        self.matrix(self.proximal, 0.0, 0.0, -1.0, 1.0 / self.beta)
    }

    /// M = σ [I, 0; −βB, I], which turns vᵏ − ṽᵏ into vᵏ − vᵏ⁺¹.
    pub fn m(&self) -> StepMatrix<'a> {
        self.matrix(self.sigma, 0.0, 0.0, -self.sigma * self.beta, self.sigma)
    }

    /// H = [τrβ I, 0; 0, I/β] / σ, the metric in which the iterates contract.
    pub fn h(&self) -> StepMatrix<'a> {
        self.matrix(self.proximal / self.sigma, 0.0, 0.0, 0.0, 1.0 / (self.beta * self.sigma))
    }

    /// G = Qᵀ + Q − MᵀHM in closed form: [(2 − σ)τrβ I − σβBᵀB, (σ − 1)Bᵀ; (σ − 1)B, (2 − σ)I/β].
    pub fn g(&self) -> StepMatrix<'a> {
        let (slack, coupling) = (2.0 - self.sigma, self.sigma - 1.0);
        self.matrix(slack * self.proximal, -self.sigma * self.beta, coupling, coupling, slack / self.beta)
    }

    fn matrix(&self, top: f64, gram: f64, upper: f64, lower: f64, bottom: f64) -> StepMatrix<'a> {
        StepMatrix { b: self.b, top, gram, upper, lower, bottom }
    }
}

/// One of [`StepMatrices`], as an operator.
#[derive(Clone, Copy)]
pub struct StepMatrix<'a> {
    // The matrix is [top I + gram BᵀB, upper Bᵀ; lower B, bottom I].
    b: &'a dyn Operator,
    top: f64,
    gram: f64,
    upper: f64,
    lower: f64,
    bottom: f64,
}

impl StepMatrix<'_> {
    /// The paper's ‖v‖² in this matrix K, that is vᵀKv. It can be negative, since G may be indefinite.
    pub fn norm_squared(&self, v: &[f64]) -> Result<f64, Error> {
        crate::error::check_vector("v", v, self.cols(), "y, then the multiplier")?;
        let mut image = vec![0.0; v.len()];
        self.apply(v, &mut image, Threads::ONE);
        Ok(v.iter().zip(&image).map(|(v, image)| v * image).sum())
    }
}

impl Operator for StepMatrix<'_> {
    fn rows(&self) -> usize {
        self.b.cols() + self.b.rows()
    }

    fn cols(&self) -> usize {
        self.rows()
    }

    fn apply(&self, v: &[f64], out: &mut [f64], threads: Threads) {
        let (y, multiplier) = v.split_at(self.b.cols());
        let (out_y, out_multiplier) = out.split_at_mut(self.b.cols());
        let mut by = vec![0.0; multiplier.len()];
        self.b.apply(y, &mut by, threads);
        for i in 0..by.len() {
            out_multiplier[i] = self.lower * by[i] + self.bottom * multiplier[i];
            by[i] = self.gram * by[i] + self.upper * multiplier[i];
        }
        self.b.apply_adjoint(&by, out_y, threads);
        out_y.iter_mut().zip(y).for_each(|(out, y)| *out += self.top * y);
    }

    fn apply_adjoint(&self, v: &[f64], out: &mut [f64], threads: Threads) {
        Self { upper: self.lower, lower: self.upper, ..*self }.apply(v, out, threads);
    }
}
