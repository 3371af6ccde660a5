//! A page of sections, tables and figures: one file that works offline, in print and on a phone.
//!
//! All text is plain, and the template escapes it.

use std::collections::HashSet;
use std::fs;
use std::io::Read;
use std::path::Path;

use minijinja::value::Serde;
use minijinja::{Environment, context};
use serde::Serialize;

use crate::diagnostic::{Diagnostic, Error, Result, cannot_write};
use crate::posterior::aligned;
use crate::run::write_atomically;

const TEMPLATE: &str = include_str!("assets/page.html");
const STYLE: &str = include_str!("assets/page.css");
const SCRIPT: &str = include_str!("assets/page.js");

#[derive(Debug, Clone, Serialize)]
pub struct Page {
    title: String,
    subtitle: String,
    sections: Vec<Section>,
    brief: bool,
}

/// A heading and what follows it. A section with nothing in it is left out.
#[derive(Debug, Clone, Serialize)]
pub struct Section {
    title: String,
    blocks: Vec<Block>,
    compact: bool,
}

#[derive(Debug, Clone, Serialize)]
#[serde(tag = "kind", content = "content", rename_all = "lowercase")]
enum Block {
    Heading(String),
    Paragraph(String),
    List(Vec<String>),
    Code(String),
    Callout {
        tone: Tone,
        headline: String,
        text: String,
    },
    Facts(Vec<(String, String)>),
    Link {
        text: String,
        path: String,
    },
    Table(Table),
    /// Neighbouring figures, which sit side by side where there is room.
    Figures(Vec<Figure>),
    Details(Section),
    /// Markup written by this program, never by a user.
    Markup(String),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Tone {
    Good,
    Caution,
    Bad,
    Note,
}

/// Cells are text. A column that holds only numbers is aligned to the right.
#[derive(Debug, Clone, Serialize)]
pub struct Table {
    caption: String,
    headings: Vec<String>,
    rows: Vec<Vec<String>>,
    numeric: Vec<bool>,
    sortable: bool,
    stacked: bool,
}

#[derive(Debug, Clone, Serialize)]
pub struct Figure {
    name: String,
    svg: String,
    caption: String,
    width: u32,
}

impl Figure {
    /// `svg` comes from [`crate::plot`], and is also saved as `plots/NAME.svg`, with the name made safe.
    pub fn new(name: &str, svg: String, caption: &str) -> Self {
        let width = svg
            .split_once("width=\"")
            .and_then(|(_, rest)| rest.split('"').next()?.parse().ok());
        Self {
            name: name.to_owned(),
            caption: caption.to_owned(),
            width: width.unwrap_or(560),
            svg,
        }
    }

    /// Sets its file apart from those of another run on the same page.
    pub fn prefixed(self, prefix: &str) -> Self {
        Self {
            name: format!("{prefix}-{}", self.name),
            ..self
        }
    }
}

impl Table {
    pub fn new<S: AsRef<str>>(caption: &str, headings: &[S]) -> Self {
        Self {
            caption: caption.to_owned(),
            headings: headings
                .iter()
                .map(|heading| heading.as_ref().to_owned())
                .collect(),
            rows: Vec::new(),
            numeric: (0..headings.len()).map(|column| column > 0).collect(),
            sortable: false,
            stacked: false,
        }
    }

    pub fn row(&mut self, cells: Vec<String>) -> &mut Self {
        for (numeric, cell) in self.numeric.iter_mut().zip(&cells) {
            let start = cell.trim_start_matches(['-', '−', '–', '+', '<', '>', '(', ' ']);
            *numeric &= start
                .chars()
                .next()
                .is_none_or(|first| first.is_ascii_digit())
                || start == "Inf";
        }
        self.rows.push(cells);
        self
    }

    /// The headings and rows as aligned text, for a terminal.
    pub(super) fn text(&self) -> String {
        aligned(&[std::slice::from_ref(&self.headings), &self.rows].concat())
    }

    /// On a narrow screen each row becomes a block of labelled cells, so that no column is out of sight.
    pub fn stacked(mut self) -> Self {
        self.stacked = true;
        self
    }

