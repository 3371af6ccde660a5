//! JAGS's command language: a line is some words, and then options such as `thin(2)`.

use crate::diagnostic::{Diagnostic, Result, Source, Span, suggest};
use crate::run::memory::Statistic;

const KEYWORDS: [&str; 24] = [
    "adapt",
    "autoadapt",
    "cd",
    "coda",
    "compile",
    "data",
    "dir",
    "exit",
    "forceadapt",
    "initialize",
    "inits",
    "list",
    "load",
    "ls",
    "model",
    "monitor",
    "monitors",
    "parameters",
    "pwd",
    "run",
    "samplers",
    "set",
    "unload",
    "update",
];
const MODULES: [&str; 7] = ["basemod", "bugs", "dic", "glm", "lecuyer", "mix", "msm"];

#[derive(Debug, Clone, PartialEq)]
pub enum Command {
    ModelIn(String),
    ModelClear,
    DataIn(String),
    DataTo(String),
    DataClear,
    Compile(u64),
    /// With no chain, for them all.
    ParametersIn(String, Option<u64>),
    ParametersTo(String, u64),
    /// For the chains that have no seed of their own.
    Seed(u64),
    Initialize,
    Adapt(u64),
    Update(u64),
    Monitor(String, Statistic, u64),
    MonitorClear(String, Statistic),
    MonitorsTo(String, Statistic),
    /// The nodes, or `*`, and the files' stem.
    Coda(String, String),
    SamplersTo(String),
    ChangeFolder(String),
    PrintFolder,
    ListFolder,
    Run(String),
    Exit,
    /// It has nothing to do here but say this.
    Say(String),
}

#[derive(Debug, Clone)]
pub struct Statement {
    pub command: Command,
    pub source: Source,
    pub span: Span,
}

#[derive(Debug, Default)]
struct Line<'a> {
    words: Vec<&'a str>,
    options: Vec<(&'a str, &'a str)>,
    span: Span,
}

/// Splits a script into lines of words and options, without its remarks.
struct Lines<'a> {
    text: &'a str,
    rest: &'a str,
}

impl<'a> Lines<'a> {
    fn new(text: &'a str) -> Self {
        Self { text, rest: text }
    }

    fn offset(&self) -> usize {
        self.text.len() - self.rest.len()
    }

    fn skip_blanks(&mut self) -> Result<(), &'static str> {
        loop {
            self.rest = self.rest.trim_start_matches(|mark: char| {
                mark != '\n' && (mark.is_whitespace() || mark == ',')
            });
            if let Some(remark) = self.rest.strip_prefix("/*") {
                self.rest = remark
                    .split_once("*/")
                    .ok_or("this remark is not closed with `*/`")?
                    .1;
            } else if self.rest.starts_with('#') {
                self.rest = &self.rest[self.rest.find('\n').unwrap_or(self.rest.len())..];
            } else {
                return Ok(());
            }
        }
    }

    fn eat(&mut self, mark: char) -> Result<bool, &'static str> {
        self.skip_blanks()?;
        Ok(self
            .rest
            .strip_prefix(mark)
            .map(|after| self.rest = after)
            .is_some())
    }

    /// A text in quotes, or else a word, within whose square brackets anything goes.
    fn word(&mut self) -> Result<&'a str, &'static str> {
        // JAGS also takes a file's name as <"name">, which runjags writes.
        self.skip_blanks()?;
        let is_bracketed = self.rest.starts_with("<\"") && self.eat('<')?;
        if let Some(quote) = ['"', '\'']
            .into_iter()
            .find(|&mark| self.rest.starts_with(mark))
        {
            let quoted = self.rest[1..]
                .split_once(quote)
                .filter(|(inside, _)| !inside.contains('\n'));
            let (inside, rest) = quoted.ok_or("a quotation mark is not closed on its line")?;
            self.rest = rest
                .strip_prefix('>')
                .filter(|_| is_bracketed)
                .unwrap_or(rest);
            return Ok(inside);
        }
        let mut is_inside = false;
        let end = self.rest.find(|mark: char| {
            is_inside = mark == '[' || is_inside && mark != ']';
            mark == '\n' || !is_inside && (mark.is_whitespace() || ",()#".contains(mark))
        });
        let (word, rest) = self.rest.split_at(end.unwrap_or(self.rest.len()));
        self.rest = rest;
        if word.is_empty() {
            Err("expected a word, a number or a text in quotes")
        } else {
            Ok(word)
        }
    }

    /// Fills `line` with the next one that is not blank, and says whether there was one.
    fn read(&mut self, line: &mut Line<'a>) -> Result<bool, &'static str> {
        while self.eat('\n')? {}
        let start = self.offset();
        while !self.eat('\n')? && !self.rest.is_empty() {
            let word = self.word()?;
            line.span = Span::new(start, self.offset());
            if !self.eat('(')? {
                line.words.push(word);
                continue;
            }
            line.options.push((word, self.word()?));
            if !self.eat(')')? {
                return Err("an option takes one value, as in `thin(2)`");
            }
            line.span = Span::new(start, self.offset());
        }
        Ok(self.offset() > start)
    }
}

