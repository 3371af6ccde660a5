//! `assess`, `forecast` and resuming an assessment.

use std::fs;

use serde_json::Value;

use crate::sandbox::{Sandbox, project};
use crate::simulated_stock::{FIRST_YEAR, LAST_YEAR, SimulatedStock};

pub const QUICK: &str = "--seed 1 --chains 2 --warmup 300 --draws 300 --quiet";

pub fn with_stock() -> (Sandbox, SimulatedStock) {
    let (sandbox, stock) = (Sandbox::new(), SimulatedStock::new());
    stock.write_lowestoft(&sandbox, "stock");
    (sandbox, stock)
}

pub fn number(value: &Value) -> f64 {
    value
        .as_f64()
        .unwrap_or_else(|| panic!("{value} is not a number"))
}

/// Within four posterior standard deviations on the log scale, of which a 90% interval spans 3.29.
#[track_caller]
pub fn assert_covers(value: &Value, truth: f64) {
    let sd = (number(&value["q95"]) / number(&value["q05"])).ln() / 3.29;
    assert!(
        sd < 0.4 && (number(&value["estimate"]) / truth).ln().abs() < 4.0 * sd,
        "{value} against {truth}"
    );
}

#[test]
fn the_halibut_forecasts_match_their_reference_posteriors() {
    let sandbox = Sandbox::new();
    sandbox.run("example halibut-1999 h").succeeds();
    let output = sandbox
        .run("assess h --seed 1 --out a")
        .succeeds()
        .says("Survey        canada: 1978-1999");
    output
        .prints("Catch at status-quo F (t)")
        .prints("Converged")
        .prints("rests on a stand-in, selection.csv");
    let sheet = sandbox.read("a/advice.html");
    for text in [
        "known-selection*, mode 2",
        "the level of 1994",
        "the level of 1978-1989",
        "should not be used",
    ] {
        assert!(sheet.contains(text), "{text}");
    }
    let fits = &sandbox.json("a/assessment.json")["fits"];
    for (name, median) in [
        ("known-selection", 24_003.0),
        ("estimated-selection", 25_848.0),
    ] {
        let (fit, node) = (
            &fits[name],
            &sandbox.json(&format!("a/runs/{name}/summary.json"))["nodes"]["catch.sq"],
        );
        assert!(
            (number(&fit["forecast"]["1999"]["estimate"]) / median - 1.0).abs() < 0.015,
            "{}",
            fit["forecast"]
        );
        assert!(
            (number(&fit["forecast"]["1999"]["estimate"]) / number(&node["q50"]) - 1.0).abs()
                < 1e-9
        );
        assert!(
            number(&node["rhat"]) <= 1.01 && number(&fit["convergence"]["forecast_ess"]) >= 1000.0
        );
        assert_eq!(fit["convergence"]["converged"], true, "{name}");
    }
    // The reference posterior of the model with estimated selection.
    for (year, median) in [("2000", 38_700.0), ("2001", 54_500.0)] {
        assert!(
            (number(&fits["estimated-selection"]["forecast"][year]["estimate"]) / median - 1.0)
                .abs()
                < 0.03
        );
    }
    assert!(sandbox.read("a/forecast.csv").contains(",selection.csv\n"));
    for figure in [
        "forecast-density",
        "known-selection-correlation-f",
        "known-selection-correlation-biomass",
        "known-selection-correlation-f-biomass",
        "recruitment",
    ] {
        assert!(
            sandbox
                .read(&format!("a/plots/{figure}.svg"))
                .contains("stand-in data"),
            "{figure}"
        );
    }
}

