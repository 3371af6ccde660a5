//! Parameters and values at the ends of their ranges, vague priors, and draws within a graph.

use super::{INFINITY, NO_LIMITS, assert_near, case, compiled, is_impossible, rng};
use crate::distribution::constants;
use crate::expression::{Builder, Domain};
use crate::program::Program;

#[test]
fn degenerate_parameters_have_exact_masses_whether_fixed_or_unknown() {
    for text in [
        "dpois | 0 | 0 | 0",
        "dpois | 0 | 1 | -inf",
        "dpois | 1e300 | 0 | -1e300",
        "dpois | -1e-9 | 0 | -inf",
        "dbern | 1 | 1 | 0",
        "dbern | 0 | 0 | 0",
        "dbern | 0 | 1 | -inf",
        "dbern | 1.01 | 1 | -inf",
        "dbern | -0.01 | 0 | -inf",
        "dbin | 0.3; 0 | 0 | 0",
        "dbin | 1; 7 | 7 | 0",
        "dbin | 0; 7 | 0 | 0",
        "dbin | 1; 7 | 6 | -inf",
        "dbin | 0.5; 6.5 | 7 | -inf",
        "dnegbin | 1; 2 | 0 | 0",
        "dgeom | 1 | 1 | 0",
        "dexp | 1 | 0 | 0",
        "dcat jags | 0 1 | 1 | -inf",
        "dcat jags | -1 2 | 2 | -inf",
        "dmulti | 0 1; 3 | 0 3 | 0",
        "dmulti | 0.5 0.5; 3 | 1 1 | -inf",
        "dmulti jags | 0 0; 0 | 0 0 | 0",
        "dwish | 1 0 0 1; 3 | 1 2 2 1 | -inf",
        "dunif | 1; 1 | 1 | -inf",
        "dtrap | 0; 0; 1; 1 | 0.5 | 0",
        "dloglik | -2.5 | 0 | -2.5",
        "dflat | | 7 | 0",
        "dinterval | 2; 1 2 3 | 1 | 0",
        "dinterval | 2; 1 2 3 | 2 | -inf",
        "dinterval | 4; 1 2 3 | 3 | 0",
        "dround | 1.26; 1 | 1.3 | 0",
        "dround | 1.24; 1 | 1.3 | -inf",
        "dsum | 0.1; 0.2 | 0.3 | 0",
        "dsum | 1; 2 3 | 5 | -inf",
    ] {
        let case = case(text);
        let (point, first) = (case.point(&case.x), case.point(&[]).len());
        for (are_arguments_unknown, is_value_unknown) in
            [(false, false), (true, false), (false, true), (true, true)]
        {
            let is_unknown = |index: usize| {
                if index < first {
                    are_arguments_unknown
                } else {
                    is_value_unknown
                }
            };
            let density = compiled(&|_, point| case.density_formula(point), &point, &is_unknown).0;
            let density = if is_impossible(density) {
                -INFINITY
            } else {
                density
            };
            assert_near(
                density,
                case.expected[0],
                1e-14,
                format!("{text}, {are_arguments_unknown} {is_value_unknown}"),
            );
        }
        if case.expected[0] == 0.0 && case.entry.discrete {
            assert_eq!(case.draw(&mut rng(), NO_LIMITS), case.x, "{text}");
        }
    }
}

#[test]
fn data_may_lie_on_the_edge_of_the_support() {
    for text in [
        "dgamma | 1; 1 | 0",
        "dbeta | 1; 1 | 0",
        "dbeta | 1; 1 | 1",
        "dweib | 1; 1 | 0",
        "ddirich | 0 1 1 | 0 0.5 0.5",
        "dnegbin | 0.5; 0 | 0",
        "dtrap | 0; 0; 1; 1 | 0",
    ] {
        let case = case(text);
        assert_eq!(case.density(&case.x), 0.0, "{text}");
    }
}

#[test]
fn vague_priors_start_at_moderate_values() {
    for (text, limits, expected) in [
        ("dgamma | 0.001; 0.001", NO_LIMITS, 1.0),
        ("dgamma | 0.001; 0.001", (2.0, INFINITY), 3.0),
        ("dnorm | 0; 1e-6", NO_LIMITS, 0.0),
        ("dnorm | 0; 1e-6", (0.0, INFINITY), 1.0),
        ("dnorm | 0; 1e-6", (-INFINITY, -3.0), -4.0),
        ("dlnorm | 0; 1e-6", NO_LIMITS, 1.0),
        ("dbeta | 0.001; 0.001", NO_LIMITS, 0.5),
        ("dpar | 0.001; 2", NO_LIMITS, 3.0),
        ("dflat | ", NO_LIMITS, 0.0),
        ("dflat | ", (1.0, 2.0), 1.5),
        ("dpois | 3", (10.0, INFINITY), 10.0),
        ("dcat | 0 0 1", NO_LIMITS, 3.0),
    ] {
        let (case, mut out) = (case(text), [f64::NAN]);
        case.entry.typical(&case.arguments, limits, &mut out);
        assert_near(out[0], expected, 1e-12, text);
    }
}

#[test]
fn draws_of_vague_priors_stay_inside_the_support() {
    for text in [
        "dgamma | 0.001; 0.001",
        "dbeta | 0.001; 0.001",
        "ddirich | 0.001 0.001 0.001 | 0 0 0",
        "dlnorm | 0; 1e-6",
    ] {
        let (case, mut rng) = (case(text), rng());
        for _ in 0..500 {
            let x = case.draw(&mut rng, NO_LIMITS);
            assert!(case.density(&x).is_finite(), "{text}: {x:?}");
        }
    }
}

#[test]
fn there_is_no_draw_from_an_empty_range_or_an_improper_density() {
    for (text, limits) in [
        ("dflat | ", NO_LIMITS),
        ("dexp | 1", (-2.0, -1.0)),
        ("dpois | 3", (1.2, 1.8)),
        ("dnorm | 0; 1", (1.0, 0.0)),
        ("dcat | 0.5 0 0.5", (2.0, 2.0)),
    ] {
        let case = case(text);
        assert!(
            !case
                .entry
                .draw(&mut rng(), &case.arguments, limits, &mut [0.0]),
            "{text}"
        );
    }
}

#[test]
fn draws_in_a_graph_repeat_with_their_noise_and_are_independent_across_salts() {
    let (case, builder) = (case("dnorm | 3; 4"), Builder::new());
    let (noise, limits) = (
        builder.input(0, Domain::REAL),
        (builder.constant(-INFINITY), builder.constant(INFINITY)),
    );
    let draw = |salt: u64| {
        case.entry.draw_expr(
            noise,
            salt,
            &constants(&builder, &case.arguments),
            limits,
            1,
        )[0]
        .value()
    };
    let outputs = [draw(0), draw(1), draw(1 << 63), draw(0)];
    let program = Program::compile(&builder.finish(), &outputs);
    let (mut workspace, mut out, mut sums, count) = (program.workspace(), [0.0; 4], [0.0; 4], 4000);
    for noise in 0..count {
        program.evaluate(&mut workspace, &[f64::from(noise)], &mut out);
        assert_eq!(out[0], out[3]);
        let z = out.map(|x| 2.0 * (x - 3.0));
        sums.iter_mut()
            .zip([
                z[0],
                (z[0] * z[0] - 1.0) / 2f64.sqrt(),
                z[0] * z[1],
                z[0] * z[2],
            ])
            .for_each(|(sum, term)| *sum += term);
    }
    assert!(
        sums.iter()
            .all(|sum| sum.abs() < 4.5 * f64::from(count).sqrt()),
        "{sums:?}"
    );
}
