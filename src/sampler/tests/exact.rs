//! Posterior moments against quadrature and enumeration, which use none of the samplers' rewrites.

use super::*;
use crate::expression::{Builder, Copier};
use crate::graph::Input;
use crate::program::Program;

pub const TABLE: &str = include_str!("exact.toml");

/// It mixes at once, and its sweeps are dear enough for the warm-up to rest between them.
pub const DEAR_REGRESSION: &str = "a ~ dnorm(0, 1)
    for (i in 1:3000) { y[i] <- step(sin(i * i)) y[i] ~ dbern(ilogit(a * cos(i))) }";

const CHAINS: usize = 2;
const WARMUP: u64 = 500;
const DRAWS: usize = 7500;
/// Means of batches this long are taken to be independent.
const BATCH: usize = 125;
/// A chain with fewer effective draws proves too little.
const LEAST_EFFECTIVE: f64 = 300.0;
/// The points of the quadrature, by the number of continuous axes.
const POINTS: [usize; 4] = [1, 3000, 40_000, 300_000];

struct Axis {
    input: usize,
    lower: f64,
    upper: f64,
}

impl Axis {
    /// The point at a share of the way along, and the log of the spacing there up to a constant.
    fn at(&self, share: f64) -> (f64, f64) {
        if self.lower > 0.0 && self.upper > 100.0 * self.lower {
            let point = self.lower * (self.upper / self.lower).powf(share);
            (point, point.ln())
        } else {
            (self.lower + share * (self.upper - self.lower), 0.0)
        }
    }
}

/// The mean and mean square of each node, summing over discrete axes and integrating over the
/// others by a Kronecker sequence.
fn integrate(model: &Model, axes: &[(String, f64, f64)], names: &str) -> Vec<[f64; 2]> {
    let (mut discrete, mut continuous) = (Vec::new(), Vec::new());
    for (input, kind) in model.inputs.iter().enumerate() {
        let Input::Element { node } = *kind else {
            continue;
        };
        let is_own = |axis: &&(String, f64, f64)| {
            axis.0 == model.input_name(input) || axis.0 == model.array_name(node as usize)
        };
        let &(_, lower, upper) = axes.iter().find(is_own).expect("each unknown has an axis");
        match model.form(node as usize).distribution.discrete {
            true => discrete.push(Axis {
                input,
                lower,
                upper,
            }),
            false => continuous.push(Axis {
                input,
                lower,
                upper,
            }),
        }
    }
    let builder = Builder::new();
    let mut copier = Copier::new(&model.graph, &builder);
    let mut outputs = vec![
        builder
            .sum((0..model.nodes.len()).map(|node| model.log_factor(node, &mut copier)))
            .value(),
    ];
    outputs.extend(
        select(model, names)
            .iter()
            .map(|monitor| model.express(monitor.quantity, &mut copier).value()),
    );
    let program = Program::compile(&builder.graph(), &outputs);
    let (mut workspace, mut position) = (program.workspace(), vec![0.0; model.inputs.len()]);
    let (mut found, mut sums, mut mass) = (
        vec![0.0; outputs.len()],
        vec![[0.0; 2]; outputs.len() - 1],
        0.0,
    );

    // The root of x^(d+1) = x + 1, whose powers spread points evenly in d dimensions.
    let root = (0..60).fold(2.0f64, |root, _| {
        (1.0 + root).powf(1.0 / (continuous.len() + 1) as f64)
    });
    let size = |axis: &Axis| (axis.upper - axis.lower) as usize + 1;
    let (points, mut top) = (POINTS[continuous.len()], f64::MIN);
    for point in 0..points {
        let mut spacing = 0.0;
        for (index, axis) in continuous.iter().enumerate() {
            let stride = if continuous.len() == 1 {
                1.0 / points as f64
            } else {
                root.powi(-1 - index as i32)
            };
            let (value, ln_width) = axis.at(((point as f64 + 0.5) * stride).fract());
            (position[axis.input], spacing) = (value, spacing + ln_width);
        }
        for mut number in 0..discrete.iter().map(size).product() {
            for axis in &discrete {
                position[axis.input] = axis.lower + (number % size(axis)) as f64;
                number /= size(axis);
            }
            program.evaluate(&mut workspace, &position, &mut found);
            // Weights are in units of the greatest so far, since a long likelihood underflows.
            let height = found[0] + spacing;
            if height > top {
                let shrinkage = (std::mem::replace(&mut top, height) - height).exp();
                mass *= shrinkage;
                sums.as_flattened_mut()
                    .iter_mut()
                    .for_each(|sum| *sum *= shrinkage);
            }
            let weight = (height - top).exp();
            if weight > 0.0 {
                mass += weight;
                for (sum, value) in sums.iter_mut().zip(&found[1..]) {
                    *sum = [sum[0] + weight * value, sum[1] + weight * value * value];
                }
            }
        }
    }
    sums.into_iter()
        .map(|sum| sum.map(|sum| sum / mass))
        .collect()
}