#[test]
fn a_bare_lowestoft_folder_is_assessed_and_left_as_it_was() {
    let (sandbox, stock) = with_stock();
    sandbox
        .run(&format!("assess stock --out a --retro 2 {QUICK}"))
        .succeeds()
        .prints("Mohn's rho over 2 peels");
    assert_eq!(fs::read_dir(sandbox.path("stock")).unwrap().count(), 5);
    let fits = &sandbox.json("a/assessment.json")["fits"];
    let last = LAST_YEAR - FIRST_YEAR;
    for fit in [&fits["state-space"], &fits["bayes"], &fits["ml"]] {
        assert_covers(
            &fit["series"]["biomass"][LAST_YEAR.to_string()],
            stock.biomass[last],
        );
        assert_covers(
            &fit["forecast"][(LAST_YEAR + 1).to_string()],
            stock.landings[last + 1],
        );
        assert!(fit["series"]["ssb"].is_object() && fit["series"]["fbar"].is_object());
        let peel = &fit["retrospective"]["peels"][1];
        assert_eq!(peel["last_year"], LAST_YEAR - 2);
        assert_covers(
            &peel["series"]["biomass"][(LAST_YEAR - 2).to_string()],
            stock.biomass[last - 2],
        );
        assert!(
            peel["catch"][(LAST_YEAR - 1).to_string()].is_number()
                && fit["retrospective"]["mohns_rho"]["ssb"].is_number()
        );
    }
    assert!(fits["state-space"]["retrospective"]["mase"]["spring"].is_number());
    assert!(
        sandbox
            .read("a/report.html")
            .contains("Retrospective: bayes")
    );
    sandbox
        .run("assess stock --out a")
        .fails_with("never overwritten");
}

#[test]
fn gaps_blocks_and_indices_are_fitted() {
    let (sandbox, mut stock) = (Sandbox::new(), SimulatedStock::new());
    stock.catch[5] = [-1.0; 4];
    stock.catch[8][0] = 0.0;
    stock.write_lowestoft(&sandbox, "stock");
    let rows = (FIRST_YEAR..=LAST_YEAR).zip(stock.landings.iter().zip(&stock.biomass));
    let rows: String = rows
        .map(|(year, (landed, biomass))| {
            format!(
                "{year},{landed},{}\n",
                biomass * (0.9 + 0.1 * (year % 3) as f64)
            )
        })
        .collect();
    sandbox.write(
        "stock/totals.csv",
        format!("year,landings,acoustic\n{rows}"),
    );
    sandbox.write(
        "stock/stock.toml",
        fs::read(project("tests/fixtures/stock-format-1.toml")).unwrap(),
    );
    let output = sandbox
        .run(&format!("assess stock --out a --no-report {QUICK}"))
        .succeeds();
    output.prints("Catch at status-quo F (tonnes)");
    let fit = &sandbox.json("a/assessment.json")["fits"]["blocks"];
    assert_covers(&fit["series"]["catch"]["2006"], stock.landings[5]);
    assert_covers(&fit["series"]["biomass"]["2014"], stock.biomass[13]);
    let names: Vec<&Value> = fit["fitted"]
        .as_array()
        .unwrap()
        .iter()
        .map(|data| &data["name"])
        .collect();
    assert_eq!(
        names,
        [
            "Catch at age",
            "Landings",
            "Survey: spring",
            "Index: acoustic"
        ]
    );
    assert!(
        fit["selectivity"]["fishery 2002-2007"].is_object()
            && fit["notes"][0]
                .as_str()
                .unwrap()
                .contains("5 of the catch at age")
    );
    assert!(fit["catch_options"]["rules"][0]["years"][1]["below_limit"].is_number());
    assert!(!sandbox.path("a/report.html").exists());
}

#[test]
fn an_interrupted_assessment_resumes_without_its_stock_and_gives_the_same_results() {
    let (sandbox, _) = with_stock();
    let assess = format!("assess stock --fit bayes --retro 1 --no-report {QUICK}");
    sandbox.run(&format!("{assess} --out whole")).succeeds();
    sandbox
        .run(&format!("{assess} --out cut --max-time 0s"))
        .succeeds()
        .says("halibugs resume cut");
    sandbox.run("forecast cut").fails_with("unfinished");
    fs::remove_dir_all(sandbox.path("stock")).unwrap();
    sandbox
        .run("resume cut")
        .succeeds()
        .prints("Catch at status-quo F");
    assert_eq!(
        sandbox.read("cut/assessment.json"),
        sandbox.read("whole/assessment.json")
    );
    assert_eq!(sandbox.run("resume cut").succeeds().stdout, "");
    sandbox
        .run("resume cut --draws 400")
        .succeeds()
        .prints("2 chains of 400 draws");
}

