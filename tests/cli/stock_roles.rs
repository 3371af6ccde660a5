//! Which of a stock's files takes which role, and what is said of the rest.

use std::fs;

use crate::assess::number;
use crate::sandbox::{Output, Sandbox};
use crate::stock_faults::with;

const ASSESS: &str = "assess stock --fit ml --no-report --out out";

/// The stocks `discard-weights` and `year-column` are one made-up stock, saved in two ways.
#[track_caller]
pub fn assert_clean_result(sandbox: &Sandbox) -> Output {
    fs::remove_dir_all(sandbox.path("out")).ok();
    let output = sandbox.run(ASSESS).succeeds();
    let fit = &sandbox.json("out/assessment.json")["fits"]["ml"];
    let values = [&fit["forecast"]["2011"], &fit["series"]["ssb"]["2010"]];
    assert_eq!(
        values.map(|value| number(&value["estimate"]).round()),
        [12_463.0, 30_459.0]
    );
    output
}

/// Resumes the assessment in `out` as if it had stopped just before writing its results.
#[track_caller]
pub fn finish_again(sandbox: &Sandbox) {
    let request = sandbox.read("out/request.json");
    let unfinished = request.replace("\"finished\": true", "\"finished\": false");
    fs::remove_file(sandbox.path("out/assessment.json")).unwrap();
    sandbox
        .write("out/request.json", unfinished)
        .run("resume out")
        .succeeds();
}

fn rename(sandbox: &Sandbox, from: &str, to: &str) {
    let path = |name| sandbox.path(format!("stock/{name}"));
    fs::create_dir_all(path(to).parent().unwrap()).unwrap();
    fs::rename(path(from), path(to)).unwrap();
}

#[test]
fn weights_of_discards_or_survey_fish_are_listed_and_never_the_stocks() {
    let sandbox = with("discard-weights");
    assert_clean_result(&sandbox)
        .says("catch_weight: catch-weight.csv")
        .says("surveys.survey: survey.csv")
        .says("not used: discard-weight.csv\n");
    let mut old = "discard-weight.csv";
    for name in [
        "discards-mean-weight.csv",
        "landings-weight-at-age.csv",
        "survey-weight.csv",
    ] {
        rename(&sandbox, old, name);
        assert_clean_result(&sandbox).says(&format!("not used: {name}\n"));
        old = name;
    }
    assert_eq!(
        sandbox.json("out/assessment.json")["roles"]["maturity"],
        "maturity.csv"
    );
}

#[test]
fn a_doubtful_match_is_an_error_until_it_is_settled() {
    let sandbox = with("discard-weights");
    rename(&sandbox, "catch-at-age.csv", "catage.csv");
    rename(&sandbox, "catch-weight.csv", "wcatch.csv");
    sandbox
        .run(ASSESS)
        .fails_with("wcatch.csv could be the `catch_at_age`, but its name leaves that in doubt")
        .says("halibugs init")
        .says("not used: catage.csv");
    sandbox
        .run("init stock")
        .says("warning: wcatch.csv could be");
    let settings = sandbox.read("stock/stock.toml").replace(
        "# Doubtful: catch_at_age = \"wcatch.csv\"",
        "catch_at_age = 'catage.csv'\ncatch_weight = 'wcatch.csv'",
    );
    assert_clean_result(sandbox.write("stock/stock.toml", settings));

    for (copied, name, doubt) in [
        (
            "discard-weight",
            "gonad-weight",
            "gonad-weight.csv could be the `stock_weight`",
        ),
        (
            "catch-at-age",
            "canum",
            "both canum.csv and catch-at-age.csv could be",
        ),
        ("survey", "survey (1)", "hold the same survey"),
        ("catch-at-age", "survey-old", "another version"),
    ] {
        let sandbox = with("discard-weights");
        sandbox
            .write(
                &format!("stock/{name}.csv"),
                sandbox.read(&format!("stock/{copied}.csv")),
            )
            .run(ASSESS)
            .fails_with(doubt);
    }
}

#[test]
fn the_stocks_name_may_come_before_each_role() {
    let sandbox = with("discard-weights");
    for name in ["catch-at-age", "catch-weight", "maturity"] {
        rename(&sandbox, &format!("{name}.csv"), &format!("cod_{name}.csv"));
    }
    assert_clean_result(&sandbox).says("maturity: cod_maturity.csv");
    rename(&sandbox, "cod_maturity.csv", "haddock_maturity.csv");
    sandbox
        .run(ASSESS)
        .fails_with("haddock_maturity.csv could be the `maturity`");
}

