//! The separable kinds as public types.

use super::Separable;
use super::positive::{Barrier, Divergence, NegativeEntropy};
use super::terms::{
    Absolute, HingeLoss, HuberLoss, LogisticLoss, Mixed, Pinball, PoissonLoss, Slope, Square,
};
use crate::error::Result;
use crate::function::{Function, forward_function};
use crate::values::{FINITE, NONNEGATIVE, POSITIVE, Range, Values};

const LABEL: Range = Range { wanted: "1 or -1", holds: |x| x.abs() == 1.0 };
const SHARE: Range = Range { wanted: "between 0 and 1", holds: |x| (0.0..=1.0).contains(&x) };

/// Declares a kind, with those of the shared builder methods that it lists.
macro_rules! kind {
    ($(#[$doc:meta])* $name:ident($term:ty) $(, $option:ident)*) => {
        $(#[$doc])*
        #[derive(Clone, Debug)]
        pub struct $name(Separable<$term>);

        impl $name {
            $(kind!(@$option);)*
        }

        forward_function!([] $name, |this| this.0);
    };
    (@weight) => {
        /// Sets the weights w, which are 1 at first. They must be finite and not negative.
        pub fn with_weight(mut self, weight: impl Into<Values>) -> Result<Self> {
            self.0.set_weight(weight.into()).map(|()| self)
        }
    };
    (@center) => {
        /// Sets the centre, which is 0 at first: d = v − `center`.
        pub fn with_center(mut self, center: impl Into<Values>) -> Result<Self> {
            self.0.set_center(center.into()).map(|()| self)
        }
    };
    (@bounds) => {
        /// Restricts the function to `lower` ≤ v ≤ `upper`. Either may be infinite.
        pub fn with_bounds(mut self, lower: impl Into<Values>, upper: impl Into<Values>) -> Result<Self> {
            self.0.set_bounds(lower.into(), upper.into()).map(|()| self)
        }
    };
}

/// The function 0, on vectors of any length.
#[derive(Clone, Copy, Debug, Default)]
pub struct Zero;

static ZERO: Separable<Slope> = Separable::new(Values::Uniform(0.0));

forward_function!([] Zero, |_this| ZERO);

kind!(
    /// The box `lower` ≤ v ≤ `upper`.
    Bounds(Slope)
);

impl Bounds {
    /// A box. A bound may be infinite, and equal bounds fix an entry.
    pub fn new(lower: impl Into<Values>, upper: impl Into<Values>) -> Result<Self> {
        let mut zero = ZERO.clone();
        zero.set_bounds(lower.into(), upper.into()).map(|()| Self(zero))
    }
}

kind!(
    /// q·v.
    Linear(Slope), bounds
);

impl Linear {
    /// The linear function with slopes `q`.
    pub fn new(q: impl Into<Values>) -> Result<Self> {
        Ok(Self(Separable::new(FINITE.values("q", q)?)))
    }
}

/// Declares a kind that is built from its weights.
macro_rules! weighted {
    ($(#[$doc:meta])* $name:ident($term:ty) $(, $option:ident)*) => {
        kind!($(#[$doc])* $name($term) $(, $option)*);

        impl $name {
            /// The function with weights w, which are finite and not negative.
            pub fn new(weight: impl Into<Values>) -> Result<Self> {
                let mut sum = Separable::new(Values::Uniform(0.0));
                sum.set_weight(weight.into()).map(|()| Self(sum))
            }
        }
    };
}

weighted!(
    /// Σ wᵢ |dᵢ|, whose prox is the soft threshold.
    L1(Absolute), center, bounds
);
weighted!(
    /// Σ wᵢ dᵢ² / 2.
    SquaredL2(Square), center, bounds
);

/// Declares a kind that is built from its own parameter.
macro_rules! loss {
    ($(#[$doc:meta])* $name:ident($term:ty), $key:ident: $range:ident, $new:literal $(, $option:ident)*) => {
        kind!($(#[$doc])* $name($term), weight, bounds $(, $option)*);

        impl $name {
            #[doc = $new]
            pub fn new($key: impl Into<Values>) -> Result<Self> {
                Ok(Self(Separable::new($range.values(stringify!($key), $key)?)))
            }
        }
    };
}

loss!(
    /// Σ wᵢ (ρ |dᵢ| + (1 − ρ) dᵢ² / 2).
    ElasticNet(Mixed), l1_ratio: SHARE, "The elastic net with ρ = `l1_ratio`, between 0 and 1.", center
);
loss!(
    /// Σ wᵢ h(dᵢ), where h is d² / 2 up to δ, then δ |d| − δ² / 2.
    Huber(HuberLoss), delta: POSITIVE, "Huber's loss with δ = `delta`, which is positive.", center
);
loss!(
    /// Σ wᵢ max(−τ dᵢ, (1 − τ) dᵢ), the pinball loss. The constant v that minimises it is the τ-quantile of the centre.
    Quantile(Pinball), quantile: SHARE, "The loss for τ = `quantile`, between 0 and 1.", center
);
loss!(
    /// Σ wᵢ log(1 + exp(−lᵢvᵢ)).
    Logistic(LogisticLoss), labels: LABEL, "The logistic loss for labels l of 1 and −1."
);
loss!(
    /// Σ wᵢ max(0, 1 − lᵢvᵢ).
    Hinge(HingeLoss), labels: LABEL, "The hinge loss for labels l of 1 and −1."
);
loss!(
    /// Σ wᵢ (exp(vᵢ) − cᵢvᵢ): up to a constant, the negative log-likelihood of counts c at rates exp(v).
    Poisson(PoissonLoss), counts: NONNEGATIVE, "The Poisson loss for counts c, which are not negative."
);
loss!(
    /// Σ wᵢ (mᵢ − cᵢ + cᵢ log(cᵢ / mᵢ)) with m = v + background: up to a constant, the negative log-likelihood of counts
    /// c at rates m, which are not negative.
    KullbackLeibler(Divergence), counts: NONNEGATIVE, "The divergence from counts c, which are not negative."
);

impl KullbackLeibler {
    /// Sets the background, which is 0 at first, and not negative.
    pub fn with_background(mut self, background: impl Into<Values>) -> Result<Self> {
        self.0.center =
            match NONNEGATIVE.values("background", background)?.sized("background", self.0.size())? {
                Values::Uniform(level) => Values::Uniform(-level),
                Values::Each(levels) => Values::Each(levels.into_iter().map(|level| -level).collect()),
            };
        self.0.check_domain().map(|()| self)
    }
}

weighted!(
    /// Σ wᵢ vᵢ log vᵢ for v ≥ 0, the negative of the entropy.
    Entropy(NegativeEntropy), bounds
);
weighted!(
    /// −Σ wᵢ log vᵢ for v > 0.
    NegLog(Barrier), bounds
);
