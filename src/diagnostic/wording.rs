//! What a front end calls the settings that messages advise on.
//!
//! A message names a setting as the command line does, `--draws` or `--draws 4000`. That spelling
//! is also the one that `summary.json` stores, so it serves as the setting's key.

use super::{Diagnostic, Error};

/// The values, other than numbers, that a message may give a setting.
const CHOICES: [&str; 4] = ["gibbs", "hmc", "bugs", "jags"];

/// A front end's words for each setting that it has its own name for.
#[derive(Debug, Clone, Default)]
pub(crate) struct Wording(Vec<Term>);

#[derive(Debug, Clone)]
struct Term {
    setting: String,
    alone: String,
    /// With `{}` in place of the value.
    with_value: String,
}

impl Wording {
    /// Each term is a setting, the words for it alone, and those for it with a value in place of `{}`.
    pub fn new<'a>(terms: impl IntoIterator<Item = [&'a str; 3]>) -> Self {
        let term = |words: [&str; 3]| {
            let [setting, alone, with_value] = words.map(String::from);
            Term {
                setting,
                alone,
                with_value,
            }
        };
        Self(terms.into_iter().map(term).collect())
    }

    pub fn text(&self, mut rest: &str) -> String {
        let mut worded = String::with_capacity(rest.len());
        while let Some((before, after)) = rest.split_once("--") {
            worded += before;
            let (setting, tail) = split_word(after);
            // Dashes within a word are the user's own, as in a file's name.
            let starts_word = worded.is_empty() || worded.ends_with([' ', '(']);
            let term = self.0.iter().find(|term| term.setting == setting);
            let Some(term) = term.filter(|_| starts_word) else {
                worded += "--";
                rest = after;
                continue;
            };
            let is_value =
                |(word, _): &(&str, &str)| CHOICES.contains(word) || word.parse::<u64>().is_ok();
            rest = match tail.strip_prefix(' ').map(split_word).filter(is_value) {
                Some((value, tail)) => {
                    worded += &term.with_value.replace("{}", value);
                    tail
                }
                None => {
                    worded += &term.alone;
                    tail
                }
            };
        }
        worded + rest
    }

    /// The quoted line of the user's file is left as it is.
    pub fn diagnostic(&self, said: &Diagnostic) -> Diagnostic {
        Diagnostic {
            message: self.text(&said.message),
            notes: said.notes.iter().map(|note| self.text(note)).collect(),
            hint: said.hint.as_deref().map(|hint| self.text(hint)),
            ..said.clone()
        }
    }

    pub fn error(&self, error: &Error) -> Error {
        Error(error.0.iter().map(|said| self.diagnostic(said)).collect())
    }
}

fn split_word(text: &str) -> (&str, &str) {
    let end = text.find(|letter: char| !letter.is_ascii_alphanumeric() && letter != '-');
    text.split_at(end.unwrap_or(text.len()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn settings_are_reworded_and_other_dashes_are_kept() {
        let wording = Wording::new([
            ["draws", "`n.iter`", "`n.iter = {}`"],
            ["sampler", "`sampler`", "`sampler = \"{}\"`"],
        ]);
        assert_eq!(
            wording.text("Try --draws 4000, more --draws or --sampler hmc."),
            "Try `n.iter = 4000`, more `n.iter` or `sampler = \"hmc\"`."
        );
        for kept in ["my--draws.txt", "--drawstring", "a -- b", "--", "é--é"] {
            assert_eq!(wording.text(kept), kept);
        }
    }
}
