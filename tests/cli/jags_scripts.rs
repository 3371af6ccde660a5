//! JAGS's command scripts.

use crate::sandbox::Sandbox;

const START: &str = "/* as R2jags writes it */
model clear
data clear
load dic
model in \"my model.bug\"
data in <\"data.R\">
compile, nchains(2)
inits in \"inits.R\", chain(1)
parameters in \"other.R\", chain(2)
initialize
update 100, by(10)
";

fn sandbox(rest: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox
        .write(
            "my model.bug",
            "model { m ~ dnorm(0, 1); for (i in 1:3) { y[i] ~ dnorm(m, 1) }
               r[1, 1] <- m; r[2, 1] <- x[2, 1]; r[2, 2] <- x[1, 2] }",
        )
        .write(
            "data.R",
            "y <- c(1, NA, 2)\nx <- structure(c(1, 2, 3, 4), .Dim = c(2L, 2L))\n",
        )
        .write(
            "inits.R",
            "m <- 1\n.RNG.name <- \"base::Super-Duper\"\n.RNG.seed <- 1\n",
        )
        .write(
            "other.R",
            ".RNG.name <- \"base::Super-Duper\"\n.RNG.seed <- 2\n",
        )
        .write("script.cmd", format!("{START}{rest}"));
    sandbox
}

#[test]
fn a_script_writes_coda_files_in_jagss_order_with_the_right_posterior() {
    let sandbox = sandbox(
        "monitor r, thin(2)\nmonitor nothing\nmonitor pD, type(mean)\nupdate 4000\ncoda *\nmodel clear\nexit",
    );
    let output = sandbox
        .run("script script.cmd")
        .succeeds()
        .prints("Welcome")
        .prints("Deleting model");
    assert!(
        !output
            .says("cannot monitor `nothing`")
            .says("Converged")
            .stderr
            .contains("--")
    );
    assert_eq!(
        sandbox.read("CODAindex.txt"),
        "r[1,1]\t1\t2000\nr[2,1]\t2001\t4000\nr[2,2]\t4001\t6000\n"
    );
    let chain = sandbox.read("CODAchain2.txt");
    let lines: Vec<&str> = chain.lines().collect();
    assert_eq!(
        [lines[2000], lines[2001], lines[5999]],
        ["101\t2", "103\t2", "4099\t3"]
    );
    // The posterior of m is N(1, 1/3).
    let summary = sandbox
        .run("summary CODAindex.txt --json")
        .succeeds()
        .json();
    let figure = |name: &str| summary["nodes"]["r[1,1]"][name].as_f64().unwrap();
    assert!((figure("mean") - 1.0).abs() < 4.0 * figure("mcse_mean"));
    // With d = m₁ − m₂, of variance 2/3, the estimate d²/2 + dz has mean 1/3 and variance 8/9 for each pair.
    let table = sandbox.read("CODAtable0.txt");
    for (line, node) in table.lines().zip(["y[1]", "y[3]"]) {
        let penalty: f64 = line.strip_prefix(node).unwrap().trim().parse().unwrap();
        assert!(
            (penalty - 1.0 / 3.0).abs() < 4.0 * (8.0 / 9.0 / 4000f64).sqrt(),
            "{line}"
        );
    }
    assert_eq!(table.lines().count(), 2);

    sandbox.run("script script.cmd").succeeds();
    assert_eq!(
        sandbox.read("CODAchain2.txt"),
        chain,
        "the seeds fix the draws"
    );
}

#[test]
fn saved_data_and_parameters_load_again() {
    let sandbox = sandbox(
        "parameters to \"end.R\", chain(2)\ndata to \"all.R\"\nsamplers to used.txt\nrun again.cmd",
    );
    sandbox.write(
        "again.cmd",
        "model in \"my model.bug\"\ndata clear\ndata in all.R\ncompile\nparameters in end.R\ninitialize\nparameters to copy.R",
    );
    sandbox.run("script script.cmd").succeeds();
    assert!(
        sandbox
            .read("all.R")
            .contains("structure(c(1,2,3,4), .Dim = c(2L,2L))")
    );
    assert!(sandbox.read("used.txt").contains("\tm\n"));
    let value_of_m = |file| -> f64 {
        sandbox
            .read(file)
            .split("`m` <- \n")
            .nth(1)
            .unwrap()
            .lines()
            .next()
            .unwrap()
            .parse()
            .unwrap()
    };
    assert_eq!(value_of_m("copy.R"), value_of_m("end.R"));
}

#[test]
fn a_second_model_takes_the_later_data() {
    let sandbox = sandbox(
        "data in 'new data.R'\nmodel in 'my model.bug'\ncompile\ninitialize\nforceadapt 10\nmonitor r[2, 1]\nupdate 1\ncoda*",
    );
    sandbox.write(
        "new data.R",
        "x <- structure(c(5, 6, 7, 8), .Dim = c(2L, 2L))",
    );
    sandbox
        .run("script script.cmd")
        .succeeds()
        .says("replaces the earlier `x`");
    assert_eq!(sandbox.read("CODAindex.txt"), "r[2,1]\t1\t1\n");
    assert_eq!(sandbox.read("CODAchain1.txt"), "11\t6\n");
}

#[test]
fn a_monitor_is_found_however_its_subscripts_are_written() {
    let sandbox = sandbox(
        "monitor r[2,]\nmonitor y[1:2]\nupdate 2\ncoda r[2, ], stem(row)\nmonitor clear y[1 : 2]\ncoda *",
    );
    sandbox.run("script script.cmd").succeeds();
    for file in ["rowindex.txt", "CODAindex.txt"] {
        assert_eq!(sandbox.read(file), "r[2,1]\t1\t2\nr[2,2]\t3\t4\n");
    }
}

#[test]
fn set_seed_fixes_the_draws_and_keeps_the_chains_apart() {
    let draws = |seed: u64| {
        let sandbox = sandbox(&format!(
            "model in 'my model.bug'\nset seed {seed}\ncompile, nchains(2)\ninitialize\nmonitor m\nupdate 3\ncoda *"
        ));
        sandbox.run("script script.cmd").succeeds();
        ["CODAchain1.txt", "CODAchain2.txt"].map(|file| sandbox.read(file))
    };
    let first = draws(5);
    assert_eq!(first, draws(5));
    assert_ne!(first[0], first[1]);
    assert_ne!(first, draws(6));
}

#[test]
fn a_faulty_script_is_refused_with_its_line() {
    for (rest, message) in [
        ("updat 10", "did you mean `update`?"),
        ("update ten", "must be a whole number"),
        ("monitor m, thin(0)", "at least 1"),
        ("monitor m, thinn(2)", "no use for `thinn`"),
        ("monitor m, type(median)", "no monitor of type `median`"),
        ("coda *", "has any draws"),
        ("load wiener", "cannot load the JAGS module"),
        ("parameters to end.R, chain(3)", "no chain 3"),
        ("data to data.R", "not overwritten"),
        ("data in \"open", "not closed"),
        ("compile", "compiled already"),
    ] {
        sandbox(rest)
            .run("script script.cmd")
            .fails_with(message)
            .says("script.cmd:12");
    }
}
