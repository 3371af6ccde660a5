//! The forward algorithm at the edges of its arithmetic: each sum is right, or is NaN.

use super::*;
use crate::expression::Builder;
use crate::math::special::ln_add_exp;
use crate::program::{Program, Workspace};
use crate::sampler::joint::Joint;
use crate::sampler::redraw::Redraw;
use crate::sampler::sweep::Sweeps;
use crate::sampler::walker::stream;

fn input(model: &Model, name: &str) -> usize {
    let value = |monitor: &Monitor| match monitor.quantity {
        Quantity::Value(value) => model.graph.as_input(value),
        _ => None,
    };
    value(&select(model, name)[0]).unwrap()
}

/// The log density at values of `r` and of the count `N`.
fn density(model: &Model, joint: &Joint) -> impl Fn(f64, f64) -> f64 + use<> {
    let builder = Builder::new();
    let mut copier = joint.copier(model, &builder);
    let factors = joint.factors.iter();
    let total = builder.sum(factors.map(|factor| joint.log_factor(model, factor, &mut copier)));
    let program = Program::compile(&builder.graph(), &[total.value()]);
    let (inputs, r, n) = (model.inputs.len(), input(model, "r"), input(model, "N"));
    move |rate, count| {
        let (mut position, mut found) = (vec![0.0; inputs], [0.0]);
        (position[r], position[n]) = (rate, count);
        program.evaluate(&mut program.workspace(), &position, &mut found);
        found[0]
    }
}

/// Checks the sum at each value of `r` against `twin`, in which only `N` is left, and says which could be computed.
fn computed(model: &str, twin: &str, data: &str, rates: &[f64]) -> Vec<bool> {
    let ([model, twin], rewrites) = (
        [model, twin].map(|text| compile(text, data)),
        Rewrites::default(),
    );
    let summed = density(&model, &Joint::summed_forward(&model, &rewrites).unwrap());
    let term = density(&twin, &Joint::new(&twin, &rewrites));
    let gap = |rate: f64| {
        let terms = (0..400).map(|count| term(rate, f64::from(count)));
        let finite = terms.filter(|term| term.is_finite());
        summed(rate, 0.0) - finite.reduce(ln_add_exp).unwrap()
    };
    let check = |&rate: &f64| {
        let error = gap(rate) - gap(rates[0]);
        assert!(error.is_nan() || error.abs() < 1e-8, "{error} at {rate}");
        !error.is_nan()
    };
    rates.iter().map(check).collect()
}

#[test]
fn many_visits_do_not_push_their_superpopulation_out_of_sight() {
    let prior = "r ~ dunif(0, 1) N ~ dpois(30)";
    let found = computed(
        &format!("{prior} for (j in 1:12) {{ S[j] ~ dbin(r, N) y[j] ~ dbin(0.5, S[j]) }}"),
        &format!("{prior} for (j in 1:12) {{ y[j] ~ dbin(0.5 * r, N) }}"),
        "y = c(14, 12, 15, 11, 16, 13, 14, 12, 17, 13, 15, 14)",
        &[0.5, 0.8, 0.85, 0.9, 0.99, 0.9999],
    );
    assert_eq!(found, [true; 6]);
}

#[test]
fn survival_that_is_all_but_certain_is_right_or_fails() {
    let prior = "r ~ dnorm(0, 0.01) N ~ dpois(20) x ~ dbin(0.5, N)";
    let logits: Vec<f64> = (0..400).map(|step| 0.1 * f64::from(step)).collect();
    let found = computed(
        &format!("{prior} S ~ dbin(ilogit(r), N) y ~ dbin(0.5, S)"),
        &format!("{prior} y ~ dbin(0.5 * ilogit(r), N)"),
        "x = 9, y = 11",
        &logits,
    );
    assert!(!found[..80].contains(&false));
}

#[test]
fn one_parent_with_many_offspring_is_not_overlooked() {
    let prior = "r ~ dgamma(1, 0.01) N ~ dpois(0.001)";
    let found = computed(
        &format!("{prior} M ~ dpois(r * N) y ~ dbin(0.01, M)"),
        &format!("{prior} y ~ dpois(0.01 * r * N)"),
        "y = 0",
        &[1.0, 5.0, 30.0, 70.0, 100.0, 1000.0],
    );
    assert_eq!(found[..2], [true; 2]);
}

#[test]
fn counts_with_a_second_peak_are_not_summed() {
    let is_summed = |mean: &str| {
        let text = format!(
            "r ~ dgamma(1, 0.01) N ~ dpois(r) S ~ dbin(0.5, N) x ~ dbin(0.1, S) y ~ dnorm({mean}, 1)"
        );
        Joint::summed_forward(&compile(&text, "x = 1, y = 30"), &Rewrites::default()).is_some()
    };
    assert!(is_summed("N - 5"));
    assert!(!is_summed("abs(N - 35)"));
}

const CHAIN: &str = "r ~ dgamma(1, 0.01) N ~ dpois(r) S ~ dbin(0.5, N) y ~ dbin(0.1, S)";

#[test]
fn counts_keep_their_values_where_the_sum_fails() {
    let (model, rewrites) = (compile(CHAIN, "y = 3"), Rewrites::default());
    let summed = Joint::summed_forward(&model, &rewrites).unwrap();
    let redraw = Redraw::new(&model, &summed, &Joint::new(&model, &rewrites));
    let mut memory = vec![0.0; model.inputs.len()];
    let [r, n] = ["r", "N"].map(|name| input(&model, name));
    for (rate, is_kept) in [(500.0, true), (10.0, false)] {
        (memory[r], memory[n]) = (rate, 480.0);
        redraw.apply(&mut Workspace::default(), &mut memory, &mut stream(1, 0));
        assert!(memory[n].is_finite() && (memory[n] == 480.0) == is_kept);
    }
}

#[test]
fn a_failed_sum_is_never_taken_for_a_limit() {
    let model = compile(
        &format!("{CHAIN} a ~ dexp(1) z ~ dunif(0, a)"),
        "y = 3, z = 1",
    );
    for (strategy, is_silent) in [(Strategy::Hamiltonian, true), (Strategy::Forward, false)] {
        let sweeps = Sweeps::new(&model, strategy, &Rewrites::default()).unwrap();
        let target = sweeps.stages[0].target.as_ref().unwrap();
        assert_eq!(target.has_hard_limits, is_silent);
    }
}
