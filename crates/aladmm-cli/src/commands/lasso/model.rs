//! From the flags that describe the model to the library's.

use std::collections::HashMap;

use aladmm_io::{Columns, Design};
use aladmm_models::lasso::{Family, Lasso};
use anyhow::{Context, Result, bail, ensure};
use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::report::{counted, quote_some, shorten};

#[derive(clap::Args)]
#[command(next_help_heading = "Model")]
pub(super) struct ModelFlags {
    /// The loss: gaussian, quantile or huber for numbers; binomial for two classes or proportions, multinomial for
    /// more; poisson for counts; gamma for amounts above 0, tweedie for amounts that may be 0
    #[arg(long, value_name = "F", default_value = "gaussian", value_parser = families(), hide_possible_values = true)]
    pub(super) family: Family,
    /// For tweedie: the variance is the mean to this power, from 1 to 2 [default: 1.5]
    #[arg(long, value_name = "P")]
    power: Option<f64>,
    /// For quantile: the share of the targets that lie below the fit [default: 0.5]
    #[arg(long, value_name = "Q")]
    quantile: Option<f64>,
    /// For huber: the error, in the target's units, beyond which the loss is linear [default: 1]
    #[arg(long, value_name = "D")]
    delta: Option<f64>,
    /// The share of the ℓ1 penalty: 1 is the Lasso, 0 is ridge
    #[arg(long, value_name = "R", default_value_t = 1.0)]
    pub(super) l1_ratio: f64,
    /// Keep the coefficients at or above zero
    #[arg(long)]
    positive: bool,
    /// The least coefficient, in the file's units: one number, one for each feature, or by name as age=0
    #[arg(long, value_name = "L1,L2", value_delimiter = ',', allow_hyphen_values = true)]
    lower: Vec<String>,
    /// The same for the largest
    #[arg(long, value_name = "U1,U2", value_delimiter = ',', allow_hyphen_values = true)]
    upper: Vec<String>,
    /// Each feature's group, whose features enter together; "levels" groups the levels of each coded column
    #[arg(long, value_name = "G1,G2", value_delimiter = ',')]
    groups: Vec<String>,
    /// Fit no constant term
    #[arg(long)]
    no_intercept: bool,
    /// Penalise as if each column had unit variance; coefficients stay in the file's units
    #[arg(long)]
    pub(super) standardize: bool,
    /// A factor on each feature's penalty, in order or by name as age=0; 0 and inf are allowed
    #[arg(long, value_name = "P1,P2", value_delimiter = ',', allow_hyphen_values = true)]
    penalty_weights: Vec<String>,
}

fn families() -> impl TypedValueParser<Value = Family> {
    PossibleValuesParser::new(Family::ALL.iter().map(|family| family.name()))
        .try_map(|name| name.parse::<Family>())
}

/// A model of this family, with its power, quantile or δ.
pub(crate) fn of_family(family: Family, parameter: Option<f64>) -> Lasso<'static> {
    let lasso = Lasso::new().family(family);
    match (family, parameter) {
        (Family::Tweedie, Some(power)) => lasso.power(power),
        (Family::Quantile, Some(quantile)) => lasso.quantile(quantile),
        (Family::Huber, Some(delta)) => lasso.delta(delta),
        _ => lasso,
    }
}

/// The numbers of a list, or with items such as `age=0` one for each feature. The name of a coded column stands for all
/// its levels. Beside names, a bare number is for the features that are not named, which otherwise get `default`.
fn for_each_feature(items: &[String], columns: &Columns, default: f64) -> Result<Vec<f64>> {
    let number =
        |text: &str| text.trim().parse::<f64>().ok().with_context(|| format!("\"{text}\" is not a number"));
    let named: Vec<_> = items.iter().filter_map(|item| item.rsplit_once('=')).collect();
    let bare = items
        .iter()
        .filter(|item| !item.contains('='))
        .map(|item| number(item))
        .collect::<Result<Vec<_>>>()?;
    ensure!(
        named.is_empty() || bare.len() <= 1,
        "beside names there can be one bare number, for all other features"
    );
    let default = *bare.first().unwrap_or(&default);
    if named.is_empty() {
        return Ok(if bare.is_empty() { vec![default] } else { bare });
    }
    let features: Vec<String> = columns.feature_names().collect();
    let mut values = vec![default; features.len()];
    for (name, value) in named {
        let matching = |spell: fn(&str) -> String| {
            let (name, level) = (spell(name), spell(name) + "=");
            let is_meant = |own: String| own == name || own.starts_with(&level);
            Some(Vec::from_iter((0..features.len()).filter(|&j| is_meant(spell(&features[j])))))
                .filter(|all| !all.is_empty())
        };
        let found =
            matching(|name| name.trim().into()).or_else(|| matching(|name| name.trim().to_lowercase()));
        let found = found
            .with_context(|| format!("there is no feature \"{name}\"; they are {}", quote_some(&features)))?;
        let value = number(value)?;
        found.into_iter().for_each(|j| values[j] = value);
    }
    Ok(values)
}

