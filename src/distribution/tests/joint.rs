//! For vectors and matrices: normalisation, draws, the structured matrix forms, maps and predictions.

use super::{
    Case, NO_LIMITS, assert_gradient, assert_near, case, cases, compiled, is_impossible, rng,
};
use crate::distribution::{Support, constants, matrix, spatial_prediction};
use crate::expression::{Builder, Domain, Expr, Node, Tensor, Value};
use crate::math::linear_algebra::{cholesky_of, log_determinant, solve_lower};
use crate::math::vector::dot;
use crate::program::Program;

const DRAWS: usize = 50_000;

/// The coordinates to which the density refers.
fn free_coordinates(support: &Support, x: &[f64]) -> Vec<f64> {
    match support {
        Support::Simplex { .. } => x[1..].to_vec(),
        Support::PositiveDefinite => vec![x[0], x[1], x[3]],
        Support::SumToZero { .. } => x.windows(2).map(|pair| pair[1] - pair[0]).collect(),
        _ => x.to_vec(),
    }
}

/// The mean of 1/density over the draws that fall in a box is the box's volume, if and only if the
/// density is that of the draws, constant included.
fn assert_draws_have_the_density(case: &Case) {
    let (builder, mut rng) = (Builder::new(), rng());
    let support = case
        .entry
        .support(&builder, &constants(&builder, &case.arguments));
    let draws: Vec<Vec<f64>> = (0..DRAWS).map(|_| case.draw(&mut rng, NO_LIMITS)).collect();
    let points: Vec<Vec<f64>> = draws
        .iter()
        .map(|x| free_coordinates(&support, x))
        .collect();
    let sorted = |axis: usize| {
        let mut values: Vec<f64> = points[..1000].iter().map(|point| point[axis]).collect();
        values.sort_by(f64::total_cmp);
        values
    };
    let axes: Vec<Vec<f64>> = (0..points[0].len()).map(sorted).collect();
    for (from, to) in [(250, 750), (200, 550), (450, 800)] {
        let volume: f64 = axes.iter().map(|axis| axis[to] - axis[from]).product();
        let is_inside = |point: &[f64]| {
            point
                .iter()
                .zip(&axes)
                .all(|(x, axis)| (axis[from]..axis[to]).contains(x))
        };
        let inside = draws.iter().zip(&points).filter(|pair| is_inside(pair.1));
        let weights: Vec<f64> = inside
            .map(|pair| (-case.density(pair.0)).exp() / volume / DRAWS as f64)
            .collect();
        let (mean, error) = (weights.iter().sum::<f64>(), dot(&weights, &weights).sqrt());
        assert!(
            (mean - 1.0).abs() < 4.5 * error && error < 0.08,
            "{}: {mean} ± {error}",
            case.text
        );
    }
}

#[test]
fn continuous_draws_have_the_density() {
    cases()
        .filter(|case| case.entry.rank > 0 && !case.entry.discrete)
        .for_each(|case| assert_draws_have_the_density(&case));
}

#[test]
fn discrete_masses_sum_to_one_and_match_the_draws() {
    for case in cases().filter(|case| case.entry.rank > 0 && case.entry.discrete) {
        let mut rng = rng();
        let draws: Vec<Vec<f64>> = (0..DRAWS).map(|_| case.draw(&mut rng, NO_LIMITS)).collect();
        let (length, mut total) = (case.x.len() as u32, 0.0);
        for code in 0..6usize.pow(length) {
            let x: Vec<f64> = (0..length)
                .map(|place| (code / 6usize.pow(place) % 6) as f64)
                .collect();
            let mass = case.density(&x).exp();
            if mass > 0.0 {
                let (seen, expected) = (
                    draws.iter().filter(|draw| **draw == x).count() as f64,
                    mass * DRAWS as f64,
                );
                assert!(
                    (seen - expected).abs() < 4.5 * expected.sqrt(),
                    "{} at {x:?}: {seen} for {expected}",
                    case.text
                );
                total += mass;
            }
        }
        assert_near(total, 1.0, 1e-12, &case.text);
    }
}

