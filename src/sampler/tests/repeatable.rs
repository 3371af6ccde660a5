//! A seed fixes the draws, through snapshots and on any number of threads.

use super::*;
use crate::sampler::schedule::{Repertoire, Setting};
use crate::sampler::update::{decode, encode};
use crate::sampler::{LEAST_RESCUED_WARMUP, Snapshot};

/// One chain runs on, while its copy is stored and restored before every step.
fn first_difference(model: &Model, way: Way, warmup: u64) -> Option<u64> {
    let plan = plan(model, way, 1);
    let sampler = Sampler::new(model, &plan).unwrap();
    let resumer = Sampler::new(model, &Plan::from_bytes(&plan.to_bytes()).unwrap()).unwrap();
    let mut chain = sampler.start(1, None, warmup).unwrap();
    let mut stored = encode(&sampler.snapshot(&chain));
    (0..warmup + 30).find(|_| {
        let (mut copy, is_exact) = resumer
            .restore(&decode::<Snapshot>(&stored).unwrap())
            .unwrap();
        sampler.step(&mut chain);
        resumer.step(&mut copy);
        stored = encode(&resumer.snapshot(&copy));
        !is_exact || stored != encode(&sampler.snapshot(&chain))
    })
}

#[test]
fn a_snapshot_of_any_iteration_goes_on_bit_for_bit() {
    check_all(&cases(exact::TABLE), |case| {
        let model = compile(&case.model, &case.data);
        let complaint = |&way: &Way| {
            Some(format!(
                "{way:?} departs at iteration {}",
                first_difference(&model, way, LEAST_RESCUED_WARMUP)?
            ))
        };
        [GIBBS, HMC, AUTO]
            .iter()
            .chain(&case.reserve_ways())
            .filter_map(complaint)
            .collect()
    });
}

#[test]
fn so_does_one_of_a_warm_up_that_rests() {
    let model = compile(exact::DEAR_REGRESSION, "");
    assert_eq!(first_difference(&model, AUTO, 1000), None);
}

#[test]
fn whether_a_reserve_is_affordable_does_not_depend_on_other_chains() {
    let model = compile(
        "for (k in 1:12) { b[k] ~ dt(0, 1, 4) } for (i in 1:60) { y[i] <- 1
         for (k in 1:12) { x[i, k] <- sin(i * k) } y[i] ~ dpois(exp(inprod(x[i, ], b[]))) }",
        "",
    );
    let plan = plan(&model, Way::Reserve(Strategy::GibbsWithoutBlock), 1);
    let compiled = plan.compiled(&model).unwrap();
    let fresh = || Repertoire::new(&model, &plan, compiled);
    let offered = |repertoire: &Repertoire, most_work| {
        let setting = Setting {
            model: &model,
            plan: &plan,
            compiled,
            repertoire,
        };
        let reserve = setting.offered(0, most_work);
        reserve.map(|reserve| reserve.compiled.sweeps.compiling)
    };
    let work = offered(&fresh(), f64::INFINITY).unwrap();
    for shares in [[0.99, 1.01, 0.99], [1.01, 0.99, 1.01]] {
        let shared = fresh();
        for share in shares {
            let found = offered(&shared, share * work);
            assert_eq!(found.is_some(), share > 1.0, "{shares:?}");
        }
    }
}

#[test]
fn tuning_stops_when_the_warm_up_ends() {
    check_all(&cases(exact::TABLE), |case| {
        let model = compile(&case.model, &case.data);
        // Among several modes, the saved state also says which one the chain is in, and where it left the others.
        let tuning_of =
            |saved: Vec<u8>| match case.hmc.iter().any(|update| update.starts_with("jumps")) {
                true => decode::<(usize, Vec<(Vec<f64>, Vec<Vec<u8>>)>)>(&saved)
                    .unwrap()
                    .1
                    .into_iter()
                    .flat_map(|part| part.1)
                    .collect(),
                false => vec![saved],
            };
        let tuning = |chain: &Chain| {
            chain
                .walker
                .workers
                .iter()
                .flatten()
                .flat_map(|worker| tuning_of(worker.save()))
                .collect::<Vec<_>>()
        };
        let keeps_tuning = |&way: &Way| {
            let sampler = Sampler::new(&model, &plan(&model, way, 1)).unwrap();
            let mut chain = warmed_up(&sampler, 0, 100);
            let before = tuning(&chain);
            trace(&sampler, &mut chain, &[], 100);
            before != tuning(&chain)
        };
        [GIBBS, HMC, AUTO]
            .into_iter()
            .filter(keeps_tuning)
            .map(|way| format!("{way:?} goes on tuning"))
            .collect()
    });
}

#[test]
fn a_density_in_shards_is_right_and_the_same_on_two_threads() {
    const COUNT: usize = 33_000;
    let counts: Vec<usize> = (0..COUNT).map(|index| index * index % 7).collect();
    let cells: Vec<String> = counts.iter().map(usize::to_string).collect();
    let model = compile(
        "rate ~ dgamma(2, 1) for (i in 1:n) { y[i] ~ dpois(rate * i / n) }",
        &format!("n = {COUNT}, y = c({})", cells.join(", ")),
    );
    let sampler = Sampler::new(&model, &plan(&model, HMC, 1)).unwrap();
    assert!(
        sampler.compiled.sweeps.stages[0]
            .target
            .as_ref()
            .unwrap()
            .is_sharded()
    );
    let draws = |threads: usize| {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap();
        pool.install(|| {
            trace(
                &sampler,
                &mut warmed_up(&sampler, 0, 200),
                &select(&model, "rate"),
                4000,
            )
            .remove(0)
        })
    };
    let (alone, shared) = (draws(1), draws(2));
    assert!(alone == shared);
    let (shape, rate) = (
        2.0 + counts.iter().sum::<usize>() as f64,
        1.0 + (COUNT + 1) as f64 / 2.0,
    );
    let spreads: Vec<f64> = alone
        .iter()
        .map(|draw| (draw - shape / rate).powi(2))
        .collect();
    assert_eq!(exact::compare(&alone, shape / rate), None);
    assert_eq!(exact::compare(&spreads, shape / (rate * rate)), None);
}
