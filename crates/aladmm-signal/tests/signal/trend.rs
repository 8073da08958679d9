use aladmm_signal::{Trend, TrendFilter};
use aladmm_solver::{Method, Status, Threads};

use crate::{assert_close, assert_refused, assert_relative, assert_solved, scaled, to_within, uniform};

/// A random walk under noise.
pub(crate) fn walk(length: usize, seed: u64) -> Vec<f64> {
    let mut level = 0.0;
    let advance = |pair: &[f64]| {
        level += 0.2 * pair[0];
        level + 0.1 * pair[1]
    };
    uniform(2 * length, seed).chunks(2).map(advance).collect()
}

/// Takes out both ends, a stretch, and every seventh point.
fn with_gaps(mut series: Vec<f64>) -> Vec<f64> {
    let length = series.len();
    for at in (0..3).chain(length / 3..length / 3 + 9).chain((0..length).step_by(7)).chain(length - 2..length)
    {
        series[at] = f64::NAN;
    }
    series
}

/// (tᵢ₊ₖ − tᵢ) / k, for times scaled to a mean spacing of 1.
fn width(times: &[f64], k: usize, i: usize) -> f64 {
    let mean = (times[times.len() - 1] - times[0]) / (times.len() - 1) as f64;
    times.get(i + k).filter(|_| k > 0).map_or(1.0, |later| (later - times[i]) / k as f64 / mean)
}

pub(crate) fn even(length: usize) -> Vec<f64> {
    (0..length).map(|i| i as f64).collect()
}

pub(crate) fn differences(times: &[f64], values: &[f64], order: usize) -> Vec<f64> {
    (0..=order).fold(values.to_vec(), |values, k| {
        (1..values.len())
            .map(|i| values[i] / width(times, k, i) - values[i - 1] / width(times, k, i - 1))
            .collect()
    })
}

#[track_caller]
fn assert_optimal(series: &[f64], order: usize, trend: &Trend) {
    assert_optimal_at(&even(series.len()), series, order, trend);
}

/// Checks the optimality conditions from the signal alone. The residual is Dᵀν, so its running sums give ν, which
/// must end in zeros, stay within λ, and be ±λ wherever the trend bends.
#[track_caller]
fn assert_optimal_at(times: &[f64], series: &[f64], order: usize, trend: &Trend) {
    assert_solved(trend.summary);
    let Trend { lambda, ref signal, .. } = *trend;
    let mut dual: Vec<f64> =
        series.iter().zip(signal).map(|(given, x)| if given.is_nan() { 0.0 } else { given - x }).collect();
    let loss: f64 = dual.iter().map(|residual| 0.5 * residual * residual).sum();
    for k in 0..=order {
        let mut sum = 0.0;
        for (i, value) in dual.iter_mut().enumerate() {
            sum -= width(times, k, i) * *value;
            *value = sum;
        }
    }
    let bends = differences(times, signal, order);
    assert_close(&dual[bends.len()..], &vec![0.0; order + 1], 1e-5 * lambda);
    assert!(dual.iter().all(|value| value.abs() <= lambda * (1.0 + 1e-5)));
    let penalty = lambda * bends.iter().map(|bend| bend.abs()).sum::<f64>();
    let pairing: f64 = bends.iter().zip(&dual).map(|(bend, dual)| bend * dual).sum();
    assert_relative(loss + pairing, loss + penalty, 1e-6);
    assert_relative(trend.summary.objective, loss + penalty, 1e-7);
}

#[test]
fn every_order_and_strength_meets_the_optimality_conditions() {
    for order in 0..=3 {
        for (ratio, seed) in [0.9, 0.1, 1e-2, 1e-3, 1e-5].into_iter().zip(0..) {
            for series in [walk(120, seed), with_gaps(walk(120, seed))] {
                let filter = TrendFilter::from_lambda_ratio(order, ratio).with_settings(to_within(1e-9));
                assert_optimal(&series, order, &filter.fit(&series).unwrap());
            }
        }
    }
}

#[test]
fn the_knots_are_where_the_trend_bends() {
    let series = walk(300, 1);
    for order in 0..=3 {
        let trend = TrendFilter::from_lambda_ratio(order, 3e-3).fit(&series).unwrap();
        let bends = differences(&even(300), &trend.signal, order);
        let middles = (0..bends.len()).filter(|&i| bends[i].abs() > 1e-12).map(|i| i + (order + 2) / 2);
        assert_eq!(trend.knots, middles.collect::<Vec<_>>(), "order {order}");
        assert!(!trend.knots.is_empty());
    }
}

#[test]
fn lambda_max_is_the_least_lambda_without_a_knot() {
    for order in 0..=3 {
        for series in [walk(80, 2), with_gaps(walk(80, 2))] {
            let lambda_max = TrendFilter::new(order, 1.0).fit(&series).unwrap().lambda_max;
            let fit = |share: f64| {
                TrendFilter::new(order, share * lambda_max)
                    .with_settings(to_within(1e-9))
                    .fit(&series)
                    .unwrap()
            };
            assert_optimal(&series, order, &fit(1.0));
            assert!(fit(1.0).knots.is_empty() && !fit(0.99).knots.is_empty());
            assert_eq!(fit(1e9).signal, fit(1.0).signal);
        }
    }
}