/// What is wrong with `draws` as an estimate of `truth`, if anything.
pub fn compare(draws: &[f64], truth: f64) -> Option<String> {
    let batches: Vec<f64> = draws.chunks(BATCH).map(mean).collect();
    let (estimate, error) = (mean(draws), standard_error(&batches));
    let effective = draws.len() as f64 * (standard_error(draws) / error).powi(2);
    let agrees = (estimate - truth).abs() <= TOLERANCE * error + 1e-9;
    (!agrees || effective < LEAST_EFFECTIVE).then(|| {
        format!(
            "{estimate:.4} ± {error:.4} from {effective:.0} effective draws, against {truth:.4}"
        )
    })
}

pub fn check(case: &Case, ways: &[Way]) -> Vec<String> {
    let model = compile(&case.model, &case.data);
    let twin = case.twin.as_ref().map(|twin| compile(twin, &case.data));
    let axes: Vec<&str> = case
        .axes
        .iter()
        .map(|axis| &*axis.0)
        .filter(|name| model.select(name).is_ok())
        .collect();
    let names = format!("{} {}", axes.join(" "), case.watched);
    let truths = integrate(twin.as_ref().unwrap_or(&model), &case.axes, &names);
    let monitors = select(&model, &names);
    assert!(!monitors.is_empty() && monitors.len() == truths.len());
    // A twin's watched node may be a conditional mean, whose square is not that of the model's node.
    let with_squares = if twin.is_some() {
        select(&model, &axes.join(" ")).len()
    } else {
        monitors.len()
    };
    let mut complaints = Vec::new();
    for &way in ways {
        let sampler = Sampler::new(&model, &plan(&model, way, 1)).unwrap();
        complaints.extend(case.missing_updates(&sampler, way));
        if sampler.plan.unverified.is_some() || !sampler.plan.rewrites.withheld.is_empty() {
            complaints.push(format!("{way:?} fails the check of its rewrites"));
        }
        let chains: Vec<_> = (0..CHAINS)
            .map(|number| {
                let mut chain = warmed_up(&sampler, number, WARMUP);
                complaints.extend(way.missing_reserve(&mut chain));
                trace(&sampler, &mut chain, &monitors, case.draws.unwrap_or(DRAWS))
            })
            .collect();
        for (index, (monitor, &[centre, square])) in monitors.iter().zip(&truths).enumerate() {
            let draws: Vec<f64> = chains
                .iter()
                .flat_map(|chain| chain[index].clone())
                .collect();
            let spreads: Vec<f64> = draws.iter().map(|draw| (draw - centre).powi(2)).collect();
            let faults = [
                ("mean", compare(&draws, centre)),
                (
                    "variance",
                    compare(&spreads, square - centre * centre).filter(|_| index < with_squares),
                ),
            ];
            complaints.extend(faults.into_iter().filter_map(|(moment, fault)| {
                Some(format!("{way:?} {moment} of {}: {}", monitor.name, fault?))
            }));
        }
    }
    complaints
}

#[test]
fn every_method_finds_the_known_posteriors() {
    check_all(&cases(TABLE), |case| check(case, &[GIBBS, HMC, AUTO]));
}

#[test]
fn so_do_the_strategies_that_only_a_trial_chooses() {
    check_all(&cases(TABLE), |case| check(case, TRIED));
}

#[test]
fn and_those_that_a_chain_takes_up_in_its_warm_up() {
    check_all(&cases(TABLE), |case| check(case, &case.reserve_ways()));
}

#[test]
fn large_sums_are_taken_where_they_are_all_alike() {
    let shared = "psi ~ dbeta(2, 2) range ~ dunif(20, 300) far ~ dnorm(range, 1.0E-4)
        for (g in 1:400) { w[g] <- g p[g] <- exp(-g / range) } for (i in 1:120) { y[i] <- step(12 - i) }";
    let model = |own: &str| {
        format!(
            "{shared} for (i in 1:120) {{ z[i] ~ dbern(psi) cell[i] ~ dcat(w[])
             y[i] ~ dbern(z[i] * p[cell[i]]{own}) }} present <- sum(z[])"
        )
    };
    let case = Case {
        model: model(""),
        data: "far = 200".into(),
        twin: Some(format!(
            "{shared} seen <- inprod(w[], p[]) / sum(w[]) for (i in 1:120) {{ y[i] ~ dbern(psi * seen) }}
             present <- 12 + 108 * psi * (1 - seen) / (1 - psi * seen)"
        )),
        axes: vec![("psi".into(), 0.0, 1.0), ("range".into(), 20.0, 300.0)],
        watched: "present".into(),
        hmc: vec!["summed out: cell".into(), "summed out: z".into()],
        draws: Some(4000),
        ..Case::default()
    };
    assert_eq!(check(&case, &[HMC]), [""; 0]);
    let apart = compile(&model(" * (1 - i / 1000)"), &case.data);
    let joint = crate::sampler::joint::Joint::summed(&apart, &Rewrites::default());
    assert!(!joint.summed.contains(&true));
}

