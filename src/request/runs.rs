//! Jobs on run folders: making one, and its draws, criteria and report.

use std::path::Path;

use indexmap::IndexMap;

use super::inputs::inputs;
use super::reply::Reply;
use super::wire::Request;
use crate::diagnostic::{Diagnostic, Result};
use crate::posterior::loo::Pointwise;
use crate::posterior::model::Fit;
use crate::posterior::{self, Draws, SamplerRecord, StoredDraws};
use crate::report::{self, Section};
use crate::run::{self, Observer, Run, Selection, Settings};
use crate::sampler::Observations;
use crate::text::NodeName;

fn folder(request: &Request) -> Result<&Path> {
    request.required("folder").map(Path::new)
}

pub fn start(request: &Request, settings: &Settings, reply: &Reply) -> Result<()> {
    let outcome = run::start(&inputs(request)?, settings, folder(request)?, reply)?;
    if outcome.run.lengths().contains(&0) {
        let error = Diagnostic::error("the time ran out before every chain had made a draw");
        return Err(error.with_hint("allow more with --max-time").into());
    }
    send(&outcome.run, reply)
}

pub fn open(request: &Request, reply: &Reply) -> Result<()> {
    let run = Run::open(folder(request)?)?;
    run.warnings()
        .iter()
        .for_each(|warning| reply.notice(warning));
    send(&run, reply)
}

fn send(run: &Run, reply: &Reply) -> Result<()> {
    let draws = run.draws(&Selection::default())?;
    if !run.is_complete() {
        let message = format!(
            "the run is unfinished, and has {} draws a chain so far",
            draws.length()
        );
        reply.notice(&Diagnostic::warning("unfinished", message));
    }
    reply.summary(run.best_summary()?)?;
    let (first, step) = draws.iterations();
    reply.vector("iterations", &[first as f64, step as f64])?;
    reply.texts("seed", [run.manifest().seed.to_string()])?;
    let mut divergent = vec![vec![0.0; draws.length()]; draws.chains()];
    for (marks, record) in divergent.iter_mut().zip(draws.sampler_record()?.chains) {
        record.divergent.iter().for_each(|&draw| marks[draw] = 1.0);
    }
    reply.numbers("divergent", &[draws.chains(), draws.length()], &divergent)?;
    send_arrays(&draws, reply)
}

/// Each array is shaped (chain, draw, its own), with NaN in cells that are undefined or not monitored.
fn send_arrays(draws: &dyn Draws, reply: &Reply) -> Result<()> {
    let mut arrays: IndexMap<&str, Vec<(usize, Vec<usize>)>> = IndexMap::new();
    for (node, name) in draws.names().iter().enumerate() {
        let name = NodeName::parse(name);
        arrays
            .entry(name.array)
            .or_default()
            .push((node, name.indices()));
    }
    for (name, cells) in arrays {
        let extent = |axis: usize| cells.iter().map(|cell| cell.1[axis]).max().unwrap_or(0);
        let shape: Vec<usize> = (0..cells[0].1.len()).map(extent).collect();
        let width: usize = shape.iter().product();
        let mut values = vec![vec![f64::NAN; draws.length() * width]; draws.chains()];
        for (node, indices) in &cells {
            let axes = indices.iter().zip(&shape);
            let offset = axes.fold(0, |offset, (index, extent)| offset * extent + index - 1);
            for (rows, column) in values.iter_mut().zip(draws.node(*node)?) {
                for (row, value) in rows.chunks_mut(width).zip(column) {
                    row[offset] = value;
                }
            }
        }
        let shape = [&[draws.chains(), draws.length()], &shape[..]].concat();
        reply.numbers(&format!("draws/{name}"), &shape, &values)?;
    }
    Ok(())
}

