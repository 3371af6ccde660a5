//! The commands of the README and the tutorials run as written, and print what the pages show.
//!
//! A command is an indented line. A `text` block holds lines that the command before it prints,
//! where `...` stands for what is left out. A `bugs`, `csv` or `toml` block quotes an example's file.

use std::fs;

use crate::sandbox::{Sandbox, project};

/// The least effective sample size of a run that has converged.
const ESS: f64 = 400.0;

/// Monte Carlo errors, in units of an interval's longer arm over √ESS: those of a normal's median,
/// and of the end of an exponential tail.
const CENTRE: f64 = 0.76;
const END: f64 = 2.1;

/// Four standard errors of the difference between two runs.
fn margin(error_of_one_draw: f64) -> f64 {
    4.0 * error_of_one_draw * (2.0 / ESS).sqrt()
}

struct Number {
    value: f64,
    /// The place value of its last digit.
    unit: f64,
    is_percentage: bool,
}

/// A line's words, with `#` for each number, and those numbers.
fn split(line: &str) -> (String, Vec<Number>) {
    let line = line.split_whitespace().collect::<Vec<_>>().join(" ");
    let (mut words, mut numbers, mut rest) = (String::new(), Vec::new(), line.as_str());
    while let Some(start) = rest.find(|c: char| c.is_ascii_digit()) {
        let (before, from) = rest.split_at(start);
        let length = from
            .find(|c: char| !c.is_ascii_digit() && !".,".contains(c))
            .unwrap_or(from.len());
        let digits = from[..length].trim_end_matches(['.', ',']);
        rest = &from[digits.len()..];
        let sign = [" -", " +", " <"]
            .into_iter()
            .find(|sign| before.ends_with(sign));
        words += &before[..before.len() - usize::from(sign.is_some())];
        let Ok(size) = digits.replace(',', "").parse::<f64>() else {
            words += digits;
            continue;
        };
        words.push('#');
        let decimals = digits.split_once('.').map_or(0, |(_, tail)| tail.len());
        numbers.push(Number {
            value: if sign == Some(" -") { -size } else { size },
            unit: 0.1_f64.powi(decimals as i32),
            is_percentage: rest.starts_with('%'),
        });
    }
    (words + rest, numbers)
}

/// How far each number of a shown line may be from that of another run.
fn tolerances(words: &str, numbers: &[Number]) -> Vec<f64> {
    let arm = |low: usize, centre: usize, high: usize| {
        let [low, centre, high] = [low, centre, high].map(|index| numbers[index].value);
        (centre - low).max(high - centre)
    };
    // The seed, the draws that are needed, and the last four columns of a node's row are facts of one run.
    if words.starts_with("Run") {
        return vec![f64::INFINITY; numbers.len()];
    }
    if words.ends_with(&" #".repeat(9)) {
        let first = numbers.len() - 9;
        let arm = arm(first + 2, first + 3, first + 4);
        let estimates = [CENTRE, CENTRE, END, CENTRE, END].map(|error| margin(error * arm));
        return [&vec![0.0; first][..], &estimates, &[f64::INFINITY; 4]].concat();
    }
    // DIC counts the mean deviance twice, whose variance is about twice pD.
    if let (true, [.., pd]) = (words.starts_with("DIC"), numbers) {
        return vec![margin(2.0 * (2.0 * pd.value).sqrt()); numbers.len()];
    }
    let intervals: Vec<usize> = words
        .match_indices("# (#-#)")
        .map(|(at, _)| words[..at].matches('#').count())
        .collect();
    // Fractions and percentages beside an interval come from the same draws. Other numbers are exact.
    let relative = intervals
        .iter()
        .map(|&at| margin(CENTRE * arm(at + 1, at, at + 2)) / numbers[at].value)
        .fold(0.0, f64::max);
    let mut tolerances: Vec<f64> = numbers
        .iter()
        .map(|number| match number {
            _ if number.is_percentage => 100.0 * relative,
            _ if number.unit < 1.0 => number.value.abs() * relative,
            _ => 0.0,
        })
        .collect();
    for at in intervals {
        let arm = arm(at + 1, at, at + 2);
        tolerances[at..at + 3]
            .copy_from_slice(&[CENTRE, END, END].map(|error| margin(error * arm)));
    }
    tolerances
}

/// Whether `printed` is the line `shown`, within Monte Carlo error.
fn agrees(shown: &str, printed: &str) -> bool {
    let start = shown.strip_suffix(" ...");
    let ((words, numbers), (printed_words, printed_numbers)) =
        (split(start.unwrap_or(shown)), split(printed));
    (printed_words == words || start.is_some() && printed_words.starts_with(&words))
        && tolerances(&words, &numbers)
            .into_iter()
            .zip(numbers.iter().zip(&printed_numbers))
            .all(|(tolerance, (shown, printed))| {
                let rounding = if tolerance > 0.0 { shown.unit } else { 0.0 };
                (shown.value - printed.value).abs() <= tolerance + rounding
            })
}

