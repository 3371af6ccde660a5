//! What differs between systems and processors: paths, the size of the stack, and the kernels.

use std::path::MAIN_SEPARATOR_STR;

use crate::sandbox::{Output, Sandbox};
use crate::toy::{TOY, toy};

fn run_with(sandbox: &Sandbox, variable: &str, value: &str, line: &str) -> Output {
    let mut command = sandbox.command_line(line);
    command.env(variable, value).output().unwrap().into()
}

#[test]
fn paths_may_hold_spaces_accents_and_the_systems_own_separator() {
    let sandbox = toy();
    let native =
        |name: &str| format!("Mes données/Þórður 魚/{name}").replace('/', MAIN_SEPARATOR_STR);
    let (model, data, run) = (native("modèle 1.txt"), native("año.txt"), native("été/"));
    sandbox
        .write(&model, sandbox.read("model.txt"))
        .write(&data, sandbox.read("data.txt"));
    let whole_data = sandbox.path(&data).display().to_string();
    let options = TOY.replace("model.txt --data data.txt", "--draws 30");
    let stopped = sandbox
        .run(&format!(
            "run '{model}' --data '{whole_data}' {options} --max-time 0s --out '{run}'"
        ))
        .succeeds();

    // The command that it suggests is pasted into the system's own shell.
    let (_, arguments) = stopped.stderr.trim().rsplit_once("halibugs ").unwrap();
    #[cfg(windows)]
    let resumed: Output = {
        use std::os::windows::process::CommandExt;
        let mut command = sandbox.command(&[]);
        command.raw_arg(arguments).output().unwrap().into()
    };
    #[cfg(not(windows))]
    let resumed = sandbox.run(arguments);
    resumed.succeeds();

    sandbox.run_toy("--draws 30 --out whole").succeeds();
    sandbox.assert_same_draws(&format!("'{run}'"), "whole");
    sandbox.run(&format!("report '{run}'")).succeeds();
    assert!(
        sandbox
            .read(&format!("{run}report.html"))
            .contains("modèle 1.txt")
    );
}

#[test]
fn the_deepest_nesting_allowed_fits_on_the_stack() {
    let sandbox = Sandbox::new();
    // A sum in brackets is two levels.
    let shapes = [
        ("(", ")", 990),
        ("abs(", ")", 990),
        ("(1 + ", ")", 495),
        ("one[", "]", 990),
    ];
    for (number, (opening, closing, depth)) in shapes.into_iter().enumerate() {
        let (opening, closing) = (opening.repeat(depth), closing.repeat(depth));
        sandbox.write("data.txt", "list(one = c(1, 1))").write(
            "model.txt",
            format!("model {{ a ~ dnorm({opening}one[1]{closing}, 1) }}"),
        );
        let line = format!("run model.txt --data data.txt --draws 20 --no-report --out {number}");
        run_with(&sandbox, "HALIBUGS_MAX_NESTING", "1000", &line).succeeds();
    }
}

#[test]
fn kernels_other_than_those_asked_for_are_announced() {
    let sandbox = toy();
    let run = |wanted: &str| {
        let line = format!("run {TOY} --draws 20 --out {wanted}");
        let output = run_with(&sandbox, "HALIBUGS_SIMD", wanted, &line).succeeds();
        let manifest = sandbox.json(&format!("{wanted}/run.json"));
        let used = manifest["instruction_set"].as_str().unwrap();
        (output, used.split(' ').next().unwrap().to_owned())
    };
    let (output, used) = run("scalar");
    assert!(used == "scalar" && !output.stderr.contains("kernels"));
    let (output, used) = run("abacus");
    output
        .says("note: HALIBUGS_SIMD is `abacus`")
        .says(&format!("so {used} kernels are used"));
}
