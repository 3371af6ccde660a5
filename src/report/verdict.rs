//! The first screen of a review: the verdict, what to do about it, and the warnings.

use super::page::{Section, Tone};
use super::subject::Subject;
use crate::diagnostic::count;
use crate::posterior::{Advice, ESS_LIMIT, RHAT_LIMIT, Summary};

pub fn tone(verdict: Advice) -> Tone {
    match verdict {
        Advice::Converged => Tone::Good,
        Advice::RunLonger { .. } => Tone::Caution,
        Advice::Change(_) => Tone::Bad,
    }
}

/// The commands that carry out a verdict of "run longer".
pub fn commands(subject: &Subject, verdict: Advice) -> Vec<String> {
    let (Advice::RunLonger { draws, drifting }, Some(resume)) = (verdict, &subject.resume) else {
        return Vec::new();
    };
    let (length, (first, step)) = (subject.draws.length(), subject.draws.iterations());
    let total = resume.stored + draws.saturating_sub(length) * resume.thin;
    let mut commands = vec![format!("halibugs resume {} --draws {total}", resume.folder)];
    if drifting {
        commands.push(format!(
            "halibugs report {} --from {}",
            resume.folder,
            first + step * length as u64
        ));
    }
    commands
}

pub fn section(subject: &Subject, summary: &Summary, verdict: Advice) -> Section {
    let mut section = Section::new("Verdict");
    section.callout(
        tone(verdict),
        &verdict.headline(),
        &evidence(subject, summary, verdict),
    );
    let commands = commands(subject, verdict);
    if !commands.is_empty() {
        section.code(&commands.join("\n"));
    }
    for warning in &summary.warnings {
        let headline = match warning.kind.as_str() {
            "rhat" => "The chains differ.",
            "ess" => "Too few effective draws.",
            "divergences" => "Divergences.",
            "tree-depth" => "Tree depth.",
            "energy" => "Energy.",
            "other-mode" => "Other modes.",
            "at-bound" => "At a prior's limit.",
            "swapped-labels" => "Swapped labels.",
            "unidentified" => "Not identified.",
            "self-check" => "Self-check.",
            "wall" => "Cut off.",
            "frozen" => "Frozen nodes.",
            "rounding" => "Rounding.",
            "improper" | "drift" => "Drifting off.",
            _ => "Warning.",
        };
        section.callout(
            if warning.harmless {
                Tone::Note
            } else {
                Tone::Caution
            },
            headline,
            &warning.message,
        );
    }
    section
}

fn evidence(subject: &Subject, summary: &Summary, verdict: Advice) -> String {
    let (rhat, ess) = (summary.greatest_rhat(), summary.least_ess());
    let nodes = count(summary.nodes.len(), "node");
    let mut text = if rhat.is_nan() || ess.is_nan() {
        format!("R-hat and the effective sample size are undefined for the {nodes} monitored.")
    } else {
        let rhat = if rhat < 1e6 {
            format!("{rhat:.3}")
        } else {
            "infinite".to_owned()
        };
        format!(
            "Over {nodes}, the largest R-hat is {rhat} and the least effective sample size is {ess:.0}."
        )
    };
    if verdict == Advice::Converged && (rhat > RHAT_LIMIT || ess < ESS_LIMIT) {
        text += &format!(
            " That is past the usual limit ({RHAT_LIMIT} and {ESS_LIMIT}), but no further than chance takes a healthy run."
        );
    }
    if verdict == Advice::Converged && summary.warnings.iter().any(|warning| !warning.harmless) {
        text += " The warnings below do not overturn that, but read them.";
    }
    if summary.chains == 1 {
        text += " There is only one chain, so these compare its two halves; several chains make a stronger check.";
    }
    if subject.evidence.is_none() {
        text += " The model is not at hand, so other modes, priors and fit were not checked.";
    }
    text
}
