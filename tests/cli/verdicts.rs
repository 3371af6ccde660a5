//! The checks that a run makes of itself, and the one verdict that every front end gives.

use serde_json::Value;

use crate::sandbox::Sandbox;

fn sample(sandbox: &Sandbox, out: &str, statements: &str, data: &str, options: &str) -> Value {
    sandbox
        .write(&format!("{out}.txt"), format!("model {{ {statements} }}"))
        .write("data.txt", format!("list({data})"));
    sandbox
        .run(&format!(
            "run {out}.txt --data data.txt --seed 1 --out {out} {options}"
        ))
        .succeeds();
    sandbox.json(&format!("{out}/summary.json"))
}

fn kinds(summary: &Value) -> Vec<&str> {
    summary["warnings"]
        .as_array()
        .unwrap()
        .iter()
        .filter_map(|warning| warning["kind"].as_str())
        .collect()
}

const TWO_MODES: &str = "y ~ dnorm(m * m, 25) m ~ dnorm(0.3, 1)";

#[test]
fn modes_are_listed_with_their_weights_with_or_without_a_report() {
    let sandbox = Sandbox::new();
    for (out, options) in [("quick", "--no-report"), ("full", "")] {
        let summary = sample(&sandbox, out, TWO_MODES, "y = 9", options);
        let minor = &summary["modes"][1];
        let figure = |value: &Value| value.as_f64().unwrap();
        // The prior's ratio at −3 and 3 is exp(−1.8).
        assert!(
            (figure(&minor["weight"]) - 0.142).abs() < 0.01 && minor["sampled"] == true,
            "{summary}"
        );
        assert!((figure(&minor["nodes"]["m"]["mean"]) + 2.995).abs() < 0.01);
        assert_eq!(
            (summary["verdict"]["kind"].as_str(), kinds(&summary)),
            (Some("converged"), vec![])
        );
        sandbox
            .run(&format!("summary {out}"))
            .prints("The posterior has 2 modes")
            .prints("Converged");
    }
    assert!(
        sandbox
            .read("full/report.html")
            .contains("share of the draws")
    );
}

#[test]
fn a_run_among_modes_resumes_exactly() {
    let sandbox = Sandbox::new();
    let whole = sample(
        &sandbox,
        "whole",
        TWO_MODES,
        "y = 9",
        "--no-report --draws 600",
    );
    sample(
        &sandbox,
        "parts",
        TWO_MODES,
        "y = 9",
        "--no-report --draws 250",
    );
    sandbox.run("resume parts --draws 600").succeeds();
    assert_eq!(sandbox.json("parts/summary.json")["nodes"], whole["nodes"]);
}

#[test]
fn a_chain_that_is_moved_says_so() {
    let sandbox = Sandbox::new();
    sandbox
        .write(
            "model.txt",
            "model { y ~ dnorm(m * m, 25) m ~ dnorm(3, 2) }",
        )
        .write("data.txt", "list(y = 9)")
        .write("start.txt", "list(m = -3)");
    sandbox
        .run("run model.txt --data data.txt --inits start.txt --seed 1 --no-report")
        .succeeds()
        .says("chain 1: after 142 iterations")
        .prints("Converged");
}

#[test]
fn an_improper_posterior_is_called_that() {
    let model = "b ~ dflat() for (i in 1:4) { y[i] ~ dbern(ilogit(b * x[i])) }";
    let separated = sample(
        &Sandbox::new(),
        "run",
        model,
        "x = c(-2, -1, 1, 2), y = c(0, 0, 1, 1)",
        "--no-report",
    );
    assert!(
        kinds(&separated).contains(&"improper")
            && separated["verdict"]["kind"] == "change-something",
        "{separated}"
    );
    let mixed = sample(
        &Sandbox::new(),
        "run",
        model,
        "x = c(-2, -1, 1, 2), y = c(0, 1, 0, 1)",
        "--no-report",
    );
    assert_eq!(kinds(&mixed), [""; 0]);
}

#[test]
fn states_that_the_data_fix_and_limits_that_the_user_wrote_draw_no_warning() {
    let alive = "phi ~ dunif(0, 1) p ~ dunif(0, 1) z[1] ~ dbern(phi) for (t in 2:5) { z[t] ~ dbern(phi * z[t - 1]) } for (t in 1:5) { y[t] ~ dbern(p * z[t]) }";
    let ordered = "c1 ~ dnorm(0, 1) c2 ~ dnorm(0, 1) T(c1, ) p[1] <- phi(c1) p[2] <- phi(c2) - phi(c1) p[3] <- 1 - phi(c2) for (t in 1:5) { y[t] ~ dcat(p[]) }";
    for (model, data) in [
        (alive, "y = c(0, 0, 0, 1, 0)"),
        (ordered, "y = c(1, 1, 3, 3, 3)"),
    ] {
        let summary = sample(
            &Sandbox::new(),
            "run",
            model,
            data,
            "--sampler gibbs --draws 3000 --no-report",
        );
        assert_eq!(kinds(&summary), [""; 0], "{summary}");
    }
}

