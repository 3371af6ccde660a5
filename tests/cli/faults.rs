//! Damaged files, full disks and failed chains.

use std::fs;

use crate::sandbox::Sandbox;
use crate::toy::toy;

/// A run of 40 draws that was extended from 20, and so has two checkpoints a chain.
fn extended() -> Sandbox {
    let sandbox = toy();
    sandbox.run_toy("--draws 20 --out run").succeeds();
    sandbox.run("resume run --draws 40").succeeds();
    sandbox
}

fn truncate(sandbox: &Sandbox, name: &str) {
    let bytes = fs::read(sandbox.path(name)).unwrap();
    sandbox.write(name, &bytes[..bytes.len() / 2]);
}

#[track_caller]
fn assert_resumes_exactly(sandbox: &Sandbox, draws: u64, message: &str) {
    sandbox
        .run(&format!("resume run --draws {draws}"))
        .succeeds()
        .says(message);
    sandbox
        .run_toy(&format!("--draws {draws} --out whole"))
        .succeeds();
    sandbox.assert_same_draws("run", "whole");
    sandbox.assert_same_draws("run --nodes line[2]", "whole --nodes line[2]");
}

#[test]
fn a_truncated_checkpoint_gives_way_to_the_one_before() {
    let sandbox = extended();
    truncate(&sandbox, "run/checkpoints/chain-2.checkpoint");
    assert_resumes_exactly(
        &sandbox,
        60,
        "is damaged; chain 2 goes on from the checkpoint before, at iteration 120",
    );
}

#[test]
fn with_no_sound_checkpoint_the_draws_are_kept_and_the_chain_starts_again() {
    let sandbox = extended();
    let before = sandbox.draws("run");
    for name in [
        "run/checkpoints/chain-1.checkpoint",
        "run/checkpoints/chain-1.previous",
        "run/plan.bin",
    ] {
        truncate(&sandbox, name);
    }
    assert_eq!(sandbox.draws("run"), before);
    assert_resumes_exactly(&sandbox, 60, "chain 1 starts again");
    assert_eq!(
        fs::read_dir(sandbox.path("run/set-aside")).unwrap().count(),
        2
    );
}

#[test]
fn damage_to_a_run_is_named() {
    let sandbox = extended();
    let export = "export run --format csv --out new.csv";
    truncate(&sandbox, "run/draws/chain-2-0000000021-0000000040.parquet");
    sandbox.run(export).fails_with("0040.parquet is damaged");
    assert!(!sandbox.path("new.csv").exists());
    sandbox.run(&format!("{export} --chains 1")).succeeds();

    sandbox.write(
        "run/inputs/data-1.txt",
        sandbox.read("data.txt").replace("8.1", "5.1"),
    );
    sandbox
        .run("resume run --draws 60")
        .fails_with("data-1.txt has changed");
    sandbox.write(
        "run/run.json",
        sandbox
            .read("run/run.json")
            .replace("\"format_version\": 2", "\"format_version\": 3"),
    );
    sandbox.run(export).fails_with("install a newer halibugs");
    truncate(&sandbox, "run/run.json");
    sandbox.run(export).fails_with("run.json is damaged");
}

/// Of a file in a run; an empty result deletes it.
type Harm = fn(&mut Vec<u8>);

const HARMS: [Harm; 4] = [
    |bytes| {
        let middle = bytes.len() / 3;
        bytes[middle..][..512].fill(0);
    },
    |bytes| {
        let middle = bytes.len() / 3;
        bytes[middle] ^= 1;
    },
    |bytes| bytes.truncate(bytes.len() - 1),
    Vec::clear,
];

fn harm(sandbox: &Sandbox, name: &str, harm: Harm) {
    let mut bytes = fs::read(sandbox.path(name)).unwrap();
    harm(&mut bytes);
    if bytes.is_empty() {
        fs::remove_file(sandbox.path(name)).unwrap();
    } else {
        sandbox.write(name, bytes);
    }
}

/// All that a user can get out of the run.
fn results(sandbox: &Sandbox) -> [String; 3] {
    [
        sandbox.draws("run"),
        sandbox.draws("run --nodes line[2]"),
        sandbox.read("run/summary.json"),
    ]
}

