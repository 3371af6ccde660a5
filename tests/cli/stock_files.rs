//! Reading stocks: `init`, `example` and the errors of `stock.toml`.

use std::fs;

use crate::sandbox::Sandbox;
use crate::simulated_stock::SimulatedStock;

/// The data that the general model would be given.
fn model_data(sandbox: &Sandbox, stock: &str) -> String {
    sandbox
        .run(&format!(
            "assess {stock} --fit bayes --out {stock}-out --chains 1 --max-time 0s"
        ))
        .succeeds();
    let mut files = fs::read_dir(sandbox.path(format!("{stock}-out/runs/bayes/inputs")))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    fs::read_to_string(
        files
            .find(|path| path.file_name().unwrap().to_string_lossy().contains("data"))
            .unwrap(),
    )
    .unwrap()
}

#[test]
fn lowestoft_by_name_lowestoft_by_index_and_csv_are_one_stock() {
    let (sandbox, stock) = (Sandbox::new(), SimulatedStock::new());
    stock.write_lowestoft(&sandbox, "named");
    for (name, code) in [("cn", 2), ("sw", 4), ("nm", 5), ("mo", 6), ("survey", 0)] {
        let text = sandbox
            .read(&format!("named/{name}.dat"))
            .replace("1\t2\t", &format!("1 {code}"));
        sandbox.write(&format!("indexed/F{code}.TXT"), text);
    }
    sandbox.write(
        "indexed/list.txt",
        "Test\n1\nf2.txt\nf4.txt\nabsent.txt\nf5.txt\nf6.txt\n",
    );
    stock.write_csv(&sandbox, "csv");
    sandbox
        .run("init csv")
        .succeeds()
        .says("taken to be at the middle of the year")
        .says("2001-2015; ages 1-4");
    sandbox.write(
        "csv/stock.toml",
        sandbox
            .read("csv/stock.toml")
            .replace("time = 0.5", "time = 0.25"),
    );
    sandbox.run("init csv").fails_with("never overwritten");

    let expected = model_data(&sandbox, "named");
    assert!(
        expected.contains("nrecruit = 15") && expected.contains("time = c(0.25, 0.25, 0.25, 0.25)"),
        "{expected}"
    );
    assert_eq!(model_data(&sandbox, "indexed"), expected);
    assert_eq!(model_data(&sandbox, "csv"), expected);
}

#[test]
fn a_fault_in_the_settings_is_refused_with_its_line() {
    let sandbox = Sandbox::new();
    SimulatedStock::new().write_lowestoft(&sandbox, "s");
    let good = "[data]\ncatch_at_age = 'cn.dat'\nstock_weight = 'sw.dat'\nnatural_mortality = 0.2\ntuning = 'survey.dat'\nDATA\n[fits.b]\nmethod = 'bayes'\nFIT\n";
    for (place, line, expected) in [
        ("DATA", "plus_gruop = true", "did you mean `plus_group`?"),
        ("DATA", "fbar = [2, 9]", "within the ages 1-4"),
        ("DATA", "years = [1950, 1960]", "outside those of the catch"),
        ("DATA", "maturity = [0, 50, 100, 100]", "in percent"),
        ("DATA", "maturity = [0, 1]", "has 2 values, for the 4 ages"),
        ("DATA", "maturity = 'absent.dat'", "absent.dat"),
        ("DATA", "maturity = true", "needs a file's name"),
        ("DATA", "landings = 'cn.dat'", "one value a year"),
        (
            "DATA",
            "surveys.sprung = { time = 0.1 }",
            "did you mean `spring`?",
        ),
        ("DATA", "surveys.spring = { time = 6 }", "share of the year"),
        ("FIT", "flatt = 3", "did you mean `flat`?"),
        ("FIT", "flat = 9", "one of the ages 1-4"),
        ("FIT", "flat = 'three'", "expected a whole number"),
        ("FIT", "first_year = 2013", "at least 5 years"),
        ("FIT", "selection_changes = [2010, 2005]", "ascending years"),
        ("FIT", "priors = { sd_f = [0.3, 0] }", "positive numbers"),
        ("FIT", "like = 'b'", "in a circle"),
        ("FIT", "[fits.'../x']", "letters, digits"),
        ("FIT", "[forecast]]", "error"),
    ] {
        sandbox.write(
            "s/stock.toml",
            good.replace(place, line)
                .replace("DATA", "")
                .replace("FIT", ""),
        );
        let number = if place == "DATA" { 6 } else { 9 };
        sandbox
            .run("assess s --out a")
            .fails_with(expected)
            .says(&format!("stock.toml:{number}"));
        assert!(!sandbox.path("a").exists(), "{line}");
    }
    let good = good.replace("DATA", "").replace("FIT", "");
    sandbox
        .write("s/stock.toml", &good)
        .run("assess s --fit c")
        .fails_with("no fit `c`");
    sandbox
        .run("assess s --retro 12")
        .fails_with("fewer than 5");
    sandbox
        .write("s/stock.toml", format!("format = 2\n{good}"))
        .run("assess s")
        .fails_with("format 1, not 2");
    sandbox
        .run("assess absent")
        .fails_with("cannot read the folder");
}

#[test]
fn a_ragged_table_is_refused_with_its_line() {
    let sandbox = Sandbox::new();
    sandbox.run("example halibut-1999 h").succeeds();
    sandbox.write(
        "h/survey.csv",
        sandbox.read("h/survey.csv").replace("1979,76280,", "1979,"),
    );
    sandbox
        .run("assess h --out a")
        .fails_with("survey.csv:3")
        .says("16 cells");
    assert!(!sandbox.path("a").exists());
}

#[test]
fn an_example_never_replaces_a_file() {
    let sandbox = Sandbox::new();
    sandbox.run("example").succeeds().prints("halibut-1999\n");
    sandbox
        .run("example halibut-199 h")
        .fails_with("did you mean `halibut-1999`?");
    sandbox
        .write("h/survey.csv", "mine")
        .run("example halibut-1999 h")
        .fails_with("never overwritten");
    assert_eq!(
        (
            fs::read_dir(sandbox.path("h")).unwrap().count(),
            sandbox.read("h/survey.csv")
        ),
        (1, "mine".into())
    );
}
