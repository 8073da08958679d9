//! Your own function and your own matrix-free operator: `cargo run --release -p aladmm --example own_parts`.
//!
//! It recovers a few daily deliveries from their running total. The operator sums up without ever being stored, and
//! the function charges for each unit delivered and forbids negative amounts.

use aladmm::linop::{Identity, MatrixFree};
use aladmm::prox::{Custom, SquaredL2};
use aladmm::{Problem, Settings, Solver, Status};

const DAYS: usize = 200;
const DELIVERIES: [(usize, f64); 3] = [(30, 5.0), (90, 2.0), (160, 8.0)];
const PRICE: f64 = 0.5;

fn running_total<'a>(values: impl Iterator<Item = &'a f64>, out: impl Iterator<Item = &'a mut f64>) {
    let mut total = 0.0;
    for (value, out) in values.zip(out) {
        total += value;
        *out = total;
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let stock =
        |day: usize| DELIVERIES.iter().filter(|(on, _)| *on <= day).map(|(_, amount)| amount).sum::<f64>();
    let readings: Vec<f64> = (0..DAYS).map(|day| stock(day) + 0.1 * (2.4 * day as f64).sin()).collect();

    let sums = MatrixFree::new(
        DAYS,
        DAYS,
        |v: &[f64], out: &mut [f64]| running_total(v.iter(), out.iter_mut()),
        // The adjoint sums from the other end.
        |v: &[f64], out: &mut [f64]| running_total(v.iter().rev(), out.iter_mut().rev()),
    );
    let charge = Custom::separable(
        |_, amount| if amount >= 0.0 { PRICE * amount } else { f64::INFINITY },
        |_, amount, step| (amount - step * PRICE).max(0.0),
    );
    let misfit = SquaredL2::new(1.0)?.with_center(readings)?;
    let problem = Problem::new(misfit, charge, Identity::scaled(DAYS, -1.0), sums, vec![0.0; DAYS])?;
    let solution = Solver::new(problem, Settings::default())?.solve();

    println!("{} after {} steps", solution.status, solution.iterations);
    let found: Vec<_> = solution.y.iter().enumerate().filter(|(_, amount)| **amount > 0.5).collect();
    found.iter().for_each(|(day, amount)| println!("day {day}: {amount:.2}"));
    assert_eq!(solution.status, Status::Solved);
    assert!(found.iter().map(|(day, _)| *day).eq(DELIVERIES.map(|(day, _)| day)));
    Ok(())
}

#[test]
fn finds_the_deliveries() {
    main().unwrap();
}
