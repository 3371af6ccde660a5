//! Large plates, which are compiled in pieces, against the same models in one plain graph.

use rand::{Rng as _, SeedableRng};
use rand_distr::StandardNormal;

use super::*;
use crate::expression::Builder;
use crate::graph::Evaluator;
use crate::math::Rng;
use crate::program::Program;
use crate::sampler::sweep::Sweeps;
use crate::sampler::{Recorder, describe};

/// Two shards of observations and a few over, even without the missing ones.
const COUNT: usize = 33_503;
const GROUPS: usize = 90;
const SITES: usize = 300;

/// Responses with gaps, of which one has a child, and two likelihoods beside those: one is summed over, one censored.
const MIXED: &str = "
    for (i in 1:n) {
        logit(p[i]) <- b[1] + b[2] * x[i] + b[3] * w[i] + u[g[i]]
        y[i] ~ dbern(p[i])
        h[i] ~ dnorm(b[2] * x[i] + w[i], tau)
    }
    child ~ dnorm(h[1], 1)
    for (j in 1:groups) { u[j] ~ dnorm(0, tau) }
    for (s in 1:sites) {
        z[s] ~ dbern(ilogit(b[1] + x[s]))
        seen[s] ~ dbern(0.75 * z[s])
    }
    late ~ dexp(tau) C(2, )
    for (k in 1:3) { b[k] ~ dnorm(0, 0.1) }
    tau ~ dgamma(2, 2)";

/// Columns of data, with NaN for NA.
struct Columns {
    x: Vec<f64>,
    w: Vec<f64>,
    g: Vec<f64>,
    y: Vec<f64>,
    h: Vec<f64>,
    seen: Vec<f64>,
}

impl Columns {
    /// The covariates are often 0 or 1, which the builder folds away, and some rows repeat.
    fn new() -> Self {
        let mut rng = Rng::seed_from_u64(1);
        let mut column = |length: usize, cell: &dyn Fn(usize, f64) -> f64| -> Vec<f64> {
            (0..length)
                .map(|row| cell(row, rng.sample(StandardNormal)))
                .collect()
        };
        let or_missing = |row: usize, value: f64| {
            if row.is_multiple_of(97) {
                f64::NAN
            } else {
                value
            }
        };
        let x = column(COUNT, &|row, normal| {
            [0.0, 1.0, -1.0].get(row % 11).copied().unwrap_or(normal)
        });
        Self {
            w: column(COUNT, &|_, normal| f64::from(normal > 0.5)),
            g: column(COUNT, &|row, _| (1 + row * row % GROUPS) as f64),
            y: column(COUNT, &|row, normal| {
                or_missing(row + 1, f64::from(normal < x[row]))
            }),
            h: column(COUNT, &|row, normal| {
                or_missing(row, 3.0 + 0.5 * x[row] + normal)
            }),
            seen: column(SITES, &|_, normal| f64::from(normal > 0.0)),
            x,
        }
    }

    fn model(&self, statements: &str) -> Model {
        let Self {
            x,
            w,
            g,
            y,
            h,
            seen,
        } = self;
        let columns = [
            ("x", x),
            ("w", w),
            ("g", g),
            ("y", y),
            ("h", h),
            ("seen", seen),
        ]
        .map(|(name, cells)| {
            let cells: Vec<String> = cells.iter().map(f64::to_string).collect();
            format!("{name} = c({})", cells.join(","))
        });
        let sizes = format!("n = {COUNT}, groups = {GROUPS}, sites = {SITES}, child = 1");
        compile(statements, &format!("{sizes}, {}", columns.join(", ")))
    }
}

/// A state with every input within its limits.
fn state(sweeps: &Sweeps, rng: &mut Rng) -> Vec<f64> {
    let mut memory = vec![0.0; sweeps.memory];
    for (cell, domain) in memory.iter_mut().zip(&sweeps.joint.domains) {
        *cell = rng.random::<f64>() + domain.lower.max(-0.5);
    }
    memory
}

#[track_caller]
fn assert_close(found: f64, expected: f64) {
    assert!(
        (found - expected).abs() <= 1e-9 * expected.abs().max(1.0),
        "{found} for {expected}"
    );
}

#[test]
fn shards_give_the_density_and_gradient_of_the_plain_graph() {
    let model = Columns::new().model(MIXED);
    let sweeps = Sweeps::new(&model, Strategy::Nuts, &Rewrites::default()).unwrap();
    let (joint, target) = (&sweeps.joint, sweeps.stages[0].target.as_ref().unwrap());
    assert!(target.shards.likelihoods().len() > 2);
    let builder = Builder::new();
    let mut copier = joint.copier(&model, &builder);
    let factors = joint
        .factors
        .iter()
        .map(|factor| joint.log_factor(&model, factor, &mut copier));
    let density = builder.sum(factors).value();
    let plain = Program::compile(&builder.graph(), &[density]);
    let (mut rng, mut shares) = (Rng::seed_from_u64(2), target.shards.shares());
    for _ in 0..3 {
        let memory = state(&sweeps, &mut rng);
        let (mut found, mut expected) = (vec![0.0; memory.len()], vec![0.0; memory.len()]);
        let value = plain.gradient(&mut plain.workspace(), &memory, &mut expected);
        assert_close(target.shards.evaluate(&memory, &mut shares, None), value);
        assert_close(
            target
                .shards
                .evaluate(&memory, &mut shares, Some(&mut found)),
            value,
        );
        target
            .inputs()
            .iter()
            .for_each(|&input| assert_close(found[input], expected[input]));
    }
}

