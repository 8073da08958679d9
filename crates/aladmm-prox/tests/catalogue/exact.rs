//! Values known by hand, points that must be hit exactly, and large or extreme input.

use aladmm_linop::{Dense, Sparse};
use aladmm_prox::*;

use crate::cases::{Random, prox};

const STEP: Entries<'_> = Entries::Uniform(1.0);

#[test]
fn values_match_their_formulas() -> Result<(), Error> {
    let v = [3.0, 0.0, 0.0, -4.0];
    let labels = [1.0, 1.0, -1.0, 1.0];
    let cases: [(&dyn Function, f64); 15] = [
        (&Linear::new([1.0, 5.0, 5.0, 2.0])?, -5.0),
        (&L1::new(2.0)?.with_center(1.0)?, 18.0),
        (&SquaredL2::new([2.0, 1.0, 1.0, 1.0])?, 17.0),
        (&Huber::new(3.5)?, 4.5 + 7.875),
        (&ElasticNet::new(0.25)?, 1.75 + 9.375),
        (&Quantile::new(0.75)?, 0.75 + 3.0),
        (&Hinge::new(labels)?, 7.0),
        (&Logistic::new(labels)?, (4.0 * (1.0 + f64::exp(-3.0)) * (1.0 + f64::exp(4.0))).ln()),
        (&Poisson::new(2.0)?, f64::exp(3.0) + f64::exp(-4.0) + 4.0),
        (&L2::new(2.0)?, 10.0),
        (&LInf::new(2.0)?, 8.0),
        (&GroupL2::new(&[0, 1, 1, 0], 2.0)?, 10.0),
        (&SortedL1::new([3.0, 2.0, 1.0, 0.0])?, 18.0),
        (&TotalVariation::new(2.0)?, 14.0),
        (&Nuclear::new(2, 2, 2.0)?, 14.0),
    ];
    for (k, (h, expected)) in cases.into_iter().enumerate() {
        assert!((h.value(&v) - expected).abs() < 1e-13, "case {k}: {}", h.value(&v));
    }
    assert!((NegLogDet::new(2.0)?.value(&[2.0, 1.0, 1.0, 2.0]) + 2.0 * f64::ln(3.0)).abs() < 1e-14);
    Ok(())
}

#[test]
fn kinks_centres_and_bounds_are_hit_exactly() -> Result<(), Error> {
    assert_eq!(prox(&L1::new(1.0)?.with_center(0.1)?, &[0.7, -0.3], STEP), [0.1, 0.1]);
    assert_eq!(prox(&L2::new(1.0)?.with_center(0.1)?, &[0.7, -0.3], STEP), [0.1, 0.1]);
    assert_eq!(prox(&ElasticNet::new(0.9)?.with_center(0.1)?, &[0.7, -0.3], STEP), [0.1, 0.1]);
    assert_eq!(prox(&Hinge::new([1.0, -1.0])?, &[0.3, -0.7], STEP), [1.0, -1.0]);
    assert_eq!(
        prox(&Huber::new(1.0)?.with_center(0.7)?.with_bounds(0.1, 0.3)?, &[9.0, -9.0], STEP),
        [0.3, 0.1]
    );
    assert_eq!(prox(&Simplex::new(1.0)?, &[1e18, 3.0], STEP), [1.0, 0.0]);
    assert_eq!(prox(&TotalVariation::new(1.0)?, &[0.0, 0.0, 6.0, 6.0], STEP), [0.5, 0.5, 5.5, 5.5]);
    Ok(())
}

#[test]
fn the_linear_and_quadratic_kinds_are_piecewise() -> Result<(), Error> {
    let is_piecewise = |h: &dyn Function| h.as_piecewise(&mut [Piecewise::default(); 2]);
    assert!(is_piecewise(&Zero) && is_piecewise(&Bounds::new(0.0, 1.0)?) && is_piecewise(&Linear::new(1.0)?));
    assert!(is_piecewise(&L1::new(1.0)?) && is_piecewise(&SquaredL2::new(1.0)?));
    assert!(is_piecewise(&ElasticNet::new(0.5)?) && is_piecewise(&Quantile::new(0.5)?));
    assert!(is_piecewise(&Transformed::new(Hinge::new(1.0)?)) && !is_piecewise(&Huber::new(1.0)?));
    Ok(())
}

