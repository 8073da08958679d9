//! The Lasso family, in memory and in chunks.

use std::sync::Arc;

use aladmm_linop::{Operator, Threads};
use aladmm_models::Error;
use aladmm_models::lasso::{Alpha, Data, Fit, Folds, Grid, Lasso, Request, Rule};
use aladmm_solver::Control;
use numpy::{IntoPyArray, PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arrays::{MatrixArgument, Vector, optional};
use crate::call::Call;
use crate::invalid;

/// The `Model` of `_lasso/model.py`.
#[derive(FromPyObject)]
pub(crate) struct Model<'py> {
    l1_ratio: f64,
    positive: bool,
    fit_intercept: bool,
    penalty_weights: Option<Vector<'py>>,
    start: Option<Vector<'py>>,
    settings: String,
}

impl Model<'_> {
    fn run<T: Send>(
        &self,
        py: Python<'_>,
        call: &Call,
        work: impl FnOnce(Lasso<'_>) -> Result<T, Error> + Send,
    ) -> PyResult<T> {
        let settings = crate::settings(&self.settings)?;
        let mut lasso = Lasso::new().l1_ratio(self.l1_ratio).positive(self.positive).settings(settings);
        lasso = lasso.fit_intercept(self.fit_intercept);
        if let Some(weights) = optional(&self.penalty_weights)? {
            lasso = lasso.penalty_weights(weights.to_vec());
        }
        if let Some(coef) = optional(&self.start)? {
            lasso = lasso.warm_start(coef.to_vec());
        }
        call.run(py, settings.threads, |control: Control<'_>| work(lasso.control(control)).map_err(invalid))
    }
}

/// X, y and the sample weights.
#[derive(FromPyObject)]
pub(crate) struct DataArgument<'py>(MatrixArgument<'py>, Vector<'py>, Option<Vector<'py>>);

impl DataArgument<'_> {
    /// The data, and its number of features.
    fn data(&self) -> PyResult<(Data<'_>, usize)> {
        let x = self.0.matrix()?;
        let (features, data) = (x.cols(), Data::new(x, self.1.as_slice()?));
        let data = match optional(&self.2)? {
            Some(weights) => data.and_then(|data| data.weights(weights)),
            None => data,
        };
        Ok((data.map_err(invalid)?, features))
    }
}

#[derive(FromPyObject)]
pub(crate) enum GridArgument<'py> {
    Values(Vector<'py>),
    Geometric(usize, f64),
}

impl From<GridArgument<'_>> for Grid {
    fn from(grid: GridArgument<'_>) -> Self {
        match grid {
            GridArgument::Values(values) => Self::Values(values.as_array().to_vec()),
            GridArgument::Geometric(count, min_ratio) => Self::Geometric { count, min_ratio },
        }
    }
}

/// A list for each field, but for `coef`, which has a row for each fit.
fn describe<'py>(py: Python<'py>, fits: &[Fit], features: usize) -> PyResult<Bound<'py, PyDict>> {
    let fields = PyDict::new(py);
    let each = |field: fn(&Fit) -> f64| PyArray1::from_iter(py, fits.iter().map(field));
    fields.set_item("alpha", each(|fit| fit.alpha))?;
    fields.set_item("objective", each(|fit| fit.objective))?;
    fields.set_item("gap", each(|fit| fit.gap))?;
    fields.set_item("intercept", each(|fit| fit.intercept))?;
    fields.set_item("status", fits.iter().map(|fit| fit.status.name()).collect::<Vec<_>>())?;
    fields.set_item("iterations", fits.iter().map(|fit| fit.iterations).collect::<Vec<_>>())?;
    // NumPy's own zeros raise MemoryError where Rust's would abort, and their untouched pages cost nothing.
    let coef =
        py.import("numpy")?.call_method1("zeros", ((fits.len(), features),))?.cast_into::<PyArray2<f64>>()?;
    for (row, fit) in coef.readwrite().as_slice_mut()?.chunks_mut(features.max(1)).zip(fits) {
        fit.nonzeros().iter().for_each(|&(column, value)| row[column] = value);
    }
    fields.set_item("coef", coef)?;
    Ok(fields)
}

#[pyfunction]
pub(crate) fn lasso_path<'py>(
    py: Python<'py>,
    model: Model<'_>,
    data: DataArgument<'_>,
    grid: GridArgument<'_>,
) -> PyResult<Bound<'py, PyDict>> {
    let ((data, features), grid) = (data.data()?, grid.into());
    describe(py, &model.run(py, &Call::default(), |lasso| lasso.path(&data, &grid))?, features)
}

/// Returns the grid, each fold's errors on it, the status of the whole, and the last fit.
#[pyfunction]
pub(crate) fn lasso_cross_validate<'py>(
    py: Python<'py>,
    model: Model<'_>,
    data: DataArgument<'_>,
    grid: GridArgument<'_>,
    folds: Vec<[PyReadonlyArray1<'_, usize>; 2]>,
    one_se: bool,
) -> PyResult<Bound<'py, PyDict>> {
    let ((data, features), grid) = (data.data()?, grid.into());
    let folds = folds.iter().map(|[train, test]| (train.as_array().to_vec(), test.as_array().to_vec()));
    let folds = Folds::Given(folds.collect());
    let rule = if one_se { Rule::OneStandardError } else { Rule::Minimum };
    let result = model.run(py, &Call::default(), |lasso| lasso.cross_validate(&data, &grid, &folds, rule))?;
    let fields = PyDict::new(py);
    fields.set_item("fit", describe(py, &[result.fit], features)?)?;
    fields.set_item("status", result.status.name())?;
    fields.set_item("alphas", result.alphas.into_pyarray(py))?;
    fields.set_item("fold_mse", result.fold_mse)?;
    fields.set_item("alpha_min", result.alpha_min)?;
    fields.set_item("alpha_1se", result.alpha_1se)?;
    Ok(fields)
}

/// `sum` takes a request as JSON, and returns the sum of [`answer_request`] over all chunks.
#[pyfunction]
pub(crate) fn lasso_chunks<'py>(
    py: Python<'py>,
    model: Model<'_>,
    features: usize,
    alpha: f64,
    sum: Py<PyAny>,
) -> PyResult<Bound<'py, PyDict>> {
    let (call, sum) = (Call::default(), Arc::new(sum));
    let mut ask = |request: &Request| {
        let (json, sum) = (serde_json::to_string(request), Arc::clone(&sum));
        let sums = call.on_caller(move |py| {
            Ok(sum.bind(py).call1((json.map_err(invalid)?,))?.extract::<Vector<'_>>()?.as_array().to_vec())
        });
        // The exception takes the place of this error.
        sums.ok_or_else(|| Error::Invalid("a round failed".into()))
    };
    let fit = model.run(py, &call, |lasso| lasso.fit_chunks(features, &mut ask, Alpha::Value(alpha)))?;
    describe(py, &[fit], features)
}

/// Dask runs a task on each core, so each takes one thread.
#[pyfunction]
pub(crate) fn answer_request<'py>(
    py: Python<'py>,
    request: &str,
    chunk: DataArgument<'_>,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let (chunk, _) = chunk.data()?;
    let sums = py.detach(|| {
        let request: Request = serde_json::from_str(request).map_err(invalid)?;
        request.answer(&chunk, Threads::ONE).map_err(invalid)
    })?;
    Ok(sums.into_pyarray(py))
}
