//! The script languages of WinBUGS 1.4 and OpenBUGS, read into one set of commands.

mod calls;
#[cfg(test)]
mod tests;
mod vocabulary;

use crate::diagnostic::{Diagnostic, Source, Span};

/// The two programs name their output files and lay out their tables differently.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Language {
    WinBugs,
    OpenBugs,
}

/// BUGS keeps separate lists of monitors for its separate tools.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Tool {
    Samples,
    Summary,
    Ranks,
    /// Vectors of indicators that each pick a sub-model.
    Models,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Figure {
    History,
    Density,
    Autocorrelation,
    Quantiles,
    Convergence,
    Ranks,
}

/// A bound on the stored draws that statistics, plots and CODA files use.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Bound {
    Begin,
    End,
    FirstChain,
    LastChain,
    Thin,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Question {
    Folder,
    Seed,
    Iteration,
    Version,
    Model,
    Samplers,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Command {
    SetFolder(String),
    Check(String),
    Data(String),
    Compile(u64),
    Inits {
        file: String,
        chain: Option<u64>,
    },
    GenerateInits,
    Seed(u64),
    Thin(u64),
    Update {
        draws: u64,
        thin: Option<u64>,
    },
    Set(Tool, String),
    Clear(Tool, String),
    Statistics(Tool, String),
    Means(Tool, String),
    Correlations(String, Option<String>),
    Narrow(Bound, u64),
    Coda {
        nodes: String,
        stem: Option<String>,
    },
    Plot {
        figure: Figure,
        nodes: String,
        file: Option<String>,
    },
    SetDic,
    ClearDic,
    Dic,
    SaveState(Option<String>),
    Externalize(String),
    Internalize(String),
    Values(String),
    Ask(Question),
    Precision(u64),
    SaveLog(String),
    Script(String),
    Quit,
    /// It has no meaning here, for the reason given.
    Skip(&'static str),
}

#[derive(Debug, Clone, PartialEq)]
pub struct Statement {
    pub command: Command,
    pub language: Language,
    pub span: Span,
}

/// The commands that could be read, and an error for each of the first few that could not.
///
/// Both are needed, since the commands say where the log, and so the errors, should be saved.
pub fn parse(source: &Source) -> (Vec<Statement>, Vec<Diagnostic>) {
    const MOST_ERRORS: usize = 10;
    let (mut statements, mut errors) = (Vec::new(), Vec::new());
    for call in calls::Calls::new(source.text()) {
        let read = call.and_then(|call| match vocabulary::interpret(&call) {
            Ok((command, language)) => Ok(Statement {
                command,
                language,
                span: call.span,
            }),
            Err(error) => Err((error, call.span)),
        });
        match read {
            Ok(statement) => statements.push(statement),
            Err((error, span)) => errors.push(error.at(source, span)),
        }
        let has_quit = statements
            .last()
            .is_some_and(|last| last.command == Command::Quit);
        if has_quit || errors.len() == MOST_ERRORS {
            break;
        }
    }
    (statements, errors)
}
