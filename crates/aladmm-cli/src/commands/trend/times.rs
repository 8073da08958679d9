//! What `trend` says and shows of the times of its rows.

use aladmm_io::Times;

/// Steps that differ by less than this factor count as even, as months and quarters do.
const EVEN_STEPS: f64 = 1.25;

fn in_order(times: &Times) -> Vec<usize> {
    let mut rows: Vec<usize> = (0..times.values.len()).collect();
    rows.sort_by(|&a, &b| times.values[a].total_cmp(&times.values[b]));
    rows
}

/// A sentence on the earliest time that occurs twice, if one does.
pub(super) fn repetition(times: &Times) -> Option<String> {
    let rows = in_order(times);
    let pair = rows.windows(2).find(|pair| times.values[pair[0]] == times.values[pair[1]])?;
    Some(format!(
        "the time {} occurs twice, in rows {} and {} of the data",
        times.texts[pair[0]],
        pair[0] + 1,
        pair[1] + 1
    ))
}

/// What is amiss in taking the rows as they come and as evenly spaced.
pub(super) fn notes(times: &Times) -> Vec<String> {
    let flag = match times.name.as_str() {
        "" => "--time COLUMN".into(),
        name if name.contains(' ') => format!("--time {name:?}"),
        name => format!("--time {name}"),
    };
    if let Some(repetition) = repetition(times) {
        return vec![format!(
            "{repetition}, yet the rows count as one series; keep one row for each time, and pass {flag}"
        )];
    }
    let (Times { values, texts, .. }, rows, mut notes) = (times, in_order(times), Vec::new());
    if !values.is_sorted() {
        let order = if values.iter().rev().is_sorted() {
            "run from the newest to the oldest"
        } else {
            "are out of order"
        };
        notes.push(format!("the rows {order}, and are taken as they come; {flag} sorts them"));
    }
    let step = |pair: &[usize]| values[pair[1]] - values[pair[0]];
    let shortest = rows.windows(2).map(step).fold(f64::INFINITY, f64::min);
    let longest = rows.windows(2).max_by(|a, b| step(a).total_cmp(&step(b)));
    if let Some(&[from, to]) = longest.filter(|pair| step(pair) > EVEN_STEPS * shortest) {
        notes.push(format!(
            "the rows count as evenly spaced, but their times are not, as from {} to {}; {flag} places them",
            texts[from], texts[to]
        ));
    }
    notes
}

/// Whether the times are plain numbers, and so label an axis themselves.
pub(super) fn are_numbers(times: &Times) -> bool {
    times.texts.iter().zip(&times.values).all(|(text, value)| text.replace(',', ".").parse() == Ok(*value))
}