/// PSIS-LOO and WAIC, and on request the log likelihoods that they come from.
pub fn criteria(request: &Request, reply: &Reply) -> Result<()> {
    let run = Run::open(folder(request)?)?;
    let (model, positions) = (run.model()?, run.positions(&Selection::default())?);
    let refuse = |reason: &str| Diagnostic {
        kind: "criteria",
        ..Diagnostic::error(format!(
            "there are no pointwise log likelihoods, because {reason}"
        ))
    };
    let fit = Fit::new(model, &positions)
        .ok_or_else(|| refuse("the model has no observed nodes, or the run too few draws"))?;
    if let Some(obstacle) = fit.obstacle(model) {
        return Err(refuse(&obstacle).into());
    }
    for remark in fit.remarks(model) {
        reply.notice(&Diagnostic::note("criteria", remark));
    }
    let criteria: [fn(&Pointwise) -> f64; 2] = [|point| point.elpd_loo, |point| point.elpd_waic];
    let rows = criteria.map(|elpd| {
        let (total, penalty) = (
            fit.total(elpd),
            fit.total(|point| point.fitted - elpd(point)),
        );
        [total.estimate, total.standard_error, penalty.estimate]
    });
    reply.numbers("criteria", &[2, 3], &rows)?;
    let points = fit.observations.iter();
    let rows: Vec<_> = points
        .clone()
        .map(|(_, point)| [point.elpd_loo, point.elpd_waic, point.pareto_k])
        .collect();
    reply.numbers("pointwise", &[rows.len(), 3], &rows)?;
    reply.texts(
        "observations",
        points.map(|&(node, _)| model.node_name(node)),
    )?;
    if request.count("log-likelihood")? != Some(1) {
        return Ok(());
    }
    let all: Vec<&[f64]> = positions.iter().collect();
    let observations = Observations::new(model, &all);
    let mut evaluator = observations.evaluator(&observations.all);
    let evaluate = |position: &&[f64]| {
        let mut row = vec![0.0; observations.all.len()];
        evaluator.evaluate(position, &mut row);
        row
    };
    let shape = [
        positions.chains(),
        all.len() / positions.chains(),
        observations.all.len(),
    ];
    reply.numbers(
        "log-likelihood",
        &shape,
        &all.iter().map(evaluate).collect::<Vec<_>>(),
    )?;
    let (first, spacing) = run.position_spacing()?;
    reply.vector("positions", &[first as f64, spacing as f64])
}

/// Writes a run's report into its own folder.
pub fn report(request: &Request, reply: &Reply) -> Result<()> {
    let run = Run::open(folder(request)?)?;
    report::check_replaceable(run.folder())?;
    reply.summary(report::write_run(&run)?)
}

/// Judges draws from any program, shaped (node, chain, draw), and writes their report if given a folder.
pub fn review(request: &Request, reply: &Reply) -> Result<()> {
    let names = request.texts("nodes")?.to_vec();
    let (shape, values) = request.array("values")?;
    let &[nodes, chains, length] = shape else {
        return Err(Diagnostic::error("draws must be shaped (node, chain, draw)").into());
    };
    if nodes != names.len() || values.is_empty() {
        return Err(Diagnostic::error("there are no named draws to review").into());
    }
    let by_chain = |node: &[f64]| node.chunks(length).map(<[f64]>::to_vec).collect();
    let iterations = (
        request.count("first")?.unwrap_or(1),
        request.count("thin")?.unwrap_or(1),
    );
    let draws = StoredDraws::new(
        names,
        values.chunks(chains * length).map(by_chain).collect(),
        iterations,
    );
    let summary =
        posterior::review(&draws, &SamplerRecord::default(), None)?.worded(&reply.wording);
    let Some(folder) = request.text("folder")?.map(Path::new) else {
        return reply.summary(summary);
    };
    run::check_unused(folder)?;
    let mut origin = Section::new("Origin");
    origin.paragraph("The draws were handed over from R, without their model.");
    reply.summary(report::write_modelless("draws from R", &draws, summary, origin, folder)?.summary)
}
