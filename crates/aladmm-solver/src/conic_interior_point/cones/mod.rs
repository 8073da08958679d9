//! The cones as the interior-point method sees them, one file for each kind.

mod barrier;
mod lanczos;
mod linear;
mod matrix;
mod nonsymmetric;
mod scaled;
mod second_order;
mod semidefinite;

use aladmm_linop::Threads;
use aladmm_prox::Cone;
pub(super) use matrix::{Place, pack};
pub(super) use scaled::{Pair, ScaledCone};
pub(super) use semidefinite::{Form, Semidefinite};

use self::barrier::Barrier;
use self::linear::{Nonnegative, Zero};
use self::nonsymmetric::Nonsymmetric;
use self::second_order::SecondOrder;

/// `None` for a cone that has no barrier here. Only a semidefinite one reads `form`.
pub(super) fn scaled(cone: Cone, form: Form, threads: Threads) -> Option<Box<dyn ScaledCone>> {
    Some(match cone {
        Cone::Zero(size) => Box::new(Zero(size)),
        Cone::Nonnegative(_) | Cone::SecondOrder(1) | Cone::Semidefinite(1) => {
            Box::new(Nonnegative::new(cone.size()))
        }
        Cone::SecondOrder(size) => Box::new(SecondOrder::new(size)),
        Cone::Semidefinite(order) => Box::new(Semidefinite::new(order, form, threads)),
        Cone::Exponential => Box::new(Nonsymmetric::new(Barrier::Exponential, true)),
        Cone::DualExponential => Box::new(Nonsymmetric::new(Barrier::Exponential, false)),
        Cone::Power(alpha) => Box::new(Nonsymmetric::new(Barrier::Power(alpha), true)),
        Cone::DualPower(alpha) => Box::new(Nonsymmetric::new(Barrier::Power(alpha), false)),
        _ => return None,
    })
}
