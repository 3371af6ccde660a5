//! Initial values, generated and given.

use super::*;
use crate::sampler::start::{Climber, pool};
use crate::sampler::sweep::Sweeps;
use crate::sampler::unconstrained::Density;
use crate::sampler::walker::stream;

const METHODS: [Method; 3] = [Method::Auto, Method::Gibbs, Method::Hmc];

/// Under every method, each of several chains starts where `holds` is true of the named nodes, and
/// has a finite deviance.
#[track_caller]
fn assert_starts(statements: &str, data: &str, names: &str, holds: impl Fn(&[f64]) -> bool) {
    let model = compile(statements, data);
    let monitors = select(&model, &format!("deviance {names}"));
    for (seed, method) in (1..=3).flat_map(|seed| METHODS.map(|method| (seed, method))) {
        let sampler = Sampler::new(&model, &plan(&model, Way::Chosen(method), seed)).unwrap();
        let (mut recorder, mut start) = (
            sampler.recorder(&quantities(&monitors)),
            vec![0.0; monitors.len()],
        );
        for number in 0..4 {
            recorder.record(&sampler.start(number, None, 100).unwrap(), &mut start);
            assert!(
                start[0].is_finite() && holds(&start[1..]),
                "{method:?}, seed {seed}: {start:?}"
            );
        }
    }
}

#[test]
fn latent_counts_start_at_no_less_than_those_seen() {
    assert_starts(
        "p ~ dbeta(1, 1) rate ~ dgamma(0.001, 0.001)
         for (i in 1:3) { N[i] ~ dpois(rate) for (j in 1:2) { y[i, j] ~ dbin(p, N[i]) } }",
        "y = structure(.Data = c(0, 0, 3, 17, 250, 190), .Dim = c(3, 2))",
        "N",
        |counts| counts[0] >= 0.0 && counts[1] >= 17.0 && counts[2] >= 250.0,
    );
}

#[test]
fn a_thinned_poisson_has_no_false_peak_where_its_mean_is_huge() {
    let model = compile(
        "base ~ dnorm(0, 0.01) slope ~ dnorm(0, 0.01) sing ~ dbeta(6, 4) hear ~ dbeta(8, 12)
         for (s in 1:40) {
           birds[s] ~ dpois(exp(base + slope * (s - 20) / 8))
           singing[s] ~ dbin(sing, birds[s])
           heard[s] ~ dbin(hear, singing[s])
         }",
        &format!("heard = c({})", ["0, 2, 1, 0, 1"; 8].join(", ")),
    );
    let sweeps = Sweeps::new(&model, Strategy::Hamiltonian, &Rewrites::default()).unwrap();
    let target = sweeps.stages[0].target.as_ref().unwrap();
    let (mut density, mut memory) = (Density::new(target), vec![0.0; sweeps.memory]);
    density.prepare(&memory);
    let bulk = density.value(&mut memory, &[1.2, 0.0, 0.4, -0.4]);
    for step in 0..2000 {
        let (slope, logit) = (10.0 + 0.01 * f64::from(step), -15.0 - f64::from(step % 40));
        let far = density.value(&mut memory, &[0.0, slope, logit, logit / 2.0]);
        assert!(
            far < bulk,
            "{far} at a slope of {slope}, and {bulk} in the bulk"
        );
    }
}

/// From the priors' centres every site is taken for empty, and `extra` then has no slope.
#[test]
fn a_thinned_poisson_is_right_or_impossible_along_its_ridge() {
    let model = compile(
        "a ~ dflat() b ~ dflat() n ~ dpois(exp(a)) y ~ dbin(ilogit(b), n)",
        "y = 1",
    );
    let sweeps = Sweeps::new(&model, Strategy::Hamiltonian, &Rewrites::default()).unwrap();
    let target = sweeps.stages[0].target.as_ref().unwrap();
    let (mut density, mut memory) = (Density::new(target), vec![0.0; sweeps.memory]);
    density.prepare(&memory);
    let mut error = |a: f64| {
        let ln_mean = a - (a - 1.2f64).exp().ln_1p();
        density.value(&mut memory, &[a, 1.2 - a]) - (ln_mean - ln_mean.exp())
    };
    let constant = error(0.0);
    for a in (0..4000).map(|step| 0.01 * f64::from(step)) {
        let gap = error(a) - constant;
        assert!(
            gap.abs() < 0.01 || a > 27.0 && gap == f64::NEG_INFINITY,
            "{gap} at {a}"
        );
    }
}