fn number(text: &str, what: &str, least: u64) -> Result<u64, Diagnostic> {
    // R writes a round number as 1e+05.
    let whole = |value: &f64| value.fract() == 0.0 && (least as f64..1e15).contains(value);
    let value = text.parse::<f64>().ok().filter(whole);
    value.map(|value| value as u64).ok_or_else(|| {
        Diagnostic::error(format!(
            "{what} must be a whole number, at least {least}, not `{text}`"
        ))
    })
}

/// JAGS names a monitor without the spaces in its subscripts.
fn unspaced(nodes: &str) -> String {
    nodes.split_whitespace().collect()
}

impl<'a> Line<'a> {
    fn take(&mut self, option: &str) -> Option<&'a str> {
        let place = self.options.iter().position(|(name, _)| *name == option)?;
        Some(self.options.remove(place).1)
    }

    fn count(&mut self, option: &str) -> Result<Option<u64>, Diagnostic> {
        self.take(option)
            .map(|text| number(text, &format!("`{option}`"), 1))
            .transpose()
    }

    fn statistic(&mut self) -> Result<Statistic> {
        Statistic::from_name(self.take("type").unwrap_or("trace"))
    }

    fn coda(&mut self, nodes: &str) -> Command {
        Command::Coda(unspaced(nodes), self.take("stem").unwrap_or("CODA").into())
    }

    fn command(&mut self) -> Result<Command> {
        let command = match self.words.clone()[..] {
            ["model", "in", file] => Command::ModelIn(file.into()),
            ["model", "clear"] => Command::ModelClear,
            ["data", "in", file] => Command::DataIn(file.into()),
            ["data", "to", file] => Command::DataTo(file.into()),
            ["data", "clear"] => Command::DataClear,
            ["compile"] => Command::Compile(self.count("nchains")?.unwrap_or(1)),
            ["parameters" | "inits", "in", file] => {
                Command::ParametersIn(file.into(), self.count("chain")?)
            }
            ["parameters" | "inits", "to", file] => {
                Command::ParametersTo(file.into(), self.count("chain")?.unwrap_or(1))
            }
            ["set", "seed", seed] => Command::Seed(number(seed, "the seed", 0)?),
            ["initialize"] => Command::Initialize,
            [
                verb @ ("adapt" | "autoadapt" | "forceadapt" | "update"),
                iterations,
            ] => {
                // It sets only how often JAGS draws its progress bar.
                self.take("by");
                let iterations = number(iterations, "the number of iterations", 0)?;
                if matches!(verb, "adapt" | "autoadapt") {
                    Command::Adapt(iterations)
                } else {
                    Command::Update(iterations)
                }
            }
            ["monitor", "clear", nodes] => {
                Command::MonitorClear(unspaced(nodes), self.statistic()?)
            }
            ["monitor", nodes] | ["monitor", "set", nodes] => Command::Monitor(
                unspaced(nodes),
                self.statistic()?,
                self.count("thin")?.unwrap_or(1),
            ),
            ["monitors", "to", file] => Command::MonitorsTo(file.into(), self.statistic()?),
            ["coda", nodes] => self.coda(nodes),
            ["coda*"] => self.coda("*"),
            ["samplers", "to", file] => Command::SamplersTo(file.into()),
            ["load" | "unload", module] if MODULES.contains(&module) => {
                Command::Say(format!("Module {module} is built in"))
            }
            ["load" | "unload", module] => {
                let error =
                    Diagnostic::error(format!("halibugs cannot load the JAGS module `{module}`"));
                return Err(error
                    .with_hint(format!("it has {} built in", MODULES.join(", ")))
                    .into());
            }
            ["list", "modules"] => Command::Say(format!("Modules:\n  {}", MODULES.join("\n  "))),
            ["list", "factories"] | ["set", "factory", _, "on" | "off"] => {
                self.take("type");
                Command::Say("note: skipped, since halibugs chooses its own samplers".into())
            }
            ["cd", folder] => Command::ChangeFolder(folder.into()),
            ["pwd"] => Command::PrintFolder,
            ["dir" | "ls"] => Command::ListFolder,
            ["run", file] => Command::Run(file.into()),
            ["exit"] => Command::Exit,
            ref words => {
                let near = words
                    .first()
                    .filter(|word| !KEYWORDS.contains(word))
                    .and_then(|word| suggest(word, KEYWORDS));
                let hint = near.map_or(
                    "a command looks like `model in \"my model.bug\"`, `compile, nchains(2)` or `update 1000`".into(),
                    |near| format!("did you mean `{near}`?"),
                );
                return Err(Diagnostic::error("this line is not a JAGS command")
                    .with_hint(hint)
                    .into());
            }
        };
        match self.options.first() {
            Some((option, _)) => {
                Err(Diagnostic::error(format!("this command has no use for `{option}`")).into())
            }
            None => Ok(command),
        }
    }
}

