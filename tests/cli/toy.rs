//! A small model that needs every kind of update, and ways to watch and compare its runs.

use std::process::{Child, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use crate::sandbox::{Output, Sandbox};

const MODEL: &str = "model {
  for (i in 1:8) {
    y[i] ~ dnorm(line[i], tau)
    line[i] <- b[1] + b[2] * x[i] + 3 * outlier[i]
    outlier[i] ~ dbern(share)
    count[i] ~ dpois(exp(rate * x[i]))
  }
  for (k in 1:2) { b[k] ~ dnorm(0, 0.01) }
  tau ~ dgamma(2, 1)
  share ~ dbeta(1, 5)
  rate ~ dunif(-1, 1)
  sigma <- 1 / sqrt(tau)
  forecast ~ dnorm(b[1] + 9 * b[2], tau)
}
";

const DATA: &str = "list(x = c(1, 2, 3, 4, 5, 6, 7, 8),
  y = c(1.1, 2.3, 2.8, NA, 8.1, 5.9, 7.2, 7.9),
  count = c(1, 2, 1, 3, 2, 4, 3, 6))
";

/// The model and the options that most tests give it.
pub const TOY: &str =
    "model.txt --data data.txt --chains 2 --warmup 100 --seed 7 --no-report --quiet";

pub fn toy() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("model.txt", MODEL).write("data.txt", DATA);
    sandbox
}

impl Sandbox {
    pub fn run_toy(&self, options: &str) -> Output {
        self.run(&format!("run {TOY} {options}"))
    }

    /// A run's draws as CSV, which has every bit of them. Options may follow its name.
    #[track_caller]
    pub fn draws(&self, run: &str) -> String {
        self.run(&format!("export {run} --format csv --out draws.csv"))
            .succeeds();
        self.read("draws.csv")
    }

    #[track_caller]
    pub fn assert_same_draws(&self, one: &str, other: &str) {
        let (one, other) = (self.draws(one), self.draws(other));
        assert_eq!(
            one.lines()
                .zip(other.lines())
                .find(|(one, other)| one != other),
            None
        );
        assert_eq!(one.lines().count(), other.lines().count());
    }

    pub fn spawn(&self, line: &str) -> Background {
        let mut command = self.command_line(line);
        Background(Some(
            command
                .stdout(Stdio::piped())
                .stderr(Stdio::piped())
                .spawn()
                .unwrap(),
        ))
    }
}

/// The program, running. It is killed when dropped.
pub struct Background(Option<Child>);

impl Background {
    #[track_caller]
    pub fn wait_until(&mut self, condition: impl Fn() -> bool) {
        let start = Instant::now();
        while !condition() {
            if self.0.as_mut().unwrap().try_wait().unwrap().is_some() {
                panic!("it ended early: {:?}", self.wait());
            }
            assert!(
                start.elapsed() < Duration::from_secs(120),
                "it makes no progress"
            );
            thread::sleep(Duration::from_millis(1));
        }
    }

    pub fn kill(mut self) -> Output {
        self.0.as_mut().unwrap().kill().unwrap();
        self.wait()
    }

    #[cfg(unix)]
    pub fn signal(mut self, name: &str) -> Output {
        let line = format!("kill -{name} {}", self.0.as_ref().unwrap().id());
        assert!(
            std::process::Command::new("sh")
                .args(["-c", &line])
                .status()
                .unwrap()
                .success()
        );
        self.wait()
    }

    fn wait(&mut self) -> Output {
        self.0.take().unwrap().wait_with_output().unwrap().into()
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        if let Some(child) = &mut self.0 {
            let _ = child.kill().and_then(|()| child.wait());
        }
    }
}

/// The columns of a table of draws whose names hold no commas.
pub fn column(table: &str, name: &str) -> Vec<f64> {
    let mut lines = table.lines().map(|line| line.split(','));
    let index = lines
        .next()
        .unwrap()
        .position(|heading| heading == name)
        .unwrap();
    lines
        .map(|mut cells| cells.nth(index).unwrap().parse().unwrap())
        .collect()
}
