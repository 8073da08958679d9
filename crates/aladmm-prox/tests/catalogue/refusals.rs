//! Bad parameters are refused by name.

use aladmm_prox::Parameter::{self, Blocks, Number, Vector};
use aladmm_prox::Spec;

use crate::cases::{Random, gram, matrix};

fn refusal(kind: &str, keys: Vec<(&str, Parameter<'_>)>) -> Option<String> {
    let spec = keys.into_iter().fold(Spec::new(kind), |spec, (key, value)| spec.with(key, value));
    spec.build().err().map(|error| error.to_string())
}

#[test]
fn errors_name_the_cause() {
    let pair = || Vector(vec![1.0, 2.0]);
    let cases = [
        ("l0", vec![], "unknown kind `l0`"),
        ("l1", vec![("wieght", Number(1.0))], "unknown key `wieght`"),
        ("logistic", vec![("center", Number(1.0))], "unknown key `center`"),
        ("l2_ball", vec![], "needs the key `radius`"),
        ("l1", vec![("weight", Number(-1.0))], "`weight` must be finite and not negative"),
        ("l1", vec![("center", Vector(vec![0.0, f64::NAN]))], "entry 2 is NaN"),
        ("l1", vec![("weight", pair()), ("upper", Vector(vec![1.0; 3]))], "`upper` has 3 entries"),
        ("l1", vec![("weight", pair()), ("size", Number(3.0))], "`size` is 3"),
        ("l2", vec![("weight", pair())], "`weight` of `l2` must be one number"),
        ("box", vec![("lower", pair()), ("upper", Number(1.5))], "`lower` is above `upper` at entry 2"),
        ("box", vec![("lower", Number(f64::INFINITY))], "`lower` must be"),
        ("huber", vec![("delta", Number(0.0))], "`delta`"),
        ("hinge", vec![("labels", Vector(vec![1.0, 0.0]))], "`labels` must be 1 or -1"),
        ("group_l2", vec![("groups", Vector(vec![0.5]))], "`groups` must be a whole number"),
        ("sorted_l1", vec![("weight", pair())], "`weight` must not rise"),
        ("nuclear", vec![("shape", Vector(vec![0.0, 2.0]))], "`shape`"),
        ("semidefinite_cone", vec![("size", Number(5.0))], "`size` is 5"),
        ("half_space", vec![("normal", Vector(vec![0.0]))], "`normal` must not be zero"),
        ("affine_set", vec![("C", matrix(2, 2, vec![1.0; 4])), ("rhs", pair())], "contradict"),
        ("quadratic", vec![("P", matrix(2, 2, vec![1.0, 3.0, 3.0, 1.0]))], "not convex"),
        ("quadratic", vec![("P", matrix(2, 2, vec![1e8, 0.0, 0.0, -1e-8]))], "not convex"),
        ("quadratic", vec![("P", matrix(2, 2, vec![2.0, 1.0, 0.0, 2.0]))], "symmetric"),
        ("quadratic", vec![("P", matrix(1, 2, vec![2.0, 1.0]))], "square"),
        ("quadratic", vec![("P", matrix(1, 1, vec![f64::NAN]))], "`P` must be finite"),
        ("blocks", vec![("blocks", Blocks(vec![Spec::new("l1")]))], "block 1: `l1` needs the key `size`"),
    ];
    for (kind, keys, words) in cases {
        let message = refusal(kind, keys).unwrap_or_default();
        assert!(message.contains(words), "{kind}: wanted {words:?} in {message:?}");
    }
}

#[test]
fn convexity_ignores_units_and_forgives_written_digits() {
    let (mut random, n) = (Random::new(4), 30);
    let singular = gram(&random.numbers(5 * n, -1.0, 1.0), n);
    for spread in [1e-9, 8.0] {
        let units: Vec<f64> = random.numbers(n, -spread, spread).iter().map(|&x| 10f64.powf(x)).collect();
        let with_diagonal = |factor: f64| {
            let entries = (0..n * n).map(|k| {
                let value =
                    singular[k] * units[k / n] * units[k % n] * if k / n == k % n { factor } else { 1.0 };
                format!("{value:.6e}").parse().unwrap()
            });
            refusal("quadratic", vec![("P", matrix(n, n, entries.collect()))])
        };
        assert_eq!(with_diagonal(1.0), None);
        assert!(with_diagonal(0.999).is_some_and(|message| message.contains("not convex")));
    }
}
