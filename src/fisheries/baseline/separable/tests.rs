use super::prepare;
use crate::fisheries::baseline::testing::point_method;
use crate::fisheries::baseline::testing::{
    assert_calibrated, assert_near, assert_refused, assert_within, fit, planned, quantities,
    reference, run, shipped, simulate, table, values, warns,
};
use crate::fisheries::fit::Fit;
use crate::fisheries::grid::Grid;
use crate::fisheries::projection::Biology;

fn assert_optimum(fit: &Fit, objective: f64, forecast: [f64; 3]) {
    assert_within(fit.objective.unwrap(), objective, 0.001);
    assert_near(&values(&fit.forecast), &forecast, 0.001);
}

fn assert_printed(fit: &Fit, appendix: &str) {
    let printed = |key| reference(appendix, key);
    for (series, key) in [
        ("f", "F"),
        ("recruitment", "recruits"),
        ("biomass", "biomass"),
    ] {
        assert_near(&values(&fit.series[series]), &printed(key), 0.01);
    }
    assert_near(
        &values(&fit.selectivity["fishery"])[4..],
        &printed("selection")[4..],
        0.01,
    );
    let q: Vec<f64> = table(fit, "catchability")
        .rows
        .iter()
        .map(|(_, row)| row[1])
        .collect();
    assert_near(&q, &printed("q"), 0.01);
    assert_near(&values(&fit.forecast), &printed("forecast"), 0.01);
}

#[test]
fn reproduces_appendix_2() {
    let fit = shipped("halibut-1999", "ml-appendix2");
    assert_optimum(&fit, 225.8735, [30_832.0, 40_593.0, 55_130.0]);
    let (f, biomass) = (fit.series["f"][&1998], fit.series["biomass"][&1998]);
    assert_near(
        &[f.estimate, biomass.estimate],
        &[0.46580, 145_701.0],
        0.001,
    );
    assert_eq!(
        quantities(&fit, ["observations", "parameters"]),
        [546.0, 86.0]
    );
    assert_within(f.cv.unwrap(), 0.210, 0.005);
    assert_printed(&fit, "appendix2");
    assert!(
        fit.warnings[0]
            .message
            .ends_with("age 15 in 1996, numbers at age 15 in 1997, numbers at age 15 in 1998"),
        "{}",
        fit.warnings[0]
    );
}

#[test]
fn reproduces_appendix_3() {
    let fit = shipped("halibut-1999", "ml-appendix3");
    assert_optimum(&fit, 189.2048, [20_478.0, 24_745.0, 29_887.0]);
    assert_printed(&fit, "appendix3");
}

#[test]
fn fits_the_model_of_the_text_with_a_mid_year_survey() {
    let fit = shipped("halibut-1999", "ml");
    assert_optimum(&fit, 184.9176, [35_353.0, 58_249.0, 78_861.0]);
    let (f, biomass) = (fit.series["f"][&1998], fit.series["biomass"][&1998]);
    assert_near(
        &[f.estimate, biomass.estimate],
        &[0.68651, 179_187.0],
        0.001,
    );
    for (estimate, cv) in [(f, 0.247), (biomass, 0.168), (fit.forecast[&1999], 0.199)] {
        assert_within(estimate.cv.unwrap(), cv, 0.005);
    }
}

#[test]
fn fits_the_model_of_the_text_with_a_new_year_survey() {
    let mut ml = planned("halibut-1999", "ml");
    ml.stock.surveys[0].time = 0.0;
    let fit = run(point_method(&ml), &ml.stock).unwrap();
    assert_optimum(&fit, 195.5499, [36_224.0, 61_338.0, 82_272.0]);
}

#[test]
fn projects_the_printed_estimates() {
    let biology = Biology {
        plus_group: true,
        ..planned("halibut-1999", "ml").stock.forecast_biology()
    };
    let (numbers, f) = (
        reference("projection", "N_1998"),
        reference("projection", "F_1998"),
    );
    let catches = biology.status_quo(
        &biology.next_year(&numbers, &f, 147_190.0),
        &f,
        147_190.0,
        3,
    );
    for (catch, expected) in catches.into_iter().zip([30_890.9, 40_641.9, 55_238.4]) {
        assert_within(catch, expected, 0.1);
    }
}

#[test]
fn recovers_a_simulated_stock_through_gaps_in_its_catch() {
    let (mut stock, truth) = simulate(1, 0.0, 0.0);
    let catch = stock.catch_at_age.take().unwrap();
    let is_lost = |year: i32, age: i32| year == 2009 || year == 2015 || (year + 3 * age) % 17 == 0;
    stock.catch_at_age = Some(Grid::from_fn(catch.years, catch.ages, |year, age| {
        catch.get(year, age).filter(|_| !is_lost(year, age))
    }));
    for settings in [
        "",
        "weights = 'fixed'\nflat = 8\nreference_age = 6",
        "selection_changes = [2012]",
    ] {
        truth.assert_recovered(&fit(prepare, settings, &stock), 1e-3);
    }
}

#[test]
fn errors_on_noisy_stocks_are_the_size_that_the_cvs_claim() {
    assert_calibrated(prepare, "", 0.2);
}

#[test]
fn a_peel_and_a_year_with_no_catch_at_all_can_be_fitted() {
    let (stock, truth) = simulate(2, 0.0, 0.0);
    let mut peel = stock.truncated(2018);
    // F did not stay as it was in 2019, as the fit would assume for that year's survey.
    peel.surveys[0].values = peel.surveys[0].values.within(peel.years, peel.ages);
    assert_near(
        &values(&fit(prepare, "", &peel).series["ssb"]),
        &truth.ssb[..16],
        1e-3,
    );
    let catch = peel.catch_at_age.take().unwrap();
    peel.catch_at_age = Some(Grid::from_fn(catch.years, catch.ages, |year, age| {
        catch.get(year, age).filter(|_| year != 2010)
    }));
    peel.landings.remove(&2010);
    let fit = fit(prepare, "", &peel);
    assert!(warns(&fit, "data-gap"));
    assert_near(&values(&fit.series["ssb"]), &truth.ssb[..16], 0.03);
}

#[test]
fn impossible_settings_are_refused_on_their_line() {
    let cases = [
        ("refrence_age = 4", "did you mean `reference_age`?"),
        ("flat = 12", "one of the stock's ages, 2-9"),
        ("first_year = 1990", "one of the stock's years"),
        ("first_year = 2022", "at least two of the years"),
        ("landings_weight = nan", "above 0"),
        (
            "landings_years = [[2020, 2030]]",
            "no landings to fit in 2023",
        ),
        ("selection_changes = [2015, 2010]", "rising years"),
        (
            "survey_weights.sprang = { 2 = 1 }",
            "did you mean `spring`?",
        ),
        ("survey_weights.fall = { 2 = 1 }", "this survey's ages, 3-7"),
    ];
    assert_refused(prepare, &simulate(1, 0.0, 0.0).0, &cases);
}
