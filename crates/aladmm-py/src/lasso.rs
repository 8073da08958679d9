//! The Lasso family, in memory and in chunks.

use std::sync::Arc;

use aladmm_linop::{Layout, Threads};
use aladmm_models::Error;
use aladmm_models::lasso::{CrossValidation, Data, Features, Fit, Folds, Grid, Lasso, Request, Rule, Score};
use aladmm_solver::{Control, Status};
use numpy::{
    IntoPyArray, PyArray1, PyArray2, PyArray3, PyArrayMethods, PyReadonlyArray1, PyReadonlyArray2,
    PyUntypedArrayMethods,
};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arrays::{IndexArgument, MatrixArgument, Vector, optional};
use crate::call::Call;
use crate::input::invalid;

type Positions<'py> = PyReadonlyArray1<'py, usize>;

/// The `Model` of `_lasso/model.py`.
#[derive(FromPyObject)]
pub(crate) struct Model<'py> {
    l1_ratio: f64,
    positive: bool,
    fit_intercept: bool,
    standardize: bool,
    penalty_weights: Option<Vector<'py>>,
    family: String,
    power: f64,
    quantile: f64,
    delta: f64,
    auc: bool,
    groups: Option<Positions<'py>>,
    bounds: Option<[Vector<'py>; 2]>,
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
        let settings = crate::input::settings(&self.settings)?;
        let mut lasso = Lasso::new().l1_ratio(self.l1_ratio).positive(self.positive).settings(settings);
        lasso = lasso.fit_intercept(self.fit_intercept).standardize(self.standardize);
        lasso = lasso.family(self.family.parse().map_err(invalid)?);
        lasso = lasso.power(self.power).quantile(self.quantile).delta(self.delta);
        lasso = lasso.score(if self.auc { Score::Auc } else { Score::Deviance });
        if let Some(groups) = &self.groups {
            lasso = lasso.groups(groups.to_vec()?);
        }
        if let Some([lower, upper]) = &self.bounds {
            lasso = lasso.bounds(lower.to_vec()?, upper.to_vec()?);
        }
        if let Some(weights) = optional(&self.penalty_weights)? {
            lasso = lasso.penalty_weights(weights.to_vec());
        }
        if let Some(coef) = optional(&self.start)? {
            lasso = lasso.warm_start(coef.to_vec());
        }
        call.run(py, settings.threads, |control: Control<'_>| work(lasso.control(control)).map_err(invalid))
    }
}

#[derive(FromPyObject)]
enum FeaturesArgument<'py> {
    Double(MatrixArgument<'py>),
    Dense(PyReadonlyArray2<'py, f32>),
    Sparse {
        by_rows: bool,
        shape: (usize, usize),
        offsets: IndexArgument<'py>,
        indices: IndexArgument<'py>,
        values: PyReadonlyArray1<'py, f32>,
    },
}

impl FeaturesArgument<'_> {
    fn features(&self) -> PyResult<Features<'_>> {
        let layout = |by_rows: bool| if by_rows { Layout::RowMajor } else { Layout::ColumnMajor };
        let features = match self {
            Self::Double(matrix) => Ok(matrix.matrix()?.into()),
            Self::Dense(x) => Features::dense_f32(
                x.shape()[0],
                x.shape()[1],
                layout(!x.is_fortran_contiguous()),
                x.as_slice()?,
            ),
            Self::Sparse { by_rows, shape: (rows, cols), offsets, indices, values } => {
                let (offsets, indices) = (offsets.indices()?, indices.indices()?);
                Features::sparse_f32(*rows, *cols, layout(*by_rows), offsets, indices, values.as_slice()?)
            }
        };
        features.map_err(invalid)
    }
}

/// What `Chunk.arguments` of `_chunk.py` returns.
#[derive(FromPyObject)]
pub(crate) struct DataArgument<'py>(
    FeaturesArgument<'py>,
    Vector<'py>,
    usize,
    Option<Vector<'py>>,
    Option<Vector<'py>>,
    Option<Positions<'py>>,
);

impl DataArgument<'_> {
    /// The data, and its number of features.
    fn data(&self) -> PyResult<(Data<'_>, usize)> {
        let Self(x, y, targets, weights, offsets, folds) = self;
        let (x, y) = (x.features()?, y.as_slice()?);
        let features = x.cols();
        let mut data = if *targets == 1 { Data::new(x, y) } else { Data::with_targets(x, y, *targets) }
            .map_err(invalid)?;
        if let Some(weights) = optional(weights)? {
            data = data.weights(weights).map_err(invalid)?;
        }
        if let Some(offsets) = optional(offsets)? {
            data = data.offsets(offsets).map_err(invalid)?;
        }
        if let Some(folds) = folds {
            data = data.folds(folds.as_slice()?).map_err(invalid)?;
        }
        Ok((data, features))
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

/// The `Fits` of `_lasso/model.py`.
fn describe<'py>(
    py: Python<'py>,
    fits: &[Fit],
    features: usize,
    dependent: Vec<usize>,
) -> PyResult<Bound<'py, PyDict>> {
    let fields = PyDict::new(py);
    let each = |field: fn(&Fit) -> f64| PyArray1::from_iter(py, fits.iter().map(field));
    fields.set_item("alpha", each(|fit| fit.alpha))?;
    fields.set_item("objective", each(|fit| fit.objective))?;
    fields.set_item("gap", each(|fit| fit.gap))?;
    fields.set_item("dual_gap", each(|fit| fit.duality_gap))?;
    let intercepts: Vec<Vec<f64>> = fits.iter().map(|fit| fit.intercepts().into()).collect();
    fields.set_item("intercept", PyArray2::from_vec2(py, &intercepts)?)?;
    fields.set_item("status", fits.iter().map(|fit| fit.status.name()).collect::<Vec<_>>())?;
    fields.set_item("iterations", fits.iter().map(|fit| fit.iterations).collect::<Vec<_>>())?;
    // NumPy's own zeros raise MemoryError where Rust's would abort, and their untouched pages cost nothing.
    let shape = (fits.len(), fits.first().map_or(1, Fit::outputs), features);
    let coef = py.import("numpy")?.call_method1("zeros", (shape,))?.cast_into::<PyArray3<f64>>()?;
    for (row, fit) in coef.readwrite().as_slice_mut()?.chunks_mut(shape.1 * features.max(1)).zip(fits) {
        fit.nonzeros().iter().for_each(|&(column, value)| row[column] = value);
    }
    fields.set_item("coef", coef)?;
    fields.set_item("dependent", dependent)?;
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
    let (fits, dependent) = model.run(py, &Call::default(), |lasso| {
        let fits = lasso.path(&data, &grid)?;
        dependent_columns(&lasso, &data, &fits).map(|dependent| (fits, dependent))
    })?;
    describe(py, &fits, features, dependent)
}

