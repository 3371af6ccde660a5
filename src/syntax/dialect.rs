//! Telling the BUGS dialect from the JAGS dialect by what only one of them allows.

use super::Operator;
use super::lexer::{Kind, Token};
use crate::diagnostic::Source;
use crate::distribution::{self, Dialect};

/// What is known of the dialect before the model is read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reading {
    /// The user chose it.
    Chosen(Dialect),
    /// The model decides; failing that, data in R's dump format mean JAGS.
    Detect { r_dump: bool },
}

/// Functions that only one program has. A distribution's entry says this of its own names.
const ONLY_BUGS: &str = "cut ranked eigen.vals gammap density cumulative deviance replicate.post replicate.prior \
    post.p.value prior.p.value integral solution ode ode.block";

const ONLY_JAGS: &str =
    "ifelse c rep order t mexp length dim asin acos atan asinh acosh atanh pnorm qnorm";

/// The dialect, and the reason for it.
pub fn choose(source: &Source, tokens: &[Token], reading: Reading) -> (Dialect, String) {
    let r_dump = match reading {
        Reading::Chosen(dialect) => return (dialect, "that dialect was asked for".into()),
        Reading::Detect { r_dump } => r_dump,
    };
    let text = source.text();
    let tokens = model_tokens(text, tokens);
    let found = |dialect, is_sign: fn(&str, &[Token], usize) -> bool| {
        let token = tokens[(0..tokens.len()).find(|&at| is_sign(text, tokens, at))?];
        let line = source.line(token.span);
        Some((
            dialect,
            format!("the model uses `{}` on line {line}", token.text(text)),
        ))
    };
    // BUGS comes first: people borrow `^` or `ifelse` for a BUGS model far more often than the reverse.
    found(Dialect::Bugs, is_only_bugs)
        .or_else(|| found(Dialect::Jags, is_only_jags))
        .unwrap_or_else(|| {
            if r_dump {
                (Dialect::Jags, "the data are an R dump".into())
            } else {
                (
                    Dialect::Bugs,
                    "nothing in the files is particular to JAGS".into(),
                )
            }
        })
}

/// The tokens up to the model's closing brace, since data or prose may follow it.
fn model_tokens<'a>(text: &str, tokens: &'a [Token]) -> &'a [Token] {
    let (mut depth, mut in_model) = (0, false);
    for (at, token) in tokens.iter().enumerate() {
        match token.kind {
            Kind::Name if depth == 0 => in_model |= token.text(text).eq_ignore_ascii_case("model"),
            Kind::OpenCurly => depth += 1,
            Kind::CloseCurly if depth == 1 && in_model => return &tokens[..at],
            Kind::CloseCurly => depth -= 1,
            _ => {}
        }
    }
    tokens
}

fn called<'a>(text: &'a str, tokens: &[Token], at: usize) -> Option<&'a str> {
    let is_call = tokens[at].kind == Kind::Name && tokens.get(at + 1)?.kind == Kind::OpenRound;
    is_call.then(|| tokens[at].text(text))
}

fn is_only_bugs(text: &str, tokens: &[Token], at: usize) -> bool {
    called(text, tokens, at).is_some_and(|name| name == "C" || is_only_in(Dialect::Bugs, name))
}

fn is_only_jags(text: &str, tokens: &[Token], at: usize) -> bool {
    use Operator::{Add, Divide, Multiply, Subtract};
    match tokens[at].kind {
        Kind::Operator(operator) => !matches!(operator, Add | Subtract | Multiply | Divide),
        Kind::Equals | Kind::Not => true,
        Kind::Name if at == 0 => matches!(tokens[0].text(text), "var" | "data"),
        _ => called(text, tokens, at)
            .is_some_and(|name| name.starts_with("logdensity.") || is_only_in(Dialect::Jags, name)),
    }
}

fn is_only_in(dialect: Dialect, name: &str) -> bool {
    let functions = match dialect {
        Dialect::Bugs => ONLY_BUGS,
        Dialect::Jags => ONLY_JAGS,
    };
    functions.split(' ').any(|listed| listed == name)
        || distribution::only_in(name) == Some(dialect)
}
