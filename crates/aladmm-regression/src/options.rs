//! What is to be fitted, and whether it suits the data.

use std::rc::Rc;

use aladmm_solver::Settings;

use crate::data::Data;
use crate::design::{Centring, Summary};
use crate::error::{Error, require};
use crate::family::{Family, Likelihood};
use crate::held_out::Score;
use crate::newton::Problem;
use crate::penalty::{ElasticNet, Groups, Penalty, Separable, Shape};

/// Beyond this many, a factor of their Hessian is dearer than conjugate gradients.
const MANY_COEFFICIENTS: usize = 3000;

#[derive(Clone)]
pub(crate) struct Options {
    pub(crate) likelihood: Likelihood,
    pub(crate) score: Score,
    pub(crate) l1_ratio: f64,
    pub(crate) positive: bool,
    pub(crate) centring: Centring,
    pub(crate) penalty_weights: Option<Vec<f64>>,
    pub(crate) groups: Option<Vec<usize>>,
    pub(crate) bounds: Option<[Vec<f64>; 2]>,
    pub(crate) start: Option<Vec<f64>>,
    pub(crate) settings: Settings,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            likelihood: Likelihood::default(),
            score: Score::default(),
            l1_ratio: 1.0,
            positive: false,
            centring: Centring { intercept: true, standardize: false },
            penalty_weights: None,
            groups: None,
            bounds: None,
            start: None,
            settings: Settings::default(),
        }
    }
}

impl Options {
    /// Checks those that do not depend on the data.
    pub(crate) fn validate(&self) -> Result<(), Error> {
        self.settings.validate()?;
        self.likelihood.validate()?;
        require(self.score != Score::Auc || self.likelihood.family == Family::Binomial, || {
            format!("the score auc needs the binomial family, not {}", self.likelihood.family)
        })?;
        require((0.0..=1.0).contains(&self.l1_ratio), || {
            format!("l1_ratio must lie between 0 and 1, not {}", self.l1_ratio)
        })?;
        if let Some(weight) = self.penalty_weights.iter().flatten().find(|weight| !(**weight >= 0.0)) {
            return Err(Error::Invalid(format!("penalty_weights must be at least 0, not {weight}")));
        }
        if let Some(coef) = self.start.iter().flatten().find(|coef| !coef.is_finite()) {
            return Err(Error::Invalid(format!("warm_start must be finite, not {coef}")));
        }
        Ok(())
    }

    /// The shape of the coefficients, if the options and the target suit it.
    pub(crate) fn shape(&self, data: &Data<'_>) -> Result<Shape, Error> {
        let (loss, rows, targets) = (self.likelihood.loss(), data.x.rows(), data.targets);
        require(targets == 1 || loss.is_quadratic(), || {
            format!("several targets need the gaussian family, not {}", self.likelihood.family)
        })?;
        loss.check(data.y)?;
        let last = if loss.is_coupled() { data.y.iter().copied().fold(0.0, f64::max) } else { 0.0 };
        require(!loss.is_coupled() || (1.0..rows as f64).contains(&last), || match last {
            0.0 => "the target has only one class, and a fit needs two".into(),
            _ => format!(
                "the classes count from 0 without a gap, but there is a class {last} in only {rows} rows"
            ),
        })?;
        let shape = Shape { cols: data.x.cols(), classes: last as usize + 1, targets };
        let offsets = data.offsets.map_or(rows * shape.outputs(), <[_]>::len);
        require(offsets == rows * shape.outputs(), || {
            format!(
                "offsets has {offsets} entries, but there are {rows} rows and {} outputs",
                shape.outputs()
            )
        })?;
        self.suit(shape).map(|()| shape)
    }

    pub(crate) fn suit(&self, shape: Shape) -> Result<(), Error> {
        let (cols, outputs) = (shape.cols, shape.outputs());
        let bound =
            |side: usize| self.bounds.as_ref().map(|bounds| bounds[side].len()).filter(|length| *length != 1);
        let lengths = [
            ("penalty_weights", self.penalty_weights.as_ref().map(Vec::len), 1),
            ("groups", self.groups.as_ref().map(Vec::len), 1),
            ("lower", bound(0), 1),
            ("upper", bound(1), 1),
            ("warm_start", self.start.as_ref().map(Vec::len), outputs),
        ];
        for (name, length, runs) in lengths {
            require(length.is_none_or(|length| length == cols * runs), || {
                let each = if runs > 1 { format!(" for each of {runs} outputs") } else { String::new() };
                format!("{name} has {} entries, but there are {cols} features{each}", length.unwrap_or(0))
            })?;
        }
        let Some(bounds) = &self.bounds else { return Ok(()) };
        (0..cols).try_for_each(|j| {
            let [lower, upper] = bounds.each_ref().map(|side| side[j.min(side.len() - 1)]);
            let least = if self.positive && lower < 0.0 { 0.0 } else { lower };
            require(least <= upper && lower < f64::INFINITY && upper > f64::NEG_INFINITY, || {
                format!("no number lies between the lower bound {least} and the upper bound {upper} of feature {j}")
            })?;
            require(!self.has_blocks(shape) || (lower..=upper).contains(&0.0), || {
                format!("with groups or several targets the bounds must allow 0, but those of feature {j} do not")
            })?;
            let is_left_out = self.penalty_weights.as_ref().is_some_and(|weights| weights[j].is_infinite());
            require(!is_left_out || (lower..=upper).contains(&0.0), || {
                format!("feature {j} has an infinite penalty weight, but its bounds do not allow 0")
            })
        })
    }

