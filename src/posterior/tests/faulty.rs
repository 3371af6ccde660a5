//! Made-up runs with known faults get the right verdict, and healthy ones get no warning.

use super::{Noise, stored};
use crate::posterior::verdict::{Advice, Remedy};
use crate::posterior::{ChainRecord, SamplerRecord, StoredDraws, Summary};

const SIZE: (usize, usize) = (4, 1000);

fn review(draws: &StoredDraws, record: &SamplerRecord) -> (Advice, Summary) {
    let summary = crate::posterior::review(draws, record, None).unwrap();
    (summary.verdict.advice, summary)
}

/// Checks the verdict and the kinds of warning for ten seeds.
fn expect(
    make: impl Fn(&mut Noise) -> StoredDraws,
    verdict: impl Fn(Advice) -> bool,
    kinds: &[&str],
) {
    for seed in 1..=10 {
        let (found, summary) = review(&make(&mut Noise::new(seed)), &SamplerRecord::default());
        let warned = |kind: &&str| summary.warnings.iter().any(|warning| warning.kind == *kind);
        assert!(
            verdict(found) && kinds.iter().all(warned),
            "seed {seed}: {found:?}\n{summary:?}"
        );
    }
}

fn change(remedy: Remedy) -> impl Fn(Advice) -> bool {
    move |verdict| verdict == Advice::Change(remedy)
}

/// Neal's funnel, as a sampler sees it that diverges in the neck.
pub fn funnel(noise: &mut Noise) -> (StoredDraws, SamplerRecord) {
    let scale = noise.chains(SIZE, 0.5, |_, _, x| (1.5 * x).exp());
    let effect = noise.chains(SIZE, 0.0, |chain, draw, x| x * scale[chain][draw]);
    let record = |scales: &Vec<f64>| {
        let divergent: Vec<usize> = (0..SIZE.1).filter(|&draw| scales[draw] < 0.04).collect();
        let energy = scales.iter().map(|scale| scale.ln()).collect();
        ChainRecord {
            transitions: 1000,
            divergences: divergent.len() as u64,
            saturated: 0,
            divergent,
            energy,
        }
    };
    let record = SamplerRecord {
        chains: scale.iter().map(record).collect(),
    };
    (stored(vec![("effect", effect), ("sigma", scale)]), record)
}

#[test]
fn a_stuck_chain_needs_a_change() {
    for place in [0.1, 3.0] {
        let stuck = |chain, _, x| if chain == 2 { place } else { x };
        expect(
            |noise| stored(vec![("x", noise.chains(SIZE, 0.5, stuck))]),
            change(Remedy::FreeChains),
            &["rhat"],
        );
    }
    let frozen = |noise: &mut Noise| {
        stored(vec![(
            "z",
            noise.chains((2, 500), 0.0, |chain, _, _| chain as f64),
        )])
    };
    expect(frozen, change(Remedy::FreeChains), &["rhat"]);
}

#[test]
fn a_drift_needs_a_longer_run_without_its_start() {
    for slope in [0.002, 0.02] {
        expect(
            |noise| {
                stored(vec![(
                    "x",
                    noise.chains(SIZE, 0.3, |_, draw, x| x + slope * draw as f64),
                )])
            },
            |verdict| matches!(verdict, Advice::RunLonger { drifting: true, .. }),
            &["rhat"],
        );
    }
}

#[test]
fn slow_mixing_needs_a_longer_run_of_about_the_right_length() {
    // An autocorrelation of 0.97 gives one effective draw in 66, so 400 take 6,600 a chain.
    let slow = |noise: &mut Noise| {
        let x = noise.chains(SIZE, 0.97, |_, _, x| x);
        let computed = noise.chains(SIZE, 0.0, |chain, draw, _| (0.05 * x[chain][draw]).exp());
        stored(vec![("x", x), ("computed", computed)])
    };
    expect(
        slow,
        |verdict| {
            matches!(
                verdict,
                Advice::RunLonger {
                    draws: 6600..=60_000,
                    ..
                }
            )
        },
        &["ess"],
    );
}

#[test]
fn a_funnel_needs_a_change() {
    let (draws, record) = funnel(&mut Noise::new(1));
    let (verdict, summary) = review(&draws, &record);
    assert_eq!(verdict, Advice::Change(Remedy::Reparameterise));
    assert!(
        summary
            .warnings
            .iter()
            .any(|warning| warning.kind == "divergences")
    );
}

#[test]
fn swapped_labels_are_told_from_other_disagreement() {
    let pair = |other_mean: f64| {
        move |noise: &mut Noise| {
            let first = noise.chains(SIZE, 0.3, |chain, _, x| {
                x + if chain == 1 { other_mean } else { 0.0 }
            });
            let second = noise.chains(SIZE, 0.3, |chain, _, x| {
                x + if chain == 1 { 0.0 } else { 8.0 }
            });
            stored(vec![("mu[1]", first), ("mu[2]", second)])
        }
    };
    expect(
        pair(8.0),
        change(Remedy::OrderLabels),
        &["rhat", "swapped-labels"],
    );
    expect(pair(14.0), change(Remedy::FreeChains), &["rhat"]);
}

#[test]
fn an_unidentified_sum_is_named() {
    let wander = |noise: &mut Noise| {
        let a = noise.chains(SIZE, 0.9999, |_, _, x| 100.0 * x);
        let b = noise.chains(SIZE, 0.0, |chain, draw, x| 3.0 + x - a[chain][draw]);
        stored(vec![("a", a), ("b", b)])
    };
    expect(wander, change(Remedy::Identify), &["unidentified"]);
}

#[test]
fn undefined_draws_are_reported_and_stored_as_null() {
    let chains = Noise::new(1).chains(SIZE, 0.0, |_, _, x| x.ln());
    let (verdict, summary) = review(&stored(vec![("x", chains)]), &SamplerRecord::default());
    assert_eq!(verdict, Advice::Change(Remedy::FixOverflow));
    let json = serde_json::to_string(&summary).unwrap();
    assert!(json.contains("\"mean\":null"));
    assert!(
        serde_json::from_str::<Summary>(&json).unwrap().nodes["x"]
            .rhat
            .is_nan()
    );
}

#[test]
fn chains_of_a_few_draws_are_never_trusted() {
    for length in 1..14 {
        let short =
            |noise: &mut Noise| stored(vec![("x", noise.chains((2, length), 0.0, |_, _, x| x))]);
        expect(
            short,
            |verdict| matches!(verdict, Advice::RunLonger { .. }),
            &["ess"],
        );
    }
}

#[test]
fn thousands_of_healthy_nodes_give_no_warning() {
    let shapes: [fn(f64) -> f64; 5] = [
        |x| x,
        f64::exp,
        |x| x.round(),
        |x| f64::from(x > 2.5),
        |_| 1.0,
    ];
    let mut noise = Noise::new(1);
    let nodes = 0..3000;
    let values = nodes.clone().map(|node| {
        noise.chains(SIZE, [-0.3, 0.2, 0.6][node % 3], |_, _, x| {
            shapes[node % 5](x)
        })
    });
    let draws = StoredDraws::new(
        nodes.map(|node| format!("x[{node}]")).collect(),
        values.collect(),
        (1, 1),
    );
    let (verdict, summary) = review(&draws, &SamplerRecord::default());
    assert!(
        summary.greatest_rhat() > 1.01,
        "some node should pass the limit by chance"
    );
    assert_eq!((verdict, summary.warnings), (Advice::Converged, Vec::new()));
}
