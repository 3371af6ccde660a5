//! `halibugs report`, and the checks of a run that need its model.

use std::f64::consts::PI;

use crate::sandbox::Sandbox;

const Y: [f64; 10] = [0.3, 1.9, 2.2, 2.9, 4.4, 5.6, 5.7, 7.3, 8.1, 9.4];

/// Samples a model of `Y` into the folder `name`.
fn sample(sandbox: &Sandbox, name: &str, model: &str, options: &str) -> serde_json::Value {
    let data = format!("list(y = c({}))", Y.map(|y| y.to_string()).join(", "));
    sandbox
        .write("model.txt", format!("model {{ {model} }}"))
        .write("data.txt", data);
    sandbox
        .run(&format!(
            "run model.txt --data data.txt --seed 1 --out '{name}' {options}"
        ))
        .succeeds();
    sandbox.json(&format!("{name}/summary.json"))
}

fn warning(summary: &serde_json::Value, kind: &str) -> Option<String> {
    let warnings = summary["warnings"].as_array().unwrap();
    let found = warnings.iter().find(|warning| warning["kind"] == kind)?;
    Some(found["message"].as_str().unwrap().to_owned())
}

const MEAN: &str = "for (i in 1:10) { y[i] ~ dnorm(mu, 0.25) } mu ~ dnorm(0, 1.0E-8)";
const LINE: &str = "for (i in 1:10) { y[i] ~ dnorm(mu + b * (i - 5.5), 0.25) } mu ~ dnorm(0, 1.0E-8) b ~ dnorm(0, 1.0E-8)";

#[test]
fn a_healthy_run_is_trusted_and_has_its_figures() {
    let sandbox = Sandbox::new();
    let summary = sample(&sandbox, "run", LINE, "");
    assert_eq!(summary["warnings"], serde_json::json!([]));
    assert!(sandbox.read("run/report.html").contains("Converged"));
    for figure in [
        "trace-mu",
        "trace-b",
        "correlation",
        "pairs",
        "priors",
        "pareto-k",
        "predictive-y",
    ] {
        assert!(
            sandbox
                .read(&format!("run/plots/{figure}.svg"))
                .starts_with("<svg")
        );
    }
    sandbox
        .run("report run --from 1501 --chains 2,4 --nodes b --out part")
        .succeeds();
    assert!(
        sandbox
            .read("part/report.html")
            .contains("2 chains of 500 draws (iterations 1501 to 2000)")
    );
    assert!(sandbox.read("part/plots/trace-b.svg").contains("Chain 4"));
    assert_eq!(sandbox.json("run/summary.json"), summary);
}

#[test]
fn dic_and_leave_one_out_match_their_closed_forms() {
    let sandbox = Sandbox::new();
    let mean = Y.iter().sum::<f64>() / 10.0;
    let least_deviance: f64 = Y
        .iter()
        .map(|y| (8.0 * PI).ln() + (y - mean).powi(2) / 4.0)
        .sum();
    for (name, options) in [
        ("monitored", ""),
        ("unmonitored", "--monitor mu --no-report"),
    ] {
        // The deviance exceeds its least value by a chi-squared on one degree of freedom, whose
        // mean over 1,000 effective draws has a standard error of 0.045.
        let dic = sample(&sandbox, name, MEAN, options)["dic"].clone();
        assert!((dic["pd"].as_f64().unwrap() - 1.0).abs() < 0.18, "{dic}");
        assert!(
            (dic["dhat"].as_f64().unwrap() - least_deviance).abs() < 0.02,
            "{dic}"
        );
    }
    let table = sandbox.read("monitored/pointwise.csv");
    assert_eq!(table.lines().count(), 11);
    for (line, y) in table.lines().skip(1).zip(Y) {
        let (others, variance) = ((10.0 * mean - y) / 9.0, 4.0 + 4.0 / 9.0);
        let exact = -0.5 * ((2.0 * PI * variance).ln() + (y - others).powi(2) / variance);
        let found: f64 = line.split(',').nth(1).unwrap().parse().unwrap();
        // The weights' coefficient of variation is at most 1, so the standard error is at most 0.032.
        assert!((found - exact).abs() < 0.12, "{line}: expected {exact}");
    }
}

