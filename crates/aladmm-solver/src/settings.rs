//! What a caller may set, and its ranges.

use std::fmt;
use std::str::FromStr;

use aladmm_linop::Threads;
use aladmm_vi::PaperStop;
use serde::{Deserialize, Serialize};

use crate::Error;

/// A member of the ADMM family.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Method {
    /// Chooses the step, and tunes it while it runs.
    #[default]
    Auto,
    /// Exact steps. With [`Builder::proximal`](crate::Builder::proximal) it is the general proximal method.
    Classic,
    /// Exact steps, then a relaxation by σ.
    Relaxed,
    /// A linearized y-step with τ just above 1.
    Linearized,
    /// A linearized y-step with the positive-indefinite proximal term of τ = 0.8.
    Indefinite,
    /// The optimal linearized ADMM, with τ just above 0.75.
    Oladmm,
    /// The paper's Algorithm 1, which adapts τ and relaxes by σ.
    Adaptive,
}

impl Method {
    /// Every method.
    pub const ALL: &'static [Self] = &[
        Self::Auto,
        Self::Classic,
        Self::Relaxed,
        Self::Linearized,
        Self::Indefinite,
        Self::Oladmm,
        Self::Adaptive,
    ];

    /// The name on the command line and in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Classic => "classic",
            Self::Relaxed => "relaxed",
            Self::Linearized => "linearized",
            Self::Indefinite => "indefinite",
            Self::Oladmm => "oladmm",
            Self::Adaptive => "adaptive",
        }
    }

    /// The τ that a linearized method keeps or starts from.
    pub(crate) fn default_tau(self) -> Option<f64> {
        match self {
            Self::Auto | Self::Classic | Self::Relaxed => None,
            Self::Linearized => Some(1.001),
            Self::Indefinite => Some(0.8),
            Self::Oladmm => Some(0.751),
            Self::Adaptive => Some(0.75),
        }
    }
}

impl fmt::Display for Method {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        Self::ALL.iter().copied().find(|method| method.name() == name).ok_or_else(|| {
            let names: Vec<_> = Self::ALL.iter().map(|method| method.name()).collect();
            Error::Setting(format!("unknown method {name:?}; the methods are {}", names.join(", ")))
        })
    }
}

/// The parameters of Algorithm 1's rule for τ. The defaults are the paper's, except for `capped`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Adaptive {
    /// τ_min, below which Step 3 does not go.
    pub tau_min: f64,
    /// γ > 1, by which Step 2 raises τ before it tries again.
    pub gamma: f64,
    /// Υ > 1: Step 3 lowers τ if Θ₁ − Θ₂ ≥ ΥΘ₂.
    pub upsilon: f64,
    /// ρ > 1, by which Step 4 raises τ after a residual rose.
    pub rho: f64,
    /// ε in (0, 2 − σ). By default 1/ε = 1/(2 − σ) + 0.1.
    pub epsilon: Option<f64>,
    /// The first value of Step 3's ηₖ = `eta` / max(1, k − `delay`)².
    pub eta: f64,
    /// The first value of Step 4's sₖ = `s` / max(1, k − `delay`)².
    pub s: f64,
    /// The step from which ηₖ and sₖ fall. By default the number of constraints, the paper's l.
    pub delay: Option<usize>,
    /// p⁰, with which the first primal residual is compared.
    pub p0: f64,
    /// d⁰, with which the first dual residual is compared.
    pub d0: f64,
    /// Keeps τ at or below 1.01 / (ε(2 − σ)), as the convergence theorems assume and the printed algorithm does not.
    pub capped: bool,
}

impl Default for Adaptive {
    fn default() -> Self {
        Self {
            tau_min: 0.01,
            gamma: 1.2,
            upsilon: 1.01,
            rho: 3.0,
            epsilon: None,
            eta: 0.25,
            s: 2.0,
            delay: None,
            p0: 100.0,
            d0: 100.0,
            capped: true,
        }
    }
}

/// How to solve. Start from `default()`, then set fields or chain the `with_` methods.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Settings {
    /// The method.
    pub method: Method,
    /// The relative duality gap, or where there is none the relative KKT error, at which a point is solved.
    pub tol: f64,
    /// The most steps in one solve.
    pub max_iter: usize,
    /// The most seconds in one solve, its set-up included.
    pub time_limit: Option<f64>,
    /// The threads of this solve.
    pub threads: Threads,
    /// The penalty β, by default 1. `auto` picks its own, and only starts from this one.
    pub beta: Option<f64>,
    /// The relaxation σ in (0, 2), for `auto`, `relaxed` (by default 1.6) and `adaptive` (0.9).
    pub sigma: Option<f64>,
    /// The τ that a linearized method keeps, or that `adaptive` starts from. Below 0.75 a fixed τ may diverge.
    pub tau: Option<f64>,
    /// The r of a linearized method, an upper bound on ‖BᵀB‖. By default it is estimated.
    pub r: Option<f64>,
    /// The rest of Algorithm 1's parameters.
    pub adaptive: Adaptive,
    /// Stops a named method by the paper's rule instead of `tol`. The status is then never `solved`.
    pub paper_stop: Option<PaperStop>,
    /// The most bytes for a factorisation, by default 2 GiB. Beyond it, and so at 0, only products are used.
    pub factor_memory: u64,
    /// Keeps the rows of a program whose numbers are all so small that they look like rounding residue.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub keep_tiny_rows: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            method: Method::Auto,
            tol: 1e-6,
            max_iter: 1_000_000,
            time_limit: None,
            threads: Threads::default(),
            beta: None,
            sigma: None,
            tau: None,
            r: None,
            adaptive: Adaptive::default(),
            paper_stop: None,
            factor_memory: 2 << 30,
            keep_tiny_rows: false,
        }
    }
}