#[test]
fn a_polynomial_is_carried_through_the_gaps() {
    for order in 0..=3 {
        let truth: Vec<f64> = (0..40).map(|i| 3.0 + (0.1 * f64::from(i) - 1.0).powi(order as i32)).collect();
        let trend = TrendFilter::new(order, 0.5).fit(&with_gaps(truth.clone())).unwrap();
        assert_solved(trend.summary);
        assert_close(&trend.signal, &truth, 1e-10);
        assert!(trend.knots.is_empty());
    }
}

#[test]
fn lambda_zero_returns_the_series() {
    let trend = TrendFilter::new(1, 0.0).fit(&[0.1, 0.7, f64::NAN, 0.3, 0.9]).unwrap();
    assert_solved(trend.summary);
    assert_close(&trend.signal, &[0.1, 0.7, 0.5, 0.3, 0.9], 1e-15);
    assert_eq!(trend.summary.objective, 0.0);
}

#[test]
fn units_and_an_offset_do_not_change_the_answer() {
    let series = with_gaps(walk(200, 3));
    for order in 0..=3 {
        let fit = |series: &[f64], lambda| TrendFilter::new(order, lambda).fit(series).unwrap();
        let plain = fit(&series, 2.0);
        for unit in [1e-100, 1e-6, 1e6, 1e100] {
            let moved: Vec<f64> = series.iter().map(|value| unit * (value + 1e4)).collect();
            let other = fit(&moved, 2.0 * unit);
            assert_solved(other.summary);
            assert_relative(other.summary.objective, plain.summary.objective * unit * unit, 2e-6);
            assert_relative(other.lambda_max, plain.lambda_max * unit, 1e-8);
        }
        assert_eq!(fit(&scaled(&series, 1024.0), 2048.0).signal, scaled(&plain.signal, 1024.0));
    }
}

#[test]
fn the_papers_methods_agree_with_auto() {
    let series = walk(40, 4);
    let optimum = TrendFilter::new(1, 0.3).fit(&series).unwrap().summary.objective;
    for &method in Method::ALL {
        let trend = TrendFilter::new(1, 0.3).with_settings(to_within(1e-6).with_method(method)).fit(&series);
        let summary = trend.unwrap().summary;
        assert_solved(summary);
        assert_relative(summary.objective, optimum, 2e-6);
    }
}

#[test]
fn long_series_take_few_steps_and_threads_change_no_bit() {
    let series = walk(40_000, 5);
    for (order, ratio) in [(1, 1e-5), (2, 1e-3), (3, 1e-8)] {
        let fit = |threads| {
            let settings = to_within(1e-6).with_threads(Threads::new(threads));
            TrendFilter::from_lambda_ratio(order, ratio).with_settings(settings).fit(&series).unwrap()
        };
        let trend = fit(1);
        assert_solved(trend.summary);
        assert!(trend.summary.iterations <= 120, "order {order}: {:?}", trend.summary);
        assert!(trend.signal == fit(3).signal);
    }
}

/// Seconds since 1970, a minute to an hour apart.
fn uneven(length: usize, seed: u64) -> Vec<f64> {
    let advance = |time: &mut f64, draw: f64| {
        *time += (465.0 * 7.7_f64.powf(draw)).round();
        Some(*time)
    };
    uniform(length, seed).into_iter().scan(1.7e9, advance).collect()
}

#[test]
fn uneven_times_meet_the_optimality_conditions() {
    for order in 0..=3 {
        for (ratio, seed) in [1.0, 0.9, 1e-2, 1e-4].into_iter().zip(0..) {
            let times = uneven(90, seed);
            for series in [walk(90, seed), with_gaps(walk(90, seed))] {
                let filter = TrendFilter::from_lambda_ratio(order, ratio).with_settings(to_within(1e-9));
                let trend = filter.fit_at(&times, &series).unwrap();
                assert_optimal_at(&times, &series, order, &trend);
                assert_eq!(trend.knots.is_empty(), ratio == 1.0);
            }
        }
    }
}

#[test]
fn the_order_and_the_units_of_the_times_do_not_matter() {
    let (times, series, filter) = (uneven(50, 7), walk(50, 7), TrendFilter::new(1, 0.5));
    let sorted = filter.fit_at(&times, &series).unwrap();
    let shuffle = |values: &[f64]| (0..50).map(|i| values[i * 7 % 50]).collect::<Vec<_>>();
    let shuffled = filter.fit_at(&shuffle(&scaled(&times, 0.25)), &shuffle(&series)).unwrap();
    assert_eq!(shuffled.signal, shuffle(&sorted.signal));
    assert_eq!(shuffled.knots.iter().map(|knot| knot * 7 % 50).collect::<Vec<_>>(), sorted.knots);
    assert_eq!(
        filter.fit_at(&scaled(&even(50), 7.0), &series).unwrap().signal,
        filter.fit(&series).unwrap().signal
    );
    for &method in Method::ALL {
        let filter = filter.with_settings(to_within(1e-5).with_method(method));
        let summary = filter.fit_at(&times, &series).unwrap().summary;
        assert_solved(summary);
        assert_relative(summary.objective, sorted.summary.objective, 2e-5);
    }
}

