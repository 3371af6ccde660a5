//! The commands of WinBUGS and OpenBUGS scripts, and the files that they read and write.

use crate::sandbox::{Output, Sandbox, project};

/// The posterior is normal: `mu` has mean 2 and sd 1/2, and each `m[i,j]` has mean `z[i,j]` and sd 1.
pub const MODEL: &str = "model {
  for (i in 1:4) { y[i] ~ dnorm(mu, 1) }
  for (i in 1:2) { for (j in 1:2) {
    z[i, j] ~ dnorm(m[i, j], 1)
    m[i, j] ~ dflat()
  } }
  mu ~ dflat()
  twice <- -2 * mu
  on[1] <- step(mu - 2)
  on[2] <- 1
}";
const DATA: &str = "list(y=c(1.00000E+00, 2.00000E+00, 2.00000E+00, 3.00000E+00), \
    z= structure(.Data= c(1.00000E+01, 2.00000E+01, 4.00000E+01, 3.00000E+01), .Dim=c(2, 2)))";
pub const START: &str = "modelCheck('model.txt')\nmodelData('data.txt')\nmodelCompile(2)\n";
const PLACEHOLDER: &str = "OpenBUGS did not run correctly.\n";

pub fn sandbox() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox
        .write("model.txt", MODEL)
        .write("data.txt", DATA)
        .write("inits.txt", "list(mu=0.00000E+00)");
    sandbox
}

/// Runs the commands after those that compile the model.
pub fn run(sandbox: &Sandbox, commands: &str) -> Output {
    sandbox
        .write("script.txt", format!("{START}{commands}"))
        .run("script script.txt")
}

/// The header and rows under a title, found as the R packages find them.
#[track_caller]
pub fn table<'a>(log: &'a str, title: &str, skip: usize) -> Vec<Vec<&'a str>> {
    let lines: Vec<Vec<&str>> = log
        .lines()
        .skip_while(|line| *line != title)
        .skip(1 + skip)
        .map(|line| line.split('\t').collect())
        .collect();
    let end = lines
        .iter()
        .position(|line| line.len() != lines[0].len())
        .expect(log);
    assert!(end > 1 && lines[end] == [""], "{log}");
    lines[..end].to_vec()
}

/// The iterations and values of one node in one chain file.
pub fn draws(sandbox: &Sandbox, index: &str, chain: &str, node: &str) -> Vec<(u64, f64)> {
    let index = sandbox.read(index);
    let entry: Vec<&str> = index
        .lines()
        .map(|line| line.split('\t').collect::<Vec<_>>())
        .find(|entry| entry[0] == node)
        .unwrap();
    let (first, last): (usize, usize) = (entry[1].parse().unwrap(), entry[2].parse().unwrap());
    let draw = |line: &str| {
        line.split_once('\t')
            .map(|(iteration, value)| (iteration.parse().unwrap(), value.parse().unwrap()))
            .unwrap()
    };
    sandbox
        .read(chain)
        .lines()
        .take(last)
        .skip(first - 1)
        .map(draw)
        .collect()
}

#[test]
fn monitors_come_and_go_and_every_requested_draw_is_stored() {
    let sandbox = sandbox();
    let commands = "samplesSet(mu)\nsamplesSet(m)\nmodelUpdate(30)\nsamplesClear(m[1,])\nsamplesSet(twice)\nsamplesSet(mu)\nmodelUpdate(20)\n\
        samplesCoda('*', 'out/all')\nsamplesBeg(11)\nsamplesEnd(40)\nsamplesThin(10)\nsamplesFirstChain(2)\nsamplesCoda(mu, 'part')";
    run(&sandbox, commands)
        .succeeds()
        .prints("tuned in 1000 extra ones, which are not counted");
    assert_eq!(
        sandbox.read("out/allCODAindex.txt"),
        "m[2,1]\t1\t50\nm[2,2]\t51\t100\nmu\t101\t150\ntwice\t151\t170\n"
    );
    let [mu, twice] = ["mu", "twice"].map(|node| {
        draws(
            &sandbox,
            "out/allCODAindex.txt",
            "out/allCODAchain2.txt",
            node,
        )
    });
    assert_eq!((mu[0].0, twice[0]), (1, (31, -2.0 * mu[30].1)));
    assert_eq!(
        draws(&sandbox, "partCODAindex.txt", "partCODAchain1.txt", "mu"),
        [mu[10], mu[20], mu[30]]
    );
}