#[test]
fn dic_is_undefined_with_a_discrete_parent() {
    let model = "for (i in 1:10) { y[i] ~ dnorm(5 + z[i], 0.25) z[i] ~ dbern(0.5) }";
    let dic = sample(&Sandbox::new(), "run", model, "--no-report")["dic"].clone();
    assert!(
        dic["dbar"].is_f64() && dic["dhat"].is_null() && dic["dic"].is_null(),
        "{dic}"
    );
}

#[test]
fn only_a_chosen_limit_that_the_data_press_on_is_reported() {
    let cases = [
        (
            "for (i in 1:10) { y[i] ~ dnorm(m, 0.25) } m ~ dunif(-9, 1)",
            Some("m (upper limit 1)"),
        ),
        (
            "for (i in 1:10) { y[i] ~ dnorm(m + 9, 0.25) } m ~ dunif(0, 50)",
            Some("m (lower limit 0)"),
        ),
        (
            "for (i in 1:10) { y[i] ~ dnorm(m, 0.25) } m ~ dunif(0, 50) unused ~ dunif(2, 3)",
            None,
        ),
        (
            "for (i in 1:10) { y[i] ~ dnorm(i - 0.7, 1 / (1 + s * s)) } s ~ dunif(0, 50)",
            None,
        ),
        (
            "for (i in 1:10) { y[i] ~ dnorm(i - 0.7 + s * z[i], 1) z[i] ~ dnorm(0, 1) } s ~ dunif(0, 50)",
            None,
        ),
        (
            "y[1] ~ dnorm(0, 1) k <- 30 k ~ dbin(p, 30) p ~ dunif(0, 1)",
            None,
        ),
    ];
    for (model, expected) in cases {
        let found = warning(
            &sample(&Sandbox::new(), "run", model, "--no-report"),
            "at-bound",
        );
        assert_eq!(found.is_some(), expected.is_some(), "{model}: {found:?}");
        assert!(
            found.unwrap_or_default().contains(expected.unwrap_or("")),
            "{model}"
        );
    }
}

#[test]
fn chains_that_start_in_a_minor_mode_leave_it_or_are_warned_of() {
    // The modes are near ±3.07, and the prior gives them odds of exp(2 × 3.07 × precision × mean).
    let run = |prior: &str, start: f64| {
        let sandbox = Sandbox::new();
        sandbox.write("start.txt", format!("list(x = {start})"));
        let model = format!("y[10] ~ dnorm(x * x, 25) x ~ {prior}");
        let summary = sample(
            &sandbox,
            "run",
            &model,
            "--chains 2 --inits start.txt --inits start.txt --sampler hmc",
        );
        assert_eq!(warning(&summary, "rhat"), None);
        (
            warning(&summary, "other-mode"),
            sandbox.read("run/report.html"),
        )
    };
    let (message, page) = run("dnorm(1.4, 0.1)", -3.0);
    assert_eq!(message, None);
    assert!(
        page.contains("Converged")
            && page.contains("It has 2 modes: 70% of the mass; 30% of the mass.")
    );
    let (message, page) = run("dnorm(13, 0.1)", -3.0);
    assert!(
        message
            .as_ref()
            .is_some_and(|text| text.contains("No chain visited") && text.contains("x = 3.0")),
        "{message:?}"
    );
    assert!(page.contains("Change something: the draws do not cover the modes"));
    let (message, page) = run("dnorm(13, 0.1)", 3.0);
    assert_eq!(message, None);
    assert!(page.contains("Converged") && page.contains("0.03% of the mass, not in the draws"));
}

#[test]
fn an_unvisited_ordering_of_labels_is_called_that() {
    let sandbox = Sandbox::new();
    sandbox.write("start.txt", "list(mu = c(2.3, 7.2))");
    let model = "for (i in 1:10) { y[i] ~ dnorm(mu[z[i]], 4) z[i] ~ dcat(p[]) }
                 for (k in 1:2) { mu[k] ~ dnorm(5, 0.05) p[k] <- 0.5 }";
    let summary = sample(
        &sandbox,
        "run",
        model,
        "--chains 2 --inits start.txt --inits start.txt --monitor mu",
    );
    let message = warning(&summary, "other-mode");
    assert!(
        message
            .as_ref()
            .is_some_and(|text| text.contains("only swapped labels")),
        "{summary}"
    );
}

