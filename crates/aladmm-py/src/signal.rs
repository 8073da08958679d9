//! Trend filtering, denoising and robust PCA.

use aladmm_models::signal::{RobustPca, Summary, TrendFilter, TvDenoiser};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray2, PyReadonlyArrayDyn, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arrays::{Vector, dense};
use crate::call::Call;
use crate::input::invalid;
use crate::session::outcome;

fn describe<'py>(py: Python<'py>, summary: &Summary) -> PyResult<Bound<'py, PyDict>> {
    Ok(outcome!(py, summary))
}

/// `lambda` is a share of λ_max if `is_ratio`.
#[pyfunction]
pub(crate) fn trend_filter<'py>(
    py: Python<'py>,
    series: Vector<'_>,
    times: Option<Vector<'_>>,
    order: usize,
    lambda: f64,
    is_ratio: bool,
    settings: &str,
) -> PyResult<Bound<'py, PyDict>> {
    let (series, settings) = (series.as_slice()?, crate::input::settings(settings)?);
    let times = times.as_ref().map(|times| times.as_slice()).transpose()?;
    let trend = Call::default().run(py, settings.threads, |control| {
        let filter = if is_ratio {
            TrendFilter::from_lambda_ratio(order, lambda)
        } else {
            TrendFilter::new(order, lambda)
        };
        let filter = filter.with_settings(settings);
        match times {
            Some(times) => filter.fit_at_with(times, series, control).map_err(invalid),
            None => filter.fit_with(series, control).map_err(invalid),
        }
    })?;
    let fields = describe(py, &trend.summary)?;
    fields.set_item("signal", trend.signal.into_pyarray(py))?;
    fields.set_item("knots", PyArray1::from_iter(py, trend.knots.iter().map(|&knot| knot as i64)))?;
    fields.set_item("lambda_", trend.lambda)?;
    fields.set_item("lambda_max", trend.lambda_max)?;
    Ok(fields)
}

/// `planes` holds an image or a volume for each channel. It and `kernel` are in C order.
#[pyfunction]
pub(crate) fn denoise_tv<'py>(
    py: Python<'py>,
    planes: PyReadonlyArrayDyn<'_, f64>,
    weight: Option<f64>,
    anisotropic: bool,
    kernel: Option<PyReadonlyArray2<'_, f64>>,
    settings: &str,
) -> PyResult<Bound<'py, PyDict>> {
    let (shape, settings) = (planes.shape(), crate::input::settings(settings)?);
    let planes: Vec<&[f64]> =
        planes.as_slice()?.chunks(shape.iter().skip(1).product::<usize>().max(1)).collect();
    let denoiser = weight.map_or_else(TvDenoiser::auto, TvDenoiser::new);
    let mut denoiser = denoiser.with_anisotropic(anisotropic).with_settings(settings);
    if let Some(kernel) = &kernel {
        denoiser = denoiser.with_kernel((kernel.shape()[0], kernel.shape()[1]), kernel.as_slice()?);
    }
    let denoised = Call::default().run(py, settings.threads, |control| match *shape {
        [_, height, width] => denoiser.fit_with((height, width), &planes, control).map_err(invalid),
        [_, depth, height, width] => {
            denoiser.fit_volume_with((depth, height, width), &planes, control).map_err(invalid)
        }
        _ => Err(invalid("a channel must have two or three dimensions")),
    })?;
    let fields = describe(py, &denoised.summary)?;
    fields.set_item("weight", denoised.weight)?;
    fields.set_item("noise", denoised.noise)?;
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
    noise: f64,
    settings: &str,
) -> PyResult<Bound<'py, PyDict>> {
    let (matrix, settings) = (dense(&matrix)?, crate::input::settings(settings)?);
    let parts = Call::default().run(py, settings.threads, |control| {
        let model = weight.into_iter().fold(RobustPca::new().with_noise(noise), RobustPca::with_weight);
        model.with_settings(settings).fit_with(&matrix, control).map_err(invalid)
    })?;
    let fields = describe(py, &parts.summary)?;
    fields.set_item("low_rank", parts.low_rank.into_pyarray(py))?;
    fields.set_item("sparse", parts.sparse.into_pyarray(py))?;
    fields.set_item("singular_values", parts.singular_values.into_pyarray(py))?;
    fields.set_item("suggested_noise", parts.suggested_noise)?;
    fields.set_item("rank", parts.rank)?;
    fields.set_item("weight", parts.weight)?;
    Ok(fields)
}