    /// Lets the reader sort by clicking a heading.
    pub fn sortable(mut self) -> Self {
        self.sortable = true;
        self
    }
}

impl Section {
    pub fn new(title: &str) -> Self {
        Self {
            title: title.to_owned(),
            blocks: Vec::new(),
            compact: false,
        }
    }

    /// Sets it close, to fit a screen or a printed sheet.
    pub fn compact(mut self) -> Self {
        self.compact = true;
        self
    }

    fn add(&mut self, block: Block) -> &mut Self {
        self.blocks.push(block);
        self
    }

    pub fn heading(&mut self, text: &str) -> &mut Self {
        self.add(Block::Heading(text.to_owned()))
    }

    pub fn paragraph(&mut self, text: &str) -> &mut Self {
        self.add(Block::Paragraph(text.to_owned()))
    }

    /// An empty list is left out.
    pub fn list(&mut self, items: Vec<String>) -> &mut Self {
        if items.is_empty() {
            self
        } else {
            self.add(Block::List(items))
        }
    }

    /// A command or a listing, in fixed width.
    pub fn code(&mut self, text: &str) -> &mut Self {
        self.add(Block::Code(text.to_owned()))
    }

    /// A box that stands out, for an answer or a warning.
    pub fn callout(&mut self, tone: Tone, headline: &str, text: &str) -> &mut Self {
        self.add(Block::Callout {
            tone,
            headline: headline.to_owned(),
            text: text.to_owned(),
        })
    }

    /// Pairs of a name and its value.
    pub fn facts(&mut self, facts: Vec<(String, String)>) -> &mut Self {
        self.add(Block::Facts(facts))
    }

    /// A link to a file, by its path from the page's folder with `/` between the parts.
    pub fn link(&mut self, text: &str, path: &str) -> &mut Self {
        let encode = |byte: u8| match byte {
            b'/' | b'.' | b'-' | b'_' | b'0'..=b'9' | b'a'..=b'z' | b'A'..=b'Z' => {
                char::from(byte).to_string()
            }
            _ => format!("%{byte:02X}"),
        };
        self.add(Block::Link {
            text: text.to_owned(),
            path: path.bytes().map(encode).collect(),
        })
    }

    /// A table with no rows is left out.
    pub fn table(&mut self, table: Table) -> &mut Self {
        if table.rows.is_empty() {
            self
        } else {
            self.add(Block::Table(table))
        }
    }

    pub fn figure(&mut self, figure: Figure) -> &mut Self {
        if let Some(Block::Figures(figures)) = self.blocks.last_mut() {
            figures.push(figure);
            return self;
        }
        self.add(Block::Figures(vec![figure]))
    }

    /// A part that stays folded under its title until the reader opens it or prints the page.
    pub fn details(&mut self, part: Section) -> &mut Self {
        if part.blocks.is_empty() {
            self
        } else {
            self.add(Block::Details(part))
        }
    }

    pub(super) fn markup(&mut self, html: String) -> &mut Self {
        self.add(Block::Markup(html))
    }

    fn collect_figures<'a>(&'a self, found: &mut Vec<&'a Figure>) {
        for block in &self.blocks {
            match block {
                Block::Figures(figures) => found.extend(figures),
                Block::Details(part) => part.collect_figures(found),
                _ => {}
            }
        }
    }
}

impl Page {
    pub fn new(title: &str, subtitle: &str) -> Self {
        Self {
            title: title.to_owned(),
            subtitle: subtitle.to_owned(),
            sections: Vec::new(),
            brief: false,
        }
    }

    /// A page too short to need links to its sections.
    pub fn brief(mut self) -> Self {
        self.brief = true;
        self
    }

    pub fn section(&mut self, section: Section) -> &mut Self {
        if !section.blocks.is_empty() {
            self.sections.push(section);
        }
        self
    }

