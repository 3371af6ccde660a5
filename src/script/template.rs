//! Fills in `{NAME}` from the environment, as OpenBUGS's launcher does before a script runs.

use crate::diagnostic::{Diagnostic, Source, Span};

/// The script with each name in this many braces replaced by its value, and a warning for each that has none.
pub fn expand(
    script: &Source,
    braces: usize,
    value_of: &dyn Fn(&str) -> Option<String>,
) -> (Source, Vec<Diagnostic>) {
    let (text, open, close) = (script.text(), "{".repeat(braces), "}".repeat(braces));
    let (mut expanded, mut copied) = (String::new(), 0);
    let mut unset: Vec<(&str, Span)> = Vec::new();
    for (start, _) in text.match_indices(&open) {
        let rest = &text[start + braces..];
        let after =
            rest.trim_start_matches(|mark: char| mark.is_ascii_alphanumeric() || mark == '_');
        let name = &rest[..rest.len() - after.len()];
        if !name.starts_with(|mark: char| !mark.is_ascii_digit()) || !after.starts_with(&close) {
            continue;
        }
        let end = start + name.len() + 2 * braces;
        let is_in_remark = || {
            let line = text[..start].rsplit('\n').next().unwrap_or_default();
            line.trim_start().starts_with('#')
        };
        match value_of(name) {
            Some(value) => {
                expanded.extend([&text[copied..start], &value]);
                copied = end;
            }
            None if unset.iter().any(|&(earlier, _)| earlier == name) || is_in_remark() => {}
            None => unset.push((name, Span::new(start, end))),
        }
    }
    expanded += &text[copied..];
    let warning = |(name, span): (&str, Span)| {
        let message =
            format!("the environment variable {name} is not set, so this is left as written");
        Diagnostic::warning("template", message)
            .at(script, span)
            .with_hint("set it; or if the braces are part of a file's name, give -t")
    };
    (
        Source::new(script.name(), &expanded),
        unset.into_iter().map(warning).collect(),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    fn expanded(text: &str, braces: usize) -> (String, usize) {
        let value_of = |name: &str| (name == "IN").then(|| "a/{IN}".to_owned());
        let (script, warnings) = expand(&Source::new("script", text), braces, &value_of);
        (script.text().to_owned(), warnings.len())
    }

    #[test]
    fn only_names_that_are_set_are_replaced_and_only_once() {
        assert_eq!(
            expanded("f('{IN}/{IN}')", 1),
            ("f('a/{IN}/a/{IN}')".into(), 0)
        );
        assert_eq!(expanded("{IN} {{IN}}", 2), ("{IN} a/{IN}".into(), 0));
        assert_eq!(expanded("{OUT} {OUT}", 1), ("{OUT} {OUT}".into(), 1));
        let others = "{} {1} {6F-9A} {é} {IN\n # {OUT}\n{";
        assert_eq!(expanded(others, 1), (others.into(), 0));
    }
}