#[test]
fn a_rate_with_a_wide_uniform_prior_is_not_left_on_its_plateau() {
    let calls = ["0, 1, 0, 0, 0", "4, 3, 5, 2, 4", "3, 6, 2, 4, 3"].repeat(20);
    assert_starts(
        "psi ~ dunif(0, 1) extra ~ dunif(0, 1000) noise ~ dunif(0, 1000)
         for (i in 1:60) { z[i] ~ dbern(psi) for (j in 1:5) { y[i, j] ~ dpois(extra * z[i] + noise) } }",
        &format!("y = structure(.Data = c({}), .Dim = c(60, 5))", calls.join(", ")),
        "extra",
        |extra| extra[0] < 20.0,
    );
}

#[test]
fn an_animal_that_is_seen_later_starts_alive() {
    assert_starts(
        "phi ~ dbeta(1, 9) p ~ dunif(0, 1) z[1] ~ dbern(phi)
         for (t in 2:8) { z[t] ~ dbern(phi * z[t - 1]) }
         for (t in 1:8) { y[t] ~ dbern(p * z[t]) }",
        "y = c(0, 0, 0, 0, 0, 1, 0, 0)",
        "z",
        |alive| alive[..6] == [1.0; 6] && alive[7] <= alive[6],
    );
}

#[test]
fn vague_gamma_priors_start_at_moderate_values() {
    assert_starts(
        "mu ~ dnorm(0, 1.0E-6) between ~ dgamma(0.001, 0.001) within ~ dgamma(0.001, 0.001)
         for (i in 1:4) { b[i] ~ dnorm(mu, between) for (j in 1:2) { y[i, j] ~ dnorm(b[i], within) } }",
        "y = structure(.Data = c(1, 2, 4, 6, -3, -2, 9, 7), .Dim = c(4, 2))",
        "between within",
        |precisions| precisions.iter().all(|precision| (1e-5..1e5).contains(precision)),
    );
}

#[test]
fn censored_times_start_past_their_limits() {
    for censoring in [
        "t[i] ~ dweib(2, rate) C(last[i], )",
        "t[i] ~ dweib(2, rate) over[i] ~ dinterval(t[i], last[i])",
    ] {
        assert_starts(
            &format!(
                "rate ~ dgamma(0.001, 0.001) first ~ dweib(2, rate) for (i in 1:2) {{ {censoring} }}"
            ),
            "first = 3, last = c(40, 500), over = c(1, 1)",
            "t",
            |times| times[0] >= 40.0 && times[1] >= 500.0,
        );
    }
}

#[test]
fn thresholds_start_in_order() {
    assert_starts(
        "c[1] ~ dnorm(0, 0.01) I(, c[2]) c[2] ~ dnorm(0, 0.01) I(c[1], c[3]) c[3] ~ dnorm(0, 0.01) I(c[2], )
         p[1] <- phi(c[1]) p[2] <- phi(c[2]) - phi(c[1]) p[3] <- phi(c[3]) - phi(c[2]) p[4] <- 1 - phi(c[3])
         for (i in 1:5) { y[i] ~ dcat(p[]) }",
        "y = c(1, 2, 3, 4, 2)",
        "c",
        |cuts| cuts[0] < cuts[1] && cuts[1] < cuts[2],
    );
}

#[test]
fn an_unknown_limit_starts_beyond_the_data() {
    assert_starts(
        "top ~ dexp(1) for (i in 1:2) { y[i] ~ dunif(0, top) }",
        "y = c(3, 80)",
        "top",
        |top| top[0] >= 80.0,
    );
}

#[test]
fn a_table_starts_with_its_margins() {
    assert_starts(
        "for (i in 1:3) {
           for (j in 1:3) { x[i, j] ~ dpois(30) }
           rows[i] ~ dsum(x[i, 1], x[i, 2], x[i, 3]) columns[i] ~ dsum(x[1, i], x[2, i], x[3, i])
         }",
        "rows = c(0, 650, 20), columns = c(400, 1, 269)",
        "x",
        |x| {
            x[..3] == [0.0; 3]
                && x[3] + x[4] + x[5] == 650.0
                && x[1] + x[4] + x[7] == 1.0
                && x[3] + x[6] == 400.0
        },
    );
}

#[test]
fn given_values_are_kept() {
    let model = compile(
        "mu ~ dnorm(0, 1) tau ~ dgamma(1, 1) b ~ dnorm(mu, tau) y ~ dpois(exp(b))",
        "y = 3",
    );
    let inits = model.initial_values(&values("tau = 7, b = -2")).unwrap();
    for method in METHODS {
        let sampler = Sampler::new(
            &model,
            &Plan::choose(&model, method, 1, Some(&inits)).unwrap(),
        )
        .unwrap();
        let mut start = [0.0; 2];
        sampler
            .recorder(&quantities(&select(&model, "tau b")))
            .record(&sampler.start(0, Some(&inits), 100).unwrap(), &mut start);
        assert!(
            (start[0] - 7.0).abs() < 1e-9 && (start[1] + 2.0).abs() < 1e-9,
            "{method:?}: {start:?}"
        );
    }
}

