//! Interrupting, resuming and extending runs, and running until they are good enough.

use std::path::Path;
use std::time::Duration;
use std::{fs, thread};

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::sandbox::{Sandbox, project};
use crate::toy::{TOY, column, toy};

/// More draws than any test waits for, so that a run is always caught while it is going.
const ENDLESS: &str = "--draws 1e8 --thin 3 --checkpoint-every 2ms --out run";

fn stored_draws(sandbox: &Sandbox, chain: usize) -> u64 {
    let output = sandbox.run(&format!("summary run --chains {chain} --nodes tau --json"));
    if output.status == Some(0) {
        output.json()["draws"].as_u64().unwrap()
    } else {
        0
    }
}

/// Ends an endless run a little past where it is, and compares it with one that was never stopped.
fn assert_ends_as_if_uninterrupted(sandbox: &Sandbox) {
    let draws = stored_draws(sandbox, 1).max(stored_draws(sandbox, 2)) + 20;
    let output = sandbox
        .run(&format!(
            "resume run --draws {draws} --checkpoint-every 30s"
        ))
        .succeeds();
    assert!(!output.stderr.contains("bit for bit"), "{output:?}");
    sandbox
        .run_toy(&format!("--draws {draws} --thin 3 --out whole"))
        .succeeds();
    sandbox.assert_same_draws("run", "whole");
}

#[test]
fn fifty_kills_change_no_draw() {
    let sandbox = toy();
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let checkpoint = |chain: usize| {
        fs::read(sandbox.path(format!("run/checkpoints/chain-{chain}.checkpoint"))).ok()
    };
    for kill in 0..50 {
        let before = checkpoint(1 + kill % 2);
        let mut process = sandbox.spawn(&if kill == 0 {
            format!("run {TOY} {ENDLESS}")
        } else {
            "resume run --quiet".into()
        });
        // One kill in five comes while the run is being put back in order.
        if kill % 5 != 4 {
            process.wait_until(|| checkpoint(1 + kill % 2).is_some_and(|now| Some(now) != before));
        }
        // However slow the machine, half of the kills come after warm-up.
        if kill == 25 {
            process.wait_until(|| stored_draws(&sandbox, 1) > 0 && stored_draws(&sandbox, 2) > 0);
        }
        thread::sleep(Duration::from_micros(rng.random_range(0..8000)));
        let output = process.kill();
        assert!(
            !output.stderr.contains("error") && !output.stderr.contains("damaged"),
            "{output:?}"
        );
    }

    assert_ends_as_if_uninterrupted(&sandbox);
}

#[test]
fn a_going_run_can_be_read_but_not_written() {
    let sandbox = toy();
    let mut first = sandbox.spawn(&format!("run {TOY} {ENDLESS}"));
    first.wait_until(|| stored_draws(&sandbox, 2) > 0);
    sandbox
        .run("summary run --to 200")
        .succeeds()
        .says("unfinished");
    sandbox
        .run("resume run")
        .fails_with("another process is writing");
    sandbox
        .run("merge run --out copy")
        .fails_with("another process is writing");
    first.kill();
    assert_ends_as_if_uninterrupted(&sandbox);
}

/// On Windows a test cannot send Ctrl-C to one child alone, so `platforms/smoke.py` does it from outside Wine.
#[cfg(unix)]
#[test]
fn signals_stop_a_run_at_a_checkpoint() {
    let sandbox = toy();
    let mut first = sandbox.spawn(&format!("run {TOY} {ENDLESS}"));
    first.wait_until(|| stored_draws(&sandbox, 2) > 0);
    first.signal("INT").exits(130).says("halibugs resume run");

    let before = stored_draws(&sandbox, 1);
    let mut second = sandbox.spawn("resume run");
    second.wait_until(|| stored_draws(&sandbox, 1) > before);
    second.signal("TERM").exits(143).says("halibugs resume run");
    assert_ends_as_if_uninterrupted(&sandbox);
}

