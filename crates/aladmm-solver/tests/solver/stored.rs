//! Settings and results in the formats of the releases. Every later one must open them, so they are never edited.
//!
//! The second release kept the first's settings, and added `dependent_columns` to results.

use aladmm_solver::{Settings, Solution};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

/// Whether `new` has every value of `old` in its place. It may have more keys.
fn keeps(new: &Value, old: &Value) -> bool {
    match old {
        Value::Object(old) => old.iter().all(|(key, old)| new.get(key).is_some_and(|new| keeps(new, old))),
        _ => new == old,
    }
}

fn assert_open_whole<T: Serialize + DeserializeOwned>(lines: &str, count: usize) {
    assert_eq!(lines.lines().count(), count);
    for line in lines.lines() {
        let again = serde_json::to_value(serde_json::from_str::<T>(line).unwrap()).unwrap();
        assert!(keeps(&again, &serde_json::from_str(line).unwrap()), "{line} became {again}");
    }
}

#[test]
fn settings_open_whole() {
    assert_open_whole::<Settings>(include_str!("fixtures/settings-1.jsonl"), 2);
}

#[test]
fn results_open_whole() {
    assert_open_whole::<Solution>(include_str!("fixtures/solutions-1.jsonl"), 3);
    assert_open_whole::<Solution>(include_str!("fixtures/solutions-2.jsonl"), 1);
}