#[test]
fn the_seed_alone_decides_the_draws() {
    let sandbox = sandbox();
    let chain = |commands: &str| {
        run(&sandbox, &format!("{commands}\nsamplesCoda(mu, '')")).succeeds();
        sandbox.read("CODAchain1.txt")
    };
    let whole = chain("samplesSet(mu)\nmodelUpdate(20)");
    assert_eq!(
        whole,
        chain(
            "modelSetRN(1)\nsamplesSet(mu)\nmodelUpdate(5)\ndicSet()\nsummarySet(m)\nmodelUpdate(15)"
        )
    );
    assert_ne!(
        whole,
        chain("modelSetRN(2)\nsamplesSet(mu)\nmodelUpdate(20)")
    );
}

#[test]
fn a_restored_session_goes_on_as_if_it_had_not_stopped() {
    let sandbox = sandbox();
    let ending = "modelUpdate(30)\nsamplesCoda('*', '')\nsummaryStats('*')\ndicStats()";
    let results = |output: Output| {
        (
            sandbox.read("CODAchain2.txt"),
            output
                .succeeds()
                .stdout
                .split_once("Summary")
                .unwrap()
                .1
                .to_owned(),
        )
    };
    let unbroken = results(run(
        &sandbox,
        &format!(
            "samplesSet(mu)\nsummarySet(m)\ndicSet()\nmodelUpdate(20)\nmodelExternalize('m.bug')\n{ending}"
        ),
    ));
    assert_eq!(
        results(
            sandbox
                .write("again.txt", format!("modelInternalize('m.bug')\n{ending}"))
                .run("script again.txt")
        ),
        unbroken
    );

    let mut bytes = std::fs::read(sandbox.path("m.bug")).unwrap();
    bytes[100] ^= 1;
    sandbox
        .write("m.bug", bytes)
        .run("script again.txt")
        .fails_with("m.bug is damaged");
    run(
        sandbox.write("other.bug", MODEL),
        "modelExternalize('other.bug')",
    )
    .fails_with("was not overwritten");
}

#[test]
fn a_session_in_the_first_format_is_still_read() {
    let sandbox = Sandbox::new();
    let script = format!(
        "modelInternalize('{}')\nmodelUpdate(5)\nsamplesCoda('*', '')",
        project("tests/fixtures/session-1.bug")
    );
    sandbox
        .write("script.txt", script)
        .run("script script.txt")
        .succeeds()
        .prints("session restored at iteration 1010");
    assert_eq!(sandbox.read("CODAindex.txt"), "mu\t1\t15\n");
}

#[test]
fn a_saved_state_holds_the_last_draw_and_loads_as_initial_values() {
    let sandbox = sandbox();
    run(
        &sandbox,
        "samplesSet(mu)\nmodelUpdate(3)\nsamplesCoda(mu, '')\nmodelSaveState('state')",
    )
    .succeeds();
    let last = draws(&sandbox, "CODAindex.txt", "CODAchain2.txt", "mu")[2].1;
    let state = sandbox.read("state2.txt");
    assert!(
        state.contains(&format!("mu = {last}")) && state.contains(".Dim = c(2, 2))"),
        "{state}"
    );
    run(
        &sandbox,
        "modelInits('state1.txt')\nmodelInits('state2.txt')\nmodelUpdate(1)",
    )
    .succeeds()
    .prints("loaded for chain 2");
}

#[test]
fn ranks_correlations_and_indicators() {
    let commands = "ranksSet(m)\nsamplesSet(mu)\nmodelsSet(on)\nmodelUpdate(10)\nsamplesSet(twice)\nmodelUpdate(200)\n\
        ranksStats('*')\nsamplesCorrel(mu, twice)\nmodelsComp(on)\nmodelsProbs(on)\ninfoNodeValue(y[4])";
    let log = run(&sandbox(), commands)
        .succeeds()
        .prints("\tm[2,1]\t4\t4\t4\n\tm[2,2]\t3\t3\t3\n")
        .prints("\tmu\ttwice\t-1")
        .prints("y[4]\t3\t3")
        .stdout;
    let share = table(&log, "Means", 0)[1][2];
    assert!(
        table(&log, "Model probabilities", 0).contains(&vec!["", "{on[1] on[2]}", share]),
        "{log}"
    );
}

#[test]
fn each_plot_is_a_file() {
    let sandbox = sandbox();
    let commands = "set(m)\nset.rank(m)\ntrace(*)\nupdate(100)\nhistory(*)\ndensity(m[1,2])\ndensity(m[1,2])\nautoC(*)\nquantiles(*)\ngr(*)\nhist.rank(m)";
    run(&sandbox, commands)
        .succeeds()
        .prints("no draws to plot yet");
    for name in [
        "history",
        "density-m-1-2",
        "density-m-1-2.2",
        "autocorrelation",
        "quantiles",
        "bgr",
        "ranks-m",
    ] {
        let svg = sandbox.read(&format!("halibugs-{name}.svg"));
        assert!(svg.contains("<svg") && svg.contains("m[1,2]"), "{name}");
    }
}