#[test]
fn the_time_limit_stops_a_run_with_a_command_that_goes_on() {
    let sandbox = toy();
    let output = sandbox
        .run_toy("--draws 30 --max-time 0s --out \"Bo's run\"")
        .succeeds();
    let command = output
        .stderr
        .lines()
        .last()
        .unwrap()
        .trim()
        .strip_prefix("halibugs ")
        .unwrap();
    sandbox
        .run("summary \"Bo's run\"")
        .fails_with("no draws yet");
    sandbox.run(command).succeeds();
    sandbox.run_toy("--draws 30 --out whole").succeeds();
    sandbox.assert_same_draws("\"Bo's run\"", "whole");
}

#[test]
fn an_extended_run_is_the_longer_run() {
    let sandbox = toy();
    sandbox.run_toy("--draws 40 --out run").succeeds();
    let modified = || {
        fs::metadata(sandbox.path("run/summary.json"))
            .unwrap()
            .modified()
            .unwrap()
    };
    let before = modified();
    sandbox.run("resume run").succeeds().says("is finished");
    sandbox
        .run("resume run --draws 10")
        .fails_with("for 10 more, give 50");
    assert_eq!(modified(), before);

    sandbox.run("resume run --draws 600").succeeds();
    sandbox.run_toy("--draws 600 --out whole").succeeds();
    sandbox.assert_same_draws("run", "whole");
    sandbox.assert_same_draws("run --nodes line[2]", "whole --nodes line[2]");
    assert_eq!(
        sandbox.json("run/summary.json"),
        sandbox.json("whole/summary.json")
    );
}

#[test]
fn until_ess_goes_on_until_every_node_is_good_enough() {
    let sandbox = toy();
    sandbox
        .run_toy("--draws 50 --monitor rate,tau,x[1] --until-ess 300 --out run")
        .succeeds();
    for goal in [300.0, 900.0] {
        sandbox
            .run(&format!("resume run --until-ess {goal}"))
            .succeeds();
        let nodes = &sandbox.json("run/summary.json")["nodes"];
        for node in [&nodes["rate"], &nodes["tau"]] {
            let figure = |name: &str| node[name].as_f64().unwrap();
            assert!(
                figure("ess_bulk") >= goal && figure("ess_tail") >= goal && figure("rhat") <= 1.01,
                "{node}"
            );
        }
    }
    let draws = &sandbox.json("run/summary.json")["draws"];
    sandbox
        .run_toy(&format!(
            "--draws {draws} --monitor rate,tau,x[1] --out whole"
        ))
        .succeeds();
    sandbox.assert_same_draws("run", "whole");
}

#[test]
fn until_ess_gives_up_on_chains_in_different_modes() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "model.txt",
        // With a cut, modes are not weighed, and chains do not move between them.
"model { root ~ dnorm(0, 0.0001)\n y ~ dnorm(root * root, 100)\n later ~ dnorm(cut(root), 1) }",
    );
    sandbox
        .write("data.txt", "list(y = 2500)")
        .write("plus.txt", "list(root = 50)")
        .write("minus.txt", "list(root = -50)");
    sandbox
        .run_toy("--inits plus.txt --inits minus.txt --sampler hmc --until-ess 1000 --out run")
        .succeeds()
        .says("chains disagree");
}

fn copy_folder(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        if entry.path().is_dir() {
            copy_folder(&entry.path(), &to.join(entry.file_name()));
        } else {
            fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
        }
    }
}

#[test]
fn a_run_of_format_1_opens_and_resumes() {
    assert_opens_and_resumes("format-1");
}

#[test]
fn a_run_of_format_2_opens_and_resumes() {
    assert_opens_and_resumes("format-2");
}

