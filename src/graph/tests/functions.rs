//! Functions of nodes, and the forms with dummy variables.

use super::*;
use crate::math::special::phi;

#[test]
fn functions_of_a_node_use_its_current_parameters() {
    let model = model(
        "f[1] <- density(y, 2) f[2] <- cumulative(y, y) f[3] <- deviance(y, 2) f[4] <- R(y, 2) f[5] <- hrf(y, 2)
         f[6] <- R(k, 0)  y ~ dnorm(m, 1) T(0, )  k ~ dpois(m)  m ~ dflat()",
        "y = 0.25",
    );
    let density = ln_normal(2.0, 1.0).exp();
    let expected = [
        density,
        phi(-0.75),
        -2.0 * density.ln(),
        phi(-1.0),
        density / phi(-1.0),
        1.0 - (-1f64).exp(),
    ];
    assert_close(&at(&model, "m = 1, k = 3", "f"), &expected, 1e-10);
}

#[test]
fn replicates_are_drawn_afresh_from_the_noise() {
    const DRAWS: usize = 4000;
    let model = model(
        "r[1] <- replicate.post(y) r[2] <- replicate.prior(y) r[3] <- post.p.value(y) r[4] <- prior.p.value(y)
         y ~ dnorm(m, 1) m ~ dnorm(0, 1)",
        "y = 4",
    );
    let quantities: Vec<Quantity> = model
        .select("r")
        .unwrap()
        .iter()
        .map(|monitor| monitor.quantity)
        .collect();
    let mut evaluator = Evaluator::new(&model, &quantities);
    let (mut position, mut out, mut means) = (position(&model, "m = 3"), [0.0; 4], [0.0; 4]);
    for draw in 1..=DRAWS {
        position[0] = draw as f64 / DRAWS as f64;
        evaluator.evaluate(&position, &mut out);
        means
            .iter_mut()
            .zip(out)
            .for_each(|(mean, value)| *mean += value / DRAWS as f64);
    }
    let expected = [
        (3.0, 1.0),
        (0.0, 2f64.sqrt()),
        (phi(1.0), 0.37),
        (phi(4.0 / 2f64.sqrt()), 0.05),
    ];
    for (mean, (centre, sd)) in means.into_iter().zip(expected) {
        assert_close(&[mean], &[centre], 4.0 * sd / (DRAWS as f64).sqrt());
    }
}

#[test]
fn integrals_and_roots_see_the_nodes_around_them() {
    let model = model(
        "for (i in 1:2) { area[i] <- integral(F(x[i]), 0, top, 1.0E-9)  F(x[i]) <- pow(x[i], i) * exp(a) }
         root <- solution(F(r), 0, 10, 1.0E-10)  F(r) <- square - top  square <- r * r
         a ~ dflat() top ~ dflat()",
        "",
    );
    assert_close(&at(&model, "a = 0, top = 3", "area"), &[4.5, 9.0], 1e-7);
    assert_close(&at(&model, "a = 0, top = 3", "root"), &[3f64.sqrt()], 1e-7);
    assert!(model.select("square").is_err());
}

#[test]
fn integrals_may_be_nested() {
    let model = model(
        "v <- integral(F(x), 0, 1, 1.0E-8) F(x) <- integral(F(y), 0, x, 1.0E-8) F(y) <- a * x * y a ~ dflat()",
        "",
    );
    assert_close(&at(&model, "a = 8", "v"), &[1.0], 1e-6);
}

#[test]
fn differential_equations_may_go_through_other_nodes() {
    let model = model(
        "s[1:2, 1:2] <- ode(start[], grid[], D(C[1:2], t), 0, 1.0E-9)
         D(C[1], t) <- -flow  D(C[2], t) <- flow + t  flow <- k * C[1]  k ~ dexp(1)",
        "start = c(1, 0), grid = c(1, 2)",
    );
    let left = |time: f64| (-0.5 * time).exp();
    assert_close(
        &at(&model, "k = 0.5", "s"),
        &[left(1.0), 1.5 - left(1.0), left(2.0), 3.0 - left(2.0)],
        1e-6,
    );
}

#[test]
fn blocks_add_doses_and_switch_rates() {
    let model = model(
        "s[1:2, 1:1] <- ode.block(dose[,], grid[], D(C[1:1], t), origins[], 1.0E-9)  D(C[1], t) <- piecewise(rate[])",
        "dose = structure(.Data = c(1, 10), .Dim = c(2, 1)), grid = c(1, 3), origins = c(0, 2), rate = c(1, 100)",
    );
    assert_close(&at(&model, "", "s"), &[2.0, 113.0], 1e-6);
}
