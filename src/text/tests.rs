//! Choosing among the pieces of a file, and the small helpers.

use super::odc_writer::{Item, document};
use super::{Document, Part, csv_field, read, read_part};

const MODEL: &str =
    "model {\n  for (i in 1:N) { y[i] ~ dnorm(mu, 1) } # a } here\n  mu ~ dflat()\n}";
const DATA: &str = "list(N=2, y=c(1, 2))";

fn texts(bytes: impl AsRef<[u8]>, part: Part) -> Vec<String> {
    let sources = Document::new("doc", bytes.as_ref())
        .unwrap()
        .part(part, None)
        .unwrap_or_else(|error| panic!("{error}"));
    sources
        .iter()
        .map(|source| source.text().trim().to_owned())
        .collect()
}

fn refusal(bytes: impl AsRef<[u8]>, part: Part) -> String {
    Document::new("doc", bytes.as_ref())
        .unwrap()
        .part(part, None)
        .unwrap_err()
        .to_string()
}

#[test]
fn a_mixed_text_is_split_by_the_names_that_the_model_uses() {
    let text = format!(
        "A model of y ~ Normal.\n{MODEL}\nSome words (and more).\nlist(mu=0)\n{DATA} list(mu=5)\nThe end"
    );
    assert_eq!(texts(&text, Part::Model), [MODEL]);
    assert_eq!(texts(&text, Part::Data), [DATA]);
    assert_eq!(texts(&text, Part::Inits), ["list(mu=0)", "list(mu=5)"]);
}

#[test]
fn pieces_for_other_models_are_passed_over() {
    let bytes = document(&[
        Item::Text("Prose\n"),
        Item::Doodle,
        Item::View(&[Item::Text(MODEL)]),
        Item::Fold {
            open: false,
            caption: "click to open",
            contents: &[Item::Text(DATA)],
        },
        Item::Fold {
            open: true,
            caption: "click to open",
            contents: &[Item::Text("list(mu=1)")],
        },
        Item::Text("list(N=2, y=c(1, NA), dropped=c(0, 1))\nlist(k=1)\nlist(mu=2, a=0)"),
    ]);
    assert_eq!(texts(&bytes, Part::Model), [MODEL]);
    assert_eq!(texts(&bytes, Part::Data), [DATA]);
    assert_eq!(texts(&bytes, Part::Inits), ["list(mu=1)"]);
}

#[test]
fn data_with_an_unused_name_still_count_if_nothing_else_gives_them() {
    let text = format!("{MODEL}\nlist(N=2)\nid[] y[]\n1 5\n2 6\nEND\nwords");
    assert_eq!(
        texts(text, Part::Data),
        ["list(N=2)\nid[] y[]\n1 5\n2 6\nEND"]
    );
}

#[test]
fn a_choice_lists_the_parts_and_a_number_makes_it() {
    let text = format!("{MODEL}\n{DATA}\nor\nlist(N=1, y=c(7))\n");
    let message = refusal(&text, Part::Data);
    for expected in [
        "more than one version",
        "#1, at line 1, is a model of 4 lines",
        "#3, at line 7, is a list of N, y",
        "'doc#1'",
    ] {
        assert!(message.contains(expected), "{message}");
    }
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("doc"), &text).unwrap();
    let third = read_part(&folder.path().join("doc#3"), Part::Data).unwrap();
    assert_eq!(third[0].text(), "\n\n\n\n\n\nlist(N=1, y=c(7))");
    assert!(read_part(&folder.path().join("doc#1"), Part::Data).is_err());
    assert!(refusal(format!("{MODEL}\n{MODEL}"), Part::Model).contains("more than one model"));
}

#[test]
fn initial_values_are_never_taken_for_data() {
    assert!(refusal(format!("{DATA}\nlist(mu=0)"), Part::Data).contains("data or initial values"));
    let captioned = format!("Data\n{DATA}\n# Inits\nlist(mu=0)\nlist(mu=1)");
    assert_eq!(texts(&captioned, Part::Data), [DATA]);
    assert_eq!(texts(&captioned, Part::Inits), ["list(mu=0)", "list(mu=1)"]);
}