#[test]
fn a_request_of_format_1_resumes() {
    let sandbox = Sandbox::new();
    for file in ["request.json", "inputs/stock.toml", "inputs/catch.csv"] {
        sandbox.write(
            &format!("a/{file}"),
            fs::read(project(&format!(
                "tests/fixtures/assessment-format-1/{file}"
            )))
            .unwrap(),
        );
    }
    sandbox
        .run("resume a")
        .succeeds()
        .prints("2 chains of 100 draws")
        .prints("(seed 7)");
}

#[test]
fn forecast_gives_new_options_from_the_stored_draws() {
    let (sandbox, _) = with_stock();
    sandbox
        .run(&format!(
            "assess stock --fit bayes --out a --no-report {QUICK}"
        ))
        .succeeds();
    let stored = &sandbox.json("a/assessment.json")["fits"]["bayes"];
    let again = sandbox.run("forecast a --json").succeeds().json();
    assert_eq!(
        again["fits"]["bayes"]["catch_options"],
        stored["catch_options"]
    );

    let new = sandbox
        .run("forecast a --f 1 --catch 1000,1e9 --years 5 --json")
        .succeeds()
        .json();
    let rules = &new["fits"]["bayes"]["catch_options"]["rules"];
    // The survey has seen the first year's recruits, so there is nothing to resample.
    assert!(
        (number(&rules[0]["years"][0]["catch"]["estimate"])
            / number(&stored["forecast"]["2015"]["estimate"])
            - 1.0)
            .abs()
            < 1e-6
    );
    assert!((number(&rules[1]["years"][4]["catch"]["q05"]) - 1000.0).abs() < 1e-3);
    assert_eq!(rules[2]["years"][0]["not_taken"], 1.0);
    sandbox
        .run("forecast a --catch 1e9")
        .succeeds()
        .prints("P(not taken)");
    sandbox
        .run("forecast a --f -1")
        .fails_with("--f must be finite, and 0 or more");
    sandbox
        .run("forecast stock")
        .fails_with("not an assessment");
}

#[test]
fn an_edited_model_is_used_and_a_faulty_one_writes_nothing() {
    let (sandbox, stock) = with_stock();
    sandbox.run("example separable stock").succeeds();
    sandbox.run("init stock").succeeds();
    sandbox.write(
        "stock/stock.toml",
        sandbox
            .read("stock/stock.toml")
            .replace("# model = \"my-model.bug\"", "model = \"separable.bug\""),
    );
    let model = sandbox.read("stock/separable.bug");
    sandbox.write(
        "stock/separable.bug",
        model.replace("dnorm(mu.r, tau.r)", "dnorm(mu.r, tau.rr)"),
    );
    sandbox
        .run("assess stock --out a")
        .fails_with("tau.rr")
        .says("separable.bug:");
    assert!(!sandbox.path("a").exists());

    sandbox.write(
        "stock/separable.bug",
        model.replace(
            "sd.f ~ dlnorm(prior.f[1], prior.f[2])",
            "sd.f ~ dunif(0.5, 0.501)",
        ),
    );
    sandbox
        .run(&format!(
            "assess stock --fit bayes --out a --no-report {QUICK}"
        ))
        .succeeds();
    let fit = &sandbox.json("a/assessment.json")["fits"]["bayes"];
    assert!((number(&fit["quantities"]["sd_f"]["estimate"]) - 0.5005).abs() < 0.0005);
    assert_covers(&fit["series"]["biomass"]["2014"], stock.biomass[13]);
}
