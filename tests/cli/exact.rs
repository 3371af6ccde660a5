//! Whole runs of the models in `tests/exact`, against their exact answers.

use std::fs;

use serde_json::Value;

use crate::sandbox::{Sandbox, project};

/// An estimate may lie this many Monte Carlo errors from the truth.
const TOLERANCE: f64 = 5.0;

fn run(sandbox: &Sandbox, model: &str, expect: &Value, seed: u64) -> Value {
    let nodes: Vec<&str> = expect["means"]
        .as_object()
        .into_iter()
        .flatten()
        .map(|(name, _)| name.as_str())
        .collect();
    let monitors: String = nodes
        .iter()
        .map(|name| format!(" --monitor {name}"))
        .collect();
    let options = expect["options"].as_str().unwrap_or_default();
    sandbox
        .run(&format!(
            "run {model}.txt --data data.R{monitors} {options} --seed {seed} --out {model}-{seed}"
        ))
        .succeeds();
    sandbox.json(&format!("{model}-{seed}/summary.json"))
}

fn faults(sandbox: &Sandbox, expect: &Value, seed: u64) -> Vec<String> {
    let summary = run(sandbox, "model", expect, seed);
    let kinds: Vec<&str> = summary["warnings"]
        .as_array()
        .unwrap()
        .iter()
        .filter_map(|warning| warning["kind"].as_str())
        .collect();
    if let Some(kind) = expect["warning"].as_str() {
        return Vec::from_iter(
            (!kinds.contains(&kind)).then(|| format!("no `{kind}` among {kinds:?}")),
        );
    }
    let mut faults = Vec::new();
    if summary["verdict"]["kind"] != "converged" || kinds.contains(&"self-check") {
        faults.push(format!(
            "{} {}",
            summary["verdict"]["message"], summary["warnings"]
        ));
    }
    for (name, truth) in expect["means"].as_object().into_iter().flatten() {
        let figure = |key: &str| summary["nodes"][name][key].as_f64().unwrap_or(0.0);
        let [mean, sd] = [0, 1].map(|place| truth[place].as_f64().unwrap());
        // The error of a standard deviation, allowing for a kurtosis of 13.
        let sd_error = sd * (3.0 / figure("ess_bulk").max(1.0)).sqrt();
        if (figure("mean") - mean).abs() > TOLERANCE * figure("mcse_mean") + 1e-4 * mean.abs()
            || (figure("sd") - sd).abs() > TOLERANCE * sd_error
        {
            faults.push(format!(
                "{name} is {} (sd {}), not {mean} (sd {sd})",
                figure("mean"),
                figure("sd")
            ));
        }
    }
    if expect["rival_loo"].is_number() {
        run(sandbox, "rival", expect, seed);
    }
    for (model, key) in [("model", "loo"), ("rival", "rival_loo")] {
        if expect[key].is_number() {
            let table = sandbox.read(&format!("{model}-{seed}/pointwise.csv"));
            let elpd: f64 = table
                .lines()
                .skip(1)
                .map(|row| row.split(',').nth(1).unwrap().parse::<f64>().unwrap())
                .sum();
            // The Monte Carlo error of these sums is about 0.1.
            if (-2.0 * elpd - expect[key].as_f64().unwrap()).abs() > 0.6 {
                faults.push(format!("LOO of {model} is {}", -2.0 * elpd));
            }
        }
    }
    if expect["rival_loo"].is_number() {
        let best = if expect["loo"].as_f64() < expect["rival_loo"].as_f64() {
            "model"
        } else {
            "rival"
        };
        sandbox
            .run(&format!("report model-{seed} rival-{seed}"))
            .succeeds()
            .prints(&format!("{best}-{seed} predicts best"));
    }
    faults
}

#[test]
fn every_model_gets_its_exact_answer_or_its_warning() {
    let folders: Vec<_> = fs::read_dir(project("tests/exact"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.is_dir())
        .collect();
    assert!(folders.len() >= 19);
    let mut complaints = Vec::new();
    for folder in folders {
        let sandbox = Sandbox::new();
        for file in fs::read_dir(&folder).unwrap().map(Result::unwrap) {
            fs::copy(file.path(), sandbox.path(file.file_name())).unwrap();
        }
        let faults = faults(&sandbox, &sandbox.json("expect.json"), 1);
        complaints.extend(
            faults
                .into_iter()
                .map(|fault| format!("{}: {fault}", folder.display())),
        );
    }
    assert!(complaints.is_empty(), "{}", complaints.join("\n"));
}