#[test]
fn a_tiny_lambda_has_no_floor_to_hide_under() {
    // Straight lines across the gap bend far more than the parabola does.
    let mut series: Vec<f64> = (0..60).map(|i| f64::from(i * i + 50 * i32::from(i == 5))).collect();
    series[30..40].fill(f64::NAN);
    for lambda in [1e-3, 1e-6, 1e-12, 1e-30] {
        let summary = TrendFilter::new(2, lambda).fit(&series).unwrap().summary;
        assert_solved(summary);
        assert!(summary.objective <= 400.001 * lambda, "{summary:?}");
    }
}

#[test]
fn gaps_are_filled_under_any_tiny_lambda() {
    let smooth: Vec<f64> = (0..200).map(|i| (0.03 * f64::from(i)).sin()).collect();
    for series in [with_gaps(walk(200, 8)), with_gaps(smooth)] {
        for order in 1..=3 {
            let per_lambda = [1e-14, 1e-20, 1e-100].map(|lambda| {
                let trend = TrendFilter::new(order, lambda).fit(&series).unwrap();
                assert_solved(trend.summary);
                objective_at(&even(200), &series, order, &trend) / lambda
            });
            assert_relative(per_lambda[0], per_lambda[1], 1e-4);
            assert_relative(per_lambda[2], per_lambda[1], 1e-4);
        }
    }
}

/// The objective at the numbers that were returned.
fn objective_at(times: &[f64], series: &[f64], order: usize, trend: &Trend) -> f64 {
    let losses = series.iter().zip(&trend.signal).map(|(given, x)| 0.5 * (given - x).powi(2));
    let length: f64 = differences(times, &trend.signal, order).iter().map(|bend| bend.abs()).sum();
    losses.filter(|loss| !loss.is_nan()).sum::<f64>() + trend.lambda * length
}

#[test]
fn long_smooth_pieces_are_returned_without_the_bends_of_rounding() {
    let series: Vec<f64> = with_gaps(walk(20_000, 9)).iter().map(|value| value + 100.0).collect();
    for (order, ratio) in [(2, 0.5), (3, 0.01), (3, 1.0)] {
        let trend = TrendFilter::from_lambda_ratio(order, ratio).fit(&series).unwrap();
        assert_solved(trend.summary);
        assert_relative(objective_at(&even(20_000), &series, order, &trend), trend.summary.objective, 2e-6);
    }
}

#[test]
fn times_that_nearly_coincide_are_solved_only_if_the_rounded_signal_is() {
    let statuses = [1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6].map(|closeness| {
        let (mut times, series) = (even(40), walk(40, 10));
        (20..24).for_each(|i| times[i] = 20.0 + closeness * (i - 20) as f64);
        let trend = TrendFilter::from_lambda_ratio(3, 0.01).fit_at(&times, &series).unwrap();
        assert_relative(objective_at(&times, &series, 3, &trend), trend.summary.objective, 1.1e-4);
        trend.summary.status
    });
    assert_eq!((statuses[0], statuses[5]), (Status::Solved, Status::Stalled));
}

#[test]
fn faults_are_refused_by_name() {
    let series = walk(10, 6);
    assert_refused(TrendFilter::new(4, 1.0).fit(&series), &["order", "4"]);
    assert_refused(TrendFilter::new(1, -1.0).fit(&series), &["lambda", "negative"]);
    assert_refused(TrendFilter::new(1, f64::NAN).fit(&series), &["lambda", "NaN"]);
    assert_refused(TrendFilter::from_lambda_ratio(1, -0.1).fit(&series), &["lambda_ratio"]);
    assert_refused(TrendFilter::new(1, 1.0).with_settings(to_within(-1.0)).fit(&series), &["tol"]);
    assert_refused(TrendFilter::new(0, 1.0).fit(&[]), &["too short"]);
    assert_refused(
        TrendFilter::new(2, 1.0).fit(&[1.0, 2.0, f64::NAN, 4.0]),
        &["too short", "order 2", "has 3"],
    );
    assert_refused(TrendFilter::new(0, 1.0).fit(&[1.0, f64::INFINITY, 2.0]), &["value 2", "inf"]);
    let at = |times: &[f64]| TrendFilter::new(1, 1.0).fit_at(times, &series[..3]);
    assert_refused(at(&[1990.0, 1980.0, 1990.0]), &["1990", "twice", "1 and 3"]);
    assert_refused(at(&[1.0, f64::NAN, 3.0]), &["time of value 2", "NaN"]);
    assert_refused(at(&[1.0, 2.0]), &["2 times", "3 values"]);
    for order in 0..=3 {
        let shortest = &series[..order + 2];
        let filter = TrendFilter::from_lambda_ratio(order, 0.5).with_settings(to_within(1e-9));
        assert_optimal(shortest, order, &filter.fit(shortest).unwrap());
    }
}