/// Runs a command, with a fixed seed, and gives all that it prints.
fn run(sandbox: &Sandbox, line: &str) -> String {
    let mut arguments = shlex::split(line).unwrap();
    for argument in &mut arguments {
        if argument.starts_with("models/") {
            *argument = project(argument);
        }
    }
    if ["run", "assess"].contains(&arguments[0].as_str()) {
        arguments.push("--seed=1".into());
    }
    let output = sandbox
        .run(&shlex::try_join(arguments.iter().map(String::as_str)).unwrap())
        .succeeds();
    // Windows writes its paths with backslashes.
    (output.stdout + &output.stderr).replace('\\', "/")
}

/// Follows a page whose files are in the folder `example`, and gives what each command printed.
fn follow(page: &str, example: &str) -> Vec<String> {
    let sandbox = Sandbox::new();
    let text = fs::read_to_string(project(page)).unwrap();
    let mut outputs: Vec<String> = Vec::new();
    let mut lines = text.lines();
    while let Some(line) = lines.next() {
        let programs = ["    halibugs ", "    cargo run --release -- "];
        if let Some(command) = programs.iter().find_map(|start| line.strip_prefix(start)) {
            outputs.push(run(&sandbox, command));
        }
        let Some(kind) = line.strip_prefix("```") else {
            continue;
        };
        let block: Vec<&str> = lines.by_ref().take_while(|line| *line != "```").collect();
        match kind {
            "text" => {
                let output = outputs.last().unwrap();
                for shown in block
                    .iter()
                    .filter(|line| !["", "..."].contains(&line.trim()))
                {
                    assert!(
                        output.lines().any(|printed| agrees(shown, printed)),
                        "{page} shows\n{shown}\nbut the program prints\n{output}"
                    );
                }
            }
            "bugs" | "csv" | "toml" => {
                let quoted = block.join("\n");
                let mut files = fs::read_dir(sandbox.path(example)).unwrap();
                assert!(
                    files.any(|file| fs::read_to_string(file.unwrap().path())
                        .unwrap()
                        .contains(&quoted)),
                    "no file of {example} holds\n{quoted}"
                );
            }
            // The checks of the two packages run these.
            "r" | "python" => {}
            _ => panic!("{page} has a block of the unknown kind `{kind}`"),
        }
    }
    outputs
}

#[test]
fn the_readme_runs_as_written() {
    let outputs = follow("README.md", "");
    assert!(outputs.len() >= 2);
    for output in outputs {
        assert!(output.contains("Converged"), "{output}");
    }
}

#[test]
fn the_first_model_meets_each_verdict() {
    let printed = follow("docs/tutorial.md", "growth").concat();
    for verdict in ["Converged", "Run longer", "Change something"] {
        assert!(printed.contains(verdict), "{verdict}");
    }
}

#[test]
fn the_first_stock_gets_its_advice() {
    let printed = follow("docs/first-stock.md", "first-stock").concat();
    assert!(printed.contains("first/advice.html"));
}

#[test]
fn a_shown_line_allows_for_chance_and_no_more() {
    let node = "rate  3.387 0.1514 3.076 3.387 3.691 0.0026 3645 1985 1.002";
    let row = "Rule 2026  12,746 (8,425-18,112)  0.171  +20%  <1%";
    for (shown, printed, is_same) in [
        (
            node,
            "rate 3.39 0.15 3.08 3.39 3.70 0.004 900 800 1.009",
            true,
        ),
        (
            node,
            "rate 3.50 0.15 3.08 3.39 3.70 0.004 900 800 1.009",
            false,
        ),
        (
            node,
            "rat 3.39 0.15 3.08 3.39 3.70 0.004 900 800 1.009",
            false,
        ),
        (row, "Rule 2026 12,900 (8,300-18,500) 0.172 +19% 1%", true),
        (row, "Rule 2027 12,900 (8,300-18,500) 0.172 +19% 1%", false),
        (row, "Rule 2026 14,900 (8,300-18,500) 0.172 +19% 1%", false),
        (row, "Rule 2026 12,900 (8,300-18,500) 0.172 -19% 1%", false),
        ("taken to be 0.2", "taken to be 0.3", false),
        ("Run longer ...", "Run longer: about 500 draws", true),
        ("Run longer", "Run longer: about 500 draws", false),
    ] {
        assert_eq!(agrees(shown, printed), is_same, "{printed}");
    }
}