#[test]
fn the_deviance_of_a_plate_is_that_of_its_formulas_under_any_strategy() {
    let columns = Columns::new();
    let model = columns.model(MIXED);
    let monitors = quantities(&select(&model, "deviance tau h[1] b u z"));
    let by_hand = |draw: &[f64]| {
        let (tau, first, b, (u, z)) = (draw[1], draw[2], &draw[3..6], draw[6..].split_at(GROUPS));
        let Columns {
            x,
            w,
            g,
            y,
            h,
            seen,
        } = &columns;
        let normal =
            |gap: f64, tau: f64| 0.5 * (tau / std::f64::consts::TAU).ln() - 0.5 * tau * gap * gap;
        let bernoulli = |y: f64, p: f64| if y == 1.0 { p } else { 1.0 - p }.ln();
        let mut total = normal(1.0 - first, 1.0) - 2.0 * tau;
        for i in 0..COUNT {
            let eta = b[0] + b[1] * x[i] + b[2] * w[i] + u[g[i] as usize - 1];
            if !y[i].is_nan() {
                total += bernoulli(y[i], 1.0 / (1.0 + (-eta).exp()));
            }
            if !h[i].is_nan() {
                total += normal(h[i] - b[1] * x[i] - w[i], tau);
            }
        }
        -2.0 * (total
            + (0..SITES)
                .map(|s| bernoulli(seen[s], 0.75 * z[s]))
                .sum::<f64>())
    };
    let mut evaluator = Evaluator::new(&model, &[Quantity::Deviance]);
    for strategy in [Strategy::Nuts, Strategy::Gibbs] {
        let sweeps = Sweeps::new(&model, strategy, &Rewrites::default()).unwrap();
        let mut recorder = Recorder::new(&model, &sweeps, &monitors).clone();
        let mut positions = Recorder::new(&model, &sweeps, &model.position_quantities());
        let mut rng = Rng::seed_from_u64(3);
        for _ in 0..2 {
            let mut memory = state(&sweeps, &mut rng);
            let cells = memory.iter_mut().zip(&sweeps.joint.domains);
            cells
                .filter(|cell| cell.1.discrete)
                .for_each(|cell| *cell.0 = 1.0);
            let (mut draw, mut position) =
                (vec![0.0; monitors.len()], vec![0.0; model.inputs.len()]);
            recorder.record_memory(&memory, &mut draw);
            positions.record_memory(&memory, &mut position);
            let mut evaluated = [0.0];
            evaluator.evaluate(&position, &mut evaluated);
            for found in [
                draw[0],
                evaluated[0],
                model.deviances(&[&position, &position])[1],
            ] {
                assert_close(found, by_hand(&draw));
            }
        }
    }
}

#[test]
fn an_outline_assigns_the_nodes_as_the_sweeps_do() {
    let model = Columns::new().model(MIXED);
    let assigned = |sweeps: Option<Sweeps>| -> Vec<(String, String)> {
        let assignments = describe::describe(&model, &sweeps.unwrap(), None).into_iter();
        assignments.map(|each| (each.sampler, each.nodes)).collect()
    };
    for strategy in [Strategy::Hamiltonian, Strategy::Gibbs] {
        let whole = assigned(Sweeps::new(&model, strategy, &Rewrites::default()));
        assert!(whole.iter().any(|each| each.0 == "rescaled"));
        assert_eq!(assigned(Sweeps::outline(&model, strategy)), whole);
    }
}

#[test]
fn a_long_regression_gets_exact_draws_from_its_sufficient_statistics() {
    let columns = Columns::new();
    let model = columns.model(
        "for (i in 1:n) { h[i] ~ dnorm(a + b * x[i], tau) }
         a ~ dnorm(0, 1e-10) b ~ dnorm(0, 1e-10) tau ~ dgamma(1, 1)",
    );
    let plan = plan(&model, AUTO, 1);
    let sampler = Sampler::new(&model, &plan).unwrap();
    assert!(
        sampler.is_conjugate() && plan.unverified.is_none() && plan.rewrites.withheld.is_empty()
    );

    let rows = columns
        .x
        .iter()
        .zip(&columns.h)
        .filter(|row| !row.1.is_nan());
    let (x, h): (Vec<f64>, Vec<f64>) = rows.unzip();
    let products = |a: &[f64], b: &[f64]| {
        let (mean_a, mean_b) = (mean(a), mean(b));
        a.iter()
            .zip(b)
            .map(|(a, b)| (a - mean_a) * (b - mean_b))
            .sum::<f64>()
    };
    let slope = products(&x, &h) / products(&x, &x);
    let (shape, rate) = (
        x.len() as f64 / 2.0,
        1.0 + (products(&h, &h) - slope * products(&x, &h)) / 2.0,
    );
    let monitors = select(&model, "a b tau");
    let draws = trace(&sampler, &mut warmed_up(&sampler, 0, 50), &monitors, 20_000);
    assert_eq!(exact::compare(&draws[0], mean(&h) - slope * mean(&x)), None);
    assert_eq!(exact::compare(&draws[1], slope), None);
    assert_eq!(exact::compare(&draws[2], shape / rate), None);
    let variance = rate / (shape - 1.0) / products(&x, &x);
    let spreads: Vec<f64> = draws[1]
        .iter()
        .map(|b| (b - slope).powi(2) / variance)
        .collect();
    assert_eq!(exact::compare(&spreads, 1.0), None);
}
