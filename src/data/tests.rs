//! Each data format, read from text.

use super::{Table, Values, parse};
use crate::diagnostic::Source;

fn values(text: &str) -> Values {
    parse(&Source::new("data.txt", text)).unwrap_or_else(|error| panic!("{text}\n{error}"))
}

/// The arrays in one line, such as `N[]=2; y[2]=1 NaN`.
fn shown(values: &Values) -> String {
    let arrays = values.arrays.iter().map(|(name, array)| {
        let cells: Vec<String> = array.values.iter().map(f64::to_string).collect();
        format!("{name}{:?}={}", array.shape, cells.join(" "))
    });
    arrays.collect::<Vec<_>>().join("; ")
}

#[track_caller]
fn reads(text: &str, expected: &str) {
    assert_eq!(shown(&values(text)), expected, "{text}");
}

#[track_caller]
fn refuses(text: &str, line: usize, cause: &str) {
    let error = parse(&Source::new("data.txt", text)).unwrap_err();
    assert!(error.0[0].message.contains(cause), "{error}");
    let (source, span) = error.0[0].place.as_ref().unwrap();
    assert_eq!(source.line(*span), line, "{error}");
}

#[test]
fn every_format_gives_the_same_arrays() {
    for text in [
        "list(y=c(1,NA), M=structure(.Data=c(1,2,3,4,5,6), .Dim=c(2,3)))",
        "list(y = c(1.00000E+00,     NA), # note\n M = structure(.Dim = c(2, 3), .Data = c(1., 2, 3e0, +4, 5, 6)),)",
        "y[] M[,1] M[,2] M[ , 3]\n1 1 2 3\n\nNA 4 5 6\nEND\n",
        "y[] M[,1]\nM[,2] M[,3]\n1 1\n2 3\nNA 4\n5 6",
        "y[];M[,1];M[,2];M[,3]\n1,0;1;2;3\n\n;4;5;6\n;;;\n",
        "list(y=c(1,NA))\nM[,3] M[,1] M[,2]\n3 1 2\n6 4 5 END",
        "`y` <-\nc(1L, NA_real_)\n\"M\" <- structure(c(1, 4, 2, 5, 3, 6), .Dim = 2:3, .Dimnames = list(c(\"a)\", \"b\"), NULL))",
        "y = c(a=TRUE, b=NA); M = structure(as.integer(c(1, 4, 2, 5, 3, 6)), dim = c(2L, 3L))",
        "list(y = c(1, NA), M = structure(c(1, 4, 2, 5, 3, 6), dim = 2:3))",
        "{\"y\": [1, null], \"M\": [[1, 2, 3], [4, 5, 6]]}",
        "y,\"M[,1]\",\"M[,2]\",\"M[,3]\"\n1,1,2,3\nNA,4,5,6\n",
    ] {
        reads(text, "y[2]=1 NaN; M[2, 3]=1 2 3 4 5 6");
    }
}

#[test]
fn r_fills_the_first_index_fastest() {
    reads(
        "A <- structure(1:12, .Dim=c(2,3,2))",
        "A[2, 3, 2]=1 7 3 9 5 11 2 8 4 10 6 12",
    );
    assert!(values("a <- 1").r_dump && !values("list(a = 1)").r_dump);
    refuses(
        "d <- list(M=structure(.Data=1:4, .Dim=c(2,2)))",
        1,
        "by row, as in BUGS, or by column",
    );
}

#[test]
fn scalars_ranges_and_repeats() {
    reads(
        "list(N=-2.5, v=c(7), r=3:1, z=rep(c(0,1), 2), e=integer(0), i=-Inf)",
        "N[]=-2.5; v[1]=7; r[3]=3 2 1; z[4]=0 1 0 1; e[0]=; i[]=-inf",
    );
    reads(
        "\".RNG.name\" <- \"base::Wichmann-Hill\"\n.RNG.seed <- 3\na <- 1",
        "a[]=1",
    );
    reads(
        "structure(list(a = 1:2), .Names = \"a\", row.names = c(NA, -2L))",
        "a[2]=1 2",
    );
    reads("list()", "");
    reads(
        "list(a=12345678901234567890, b=0.1234567890123456789)",
        "a[]=12345678901234567000; b[]=0.12345678901234568",
    );
}

