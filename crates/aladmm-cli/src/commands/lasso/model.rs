//! From the flags that describe the model to the library's.

use std::collections::HashMap;

use aladmm_io::{Columns, Design};
use aladmm_models::lasso::{Family, Lasso};
use anyhow::{Result, bail, ensure};
use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::report::{counted, shorten};

#[derive(clap::Args)]
#[command(next_help_heading = "Model")]
pub(super) struct ModelFlags {
    /// The loss: gaussian for numbers, binomial for two classes, multinomial for more, poisson for counts
    #[arg(long, value_name = "F", default_value = "gaussian", value_parser = families(), hide_possible_values = true)]
    pub(super) family: Family,
    /// The share of the ℓ1 penalty: 1 is the Lasso, 0 is ridge
    #[arg(long, value_name = "R", default_value_t = 1.0)]
    pub(super) l1_ratio: f64,
    /// Keep the coefficients at or above zero
    #[arg(long)]
    positive: bool,
    /// The least coefficient, in the file's units: one number, or one for each feature
    #[arg(long, value_name = "L1,L2", value_delimiter = ',', allow_hyphen_values = true)]
    lower: Vec<f64>,
    /// The same for the largest
    #[arg(long, value_name = "U1,U2", value_delimiter = ',', allow_hyphen_values = true)]
    upper: Vec<f64>,
    /// Each feature's group, whose features enter together; "levels" groups the levels of each coded column
    #[arg(long, value_name = "G1,G2", value_delimiter = ',')]
    groups: Vec<String>,
    /// Fit no constant term
    #[arg(long)]
    no_intercept: bool,
    /// Penalise as if each column had unit variance; coefficients stay in the file's units
    #[arg(long)]
    standardize: bool,
    /// A factor on each feature's penalty; 0 and inf are allowed
    #[arg(long, value_name = "P1,P2", value_delimiter = ',', allow_hyphen_values = true)]
    penalty_weights: Vec<f64>,
}

fn families() -> impl TypedValueParser<Value = Family> {
    PossibleValuesParser::new(Family::ALL.iter().map(|family| family.name()))
        .try_map(|name| name.parse::<Family>())
}

impl ModelFlags {
    pub(super) fn has_classes(&self) -> bool {
        matches!(self.family, Family::Binomial | Family::Multinomial)
    }

    /// Whether the penalty on a feature depends on the units that it has in the file.
    pub(super) fn follows_units(&self) -> bool {
        !self.standardize && self.penalty_weights.is_empty()
    }

    pub(super) fn lasso(&self, columns: &Columns) -> Lasso<'static> {
        let mut lasso = Lasso::new()
            .family(self.family)
            .l1_ratio(self.l1_ratio)
            .positive(self.positive)
            .fit_intercept(!self.no_intercept)
            .standardize(self.standardize);
        if !self.penalty_weights.is_empty() {
            lasso = lasso.penalty_weights(self.penalty_weights.clone());
        }
        if !(self.lower.is_empty() && self.upper.is_empty()) {
            let or =
                |given: &[f64], default: f64| if given.is_empty() { vec![default] } else { given.to_vec() };
            lasso = lasso.bounds(or(&self.lower, f64::NEG_INFINITY), or(&self.upper, f64::INFINITY));
        }
        match &self.groups[..] {
            [] => lasso,
            [word] if word == "levels" => lasso.groups(columns.feature_columns().collect()),
            labels => {
                let numbers: HashMap<&str, usize> =
                    labels.iter().map(|label| label.trim()).zip(0..).collect();
                lasso.groups(labels.iter().map(|label| numbers[label.trim()]).collect())
            }
        }
    }

    /// Refuses a target that does not suit the family, in the file's own words.
    pub(super) fn check_target(&self, design: &Design) -> Result<()> {
        /// More classes than this, most of them with one row, are numbers that were taken for classes.
        const MANY_CLASSES: usize = 20;
        let classes = design.columns.classes();
        let name =
            design.columns.target_name().map_or(String::new(), |name| format!(" \"{}\"", shorten(&name)));
        let some: Vec<String> =
            classes.iter().take(5).map(|class| format!("\"{}\"", shorten(class))).collect();
        let found =
            format!("the target{name} has {}, such as {}", counted(classes.len(), "value"), some.join(", "));
        match (self.family, classes.len()) {
            (_, 1) => bail!("the target{name} has only the class {}, and a fit needs two", some[0]),
            (_, count) if count > MANY_CLASSES && 2 * count > design.y.len() => {
                bail!("{found}, too many even for multinomial classes; for numbers, leave out --family")
            }
            (Family::Binomial, 3..) => bail!("{found}; for more than two classes, pass --family multinomial"),
            (Family::Multinomial, _) => {
                ensure!(
                    design.offset.is_none(),
                    "--offset would be added to every class alike, and so change nothing"
                )
            }
            (Family::Poisson, _) if let Some(count) = design.y.iter().find(|count| **count < 0.0) => {
                bail!("the target{name} holds {count}, but under --family poisson a count cannot be negative")
            }
            _ => {}
        }
        Ok(())
    }
}
