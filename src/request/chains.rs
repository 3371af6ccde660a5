//! The job behind rjags's functions: take up a model's chains, run them on, and hand them back.

use super::inputs::inputs;
use super::reply::Reply;
use super::wire::Request;
use crate::diagnostic::{Diagnostic, Result, Severity};
use crate::graph::Model;
use crate::posterior::{Advice, Summary};
use crate::run::memory::{self, Chains, LEAST_WARMUP, Monitor, Start, Statistic};
use crate::run::{self, Inputs, Observer, Settings};

pub fn serve(request: &Request, settings: &Settings, reply: &Reply) -> Result<()> {
    let inputs = inputs(request)?;
    let model = run::compile(&inputs, settings.dialect)?;
    let mut chains = match request.bytes("session")? {
        Some(saved) => {
            let starts = starts(request, settings, &inputs, &model, &())?;
            Chains::restore(&model, settings.method, starts, saved, reply)?
        }
        None => {
            model
                .warnings
                .iter()
                .for_each(|warning| reply.notice(warning));
            let starts = starts(request, settings, &inputs, &model, reply)?;
            let chains = Chains::new(&model, settings.method, starts)?;
            // Impossible initial values are reported now, and not at the first update.
            chains.positions(reply)?;
            describe(&chains, reply)?;
            chains
        }
    };
    let mut monitors = monitors(request, settings, &model, reply)?;
    let sampled = if monitors.is_empty() {
        0
    } else {
        settings.draws * settings.thin
    };
    let mut discarded = request.count("discard")?.unwrap_or(0);
    if discarded + sampled > 0 {
        if !chains.is_warm() {
            discarded = discarded.max(LEAST_WARMUP);
        }
        chains.announce(discarded, sampled, reply);
        chains.discard(discarded, reply)?;
    }
    if sampled > 0 {
        memory::watch(
            &mut chains,
            &mut monitors,
            settings.draws,
            settings.thin,
            reply,
        )?;
        if request.count("checks")? != Some(0)
            && let Some(summary) = memory::review_traces(&chains, &monitors)?
        {
            warn_if_unsound(&summary, reply);
        }
        send_monitors(&monitors, reply)?;
    }
    if let Some(question) = request.text("question")? {
        answer(question, &chains, reply)?;
    }
    reply.bytes("session", &chains.save()?)
}

/// `seeds` has a text for each chain, which is empty if the chain has no seed of its own.
fn starts(
    request: &Request,
    settings: &Settings,
    inputs: &Inputs,
    model: &Model,
    observer: &dyn Observer,
) -> Result<Vec<Start>> {
    let seeds = request.texts("seeds")?;
    let start = |chain: usize| {
        let inits = inputs.inits.get(chain);
        Ok(Start {
            inits: inits
                .map(|source| run::initial_values(model, source, observer))
                .transpose()?,
            seed: seeds
                .get(chain)
                .filter(|text| !text.is_empty())
                .map(memory::seed_of),
        })
    };
    (0..settings.chains).map(start).collect()
}

fn describe(chains: &Chains, reply: &Reply) -> Result<()> {
    let model = chains.model;
    let observed = (0..model.nodes.len())
        .filter(|&node| model.is_observed(node))
        .count();
    reply.vector(
        "size",
        &[observed, model.nodes.len() - observed].map(|nodes| nodes as f64),
    )?;
    reply.vector("adapts", &[f64::from(!chains.sampler.is_conjugate())])
}

/// As in rjags, a monitor that cannot be set is only a warning, as long as another can.
fn monitors(
    request: &Request,
    settings: &Settings,
    model: &Model,
    reply: &Reply,
) -> Result<Vec<Monitor>> {
    let (mut monitors, mut faults) = (Vec::new(), Vec::new());
    for (name, statistic) in settings.monitors.iter().zip(request.texts("statistics")?) {
        let monitor = Statistic::from_name(statistic)
            .and_then(|statistic| Monitor::new(model, name, statistic, settings.chains));
        match monitor {
            Ok(monitor) => monitors.push(monitor),
            Err(error) => faults.extend(error.0),
        }
    }
    if monitors.is_empty() && !faults.is_empty() {
        return Err(crate::diagnostic::Error(faults));
    }
    for fault in faults {
        reply.notice(&Diagnostic {
            severity: Severity::Warning,
            kind: "monitor",
            ..fault
        });
    }
    Ok(monitors)
}

/// A run that is only short is left to the caller's own diagnostics, as rjags leaves it.
fn warn_if_unsound(summary: &Summary, reply: &Reply) {
    if matches!(summary.verdict.advice, Advice::Change(_)) {
        let warning = Diagnostic::warning("verdict", summary.verdict.message.clone());
        let reasons = summary.warnings.iter().filter(|reason| !reason.harmless);
        reply.notice(&reasons.fold(warning, |warning, reason| {
            warning.with_note(&reason.message)
        }));
    }
}

/// Each is shaped (chain, draw, node's own), less the chain if it is pooled and the draw unless it is a trace.
fn send_monitors(monitors: &[Monitor], reply: &Reply) -> Result<()> {
    for monitor in monitors {
        let (results, mut shape) = (monitor.results(), Vec::new());
        shape.extend((!monitor.is_pooled()).then_some(results.len()));
        shape.extend((monitor.statistic == Statistic::Trace).then_some(monitor.draws));
        shape.extend(if monitor.shape.is_empty() {
            &[1]
        } else {
            &monitor.shape[..]
        });
        let (statistic, name) = (monitor.statistic.name(), &monitor.name);
        reply.numbers(&format!("{statistic}/{name}"), &shape, &results)?;
        if monitor.is_pooled() {
            let cells = monitor.cells.iter().map(|cell| &cell.1);
            reply.texts(&format!("pooled/{statistic}/{name}"), cells)?;
        }
    }
    Ok(())
}

fn answer(question: &str, chains: &Chains, reply: &Reply) -> Result<()> {
    let model = chains.model;
    match question {
        "state" => {
            for (position, chain) in chains.positions(&())?.iter().zip(1..) {
                for (name, shape, values) in model.unknown_arrays(position) {
                    reply.numbers(&format!("state/{chain}/{name}"), shape, &[values])?;
                }
            }
            reply.numbers(
                "generators",
                &[chains.count(), 3],
                &chains.generator_states()?,
            )
        }
        "data" => model.data_arrays().try_for_each(|(name, shape, values)| {
            reply.numbers(&format!("data/{name}"), shape, &[values])
        }),
        "variables" => reply.texts("variables", model.variable_names()),
        "samplers" => {
            let assignments = chains.sampler.describe();
            reply.texts("samplers", assignments.iter().map(|each| &each.sampler))?;
            reply.texts("sampled", assignments.iter().map(|each| &each.nodes))
        }
        _ => Err(Diagnostic::error(format!("there is no question `{question}`")).into()),
    }
}
