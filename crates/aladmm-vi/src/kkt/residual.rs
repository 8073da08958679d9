//! The size of a residual, in the user's units and in equilibrated ones.

/// The largest entries of a residual and of the sizes it is compared with, in both kinds of unit.
#[derive(Default)]
pub(super) struct Residual {
    plain: f64,
    plain_size: f64,
    scaled: f64,
    scaled_size: f64,
    /// The largest entry in the user's units that is 1 in equilibrated ones.
    widest: f64,
    /// The products with the partner variable, summed with and without their signs.
    pub(super) signed: f64,
    unsigned: f64,
}

impl Residual {
    #[inline(always)]
    pub(super) fn add(&mut self, residual: f64, size: f64, unit: f64, partner: f64) {
        self.plain = larger(self.plain, residual.abs());
        self.plain_size = larger(self.plain_size, size);
        self.scaled = larger(self.scaled, unit * residual.abs());
        self.scaled_size = larger(self.scaled_size, unit * size);
        self.widest = larger(self.widest, 1.0 / unit);
        self.signed += residual * partner;
        self.unsigned += (residual * partner).abs();
    }

    /// Allows for a partner that may still have `distance` to go, as one has that is far short of its centre.
    #[inline(always)]
    pub(super) fn may_move(&mut self, residual: f64, distance: f64) {
        self.unsigned += residual.abs() * larger(distance, 0.0);
    }

    /// `floor` is the least size, in equilibrated units.
    pub(super) fn relative(&self, floor: f64) -> f64 {
        let plain = relative(self.plain, self.plain_size.max(floor * self.widest));
        plain.max(relative(self.scaled, self.scaled_size.max(floor)))
    }

    /// The signed sum is the residual's part of the duality gap. The other guards against a lucky cancellation.
    pub(super) fn objective_shift(&self) -> f64 {
        self.signed.abs().max(0.1 * self.unsigned)
    }
}

/// A maximum that compiles to one instruction, since it need not treat NaN.
#[inline(always)]
pub(super) fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

pub(super) fn largest(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(0.0, |most, value| larger(value.abs(), most))
}

pub(super) fn relative(error: f64, size: f64) -> f64 {
    if error == 0.0 { 0.0 } else { error / size }
}