/// Whether the script starts as one of JAGS's does. A command of BUGS has brackets after its name.
pub fn is_jags(source: &Source) -> bool {
    let mut line = Line::default();
    Lines::new(source.text()).read(&mut line).ok();
    match line.words[..] {
        ["model", next, ..] => !next.starts_with('{'),
        [first, ..] => first != "model" && KEYWORDS.contains(&first),
        [] => false,
    }
}

/// The whole script is read before any of it runs, so a slip in its last line wastes no sampling.
pub fn parse(source: &Source) -> Result<Vec<Statement>> {
    let (mut lines, mut statements) = (Lines::new(source.text()), Vec::new());
    loop {
        let mut line = Line::default();
        let here = |lines: &Lines| Span::new(lines.offset(), lines.offset());
        if !lines
            .read(&mut line)
            .map_err(|fault| Diagnostic::error(fault).at(source, here(&lines)))?
        {
            return Ok(statements);
        }
        let span = line.span;
        let command = line.command().map_err(|error| error.or_at(source, span))?;
        let is_last = command == Command::Exit;
        statements.push(Statement {
            command,
            source: source.clone(),
            span,
        });
        if is_last {
            return Ok(statements);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn remarks_quotes_and_subscripts_are_read() {
        let text = "/* two\nlines */ model in \"a #1, (b).bug\" # why\r\n\nmonitor set b[1, 2:3], thin(1e+02) type(mean)\nexit\n???";
        let source = Source::new("script", text);
        let commands: Vec<_> = parse(&source)
            .unwrap()
            .into_iter()
            .map(|each| each.command)
            .collect();
        let monitor = Command::Monitor("b[1,2:3]".into(), Statistic::Mean, 100);
        assert_eq!(
            commands,
            [
                Command::ModelIn("a #1, (b).bug".into()),
                monitor,
                Command::Exit
            ]
        );
        assert!(is_jags(&source));
        for other in [
            "data ('d.txt')",
            "update(10)",
            "model { }",
            "model\n{ }",
            "",
        ] {
            assert!(!is_jags(&Source::new("script", other)), "{other}");
        }
    }
}
