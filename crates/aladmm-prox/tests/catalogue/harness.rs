//! The properties that every function must have.

use aladmm_linop::vector::{dot, norm};
use aladmm_prox::{Conjugate, Entries, Function, Piecewise, Threads};

use crate::cases::{self, N, Random, prox};

/// A point, steps that the function allows, the prox there, and the subgradient that the prox implies.
struct Sample {
    v: Vec<f64>,
    steps: Vec<f64>,
    point: Vec<f64>,
    slope: Vec<f64>,
}

impl Sample {
    fn new(h: &dyn Function, random: &mut Random, scale: f64) -> Self {
        let mut steps: Vec<f64> = random.point(2.0).iter().map(|x| x.exp()).collect();
        h.tie_steps(&mut steps);
        let v = random.point(scale);
        let point = prox(h, &v, Entries::Each(&steps));
        let slope = (0..N).map(|i| (v[i] - point[i]) / steps[i]).collect();
        Self { v, steps, point, slope }
    }
}

fn along(from: &[f64], t: f64, direction: &[f64]) -> Vec<f64> {
    from.iter().zip(direction).map(|(x, d)| x + t * d).collect()
}

fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    along(a, -1.0, b)
}

fn at_most(a: f64, b: f64) -> bool {
    a <= b || a - b <= 1e-9 * (1.0 + a.abs().min(b.abs()))
}

fn close(a: f64, b: f64) -> bool {
    at_most(a, b) && at_most(b, a)
}

/// Checks `holds` for each function on two samples at a time, and names all that fail.
fn check(holds: impl Fn(&dyn Function, &Sample, &Sample) -> bool) {
    let mut failures = std::collections::BTreeSet::new();
    for seed in 0..4 {
        let mut random = Random::new(100 + seed);
        for (name, h) in cases::all(seed) {
            assert!(h.accepts(N), "{name}");
            for scale in [0.1, 1.0, 3.0, 10.0].repeat(3) {
                let (a, b) = (Sample::new(&*h, &mut random, scale), Sample::new(&*h, &mut random, 3.0));
                if !holds(&*h, &a, &b) {
                    failures.insert(name.clone());
                }
            }
        }
    }
    assert!(failures.is_empty(), "{failures:#?}");
}

#[test]
fn the_prox_is_optimal_for_the_value() {
    check(|h, a, b| {
        let (value, toward) = (h.value(&a.point), difference(&b.point, &a.point));
        let above_tangent =
            |t: f64| at_most(value + t * dot(&a.slope, &toward), h.value(&along(&a.point, t, &toward)));
        value.is_finite() && [1.0, 0.1, 1e-3, -1e-3].into_iter().all(above_tangent)
    });
}

#[test]
fn the_prox_is_firmly_nonexpansive() {
    check(|h, a, b| {
        let moved = difference(&a.point, &prox(h, &b.v, Entries::Each(&a.steps)));
        let weighted: Vec<f64> = (0..N).map(|i| moved[i] / a.steps[i]).collect();
        at_most(dot(&weighted, &moved), dot(&weighted, &difference(&a.v, &b.v)))
    });
}

#[test]
fn a_uniform_step_is_equal_steps() {
    check(|h, a, _| prox(h, &a.v, Entries::Uniform(0.7)) == prox(h, &a.v, Entries::Each(&[0.7; N])));
}

/// v splits into the two proxes, and the parts meet Fenchel's inequality with equality.
#[test]
fn moreaus_identity_holds() {
    check(|h, a, b| {
        let Ok(conjugate) = Conjugate::new(h) else { return h.conjugate(&a.slope).is_none() };
        let inverse: Vec<f64> = a.steps.iter().map(|step| step.recip()).collect();
        let scaled: Vec<f64> = (0..N).map(|i| a.v[i] * inverse[i]).collect();
        let dual = prox(&conjugate, &scaled, Entries::Each(&inverse));
        (0..N).all(|i| close(a.v[i], a.point[i] + a.steps[i] * dual[i]))
            && close(h.value(&a.point) + conjugate.value(&dual), dot(&dual, &a.point))
            && at_most(dot(&b.v, &a.point), h.value(&a.point) + conjugate.value(&b.v))
    });
}

