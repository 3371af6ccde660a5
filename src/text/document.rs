//! A file that may mix prose, models, data and initial values, and the choice among its pieces.

use std::ops::Range;

use super::pieces::{self, Form, Piece, code, lines_from, split_name};
use super::roles::{self, Candidate, Role, Usage};
use super::{Part, decode, odc, plain};
use crate::diagnostic::{Diagnostic, Result, Source, Span};

pub(crate) struct Document {
    pub source: Source,
    is_odc: bool,
    has_doodle: bool,
}

impl Document {
    pub fn new(name: &str, bytes: &[u8]) -> Result<Self> {
        if odc::is_document(bytes) {
            let odc::Contents { text, has_doodle } = odc::read(name, bytes)?;
            return Ok(Self {
                source: Source::new(name, &plain(&text)),
                is_odc: true,
                has_doodle,
            });
        }
        Ok(Self {
            source: Source::new(name, &plain(&decode::decode(name, bytes)?)),
            is_odc: false,
            has_doodle: false,
        })
    }

    /// The text of the wanted kind: one model or script, all the data, or inits for each chain.
    ///
    /// `number` picks one piece, counted from 1.
    pub fn part(&self, wanted: Part, number: Option<usize>) -> Result<Vec<Source>> {
        let layout = Layout::new(self);
        match (wanted, number) {
            (Part::Script, _) => Ok(vec![layout.script()]),
            (_, Some(number)) => Ok(vec![layout.excerpt(&[layout.numbered(number, wanted)?])]),
            (Part::Model, None) => match layout.model()? {
                Some(model) => Ok(vec![layout.excerpt(&[model])]),
                None if self.has_doodle => Err(Diagnostic::error(format!(
                    "the model in {} is only drawn, as a Doodle",
                    self.source.name()
                ))
                .with_hint(
                    "in WinBUGS, select the Doodle, choose Doodle > Write Code, and save that text",
                )
                .into()),
                None => Ok(vec![self.source.clone()]),
            },
            _ if layout.pieces.is_empty() => Ok(vec![layout.without_title()]),
            _ => {
                let found = layout.values(wanted, layout.model()?)?;
                if found.is_empty() {
                    return Err(layout.choice(format!("holds no {}", noun(wanted))).into());
                }
                Ok(found)
            }
        }
    }

    /// The data or inits that stand beside the model in its own file, which may be none.
    pub fn companions(&self, wanted: Part, number: Option<usize>) -> Result<Vec<Source>> {
        let layout = Layout::new(self);
        let model = match number {
            Some(number) => Some(layout.numbered(number, Part::Model)?),
            None => layout.model()?,
        };
        if model.is_none() {
            Ok(Vec::new())
        } else {
            layout.values(wanted, model)
        }
    }
}

fn noun(part: Part) -> &'static str {
    match part {
        Part::Model => "model",
        Part::Data => "data",
        Part::Inits => "initial values",
        Part::Script => "script",
    }
}

struct Layout<'a> {
    document: &'a Document,
    text: &'a str,
    pieces: Vec<Piece>,
}

impl<'a> Layout<'a> {
    fn new(document: &'a Document) -> Self {
        let text = document.source.text();
        Self {
            document,
            text,
            pieces: pieces::find(text),
        }
    }

    fn models(&self) -> impl Iterator<Item = usize> {
        (0..self.pieces.len()).filter(|&index| self.pieces[index].form == Form::Model)
    }

    /// The only model, if the text has one.
    fn model(&self) -> Result<Option<usize>, Diagnostic> {
        match self.models().collect::<Vec<_>>()[..] {
            [] => Ok(None),
            [model] => Ok(Some(model)),
            _ => Err(self.choice("holds more than one model".to_owned())),
        }
    }