#[test]
fn an_impossible_value_is_named_with_its_parents_and_line() {
    let model = compile(
        "\np ~ dbeta(1, 1)\nN ~ dpois(20)\ny ~ dbin(p, N)\n",
        "y = 12",
    );
    let cases: [(&str, &[&str]); 2] = [
        (
            "N = 5, p = 0.25",
            &["model.txt:4", "`y`", "12", "0.25", "= 5"],
        ),
        ("p = 1.5", &["model.txt:2", "`p`", "1.5"]),
    ];
    for (inits, parts) in cases {
        let inits = model.initial_values(&values(inits)).unwrap();
        for method in METHODS {
            let error = Plan::choose(&model, method, 1, Some(&inits))
                .err()
                .unwrap()
                .to_string();
            assert!(
                parts.iter().all(|part| error.contains(part)),
                "{method:?}: {error}"
            );
        }
    }
}

/// The posterior has a second mode with almost no mass, which a chain would never leave.
#[test]
fn every_halibut_chain_starts_in_the_main_mode() {
    let text = Source::new(
        "model",
        include_str!("../../../models/halibut-1999/known-selection.bug"),
    );
    let data = data::parse(&Source::new("data", include_str!("halibut.txt"))).unwrap();
    let model = graph::compile(&text, data, None).unwrap();
    (1..=10u64).into_par_iter().for_each(|seed| {
        let sampler = Sampler::new(&model, &plan(&model, AUTO, seed)).unwrap();
        for number in 0..4 {
            let draws = trace(
                &sampler,
                &mut warmed_up(&sampler, number, 60),
                &select(&model, "Fref[1]"),
                10,
            );
            let first = mean(&draws[0]);
            assert!(
                (0.005..0.035).contains(&first),
                "seed {seed}, chain {number}: {first}"
            );
        }
    });
}

#[test]
fn sites_with_counts_in_two_classes_are_mended_apart_and_stay_small() {
    let seen: Vec<String> = (0..480)
        .map(|cell| (cell * cell / 7 % 9).to_string())
        .collect();
    assert_starts(
"rate ~ dnorm(0, 0.01) for (j in 1:3) { share[j] ~ dunif(0, 1) }
         for (s in 1:40) { for (c in 1:2) { N[s, c, 1] ~ dpois(exp(rate)) first[s, c] <- N[s, c, 1]
           for (k in 2:3) { left[s, c, k] ~ dbin(share[1], N[s, c, k - 1]) moved[s, c, k] ~ dbin(share[2], left[s, c, k])
             new[s, c, k] ~ dpois(exp(rate))
             N[s, c, k] <- left[s, c, k] - moved[s, c, k] + moved[s, 3 - c, k] + new[s, c, k] }
           for (k in 1:3) { for (v in 1:2) { y[s, c, k, v] ~ dbin(share[3], N[s, c, k]) } } } }",
&format!("y = structure(.Data = c({}), .Dim = c(40, 2, 3, 2))", seen.join(", ")),
"first",
|counts| counts.iter().all(|&count| count < 200.0),
);
}

#[test]
fn a_failed_search_does_not_blame_the_data() {
    let model = compile(
        "N ~ dbin(0.5, 3) for (i in 1:2) { y[i] ~ dbin(0.5, N) }",
        "y = c(1, 7)",
    );
    let error = Plan::choose(&model, Method::Gibbs, 1, None)
        .err()
        .unwrap()
        .to_string();
    assert!(
        error.contains("no starting values were found that make `y[2]` possible"),
        "{error}"
    );
}

#[test]
fn a_choice_ends_at_the_first_pause_that_says_so() {
    let (model, pauses) = (
        compile("m ~ dt(0, 1, 3) y ~ dnorm(m * m, 1)", "y = 4"),
        Cell::new(0),
    );
    let pause = || {
        pauses.set(pauses.get() + 1);
        if pauses.get() < 8 {
            Ok(())
        } else {
            Err(crate::diagnostic::Diagnostic::error("out of time").into())
        }
    };
    let error = Plan::choose_watched(&model, Method::Auto, 1, None, &pause)
        .err()
        .unwrap()
        .to_string();
    assert!(
        error.contains("out of time") && pauses.get() < 30,
        "{error} after {}",
        pauses.get()
    );
}

