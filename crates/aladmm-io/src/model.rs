//! A fitted linear model as it is stored.

use std::io::{self, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result, file_name, quote, refuse};
use crate::source::Source;
use crate::{Columns, limits};

/// The newest format. A model is written in the oldest that holds it, which [`Stored::oldest_format`] tells.
const FORMAT_VERSION: u64 = 3;
const GAUSSIAN: &str = "gaussian";

/// A linear model with the names and coding of its columns. It is stored as JSON, and floats survive exactly.
#[derive(Clone, Debug, PartialEq)]
pub struct Model(Stored);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Stored {
    format_version: u64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    family: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    family_parameter: Option<f64>,
    alpha: f64,
    l1_ratio: f64,
    intercept: Intercept,
    coef: Vec<f64>,
    columns: Columns,
}

impl Stored {
    /// An older release passes over keys that it does not know, so the version must keep it from opening them.
    fn oldest_format(&self) -> u64 {
        let Columns { offset_is_exposure, references, means, classes, .. } = &self.columns;
        match self.family.as_deref() {
            _ if *offset_is_exposure || !references.is_empty() || means.is_some() => 3,
            None => 1,
            Some(GAUSSIAN | "poisson") => 2,
            Some(_) if !classes.is_empty() => 2,
            Some(_) => 3,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "the intercept is neither a number nor a list of numbers")]
enum Intercept {
    One(f64),
    ForEachClass(Vec<f64>),
}

impl Model {
    /// A model with one coefficient for each feature of `columns`. `alpha` and `l1_ratio` record how it was fitted.
    pub fn new(columns: Columns, coef: Vec<f64>, intercept: f64, alpha: f64, l1_ratio: f64) -> Result<Self> {
        Self::of_family(GAUSSIAN, columns, coef, vec![intercept], alpha, l1_ratio)
    }

    /// A model of the family `gaussian`, `binomial`, `poisson`, `gamma`, `tweedie`, `quantile`, `huber` or
    /// `multinomial`. The last has an intercept and a run of coefficients for each class of `columns`.
    pub fn of_family(
        family: &str,
        columns: Columns,
        coef: Vec<f64>,
        intercepts: Vec<f64>,
        alpha: f64,
        l1_ratio: f64,
    ) -> Result<Self> {
        let family = (family != GAUSSIAN || columns.offset.is_some()).then(|| family.into());
        let intercept = match intercepts[..] {
            [one] => Intercept::One(one),
            _ => Intercept::ForEachClass(intercepts),
        };
        let stored = Stored {
            format_version: 0,
            family,
            family_parameter: None,
            alpha,
            l1_ratio,
            intercept,
            coef,
            columns,
        };
        Self(Stored { format_version: stored.oldest_format(), ..stored }).checked()
    }

    /// Records the power of a Tweedie model, the quantile, or Huber's δ.
    pub fn with_family_parameter(self, value: f64) -> Result<Self> {
        Self(Stored { format_version: FORMAT_VERSION, family_parameter: Some(value), ..self.0 }).checked()
    }

    /// What [`Model::with_family_parameter`] recorded.
    pub fn family_parameter(&self) -> Option<f64> {
        self.0.family_parameter
    }

    fn checked(self) -> Result<Self> {
        let Stored { alpha, l1_ratio, family_parameter, coef, columns, .. } = &self.0;
        let (family, outputs, classes) = (self.family(), self.intercepts().len(), columns.classes.len());
        let fits_family = match family {
            GAUSSIAN | "poisson" | "gamma" | "tweedie" | "quantile" | "huber" => (outputs, classes) == (1, 0),
            // Proportions have no classes.
            "binomial" => matches!((outputs, classes), (1, 0 | 2)),
            "multinomial" => outputs == classes && classes >= 2,
            _ => refuse!("there is no family {}", quote(family)),
        };
        if !fits_family || coef.len() % outputs != 0 {
            refuse!("its classes, intercepts and coefficients do not match the family {family}");
        }
        columns.check(coef.len() / outputs)?;
        if !coef
            .iter()
            .chain(self.intercepts())
            .chain([alpha, l1_ratio])
            .chain(family_parameter)
            .all(|value| value.is_finite())
        {
            refuse!("the model has a number that is not finite");
        }
        Ok(self)
    }

    /// Reads a stored model. One from a newer version is refused.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        #[derive(Deserialize)]
        struct Version {
            format_version: u64,
        }
        let read = || {
            let bytes = Source::open(path.as_ref())?.into_text(None)?.into_bytes(limits::WHOLE_FILE_BYTES)?;
            let foreign =
                |error| Error::new(format!("it is no model that `aladmm lasso -o` stored ({error})"));
            match serde_json::from_slice::<Version>(&bytes).map_err(foreign)?.format_version {
                1..=FORMAT_VERSION => Self(serde_json::from_slice(&bytes).map_err(foreign)?).checked(),
                0 => refuse!("there is no format_version 0"),
                version => refuse!(
                    "its format_version is {version}, and this aladmm reads up to {FORMAT_VERSION}; it needs a newer \
                     version of aladmm"
                ),
            }
        };
        read().map_err(|error| error.within(file_name(path.as_ref())))
    }

    /// Writes the model as JSON.
    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        serde_json::to_writer_pretty(&mut *out, &self.0)?;
        writeln!(out)
    }

    /// The name of the family, as [`Model::of_family`] takes it.
    pub fn family(&self) -> &str {
        self.0.family.as_deref().unwrap_or(GAUSSIAN)
    }

    /// One coefficient for each feature, in the file's units. A multinomial model has such a run for each class.
    pub fn coef(&self) -> &[f64] {
        &self.0.coef
    }

    /// The constant term, which in a multinomial model is that of the first class.
    pub fn intercept(&self) -> f64 {
        self.intercepts()[0]
    }

    /// The constant term of each class of a multinomial model, and the only one of any other.
    pub fn intercepts(&self) -> &[f64] {
        match &self.0.intercept {
            Intercept::One(one) => std::slice::from_ref(one),
            Intercept::ForEachClass(each) => each,
        }
    }

    /// The weight of the penalty that it was fitted with.
    pub fn alpha(&self) -> f64 {
        self.0.alpha
    }

    /// The share of the ℓ1 penalty that it was fitted with.
    pub fn l1_ratio(&self) -> f64 {
        self.0.l1_ratio
    }

    /// The columns that the model was fitted on.
    pub fn columns(&self) -> &Columns {
        &self.0.columns
    }
}
