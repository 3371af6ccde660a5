//! Simulation-based calibration (Talts et al. 2018).
//!
//! Parameters drawn from the prior are a draw from the posterior of the data that they generate.
//! So any function of them is as likely to lie below as above its value at a draw of the chain,
//! however much the draws are autocorrelated. Each node is ranked, and so is its distance from the
//! centre of the posterior, which shows a wrong spread.

use super::*;

const TABLE: &str = include_str!("calibration.toml");

const REPLICATES: usize = 200;
const WARMUP: usize = 100;
const DRAWS: usize = 40;

/// The share of the draws below the truth, less a half. Ties count as half.
fn rank(draws: impl Iterator<Item = f64>, truth: f64) -> f64 {
    let sides: Vec<f64> = draws
        .map(|draw| f64::from(draw < truth) - f64::from(draw > truth))
        .collect();
    mean(&sides) / 2.0
}

/// One simulated array as data. What is not finite is missing.
fn as_data(name: &str, elements: &[Monitor], values: impl Iterator<Item = f64>) -> String {
    let cells: Vec<String> = values
        .map(|value| {
            if value.is_finite() {
                format!("{value:e}")
            } else {
                "NA".into()
            }
        })
        .collect();
    let last = &elements[elements.len() - 1].name;
    match last.split(['[', ']']).nth(1) {
        Some(shape) => format!(
            "{name} = structure(.Data = c({}), .Dim = c({shape}))",
            cells.join(", ")
        ),
        None => format!("{name} = {}", cells[0]),
    }
}

fn calibrate(case: &Case, way: Way) -> Vec<String> {
    // A shorter warm-up is not reviewed.
    let warmup = if matches!(way, Way::Reserve(_)) {
        2 * WARMUP
    } else {
        WARMUP
    };
    let prior = compile(case.twin.as_ref().unwrap_or(&case.model), &case.data);
    let simulator = Sampler::new(&prior, &plan(&prior, GIBBS, 1)).unwrap();
    assert!(
        simulator
            .describe()
            .iter()
            .all(|update| update.sampler == "forward")
    );
    let watched = select(&prior, &case.watched);
    let everything = select(&prior, &format!("{} {}", case.watched, case.observed));
    let simulated = trace(
        &simulator,
        &mut warmed_up(&simulator, 0, 0),
        &everything,
        REPLICATES,
    );

    let (mut ranks, mut missing) = (vec![[Vec::new(), Vec::new()]; watched.len()], Vec::new());
    for replicate in 0..REPLICATES {
        let mut cells = simulated[watched.len()..]
            .iter()
            .map(|trace| trace[replicate]);
        let mut data: Vec<String> =
            Vec::from_iter((!case.data.is_empty()).then(|| case.data.clone()));
        for name in case.observed.split_whitespace() {
            let elements = select(&prior, name);
            data.push(as_data(
                name,
                &elements,
                cells.by_ref().take(elements.len()),
            ));
        }
        let model = compile(&case.model, &data.join(", "));
        let sampler = Sampler::new(&model, &plan(&model, way, 2 + replicate as u64)).unwrap();

        let mut chain = sampler.start(0, None, warmup as u64).unwrap();
        let traces = trace(
            &sampler,
            &mut chain,
            &select(&model, &case.watched),
            warmup + DRAWS,
        );
        missing.push(
            [
                case.missing_updates(&sampler, way),
                Vec::from_iter(way.missing_reserve(&mut chain)),
            ]
            .concat(),
        );
        for ((ranks, trace), truths) in ranks.iter_mut().zip(&traces).zip(&simulated) {
            // The centre comes from well before the draws, so that it favours neither side.
            let (centre, truth) = (mean(&trace[warmup / 4..warmup * 3 / 4]), truths[replicate]);
            let draws = trace[warmup..].iter().copied();
            assert!(draws.clone().chain([truth]).all(f64::is_finite));
            ranks[0].push(rank(draws.clone(), truth));
            ranks[1].push(rank(
                draws.map(|draw| (draw - centre).abs()),
                (truth - centre).abs(),
            ));
        }
    }
    // Some data sets make an update needless, as when nothing is censored. Most must use it.
    missing.sort_by_key(Vec::len);
    let mut complaints = missing.swap_remove(REPLICATES / 2);
    for (monitor, ranks) in watched.iter().zip(&ranks) {
        for (aspect, ranks) in ["place", "spread"].into_iter().zip(ranks) {
            let (bias, error) = (mean(ranks), standard_error(ranks));
            if bias.abs() > TOLERANCE * error {
                complaints.push(format!(
                    "{way:?} is miscalibrated in the {aspect} of {}: {bias:.3} ± {error:.3}",
                    monitor.name
                ));
            }
        }
    }
    complaints
}

#[test]
fn updates_without_gradients_are_calibrated() {
    let mut cases = cases(TABLE);
    cases.retain(|case| !case.gibbs.is_empty());
    check_all(&cases, |case| calibrate(case, GIBBS));
}

#[test]
fn nuts_and_its_rewrites_are_calibrated() {
    let mut cases = cases(TABLE);
    cases.retain(|case| !case.hmc.is_empty());
    check_all(&cases, |case| calibrate(case, HMC));
}

#[test]
fn the_strategies_in_reserve_are_calibrated() {
    check_all(&cases(TABLE), |case| {
        case.reserve_ways()
            .into_iter()
            .flat_map(|way| calibrate(case, way))
            .collect()
    });
}

/// The complaints about a case of the table, which passes without the fault.
fn with_fault(fault: Fault, name: &str, way: Way) -> String {
    let case = cases(TABLE)
        .into_iter()
        .find(|case| case.name == name)
        .unwrap();
    FAULT.set(Some(fault));
    let complaints = calibrate(&case, way);
    FAULT.set(None);
    complaints.join("\n")
}

#[test]
fn calibration_catches_a_missing_jacobian() {
    let complaints = with_fault(Fault::Jacobian, "a positive node", HMC);
    assert!(
        complaints.contains("miscalibrated in the place of x"),
        "{complaints}"
    );
}

#[test]
fn calibration_catches_a_wrong_acceptance_ratio() {
    let complaints = with_fault(Fault::AcceptanceRatio, "a real node", GIBBS);
    assert!(
        complaints.contains("miscalibrated in the spread of x"),
        "{complaints}"
    );
}