#[test]
fn json_records_are_columns() {
    reads(
        "[{\"x\": 1, \"y\": \"NA\"}, {\"y\": 2, \"z\": true}]",
        "x[2]=1 NaN; y[2]=NaN 2; z[2]=NaN 1",
    );
}

#[test]
fn csv_columns_skip_labels_and_row_names() {
    reads(
        "\"\",\"site\",\"y\",\"N\"\n\"1\",\"a\",1.5,2\n\"2\",\"b\",NA,\n",
        "y[2]=1.5 NaN; N[]=2",
    );
    reads("\"x\" \"y\"\n\"1\" 3 4\n\"2\" 5 6\n", "x[2]=3 5; y[2]=4 6");
    reads("x y\n1,5 2\n3 4,5\n", "x[2]=1.5 3; y[2]=2 4.5");
    reads("y\n1\n2\n\n", "y[2]=1 2");
}

#[test]
fn later_files_fill_what_was_left_open() {
    let mut merged = values("Y[,1]\n1\nNA\nEND");
    merged.merge(values("Y[,2] Y[,1]\n2 NA\n4 3\nEND")).unwrap();
    assert_eq!(shown(&merged), "Y[2, 2]=1 2 3 4");
    let twice = merged.merge(values("Y[,2]\nNA\n4\nEND")).unwrap_err();
    assert_eq!(twice.0[0].message, "`Y[2,2]` is given twice");
}

#[test]
fn mistakes_are_placed_and_named() {
    refuses(
        "list(a=1,\nb=c(1 2))",
        2,
        "expected `,` or `)` in `b`, but found `2`",
    );
    refuses("list(a=c(1,,2))", 1, "expected a number in `a`");
    refuses("list(a=1,5)", 1, "expected a name");
    refuses("list(a=1.2.3)", 1, "found `1.2.3`");
    refuses("list(a=1e999)", 1, "found `1e999`");
    refuses("list(a=c(1,2)\n", 1, "the file ends");
    refuses("list(a=1),\nb=2)", 1, "the end of the data");
    refuses("list(a=1,\na=2)", 2, "`a` is given twice");
    refuses(
        "list(M=structure(.Data=c(1,2,3), .Dim=c(2,2)))",
        1,
        "has 3 values, but a 2 by 2 array needs 4",
    );
    refuses("x[] y[]\n1 2\n3\n4\nEND", 3, "this row has 1 values");
    refuses("x[] y[]\n1\n3 4\nEND", 2, "this row has 1 values");
    refuses("x[] y[]\n1 2\n3 l\nEND", 3, "`l` is not a number");
    refuses("x[] x[]\n1 2", 1, "given twice");
    refuses("{\"M\": [[1, 2],\n[3]]}", 2, "ragged");
    refuses(
        "x,y\n1,2\n3\n",
        3,
        "this row has 1 cell, but the header has 2",
    );
    refuses("x,y\n1,2,5\n3,4,5\n", 2, "this row has 3 cells");
    refuses("y\n2\n4a\n", 3, "`4a` is not a number");
    refuses("site,y\nA,1\nB,2\nTotal,3\n", 4, "row of totals");
    refuses("site y\na 1 2 3\nb 4 5 6\n", 2, "this row has 4 cells");
    refuses("1,2\n3,4\n", 1, "no header");
    refuses("y\n1\n\n2\n", 4, "blank line");
    refuses("y\n\n1\n2\n", 3, "blank line");
    refuses("y\n1,234\n2,345\n", 2, "could be 1.234 or 1234");
    refuses("x[] y[]\n#DIV/0! 1\n2 3\n", 2, "`#DIV/0!` is not a number");
}

