//! Files as people really save them give the clean file's result.

#[path = "../../src/text/odc_writer.rs"]
mod odc_writer;

use std::fs;

use odc_writer::{Item, document};
use serde_json::Value;

use crate::sandbox::Sandbox;

const MODEL: &str = "# Å's model\nmodel {\n  for (i in 1:3) { y[i] ~ dnorm(a[i] - 0.5 * x[i], 1)\n  a[i] ~ dflat() }\n}\n";
const LIST: &str = "# Å's data\nlist(\"x\" = c(1.5, -2, 3),\n  y = c(-0.25, 4, 1200.5))\n";
const RECTANGLE: &str = "x[] y[]\n1.5 -0.25\n-2 4\n3 1200.5\nEND\n";
const DUMP: &str = "\"x\" <- c(1.5, -2, 3)\n\"y\" <- c(-0.25, 4, 1200.5)\n";
const JSON: &str = "{\"x\": [1.5, -2, 3],\n \"y\": [-0.25, 4, 1200.5]}\n";
const CSV: &str = "\"x\",y\n1.5,-0.25\n-2,4\n3,1200.5\n";
const INITS: &str = "list(a = c(-1.5, 7, 1000))\n";
const INITS_RECTANGLE: &str = "a[]\n-1.5\n7\n1000\nEND\n";
const INITS_CSV: &str = "a,note\n-1.5,Å\n7,b\n1000,c\n";

