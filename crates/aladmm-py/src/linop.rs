//! The operators of `aladmm.linop`, which arrive as a kind with its sizes, numbers and parts.

use std::sync::Arc;

use aladmm_linop::{
    Complex, Composition, Convolution, Diagonal, Error, Fourier, Gradient, Identity, Mask, Operator, Stack,
    Threads, Transpose, Wavelet,
};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::arrays::{Keep, MatrixArgument, OperatorArgument, Vector};
use crate::call::Call;
use crate::input::invalid;

#[derive(FromPyObject)]
pub(crate) struct Structured<'py> {
    kind: String,
    shape: Vec<usize>,
    /// The kernel's shape, or the wavelet's order and levels.
    sizes: Vec<usize>,
    numbers: Vector<'py>,
    mask: Option<PyReadonlyArray1<'py, bool>>,
    parts: Vec<OperatorArgument<'py>>,
}

impl<'py> Structured<'py> {
    pub(crate) fn operator<'a, 'k>(
        &'a self,
        call: &Arc<Call>,
        keep: Keep<'a, 'py, 'k>,
    ) -> PyResult<Arc<dyn Operator + 'k>> {
        let (shape, numbers) = (&self.shape[..], self.numbers.as_slice()?);
        let mask = self.mask.as_ref().map(|mask| mask.as_slice()).transpose()?;
        let parts = self.parts.iter().map(|part| part.operator(call, keep)).collect::<PyResult<Vec<_>>>()?;
        match (self.kind.as_str(), &self.sizes[..], &parts[..]) {
            ("gradient", ..) => shared(Gradient::of_shape(shape)),
            ("convolution", kernel_shape, _) => shared(Convolution::of_shape(shape, kernel_shape, numbers)),
            ("fourier", ..) => shared(Fourier::new(shape, mask)),
            ("wavelet", &[order, levels], _) => shared(Wavelet::new(shape, order, levels)),
            ("diagonal", ..) => shared(Diagonal::new(numbers.to_vec())),
            ("identity", &[size], _) => Ok(Arc::new(Identity::scaled(size, numbers.iter().sum()))),
            ("mask", ..) => Ok(Arc::new(Mask::new(mask.unwrap_or_default()))),
            ("adjoint", _, [of]) => Ok(Arc::new(Transpose::new(of.clone()))),
            ("product", _, [left, right]) => shared(Composition::new(left.clone(), right.clone())),
            ("complex", _, [real, imaginary @ ..]) => {
                shared(Complex::new(real.clone(), imaginary.first().cloned()))
            }
            ("sum", _, [first, _]) => {
                let both = Stack::horizontal(parts.iter().map(|part| Box::new(part.clone()) as _).collect());
                let twice =
                    Stack::vertical([(); 2].map(|()| Box::new(Identity::new(first.cols())) as _).into());
                shared(both.and_then(|both| Composition::new(both, twice?)))
            }
            (kind, ..) => Err(invalid(format!("no operator of the kind {kind} has these parts"))),
        }
    }
}

fn shared<'k>(built: Result<impl Operator + 'k, Error>) -> PyResult<Arc<dyn Operator + 'k>> {
    Ok(Arc::new(built.map_err(invalid)?))
}

/// The rows and columns, once the operator has been built without an error.
#[pyfunction]
pub(crate) fn operator_shape(operator: OperatorArgument<'_>) -> PyResult<(usize, usize)> {
    let operator = operator.operator(&Arc::default(), MatrixArgument::matrix)?;
    Ok((operator.rows(), operator.cols()))
}

#[pyfunction]
pub(crate) fn operator_product<'py>(
    py: Python<'py>,
    operator: OperatorArgument<'_>,
    v: Vector<'_>,
    adjoint: bool,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let (call, v): (Arc<Call>, _) = (Arc::default(), v.as_slice()?);
    let operator = operator.operator(&call, MatrixArgument::matrix)?;
    let operator = if adjoint { Arc::new(Transpose::new(operator)) } else { operator };
    if v.len() != operator.cols() {
        return Err(invalid(format!(
            "v has {} entries, but the operator takes {}",
            v.len(),
            operator.cols()
        )));
    }
    let mut image = vec![0.0; operator.rows()];
    call.run_here(py, |_, _| {
        operator.apply(v, &mut image, Threads::ONE);
        Ok(())
    })?;
    Ok(PyArray1::from_vec(py, image))
}