#[test]
fn a_sum_that_only_priors_hold_is_not_identified() {
    let sandbox = Sandbox::new();
    let model =
        "for (i in 1:10) { y[i] ~ dnorm(a + b, 0.25) } a ~ dnorm(0, 1.0E-4) b ~ dnorm(0, 1.0E-4)";
    let summary = sample(&sandbox, "run", model, "");
    assert!(
        warning(&summary, "unidentified").is_some_and(|text| text.contains("weighted sum")),
        "{summary}"
    );
    let page = sandbox.read("run/report.html");
    assert!(
        page.contains("Change something: constrain") && page.contains("The data barely inform")
    );
}

#[test]
fn the_advised_command_makes_a_short_run_good() {
    let sandbox = Sandbox::new();
    sample(&sandbox, "a run", MEAN, "--draws 40 --no-report");
    let advice = sandbox
        .run("report 'a run'")
        .succeeds()
        .prints("Run longer")
        .stdout;
    sandbox
        .run(
            advice
                .lines()
                .find_map(|line| line.trim().strip_prefix("halibugs "))
                .unwrap(),
        )
        .succeeds();
    sandbox.run("report 'a run'").succeeds().prints("Converged");
}

#[test]
fn runs_are_ranked_only_on_the_same_data() {
    let sandbox = Sandbox::new();
    sample(&sandbox, "mean", MEAN, "--no-report");
    sample(&sandbox, "line", LINE, "--no-report");
    sample(
        &sandbox,
        "fewer",
        &MEAN.replace("1:10", "1:9"),
        "--no-report",
    );
    let output = sandbox
        .run("report mean line --out both")
        .succeeds()
        .prints("line predicts best");
    // Leaving each point out exactly gives a difference of 20.4 with a standard error of 6.4.
    let row = output
        .stdout
        .lines()
        .find(|line| line.starts_with("mean "))
        .unwrap();
    let figures: Vec<f64> = row
        .split_whitespace()
        .skip(1)
        .map(|word| word.parse().unwrap())
        .collect();
    assert!(
        (figures[2] - 20.4).abs() < 0.6 && (figures[3] - 6.4).abs() < 0.4,
        "{row}"
    );
    assert!(
        sandbox
            .read("both/plots/differences.svg")
            .contains("standard errors")
    );
    sandbox
        .run("report mean fewer")
        .succeeds()
        .prints("cannot be ranked")
        .says("not fitted to the same observations");
    sandbox
        .run("report mean line --out fewer")
        .fails_with("holds other results");
}

#[test]
fn coda_files_are_reviewed_and_their_names_stay_text() {
    let sandbox = Sandbox::new();
    sandbox.write("old/CODAindex.txt", "</script><b>&x 1 200\n=1+1 201 400\n");
    for chain in 1..=2 {
        let line = |row: usize| {
            format!(
                "{} {}\n",
                row % 200 + 1,
                (row * row * 7 % 101) + 500 * chain
            )
        };
        sandbox.write(
            &format!("old/CODAchain{chain}.txt"),
            (0..400).map(line).collect::<String>(),
        );
    }
    sandbox
        .run("report old")
        .succeeds()
        .prints("Change something")
        .says("R-hat is above");
    let page = sandbox.read("old/report.html");
    assert!(!page.contains("<b>") && page.contains("&lt;b&gt;&amp;x"));
    assert!(
        sandbox
            .read("old/classic-tests.csv")
            .lines()
            .all(|line| !line.trim_start_matches('"').starts_with('='))
    );

    sandbox.write("old/report.html", "my own notes");
    sandbox
        .run("report old")
        .fails_with("was not made by halibugs");
    assert_eq!(sandbox.read("old/report.html"), "my own notes");
}