#[test]
fn huge_and_deep_input_is_refused() {
    refuses(
        "list(M=structure(.Data=c(1), .Dim=c(2000000000,2000000000,2000000000)))",
        1,
        "past the limit",
    );
    refuses("x <- 1:2000000000", 1, "past the limit");
    refuses("x <- rep(1:1000, 1e9)", 1, "past the limit");
    refuses("x[,2000000000]\n1\n", 1, "past the limit");
    refuses(
        &format!("list(x={}", "c(".repeat(10_000)),
        1,
        "past the limit",
    );
    refuses(
        &format!("{{\"x\": {}", "[".repeat(10_000)),
        1,
        "past the limit",
    );
}

#[test]
fn a_table_is_found_among_titles_and_notes() {
    for text in [
        "year,1,2\n1990,1.5,\n1991,2,3\n",
        "Catch at age, thousands\n\nyear,1,2\n1990,1.5,NA\n\n1991,2,3\nSource: a report\n",
        "Catch at age;;;\n;;;\n YEAR ;1;2;\n1990;1,5;;\n;;;\n1991;2;3;",
        "sep=;\n\"Year\";\"1\";\"2\"\n1990;1,5;\n1991;2;3\n",
        "# a comment, with commas, and \"a quote\n,year,1,2\n,1990,1.5,\n,1991,2,3\n",
        "year,1,2\n1990,1.5,\n1991,2,3\nTotal,3.5,3\n",
        "year\t1\t2\n1990\t1.5\t\n1991\t2\t3\n",
        "Catch\nyear   1  2\n1990 1.5 NA \n 1991  2  3\n",
    ] {
        let table = Table::parse(&Source::new("catch.csv", text))
            .unwrap_or_else(|error| panic!("{text}\n{error}"));
        assert_eq!(
            (table.column("year"), table.column("2"), table.rows.len()),
            (Some(0), Some(2), 2),
            "{text}"
        );
        let numbers: Vec<_> = (0..6)
            .map(|cell| table.number(cell / 3, cell % 3).unwrap())
            .collect();
        assert_eq!(
            numbers,
            [
                Some(1990.0),
                Some(1.5),
                None,
                Some(1991.0),
                Some(2.0),
                Some(3.0)
            ],
            "{text}"
        );
    }
}

#[test]
fn a_title_as_wide_as_the_table_is_not_its_header() {
    reads(
        "Landings, tonnes\nyear,catch\n1990,5\n1991,6\n",
        "year[2]=1990 1991; catch[2]=5 6",
    );
}

#[test]
fn headers_match_a_model_in_any_case_and_text_is_refused_only_if_used() {
    let table = values("Y,N,n,mean,site\n1,2,3,a,b\n4,5,6,c,d");
    let for_model = |text| table.for_model(&Source::new("model", text));
    let matched = for_model("model { y[n[1]] ~ dnorm(mean(x[]), 1) } # site").unwrap();
    assert_eq!(shown(&matched), "N[2]=2 5; n[2]=3 6; y[2]=1 4");
    assert_eq!(matched.notes.len(), 1);
    let error = for_model("model { site[1] ~ dcat(p[]) }").unwrap_err();
    assert_eq!(error.0[0].message, "`b` is not a number");
}

/// The arrays, and the one thing that is said about them.
#[track_caller]
fn reads_and_says(text: &str, expected: &str, said: &str) {
    reads(text, expected);
    let notes = values(text).notes;
    assert!(
        notes.len() == 1 && notes[0].message.contains(said),
        "{text}\n{notes:?}"
    );
}

