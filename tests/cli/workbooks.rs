//! Spreadsheet workbooks, which `tests/fixtures/workbooks/make.py` wrote, stand wherever CSV does.

use std::fs;

use crate::sandbox::{Output, Sandbox, project};
use crate::stock_roles::{assert_clean_result, finish_again};

const MODEL: &str =
    "model { for (i in 1:length(y)) { y[i] ~ dnorm(a[i] - 0.5 * x[i], 1)\n a[i] ~ dflat() } }";
const RUN: &str = "run model --sampler hmc --chains 1 --warmup 0 --seed 1 --no-report";

fn workbook(name: &str) -> Vec<u8> {
    fs::read(project(&format!("tests/fixtures/workbooks/{name}"))).unwrap()
}

fn with(names: &[&str]) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("model", MODEL);
    for name in names {
        sandbox.write(name, workbook(name));
    }
    sandbox
}

#[test]
fn every_kind_of_workbook_gives_the_draws_of_the_same_list() {
    let sandbox = with(&["model.xlsx", "pandas.xlsx", "pandas.ods", "old.xls"]);
    sandbox
        .write(
            "data",
            "list(x = c(1.5, -2, 3), y = c(-0.25, 4.125, 1200.5))",
        )
        .write("inits", "list(a = c(-1.5, 7, 1000))")
        .run(&format!(
            "{RUN} --data data --inits inits --draws 4 --out list"
        ))
        .succeeds();
    for (run, data) in [
        "model.xlsx#data",
        "model.xlsx#1",
        "pandas.xlsx",
        "pandas.ods",
        "old.xls",
    ]
    .iter()
    .enumerate()
    {
        sandbox
            .run(&format!(
                "{RUN} --data '{data}' --inits 'model.xlsx#chain 1' --draws 4 --out {run}"
            ))
            .succeeds();
        sandbox.assert_same_draws(&run.to_string(), "list");
    }
    sandbox
        .write("script", "check('model')\ndata('MODEL.XLSX#Data')\ncompile(1)\ninits(1, 'model.xlsx#chain 1')\nupdate(1)\n")
        .run("script script")
        .succeeds()
        .prints("1 updates took");
}

#[test]
fn a_run_goes_on_and_is_reported_without_its_workbook() {
    let sandbox = with(&["model.xlsx"]);
    let run = format!("{RUN} --data 'model.xlsx#Data' --inits 'model.xlsx#chain 1'");
    sandbox
        .run(&format!("{run} --draws 20 --out whole"))
        .succeeds();
    sandbox
        .run(&format!("{run} --draws 10 --out half"))
        .succeeds()
        .says("1 line above the header in model.xlsx#Data");
    fs::remove_file(sandbox.path("model.xlsx")).unwrap();
    sandbox.run("resume half --draws 20").succeeds();
    sandbox.assert_same_draws("half", "whole");
    sandbox.run("report half").succeeds();
    assert!(sandbox.read("half/report.html").contains("a[3]"));
}

#[test]
fn sheets_and_cells_that_are_in_doubt_are_refused_with_their_row() {
    let sandbox = with(&["model.xlsx", "stray-cell.xlsx"]);
    let check = |data: &str| sandbox.run(&format!("check model --data '{data}'"));
    check("model.xlsx")
        .fails_with("more than one sheet")
        .says("`Data`, `chain 1`, `gaps`")
        .says("'model.xlsx#Data'");
    check("model.xlsx#absent").fails_with("has no sheet `absent`");
    check("model.xlsx#Empty").fails_with("model.xlsx#Empty is empty");
    for (sheet, row, cause) in [
        ("error", 3, "`#DIV/0!` is not a number"),
        ("date", 2, "`1999-10-01` is not a number"),
        ("formula", 3, "no stored result"),
        ("merged", 3, "unmerge"),
    ] {
        let sheet = format!("model.xlsx#{sheet}");
        check(&sheet)
            .fails_with(cause)
            .says(&format!("{sheet}:{row}"));
    }
    check("stray-cell.xlsx")
        .fails_with("stray cell")
        .says("HALIBUGS_MAX_ARRAY_CELLS");
    sandbox.write("cut.xlsx", &workbook("model.xlsx")[..3000]);
    check("cut.xlsx").fails_with("cannot read cut.xlsx as an Excel workbook");
    sandbox
        .run("check model.xlsx")
        .fails_with("not a text file");

    sandbox.write(
        "model",
        "model { for (i in 1:length(y)) { y[i] ~ dnorm(0, 1) } }",
    );
    check("model.xlsx#gaps")
        .succeeds()
        .says("1 empty row")
        .prints("2 observed values and 2 unknowns");
}

#[test]
fn the_limit_on_bytes_holds_for_a_workbook_unpacked() {
    let sandbox = with(&["pandas.xlsx"]);
    let mut command = sandbox.command_line("check model --data pandas.xlsx");
    let limit = workbook("pandas.xlsx").len().to_string();
    Output::from(
        command
            .env("HALIBUGS_MAX_FILE_BYTES", limit)
            .output()
            .unwrap(),
    )
    .fails_with("pandas.xlsx, unpacked, is past the limit");
}

#[test]
fn a_stock_may_be_one_workbook_in_a_bare_folder_or_named_in_the_settings() {
    let sandbox = Sandbox::new();
    sandbox.write("stock/cod.xlsx", workbook("stock.xlsx"));
    let unused = "not used: cod.xlsx#Read me, cod.xlsx#Discard weight\n";
    assert_clean_result(&sandbox)
        .says("catch_at_age: cod.xlsx#Catch at age")
        .says(unused);
    sandbox.run("init stock").succeeds();
    let settings = sandbox.read("stock/stock.toml");
    sandbox.write("stock/stock.toml", settings.replace("#Maturity", "#6"));
    assert_clean_result(&sandbox)
        .says("maturity: cod.xlsx#6")
        .says(unused);

    let whole = sandbox.read("out/assessment.json");
    fs::remove_dir_all(sandbox.path("stock")).unwrap();
    finish_again(&sandbox);
    let fits = |text: &str| serde_json::from_str::<serde_json::Value>(text).unwrap()["fits"].take();
    assert_eq!(fits(&sandbox.read("out/assessment.json")), fits(&whole));
}

#[test]
fn a_workbook_of_one_sheet_goes_by_its_own_name() {
    let sandbox = crate::stock_faults::with("discard-weights");
    fs::remove_file(sandbox.path("stock/discard-weight.csv")).unwrap();
    sandbox.write("stock/discard-weight.xlsx", workbook("weight.xlsx"));
    assert_clean_result(&sandbox).says("not used: discard-weight.xlsx\n");
}
