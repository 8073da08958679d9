#![doc = include_str!("../README.md")]

#[cfg(feature = "io")]
pub use aladmm_io as io;
pub use aladmm_solver::{Control, Method, Problem, Settings, Solution, Solver, Status, Threads};
pub use {
    aladmm_generators as generators, aladmm_linalg as linalg, aladmm_linop as linop, aladmm_models as models,
    aladmm_prox as prox, aladmm_solver as solver, aladmm_vi as vi,
};

/// Runs the Rust examples in these pages of the repository as tests.
#[cfg(doctest)]
mod manual {
    macro_rules! pages {
        ($($name:ident: $path:literal),*) => {$(
            #[doc = include_str!(concat!("../../../", $path))]
            mod $name {}
        )*};
    }

    pages!(
        readme: "README.md",
        algorithm: "docs/algorithm.md",
        catalogue: "docs/catalogue.md",
        cones: "docs/cones.md",
        contributing: "docs/contributing.md",
        lasso: "docs/lasso.md",
        operators: "docs/operators.md",
        problems: "docs/problems.md",
        signals: "docs/signals.md"
    );
}