#[test]
fn a_visit_is_left_out_given_the_other_visits_to_its_site() {
    let sandbox = Sandbox::new();
    let model = "for (i in 1:2) { z[i] ~ dbern(0.6) for (j in 1:2) { y[i, j] ~ dbern(0.7 * z[i]) } } m ~ dnorm(0, 1) w ~ dnorm(m, 1)";
    sample(
        &sandbox,
        "run",
        model,
        "w = 0, y = structure(.Data = c(1, 0, 0, 0), .Dim = c(2, 2))",
        "",
    );
    let table = sandbox.read("run/pointwise.csv");
    let occupied_if_unseen: f64 = 0.6 * 0.3 / (0.6 * 0.3 + 0.4);
    for (node, chance) in [
        ("y[1,1]", 0.7 * occupied_if_unseen),
        ("y[1,2]", 0.3),
        ("y[2,1]", 1.0 - 0.7 * occupied_if_unseen),
    ] {
        let row = table
            .lines()
            .find_map(|row| row.strip_prefix(&format!("\"{node}\",")))
            .unwrap();
        assert!(
            (row.split(',').next().unwrap().parse::<f64>().unwrap() - chance.ln()).abs() < 1e-3,
            "{node}: {row}"
        );
    }
    assert!(
        sandbox
            .read("run/report.html")
            .contains("summed out given the other observations")
    );
}

#[test]
fn models_with_no_valid_leave_one_out_are_not_ranked() {
    let (sandbox, data) = (Sandbox::new(), "y = c(3, 2, 4)");
    let chain = "n[1] ~ dpois(4) for (t in 2:3) { n[t] ~ dpois(n[t - 1] + 0.5) } for (t in 1:3) { y[t] ~ dbin(0.8, n[t]) }";
    sample(&sandbox, "chain", chain, data, "--no-report");
    sample(
        &sandbox,
        "plain",
        "r ~ dgamma(3, 1) for (t in 1:3) { y[t] ~ dpois(r) }",
        data,
        "--no-report",
    );
    sandbox
        .run("report chain plain")
        .succeeds()
        .prints("cannot be ranked")
        .says("chain is not ranked, because the observations y[1]");
}

#[test]
fn an_observation_that_confines_a_continuous_node_has_no_leave_one_out() {
    let sandbox = Sandbox::new();
    sample(
        &sandbox,
        "run",
        "m ~ dnorm(0, 1) for (i in 1:3) { z[i] ~ dnorm(m, 1) y[i] ~ dbern(step(z[i])) }",
        "y = c(1, 0, 1)",
        "",
    );
    assert!(
        sandbox.read("run/pointwise.csv").contains("y[1],NA")
            && sandbox
                .read("run/report.html")
                .contains("No WAIC or PSIS-LOO")
    );
}

#[test]
fn a_mode_that_cannot_be_weighed_is_still_missed_aloud() {
    let summary = sample(
        &Sandbox::new(),
        "run",
        "m ~ dnorm(0, 0.01) y ~ dnorm(m * m, 1) b ~ dnorm(cut(m), 1)",
        "y = 25",
        "--chains 1 --no-report",
    );
    assert!(kinds(&summary).contains(&"other-mode"), "{summary}");
}

#[test]
fn an_assessment_has_one_verdict_however_it_is_asked() {
    let sandbox = Sandbox::new();
    sandbox.run("example halibut-1999 stock").succeeds();
    let model = sandbox.read("stock/known-selection.bug");
    let tied = "\n za ~ dpois(4) zb ~ dpois(12) zy <- 1 zy ~ dbern(equals(za * zb, 48))\n}";
    sandbox.write(
        "stock/known-selection.bug",
        model[..model.rfind('}').unwrap()].to_owned() + tied,
    );
    let assess = "assess stock --fit known-selection --seed 1 --chains 2 --warmup 150 --draws 100";
    for command in [
        format!("{assess} --out full"),
        format!("{assess} --out quick --no-report"),
        "forecast full".into(),
        "forecast quick".into(),
        "summary quick/runs/known-selection".into(),
    ] {
        sandbox
            .run(&command)
            .succeeds()
            .prints("Change something: some nodes do not move");
    }
}

#[test]
fn a_script_gives_the_warnings_and_the_verdict_of_a_run() {
    let sandbox = Sandbox::new();
    sandbox.write("model.txt", "model { z[1] ~ dbern(0.5) z[2] ~ dbern(z[1] * 0.5) y ~ dnorm(z[2], 1) a ~ dpois(4) b ~ dpois(12) one ~ dbern(equals(a * b, 48)) }");
    sandbox
        .write("data.txt", "list(y = 1, one = 1)")
        .write("start.txt", "list(z = c(0, 1))");
    sandbox.write("script.txt", "modelCheck('model.txt')\nmodelData('data.txt')\nmodelCompile(1)\nmodelInits('start.txt')\nmodelGenInits()\nmodelUpdate(1000)\nsamplesSet('z')\nmodelUpdate(1000)\nsamplesStats('*')\n");
    let output = sandbox.run("script script.txt").succeeds();
    let said = output.stdout + &output.stderr;
    assert!(
        said.contains("they were generated instead")
            && said.contains("Change something: some nodes do not move"),
        "{said}"
    );
}