#[test]
fn large_vectors_share_one_inverse_and_a_single_one_needs_none() {
    let (entry, n, point) = (case("dmnorm | 0; 1").entry, 16, [3.0, 0.2, 0.7]);
    let builder = Builder::new();
    let inputs: Vec<Expr> = (0..3)
        .map(|index| builder.input(index, Domain::REAL))
        .collect();
    let precision = Tensor::new(&[n, n], matrix::inverse(&matrix_of(&inputs, n, n, true)));
    let arguments = [Tensor::vector(vec![inputs[1]; n]), precision];
    let densities = [1.0, 1.0, 2.0].map(|x| {
        entry
            .log_density(&vec![builder.constant(x); n], &arguments)
            .value()
    });
    let graph = builder.graph();
    let routines = |outputs: &[Value]| -> Vec<&str> {
        let needed = graph.needed_by(outputs.iter().copied());
        let name = |id: u32| match graph.node(id) {
            Node::Call { routine, .. } if needed[id as usize] => {
                Some(graph.routine(routine).name())
            }
            _ => None,
        };
        (0..graph.len() as u32).filter_map(name).collect()
    };
    assert_eq!(routines(&densities[..1]), ["covariance form"]);
    assert_eq!(
        routines(&densities[1..]),
        ["inverse", "logdet", "quadratic form", "quadratic form"]
    );
    let (program, mut values) = (Program::compile(&graph, &densities), [0.0; 3]);
    program.evaluate(&mut program.workspace(), &point, &mut values);
    assert_near(values[0], values[1], 1e-12, "the two routes");
}

/// An n by n matrix from three numbers: 0 beyond `band`, and otherwise different in each place if `is_general`.
fn matrix_of<'g>(point: &[Expr<'g>], n: usize, band: usize, is_general: bool) -> Vec<Expr<'g>> {
    let element = |k: usize| match ((k / n).abs_diff(k % n), (k / n * (k % n)) as f64) {
        (gap, _) if gap > band => point[0].builder().constant(0.0),
        (gap, _) if !is_general => point[0] * 0.5f64.powi(gap as i32),
        (0, place) => point[0] + point[1].square() * place.sqrt(),
        (gap, place) => (point[1] * (0.01 * place) - gap as f64).exp() * point[2],
    };
    (0..n * n).map(element).collect()
}

#[test]
fn every_form_of_a_matrix_gives_the_same_normal_density() {
    let point = [3.0, 0.2, 0.7, 0.4];
    for (n, band, is_general) in [
        (1, 0, true),
        (5, 0, true),
        (9, 1, true),
        (9, 3, true),
        (7, 7, false),
        (4, 4, true),
        (16, 16, true),
    ] {
        let builder = Builder::new();
        let numbers = crate::distribution::fixed_numbers(&matrix_of(
            &point.map(|x| builder.constant(x)),
            n,
            band,
            is_general,
        ))
        .unwrap();
        let (factor, mut r) = (
            cholesky_of(&numbers).unwrap(),
            (0..n).map(|i| 0.4 * i as f64 - 1.0).collect::<Vec<_>>(),
        );
        solve_lower(&factor, &mut r);
        let expected =
            -0.5 * (log_determinant(&factor) + dot(&r, &r) + n as f64 * std::f64::consts::TAU.ln());
        for (name, inverts) in [
            ("dmnorm.vcov | 0; 1", false),
            ("dmnorm | 0; 1", true),
            ("dmnorm | 0; 1", false),
        ] {
            let entry = case(name).entry;
            let model: super::Formula = &|builder, point| {
                let items = matrix_of(point, n, band, is_general);
                let items = if inverts {
                    matrix::inverse(&items)
                } else {
                    items
                };
                let mean = Tensor::vector((0..n).map(|i| 1.0 - point[3] * i as f64));
                entry.log_density(
                    &vec![builder.constant(0.0); n],
                    &[mean, Tensor::new(&[n, n], items)],
                )
            };
            let what = format!("{name} of size {n}, band {band}");
            assert_gradient(model, &point, &[0, 1, 2, 3], &what);
            if inverts || entry.name != "dmnorm" {
                assert_near(compiled(model, &point, &|_| true).0, expected, 1e-11, &what);
            }
            assert!(
                is_impossible(compiled(model, &[-3.0, 0.2, 0.7, 0.4], &|_| true).0),
                "{what}"
            );
        }
    }
}