impl Settings {
    /// `method` exactly as the paper prints it: its stop, no cap on τ, and τ = 0.75 for `oladmm`.
    pub fn as_printed(method: Method) -> Self {
        Self {
            method,
            tau: (method == Method::Oladmm).then_some(0.75),
            adaptive: Adaptive { capped: false, ..Adaptive::default() },
            paper_stop: Some(PaperStop::default()),
            ..Self::default()
        }
    }

    /// Sets `method`.
    pub fn with_method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// Sets `tol`.
    pub fn with_tol(self, tol: f64) -> Self {
        Self { tol, ..self }
    }

    /// Sets `max_iter`.
    pub fn with_max_iter(self, max_iter: usize) -> Self {
        Self { max_iter, ..self }
    }

    /// Sets `time_limit`.
    pub fn with_time_limit(self, seconds: f64) -> Self {
        Self { time_limit: Some(seconds), ..self }
    }

    /// Sets `threads`.
    pub fn with_threads(self, threads: Threads) -> Self {
        Self { threads, ..self }
    }

    /// Sets `beta`.
    pub fn with_beta(self, beta: f64) -> Self {
        Self { beta: Some(beta), ..self }
    }

    /// Sets `sigma`.
    pub fn with_sigma(self, sigma: f64) -> Self {
        Self { sigma: Some(sigma), ..self }
    }

    /// Checks every setting against its range and against the method.
    pub fn validate(&self) -> Result<(), Error> {
        let refuse = |message: String| Err(Error::Setting(message));
        let Self { method, adaptive, .. } = self;
        between("tol", self.tol, 0.0, 1.0)?;
        if self.max_iter == 0 {
            return refuse("max_iter must be at least 1".into());
        }
        if let Some(seconds) = self.time_limit.filter(|seconds| !(*seconds >= 0.0)) {
            return refuse(format!("time_limit must be a number of seconds, at least 0, not {seconds}"));
        }
        for (name, value) in [("beta", self.beta), ("tau", self.tau), ("r", self.r)] {
            value.map_or(Ok(()), |value| between(name, value, 0.0, f64::INFINITY))?;
            value.map_or(Ok(()), |value| between(name, value, 1e-150, 1e150))?;
        }
        if let Some(sigma) = self.sigma {
            between("sigma", sigma, 0.0, 2.0)?;
            if sigma != 1.0 && !matches!(method, Method::Auto | Method::Relaxed | Method::Adaptive) {
                return refuse(format!(
                    "method {method} has no relaxation; sigma is for auto, relaxed and adaptive"
                ));
            }
        }
        if method.default_tau().is_none() && (self.tau.is_some() || self.r.is_some()) {
            return refuse(format!("method {method} takes no tau or r; they are for the linearized methods"));
        }
        if let Some(stop) = self.paper_stop {
            if *method == Method::Auto {
                return refuse("paper_stop needs a named method, not auto".into());
            }
            not_negative("paper_stop.absolute", stop.absolute)?;
            not_negative("paper_stop.relative", stop.relative)?;
        }
        between("tau_min", adaptive.tau_min, 0.0, f64::INFINITY)?;
        // Closer to 1, Step 2 would retry for hours.
        between("gamma", adaptive.gamma, 1.001, f64::INFINITY)?;
        between("upsilon", adaptive.upsilon, 1.0, f64::INFINITY)?;
        between("rho", adaptive.rho, 1.0, f64::INFINITY)?;
        adaptive
            .epsilon
            .map_or(Ok(()), |epsilon| between("epsilon", epsilon, 0.0, 2.0 - self.relaxation()))?;
        [("eta", adaptive.eta), ("s", adaptive.s), ("p0", adaptive.p0), ("d0", adaptive.d0)]
            .into_iter()
            .try_for_each(|(name, value)| not_negative(name, value))
    }

    /// σ, with the method's default.
    pub(crate) fn relaxation(&self) -> f64 {
        self.sigma.unwrap_or(match self.method {
            Method::Auto | Method::Relaxed => 1.6,
            Method::Adaptive => 0.9,
            _ => 1.0,
        })
    }
}

fn between(name: &str, value: f64, low: f64, high: f64) -> Result<(), Error> {
    if low < value && value < high {
        return Ok(());
    }
    Err(Error::Setting(if high.is_finite() {
        format!("{name} must lie strictly between {low:?} and {high:?}, not {value:?}")
    } else {
        format!("{name} must be finite and above {low:?}, not {value:?}")
    }))
}

fn not_negative(name: &str, value: f64) -> Result<(), Error> {
    if value >= 0.0 && value.is_finite() {
        return Ok(());
    }
    Err(Error::Setting(format!("{name} must be finite and at least 0, not {value:?}")))
}
