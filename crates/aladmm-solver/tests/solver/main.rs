//! The solver as its users see it. The paper's lemmas are in `tests/paper`.

mod auto;
mod certificates;
mod control;
mod effort;
mod methods;
mod products;
mod programs;
mod settings;
mod stop;
mod stored;
mod support;
mod transforms;
mod units;
mod updates;