#[test]
fn a_row_of_missing_values_keeps_its_place() {
    for text in [
        "x,y\n1.0,5.0\n,\n3.0,7.0\n",
        "x\ty\n1\t5\n\t\n3\t7\n",
        "x[],y[]\n1,5\n,\n3,7\n",
    ] {
        reads_and_says(text, "x[3]=1 NaN 3; y[3]=5 NaN 7", "taken as missing");
    }
    reads_and_says(
        "x,y\n,\n3,7\n",
        "x[2]=NaN 3; y[2]=NaN 7",
        "taken as missing",
    );
    reads_and_says("x,y\n3,7\n,\n,\n", "x[1]=3; y[1]=7", "2 empty rows");
    reads_and_says("y\n3\n\n", "y[1]=3", "blank lines after");
    reads("y\n\"\"\n6.0\n7.0\n\"\"\n", "y[4]=NaN 6 7 NaN");
    reads(
        "x[] y[]\n#N/A 5\n# a comment\n3 #N/A\n",
        "x[2]=NaN 3; y[2]=5 NaN",
    );
}

#[test]
fn a_label_that_starts_with_a_hash_is_not_a_comment() {
    reads(
        "\"id\",\"y\"\n\"A1\",10\n\"#2\",20\n\"B3\",30\n",
        "y[3]=10 20 30",
    );
    reads("\"id\",\"y\"\n\"#1\",\n\"#2\",20\n", "y[2]=NaN 20");
    reads_and_says(
        "id,y\nA1,10\n#2,20\nB3,30\n",
        "y[3]=10 20 30",
        "taken for a label",
    );
    reads_and_says("id,y\nA1,10\n# A2,20\nB3,30\n", "y[2]=10 30", "after `#`");
    reads("x,y\n1,10\n#DIV/0!,20\n3,30\n", "y[3]=10 20 30");
}

#[test]
fn rows_and_columns_that_are_not_read_are_told() {
    for (text, said) in [
        ("Survey\nx,y\n1,5\n2,6\n", "1 line above the header"),
        ("x,y\n1,5\n2,6\nSource: us\n", "1 line under the table"),
        ("x,y\n1,5\n2,6\nTotal,11\n", "of totals"),
        (",x,y\n,1,5\n,2,6\n,Total,11\n", "of totals"),
        ("x,y\n1,5\n#9,9\n2,6\n", "after `#`"),
        ("x,,y\n1,9,5\n2,9,6\n", "has no header"),
        ("x\ty\n1\t1\t5\n2\t2\t6\n", "row names"),
    ] {
        reads_and_says(text, "x[2]=1 2; y[2]=5 6", said);
    }
}

#[test]
fn what_r_and_pandas_write_is_read_and_its_text_is_refused_only_if_used() {
    for text in [
        "\"site\" \"y\"\n\"1\" \"a \\\"b\\\" c\" 0.5\n\"2\" \"b\" NA\n\"3\" \"a\" 1e+05\n",
        "\"site\" \"y\"\n\"1\" 2020-01-01 10:00:00 0.5\n\"2\" NA NA\n\"3\" 2020-01-02 10:00:00 1e+05\n",
        "site\ty\n1\ta\t0.5\n2\tb\tNA\n3\ta\t1e+05\n",
        "\"site\",\"y\"\n\"A1\",0.5\n\"102\",NA\n\"B3\",1e+05\n",
        ",site,y\n0,a;b,0.5\n1,c;d,\n2,e;f,100000.0\n",
        "structure(list(site = c(NA, \"b)\", \n\"#\"), y = c(0.5, NA, 1e+05)), class = c(\"data.table\", \"data.frame\"), row.names = c(NA, \n-3L), .internal.selfref = <pointer: 0x55d0>)",
        "list(site = c(a = \"(\", b = \"#\"), y = c(0.5, NA, 1e+05))",
        "site <-\n\"cod\"\nf <-\nfunction (x) \n{\n    y <- x[1]\n}\nform <-\ny ~ a + \n b\ny <-\nc(0.5, NA, 1e+05)\n",
        "site <-\nstructure(c(\"a\", \"b\"), dim = 1:2)\ny <-\nstructure(c(0.5, NA, 1e+05), class = c(\"xtabs\", \n\"table\"), call = quote(xtabs(formula = ~cyl + am, data = d[-1, ])))",
        r#"[{"site":"a","y":0.5},{"site":"7"},{"site":null,"y":100000}]"#,
        r#"{"site":{"0":"a","1":"b","2":"c"},"y":{"0":0.5,"1":null,"2":1e5}}"#,
        r#"{"site":["a","b"],"y":[0.5,"NA",100000]}"#,
    ] {
        reads(text, "y[3]=0.5 NaN 100000");
        let read = values(text);
        let for_model = |model| read.for_model(&Source::new("model", model)).map(drop);
        assert_eq!(for_model("model { y[1] ~ dnorm(0, 1) }"), Ok(()), "{text}");
        let error = for_model("model { y[1] ~ dnorm(site[1], 1) }").unwrap_err();
        assert!(error.to_string().contains("`site`"), "{text}\n{error}");
        assert_eq!(error.0[0].location().unwrap().0, "data.txt");
    }
    reads(
        "år <-\n1\nz <-\nc(1+2i, 0-1i)\nl <-\nlist(\"a\")\nlængde <- 2",
        "år[]=1; længde[]=2",
    );
    reads("\"y\"\n1,5\nNA\n3,125\n", "y[3]=1.5 NaN 3.125");
}

