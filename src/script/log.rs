//! The log of a script: what was done, and tables laid out as BUGS lays them out.

use crate::diagnostic::{Diagnostic, Wording};
use crate::posterior::significant;

/// The settings for which no script language has a command.
const RUN_ONLY: &[[&str; 3]] = &[
    [
        "sampler",
        "sampler, through `halibugs run --sampler`",
        "`halibugs run --sampler {}`",
    ],
    [
        "dialect",
        "`halibugs run --dialect`",
        "`--dialect {}` to `halibugs run`",
    ],
];

/// Where a running script's words go.
pub trait Host: Sync {
    /// The next part of the log.
    fn log(&self, text: &str);

    /// A warning or note, which is in the log too. R users see only these.
    fn notice(&self, diagnostic: &Diagnostic);

    /// The iterations done and to do in the current update, over all chains.
    fn progress(&self, done: u64, total: u64);

    /// Whether the script was started as R's packages start theirs, and so they may parse its log.
    fn may_be_r(&self) -> bool;
}

pub struct Log<'a> {
    pub host: &'a dyn Host,
    pub text: String,
    /// Significant digits in tables.
    pub digits: usize,
    pub wording: Wording,
}

impl<'a> Log<'a> {
    /// `terms` are the language's own words for settings, as `Wording` takes them.
    pub fn new(host: &'a dyn Host, terms: &[[&str; 3]]) -> Self {
        Self {
            host,
            text: String::new(),
            digits: 7,
            wording: Wording::new(terms.iter().chain(RUN_ONLY).copied()),
        }
    }

    pub fn line(&mut self, line: &str) {
        let start = self.text.len();
        self.text.extend([line, "\n"]);
        self.host.log(&self.text[start..]);
    }

    pub fn notice(&mut self, diagnostic: &Diagnostic) {
        let diagnostic = self.wording.diagnostic(diagnostic);
        self.line(&diagnostic.to_string());
        self.host.notice(&diagnostic);
    }

    /// A label, then numbers, with tabs between.
    pub fn row(&self, label: &str, numbers: &[f64]) -> String {
        let cell = |&number: &f64| {
            if number.is_nan() {
                "NA".to_owned()
            } else {
                significant(number, self.digits)
            }
        };
        std::iter::once(label.to_owned())
            .chain(numbers.iter().map(cell))
            .collect::<Vec<_>>()
            .join("\t")
    }

    /// `heading` is the title's line and the header's. The blank line is how R finds a table's end.
    pub fn table(&mut self, heading: &str, rows: &[String]) {
        self.line(&format!("{heading}\n{}\n", rows.join("\n")));
    }
}