/// The likely cause of the last fit that stalled.
fn dependent_columns(lasso: &Lasso<'_>, data: &Data<'_>, fits: &[Fit]) -> Result<Vec<usize>, Error> {
    let stalled = fits.iter().rfind(|fit| fit.status == Status::Stalled);
    stalled.map_or(Ok(Vec::new()), |fit| lasso.dependent_columns(data, fit))
}

#[pyfunction]
pub(crate) fn lasso_cross_validate<'py>(
    py: Python<'py>,
    model: Model<'_>,
    data: DataArgument<'_>,
    grid: GridArgument<'_>,
    folds: Vec<[Positions<'_>; 2]>,
    one_se: bool,
) -> PyResult<Bound<'py, PyDict>> {
    let ((data, features), grid) = (data.data()?, grid.into());
    let folds = folds.iter().map(|[train, test]| (train.as_array().to_vec(), test.as_array().to_vec()));
    let folds = Folds::Given(folds.collect());
    let (result, dependent) = model.run(py, &Call::default(), |lasso| {
        let result = lasso.cross_validate(&data, &grid, &folds, rule(one_se))?;
        dependent_columns(&lasso, &data, std::slice::from_ref(&result.fit))
            .map(|dependent| (result, dependent))
    })?;
    describe_validation(py, result, features, dependent)
}

fn rule(one_se: bool) -> Rule {
    if one_se { Rule::OneStandardError } else { Rule::Minimum }
}

/// The grid, each fold's errors on it, the status of the whole, and the last fit.
fn describe_validation(
    py: Python<'_>,
    result: CrossValidation,
    features: usize,
    dependent: Vec<usize>,
) -> PyResult<Bound<'_, PyDict>> {
    let fields = PyDict::new(py);
    fields.set_item("fit", describe(py, &[result.fit], features, dependent)?)?;
    fields.set_item("status", result.status.name())?;
    fields.set_item("alphas", result.alphas.into_pyarray(py))?;
    fields.set_item("fold_mse", result.fold_mse)?;
    fields.set_item("alpha_min", result.alpha_min)?;
    fields.set_item("alpha_1se", result.alpha_1se)?;
    Ok(fields)
}

/// `sum` takes a request as JSON, and returns the sum of [`answer_request`] over all chunks.
fn asking(call: &Call, sum: Py<PyAny>) -> impl FnMut(&Request) -> Result<Vec<f64>, Error> + Send {
    let sum = Arc::new(sum);
    move |request| {
        let (json, sum) = (serde_json::to_string(request), Arc::clone(&sum));
        let sums = call.on_caller(move |py| {
            Ok(sum.bind(py).call1((json.map_err(invalid)?,))?.extract::<Vector<'_>>()?.as_array().to_vec())
        });
        // The exception takes the place of this error.
        sums.ok_or_else(|| Error::Invalid("a round failed".into()))
    }
}

#[pyfunction]
pub(crate) fn lasso_path_chunks<'py>(
    py: Python<'py>,
    model: Model<'_>,
    features: usize,
    sum: Py<PyAny>,
    grid: GridArgument<'_>,
) -> PyResult<Bound<'py, PyDict>> {
    let (call, grid) = (Call::default(), grid.into());
    let mut ask = asking(&call, sum);
    describe(
        py,
        &model.run(py, &call, |lasso| lasso.path_chunks(features, &mut ask, &grid))?,
        features,
        Vec::new(),
    )
}

#[pyfunction]
pub(crate) fn lasso_cross_validate_chunks<'py>(
    py: Python<'py>,
    model: Model<'_>,
    features: usize,
    sum: Py<PyAny>,
    grid: GridArgument<'_>,
    folds: usize,
    one_se: bool,
) -> PyResult<Bound<'py, PyDict>> {
    let (call, grid) = (Call::default(), grid.into());
    let mut ask = asking(&call, sum);
    let validate =
        |lasso: Lasso<'_>| lasso.cross_validate_chunks(features, &mut ask, &grid, folds, rule(one_se));
    describe_validation(py, model.run(py, &call, validate)?, features, Vec::new())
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
