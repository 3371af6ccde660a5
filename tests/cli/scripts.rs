//! WinBUGS and OpenBUGS scripts, started and read as R2WinBUGS and R2OpenBUGS do.

use std::fs::File;

use crate::sandbox::{Output, Sandbox, project};

/// The posterior is normal: `mu` has mean 2 and sd 1/2, and each `m[i,j]` has mean `z[i,j]` and sd 1.
const MODEL: &str = "model {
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
const START: &str = "modelCheck('model.txt')\nmodelData('data.txt')\nmodelCompile(2)\n";
const PLACEHOLDER: &str = "OpenBUGS did not run correctly.\n";

fn sandbox() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox
        .write("model.txt", MODEL)
        .write("data.txt", DATA)
        .write("inits.txt", "list(mu=0.00000E+00)");
    sandbox
}

/// Runs the commands after those that compile the model.
fn run(sandbox: &Sandbox, commands: &str) -> Output {
    sandbox
        .write("script.txt", format!("{START}{commands}"))
        .run("script script.txt")
}

/// The header and rows under a title, found as the R packages find them.
#[track_caller]
fn table<'a>(log: &'a str, title: &str, skip: usize) -> Vec<Vec<&'a str>> {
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

fn numbers(cells: &[&str]) -> Vec<f64> {
    cells.iter().map(|cell| cell.parse().unwrap()).collect()
}