    fn numbered(&self, number: usize, wanted: Part) -> Result<usize, Diagnostic> {
        match self.pieces.get(number.wrapping_sub(1)) {
            None => Err(self.choice(format!("has no part {number}"))),
            Some(piece) if (piece.form == Form::Model) != (wanted == Part::Model) => {
                Err(self.choice(format!("has no {} as its part {number}", noun(wanted))))
            }
            Some(_) => Ok(number - 1),
        }
    }

    fn candidate(&self, index: usize) -> Candidate<'a> {
        let Piece { form, range } = &self.pieces[index];
        let above = index
            .checked_sub(1)
            .map_or(0, |previous| self.pieces[previous].range.end);
        Candidate::new(
            *form,
            &self.text[range.clone()],
            &self.text[above..range.start],
        )
    }

    fn values(&self, wanted: Part, model: Option<usize>) -> Result<Vec<Source>> {
        if self.pieces.len() == 1 {
            return Ok(if model.is_none() {
                vec![self.excerpt(&[0])]
            } else {
                Vec::new()
            });
        }
        let is_values = |index: &usize| self.pieces[*index].form != Form::Model;
        let mut indices: Vec<usize> = (0..self.pieces.len()).filter(is_values).collect();
        if let Some(model) = model.filter(|_| self.models().count() > 1) {
            // Each of several models is usually followed by its own data, or at least its own inits.
            let own: Vec<usize> = (model + 1..self.pieces.len())
                .take_while(is_values)
                .collect();
            let candidates: Vec<Candidate> =
                own.iter().map(|&index| self.candidate(index)).collect();
            let roles = roles::assign(
                &Usage::of(&self.text[self.pieces[model].range.clone()]),
                &candidates,
            );
            if roles.contains(&Role::Data)
                || (wanted == Part::Inits && roles.contains(&Role::Inits))
            {
                indices = own;
            }
        }
        let candidates: Vec<Candidate> =
            indices.iter().map(|&index| self.candidate(index)).collect();
        let roles = match model {
            Some(model) => roles::assign(
                &Usage::of(&self.text[self.pieces[model].range.clone()]),
                &candidates,
            ),
            None => roles::assign_without_model(wanted, &candidates),
        };
        // Data taken for initial values do no harm, but the reverse would fix the parameters.
        let roles: Vec<Role> = match wanted {
            Part::Inits if model.is_some() => roles
                .into_iter()
                .map(|role| {
                    if role == Role::Unclear {
                        Role::Inits
                    } else {
                        role
                    }
                })
                .collect(),
            _ => roles,
        };
        if let Some(unclear) = roles.iter().position(|&role| role == Role::Unclear) {
            let number = indices[unclear] + 1;
            return Err(self
                .choice(format!(
                    "does not show whether its part {number} is data or initial values"
                ))
                .into());
        }
        let role = if wanted == Part::Data {
            Role::Data
        } else {
            Role::Inits
        };
        let mut groups: Vec<Vec<usize>> = Vec::new();
        for chosen in (0..roles.len()).filter(|&chosen| roles[chosen] == role) {
            let repeats = |group: &[usize]| {
                group
                    .iter()
                    .any(|&other| candidates[other].overlaps(&candidates[chosen]))
            };
            match groups.last_mut() {
                Some(group) if role == Role::Data && repeats(group) => {
                    return Err(self
                        .choice("holds more than one version of the data".to_owned())
                        .into());
                }
                Some(group)
                    if role == Role::Data
                        || (candidates[chosen].form == Form::Rectangle && !repeats(group)) =>
                {
                    group.push(chosen)
                }
                _ => groups.push(vec![chosen]),
            }
        }
        Ok(groups
            .iter()
            .map(|group| {
                self.excerpt(
                    &group
                        .iter()
                        .map(|&chosen| indices[chosen])
                        .collect::<Vec<_>>(),
                )
            })
            .collect())
    }

    fn excerpt(&self, indices: &[usize]) -> Source {
        let source = &self.document.source;
        let ranges: Vec<Range<usize>> = indices
            .iter()
            .map(|&index| self.pieces[index].range.clone())
            .collect();
        if self.pieces.len() > 1 {
            let numbers: Vec<String> = indices
                .iter()
                .map(|index| (index + 1).to_string())
                .collect();
            return self.keeping(&format!("{}#{}", source.name(), numbers.join("+")), &ranges);
        }
        let mut outside = self.text[..ranges[0].start]
            .lines()
            .chain(self.text[ranges[0].end..].lines());
        if outside.all(|line| code(line).is_empty()) {
            source.clone()
        } else {
            self.keeping(source.name(), &ranges)
        }
    }

    /// The ranges alone, each on the line that it has in the file.
    fn keeping(&self, name: &str, ranges: &[Range<usize>]) -> Source {
        let (mut kept, mut done) = (String::new(), 0);
        for range in ranges {
            kept.extend(self.text[done..range.start].matches('\n'));
            kept.push_str(&self.text[range.clone()]);
            done = range.end;
        }
        Source::new(name, &kept)
    }

    /// An R dump or JSON, less the words above it. CSV deals with its own titles.
    fn without_title(&self) -> Source {
        let is_title =
            |line: &str| code(line).is_empty() || !line.contains(['=', '<', '(', '{', '[', '\t']);
        let title: Vec<(usize, &str)> = lines_from(self.text, 0)
            .take_while(|(_, line)| is_title(line))
            .take(20)
            .collect();
        let start = title.last().map_or(0, |(at, line)| at + line.len());
        let first = self.text[start..].lines().next().unwrap_or("").trim();
        let is_titled = title
            .iter()
            .any(|(_, line)| !code(line).is_empty() && !line.trim_start().starts_with(['"', '`']));
        if is_titled && (first.starts_with(['{', '[']) || first.contains("<-")) {
            return self.keeping(
                self.document.source.name(),
                std::slice::from_ref(&(start..self.text.len())),
            );
        }
        self.document.source.clone()
    }

    /// In a plain script every line counts, so that a mistyped command is an error. Elsewhere the
    /// script runs from the first command to the last.
    fn script(&self) -> Source {
        let source = &self.document.source;
        let is_command = |&(at, line): &(usize, &str)| {
            let has_call =
                split_name(line.trim()).is_some_and(|(_, rest)| rest.trim_start().starts_with('('));
            has_call
                && code(line).ends_with([')', ';'])
                && !self
                    .pieces
                    .iter()
                    .any(|piece| piece.range.start < at + line.len() && at < piece.range.end)
        };
        let mut commands = lines_from(self.text, 0).filter(is_command);
        match commands
            .next()
            .filter(|_| self.document.is_odc || self.models().count() > 0)
        {
            Some(first) => {
                let (at, line) = commands.last().unwrap_or(first);
                self.keeping(
                    source.name(),
                    std::slice::from_ref(&(first.0..at + line.len())),
                )
            }
            None => source.clone(),
        }
    }

    /// An error about the file that lists its pieces, and says how to pick one.
    fn choice(&self, problem: String) -> Diagnostic {
        let source = &self.document.source;
        let mut error = Diagnostic::error(format!("{} {problem}", source.name()));
        for (index, piece) in self.pieces.iter().enumerate().take(50) {
            let line = source.line(Span::new(piece.range.start, piece.range.start));
            let what = match piece.form {
                Form::Model => format!(
                    "a model of {} lines",
                    self.text[piece.range.clone()].trim().lines().count()
                ),
                form => {
                    let entries = self.candidate(index).entries;
                    let more = if entries.len() > 8 { ", ..." } else { "" };
                    let kind = if form == Form::List { "list" } else { "table" };
                    format!(
                        "a {kind} of {}{more}",
                        entries[..entries.len().min(8)].join(", ")
                    )
                }
            };
            error = error.with_note(format!("#{}, at line {line}, is {what}", index + 1));
        }
        error.with_hint(format!(
            "choose a part by adding its number to the file's name, as in '{}#1'",
            source.name()
        ))
    }
}
