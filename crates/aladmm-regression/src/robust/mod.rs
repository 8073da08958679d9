//! Quantile and Huber regression, by the general solver.

mod problem;

use aladmm_solver::{Limits, Settings};

use self::problem::{Model, Subset};
use crate::design::{Rows, Summary, Term};
use crate::error::{Error, require};
use crate::fit::Fit;
use crate::loss::Robust;
use crate::options::Options;
use crate::path::PathSolver;

/// The fit without the penalised columns, which gives `alpha_max`, and a solver for all columns once α is below that.
pub(crate) struct RobustPath<'a> {
    model: Model<'a>,
    null_fit: Fit,
    solver: Option<Subset>,
}

impl<'a> RobustPath<'a> {
    pub(crate) fn new(
        (rows, mut summary): (&'a Rows<'a>, Summary),
        loss: Robust,
        options: &'a Options,
        settings: Settings,
        limits: &'a Limits<'a>,
    ) -> Result<Self, Error> {
        require(options.groups.is_none(), || {
            format!("groups do not suit the {} family", options.likelihood.family)
        })?;
        let mut net = options.elastic_net(&mut summary);
        net.bounds = options.bounds.as_ref().map_or([&[][..]; 2], |[lower, upper]| [lower, upper]);
        net.set_alpha(1.0);
        let model = Model { rows, loss, net, norms: summary.norms, settings, limits };
        let is_free = |j: usize| model.net.l1_of(j) + model.net.l2_of(j) == 0.0;
        let (mut null_fit, residual) = Subset::new(&model, is_free)?.solve(&model)?;
        let mut correlations = vec![0.0; model.norms.len()];
        rows.correlate(&residual, None, &mut correlations);
        let penalised = (0..model.norms.len()).filter(|&j| model.norms[j] > 0.0 && !is_free(j));
        let entry = |j: usize| model.net.pull(j, correlations[j], 0.0) / model.net.l1_of(j);
        null_fit.alpha_max =
            if options.l1_ratio == 0.0 { f64::INFINITY } else { penalised.map(entry).fold(0.0, f64::max) };
        Ok(Self { model, null_fit, solver: None })
    }
}

impl PathSolver for RobustPath<'_> {
    fn alpha_max(&self) -> f64 {
        self.null_fit.alpha_max
    }

    fn total_curvature(&self) -> f64 {
        // The loss's slopes have the size of its mean over that of the errors, and they change across those errors.
        let errors =
            self.model.rows.weighted(&self.model.rows.target).iter().map(|error| error.abs()).sum::<f64>();
        let curvature = if errors > 0.0 { self.null_fit.objective / (errors * errors) } else { 1.0 };
        curvature * self.model.net.trace(&self.model.norms)
    }

    /// The general solver needs a multiplier too, so it starts from its own last point.
    fn start_from(&mut self, _: Vec<Term>, _: f64) -> Result<(), Error> {
        Ok(())
    }

    fn solve(&mut self, alpha: f64, _: usize) -> Result<Fit, Error> {
        let (model, alpha_max) = (&mut self.model, self.null_fit.alpha_max);
        model.net.set_alpha(alpha);
        // Bounds that keep a coefficient from zero make the objective depend on α.
        if alpha >= alpha_max && (0..model.norms.len()).all(|j| model.rest(j) == 0.0) {
            return Ok(Fit { alpha, ..self.null_fit.clone() });
        }
        let solver = match &mut self.solver {
            Some(solver) => solver.set_penalty(model).map(|()| solver)?,
            empty => empty.insert(Subset::new(model, |_| true)?),
        };
        solver.solve(model).map(|(fit, _)| Fit { alpha_max, ..fit })
    }
}
