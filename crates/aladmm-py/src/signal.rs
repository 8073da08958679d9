//! Trend filtering, denoising and robust PCA.

use aladmm_models::signal::{RobustPca, Summary, TrendFilter, TvDenoiser};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray2, PyReadonlyArray3, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arrays::{Vector, dense};
use crate::call::Call;
use crate::invalid;
use crate::solve::outcome;

fn describe<'py>(py: Python<'py>, summary: &Summary) -> PyResult<Bound<'py, PyDict>> {
    Ok(outcome!(py, summary))
}

/// `lambda` is a share of λ_max if `is_ratio`.
#[pyfunction]
pub(crate) fn trend_filter<'py>(
    py: Python<'py>,
    series: Vector<'_>,
    order: usize,
    lambda: f64,
    is_ratio: bool,
    settings: &str,
) -> PyResult<Bound<'py, PyDict>> {
    let (series, settings) = (series.as_slice()?, crate::settings(settings)?);
    let trend = Call::default().run(py, settings.threads, |control| {
        let filter = if is_ratio {
            TrendFilter::from_lambda_ratio(order, lambda)
        } else {
            TrendFilter::new(order, lambda)
        };
        filter.with_settings(settings).fit_with(series, control).map_err(invalid)
    })?;
    let fields = describe(py, &trend.summary)?;
    fields.set_item("signal", trend.signal.into_pyarray(py))?;
    fields.set_item("knots", PyArray1::from_iter(py, trend.knots.iter().map(|&knot| knot as i64)))?;
    fields.set_item("lambda_", trend.lambda)?;
    fields.set_item("lambda_max", trend.lambda_max)?;
    Ok(fields)
}

/// `planes` is channels × height × width. It and `kernel` are in C order.
#[pyfunction]
pub(crate) fn denoise_tv<'py>(
    py: Python<'py>,
    planes: PyReadonlyArray3<'_, f64>,
    weight: f64,
    anisotropic: bool,
    kernel: Option<PyReadonlyArray2<'_, f64>>,
    settings: &str,
) -> PyResult<Bound<'py, PyDict>> {
    let (size, settings) = ((planes.shape()[1], planes.shape()[2]), crate::settings(settings)?);
    let planes: Vec<&[f64]> = planes.as_slice()?.chunks((size.0 * size.1).max(1)).collect();
    let mut denoiser = TvDenoiser::new(weight).with_anisotropic(anisotropic).with_settings(settings);
    if let Some(kernel) = &kernel {
        denoiser = denoiser.with_kernel((kernel.shape()[0], kernel.shape()[1]), kernel.as_slice()?);
    }
    let denoised = Call::default()
        .run(py, settings.threads, |control| denoiser.fit_with(size, &planes, control).map_err(invalid))?;
    let fields = describe(py, &denoised.summary)?;
    let channels: Vec<_> = denoised.channels.into_iter().map(|plane| plane.into_pyarray(py)).collect();
    fields.set_item("channels", channels)?;
    Ok(fields)
}

/// The two parts come back flat, in the order of `matrix`.
#[pyfunction]
pub(crate) fn rpca<'py>(
    py: Python<'py>,
    matrix: PyReadonlyArray2<'_, f64>,
    weight: Option<f64>,
    settings: &str,
) -> PyResult<Bound<'py, PyDict>> {
    let (matrix, settings) = (dense(&matrix)?, crate::settings(settings)?);
    let parts = Call::default().run(py, settings.threads, |control| {
        let model = weight.into_iter().fold(RobustPca::new(), RobustPca::with_weight);
        model.with_settings(settings).fit_with(&matrix, control).map_err(invalid)
    })?;
    let fields = describe(py, &parts.summary)?;
    fields.set_item("low_rank", parts.low_rank.into_pyarray(py))?;
    fields.set_item("sparse", parts.sparse.into_pyarray(py))?;
    fields.set_item("singular_values", parts.singular_values.into_pyarray(py))?;
    fields.set_item("rank", parts.rank)?;
    fields.set_item("weight", parts.weight)?;
    Ok(fields)
}
