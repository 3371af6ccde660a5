//! `run --only-chain`, `merge`, and the scripts that `submit` writes. `.ci/checks/slurm.sh` uses real Slurm.

use std::fs;

use crate::toy::{TOY, toy};

#[test]
fn chains_made_apart_merge_into_the_whole_run() {
    let sandbox = toy();
    sandbox.run_toy("--draws 30 --out whole").succeeds();
    for chain in [1, 2] {
        sandbox
            .run_toy(&format!(
                "--draws 30 --only-chain {chain} --out part{chain}"
            ))
            .succeeds();
    }
    sandbox.assert_same_draws("part2", "whole --chains 2");
    sandbox
        .run("resume part2 --until-ess 100")
        .fails_with("all of a run's chains");
    sandbox
        .run("merge part2 --no-report")
        .succeeds()
        .says("only 1 of the run's 2 chains");

    sandbox
        .run("merge part2 part1 --out merged --no-report")
        .succeeds();
    assert_eq!(
        sandbox.json("merged/summary.json"),
        sandbox.json("whole/summary.json")
    );
    for run in ["merged", "whole"] {
        sandbox.run(&format!("resume {run} --draws 50")).succeeds();
    }
    sandbox.assert_same_draws("merged", "whole");
}

#[test]
fn merge_refuses_runs_that_differ_or_repeat_a_chain() {
    let sandbox = toy();
    sandbox.write("other.txt", sandbox.read("data.txt").replace("8.1", "8.2"));
    sandbox.write(
        "edited.txt",
        sandbox
            .read("model.txt")
            .replace("dbeta(1, 5)", "dbeta(1, 6)"),
    );
    sandbox
        .run_toy("--draws 20 --only-chain 1 --out first")
        .succeeds();
    sandbox
        .run("merge first first --out merged")
        .fails_with("both hold chain 1");
    let changes = [
        ("model.txt", "edited.txt", "their model"),
        ("data.txt", "other.txt", "their data"),
        ("--seed 7", "--seed 8", "--seed (7 and 8)"),
        ("--warmup 100", "--warmup 50", "--warmup"),
        ("--quiet", "--monitor tau", "monitored nodes"),
    ];
    for (index, (usual, changed, text)) in changes.into_iter().enumerate() {
        let options = TOY.replace(usual, changed);
        sandbox
            .run(&format!(
                "run {options} --draws 20 --only-chain 2 --out second{index}"
            ))
            .succeeds();
        sandbox
            .run(&format!("merge first second{index} --out merged"))
            .fails_with(text);
    }
    assert!(!sandbox.path("merged").exists());
}

#[test]
fn an_interrupted_merge_can_be_run_again() {
    let sandbox = toy();
    for chain in [1, 2] {
        sandbox
            .run_toy(&format!(
                "--draws 20 --only-chain {chain} --out part{chain}"
            ))
            .succeeds();
    }
    let merge = "merge part1 part2 --out fit --no-report";
    let remove = |name: &str| fs::remove_file(sandbox.path("fit").join(name)).unwrap();
    let results = || (sandbox.draws("fit"), sandbox.read("fit/summary.json"));
    sandbox.run(merge).succeeds();
    let whole = results();
    sandbox.run(merge).fails_with("never overwritten");

    // It was stopped after the copying.
    remove("summary.json");
    sandbox
        .run("merge part1 --out fit --no-report")
        .fails_with("never overwritten");
    sandbox.run(merge).succeeds();
    assert_eq!(results(), whole);

    // A run that has lost its run.json is not a merge's to take.
    remove("summary.json");
    remove("run.json");
    sandbox.run(merge).fails_with("is not empty");

    // It was stopped in the middle of a file.
    sandbox
        .write("fit/merging", "")
        .write("fit/draws/chain-2-0000000001-0000000020.parquet", "PAR1");
    sandbox
        .run("resume fit")
        .fails_with("`halibugs merge` again");
    sandbox
        .run_toy("--out fit")
        .fails_with("`halibugs merge` again");
    sandbox.run(merge).succeeds();
    assert_eq!(results(), whole);
    assert!(!sandbox.path("fit/merging").exists());
}

