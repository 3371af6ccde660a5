//! The check of rewrites catches faults that are put into them.

use super::*;
use crate::sampler::Finding;
use crate::sampler::joint::Rewrite;

const CENSORED_COUNT: &str =
    "for (i in 1:10) { y[i] ~ dpois(rate) over[i] ~ dinterval(y[i], 3) } rate ~ dgamma(1, 0.1)";
const SOME_OVER: &str = "over = c(1, 0, 1, 0, 0, 1, 0, 1, 0, 0)";

/// Its posterior mean, by quadrature of the Poisson distribution function.
const RATE: f64 = 3.30057;

fn with<T>(fault: Fault, job: impl FnOnce() -> T) -> T {
    FAULT.set(Some(fault));
    let result = job();
    FAULT.set(None);
    result
}

/// What the audit finds in a short chain.
fn audited(model: &Model, way: Way) -> Vec<Finding> {
    let sampler = Sampler::new(model, &plan(model, way, 1)).unwrap();
    let (mut chain, mut recorder) = (
        warmed_up(&sampler, 0, 200),
        sampler.recorder(&model.position_quantities()),
    );
    let mut positions = vec![vec![0.0; model.inputs.len()]; 50];
    for position in &mut positions {
        sampler.step(&mut chain);
        recorder.record(&chain, position);
    }
    sampler.audit(&[positions.iter().map(Vec::as_slice).collect()])
}

#[test]
fn a_series_that_starts_too_low_is_withheld_and_the_answer_is_right() {
    let model = compile(CENSORED_COUNT, SOME_OVER);
    let rates = |plan: &Plan| {
        let sampler = Sampler::new(&model, plan).unwrap();
        trace(
            &sampler,
            &mut warmed_up(&sampler, 0, 500),
            &select(&model, "rate"),
            10_000,
        )
        .remove(0)
    };
    let sound = plan(&model, AUTO, 1);
    assert_eq!(sound.rewrites.withheld, []);
    for seed in 1..=5 {
        assert_eq!(
            with(Fault::StrictLimit, || plan(&model, AUTO, seed))
                .rewrites
                .withheld,
            [Rewrite::Series]
        );
    }
    for draws in [
        rates(&sound),
        with(Fault::StrictLimit, || rates(&plan(&model, AUTO, 1))),
    ] {
        assert_eq!(exact::compare(&draws, RATE), None);
    }
}

#[test]
fn a_fault_that_was_not_found_in_time_is_reported_from_the_draws() {
    let model = compile(CENSORED_COUNT, SOME_OVER);
    let findings = with(Fault::StrictLimit, || {
        audited(&model, Way::Forced(Strategy::Nuts))
    });
    assert!(
        matches!(&findings[..], [Finding::Mismatch(nodes), Finding::Impossible(why)] if nodes == "rate" && why.message.contains("over"))
    );
}

#[test]
fn a_missing_jacobian_is_reported_though_nothing_can_replace_it() {
    let model = compile("x ~ dlnorm(0, 1) y ~ dpois(x)", "y = 2");
    assert!(
        with(Fault::Jacobian, || plan(&model, HMC, 1))
            .unverified
            .is_some()
    );
}

#[test]
fn the_exact_test_catches_a_jump_without_its_jacobian() {
    let case = cases(exact::TABLE)
        .into_iter()
        .find(|case| case.name == "a spike beside a slab")
        .unwrap();
    assert!(!with(Fault::JumpJacobian, || exact::check(&case, &[HMC])).is_empty());
}

#[test]
fn the_exact_test_catches_an_embedding_without_its_weights() {
    let case = cases(exact::TABLE)
        .into_iter()
        .find(|case| case.name == "embedded counts that their data hold to a unit or two")
        .unwrap();
    assert!(
        !with(Fault::EmbeddingWeight, || exact::check(
            &case,
            &case.reserve_ways()
        ))
        .is_empty()
    );
}

#[test]
fn collapsed_scales_report_a_precision_that_swamps_the_data() {
    let divergences = |prior: &str| {
        let model = compile(
            &format!(
                "s ~ {prior} m ~ dnorm(0, 1.0E-4)
                 for (i in 1:4) {{ a[i] ~ dnorm(m, 1 / (s * s)) y[i] ~ dnorm(a[i], 1) }}"
            ),
            "y = c(50.2, 49.5, 50.9, 50.1)",
        );
        let plan = plan(&model, Way::Forced(Strategy::Collapsed), 1);
        let sampler = Sampler::new(&model, &plan).unwrap();
        let mut chain = warmed_up(&sampler, 0, 200);
        (0..1000)
            .filter(|_| sampler.step(&mut chain).divergent)
            .count()
    };
    assert_eq!(divergences("dlnorm(-4, 1)"), 0);
    assert!(divergences("dlnorm(-14, 0.1)") > 50);
}

#[test]
fn a_choice_that_its_effects_may_be_holding_is_reported() {
    let is_trapped = |text: &str, way: Way| {
        let findings = audited(&compile(text, "y = 5"), way);
        matches!(findings[..], [Finding::Trapped(..)])
    };
    let held =
        "for (i in 1:9) { n[i] ~ dpois(5) a[i] ~ dnorm(n[i], 1.0E4) } y ~ dt(mean(a[]), 0.01, 4)";
    assert!(is_trapped(held, GIBBS));
    // As the warning advises.
    let freed = "for (i in 1:9) { n[i] ~ dpois(5) e[i] ~ dnorm(0, 1.0E4) } y ~ dt(mean(n[]) + mean(e[]), 0.01, 4)";
    assert!(!is_trapped(freed, GIBBS));
    let certain = "g ~ dbern(0.5) a ~ dnorm(0, 1.0E4 - 9999 * g) y ~ dt(a, 100, 30)";
    assert!(!is_trapped(certain, GIBBS) && !is_trapped(certain, AUTO));
}

#[test]
fn a_walk_that_nears_the_least_number_is_reported() {
    let is_rounded = |shape: f64| {
        let text = format!(
            "s ~ dunif({shape}, 2 * {shape}) for (i in 1:20) {{ a[i] ~ dgamma(s, 1) }} y ~ dt(sum(a[]), 1, 4)"
        );
        let findings = audited(&compile(&text, "y = 1"), GIBBS);
        (findings.iter()).any(|finding| matches!(finding, Finding::Rounded(_)))
    };
    assert!(is_rounded(0.002) && !is_rounded(0.2));
}