#[test]
fn entries_within_an_entry_draw_a_warning() {
    for text in [
        "list(N = 2, d = structure(list(y = 1:2), class = \"data.frame\"))",
        r#"{"N": 2, "d": {"y": [1, 2]}}"#,
        r#"{"N": 2, "d": [{"y": 1}, {"y": 2}]}"#,
    ] {
        reads_and_says(text, "N[]=2", "`d` has entries of its own");
    }
}

#[test]
fn labelled_columns_must_have_their_rows_in_one_order() {
    for (text, cause) in [
        (
            r#"{"x":{"0":1,"1":2},"y":{"1":5,"0":6}}"#,
            "not those of the first column",
        ),
        (r#"{"y":{"1":5,"10":6,"2":7}}"#, "sorted as text"),
    ] {
        let error = values(text)
            .for_model(&Source::new("model", "y[1] ~ dnorm(0, 1)"))
            .unwrap_err();
        assert!(error.0[0].message.contains(cause), "{error}");
    }
}

#[test]
fn blanks_may_stand_between_any_two_tokens_of_a_list() {
    for text in [
        "list(M = structure(.Data = c(1, 2, -3, 4), .\n  Dim = c(2, 2)))",
        "list\n(\nM\n=\nstructure\n(\n.\nData\n=\nc\n(\n1\n,\n2\n,\n-\n3\n,\n4\n)\n,\n. dim\n=\nc\n(\n2\n,\n2\n)\n)\n)",
    ] {
        reads(text, "M[2, 2]=1 2 -3 4");
    }
}

#[test]
fn decimals_are_read_to_the_nearest_number() {
    let mut texts = Vec::new();
    for seed in 1..2000u64 {
        let digits = seed.wrapping_mul(0x9E37_79B9_7F4A_7C15).to_string();
        let digits = &digits[..1 + seed as usize % digits.len()];
        texts.extend((0..=digits.len()).map(|at| format!("{}.{}", &digits[..at], &digits[at..])));
    }
    texts.extend(
        [
            "0.000000000000001",
            "999999999999999.",
            "9007199254740993",
            "1.5e-3",
        ]
        .map(String::from),
    );
    let read = values(&format!("list(x = c({}))", texts.join(",")));
    let expected: Vec<f64> = texts.iter().map(|text| text.parse().unwrap()).collect();
    assert_eq!(read.arrays["x"].values, expected);
    for malformed in [".", "1.2.3", "1..", "1.5x"] {
        assert!(parse(&Source::new("data.txt", &format!("list(x = {malformed})"))).is_err());
    }
}