    fn has_blocks(&self, shape: Shape) -> bool {
        self.groups.is_some() || shape.targets > 1
    }

    /// Whether it is the squared loss under an elastic net, which has a solver of its own.
    pub(crate) fn is_least_squares(&self, shape: Shape) -> bool {
        self.likelihood.family == Family::Gaussian && !self.has_blocks(shape) && self.bounds.is_none()
    }

    pub(crate) fn elastic_net(&self, summary: &mut Summary) -> ElasticNet<'_> {
        let weights = self.penalty_weights.as_deref().unwrap_or_default();
        summary
            .norms
            .iter_mut()
            .zip(weights)
            .filter(|pair| pair.1.is_infinite())
            .for_each(|pair| *pair.0 = 0.0);
        ElasticNet::new(self.l1_ratio, self.positive, weights, std::mem::take(&mut summary.spreads))
    }

    pub(crate) fn problem(&self, shape: Shape, mut summary: Summary, is_sparse: bool) -> Problem<'_> {
        let (mut net, norms) = (self.elastic_net(&mut summary), Rc::new(summary.norms));
        net.bounds = self.bounds.as_ref().map_or([&[][..]; 2], |[lower, upper]| [lower, upper]);
        let trace = if self.l1_ratio == 0.0 { net.trace(&norms) } else { 0.0 };
        let is_ridge = self.l1_ratio == 0.0 && !net.is_bounded() && !net.weights.contains(&0.0);
        let is_by_products =
            is_ridge && is_sparse && shape.classes > 1 && shape.cols * shape.classes > MANY_COEFFICIENTS;
        let penalty: Box<dyn Penalty> = match self.has_blocks(shape) {
            // Without an ℓ1 term groups mean nothing, and one block for each class costs the least to keep.
            _ if is_by_products => {
                Box::new(Groups::new(net, shape, norms.clone(), Some(&vec![0; shape.cols])))
            }
            true => Box::new(Groups::new(net, shape, norms.clone(), self.groups.as_deref())),
            false => Box::new(Separable { net, shape, norms: norms.clone() }),
        };
        Problem {
            likelihood: self.likelihood,
            penalty,
            l1_ratio: self.l1_ratio,
            shape,
            norms,
            totals: summary.totals,
            trace,
            is_by_products,
        }
    }

    /// The intercept that fits an output with this mean of the target and of the offsets, or nearly.
    pub(crate) fn first_intercept(
        &self,
        [mean, offset]: [f64; 2],
        output: usize,
        fold: Option<usize>,
    ) -> Result<f64, Error> {
        let place =
            fold.map_or("the target has".into(), |fold| format!("the rows that fold {} fits have", fold + 1));
        let link = self
            .likelihood
            .loss()
            .link(mean, output)
            .map_err(|lack| Error::Invalid(format!("{place} {lack}")))?;
        Ok(link - offset)
    }

    /// The columns without a penalty or bounds.
    pub(crate) fn free_columns(&self, alpha: f64, cols: usize) -> Vec<usize> {
        let weights = self.penalty_weights.as_deref().unwrap_or_default();
        let has_no_weight = |j: usize| match &self.groups {
            _ if weights.get(j) != Some(&0.0) => false,
            Some(labels) => (0..cols).all(|k| labels[k] != labels[j] || weights[k] == 0.0),
            None => true,
        };
        let is_bounded = |j: usize| {
            self.positive || self.bounds.iter().flatten().any(|side| side[j.min(side.len() - 1)].is_finite())
        };
        (0..cols).filter(|&j| (alpha == 0.0 || has_no_weight(j)) && !is_bounded(j)).collect()
    }

    /// Whether a column without entries has the coefficient zero, and no effect on the others.
    pub(crate) fn ignores_empty_columns(&self) -> bool {
        let allows_zero = |[lower, upper]: &[Vec<f64>; 2]| {
            lower.iter().all(|v| *v <= 0.0) && upper.iter().all(|v| *v >= 0.0)
        };
        self.groups.is_none() && self.bounds.as_ref().is_none_or(allows_zero)
    }

    /// The options for these of the `cols` columns.
    pub(crate) fn of_columns(&self, columns: &[usize], cols: usize) -> Self {
        let pick = |values: &Vec<f64>| match values.len() {
            1 => values.clone(),
            _ => values.chunks(cols).flat_map(|run| columns.iter().map(|&j| run[j])).collect(),
        };
        Self {
            penalty_weights: self.penalty_weights.as_ref().map(pick),
            groups: None,
            bounds: self.bounds.as_ref().map(|bounds| bounds.each_ref().map(pick)),
            start: self.start.as_ref().map(pick),
            ..*self
        }
    }
}
