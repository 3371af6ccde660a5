//! Arguments, exit statuses and shell completions.

use crate::sandbox::Sandbox;

#[test]
fn wrong_usage_exits_with_2() {
    let sandbox = Sandbox::new();
    for (line, text) in [
        ("runn model.txt", "'run'"),
        ("run", "<MODEL>"),
        ("run model.txt --draws 0", "at least 1"),
        ("run model.txt --chains 100000", "from 1 to 1000"),
        ("run model.txt --max-time 30", "such as 30s"),
        ("run model.txt --sampler nuts", "auto, gibbs, hmc"),
        (
            "run model.txt --only-chain 1 --until-ess 400",
            "cannot be used with",
        ),
        ("export run --out draws.csv", "--format"),
    ] {
        sandbox.run(line).exits(2).says(text);
    }
}

#[test]
fn what_is_not_there_is_named() {
    let sandbox = Sandbox::new();
    sandbox.write("notes/readme.txt", "");
    sandbox.run("run absent.txt").fails_with("absent.txt");
    sandbox
        .run("summary absent")
        .fails_with("absent: there is no such run");
    sandbox.run("resume notes").fails_with("notes is not a run");
    assert!(!sandbox.path("chains").exists());
}

#[test]
fn completions_know_the_commands_and_options() {
    let sandbox = Sandbox::new();
    for shell in ["bash", "zsh", "fish", "powershell"] {
        sandbox
            .run(&format!("completions {shell}"))
            .succeeds()
            .prints("resume")
            .prints("until-ess");
    }
}