/// Its table has five rows, of which one is empty and one has the label `#2`.
#[test]
fn a_run_of_format_1_goes_on_without_the_rows_that_it_left_out() {
    let sandbox = Sandbox::new();
    let fixture = project("tests/fixtures/format-1-dropped-rows");
    copy_folder(Path::new(&fixture), &sandbox.path("run"));
    for command in ["summary run", "report run", "resume run --draws 2000"] {
        sandbox
            .run(command)
            .succeeds()
            .says("left out 2 rows of data.csv");
    }
    assert!(column(&sandbox.draws("run"), "n").iter().all(|&n| n == 3.0));
    let mu = &sandbox.json("run/summary.json")["nodes"]["mu"];
    let figure = |key: &str| mu[key].as_f64().unwrap();
    assert!(
        (figure("mean") - 6.0).abs() < 4.0 * figure("mcse_mean"),
        "{mu}"
    );
}

/// A fixture was killed, so it has a journal as well as Parquet parts. A later version or another
/// machine may go on with other bits, so the new draws are only held to the exact posterior.
fn assert_opens_and_resumes(fixture: &str) {
    let sandbox = Sandbox::new();
    copy_folder(
        Path::new(&project(&format!("tests/fixtures/{fixture}"))),
        &sandbox.path(""),
    );
    let stored = sandbox.read("expected.csv");
    assert_eq!(sandbox.draws("run"), stored);
    let output = sandbox.run("summary run").succeeds();
    assert!(!output.stderr.contains("damage"), "{output:?}");
    sandbox.run("merge run --out copy").succeeds();
    assert_eq!(sandbox.draws("copy"), stored);
    let computed = sandbox.draws("run --nodes p,odds");
    for (p, odds) in column(&computed, "p").iter().zip(column(&computed, "odds")) {
        assert!((p / (1.0 - p) / odds - 1.0).abs() < 1e-9);
    }

    let output = sandbox.run("resume run --checkpoint-every 30s").succeeds();
    assert!(!output.stderr.contains("starts again"), "{output:?}");
    let last = column(&stored, ".iteration").pop().unwrap();
    assert_eq!(sandbox.draws(&format!("run --to {last}")), stored);
    let summary = sandbox.json("run/summary.json");
    assert_eq!(summary["draws"], 2000);
    for (name, mean) in [("p", 8.0 / 12.0), ("mu", 1.5)] {
        let figure = |key: &str| summary["nodes"][name][key].as_f64().unwrap();
        assert!(
            (figure("mean") - mean).abs() < 4.0 * figure("mcse_mean"),
            "{summary}"
        );
    }
}

/// A fixture stands for runs that users hold, so this is for the fixture of a new format only.
#[test]
#[ignore = "writes a fixture"]
fn make_the_fixture_of_a_new_format() {
    let sandbox = Sandbox::new();
    sandbox.write("model.txt", "model {\n  p ~ dbeta(1, 1)\n  heads ~ dbin(p, 10)\n  odds <- p / (1 - p)\n  mu ~ dnorm(0, 1)\n  y ~ dnorm(mu, 1)\n}\n");
    sandbox.write("data.txt", "list(heads = 7, y = 3)\n");
    sandbox
        .run_toy("--monitor p,mu --sampler hmc --draws 20 --out kept/run")
        .succeeds();
    let mut process =
        sandbox.spawn("resume kept/run --draws 2000 --checkpoint-every 0s --threads 2");
    let journal =
        |chain| fs::metadata(sandbox.path(format!("kept/run/draws/_chain-{chain}.journal")));
    process.wait_until(|| {
        (1..=2).all(|chain| journal(chain).is_ok_and(|journal| journal.len() > 300))
    });
    process.kill();
    sandbox
        .write("kept/expected.csv", sandbox.draws("kept/run"))
        .write("kept/.gitattributes", "* -text\n");
    let fixture = project(&format!(
        "tests/fixtures/format-{}",
        sandbox.json("kept/run/run.json")["format_version"]
    ));
    if !Path::new(&fixture).exists() {
        copy_folder(&sandbox.path("kept"), Path::new(&fixture));
    }
}
