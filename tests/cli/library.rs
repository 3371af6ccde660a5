//! The library's public interface, as another crate meets it.

use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

use halibugs::{Diagnostic, Inputs, Model, Observer, Progress, Run, Settings, Severity, Source};

use crate::sandbox::{Sandbox, project};

const MODEL: &str = "model {
  s ~ dunif(0, 10)
  for (j in 1:2) { m[j] ~ dnorm(0, 0.01) }
  for (i in 1:3) { for (j in 1:2) { y[i, j] ~ dnorm(m[j], 1 / (s * s)) } }
}";

fn model(inits: &[&str]) -> Model {
    let y = [1.0, 10.0, 2.0, f64::NAN, 1.5, 11.0];
    let inputs = Inputs {
        model: Source::new("model", MODEL),
        data: vec![Source::from_arrays("data", [("y", &[3, 2][..], &y[..])]).unwrap()],
        inits: inits
            .iter()
            .map(|text| Source::new("inits", text))
            .collect(),
    };
    Model::compile(inputs, None).unwrap()
}

fn settings(draws: u64) -> Settings {
    let mut settings = Settings::default();
    (settings.chains, settings.draws, settings.seed) = (2, draws, Some(1));
    settings
}

/// Stops a job once a chain has done `limit` iterations.
#[derive(Default)]
struct Watcher {
    limit: Option<u64>,
    furthest: AtomicU64,
    notices: Mutex<Vec<Diagnostic>>,
}

impl Observer for Watcher {
    fn notice(&self, notice: &Diagnostic) {
        self.notices.lock().unwrap().push(notice.clone());
    }

    fn progress(&self, progress: &Progress) {
        self.furthest
            .fetch_max(progress.iteration, Ordering::SeqCst);
    }

    fn should_stop(&self) -> bool {
        self.limit
            .is_some_and(|limit| self.furthest.load(Ordering::SeqCst) >= limit)
    }
}

#[test]
fn draws_in_memory_are_those_of_a_run_in_a_folder() {
    let (sandbox, model, mut settings) = (Sandbox::new(), model(&["list(s = 1)"]), settings(50));
    (settings.thin, settings.until_ess) = (2, Some(300.0));
    let fit = model.sample_in_memory(&settings, &()).unwrap();
    let run = model.sample(&settings, sandbox.path("run")).unwrap();
    assert!(fit.summary().draws > 50 && fit.summary().least_ess() >= 300.0);
    assert!(fit.summary().nodes.keys().eq(run.nodes()));
    for node in run.nodes() {
        assert_eq!(fit.draws(node).unwrap(), run.draws(node).unwrap(), "{node}");
    }
    assert!(run.nodes().contains(&"y[2,2]".to_owned()));
    assert!(fit.draws("m").unwrap_err().to_string().contains("m[1]"));
}

#[test]
fn an_observer_sees_progress_and_notices_as_data() {
    let watcher = Watcher::default();
    let fit = model(&["list(sigma = 1)"])
        .sample_in_memory(&settings(20), &watcher)
        .unwrap();
    assert_eq!(watcher.furthest.into_inner(), 1020);
    let notice = &watcher.notices.into_inner().unwrap()[0];
    assert_eq!(
        (notice.severity(), notice.kind(), notice.location()),
        (Severity::Warning, "unused-inits", Some(("inits", 1)))
    );
    let warnings = &fit.summary().warnings;
    assert_ne!(fit.summary().verdict.kind, "converged");
    assert!(
        warnings
            .iter()
            .any(|warning| warning.message.contains("`draws = ")),
        "{warnings:?}"
    );
    assert!(
        warnings
            .iter()
            .all(|warning| !warning.message.contains("--")),
        "{warnings:?}"
    );
}

#[test]
fn an_observer_stops_a_job_and_a_folder_keeps_its_draws() {
    let (sandbox, model, mut settings) = (Sandbox::new(), model(&[]), settings(1000));
    settings.thin = 1_000_000;
    let watcher = || Watcher {
        limit: Some(1001),
        ..Watcher::default()
    };
    let error = model.sample_in_memory(&settings, &watcher()).err().unwrap();
    assert_eq!(error.diagnostics()[0].kind(), "stopped");

    (settings.draws, settings.thin, settings.chains) = (1_000_000_000, 1, 1);
    let run = model
        .sample_observed(&settings, sandbox.path("run"), &watcher())
        .unwrap();
    let before = run.draws("s").unwrap().remove(0);
    let total = before.len() + 10;
    let after = Run::resume(sandbox.path("run"), Some(total as u64))
        .unwrap()
        .draws("s")
        .unwrap()
        .remove(0);
    assert_eq!((after.len(), &after[..before.len()]), (total, &before[..]));
}

#[test]
fn faulty_arrays_and_models_are_errors_with_a_place_and_a_hint() {
    let refusal = |name, shape: &[usize]| {
        Source::from_arrays("data", [(name, shape, &[1.0, 2.0][..])])
            .unwrap_err()
            .to_string()
    };
    assert!(refusal("y", &[3]).contains("is a vector of 3, but has 2 values"));
    assert!(refusal("y = 1, z", &[2]).contains("cannot name a node"));
    let inputs = Inputs {
        model: Source::new("mine", "model {\n y ~ dnorm(centre, 1) }"),
        data: Vec::new(),
        inits: Vec::new(),
    };
    let error = Model::compile(inputs, None).err().unwrap();
    let fault = &error.diagnostics()[0];
    assert_eq!(fault.location(), Some(("mine", 2)));
    assert!(
        fault.message().contains("centre") && fault.hint().unwrap().contains("`Inputs::data`"),
        "{fault}"
    );
}

#[test]
fn an_assessment_gives_the_results_that_it_writes() {
    let sandbox = Sandbox::new();
    let (stock, fits) = (project("models/halibut-1999"), ["spa".to_owned()]);
    let text = halibugs::assess(stock, &fits, &settings(1), sandbox.path("out"), &())
        .unwrap()
        .unwrap();
    assert_eq!(text, sandbox.read("out/assessment.json"));
    assert!(sandbox.json("out/assessment.json")["fits"]["spa"]["forecast"].is_object());
}
