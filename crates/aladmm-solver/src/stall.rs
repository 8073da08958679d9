//! The one rule by which an iteration is found to have stopped gaining.

/// Progress is an error below this share of that at the last progress.
const PROGRESS: f64 = 0.9;

/// Watches an error that should fall, and says when it has not for too long.
///
/// ```
/// let mut monitor = aladmm_solver::StallMonitor::new(3);
/// assert!(monitor.note(1, 1.0));
/// assert!(!monitor.note(4, 0.95) && monitor.has_stalled(4));
/// ```
#[derive(Clone, Copy, Debug)]
pub struct StallMonitor {
    patience: usize,
    error: f64,
    step: usize,
}

impl StallMonitor {
    /// A monitor that allows fewer than `patience` steps without progress.
    pub fn new(patience: usize) -> Self {
        Self { patience, error: f64::INFINITY, step: 0 }
    }

    /// Notes the error at this step, and says whether it is progress.
    pub fn note(&mut self, step: usize, error: f64) -> bool {
        let has_gained = error < PROGRESS * self.error;
        if has_gained {
            (self.error, self.step) = (error, step);
        }
        has_gained
    }

    /// Counts this step as progress, on evidence other than the error.
    pub fn excuse(&mut self, step: usize) {
        self.step = step;
    }

    /// The error at the last progress.
    pub fn error(&self) -> f64 {
        self.error
    }

    /// Whether the patience has run out by this step.
    pub fn has_stalled(&self, step: usize) -> bool {
        step.saturating_sub(self.step) >= self.patience
    }

    /// The same for a method that slows down as it goes, and so may also idle for as long as it has gained.
    pub fn has_stalled_for_good(&self, step: usize) -> bool {
        self.has_stalled(step) && step >= self.step.saturating_mul(2)
    }
}
