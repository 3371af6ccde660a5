//! `summary` and `export`: choosing draws, nodes that were not monitored, and CODA files as input.

use crate::toy::{column, toy};

#[test]
fn draws_are_chosen_by_iteration_chain_and_node() {
    let sandbox = toy();
    sandbox.run_toy("--draws 40 --thin 2 --out run").succeeds();
    let all = column(&sandbox.draws("run"), "b[2]");
    let choice = "run --from 111 --to 131 --thin 3 --chains 2 --nodes b[2]";
    let expected = [45, 48, 51, 54].map(|row| all[row]);
    let chosen = sandbox.draws(choice);
    assert_eq!(chosen.lines().next(), Some(".chain,.iteration,b[2]"));
    assert_eq!(column(&chosen, ".chain"), [2.0; 4]);
    assert_eq!(column(&chosen, ".iteration"), [112.0, 118.0, 124.0, 130.0]);
    assert_eq!(column(&chosen, "b[2]"), expected);
    let summary = sandbox
        .run(&format!("summary {choice} --json"))
        .succeeds()
        .json();
    assert!(
        (summary["nodes"]["b[2]"]["mean"].as_f64().unwrap() - expected.iter().sum::<f64>() / 4.0)
            .abs()
            < 1e-12
    );

    assert_eq!(
        sandbox.run("summary run --json").succeeds().json(),
        sandbox.json("run/summary.json")
    );
    sandbox
        .run("summary run --from 20")
        .succeeds()
        .says("drops nothing");
    sandbox
        .run("summary run --from 181")
        .fails_with("iterations 102 to 180");
    sandbox
        .run("summary run --chains 1,3")
        .fails_with("no chain 3");
    sandbox.run("summary run --nodes sigam").fails_with("sigma");
}

#[test]
fn nodes_that_were_not_monitored_are_what_they_would_have_been() {
    let sandbox = toy();
    sandbox
        .run_toy("--draws 600 --monitor tau --out few")
        .succeeds();
    let nodes = "sigma,tau,line[2],forecast,outlier[5],deviance";
    sandbox
        .run_toy(&format!("--draws 600 --monitor {nodes} --out many"))
        .succeeds();
    sandbox
        .run("summary few --nodes sigma")
        .succeeds()
        .says("300 of each chain's 600 draws");
    let (computed, monitored) = (
        sandbox.draws(&format!("few --nodes {nodes}")),
        sandbox.draws("many --from 102 --thin 2"),
    );
    assert_eq!(computed.lines().next(), monitored.lines().next());
    for node in nodes.split(',').chain([".iteration"]) {
        let (computed, monitored) = (column(&computed, node), column(&monitored, node));
        assert_eq!(computed.len(), 600);
        assert!(
            computed
                .iter()
                .zip(&monitored)
                .all(|(one, other)| (one - other).abs() < 1e-9),
            "{node}"
        );
    }
}

#[test]
fn coda_files_read_back_as_the_same_draws() {
    let sandbox = toy();
    sandbox.run_toy("--draws 30 --thin 2 --out run").succeeds();
    sandbox
        .run("export run --format coda --out coda")
        .succeeds();
    for (from, to) in [
        ("CODAindex", "oldIndex"),
        ("CODAchain1", "old1"),
        ("CODAchain2", "old2"),
    ] {
        sandbox.write(
            &format!("winbugs/{to}.txt"),
            sandbox.read(&format!("coda/{from}.txt")),
        );
    }
    for source in [
        "coda",
        "coda/CODAindex.txt",
        "coda/CODAchain2.txt coda/CODAchain1.txt coda/CODAindex.txt",
        "winbugs",
    ] {
        sandbox.assert_same_draws("run", source);
    }
    sandbox.assert_same_draws(
        "run --nodes outlier[2:3],b --from 120",
        "coda --nodes outlier[2:3],b --from 120",
    );
    assert_eq!(
        sandbox.run("summary coda --json").succeeds().json()["nodes"],
        sandbox.json("run/summary.json")["nodes"]
    );

    sandbox
        .run("summary coda --nodes line")
        .fails_with("no node `line`");
    sandbox
        .run("export coda --thin 2 --format coda --out coda")
        .fails_with("being read");
    sandbox
        .run("export run --chains 1 --format coda --out coda")
        .fails_with("CODAchain2.txt");
    sandbox
        .run("export run --format parquet --out run/draws/all.parquet")
        .fails_with("run's own draws");
}
