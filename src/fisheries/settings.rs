//! One table of `stock.toml`, read so that every error has its line.

use serde::de::DeserializeOwned;
use toml::Spanned;
use toml::de::{DeTable, DeValue, ValueDeserializer};

use crate::diagnostic::{Diagnostic, Result, Source, Span};

pub const BACKSLASH_HINT: &str = "between double quotes a backslash starts an escape: write a path with forward slashes, as in \"data/landings.csv\", or in single quotes";

/// A table somewhere in a TOML file.
#[derive(Debug, Clone)]
pub struct Settings {
    source: Source,
    path: Vec<String>,
    /// Keys that someone else reads, and [`Settings::parse`] leaves out.
    taken: Vec<&'static str>,
    /// The table that gives the keys this one lacks.
    base: Option<Box<Self>>,
}

impl Settings {
    /// The whole file, once its syntax has been checked.
    pub fn new(source: &Source) -> Result<Self> {
        let settings = Self {
            source: source.clone(),
            path: Vec::new(),
            taken: Vec::new(),
            base: None,
        };
        DeTable::parse(source.text()).map_err(|error| {
            let mut error = settings.explain(&error);
            let line = error
                .location()
                .and_then(|(_, line)| source.text().lines().nth(line - 1));
            if line.is_some_and(|line| line.contains('\\')) {
                error = error.with_hint(BACKSLASH_HINT);
            }
            error
        })?;
        Ok(settings)
    }

    /// Settings written out in place, for tests of a method.
    #[cfg(test)]
    pub fn inline(text: &str) -> Self {
        Self::new(&Source::new("stock.toml", text)).unwrap()
    }

    pub fn without(&self, keys: &[&'static str]) -> Self {
        Self {
            taken: [&self.taken, keys].concat(),
            ..self.clone()
        }
    }

    /// This table, with the keys that it lacks taken from another in the same file.
    pub fn over(&self, base: &Self) -> Self {
        let base = self
            .base
            .as_ref()
            .map_or_else(|| base.clone(), |own| own.over(base));
        Self {
            base: Some(Box::new(base)),
            ..self.clone()
        }
    }

    /// The table as a `T`, which should have `#[serde(deny_unknown_fields)]`.
    pub fn parse<T: DeserializeOwned>(&self) -> Result<T> {
        let mut value = self.value();
        if let DeValue::Table(table) = value.get_mut() {
            for key in &self.taken {
                table.remove(*key);
            }
        }
        T::deserialize(ValueDeserializer::from(value)).map_err(|error| self.explain(&error).into())
    }

    pub fn get<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>> {
        self.child(key).map(|child| child.parse()).transpose()
    }

    /// The value under `key`, of whatever type.
    pub fn child(&self, key: &str) -> Option<Self> {
        self.value().get_ref().get(key)?;
        Some(self.descend(key))
    }

    /// The table's keys and values, in the order of the file.
    pub fn entries(&self) -> Result<Vec<(String, Self)>> {
        let value = self.value();
        let table = value.get_ref().as_table();
        let table =
            table.ok_or_else(|| self.error("", format!("`{}` must be a table", self.key())))?;
        let mut keys: Vec<_> = table.keys().collect();
        keys.sort_by_key(|key| key.span().start);
        Ok(keys
            .iter()
            .map(|key| (key.get_ref().to_string(), self.descend(key.get_ref())))
            .collect())
    }

    /// Refuses every key but `known`.
    pub fn allow(&self, known: &[&str]) -> Result<()> {
        match self
            .entries()?
            .iter()
            .find(|(key, _)| !known.contains(&key.as_str()))
        {
            Some((key, _)) => Err(self
                .error(key, format!("unknown key `{key}`"))
                .with_hint(suggest(key, known))
                .into()),
            None => Ok(()),
        }
    }

    /// Where it is in the file, such as `data.landings`.
    pub fn key(&self) -> String {
        self.path.join(".")
    }

    /// Every key and string within it.
    pub fn words(&self) -> Vec<String> {
        let (whole, mut words) = (self.value(), Vec::new());
        let mut waiting = vec![whole.get_ref()];
        while let Some(value) = waiting.pop() {
            words.extend(value.as_str().map(str::to_owned));
            for (key, value) in value.as_table().into_iter().flatten() {
                words.push(key.get_ref().to_string());
                waiting.push(value.get_ref());
            }
        }
        words
    }

    /// TOML's name for the type of the value: `table`, `string`, `array` and so on.
    pub fn kind(&self) -> &'static str {
        self.value().get_ref().type_str()
    }

    /// An error on the line of `key` (`a.b` looks deeper), or of the table if the key is absent.
    pub fn error(&self, key: &str, message: impl Into<String>) -> Diagnostic {
        let whole = self.value();
        let deepest = whole.get_ref().get(key).unwrap_or_else(|| {
            key.split('.').fold(&whole, |value, part| {
                value.get_ref().get(part).unwrap_or(value)
            })
        });
        let span = deepest.span();
        Diagnostic::error(message).at(&self.source, Span::new(span.start, span.end))
    }

