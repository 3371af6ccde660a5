//! Input past a limit is refused before its memory is taken.

use std::process::Command;

use crate::sandbox::{Output, Sandbox};

/// Checks a model with 300 MB to do it in, where the system can see to that.
fn check(model: &str, data: &str) -> Output {
    let sandbox = Sandbox::new();
    sandbox
        .write("model.txt", format!("model {{ {model} }}"))
        .write("data.txt", format!("list({data})"));
    let line = "check model.txt --data data.txt";
    if !cfg!(target_os = "linux") {
        return sandbox.run(line);
    }
    Command::new("sh")
        .args(["-c", &format!("ulimit -d 300000; exec \"$0\" {line}")])
        .arg(sandbox.command(&[]).get_program())
        .env("RAYON_NUM_THREADS", "1")
        .current_dir(sandbox.path(""))
        .output()
        .unwrap()
        .into()
}

const NODES: &str = "past the limit of 50000000 nodes";
const CELLS: &str = "past the limit of 50000000 cells";

#[test]
fn running_totals_are_refused_with_the_recurrence() {
    for end in ["i", "round(i / 2 + 1)"] {
        let model = format!("for (i in 1:N) {{ x[i] ~ dnorm(0, 1); s[i] <- sum(x[1:{end}]) }}");
        check(&model, "N = 40000")
            .fails_with(NODES)
            .says("s[i - 1] + x[i]");
    }
}

#[test]
fn a_table_that_unknown_indices_choose_from_is_named() {
    let model = "for (i in 1:200) { a[i] ~ dcat(pa[]); b[i] ~ dcat(pa[]); y[i] ~ dcat(P[a[i], b[i], ]) }
        for (k in 1:K) { pa[k] <- 1 / K; al[k] <- 1; for (l in 1:K) { P[k, l, 1:K] ~ ddirich(al[]) } }";
    check(model, "K = 100")
        .fails_with(NODES)
        .says("an unknown index could choose")
        .says(&format!(" {}\n", "^".repeat("P[a[i], b[i], ]".len())));
}

#[test]
fn whatever_a_loop_or_a_product_writes_out_is_counted_first() {
    for (model, limit) in [
        ("for (i in 1:20000) { p[i] <- 1; x[i] ~ dcat(p[]) }", NODES),
        (
            "m ~ dnorm(0, 1); for (i in 1:10000) { s[i] <- sum(pow(m, i) * (1:40000)) }",
            NODES,
        ),
        (
            "for (i in 1:600) { for (j in 1:600) { x[i, j] ~ dnorm(0, 1) } } M <- x %*% x",
            NODES,
        ),
        (
            "for (i in 1:20000) { x[i, 1] ~ dnorm(0, 1) } M <- x %*% t(x)",
            CELLS,
        ),
        ("for (i in 1:30000000) { x[i, i] ~ dnorm(0, 1) }", CELLS),
        ("x <- rep(1, 3e9)", CELLS),
    ] {
        check(model, "").fails_with(limit).says("HALIBUGS_MAX_");
    }
    let arrays: String = (1..=6).map(|k| format!("a{k}[40000000] <- 1; ")).collect();
    check(&arrays, "").fails_with(NODES).says("up to `a6`");
}

/// With 300 nodes allowed, 1,200 elements may be read. Were each lag to span `x`, 3,540 would be.
#[test]
fn an_index_of_short_reach_is_not_taken_for_a_long_one() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "model.txt",
        "model { for (t in 1:2) { x[t] ~ dnorm(0, 1); p[t] <- 0.5 }
           for (t in 3:60) { lag[t] ~ dcat(p[]); x[t] ~ dnorm(x[t - lag[t]], 1) } }",
    );
    let mut limited = sandbox.command_line("check model.txt");
    let output = Output::from(limited.env("HALIBUGS_MAX_NODES", "300").output().unwrap());
    assert_eq!(
        output.succeeds().stdout,
        sandbox.run("check model.txt").stdout
    );
}

/// Each file is faulty after its 100th number, which the reader must not get to.
#[test]
fn a_data_file_is_read_no_further_than_the_limit() {
    let sandbox = Sandbox::new();
    sandbox.write("model.txt", "model { m ~ dnorm(0, 1) }");
    for (start, each, end) in [
        ("list(a = c(", "1, ", "?"),
        ("{\"a\": [", "1, ", "?"),
        ("a[] b[]\n", "1 1\n", "1 1 1\n"),
        ("a,b\n", "1,1\n", "\""),
    ] {
        sandbox.write("data.txt", format!("{start}{}{end}", each.repeat(200)));
        let mut check = sandbox.command_line("check model.txt --data data.txt");
        Output::from(
            check
                .env("HALIBUGS_MAX_ARRAY_CELLS", "100")
                .output()
                .unwrap(),
        )
        .fails_with("past the limit of 100 cells");
    }
}