    pub fn html(&self) -> Result<String> {
        let version = env!("CARGO_PKG_VERSION");
        let values = context! { page => Serde(self), style => STYLE, script => SCRIPT, version };
        let html = Environment::new().render_named_str("page.html", TEMPLATE, values);
        html.map_err(|error| {
            Diagnostic::error(format!("cannot lay out the report: {error}")).into()
        })
    }

    /// Writes `report.html`, and each figure into `plots/`.
    pub fn write(&self, folder: &Path) -> Result<()> {
        let plots = folder.join("plots");
        fs::create_dir_all(&plots).map_err(|error| unwritable(&plots, &error))?;
        let mut figures = Vec::new();
        self.sections
            .iter()
            .for_each(|section| section.collect_figures(&mut figures));
        let mut taken = HashSet::new();
        for figure in figures {
            let path = plots.join(file_name(&figure.name, &mut taken));
            fs::write(&path, &figure.svg).map_err(|error| unwritable(&path, &error))?;
        }
        write_file(&folder.join("report.html"), &self.html()?)
    }
}

/// A reader never finds half a file, and a failure leaves the old one.
pub(super) fn write_file(path: &Path, text: &str) -> Result<()> {
    write_atomically(path, text.as_bytes())
}

/// Refuses a folder whose `report.html` was not made by this program.
pub fn check_replaceable(folder: &Path) -> Result<()> {
    let (path, mut start) = (folder.join("report.html"), Vec::new());
    let found = fs::File::open(&path).and_then(|file| file.take(1000).read_to_end(&mut start));
    if found.is_ok_and(|length| length > 0)
        && !String::from_utf8_lossy(&start).contains("content=\"halibugs")
    {
        let error = Diagnostic::error(format!(
            "{} was not made by halibugs, so it is not replaced",
            path.display()
        ));
        return Err(error.with_hint("name another folder with --out").into());
    }
    Ok(())
}

fn unwritable(path: &Path, error: &std::io::Error) -> Error {
    cannot_write(path, error)
        .with_hint("check the folder's permissions and the free space on its disk")
        .into()
}

/// A name that is safe on any file system, and differs from those `taken` even if case is ignored.
fn file_name(name: &str, taken: &mut HashSet<String>) -> String {
    let words = name.split(|letter: char| !letter.is_alphanumeric() && letter != '_');
    let stem = words
        .filter(|word| !word.is_empty())
        .collect::<Vec<_>>()
        .join("-");
    let stem: String = if stem.is_empty() {
        "figure".to_owned()
    } else {
        stem.chars().take(60).collect()
    };
    let (mut file, mut copy) = (format!("{stem}.svg"), 1);
    while !taken.insert(file.to_lowercase()) {
        copy += 1;
        file = format!("{stem}-{copy}.svg");
    }
    file
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plot::Chart;

    #[test]
    fn text_stays_text_and_figures_stay_in_their_folder() {
        let nasty = "../<img src=x>";
        let mut table = Table::new(nasty, &[nasty]).stacked();
        table.row(vec![nasty.to_owned()]);
        let figure = Figure::new(nasty, Chart::new(nasty, "x", "y").svg(), nasty);
        let mut part = Section::new(nasty);
        part.figure(figure.clone())
            .facts(vec![(nasty.to_owned(), nasty.to_owned())]);
        let mut section = Section::new(nasty);
        section
            .heading(nasty)
            .paragraph(nasty)
            .list(vec![nasty.to_owned()])
            .code(nasty)
            .callout(Tone::Bad, nasty, nasty);
        section
            .link(nasty, nasty)
            .table(table)
            .figure(figure)
            .details(part);
        let folder = tempfile::tempdir().unwrap();
        Page::new(nasty, nasty)
            .section(section)
            .write(folder.path())
            .unwrap();

        let html = fs::read_to_string(folder.path().join("report.html")).unwrap();
        assert!(!html.contains("<img") && html.contains("&lt;img src=x&gt;"));
        for file in ["img-src-x.svg", "img-src-x-2.svg"] {
            assert!(
                fs::read_to_string(folder.path().join("plots").join(file))
                    .unwrap()
                    .starts_with("<svg")
            );
        }
    }
}
