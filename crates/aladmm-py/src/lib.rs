//! The module `aladmm._native`. The Python sources beside it convert and check arguments, and hold the documentation.

mod arrays;
mod call;
mod callbacks;
mod functions;
mod input;
mod lasso;
mod linop;
mod program;
mod session;
mod signal;
mod solve;

use pyo3::prelude::*;

#[pymodule]
mod _native {
    #[pymodule_export]
    use crate::functions::{check_function, function_kinds, function_prox, function_value};
    #[pymodule_export]
    use crate::lasso::{
        answer_request, lasso_cross_validate, lasso_cross_validate_chunks, lasso_path, lasso_path_chunks,
    };
    #[pymodule_export]
    use crate::linop::{operator_product, operator_shape};
    #[pymodule_export]
    use crate::program::{KeptConic, KeptQp, are_plain, solve_conic, solve_qp};
    #[pymodule_export]
    use crate::signal::{denoise_tv, rpca, trend_filter};
    #[pymodule_export]
    use crate::solve::{KeptSolver, minimize, solve};
    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
