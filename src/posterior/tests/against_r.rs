//! Compares our figures with those that `tests/reference/figures.R` got from R for the same draws.

use super::{Noise, stored};
use crate::posterior::classic::{gelman_rubin, geweke, heidelberger_welch, raftery_lewis};
use crate::posterior::loo::LeaveOneOut;
use crate::posterior::{SamplerRecord, summarise};

const FIGURES: &str = include_str!("../../../tests/reference/figures.txt");

fn shape(name: &str, chain: usize, draw: usize, x: f64) -> f64 {
    let value = match name {
        "plain" => x,
        "skewed" => (3.0 * x).exp(),
        "counts" => (2.0 * x).floor(),
        "binary" => f64::from(x > 0.8),
        "shifted" => x + 0.5 * chain as f64,
        "scaled" => x * (1 + chain) as f64,
        "settling" => 50.0 + x + 3.0 * (-(draw as f64) / 150.0).exp(),
        "constant" => 2.5,
        "mild" => -0.5 * (0.5 + 0.3 * x).powi(2),
        "influential" => -0.5 * (2.0 + 0.9 * x).powi(2),
        _ => panic!("unknown shape {name}"),
    };
    (value * 2f64.powi(30)).round() / 2f64.powi(30)
}

fn check(figure: &str, tolerance: f64, ours: impl Fn(Vec<Vec<f64>>) -> Vec<f64>) {
    let lines: Vec<&str> = FIGURES
        .lines()
        .filter(|line| line.starts_with(figure))
        .collect();
    assert!(lines.len() >= 5);
    for line in lines {
        let words: Vec<&str> = line.split_whitespace().collect();
        let size = (words[2].parse().unwrap(), words[3].parse().unwrap());
        let mut noise = Noise::new(words[1].parse().unwrap());
        let found = ours(
            noise.chains(size, words[4].parse().unwrap(), |chain, draw, x| {
                shape(words[5], chain, draw, x)
            }),
        );
        let expected: Vec<f64> = words[6..]
            .iter()
            .map(|word| word.parse().unwrap_or(f64::NAN))
            .collect();
        let agree = |(a, b): (&f64, &f64)| {
            a == b || (a - b).abs() <= tolerance * b.abs().max(0.01) || a.is_nan() && b.is_nan()
        };
        assert!(
            found.len() == expected.len() && found.iter().zip(&expected).all(agree),
            "{line}\nours: {found:?}"
        );
    }
}

#[test]
fn summaries_equal_those_of_posterior() {
    check("summary", 1e-9, |chains| {
        let node = summarise(&stored(vec![("x", chains)]), &SamplerRecord::default())
            .unwrap()
            .nodes[0];
        vec![
            node.mean,
            node.sd,
            node.q025,
            node.q50,
            node.q975,
            node.mcse_mean,
            node.ess_bulk,
            node.ess_tail,
            node.rhat,
        ]
    });
}

#[test]
fn gelman_rubin_equals_that_of_coda() {
    check("gelman", 1e-8, |chains| {
        <[f64; 2]>::from(gelman_rubin(&chains)).to_vec()
    });
}

#[test]
fn geweke_equals_that_of_coda() {
    check("geweke", 1e-9, |chains| {
        chains.iter().map(|chain| geweke(chain)).collect()
    });
}

#[test]
fn heidelberger_welch_equals_that_of_coda() {
    check("heidelberger", 1e-8, |chains| {
        let figures = |chain: &Vec<f64>| {
            let test = heidelberger_welch(chain);
            match test.passed {
                Some(part) => [
                    test.p_value,
                    part.dropped as f64 + 1.0,
                    part.mean,
                    part.half_width,
                ],
                None => [test.p_value, f64::NAN, f64::NAN, f64::NAN],
            }
        };
        chains.iter().flat_map(figures).collect()
    });
}

#[test]
fn raftery_lewis_equals_that_of_coda() {
    check("raftery", 0.0, |chains| {
        let lengths = chains
            .iter()
            .map(|chain| raftery_lewis(chain, 0.0125).unwrap());
        lengths
            .flat_map(|length| [length.burn_in, length.total])
            .collect()
    });
}

#[test]
fn waic_and_leave_one_out_equal_those_of_loo() {
    check("loo", 1e-9, |chains| {
        let point = LeaveOneOut::default().pointwise(&chains.concat(), chains.len());
        let (loo, waic) = (point.elpd_loo, point.elpd_waic);
        vec![
            loo,
            point.fitted - loo,
            point.pareto_k,
            waic,
            point.fitted - waic,
        ]
    });
}