    /// An error on the line of `key` unless `holds`.
    pub fn require(&self, holds: bool, key: &str, message: impl Into<String>) -> Result<()> {
        if holds {
            Ok(())
        } else {
            Err(self.error(key, message).into())
        }
    }

    fn descend(&self, key: &str) -> Self {
        if let Some(base) = &self.base
            && self.own_value().get_ref().get(key).is_none()
        {
            return base.descend(key);
        }
        let path = self.path.iter().cloned().chain([key.to_owned()]).collect();
        Self {
            source: self.source.clone(),
            path,
            taken: Vec::new(),
            base: None,
        }
    }

    fn value(&self) -> Spanned<DeValue<'_>> {
        let mut value = self.own_value();
        let base = self.base.as_ref().map(|base| base.value().into_inner());
        if let (DeValue::Table(own), Some(DeValue::Table(base))) = (value.get_mut(), base) {
            for (key, inherited) in base {
                own.entry(key).or_insert(inherited);
            }
        }
        value
    }

    /// The parsed tree borrows the text, and the file is small, so it is parsed at each use.
    fn own_value(&self) -> Spanned<DeValue<'_>> {
        let (root, _) = DeTable::parse_recoverable(self.source.text());
        let root = Spanned::new(root.span(), DeValue::Table(root.into_inner()));
        self.path
            .iter()
            .fold(&root, |value, key| {
                value.get_ref().get(key).unwrap_or(value)
            })
            .clone()
    }

    /// Rewords serde's messages for someone who is editing a settings file.
    fn explain(&self, error: &toml::de::Error) -> Diagnostic {
        let message = error.message().trim();
        let quoted: Vec<&str> = message.split('`').skip(1).step_by(2).collect();
        let unknown = |what: &str| {
            let known = [
                &quoted[1..],
                if what == "key" { &self.taken[..] } else { &[] },
            ]
            .concat();
            Diagnostic::error(format!("unknown {what} `{}`", quoted[0]))
                .with_hint(suggest(quoted[0], &known))
        };
        let diagnostic = if message.starts_with("unknown field `") {
            unknown("key")
        } else if message.starts_with("unknown variant `") {
            unknown("choice")
        } else {
            let plain = [
                ("missing field", "missing key"),
                ("expected f64", "expected a number"),
                ("expected i32", "expected a whole number"),
                ("expected u32", "expected a whole number, 0 or more"),
                ("expected u64", "expected a whole number, 0 or more"),
                ("expected usize", "expected a whole number, 0 or more"),
                ("expected a sequence", "expected a list in [ ]"),
            ];
            Diagnostic::error(plain.iter().fold(message.to_owned(), |text, (from, to)| {
                text.replace(from, to)
            }))
        };
        let span = error.span().unwrap_or_else(|| self.value().span());
        diagnostic.at(&self.source, Span::new(span.start, span.end))
    }
}

/// A hint for a misspelt `word`: the nearest known one, or all of them.
pub fn suggest(word: &str, known: &[&str]) -> String {
    match crate::diagnostic::suggest(word, known.iter().copied()) {
        Some(near) => format!("did you mean `{near}`?"),
        None if known.is_empty() => "nothing can be named here".into(),
        None => format!("the choices are `{}`", known.join("`, `")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fisheries::grid::Range;

    #[derive(Debug, serde::Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Example {
        years: Range,
    }

    fn parse(text: &str) -> Result<Example> {
        Settings::inline(text)
            .child("fit")
            .unwrap()
            .without(&["method"])
            .parse()
    }

    fn line_and_text(text: &str) -> (usize, String) {
        let error = parse(text).unwrap_err();
        let (source, span) = error.0[0].place.clone().unwrap();
        (source.line(span), error.to_string())
    }

    #[test]
    fn keys_read_elsewhere_are_left_out() {
        assert_eq!(
            parse("[fit]\nmethod = 'x'\nyears = [1, 3]").unwrap().years,
            Range::new(1, 3)
        );
    }

    #[test]
    fn a_misspelt_key_has_its_line_and_a_suggestion() {
        let (line, text) = line_and_text("[fit]\nmethod = 'x'\nyaers = [1, 3]");
        assert_eq!(line, 3);
        assert!(
            text.contains("unknown key `yaers`") && text.contains("did you mean `years`?"),
            "{text}"
        );
    }

    #[test]
    fn a_backward_range_has_its_line() {
        let (line, text) = line_and_text("\n[fit]\n\nyears = [3, 1]");
        assert_eq!(line, 4);
        assert!(text.contains("runs backwards"), "{text}");
    }
}
