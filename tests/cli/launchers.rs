//! The program in the place of WinBUGS and OpenBUGS: started as their launchers are, and read as
//! R2WinBUGS and R2OpenBUGS read them.

use std::fs::File;

use crate::sandbox::Output;
use crate::scripts::{MODEL, START, draws, run, sandbox, table};

fn numbers(cells: &[&str]) -> Vec<f64> {
    cells.iter().map(|cell| cell.parse().unwrap()).collect()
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
fn an_array_with_gaps_draws_a_warning() {
    run(&sandbox(), "set(m[1,])\nset(m[2,2])\nupdate(5)\ncoda(*)")
        .succeeds()
        .says("R will misplace");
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
fn the_launchers_answer_to_the_commands_that_r_runs() {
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
