use super::{prepare_catch_curve, prepare_elefan, prepare_growth};
use crate::fisheries::baseline::testing::{
    assert_near, assert_refused, assert_within, fit, planned, quantities, reference, shipped,
    table, try_fit, warns,
};
use crate::fisheries::grid::Range;
use crate::fisheries::stock::{LengthFrequencies, Stock};

fn empty() -> Stock {
    Stock::new(Range::new(0, -1), Range::new(0, -1))
}

#[test]
fn reproduces_the_printed_growth_curves() {
    let growth = shipped("halibut-west-nordic", "growth");
    assert_within(growth.quantities["k"].estimate, 0.09371, 1e-5);
    assert_within(growth.quantities["t0"].estimate, -1.3468, 1e-4);
    assert_within(growth.objective.unwrap(), 109.186, 0.001);
    for (age, printed) in reference("growth", "lengths").into_iter().enumerate() {
        assert_within(
            table(&growth, "length-at-age").rows[age].1[0],
            printed,
            0.002,
        );
    }
    let stock = planned("halibut-west-nordic", "growth").stock;
    for (linf, k, t0) in [
        (96, 0.1048, -0.997),
        (98, 0.0990, -1.175),
        (106, 0.0807, -1.823),
        (110, 0.0739, -2.111),
    ] {
        let found = quantities(
            &fit(prepare_growth, &format!("linf = {linf}"), &stock),
            ["k", "t0"],
        );
        assert_within(found[0], k, 1e-4);
        assert_within(found[1], t0, 0.001);
    }
}

#[test]
fn lengths_that_do_not_level_off_give_a_warning() {
    let fit = fit(
        prepare_growth,
        "",
        &planned("halibut-west-nordic", "growth").stock,
    );
    assert_near(
        &[fit.quantities["linf"].estimate, fit.objective.unwrap()],
        &[412.31, 47.83634],
        0.001,
    );
    assert!(warns(&fit, "poorly-determined"));
}

#[test]
fn recovers_simulated_growth_whichever_parameters_are_fixed() {
    let length_at_age = (1..16)
        .map(|half| f64::from(half) / 2.0)
        .map(|age| (age, 32.0 * (1.0 - (-0.55 * (age + 0.3)).exp())))
        .collect();
    let stock = Stock {
        length_at_age,
        ..empty()
    };
    for settings in [
        "",
        "k = 0.55",
        "t0 = -0.3",
        "linf = 32\nk = 0.55\nt0 = -0.3",
    ] {
        assert_near(
            &quantities(&fit(prepare_growth, settings, &stock), ["linf", "k", "t0"]),
            &[32.0, 0.55, -0.3],
            1e-4,
        );
    }
}

/// Samples on the first of each month of 2021, of cohorts born at 0.3 of the year with L∞ = 40 and K = 0.7.
fn cohorts() -> Stock {
    let midpoints: Vec<f64> = (0..44).map(|class| f64::from(class) + 0.5).collect();
    let sample = |month: i32| {
        let name = format!("2021-{month:02}-01");
        let youngest = (super::date::decimal_year(&name).unwrap() - 0.3).fract();
        let cohort = |age: f64, length: f64| {
            (-0.8 * age - 0.5 * ((length - 40.0 * (1.0 - (-0.7 * age).exp())) / 1.2).powi(2)).exp()
        };
        (
            name,
            midpoints
                .iter()
                .map(|&length| {
                    (0..4)
                        .map(|years| 2000.0 * cohort(youngest + f64::from(years), length))
                        .sum::<f64>()
                        .round()
                        + 5.0
                })
                .collect(),
        )
    };
    let samples = (1..=12).map(sample).collect();
    Stock {
        length_frequencies: Some(LengthFrequencies { midpoints, samples }),
        ..empty()
    }
}

#[test]
fn elefan_recovers_simulated_growth() {
    let grid =
        "linf = { from = 30, to = 50, steps = 11 }\nk = { from = 0.3, to = 1.2, steps = 10 }\n";
    let born = 40.0 * (1.0 - (-0.7f64 * (1.0 - 0.3)).exp());
    for search in [
        "anchor = { from = 0, to = 0.9, steps = 10 }".to_owned(),
        format!("through = {{ sample = '2021-01-01', length = {born} }}"),
    ] {
        let fit = fit(prepare_elefan, &format!("{grid}{search}"), &cohorts());
        assert_near(
            &quantities(&fit, ["linf", "k", "anchor"]),
            &[40.0, 0.7, 0.3],
            1e-9,
        );
    }
    assert!(warns(
        &fit(
            prepare_elefan,
            "linf = 40\nanchor = 0.3\nk = { from = 0.5, to = 0.7, steps = 3 }",
            &cohorts()
        ),
        "at-bound"
    ));
}

/// The catch from a stock at rest with Z = 0.9, L∞ = 60 and K = 0.25, in two samples of unlike size.
fn steady_catch() -> Stock {
    let alive = |length: f64| (1.0 - length / 60.0).powf(0.9 / 0.25);
    let midpoints: Vec<f64> = (0..30).map(|class| 2.0 * f64::from(class) + 1.0).collect();
    let sample = |size: f64| {
        (
            size.to_string(),
            midpoints
                .iter()
                .map(|length| size * (alive(length - 1.0) - alive(length + 1.0)))
                .collect(),
        )
    };
    let samples = vec![sample(1e3), sample(1e5)];
    Stock {
        length_frequencies: Some(LengthFrequencies { midpoints, samples }),
        ..empty()
    }
}

#[test]
fn the_catch_curve_recovers_simulated_mortality() {
    for pooling in ["", "pool = 'counts'", "samples = ['1000']"] {
        let settings =
            format!("linf = 60\nk = 0.25\nclasses = [5, 22]\nnatural_mortality = 0.3\n{pooling}");
        assert_near(
            &quantities(
                &fit(prepare_catch_curve, &settings, &steady_catch()),
                ["z", "f"],
            ),
            &[0.9, 0.6],
            0.005,
        );
    }
}

#[test]
fn impossible_settings_are_refused_on_their_line() {
    let cases = [
        ("classes = [5, 30]\nlinf = 60\nk = 1", "no fish reaches"),
        (
            "classes = [5, 6]\nlinf = 60\nk = 1",
            "at least three classes",
        ),
        ("classes = [0, 9]\nlinf = 60\nk = 1", "within 1-30"),
    ];
    assert_refused(prepare_catch_curve, &steady_catch(), &cases);
    let cases = [
        ("window = 4", "odd number"),
        ("k = 0", "at least 0.01"),
        ("anchor = 1", "below 1"),
        ("linf = { from = 30, to = 50, steps = 1000000 }", "2 to 300"),
        (
            "through = { sample = '2021-01-02', length = 5 }",
            "did you mean `2021-01-01`?",
        ),
    ];
    assert_refused(prepare_elefan, &cohorts(), &cases);
    assert!(
        try_fit(prepare_elefan, "", &steady_catch())
            .unwrap_err()
            .to_string()
            .contains("headed by its date")
    );
}