#[test]
fn an_error_reaches_the_log_and_standard_error_and_leaves_the_chain_files() {
    let sandbox = sandbox();
    sandbox
        .write("CODAchain1.txt", PLACEHOLDER)
        .write("bad.txt", "list(y=c(1, 2, 2, 4))");
    for (command, place, cause) in [
        ("samplesSet(muu)", "script.txt:4", "did you mean `mu`"),
        (
            "modelUpdat(5)",
            "script.txt:4",
            "did you mean `modelUpdate`",
        ),
        (
            "modelInits('inits.txt', 3)",
            "script.txt:4",
            "there is no chain 3",
        ),
        (
            "modelInits('absent.txt')",
            "script.txt:4",
            "there is no such file",
        ),
        ("modelInits('bad.txt')", "bad.txt:1", "y[4]"),
        ("modelData('data.txt')", "script.txt:4", "compiled model"),
        ("samplesStats('*')", "script.txt:4", "no draws are stored"),
        ("dicStats()", "script.txt:4", "DIC is not being monitored"),
        (
            "modelSaveLog('data.txt')",
            "script.txt:4",
            "was not overwritten",
        ),
    ] {
        let commands = format!(
            "{command}\nsamplesSet(mu)\nmodelUpdate(5)\nsamplesCoda('*', '')\nsave('log.txt')"
        );
        run(&sandbox, &commands)
            .fails_with(cause)
            .says(place)
            .prints(cause);
        assert!(sandbox.read("log.txt").contains(cause));
        assert_eq!(
            (sandbox.read("CODAchain1.txt"), sandbox.read("data.txt")),
            (PLACEHOLDER.into(), DATA.into())
        );
    }
    sandbox
        .write("loop.txt", "script('loop.txt')")
        .run("script loop.txt")
        .fails_with("HALIBUGS_MAX_NESTING");
}

#[test]
fn dic_is_left_open_when_the_data_depend_on_a_discrete_unknown() {
    let sandbox = sandbox();
    sandbox
        .write("model.txt", "model { k ~ dbern(0.5)\n y ~ dnorm(k, 1) }")
        .write("data.txt", "list(y=0.3)");
    let log = run(&sandbox, "dicSet()\nmodelUpdate(50)\ndicStats()")
        .succeeds()
        .says("discrete unknown `k`")
        .stdout;
    assert_eq!(table(&log, "Deviance information", 0)[2][2..], ["NA"; 3]);
}

#[test]
fn a_script_from_windows_finds_its_files_beside_it() {
    let sandbox = Sandbox::new();
    let script = "check(‘C:\\My Work\\MODEL’)\r\ndata('C:/My Work/data.txt')\r\ncompile(1)\r\nset(mu)\r\nupdate(5)\r\ncoda(*, 'C:\\My Work\\out')";
    let utf_16: Vec<u8> = format!("\u{FEFF}{script}")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    sandbox
        .write("old/model.txt", MODEL)
        .write("old/data.txt", DATA)
        .write("old/script.txt", utf_16);
    sandbox
        .run("script old/script.txt")
        .succeeds()
        .says(match cfg!(windows) {
            true => r"is taken to be old\MODEL.txt",
            false => "is taken to be old/model.txt",
        });
    assert_eq!(sandbox.read("old/outIndex.txt"), "mu\t1\t5\n");
}

#[test]
fn the_chain_files_of_an_earlier_run_are_not_taken_for_this_ones() {
    let sandbox = sandbox();
    let bugs = format!("{START}samplesSet(mu)\nmodelUpdate(10)\nsamplesCoda('*', 'x')\n");
    let jags = "model in model.txt\ndata in data.txt\ncompile, nchains(2)\ninitialize\nmonitor mu\nupdate 10\ncoda *\n";
    for (script, stem) in [(&*bugs, "xCODA"), (jags, "CODA")] {
        sandbox
            .write("script.txt", script)
            .run("script script.txt")
            .succeeds();
        let second = sandbox.read(&format!("{stem}chain2.txt"));
        sandbox
            .write("script.txt", script.replace("(2)", "(1)"))
            .run("script script.txt")
            .succeeds()
            .says("an earlier run with more chains");
        let summary = sandbox.run(&format!("summary {stem}index.txt --json"));
        assert_eq!(summary.succeeds().json()["chains"], 1);
        assert_eq!(sandbox.read(&format!("{stem}chain2.txt.old")), second);
    }
    sandbox.write("notes3.txt", "These are not draws.");
    run(&sandbox, "set(mu)\nupdate(10)\ncoda(*, 'notes')").succeeds();
    assert!(sandbox.path("notes3.txt").exists());
}