type Form = (&'static str, fn(&str) -> Vec<u8>);

fn utf_16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

/// As pasted from a PDF.
fn pasted(text: &str, minus: &str) -> String {
    let mut quotes = ['“', '”'].into_iter().cycle();
    let curled: String = text
        .chars()
        .map(|mark| {
            if mark == '"' {
                quotes.next().unwrap()
            } else {
                mark
            }
        })
        .collect();
    curled.replace('-', minus).replace(' ', "\u{A0}")
}

const FORMS: &[Form] = &[
    ("byte-order mark", |text| format!("\u{FEFF}{text}").into()),
    ("UTF-16 LE", |text| {
        utf_16(&format!("\u{FEFF}{text}"), u16::to_le_bytes)
    }),
    ("UTF-16 BE", |text| {
        utf_16(&format!("\u{FEFF}{text}"), u16::to_be_bytes)
    }),
    ("UTF-16 with no mark", |text| utf_16(text, u16::to_le_bytes)),
    ("Windows-1252", |text| {
        encoding_rs::WINDOWS_1252
            .encode(&pasted(text, "–"))
            .0
            .into()
    }),
    ("Windows-1251", |text| {
        encoding_rs::WINDOWS_1251
            .encode(&format!(
                "# палтус\n{}",
                pasted(&text.replace('Å', "Я"), "–")
            ))
            .0
            .into()
    }),
    ("CRLF", |text| text.replace('\n', "\r\n").into()),
    ("CR", |text| text.replace('\n', "\r").into()),
    ("pasted from a PDF", |text| {
        pasted(text, "−")
            .replace('~', "∼")
            .replace("fl", "ﬂ")
            .into()
    }),
    ("no final newline", |text| text.trim_end().into()),
    ("no END", |text| text.replace("END\n", "").into()),
    ("blank rows", |text| {
        format!("\n \n{}", text.replace('\n', "\n\n")).into()
    }),
    ("a title", |text| {
        format!("Greenland halibut survey, autumn 1999\n\n{text}").into()
    }),
    ("in a document", |text| document(&[Item::Text(text)])),
];

const TABLE_FORMS: &[Form] = &[
    ("semicolons and decimal commas", |text| {
        text.replace(',', ";").replace('.', ",").into()
    }),
    ("tabs and decimal commas", |text| {
        text.replace(',', "\t").replace('.', ",").into()
    }),
    ("a padded title and empty rows", |text| {
        format!("Survey,,\n,,\n{text},,\n").into()
    }),
    ("case and spaces in the header", |text| {
        let (header, rows) = text.split_once('\n').unwrap();
        format!(" {} \n{rows}", header.to_uppercase().replace(',', " , ")).into()
    }),
];

/// The summary of a run too short to forget its initial values.
fn result(model: &[u8], data: &[u8], inits: &[u8], form: &str) -> Value {
    let sandbox = Sandbox::new();
    sandbox
        .write("model", model)
        .write("data", data)
        .write("inits", inits);
    let output = sandbox.run("run model --data data --inits inits --dialect bugs --sampler hmc --chains 1 --warmup 0 --draws 4 --seed 1 --no-report --out run");
    assert_eq!(output.status, Some(0), "{form}: {}", output.stderr);
    sandbox.json("run/summary.json")["nodes"].take()
}

fn clean() -> Value {
    result(MODEL.as_bytes(), LIST.as_bytes(), INITS.as_bytes(), "clean")
}

#[test]
fn the_result_depends_on_every_file() {
    let [model, data, inits] = [MODEL, LIST, INITS].map(str::as_bytes);
    let unsigned = [
        MODEL.replace('-', "+"),
        LIST.replace('-', ""),
        INITS.replace('-', ""),
    ]
    .map(String::into_bytes);
    assert_ne!(result(&unsigned[0], data, inits, "model"), clean());
    assert_ne!(result(model, &unsigned[1], inits, "data"), clean());
    assert_ne!(result(model, data, &unsigned[2], "inits"), clean());
}

#[test]
fn models_data_and_initial_values() {
    let clean = clean();
    for (data, inits) in [
        (LIST, INITS),
        (RECTANGLE, INITS_RECTANGLE),
        (DUMP, INITS),
        (JSON, INITS),
        (CSV, INITS_CSV),
    ] {
        for (name, save) in FORMS {
            assert_eq!(
                result(&save(MODEL), &save(data), &save(inits), name),
                clean,
                "{name}\n{data}"
            );
        }
    }
    for (name, save) in TABLE_FORMS {
        assert_eq!(
            result(MODEL.as_bytes(), &save(CSV), &save(INITS_CSV), name),
            clean,
            "{name}"
        );
    }
    let commas = |text: &str| text.replace(' ', ";").replace('.', ",").into_bytes();
    assert_eq!(
        result(
            MODEL.as_bytes(),
            &commas(RECTANGLE),
            &commas(INITS_RECTANGLE),
            "rectangles"
        ),
        clean
    );
}

#[test]
fn stock_tables() {
    let result = |name: &str, save: &dyn Fn(&str) -> Vec<u8>| {
        let sandbox = Sandbox::new();
        for file in fs::read_dir(crate::sandbox::project("models/halibut-west-nordic"))
            .unwrap()
            .flatten()
        {
            let (name, text) = (
                file.file_name().into_string().unwrap(),
                fs::read_to_string(file.path()).unwrap(),
            );
            let table: String = text
                .split_inclusive('\n')
                .filter(|line| !line.starts_with('#'))
                .collect();
            sandbox.write(
                &format!("stock/{name}"),
                if name.ends_with(".csv") {
                    save(&table)
                } else {
                    text.into()
                },
            );
        }
        let output = sandbox.run("assess stock --fit equilibrium --no-report --out out");
        assert_eq!(output.status, Some(0), "{name}: {}", output.stderr);
        sandbox.json("out/assessment.json")["fits"]["equilibrium"]["quantities"].take()
    };
    let clean = result("clean", &|text| text.into());
    assert!(clean["msy"]["estimate"].is_number());
    for (name, save) in FORMS.iter().chain(TABLE_FORMS) {
        assert_eq!(result(name, save), clean, "{name}");
    }
}

#[test]
fn what_is_ambiguous_is_refused_with_its_cause() {
    let sandbox = Sandbox::new();
    let check = |data: &str| {
        sandbox
            .write("model", MODEL)
            .write("data", data)
            .run("check model --data data")
    };
    check("x,y\n1,\"1,200\"\n2,3\n4,5")
        .fails_with("`1,200` could be 1.2 or 1200")
        .says("data:2");
    check("x,y\n1,yes\n2,no\n4,yes")
        .fails_with("`yes` is not a number")
        .says("column `y`");
    check("list(x=c(1, 2, 3), y=c(1,5; 2,5; 3,5))").fails_with("write decimals with a point");
}

#[test]
fn a_mixed_document_runs_alone_and_a_number_chooses_among_its_parts() {
    let sandbox = Sandbox::new();
    let mut items = vec![
        Item::Text("Here y ~ Normal.\n"),
        Item::Doodle,
        Item::View(&[Item::Text(MODEL)]),
        Item::Fold {
            open: false,
            caption: "click to open",
            contents: &[Item::Text(LIST)],
        },
        Item::Fold {
            open: true,
            caption: "click to open",
            contents: &[Item::Text(INITS)],
        },
    ];
    let run = "--sampler hmc --chains 1 --warmup 0 --draws 4 --seed 1 --no-report --out";
    sandbox
        .write("all.odc", document(&items))
        .run(&format!("run all.odc {run} alone"))
        .succeeds();
    assert_eq!(sandbox.json("alone/summary.json")["nodes"], clean());

    items.push(Item::Text(
        "With an outlier removed:\nlist(x=c(1.5, -2, 3), y=c(-0.25, 4, 5))",
    ));
    sandbox
        .write("all.odc", document(&items))
        .run(&format!("run all.odc {run} none"))
        .fails_with("#4, at line");
    sandbox
        .run(&format!("run all.odc --data 'all.odc#2' {run} chosen"))
        .succeeds();
    assert_eq!(sandbox.json("chosen/summary.json")["nodes"], clean());

    let script = document(&[Item::Text(
        "To run it:\ncheck('all.odc')\ndata('all.odc#4')\ncompile(1)\ninits(1, 'all')\nupdate(1)\n",
    )]);
    sandbox
        .write("script.odc", script)
        .run("script script.odc")
        .succeeds()
        .prints("1 updates took");
}

#[test]
fn input_past_a_limit_is_refused_and_the_limit_can_be_moved() {
    let sandbox = Sandbox::new();
    let check = |model: &str, data: &str| {
        sandbox
            .write("model", model)
            .write("data", data)
            .run("check model --data data")
    };
    check(
        "model { for (i in 1:2000000000) { x[i] ~ dnorm(0, 1) } }",
        LIST,
    )
    .fails_with("HALIBUGS_MAX_");
    let nested = |depth| {
        format!(
            "model {{ a ~ dnorm({}0{}, 1) }}",
            "(".repeat(depth),
            ")".repeat(depth)
        )
    };
    check(&nested(10_000), LIST).fails_with("HALIBUGS_MAX_NESTING");
    check(
        MODEL,
        "list(x=structure(.Data=c(1), .Dim=c(100000, 100000)))",
    )
    .fails_with("HALIBUGS_MAX_ARRAY_CELLS");

    let with = |variable: &str, value: &str| {
        crate::sandbox::Output::from(
            sandbox
                .command_line("check model --data data")
                .env(variable, value)
                .output()
                .unwrap(),
        )
    };
    check(&nested(300), LIST).fails_with("limit of 200 levels");
    with("HALIBUGS_MAX_NESTING", "1e3").succeeds();
    with("HALIBUGS_MAX_FILE_BYTES", "100").fails_with("limit of 100 bytes");
}

#[test]
fn what_stands_in_quotes_neither_ends_a_list_nor_starts_one() {
    for data in [
        "list(f = \"c)\", y = structure(c(1L, 2L), levels = c(\"c)\", \"#\"), class = \"factor\"))\n",
        "t <-\nc(`list(a=1)` = 1L)\ny <-\nc(1, 2)\n",
        "y,note\n1,\"see list(a=1)\"\n2,\n",
    ] {
        Sandbox::new()
            .write(
                "model",
                "model { for (i in 1:length(y)) { y[i] ~ dpois(1) } }",
            )
            .write("data", data)
            .run("check model --data data")
            .succeeds()
            .prints("2 observed values");
    }
}

#[test]
fn an_error_in_the_model_comes_with_the_empty_row_that_caused_it() {
    Sandbox::new()
        .write("model", MODEL)
        .write("data", "x,y\n1,2\n,\n3,4\n")
        .run("check model --data data")
        .fails_with("x[2]")
        .says("1 empty row in data");
}
