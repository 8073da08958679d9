//! A wrapper that changes nothing answers every optional method as its function does.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use aladmm_prox::{Blocks, Conjugate, Custom, Entries, Function, Piecewise, Threads, Transformed};

use crate::cases::{self, N, Random, prox};

fn wrappers<'a>(h: &Arc<dyn Function + 'a>) -> [(&'static str, Arc<dyn Function + 'a>); 3] {
    [
        ("one block", Arc::new(Blocks::new(vec![(N, h.clone())]).unwrap())),
        ("no transformation", Arc::new(Transformed::new(h.clone()))),
        ("a box", Arc::new(Box::new(h.clone()))),
    ]
}

/// What each optional method returns and writes, by its name.
fn answers(h: &dyn Function) -> Vec<(&'static str, Vec<f64>)> {
    let mut random = Random::new(7);
    let (v, sizes) = (random.point(2.0), random.numbers(N, 0.5, 4.0));
    let point = prox(h, &v, Entries::Uniform(1.0));
    let slope: Vec<f64> = v.iter().zip(&point).map(|(v, point)| v - point).collect();
    let flag = |is_true: bool| f64::from(u8::from(is_true));
    // What a method writes counts only if it has an answer.
    let written = |start: &[f64], method: &dyn Fn(&mut [f64]) -> Option<f64>| {
        let mut numbers = start.to_vec();
        method(&mut numbers).map_or(Vec::new(), |answer| [numbers, vec![answer]].concat())
    };
    let changed = |start: &[f64], method: &dyn Fn(&mut [f64])| {
        let mut numbers = start.to_vec();
        method(&mut numbers);
        numbers
    };
    let (mut terms, mut cones, mut pinned) = ([Piecewise::default(); N], Vec::new(), [false; N]);
    let (is_piecewise, is_conic) = (h.as_piecewise(&mut terms), h.as_cones(N, &mut cones));
    let terms = terms.iter().flat_map(|t| [t.lower, t.upper, t.curvature, t.slope, t.kink, t.jump]);
    h.mark_pinned(&mut pinned);
    let magnitudes = |both: &mut [f64]| {
        let (point, slope) = both.split_at_mut(N);
        h.magnitudes(point, slope);
    };
    let form = h.as_quadratic(N).map(|form| [form.hessian_diagonal().0, form.linear].concat());
    vec![
        ("has_value", vec![flag(h.has_value())]),
        ("tie_steps", changed(&sizes, &|steps| h.tie_steps(steps))),
        ("share_sizes", changed(&sizes, &|sizes| h.share_sizes(sizes))),
        ("conjugate", h.conjugate(&slope).map(|value| flag(value.is_nan())).into_iter().collect()),
        ("clamp_slope", changed(&v, &|u| h.clamp_slope(u))),
        ("as_quadratic", form.unwrap_or_default()),
        ("as_piecewise", terms.filter(|_| is_piecewise).collect()),
        ("as_cones", format!("{cones:?}").bytes().filter(|_| is_conic).map(f64::from).collect()),
        ("is_indicator", vec![flag(h.is_indicator())]),
        ("mark_pinned", pinned.map(flag).to_vec()),
        ("curvature", written(&v, &|out| h.curvature(&point, out).then_some(0.0))),
        ("magnitudes", changed(&[0.0; 2 * N], &magnitudes)),
        ("natural_units", written(&v, &|units| h.natural_units(&sizes, units).then_some(0.0))),
        ("domain_support", written(&v, &|direction| h.domain_support(direction))),
        ("recession", written(&v, &|direction| h.recession(direction))),
    ]
}

#[test]
fn every_optional_method_is_passed_on() {
    let mut cases = cases::all(0);
    cases.push(("a prox alone".into(), Arc::new(Custom::from_prox(|v, _, out| out.copy_from_slice(v)))));
    for (name, h) in cases {
        for (wrapper, wrapped) in wrappers(&h) {
            for ((method, own), (_, passed)) in answers(&*h).into_iter().zip(answers(&*wrapped)) {
                let is_close = |(a, b): (&f64, &f64)| a == b || (a - b).abs() <= 1e-9 * (1.0 + a.abs());
                let agrees = own.len() == passed.len() && own.iter().zip(&passed).all(is_close);
                assert!(agrees, "{wrapper} of {name}, {method}: {passed:?} is not {own:?}");
            }
        }
    }
}

#[test]
fn the_test_above_knows_every_method_of_the_trait() {
    let source = include_str!("../../src/function.rs");
    let body = source.split("pub trait Function").nth(1).unwrap().split("\n}").next().unwrap();
    let mut known = vec!["value", "prox", "size", "accepts", "as_blocks", "limit_factor_memory"];
    known.extend(answers(&aladmm_prox::Zero).iter().map(|(method, _)| *method));
    for method in body.split("    fn ").skip(1).filter_map(|rest| rest.split('(').next()) {
        assert!(known.contains(&method), "`{method}` is missing from `answers`");
    }
}

#[test]
fn a_sum_shows_its_blocks_through_a_pointer() {
    let sum = Arc::new(
        Blocks::new(vec![(2, Arc::new(aladmm_prox::Zero)), (3, Arc::new(aladmm_prox::Zero))]).unwrap(),
    );
    assert_eq!(sum.as_blocks().unwrap().iter().map(|(length, _)| *length).collect::<Vec<_>>(), [2, 3]);
}

#[test]
fn the_limit_on_memory_is_passed_on() {
    struct Limited<'a>(&'a AtomicU64);
    impl Function for Limited<'_> {
        fn value(&self, _: &[f64]) -> f64 {
            0.0
        }
        fn prox(&self, v: &[f64], _: Entries<'_>, out: &mut [f64], _: Threads) {
            out.copy_from_slice(v);
        }
        fn conjugate(&self, u: &[f64]) -> Option<f64> {
            aladmm_prox::Zero.conjugate(u)
        }
        fn limit_factor_memory(&self, bytes: u64) {
            self.0.store(bytes, Relaxed);
        }
    }
    let limit = AtomicU64::new(0);
    let h: Arc<dyn Function> = Arc::new(Limited(&limit));
    let conjugate: Arc<dyn Function> = Arc::new(Conjugate::new(h.clone()).unwrap());
    for ((name, wrapped), bytes) in wrappers(&h).into_iter().chain([("the conjugate", conjugate)]).zip(1..) {
        wrapped.limit_factor_memory(bytes);
        assert_eq!(limit.load(Relaxed), bytes, "{name}");
    }
}
