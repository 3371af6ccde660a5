//! `run` and `check`.

use crate::sandbox::Sandbox;
use crate::toy::{column, toy};

#[test]
fn a_run_finds_a_known_posterior_and_is_complete_in_itself() {
    let sandbox = Sandbox::new();
    sandbox
        .write(
            "coin.txt",
            "model { p ~ dbeta(1, 1)\n heads ~ dbin(p, 10) }",
        )
        .write("data.txt", "list(heads = 7)");
    sandbox
        .run("run coin.txt --data data.txt --seed 1")
        .succeeds()
        .prints("R-hat")
        .prints("report.html");
    let p = &sandbox.json("chains/coin-1/summary.json")["nodes"]["p"];
    assert!(
        (p["mean"].as_f64().unwrap() - 8.0 / 12.0).abs() < 4.0 * p["mcse_mean"].as_f64().unwrap(),
        "{p}"
    );
    let manifest = sandbox.json("chains/coin-1/run.json");
    assert_eq!(
        (&manifest["format_version"], &manifest["seed"]),
        (&2.into(), &1.into())
    );
    assert!(sandbox.path("chains/coin-1/report.html").exists());

    std::fs::rename(sandbox.path("chains/coin-1"), sandbox.path("moved")).unwrap();
    sandbox.write("coin.txt", "").write("data.txt", "");
    sandbox.run("resume moved --draws 1100").succeeds();
    assert_eq!(sandbox.json("moved/summary.json")["draws"], 1100);
}

#[test]
fn a_seed_gives_the_same_draws_on_any_number_of_threads_and_with_any_monitors() {
    let sandbox = toy();
    sandbox
        .run_toy("--draws 50 --threads 1 --out one")
        .succeeds();
    sandbox
        .run_toy("--draws 50 --threads 3 --out three")
        .succeeds();
    sandbox.assert_same_draws("one", "three");
    sandbox
        .run_toy("--draws 50 --monitor tau,b[1:2],tau --out few")
        .succeeds();
    sandbox.assert_same_draws("one --nodes tau,b", "few");
    let tau = column(&sandbox.draws("one"), "tau");
    assert_ne!(tau[..50], tau[50..]);
}

#[test]
fn a_chosen_seed_is_recorded_and_folders_are_numbered() {
    let sandbox = toy();
    let run = "run model.txt --data data.txt --chains 1 --warmup 20 --draws 20 --no-report --quiet";
    assert_eq!(sandbox.run(run).succeeds().says("model-1").stdout, "");
    let seed = &sandbox.json("chains/model-1/run.json")["seed"];
    sandbox.run(&format!("{run} --seed {seed}")).succeeds();
    sandbox.assert_same_draws("chains/model-1", "chains/model-2");
}

#[test]
fn thinning_keeps_the_last_iteration_of_each_stretch() {
    let sandbox = toy();
    sandbox
        .run_toy("--draws 30 --monitor tau --out all")
        .succeeds();
    sandbox
        .run_toy("--draws 10 --monitor tau --thin 3 --out thinned")
        .succeeds();
    sandbox.assert_same_draws("all --from 103 --thin 3", "thinned");
}

#[test]
fn nothing_is_overwritten() {
    let sandbox = toy();
    sandbox.run_toy("--draws 20 --out run").succeeds();
    let before = sandbox.draws("run");
    sandbox
        .run_toy("--draws 30 --out run")
        .fails_with("already holds a run");
    assert_eq!(sandbox.draws("run"), before);
    sandbox.write("mine/inputs/notes.txt", "keep");
    sandbox
        .run_toy("--out mine")
        .fails_with("mine is not empty");
    sandbox.run_toy("--out data.txt").fails_with("data.txt");
    assert_eq!(sandbox.read("mine/inputs/notes.txt"), "keep");
}

#[test]
fn bad_input_leaves_no_run() {
    let sandbox = toy();
    sandbox
        .write("sound.txt", "list(tau = 1)")
        .write("impossible.txt", "list(tau = -1)")
        .write("ragged.txt", "list(z = c(1,");
    for (options, text) in [
        ("--inits sound.txt --inits impossible.txt", "tau"),
        ("--data ragged.txt", "ragged.txt:1"),
        ("--monitor tua", "tau"),
        ("--only-chain 3", "no chain 3"),
        ("--draws 1e17 --thin 1e17", "at most"),
    ] {
        for out in ["", "--out deep/run"] {
            sandbox
                .run_toy(&format!("{options} {out}"))
                .fails_with(text);
            assert!(
                !sandbox.path("deep").exists() && !sandbox.path("chains").exists(),
                "{options}"
            );
        }
    }
}

#[test]
fn check_counts_nodes_and_explains_samplers() {
    let sandbox = toy();
    let output = sandbox.run("check model.txt --data data.txt").succeeds();
    output
        .prints("30 stochastic nodes, with 15 observed values and 15 unknowns")
        .prints("outlier")
        .prints("rate");
    sandbox.run("check model.txt").fails_with("model.txt:");
    assert!(!sandbox.path("chains").exists());
}

#[test]
fn a_slip_in_a_documents_own_initial_values_is_only_a_warning() {
    let sandbox = Sandbox::new();
    sandbox.write("doc.txt", "model { k ~ dpois(r) r ~ dgamma(1, 1) }\nData\nlist(k = 7)\nInits\nlist(r = 1)\nInits\nlist(r = c(2)\n").write("bad.txt", "list(r = c(2)");
    sandbox
        .run("check doc.txt")
        .succeeds()
        .says("chain 2 starts from generated ones");
    sandbox
        .run("check doc.txt --inits bad.txt")
        .fails_with("bad.txt");
}

#[test]
fn advice_follows_what_a_model_does_and_not_only_its_names() {
    let sandbox = Sandbox::new();
    let said = |model: &str| {
        sandbox
            .write("model.txt", format!("model {{ {model} }}"))
            .write("data.txt", "list(y = 1, v = 2)");
        sandbox
            .run("check model.txt --data data.txt")
            .succeeds()
            .stderr
    };
    assert!(said("y ~ dnorm(0, v)").contains("nothing to estimate"));
    assert!(!said("m ~ dflat() sigma <- 1 / v y ~ dnorm(m, sigma)").contains("sounds like"));
    assert!(said("m ~ dflat() sigma <- 1 / sqrt(v) y ~ dnorm(m, sigma)").contains("sounds like"));
}

#[test]
fn a_chain_says_when_its_warm_up_changed_its_samplers() {
    let sandbox = Sandbox::new();
    sandbox.write("model.txt", "model { g ~ dunif(0, 3) N[1] ~ dpois(5000) for (t in 2:12) { N[t] ~ dpois(g * N[t - 1]) } y ~ dnorm(N[12], 1.0E-6) }").write("data.txt", "list(y = 6000)");
    let run = "run model.txt --data data.txt --seed 1 --chains 2 --no-report";
    sandbox
        .run(&format!("{run} --out auto"))
        .succeeds()
        .says("of NUTS on the counts and their rates")
        .prints("Converged");
    assert!(
        !sandbox
            .run(&format!("{run} --sampler hmc --out hmc"))
            .succeeds()
            .stderr
            .contains("each iteration is")
    );
}
