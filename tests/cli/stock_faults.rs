//! Made-up stocks, in `tests/fixtures/stocks`, that each stand for a way to mislead an assessor.

use std::fs;

use serde_json::{Value, json};

use crate::assess::{QUICK, number};
use crate::sandbox::{Output, Sandbox, project};

pub fn with(case: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    for file in fs::read_dir(project(&format!("tests/fixtures/stocks/{case}")))
        .unwrap()
        .flatten()
    {
        sandbox.write(
            &format!("stock/{}", file.file_name().display()),
            fs::read(file.path()).unwrap(),
        );
    }
    sandbox
}

/// The output and the results of the fit `bayes`.
fn assess(sandbox: &Sandbox, options: &str) -> (Output, Value) {
    fs::remove_dir_all(sandbox.path("a")).ok();
    let output = sandbox
        .run(&format!(
            "assess stock --fit bayes --no-report --out a {options}"
        ))
        .succeeds();
    (
        output,
        sandbox.json("a/assessment.json")["fits"]["bayes"].take(),
    )
}

fn warns(fit: &Value, kind: &str) -> bool {
    fit["warnings"]
        .as_array()
        .unwrap()
        .iter()
        .any(|warning| warning["kind"] == kind)
}

#[test]
fn a_rise_in_natural_mortality_is_a_retrospective_bias() {
    let (output, fit) = assess(&with("trust-despite-rho"), &format!("--retro 5 {QUICK}"));
    output.prints("Doubt the fit").prints("retrospective bias");
    assert!(
        warns(&fit, "retrospective-bias")
            && number(&fit["retrospective"]["mohns_rho"]["ssb"]) > 0.5
    );
    assert_eq!(fit["fit_verdict"]["kind"], "doubtful");
}

#[test]
fn a_fall_in_recruitment_draws_a_warning_and_a_window_follows_it() {
    let sandbox = with("recruitment-window");
    let (output, fit) = assess(&sandbox, QUICK);
    output.says("recruitment_years = [2016, 2020]");
    let catch = |fit: &Value| number(&fit["forecast"]["2023"]["estimate"]);
    // The true catch of 2020 was 12,574 t, at a level that the stock has settled to.
    assert!(warns(&fit, "recent-recruitment") && catch(&fit) > 30_000.0);
    let recent = &sandbox
        .run("forecast a --recruitment-years 2016:2020 --json")
        .succeeds()
        .json()["fits"]["bayes"];
    assert!(
        !warns(recent, "recent-recruitment") && catch(recent) < 12_574.0 * 1.2,
        "{}",
        recent["forecast"]
    );
}

#[test]
fn years_that_are_not_fitted_and_units_that_are_assumed_are_told() {
    let (output, fit) = assess(
        &with("years-dropped"),
        "--seed 1 --chains 1 --warmup 200 --draws 100",
    );
    output
        .says("it fits 1996-2020, of the years 1981-2020")
        .says("thousands and weights kg")
        .prints("1996-2020");
    assert_eq!(fit["years"], json!([1996, 2020]));
}

#[test]
fn an_index_may_be_of_exploitable_biomass() {
    let sandbox = with("exploitable-index");
    sandbox
        .run("init stock")
        .succeeds()
        .says("is taken to be an index of total biomass");
    let setting = "[data.indices.\"Exploitable biomass CPUE\"]\nexploitable = true\n[forecast]";
    sandbox.write(
        "stock/stock.toml",
        sandbox
            .read("stock/stock.toml")
            .replace("[forecast]", setting),
    );
    let command = format!("assess stock --fit state-space,bayes,ml --no-report --out a {QUICK}");
    sandbox.run(&command).succeeds();
    for name in ["state-space", "bayes"] {
        let fit = &sandbox.json("a/assessment.json")["fits"][name];
        let index = fit["fitted"]
            .as_array()
            .unwrap()
            .iter()
            .find(|data| data["name"] == "Index: Exploitable biomass CPUE");
        // The spread of the index's fitted values about a series, on the log scale.
        let spread = |series: &str| {
            let gap = |cell: &Value| {
                (number(&cell["fitted"])
                    / number(&fit["series"][series][cell["year"].to_string()]["estimate"]))
                .ln()
            };
            let cells = index.unwrap()["cells"].as_array().unwrap().iter();
            let gaps: Vec<f64> = cells
                .filter(|cell| number(&cell["year"]) <= 2020.0)
                .map(gap)
                .collect();
            gaps.windows(2)
                .map(|pair| (pair[1] - pair[0]).powi(2))
                .sum::<f64>()
        };
        assert!(spread("exploitable_biomass") < spread("biomass"), "{name}");
    }
}

#[test]
fn an_index_of_spawners_is_read_and_other_data_are_listed() {
    let sandbox = with("index-file-ignored");
    sandbox.write(
        "stock/tag.dat",
        "Tags\nrelease recapture count\n2011 2012 5\n2011 2013 2\n",
    );
    sandbox.write("stock/README.txt", "Nothing but words.\n");
    sandbox
        .run("init stock")
        .succeeds()
        .says("SPAWNERS: 2011-2020; spawning biomass")
        .says("not used: tag.dat\n");
    sandbox.write(
        "stock/ssb.txt",
        sandbox.read("stock/ssb.txt").replace("2013 1 102.1\n", ""),
    );
    sandbox
        .run("assess stock --out a")
        .fails_with("in 10 years, but 1 in 9 follow")
        .says("ssb.txt:2");
}

#[test]
fn an_index_file_with_another_machines_paths_is_followed() {
    let sandbox = with("index-paths");
    sandbox.run("init stock").succeeds();
    assert!(
        sandbox
            .read("stock/stock.toml")
            .contains("catch_at_age = \"reef-numbers-v2.dat\"")
    );
    for file in ["stock.toml", "reef-numbers-v2.dat"] {
        fs::remove_file(sandbox.path(format!("stock/{file}"))).unwrap();
    }
    sandbox
        .run("assess stock")
        .fails_with("index.txt lists files that are not there: C:/WG/reef/reef-numbers-v2.dat");
}

#[test]
fn years_with_only_landings_do_not_diverge_and_slow_chains_name_a_setting() {
    let sandbox = with("landings-years-diverge");
    assert!(!warns(
        &assess(&sandbox, "--seed 1 --quiet").1,
        "divergences"
    ));
    let (output, fit) = assess(&sandbox, "--seed 1 --chains 2 --warmup 100 --draws 50");
    output.says("set a later `first_year`");
    assert!(warns(&fit, "landings-only"));
}