/// The iterations and values of one node in one chain file.
fn draws(sandbox: &Sandbox, index: &str, chain: &str, node: &str) -> Vec<(u64, f64)> {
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

/// With five free means pD is 5. `error` is the Monte Carlo error of the mean deviance.
fn check_dic(dbar: f64, dhat: f64, pd: f64, dic: f64, error: f64) {
    let exact_dhat = 8.0 * std::f64::consts::TAU.ln() + 2.0;
    assert!(
        (dbar - exact_dhat - 5.0).abs() < 5.0 * error && (dhat - exact_dhat).abs() < 5.0 * error,
        "{dbar} {dhat}"
    );
    assert!((pd - (dbar - dhat)).abs() < 1e-4 && (dic - (dbar + pd)).abs() < 1e-4);
}

#[test]
fn an_openbugs_script_on_standard_input_logs_to_standard_output() {
    let sandbox = sandbox();
    let sets: String = ["m", "mu", "deviance"]
        .map(|node| format!("samplesSet({node})\nsummarySet({node})\n"))
        .concat();
    let script = format!(
        "{START}modelSetRN(1)\nmodelInits('inits.txt',1)\nmodelGenInits()\nover.relax(\"yes\")\nmodelUpdate(500,2,500)\n{sets}dicSet()\n\
         modelUpdate(2000,2,2000)\nsamplesCoda('*', '{}//')\nsummaryStats('*')\ndicStats()\nsamplesStats(deviance)\nmodelQuit('y')\n",
        sandbox.path("").display()
    );
    sandbox.write("script.txt", script);
    let output = sandbox
        .command(&[])
        .stdin(File::open(sandbox.path("script.txt")).unwrap())
        .output()
        .unwrap();
    let log = Output::from(output)
        .succeeds()
        .prints("note: skipped")
        .stdout;
    assert!(!log.contains("extra"), "{log}");

    let index = "deviance\t1\t2000\nm[1,1]\t2001\t4000\nm[1,2]\t4001\t6000\nm[2,1]\t6001\t8000\nm[2,2]\t8001\t10000\nmu\t10001\t12000\n";
    assert_eq!(sandbox.read("CODAindex.txt"), index);
    let mu = ["CODAchain1.txt", "CODAchain2.txt"]
        .map(|chain| draws(&sandbox, "CODAindex.txt", chain, "mu"))
        .concat();
    assert_eq!((mu[0].0, mu[1999].0), (501, 2500));

    let summary = table(&log, "Summary statistics", 0);
    assert_eq!(
        summary[0].join("\t"),
        "\t\tmean\tsd\tval2.5pc\tmedian\tval97.5pc\tsample"
    );
    assert_eq!((&summary[6][..2], summary[6][7]), (&["", "mu"][..], "4000"));
    assert!(
        (numbers(&summary[6][2..])[0] - mu.iter().map(|draw| draw.1).sum::<f64>() / 4000.0).abs()
            < 1e-6
    );

    let dic = table(&log, "Deviance information", 0);
    assert_eq!(dic[0].join("\t"), "\tDbar\tDhat\tDIC\tpD");
    assert_eq!(
        dic[1..].iter().map(|row| row[0]).collect::<Vec<_>>(),
        ["y", "z", "total"]
    );
    let (total, deviance) = (
        numbers(&dic[3][1..]),
        numbers(&table(&log, "Node statistics", 0)[1][2..]),
    );
    assert!((total[0] - deviance[0]).abs() < 1e-4);
    check_dic(total[0], total[1], total[3], total[2], deviance[2]);
}

#[test]
fn a_winbugs_script_after_par_saves_its_log() {
    let sandbox = sandbox();
    let script = "display ('log')\ncheck ('model.txt')\ndata ('data.txt')\nset.seed(7)\ncompile (2)\ninits (2, 'inits.txt')\ngen.inits()\n\
        thin.updater (2)\nupdate (5e+02)\nset (m[2,1])\nset (mu)\nset (deviance)\ndic.set()\nupdate (500)\ncoda (*, 'coda')\nupdate (500)\n\
        coda (*, 'coda')\nstats (*)\ndic.stats()\nhistory (*, 'history.odc')\nsave ('log.odc')\nsave ('log.txt')\nquit ()\n";
    let output = sandbox
        .write("script.txt", script)
        .run("/PaR script.txt /HEADLESS");
    assert_eq!(output.succeeds().stdout, "");
    assert_eq!(
        sandbox.read("codaIndex.txt"),
        "deviance\t1\t1000\nm[2,1]\t1001\t2000\nmu\t2001\t3000\n"
    );
    assert_eq!(sandbox.read("coda2.txt").lines().count(), 3000);
    assert!(sandbox.read("history.svg").contains("m[2,1]"));

    let log = sandbox.read("log.txt");
    let statistics = table(&log, "Node statistics", 0);
    assert_eq!(
        statistics[0].join("\t"),
        "\t node\t mean\t sd\t MC error\t2.5%\tmedian\t97.5%\tstart\tsample"
    );
    for (row, mean) in statistics[2..].iter().zip([40.0, 2.0]) {
        let figures = numbers(&row[2..]);
        assert!(
            (figures[0] - mean).abs() < 5.0 * figures[2] && figures[6..] == [501.0, 2000.0],
            "{row:?}"
        );
    }
    let dic = table(&log, "DIC", 1);
    assert_eq!(dic[0].join("\t"), "\tDbar\tDhat\tpD\tDIC");
    let total = numbers(&dic[3][1..]);
    check_dic(
        total[0],
        total[1],
        total[2],
        total[3],
        numbers(&statistics[1][2..])[2],
    );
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
fn an_array_with_gaps_draws_a_warning() {
    run(&sandbox(), "set(m[1,])\nset(m[2,2])\nupdate(5)\ncoda(*)")
        .succeeds()
        .says("R will misplace");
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
fn names_in_braces_come_from_the_environment() {
    let sandbox = sandbox();
    sandbox.write("in/other.txt", MODEL).write(
        "script.txt",
        START.replace("model.txt", "{BUGSIN}/other.txt"),
    );
    let with_variable = |line: &str| {
        Output::from(
            sandbox
                .command_line(line)
                .env("BUGSIN", "in")
                .output()
                .unwrap(),
        )
    };
    with_variable("script script.txt")
        .succeeds()
        .prints("model compiled");
    let printed = with_variable("script -d script.txt").succeeds().stdout;
    assert_eq!(printed, START.replace("model.txt", "in/other.txt"));
    for line in ["script -t script.txt", "script -b 2 script.txt"] {
        with_variable(line).fails_with("cannot read {BUGSIN}");
    }
    sandbox
        .run("script script.txt")
        .fails_with("BUGSIN is not set");
}

#[test]
fn a_single_row_is_repeated_only_where_r_may_read_it() {
    let sandbox = sandbox();
    let commands = "samplesSet(mu)\nsummarySet(mu)\nmodelUpdate(10)\nsummaryStats(mu)\n";
    for (statistics, rows_for_r) in [("samplesStats(mu)", 1), ("stats(mu)", 2)] {
        let rows = |output: Output| {
            let log = output.succeeds().stdout;
            ["Summary statistics", "Node statistics"].map(|title| table(&log, title, 0).len() - 1)
        };
        assert_eq!(
            rows(run(&sandbox, &format!("{commands}{statistics}"))),
            [1, 1]
        );
        assert_eq!(rows(sandbox.run("/PAR script.txt")), [2, rows_for_r]);
        let script = File::open(sandbox.path("script.txt")).unwrap();
        let piped = sandbox.command(&[]).stdin(script).output().unwrap();
        assert_eq!(rows(piped.into()), [2, rows_for_r]);
    }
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

/// R2OpenBUGS starts the program through a shell only on Unix.
#[cfg(unix)]
#[test]
fn r_gets_its_log_in_a_working_directory_with_spaces() {
    let sandbox = sandbox();
    sandbox.write("my old work/script.txt", START.replace("('", "('../"));
    let folder = sandbox.path("my old work").canonicalize().unwrap();
    let line = format!("\"$0\" script < script.txt > {}/log.txt", folder.display());
    let mut shell = std::process::Command::new("sh");
    shell
        .args(["-c", &line, crate::sandbox::PROGRAM])
        .current_dir(folder);
    Output::from(shell.output().unwrap())
        .succeeds()
        .says("does not quote its working directory");
    assert!(
        sandbox
            .read("my old work/log.txt")
            .contains("model compiled")
    );
}

#[cfg(unix)]
#[test]
fn the_stand_ins_answer_to_the_commands_that_r_runs() {
    let sandbox = sandbox();
    let folder = sandbox.path("bugs").display().to_string();
    for _ in 0..2 {
        sandbox
            .run("setup-r bugs")
            .succeeds()
            .prints(&format!("OpenBUGS.pgm = \"{folder}/OpenBUGS\""));
    }
    for name in ["OpenBUGS", "WinBUGS14.exe"] {
        std::os::unix::fs::symlink(crate::sandbox::PROGRAM, sandbox.path(name)).unwrap();
    }
    sandbox.write("my script.txt", START);
    let shell = |line: &str| {
        Output::from(
            std::process::Command::new("sh")
                .args(["-c", line])
                .current_dir(sandbox.path(""))
                .output()
                .unwrap(),
        )
        .succeeds()
    };
    for line in [
        "bugs/OpenBUGS < 'my script.txt'",
        "bugs/wine bugs/WinBUGS14.exe /par \"$(bugs/winepath -w $PWD/my script.txt)\"",
        "./OpenBUGS 'my script.txt'",
        "./OpenBUGS -t 'my script.txt'",
        "./OpenBUGS /PAR 'my script.txt' /",
        "./WinBUGS14.exe /par 'my script.txt'",
    ] {
        shell(line).prints("model compiled");
    }
    assert_eq!(
        shell("bugs/winepath 'c:/Program Files/WinBUGS14/'")
            .stdout
            .trim(),
        folder
    );
    sandbox.run("setup-r 'with space'").fails_with("no spaces");
    sandbox
        .write("mine/wine", "mine")
        .run("setup-r mine")
        .fails_with("exists already");
    assert_eq!(sandbox.read("mine/wine"), "mine");
}
