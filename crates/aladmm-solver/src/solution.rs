//! How a solve ended, and with what point.

use std::fmt;

use aladmm_vi::{Assessment, Certificate, Point};
use serde::{Deserialize, Deserializer, Serialize};

/// How a solve ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Status {
    /// The point returned was checked, and meets the tolerance.
    Solved,
    /// The limit on steps was reached.
    MaxIterations,
    /// The time limit was reached.
    TimeLimit,
    /// The solve was cancelled.
    Interrupted,
    /// No point is feasible, and a verified certificate says why.
    Infeasible,
    /// The point returned is feasible to the tolerance, and a verified certificate leads from it down without end.
    Unbounded,
    /// Rounding keeps the error from falling to the tolerance.
    Stalled,
    /// The iterates stopped being finite.
    Diverged,
    /// The paper's stop was asked for, and it held. This says nothing about the error.
    PaperStop,
}

impl Status {
    /// The name on the command line and in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::Solved => "solved",
            Self::MaxIterations => "max_iterations",
            Self::TimeLimit => "time_limit",
            Self::Interrupted => "interrupted",
            Self::Infeasible => "infeasible",
            Self::Unbounded => "unbounded",
            Self::Stalled => "stalled",
            Self::Diverged => "diverged",
            Self::PaperStop => "paper_stop",
        }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

/// The result of a solve. Unless it is solved, the point is the last one, or an earlier one that was much better.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Solution {
    /// How the solve ended.
    pub status: Status,
    /// f(x) + g(y).
    #[serde(deserialize_with = "number")]
    pub objective: f64,
    /// The steps of this solve.
    pub iterations: usize,
    /// The relative error in the constraint; under the paper's stop, its p.
    #[serde(deserialize_with = "number")]
    pub primal_residual: f64,
    /// The relative error in the conditions on the multiplier; under the paper's stop, its d.
    #[serde(deserialize_with = "number")]
    pub dual_residual: f64,
    /// The relative duality gap, if the stop knows one.
    pub gap: Option<f64>,
    /// What was compared with the tolerance: the gap, or else the relative KKT error.
    #[serde(deserialize_with = "number")]
    pub error: f64,
    /// The time of this solve, and of any set-up since the last one.
    pub solve_seconds: f64,
    /// The argument of f, inside its domain.
    #[serde(deserialize_with = "numbers")]
    pub x: Vec<f64>,
    /// The argument of g, inside its domain.
    #[serde(deserialize_with = "numbers")]
    pub y: Vec<f64>,
    /// λ, in the Lagrangian f(x) + g(y) − λᵀ(Ax + By − rhs).
    #[serde(deserialize_with = "numbers")]
    pub multiplier: Vec<f64>,
    /// The proof that goes with `infeasible` and `unbounded`.
    pub certificate: Option<Certificate>,
    /// Columns of B, counted from 0, whose near dependence kept the solve from its end, if that is known. Centre or
    /// drop one of them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub dependent_columns: Vec<usize>,
    /// Where a program was read as its author seems to have meant it, and not to the letter, sentences that say how.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
    /// For a linear or quadratic program that is `infeasible`, constraints that cannot all hold, in rising order. None of
    /// them can be left out, unless a note says otherwise. The count goes on past the constraints: first through the
    /// bounds on the entries of y, and then through those on x.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub conflict: Vec<usize>,
}

impl Solution {
    /// A result that has taken no steps and no time.
    pub(crate) fn new(status: Status, assessment: Assessment, Point { x, y, multiplier }: Point) -> Self {
        let Assessment { objective, primal_residual, dual_residual, gap, error, .. } = assessment;
        Self {
            status,
            objective,
            iterations: 0,
            primal_residual,
            dual_residual,
            gap,
            error,
            solve_seconds: 0.0,
            x,
            y,
            multiplier,
            certificate: None,
            dependent_columns: Vec::new(),
            notes: Vec::new(),
            conflict: Vec::new(),
        }
    }

    pub(crate) fn set_assessment(
        &mut self,
        Assessment { objective, primal_residual, dual_residual, gap, error, .. }: Assessment,
    ) {
        (self.objective, self.gap, self.error) = (objective, gap, error);
        (self.primal_residual, self.dual_residual) = (primal_residual, dual_residual);
    }

    /// A copy of the point, to check it or to start another solve from it.
    pub fn point(&self) -> Point {
        Point { x: self.x.clone(), y: self.y.clone(), multiplier: self.multiplier.clone() }
    }
}

/// JSON writes a number that is not finite as null, and a diverged result must still open.
fn number<'de, D: Deserializer<'de>>(source: D) -> Result<f64, D::Error> {
    if source.is_human_readable() {
        Ok(Option::deserialize(source)?.unwrap_or(f64::NAN))
    } else {
        f64::deserialize(source)
    }
}

fn numbers<'de, D: Deserializer<'de>>(source: D) -> Result<Vec<f64>, D::Error> {
    #[derive(Deserialize)]
    #[serde(transparent)]
    struct Number(#[serde(deserialize_with = "number")] f64);
    Ok(Vec::<Number>::deserialize(source)?.into_iter().map(|number| number.0).collect())
}