/// A named pipe in place of the plan holds a merge up in the middle of its copying.
#[cfg(unix)]
#[test]
fn a_merge_that_is_copying_is_left_alone_until_it_is_killed() {
    let sandbox = toy();
    sandbox.run_toy("--draws 20 --out run").succeeds();
    let plan = sandbox.path("run/plan.bin");
    fs::rename(&plan, sandbox.path("plan.bin")).unwrap();
    assert!(
        std::process::Command::new("mkfifo")
            .arg(&plan)
            .status()
            .unwrap()
            .success()
    );
    let merge = "merge run --out fit --no-report";
    let mut first = sandbox.spawn(merge);
    first.wait_until(|| sandbox.path("fit/inputs/data-1.txt").exists());
    assert!(sandbox.path("fit/merging").exists());
    sandbox.run(merge).fails_with("another process is writing");
    first.kill();
    fs::rename(sandbox.path("plan.bin"), &plan).unwrap();
    sandbox.run(merge).succeeds();
    sandbox.assert_same_draws("fit", "run");
}

/// A shell script stands in for an `sbatch` that serves several clusters.
#[cfg(unix)]
#[test]
fn options_are_on_sbatchs_command_line_and_the_merge_follows_the_chains_to_their_cluster() {
    use std::os::unix::fs::PermissionsExt;

    let sandbox = toy();
    sandbox.write(
        "bin/sbatch",
        "#!/bin/sh\necho \"$*$SBATCH_ARRAY_INX\" >>../calls\necho '77;west'\n",
    );
    fs::set_permissions(
        sandbox.path("bin/sbatch"),
        fs::Permissions::from_mode(0o755),
    )
    .unwrap();
    let mut submit = sandbox.command_line(&format!(
        "submit {TOY} --account fish --time UNLIMITED --out run"
    ));
    submit
        .env("PATH", sandbox.path("bin"))
        .env("SBATCH_ARRAY_INX", "1-9");
    crate::sandbox::Output::from(submit.output().unwrap())
        .succeeds()
        .prints("job array 77 on cluster west");
    let calls = sandbox.read("calls");
    let calls: Vec<&str> = calls.lines().collect();
    let endings = [
        "--array=1-2 --requeue --signal=B:USR1@120 chains.sh",
        "--dependency=afterok:77 --kill-on-invalid-dep=yes --clusters=west merge.sh",
    ];
    assert_eq!(calls.len(), endings.len());
    for (call, ending) in calls.iter().zip(endings) {
        assert!(
            call.ends_with(&format!("--account=fish --time=UNLIMITED {ending}")),
            "{call}"
        );
    }
}

#[cfg(unix)]
#[test]
fn printed_batch_scripts_work_whatever_is_in_the_paths() {
    let sandbox = toy();
    let name = "it's \"odd\" $(touch hit) `touch hit` %a * \\";
    sandbox.write(&format!("{name}.txt"), sandbox.read("data.txt"));
    let word = shlex::try_quote(name).unwrap();
    let options = format!(
        "{} --draws 20 --monitor b[1:2],tau",
        TOY.replace("data.txt", &format!("{word}.txt"))
    );
    let output = sandbox.run(&format!("submit {options} --out {word} --partition short --account fish --time 90m --mem 2G --dry-run"));
    let output = output
        .succeeds()
        .prints("--array=1-2\n")
        .prints("--partition=short\n")
        .prints("--account=fish\n");
    let printed = output
        .prints("--time=1:30:00\n")
        .prints("--mem=2G\n")
        .stdout;
    assert!(!sandbox.path(format!("{name}-slurm")).exists());

    let (chains, merge) = printed.split_at(printed.rfind("#!/bin/bash").unwrap());
    for (script, task) in [
        (chains, "1"),
        (chains, "2"),
        (chains, "2"),
        (merge, ""),
        (merge, ""),
    ] {
        let mut bash = std::process::Command::new("bash");
        bash.args(["-c", script])
            .env("SLURM_ARRAY_TASK_ID", task)
            .current_dir(sandbox.path(""));
        crate::sandbox::Output::from(bash.output().unwrap()).succeeds();
    }
    sandbox
        .run(&format!("run {options} --out whole"))
        .succeeds();
    sandbox.assert_same_draws(&word, "whole");
    assert!(!sandbox.path("hit").exists());
    assert!(
        printed.contains("--output=/dev/null")
            && sandbox.path(format!("{name}-slurm/chain-2.log")).exists()
    );
}

#[test]
fn a_submission_that_cannot_work_leaves_nothing() {
    let sandbox = toy();
    let submit = |options: &str| -> crate::sandbox::Output {
        sandbox
            .command_line(&format!("submit {TOY} --out run {options}"))
            .env("PATH", sandbox.path("nothing"))
            .output()
            .unwrap()
            .into()
    };
    submit("").fails_with("cannot run Slurm's sbatch");
    submit("--monitor tua").fails_with("tau");
    submit("--until-ess 400").fails_with("all of a run's chains");
    submit("--partition 'a\nrm x'").fails_with("cannot be given to Slurm");
    assert!(!sandbox.path("run").exists() && !sandbox.path("run-slurm").exists());
}