#[test]
fn intrinsic_maps_count_each_pair_once_and_each_part_once() {
    // Areas 1-2-3 form a chain, 4-5 a pair, and 6 is an island: the rank is 3.
    let map = "2 1 3 2 5 4; 1 1 2 2 3 3; 1 2 1 1 1 0";
    let (x, y) = ("1 0.5 -1 2 -2.5 0", "0 1 -2 0 1 0");
    let squares = 0.25 + 2.0 * 2.25 + 3.0 * 20.25;
    let (products, other_squares) = (-0.5 + 2.0 * 4.5 - 3.0 * 4.5, 1.0 + 2.0 * 9.0 + 3.0);
    for (text, expected) in [
        (
            format!("car.normal | {map}; 2 | {x}"),
            1.5 * 2f64.ln() - squares,
        ),
        (
            format!("car.l1 | {map}; 2 | {x}"),
            3.0 * 2f64.ln() - 2.0 * (0.5 + 3.0 + 13.5),
        ),
        (
            format!("mv.car | {map}; 2 0.5 0.5 1 | {x} {y}"),
            1.5 * 1.75f64.ln() - 0.5 * (2.0 * squares + products + other_squares),
        ),
    ] {
        let case = case(&text);
        assert_near(case.density(&case.x), expected, 1e-13, &text);
        let point = case.point(&case.x);
        assert_gradient(
            &|_, point| case.density_formula(point),
            &point,
            &(18..point.len()).collect::<Vec<_>>(),
            &text,
        );
        let builder = Builder::new();
        let arguments = constants(&builder, &case.arguments);
        assert_eq!(case.entry.check(&[case.x.len() / 6, 6], &arguments), Ok(()));
        let support = case.entry.support(&builder, &arguments);
        assert!(
            matches!(support, Support::SumToZero { rows, zero } if rows == case.x.len() / 6 && zero == [false, false, false, false, false, true])
        );
    }
}

/// A prediction at `sites` from a field known at two places.
fn prediction(sites: &str, x: &str, kernel: &str, shape: &str) -> Case {
    let field = case(&format!("{kernel} | 1 -1; 0 1; 0.2 0; 2; {shape}"));
    let mut prediction = case(&format!("spatial.pred | {sites}; 0.7 -0.2 | {x}"));
    prediction.entry = spatial_prediction(field.entry).unwrap();
    prediction.arguments.extend(field.arguments);
    prediction
}

#[test]
fn predictions_are_the_conditional_normal() {
    for (kernel, shape) in [
        ("spatial.exp", "0.8; 1.3"),
        ("spatial.disc", "1.1"),
        ("spatial.matern", "1.4; 1.7"),
    ] {
        let whole = cases().find(|case| case.entry.name == kernel).unwrap();
        let part = case(&format!("{kernel} | 1 -1; 0 1; 0.2 0; 2; {shape}"));
        let single = prediction("0.5; 0.4; 1", "1", kernel, shape);
        assert_near(
            single.density(&[1.0]),
            whole.expected[0] - part.density(&[0.7, -0.2]),
            1e-9,
            kernel,
        );
        assert_draws_have_the_density(&single);
        assert_draws_have_the_density(&prediction("0.5 0; 0.4 0.6; 1 0.5", "1 1", kernel, shape));
        let on_a_site = prediction("-1; 1; 0", "0", kernel, shape);
        assert_near(on_a_site.draw(&mut rng(), NO_LIMITS)[0], -0.2, 1e-9, kernel);
    }
    assert!(spatial_prediction(case("dnorm | 0; 1").entry).is_err());
}