#[test]
fn a_file_with_a_role_that_cannot_be_read_is_an_error() {
    for (name, contents, cause) in [
        (
            "survey-spring.csv",
            &b"year,1,2\n2001,1\x000,3\n"[..],
            "line 2 has a zero byte",
        ),
        ("survey-summer.xlsx", b"PK\x03\x04", "damaged"),
        ("survey-winter.txt", b"", "empty"),
        (
            "survey-fall.txt",
            b"year 1 2\n2001 5\n2002 5 6\n",
            "neither a tuning file nor a table",
        ),
        ("nm.dat", b"\n", "is empty"),
        ("natural-mortality.csv", b"", "is empty"),
    ] {
        with("discard-weights")
            .write(&format!("stock/{name}"), contents)
            .run(ASSESS)
            .fails_with(cause)
            .says(name);
    }
}

#[test]
fn whatever_is_not_used_is_listed_with_or_without_settings_and_after_resuming() {
    let sandbox = with("discard-weights");
    let maturity: String = (sandbox.read("stock/maturity.csv").lines())
        .zip(["length", "20", "30", "40", "50", "60"])
        .map(|(line, length)| format!("{line},{length}\n"))
        .collect();
    sandbox
        .write("stock/maturity.csv", maturity)
        .write("stock/tags.dat", "")
        .write("stock/raw/hauls.csv", "haul,fish\n1,5\n")
        .write("stock/earlier/request.json", "{}")
        .write("stock/ages.rds", b"\x1F\x8B")
        .write("stock/cn.old", "Catch\n1 2\n2001 2002\n1 1\n1\n5\n6\n")
        .write("stock/README.txt", "Nothing but words.\n");
    let unused = "not used: ages.rds, cn.old, discard-weight.csv, raw/hauls.csv, tags.dat, maturity.csv (column `length`)";
    assert_clean_result(&sandbox).says(unused);

    let warnings = sandbox.json("out/assessment.json")["warnings"].take();
    assert!(
        warnings.to_string().contains(unused) && warnings.to_string().contains("taken to be 0.2")
    );
    finish_again(&sandbox);
    assert_eq!(sandbox.json("out/assessment.json")["warnings"], warnings);

    sandbox.run("init stock").succeeds();
    assert_clean_result(&sandbox).says(unused);
}

#[test]
fn the_spread_of_an_index_is_not_an_index() {
    let rows: String = (2001..=2010)
        .map(|year| format!("{year},{},0.2\n", year - 1990))
        .collect();
    with("discard-weights")
        .write("stock/cpue.csv", format!("year,trawl,cv\n{rows}"))
        .run("init stock")
        .succeeds()
        .says("indices.trawl: cpue.csv, column `trawl`")
        .says("cpue.csv (column `cv`)");
}

#[test]
fn lowestoft_rows_may_start_with_their_years() {
    let sandbox = with("year-column");
    assert_clean_result(&sandbox)
        .says("start with their years")
        .says("survey.dat:7");
    let catch = sandbox.read("stock/cn.dat");
    let dated = |(line, year): (&str, i32)| match year {
        2001.. => format!("{year} {line}\n"),
        _ => format!("{line}\n"),
    };
    sandbox.write(
        "stock/cn.dat",
        catch.lines().zip(1996..).map(dated).collect::<String>(),
    );
    assert_clean_result(&sandbox).says("cn.dat:6");
}

#[test]
fn a_backslash_separates_folders_and_an_escape_draws_a_hint() {
    let sandbox = with("discard-weights");
    sandbox.run("init stock").succeeds();
    rename(&sandbox, "landings.csv", "data/landings.csv");
    let settings = sandbox.read("stock/stock.toml");
    let name = |path: &str| {
        sandbox.write(
            "stock/stock.toml",
            settings.replace("\"landings.csv\"", path),
        )
    };
    for path in [r#""data\landings.csv""#, r#""data\total.csv""#] {
        name(path)
            .run(ASSESS)
            .fails_with("forward slashes")
            .says("stock.toml:");
    }
    for path in [r"'data\landings.csv'", r#""data\\landings.csv""#] {
        assert_clean_result(name(path)).says("come to 1.00 to 1.00");
        assert!(sandbox.path("out/inputs/landings.csv").exists());
    }
}