#[test]
fn dual_norms_and_balls_split_a_point() -> Result<(), Error> {
    let pairs: [(&dyn Function, &dyn Function); 3] = [
        (&L1::new(0.5)?, &Bounds::new(-0.5, 0.5)?),
        (&L2::new(0.5)?, &L2Ball::new(0.5)?),
        (&LInf::new(0.5)?, &L1Ball::new(0.5)?),
    ];
    let v = Random::new(1).point(1.0);
    for (norm, ball) in pairs {
        let (a, b) = (prox(norm, &v, STEP), prox(ball, &v, STEP));
        assert!((0..v.len()).all(|i| (a[i] + b[i] - v[i]).abs() < 1e-15));
    }
    Ok(())
}

#[test]
fn huge_bounds_are_ordinary_numbers() -> Result<(), Error> {
    for bound in [1e20, f64::MAX] {
        let h = L1::new(1.0)?.with_bounds(-bound, bound)?;
        assert_eq!(prox(&h, &[3.0], STEP), [2.0]);
        assert_eq!(h.conjugate(&[1.0]), Some(0.0));
        assert_eq!(h.conjugate(&[1.5]), Some(0.5 * bound));
        assert_eq!(h.domain_support(&mut [-0.5]), Some(0.5 * bound));
        assert_eq!(h.recession(&mut [1.0]), Some(0.0));
    }
    Ok(())
}

#[test]
fn threads_do_not_change_a_long_prox() -> Result<(), Error> {
    let (mut random, n) = (Random::new(2), 200_003);
    let (center, steps, v) =
        (random.numbers(n, -1.0, 1.0), random.numbers(n, 0.1, 1.0), random.numbers(n, -3.0, 3.0));
    let mut out = vec![0.0; n];
    L1::new(0.5)?.with_center(&center[..])?.prox(&v, Entries::Each(&steps), &mut out, Threads::new(3));
    assert!((0..n).all(|i| out[i] == center[i].clamp(v[i] - 0.5 * steps[i], v[i] + 0.5 * steps[i])));
    Ok(())
}

#[test]
fn the_smooth_losses_solve_their_equations_at_extreme_steps() -> Result<(), Error> {
    for step in [1e-12, 1e-3, 7.0, 9.0, 1e4, 1e15] {
        for v in [-1e9, -40.0, -1.0, 0.0, 2.0, 40.0, 1e9] {
            let u = prox(&Logistic::new(1.0)?, &[v], Entries::Uniform(step))[0];
            let pull = step / (1.0 + u.exp());
            assert!((u - v - pull).abs() <= 1e-12 * (v.abs() + pull), "logistic at {v}, {step}");
            let u = prox(&Poisson::new(3.0)?, &[v], Entries::Uniform(step))[0];
            assert!(
                (u - v + step * (u.exp() - 3.0)).abs() <= 1e-12 * (v.abs() + step),
                "Poisson at {v}, {step}"
            );
        }
    }
    Ok(())
}

#[test]
fn a_quadratic_finds_its_flat_direction() -> Result<(), Error> {
    let h = Quadratic::new(Dense::row_major(2, 2, vec![1.0, -1e3, -1e3, 1e6]).unwrap())?
        .with_linear([-1.0, 0.0])?;
    let mut direction = [1.0, 1.01e-3];
    let slope = h.recession(&mut direction).unwrap();
    assert!((slope + 1.0).abs() < 0.02 && (direction[0] - 1e3 * direction[1]).abs() < 1e-12);
    Ok(())
}

/// A sum of small random blocks of ones is semidefinite, and its factor fills in.
#[test]
fn convexity_is_decided_without_a_huge_factor() {
    let n = 12_000;
    let ends = Random::new(3).numbers(8 * n, 0.0, n as f64);
    let with_diagonal = |diagonal: f64| {
        let mut entries = Vec::new();
        for clique in ends.chunks(4) {
            for (a, b) in (0..16).map(|k| (k / 4, k % 4)) {
                entries.push((clique[a] as usize, clique[b] as usize, if a == b { diagonal } else { 1.0 }));
            }
        }
        Quadratic::new(Sparse::from_triplets(n, n, &entries).unwrap()).is_ok()
    };
    assert!(with_diagonal(1.0));
    assert!(!with_diagonal(0.5));
}
