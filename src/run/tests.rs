use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::store::{Checkpoint, Folder};
use super::{
    Extension, Inputs, Observer, Progress, RunOutcome, Selection, Settings, resume, start,
};
use crate::diagnostic::{Diagnostic, Source};
use crate::posterior::Draws;
use crate::sampler::Method;

/// Has conjugate, correlated, bounded, discrete, multivariate, missing and forecast nodes.
const MODEL: &str = "model {
  for (i in 1:4) {
    effect[i] ~ dnorm(mean[1] + mean[2] * i, precision)
    group[i] ~ dcat(share[])
    count[i] ~ dpois(exp(effect[i]) * group[i])
  }
  for (k in 1:2) { mean[k] ~ dnorm(0, 0.1) }
  share[1:2] ~ ddirch(weight[])
  spread ~ dunif(0, 3)
  precision <- 1 / (spread * spread)
  total ~ dpois(20)
  seen ~ dbin(share[1], total)
  forecast ~ dnorm(mean[1], precision)
}";
const DATA: &str = "list(count = c(2, 9, NA, 14), weight = c(2, 2), seen = 8)";

/// Stops a run after it has been asked a number of times, and remembers what it is told.
#[derive(Default)]
struct Watcher {
    patience: Option<usize>,
    asked: AtomicUsize,
    notices: Mutex<String>,
}

impl Observer for Watcher {
    fn notice(&self, notice: &Diagnostic) {
        self.notices.lock().unwrap().push_str(&notice.to_string());
    }

    fn should_stop(&self) -> bool {
        let asked = self.asked.fetch_add(1, Ordering::SeqCst);
        self.patience.is_some_and(|patience| asked >= patience)
    }
}

fn begin(settings: &Settings, folder: &Path, observer: &dyn Observer) -> RunOutcome {
    let inputs = Inputs {
        model: Source::new("model", MODEL),
        data: vec![Source::new("data", DATA)],
        inits: Vec::new(),
    };
    start(&inputs, settings, folder, observer).unwrap()
}

fn settings(method: Method) -> Settings {
    Settings {
        method,
        chains: 1,
        warmup: 150,
        draws: 20,
        thin: 3,
        seed: Some(1),
        ..Default::default()
    }
}

/// The bits of the draws, and of the sampler's own statistics.
fn bits(outcome: &RunOutcome) -> Vec<u64> {
    let draws = outcome.run.draws(&Selection::default()).unwrap();
    let record = draws.sampler_record().unwrap().chains.remove(0);
    let values = (0..draws.names().len()).flat_map(|node| draws.node(node).unwrap().concat());
    values
        .chain(record.energy)
        .map(f64::to_bits)
        .chain([record.divergences, record.saturated])
        .collect()
}

#[test]
fn every_sampler_resumes_bit_for_bit_throughout_warm_up_and_after() {
    for method in [Method::Auto, Method::Gibbs, Method::Hmc] {
        let scratch = tempfile::tempdir().unwrap();
        let whole = begin(
            &settings(method),
            &scratch.path().join("whole"),
            &Watcher::default(),
        );
        let impatient = || Watcher {
            patience: Some(3),
            ..Default::default()
        };
        let folder = scratch.path().join("stopped");
        let (mut outcome, mut stops) = (begin(&settings(method), &folder, &impatient()), 0);
        while !outcome.finished {
            let watcher = impatient();
            outcome = resume(&folder, &Extension::default(), &watcher).unwrap();
            assert!(!watcher.notices.lock().unwrap().contains("bit for bit"));
            stops += 1;
        }
        assert!(stops >= 13, "{stops}");
        assert_eq!(bits(&outcome), bits(&whole), "{method:?}");
    }
}

#[test]
fn another_version_or_instruction_set_goes_on_and_says_so() {
    let scratch = tempfile::tempdir().unwrap();
    begin(&settings(Method::Auto), scratch.path(), &Watcher::default());
    let folder = Folder::at(scratch.path());
    for (draws, word) in [(25, "0.0.1"), (30, "abacus")] {
        let mut checkpoint = Checkpoint::read(&folder.checkpoints(1)[0])
            .unwrap()
            .unwrap();
        *if draws == 25 {
            &mut checkpoint.program_version
        } else {
            &mut checkpoint.instruction_set
        } = word.into();
        checkpoint.write(&folder).unwrap();
        let watcher = Watcher::default();
        let outcome = resume(
            scratch.path(),
            &Extension {
                draws: Some(draws),
                ..Default::default()
            },
            &watcher,
        )
        .unwrap();
        assert_eq!(outcome.run.lengths(), [draws]);
        let notices = watcher.notices.into_inner().unwrap();
        assert!(
            notices.contains("bit for bit") && notices.contains(word),
            "{notices}"
        );
    }
}

#[test]
fn chains_that_share_a_thread_take_turns() {
    struct FiveTurns(Mutex<Vec<usize>>);
    impl Observer for FiveTurns {
        fn progress(&self, progress: &Progress) {
            self.0.lock().unwrap().push(progress.chain);
        }

        fn should_stop(&self) -> bool {
            self.0.lock().unwrap().len() >= 5
        }
    }
    let (scratch, turns) = (tempfile::tempdir().unwrap(), FiveTurns(Mutex::default()));
    let endless = Settings {
        chains: 3,
        draws: 1 << 30,
        threads: Some(1),
        ..settings(Method::Gibbs)
    };
    assert!(!begin(&endless, scratch.path(), &turns).finished);
    assert_eq!(turns.0.into_inner().unwrap(), [1, 2, 3, 1, 2, 3, 1, 2]);
}