#[test]
fn a_share_is_not_integrated_out_if_that_ties_large_labels_together() {
    let summed = |size: usize| {
        let model = compile(
            &format!(
                "for (i in 1:10) {{ p[i] ~ dbeta(2, 2) for (j in 1:3) {{ y[i, j] <- 1
                      n[i, j] ~ dbin(p[i], {size}) y[i, j] ~ dnorm(n[i, j], 1) }} }}"
            ),
            "",
        );
        let joint = crate::sampler::joint::Joint::summed(&model, &Rewrites::default());
        joint.summed.iter().filter(|&&is_summed| is_summed).count()
    };
    assert_eq!([1, 14].map(summed), [40, 30]);
}

/// The series steps up and then down, and one step may explain either.
#[test]
fn a_change_point_with_two_places_is_weighed_across_its_jumps() {
    let case = Case {
        model: "m ~ dnorm(0, 0.5) k ~ dunif(0.5, 29.5) late <- step(k - 15)
            for (i in 1:30) { y[i] <- 2 * step(i - 11) * step(20 - i) - 0.004 * i
              y[i] ~ dnorm(2 / 3 + m * (step(i - k) - (30.5 - k) / 30), 4) }"
            .into(),
        axes: vec![("m".into(), -2.5, 2.5), ("k".into(), 0.5, 29.5)],
        watched: "late".into(),
        ..Case::default()
    };
    assert_eq!(check(&case, &[AUTO, HMC]), [""; 0]);
}

/// Nothing between the two pulses is likely, so chains need jumps from one to the other.
#[test]
fn a_pulse_with_two_distant_places_keeps_both() {
    let case = Case {
        model: "m ~ dnorm(0, 0.5) k ~ dunif(0.5, 29.5) late <- step(k - 15)
            for (i in 1:30) { y[i] <- 2 * step(i - 6) * step(9 - i) + 2.02 * step(i - 22) * step(25 - i)
              y[i] ~ dnorm(m * step(i - k) * step(k + 4 - i), 4) }"
            .into(),
        axes: vec![("m".into(), -1.0, 4.0), ("k".into(), 0.5, 29.5)],
        watched: "late".into(),
        ..Case::default()
    };
    assert_eq!(check(&case, &[AUTO, HMC]), [""; 0]);
}

/// NUTS alone stays with one model for hundreds of iterations, on some seeds.
#[test]
fn every_chain_keeps_changing_between_two_models() {
    let model = compile(
        "which ~ dbern(0.5) logodds ~ dnorm(0, 0.1) hazard ~ dgamma(0.1, 0.1)
         cured ~ dbin(which * ilogit(logodds) + (1 - which) * exp(-hazard), 40)",
        "cured = 11",
    );
    for seed in 1..=20 {
        let sampler = Sampler::new(&model, &plan(&model, AUTO, seed)).unwrap();
        let mut chain = warmed_up(&sampler, 0, 1000);
        let flags = trace(&sampler, &mut chain, &select(&model, "which"), 1000).remove(0);
        let longest = flags.chunk_by(|a, b| a == b).map(<[f64]>::len).max();
        assert!(longest < Some(150), "seed {seed}: {longest:?}");
    }
}

#[test]
fn a_warm_up_that_rests_leads_to_the_same_posterior() {
    let case = Case {
        model: DEAR_REGRESSION.into(),
        axes: vec![("a".into(), -0.5, 0.5)],
        ..Case::default()
    };
    let model = compile(&case.model, "");
    let sampler = Sampler::new(&model, &plan(&model, AUTO, 1)).unwrap();
    let mut chain = sampler.start(0, None, WARMUP).unwrap();
    let mut moves = |count: u64| {
        (0..count)
            .filter(|_| sampler.step(&mut chain).steps > 0)
            .count()
    };
    assert!((250..400).contains(&moves(WARMUP)));
    assert_eq!(moves(100), 100);
    assert_eq!(check(&case, &[AUTO]), [""; 0]);
}

#[test]
fn a_sum_that_no_move_can_keep_is_refused() {
    let model = compile(
        "a ~ dnorm(0, 1) b ~ dnorm(0, 1) c <- exp(b) s ~ dsum(a, c)",
        "s = 1",
    );
    for method in [Method::Auto, Method::Gibbs, Method::Hmc] {
        let error = Plan::choose(&model, method, 1, None)
            .err()
            .unwrap()
            .to_string();
        assert!(
            error.contains("no sampler can keep the sum that `s` fixes"),
            "{error}"
        );
    }
}