#[test]
fn a_stray_word_does_not_make_parameters_data() {
    let transformed =
        "model { for (i in 1:N) { z[i] <- y[i] / 2  z[i] ~ dnorm(mu, 1) } mu ~ dflat() }";
    for document in [
        format!("{transformed}\n{DATA}\nend of the data\nlist(mu=0)"),
        format!("{MODEL}\nData\n{DATA}\nInitial values\n# open to show its data\nlist(mu=0)"),
    ] {
        assert_eq!(texts(&document, Part::Data), [DATA]);
        assert_eq!(texts(&document, Part::Inits), ["list(mu=0)"]);
    }
}

#[test]
fn a_list_of_childless_nodes_is_data_only_while_nothing_else_is_observed() {
    let model = "model { y ~ dnorm(mu, 1)\n new ~ dnorm(mu, 1)\n mu ~ dflat() }";
    let text = format!("{model}\nA list: list(mu=0)\nlist(y=1)\n/*\nlist(y=2) */");
    assert_eq!(
        (texts(&text, Part::Data), texts(&text, Part::Inits)),
        (vec!["list(y=1)".into()], vec!["list(mu=0)".into()])
    );
    assert!(
        refusal(format!("{text}\nlist(new=0)"), Part::Data)
            .contains("part 4 is data or initial values")
    );
    assert_eq!(
        texts(format!("{model}\nlist(mu=0)"), Part::Inits),
        ["list(mu=0)"]
    );
}

#[test]
fn text_after_a_misplaced_bracket_is_kept_for_the_parser_to_refuse() {
    for model in [
        "model { a ~ dflat() }\n y ~ dnorm(a, 1) }",
        "model { a ~ dflat() }\n b <- a",
        "y ~ dnorm(a, 1)\nmodel { a ~ dflat() }",
    ] {
        assert_eq!(texts(model, Part::Model), [model]);
    }
    for data in [
        "list(a=c(1))), y=2)",
        "list(a=1)\ny=2)",
        "x[]\n1\nEND\n2\n3",
        "x[] y[]\n1 2\n3l 4l",
    ] {
        assert_eq!(texts(data, Part::Data), [data]);
    }
}

#[test]
fn files_of_one_kind_are_left_whole() {
    for model in [
        "var a[2];\ndata { z <- 1 }\nmodel { /* } */ a ~ dflat() }",
        "data\n{\n z <- 1\n}\nmodel {}",
        "modle { }",
    ] {
        assert_eq!(texts(model, Part::Model), [model]);
    }
    for data in [
        "a <- structure(1:2, .Dimnames =\n list(b = NULL))",
        "d <- list(a=1)",
        "\"a\"\n<- 1",
        "x,y\n1,2",
        "{\"list\": 1}",
    ] {
        assert_eq!(texts(data, Part::Data), [data]);
    }
}

#[test]
fn a_drawn_model_points_to_write_code() {
    assert!(
        refusal(document(&[Item::Doodle, Item::Text(DATA)]), Part::Model).contains("Write Code")
    );
}

#[test]
fn a_script_is_found_in_a_document() {
    let bytes = document(&[
        Item::Text("Run this:\ncheck('m')\n# then\nquit()\n"),
        Item::Text(MODEL),
    ]);
    assert_eq!(texts(bytes, Part::Script), ["check('m')\n# then\nquit()"]);
}

#[test]
fn csv_fields_stay_text() {
    assert_eq!(csv_field("b[1]"), "b[1]");
    assert_eq!(csv_field("b[1,2]"), "\"b[1,2]\"");
    assert_eq!(csv_field("say \"no\""), "\"say \"\"no\"\"\"");
    assert_eq!(csv_field("=1+1"), "'=1+1");
    assert_eq!(csv_field(" @SUM(A1,A2)"), "\"' @SUM(A1,A2)\"");
    assert_eq!(csv_field("-1.5"), "-1.5");
}

#[test]
fn a_missing_file_and_a_folder_are_named() {
    let folder = tempfile::tempdir().unwrap();
    assert!(
        read(folder.path())
            .unwrap_err()
            .to_string()
            .contains("is a folder")
    );
    let missing = read(&folder.path().join("absent.txt"))
        .unwrap_err()
        .to_string();
    assert!(
        missing.contains("absent.txt: there is no such file"),
        "{missing}"
    );
}