fn is_restarted(model: &Model, inits: Option<&[f64]>) -> bool {
    let sampler = Sampler::new(model, &plan(model, HMC, 1)).unwrap();
    let mut chain = sampler.start(0, inits, 400).unwrap();
    for _ in 0..60 {
        sampler.step(&mut chain);
    }
    chain
        .take_notices(1)
        .any(|notice| notice.message.contains("started again"))
}

#[test]
fn a_chain_in_a_bulk_that_lies_far_below_its_peak_is_left_alone() {
    let model = compile(
        "for (i in 1:400) { x[i] ~ dt(0, 1, 2) y[i] ~ dnorm(x[i], 1.0E-4) }",
        &format!("y = c({})", ["0"; 400].join(", ")),
    );
    assert!(!is_restarted(&model, None));
}

#[test]
fn a_chain_in_a_mode_with_no_mass_starts_again() {
    let model = compile("x ~ dnorm(3, 2) y ~ dnorm(x * x, 10)", "y = 16");
    for (start, is_stray) in [(-4.0, true), (4.0, false)] {
        let inits = vec![start; model.inputs.len()];
        assert_eq!(is_restarted(&model, Some(&inits)), is_stray);
    }
}

/// Every effect is 30, or its mirror image in `c`. From 0, a third of them climb to the image.
fn mirrored_effects() -> Model {
    let each = |values: &str| [values; 8].join(", ");
    compile(
        "mu ~ dnorm(0, 0.001) s ~ dunif(0, 50)
         for (i in 1:24) { x[i] ~ dnorm(mu, 1 / (s * s)) y[i] ~ dnorm(abs(x[i] - c[i]), 1) }",
        &format!(
            "c = c({}), y = c({})",
            each("10, -10, -10"),
            each("20, 38, 42")
        ),
    )
}

#[test]
fn pooling_frees_effects_that_are_each_in_a_wrong_mode() {
    let model = mirrored_effects();
    let sampler = Sampler::new(&model, &plan(&model, HMC, 1)).unwrap();
    let sweeps = &sampler.compiled.sweeps;
    let target = sweeps.stages[0].target.as_ref().unwrap();
    let mut memory = vec![0.0; sweeps.memory];
    for &input in target.inputs() {
        memory[input] = if model.input_name(input) == "s" {
            25.0
        } else {
            0.0
        };
    }
    let (mut climber, mut rng) = (
        Climber::new(&model, &sweeps.joint, target, &memory),
        stream(1, 0),
    );
    let images = |memory: &[f64]| {
        let inputs = target.inputs().iter();
        inputs.filter(|&&input| memory[input] < 0.0).count()
    };
    let caught = climber.climb(&mut rng).unwrap();
    assert!(images(&caught.memory) > 0);
    pool(&mut climber, &caught.memory);
    assert_eq!(images(&climber.climb(&mut rng).unwrap().memory), 0);
}

#[test]
fn a_chain_that_finds_far_more_mass_than_the_search_is_rescaled_there() {
    let model = mirrored_effects();
    for (shortfall, is_rescaled) in [(0.0, false), (100.0, true)] {
        let mut plan = plan(&model, HMC, 1);
        plan.origins.truncate(1);
        plan.origins[0].peaks[0].as_mut().unwrap().ln_mass -= shortfall;
        let sampler = Sampler::new(&model, &plan).unwrap();
        let target = sampler.compiled.sweeps.stages[0].target.as_ref().unwrap();
        let tuning = |chain: &Chain| chain.walker.memory[target.tuning.clone()].to_vec();
        let (first, last) = (
            sampler.start(0, None, 400).unwrap(),
            warmed_up(&sampler, 0, 400),
        );
        assert_eq!(tuning(&first) != tuning(&last), is_rescaled);
    }
}

/// The likelihood is even in `b`, so the prior alone weighs the modes.
#[test]
fn a_broad_peak_and_a_narrow_one_within_its_reach_are_two_modes() {
    let model = Source::new(
        "model.txt",
        include_str!("../../../tests/exact/sign-of-a-series/model.txt"),
    );
    let data = Source::new(
        "data.R",
        include_str!("../../../tests/exact/sign-of-a-series/data.R"),
    );
    let model = graph::compile(&model, data::parse(&data).unwrap(), None).unwrap();
    for seed in 1..=3 {
        let survey = plan(&model, AUTO, seed).survey.unwrap();
        assert_eq!(survey.modes.len(), 2);
        assert!((0.8..0.98).contains(&survey.modes[0].weight));
    }
}