#[test]
fn every_reader_refuses_damaged_draws_and_resume_makes_them_again() {
    for (part, remedy) in [
        ("0000000001-0000000020", "chain 2 starts again"),
        (
            "0000000021-0000000040",
            "chain 2 goes on from the checkpoint before",
        ),
    ] {
        for each in HARMS {
            let sandbox = extended();
            let before = results(&sandbox);
            harm(&sandbox, &format!("run/draws/chain-2-{part}.parquet"), each);
            for line in [
                "summary run",
                "summary run --nodes tau",
                "report run",
                "export run --format coda --out coda",
                "merge run --out copy",
            ] {
                sandbox
                    .run(line)
                    .fails_with("damaged")
                    .says("halibugs resume run");
            }
            let opened = halibugs::Run::open(sandbox.path("run")).unwrap();
            assert!(opened.summary().is_err() && opened.draws("tau").is_err());
            assert!(!sandbox.path("copy").exists());
            sandbox.run("summary run --chains 1").succeeds();

            sandbox.run("resume run").succeeds().says(remedy);
            assert_eq!(results(&sandbox), before);
            sandbox.run("resume run").succeeds().says("is finished");
        }
    }
}

#[test]
fn damaged_positions_are_reported_and_made_again_and_the_draws_stay_readable() {
    for each in HARMS {
        let sandbox = extended();
        let before = results(&sandbox);
        harm(&sandbox, "run/positions/chain-1.positions", each);
        let file = "chain-1.positions is";
        for line in [
            "summary run --nodes line[2]",
            "report run",
            "merge run --out copy",
        ] {
            sandbox.run(line).fails_with(file);
        }
        sandbox.run("summary run --thin 2").succeeds().says(file);
        assert_eq!(sandbox.draws("run"), before[0]);
        let opened = halibugs::Run::open(sandbox.path("run")).unwrap();
        assert!(opened.warnings()[0].contains(file));

        sandbox.run("resume run").succeeds().says(file);
        assert_eq!(results(&sandbox), before);
    }
}

#[test]
fn an_assessment_with_damaged_draws_gives_no_forecast_until_it_is_resumed() {
    let (sandbox, _) = crate::assess::with_stock();
    sandbox
        .run("assess stock --fit bayes --seed 1 --chains 1 --warmup 40 --draws 40 --no-report --quiet --out a")
        .succeeds();
    let before = sandbox.run("forecast a").succeeds().stdout;
    let part = "a/runs/bayes/draws/chain-1-0000000001-0000000040.parquet";
    harm(&sandbox, part, HARMS[1]);
    sandbox
        .run("forecast a")
        .fails_with("0040.parquet is damaged");
    sandbox.run("resume a").succeeds().says("starts again");
    assert_eq!(sandbox.run("forecast a").succeeds().stdout, before);
}

#[test]
fn a_run_killed_while_it_was_being_set_up_can_be_made_again() {
    let sandbox = toy();
    sandbox
        .write("run/run.lock", "")
        .write("run/inputs/model.txt", "mod");
    sandbox.run_toy("--draws 20 --out run").succeeds();
    assert_resumes_exactly(&sandbox, 30, "");
}

#[test]
fn a_run_too_large_for_the_disk_is_warned_of() {
    toy()
        .run_toy("--draws 1e15 --max-time 0s")
        .succeeds()
        .says("the disk has only");
}

#[cfg(unix)]
#[test]
fn a_full_disk_loses_nothing() {
    let sandbox = extended();
    let before = sandbox.draws("run");
    let limited = |line: &str| -> crate::sandbox::Output {
        let mut shell = std::process::Command::new("sh");
        shell
            .args(["-c", line])
            .arg(sandbox.command(&[]).get_program());
        shell.current_dir(sandbox.path("")).output().unwrap().into()
    };
    let output = limited("ulimit -f 32; exec \"$0\" resume run --draws 500 --checkpoint-every 1ms");
    output
        .fails_with("the disk is full")
        .says("halibugs resume run");
    assert_eq!(sandbox.draws("run --to 140"), before);
    assert_resumes_exactly(&sandbox, 500, "");

    limited("ulimit -f 0; exec \"$0\" run model.txt --data data.txt --out new")
        .fails_with("the disk is full");
    assert!(!sandbox.path("new").exists());
}

#[cfg(target_os = "linux")]
#[test]
fn one_failed_chain_does_not_stop_the_others() {
    let sandbox = extended();
    std::os::unix::fs::symlink(
        "/dev/full",
        sandbox.path("run/checkpoints/.chain-1.checkpoint.partial"),
    )
    .unwrap();
    let output = sandbox.run("resume run --draws 200 --checkpoint-every 0s");
    output
        .fails_with("chain 1 failed at iteration 141")
        .says("No space left on device");
    assert_eq!(
        sandbox
            .run("summary run --chains 2 --json")
            .succeeds()
            .json()["draws"],
        200
    );
    sandbox
        .run("summary run")
        .succeeds()
        .says("from 41 to 200 draws");
    assert_resumes_exactly(&sandbox, 200, "");
}