impl ModelFlags {
    /// The family's own parameter, if it has one.
    pub(super) fn parameter(&self) -> Result<Option<f64>> {
        let mut own = None;
        for (family, flag, given, default) in [
            (Family::Tweedie, "--power", self.power, 1.5),
            (Family::Quantile, "--quantile", self.quantile, 0.5),
            (Family::Huber, "--delta", self.delta, 1.0),
        ] {
            ensure!(given.is_none() || family == self.family, "{flag} belongs to --family {family}");
            own = own.or((family == self.family).then_some(given.unwrap_or(default)));
        }
        Ok(own)
    }

    pub(super) fn has_log_link(&self) -> bool {
        matches!(self.family, Family::Poisson | Family::Gamma | Family::Tweedie)
    }

    pub(super) fn has_classes(&self) -> bool {
        matches!(self.family, Family::Binomial | Family::Multinomial)
    }

    /// Whether the penalty on a feature depends on the units that it has in the file.
    pub(super) fn follows_units(&self) -> bool {
        !self.standardize && self.penalty_weights.is_empty()
    }

    pub(super) fn lasso(&self, columns: &Columns) -> Result<Lasso<'static>> {
        let each =
            |flag: &'static str, items, default| for_each_feature(items, columns, default).context(flag);
        let mut lasso = of_family(self.family, self.parameter()?)
            .l1_ratio(self.l1_ratio)
            .positive(self.positive)
            .fit_intercept(!self.no_intercept)
            .standardize(self.standardize);
        if !self.penalty_weights.is_empty() {
            lasso = lasso.penalty_weights(each("--penalty-weights", &self.penalty_weights, 1.0)?);
        }
        if !(self.lower.is_empty() && self.upper.is_empty()) {
            let lower = each("--lower", &self.lower, f64::NEG_INFINITY)?;
            lasso = lasso.bounds(lower, each("--upper", &self.upper, f64::INFINITY)?);
        }
        Ok(match &self.groups[..] {
            [] => lasso,
            [word] if word == "levels" => lasso.groups(columns.feature_columns().collect()),
            labels => {
                let numbers: HashMap<&str, usize> =
                    labels.iter().map(|label| label.trim()).zip(0..).collect();
                lasso.groups(labels.iter().map(|label| numbers[label.trim()]).collect())
            }
        })
    }

    /// Refuses a target that does not suit the family, in the file's own words.
    pub(super) fn check_target(&self, design: &Design) -> Result<()> {
        /// More classes than this, most of them with one row, are numbers that were taken for classes.
        const MANY_CLASSES: usize = 20;
        let classes = design.columns.classes();
        let name =
            design.columns.target_name().map_or(String::new(), |name| format!(" \"{}\"", shorten(&name)));
        let some = quote_some(classes);
        let found = format!("the target{name} has {}: {some}", counted(classes.len(), "value"));
        let least = design.y.iter().copied().fold(f64::INFINITY, f64::min);
        match (self.family, classes.len()) {
            (_, 1) => bail!("the target{name} has only the class {some}, and a fit needs two"),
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
            (family, _) if self.has_log_link() && least < 0.0 => {
                bail!("the target{name} holds {least}, but under --family {family} it cannot be negative")
            }
            (Family::Gamma, _) if least == 0.0 => {
                bail!("the target{name} holds 0, which --family gamma does not allow; --family tweedie does")
            }
            _ => {}
        }
        Ok(())
    }
}