#[test]
fn the_value_is_finite_at_the_prox_in_any_units() {
    check(|h, a, _| {
        [(1e12, 1.0), (1e-12, 1.0), (1.0, 1e9), (1.0, 1e-9), (1e6, 1e6)].into_iter().all(|(scale, step)| {
            let v: Vec<f64> = a.v.iter().map(|v| scale * v).collect();
            h.value(&prox(h, &v, Entries::Uniform(step))).is_finite()
        })
    });
}

#[test]
fn nan_gives_no_panic_and_no_clean_answer() {
    check(|h, a, _| {
        let mut v = a.v.clone();
        v[4] = f64::NAN;
        prox(h, &v, Entries::Uniform(1.0));
        !h.value(&v).is_finite()
    });
}

#[test]
fn the_quadratic_form_is_the_function() {
    check(|h, a, b| {
        let Some(form) = h.as_quadratic(N) else { return true };
        let rest = |v: &[f64]| {
            let (mut image, mut listed) = ([0.0; N], 0.0);
            form.hessian.apply(v, &mut image, Threads::ONE);
            form.hessian.for_each_entry(&mut |i, j, value| listed += v[i] * value * v[j]);
            assert!(close(listed, dot(v, &image)));
            h.value(v) - 0.5 * listed - dot(&form.linear, v)
        };
        close(rest(&a.v), rest(&b.v))
    });
}

#[test]
fn indicators_and_pinned_entries_are_what_they_claim() {
    check(|h, a, b| {
        let mut pinned = [false; N];
        h.mark_pinned(&mut pinned);
        let (mut point, mut slope) = ([0.0; N], [0.0; N]);
        h.magnitudes(&mut point, &mut slope);
        (!h.is_indicator() || h.value(&a.point) == 0.0)
            && (0..N).all(|i| !pinned[i] || close(a.point[i], b.point[i]))
            && point.iter().chain(&slope).all(|size| size.is_finite() && *size >= 0.0)
    });
}

#[test]
fn the_curvature_gives_the_derivative_of_the_prox() {
    check(|h, a, _| {
        let mut curvature = [f64::NAN; N];
        let moved = prox(h, &along(&a.v, 1e-7, &[1.0; N]), Entries::Each(&a.steps));
        let agrees = |i: usize, curvature: f64| {
            ((moved[i] - a.point[i]) / 1e-7 - 1.0 / (1.0 + a.steps[i] * curvature)).abs() < 1e-5
        };
        !h.curvature(&a.point, &mut curvature) || (0..N).all(|i| agrees(i, curvature[i]))
    });
}

#[test]
fn the_domain_support_bounds_the_domain_tightly() {
    check(|h, a, b| {
        let mut direction = a.v.clone();
        let Some(support) = h.domain_support(&mut direction) else { return true };
        // A vanishing step makes the prox the projection on the domain.
        let far = prox(h, &along(&b.point, 1e5, &direction), Entries::Uniform(1e-20));
        at_most(dot(&direction, &b.point), support)
            && (support - dot(&direction, &far)).abs() <= 1e-3 * (1.0 + norm(&direction))
    });
}

#[test]
fn the_recession_is_the_slope_far_away() {
    check(|h, a, b| {
        let mut direction = a.v.clone();
        let Some(slope) = h.recession(&mut direction) else { return true };
        let mut again = direction.clone();
        h.recession(&mut again);
        let far = prox(h, &along(&b.point, 1e7, &direction), Entries::Uniform(1e-12));
        let measured = (h.value(&far) - h.value(&b.point)) / 1e7;
        norm(&difference(&again, &direction)) <= 1e-6 * norm(&a.v)
            && norm(&difference(&far, &along(&b.point, 1e7, &direction))) <= 1e-3
            && (measured - slope).abs() <= 1e-3 * (1.0 + slope.abs())
    });
}

#[test]
fn the_piecewise_form_is_the_function() {
    check(|h, a, b| {
        let mut terms = [Piecewise::default(); N];
        if !h.as_piecewise(&mut terms) {
            return true;
        }
        let term = |(t, &v): (&Piecewise, &f64)| {
            (0.5 * t.curvature * v + t.slope) * v + t.jump * (v - t.kink).max(0.0)
        };
        let rest = |v: &[f64]| h.value(v) - terms.iter().zip(v).map(term).sum::<f64>();
        let projected = prox(h, &a.v, Entries::Uniform(1e-20));
        close(rest(&a.point), rest(&b.point))
            && (0..N).all(|i| close(projected[i], a.v[i].clamp(terms[i].lower, terms[i].upper)))
    });
}
