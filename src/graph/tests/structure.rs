//! Loops, indices, missing values, limits, cycles and the two dialects.

use super::*;
use crate::graph::{Input, Limit};
use crate::math::special::phi;

fn node_names(model: &Model) -> Vec<String> {
    (0..model.nodes.len())
        .map(|node| model.node_name(node))
        .collect()
}

#[test]
fn parents_come_first_whatever_the_order_of_statements() {
    let model = model(
        "for (i in 1:3) { y[i] ~ dnorm(mu[i], 1)  mu[i] <- a + b[g[i]] * x[i] }
         for (j in 1:2) { b[j] ~ dnorm(a, 1) }
         a ~ dnorm(0, 1)",
        "y = c(1, NA, 3, 99), x = c(2, 3, 4), g = c(2, 1, 2)",
    );
    assert_eq!(
        node_names(&model),
        ["a", "b[1]", "b[2]", "y[1]", "y[2]", "y[3]"]
    );
    let inits = "a = 0.5, b = c(1, -1), y = c(NA, 2, NA, NA)";
    assert_eq!(at(&model, inits, "mu"), [-1.5, 3.5, -3.5]);
    let observed = ln_normal(1.0, -1.5) + ln_normal(3.0, -3.5);
    let rest =
        ln_normal(2.0, 3.5) + ln_normal(0.5, 0.0) + ln_normal(1.0, 0.5) + ln_normal(-1.0, 0.5);
    assert_close(&[log_joint(&model, inits)], &[observed + rest], 1e-12);
    assert_close(&at(&model, inits, "deviance"), &[-2.0 * observed], 1e-12);
}

#[test]
fn long_recurrences_compile_in_either_direction() {
    for recurrence in [
        "x[1] <- a for (t in 2:n) { x[t] <- x[t-1] + a }",
        "x[n] <- a for (t in 2:n) { x[t-1] <- x[t] + a }",
    ] {
        let model = model(
            &format!("top <- max(x[1], x[n]) {recurrence} a ~ dnorm(0, 1)"),
            "n = 100000",
        );
        assert_eq!(at(&model, "a = 2", "top"), [200_000.0]);
    }
    let model = model(
        "for (t in 2:n) { x[t-1] ~ dnorm(x[t], 1) } x[n] ~ dnorm(0, 1)",
        "n = 100000",
    );
    assert_eq!(model.node_name(0), "x[100000]");
}

#[test]
fn an_empty_loop_is_skipped_and_inner_bounds_may_vary() {
    let model = model(
        "for (i in 1:3) { x[i, 1] <- i  for (j in 2:i) { x[i, j] <- x[i, j-1] * 10 } } for (k in 1:0) { z <- absent }",
        "",
    );
    assert_eq!(at(&model, "", "x"), [1.0, 2.0, 20.0, 3.0, 30.0, 300.0]);
}

#[test]
fn links_apply_their_inverses() {
    let model = model(
        "log(p[1]) <- a logit(p[2]) <- a cloglog(p[3]) <- a probit(p[4]) <- a a ~ dflat()",
        "",
    );
    let e = 0.3f64.exp();
    assert_close(
        &at(&model, "a = 0.3", "p"),
        &[e, e / (1.0 + e), 1.0 - (-e).exp(), phi(0.3)],
        1e-12,
    );
}

#[test]
fn a_transformation_of_data_is_observed() {
    let model = model(
        "for (i in 1:2) { z[i] ~ dnorm(m, 1)  z[i] <- sqrt(y[i]) } m ~ dflat()",
        "y = c(4, 9)",
    );
    assert_eq!(model.inputs.len(), 2);
    assert_close(
        &[log_joint(&model, "m = 1")],
        &[ln_normal(2.0, 1.0) + ln_normal(3.0, 1.0)],
        1e-12,
    );
}

#[test]
fn unknown_indices_choose_among_candidates() {
    let model = model(
        "r ~ dcat(p[]) c ~ dbin(0.5, 2)  one <- M[r, c + 1]  row[1:3] <- M[r, ]  nested <- M[1, M[1, r]]",
        "p = c(0.5, 0.5), M = structure(.Data = c(3, 1, 2, 4, 5, 6), .Dim = c(2, 3))",
    );
    assert_eq!(at(&model, "r = 2, c = 1", "one"), [5.0]);
    assert_eq!(at(&model, "r = 2, c = 1", "row"), [4.0, 5.0, 6.0]);
    assert_eq!(at(&model, "r = 1, c = 1", "nested"), [2.0]);
    assert!(
        at(&model, "r = 1, c = 3", "one")[0].is_nan(),
        "a column too far must not reach the next row"
    );
}

#[test]
fn a_vector_may_be_partly_observed() {
    let model = model(
        "y[1:2] ~ dmnorm(m[], T[,])",
        "y = c(NA, 1), m = c(0, 0), T = structure(.Data = c(1, 0, 0, 1), .Dim = c(2, 2))",
    );
    assert_eq!(model.input_name(1), "y[1]");
    assert_close(
        &[log_joint(&model, "y = c(2, NA)")],
        &[ln_normal(2.0, 0.0) + ln_normal(1.0, 0.0)],
        1e-12,
    );
}

#[test]
fn censoring_is_not_normalised_and_truncation_is() {
    let bounded =
        |bound: &str, data: &str| model(&format!("m ~ dflat() y ~ dnorm(m, 1) {bound}"), data);
    let (density, ln_mass) = (ln_normal(2.0, 0.5), phi(-0.5).ln());
    for censoring in ["C(1,)", "I(1,)"] {
        assert_close(
            &[log_joint(&bounded(censoring, ""), "m = 0.5, y = 2")],
            &[density],
            1e-12,
        );
        assert_close(
            &at(&bounded(censoring, ""), "m = 0.5, y = 2", "deviance"),
            &[-2.0 * ln_mass],
            1e-12,
        );
        assert_eq!(
            log_joint(&bounded(censoring, ""), "m = 0.5, y = 0"),
            f64::NEG_INFINITY
        );
    }
    assert_close(
        &[log_joint(&bounded("C(5,)", "y = 2"), "m = 0.5")],
        &[density],
        1e-12,
    );
    assert_close(
        &[log_joint(&bounded("T(1,)", ""), "m = 0.5, y = 2")],
        &[density - ln_mass],
        1e-12,
    );
    assert_close(
        &at(&bounded("T(1,)", "y = 2"), "m = 0.5", "deviance"),
        &[-2.0 * (density - ln_mass)],
        1e-12,
    );
}

#[test]
fn mutual_limits_are_an_ordered_region() {
    let normal = model(
        "a[1] ~ dnorm(0, 1) T(, a[2])  a[2] ~ dnorm(0, 1) T(a[1], )",
        "",
    );
    assert_close(
        &[log_joint(&normal, "a = c(1, 2)")],
        &[ln_normal(1.0, 0.0) + ln_normal(2.0, 0.0)],
        1e-12,
    );
    assert_eq!(log_joint(&normal, "a = c(2, 1)"), f64::NEG_INFINITY);

    let uniform = model(
        "a ~ dunif(0, top) top <- min(b, c) b ~ dunif(a, 9) c ~ dunif(a, 9) d ~ dunif(0, a)",
        "",
    );
    assert_close(
        &[log_joint(&uniform, "a = 2, b = 3, c = 4, d = 1")],
        &[-2f64.ln()],
        1e-12,
    );
    assert_eq!(
        log_joint(&uniform, "a = 3.5, b = 3, c = 4, d = 1"),
        f64::NEG_INFINITY
    );
    assert_eq!(
        (uniform.form(0).limit, uniform.node_name(3)),
        (Limit::Indicator, "d".into())
    );
}

#[test]
fn a_field_may_be_given_by_its_full_conditionals() {
    let model = model(
        "x[1] ~ dnorm(x[2], t) x[2] ~ dnorm((x[1] + x[3]) / 2, 2 * t) x[3] ~ dnorm(x[2], t) t ~ dexp(1)",
        "",
    );
    assert_eq!(
        (0..4)
            .map(|node| model.form(node).conditional)
            .collect::<Vec<_>>(),
        [false, true, true, true]
    );
}

#[test]
fn a_cut_is_an_input_that_comes_after_its_source() {
    let model = model("y ~ dnorm(b, 1) b <- cut(a) a ~ dnorm(0, 1)", "y = 1");
    assert_eq!(node_names(&model), ["a", "y"]);
    assert_eq!(
        model.inputs[2],
        Input::Cut {
            source: model.elements(0)[0]
        }
    );
    assert_eq!(model.graph.as_input(model.parents(1)[0]), Some(2));
}

#[test]
fn jags_works_on_whole_arrays() {
    let model = model(
        "var w[3];
         data { D <- dim(X)  n = length(b0)  for (i in 1:n) { half[i] <- b0[i] / 2 } }
         model { fit <- X %*% b + 1;  b ~ dmnorm(half, P);  P <- inverse(t(X) %*% X)
                 for (i in c(1, 3)) { w[i] <- ifelse(i > D[2] && b[1] != 0, -2^2, b[1]) }
                 picked <- fit[c(3, 1)] }",
        "X <- structure(c(1, 2, 3, 4, 5, 7), .Dim = c(3L, 2L))\nb0 <- c(2, 4)",
    );
    let inits = "b = c(1, 10)";
    assert_eq!(at(&model, inits, "fit"), [42.0, 53.0, 74.0]);
    assert_eq!(at(&model, inits, "w"), [1.0, -4.0]);
    assert_eq!(at(&model, inits, "picked"), [74.0, 42.0]);
}

#[test]
fn the_data_block_simulates_once() {
    let text = "data { for (i in 1:400) { y[i] ~ dnorm(5, 1) } } model { average <- mean(y) }";
    let average = at(&model(text, ""), "", "average");
    assert_close(&average, &[5.0], 4.0 / 400f64.sqrt());
    assert_eq!(average, at(&model(text, ""), "", "average"));
    let seeded = model(text, "halibugs.seed = 2");
    assert_ne!(average, at(&seeded, "", "average"));
    assert!(seeded.warnings.is_empty());
}

#[test]
fn an_observable_function_without_data_is_a_formula() {
    let model = model(
        "for (i in 1:2) { t[i] ~ dexp(1)  k[i] ~ dinterval(t[i], 3) }",
        "k = c(1, NA)",
    );
    assert_eq!(node_names(&model), ["t[1]", "t[2]", "k[1]"]);
    assert_eq!(at(&model, "t = c(4, 2)", "k"), [1.0, 0.0]);
    assert_eq!(log_joint(&model, "t = c(2, 2)"), f64::NEG_INFINITY);
}

#[test]
fn repeated_slices_follow_the_counters_that_they_use() {
    let model = model(
        "for (i in 1:2) { for (j in 1:2) { z[i, j] <- sum(M[, j]) * 100 + sum(M[i, ]) + sum(M[, ]) / 100 } }",
        "M = structure(.Data = c(1, 2, 3, 4), .Dim = c(2, 2))",
    );
    assert_close(&at(&model, "", "z"), &[403.1, 603.1, 407.1, 607.1], 1e-9);
}

#[test]
fn a_linear_predictor_is_one_node_of_the_graph() {
    let model = model(
        "for (i in 1:50) { mu[i] <- a + b * i - i * c / 7 } a ~ dflat() b ~ dflat() c ~ dflat()",
        "",
    );
    assert_eq!(model.graph.len(), model.inputs.len() + 50);
    assert_close(&at(&model, "a = 1, b = 2, c = 7", "mu[50]"), &[51.0], 1e-12);
}

#[test]
fn weights_are_divided_by_their_sum_only_if_they_need_it() {
    let weights = model(
        "y ~ dcat(w[]) for (k in 1:2) { w[k] ~ dunif(0, 1) }",
        "y = 2",
    );
    assert_close(
        &[log_joint(&weights, "w = c(0.1, 0.3)")],
        &[0.75f64.ln()],
        1e-12,
    );
    let shares = model(
        "y ~ dcat(w[]) w[1:2] ~ ddirich(a[]) z ~ dcat(v[]) v[1] <- w[y] / 2 v[2] <- 1 - v[1]",
        "a = c(1, 1)",
    );
    assert_eq!(
        shares
            .forms
            .iter()
            .filter(|form| form.distribution.assumes_unit_sum)
            .count(),
        2
    );
    assert_eq!(shares.forms.len(), 3);
}

#[test]
fn a_sum_of_arrays_is_observed_element_by_element() {
    let model = model(
        "s[1:2] ~ dsum(a, b) for (k in 1:2) { a[k] ~ dpois(1) b[k] ~ dpois(1) }",
        "s = c(3, NA)",
    );
    assert_eq!(at(&model, "a = c(1, 4), b = c(2, 5)", "s"), [3.0, 9.0]);
    assert_eq!(
        log_joint(&model, "a = c(1, 4), b = c(1, 5)"),
        f64::NEG_INFINITY
    );
}

#[test]
fn an_empty_index_on_the_left_takes_its_extent_from_the_distribution() {
    let model = model(
        "for (i in 1:2) { p[i, ] ~ ddirich(a[]) } q[] ~ ddirich(p[1, ])",
        "a = c(1, 1, 1)",
    );
    assert_eq!(node_names(&model), ["p[1,1:3]", "p[2,1:3]", "q[1:3]"]);
}

#[test]
fn an_inner_product_joins_the_sum_around_it() {
    let model = model(
        "for (k in 1:2) { b[k] ~ dflat() } m <- 100 - inprod(x[], b[]) + inprod(b[], b[])  v[1:2] <- x[] - inprod(x[], b[])",
        "x = c(3, 5)",
    );
    assert_eq!(at(&model, "b = c(1, 2)", "m"), [92.0]);
    assert_eq!(at(&model, "b = c(1, 2)", "v"), [-10.0, -8.0]);
}

#[test]
fn a_likelihood_term_needs_no_data() {
    let model = model("z ~ dloglik(-a * a) a ~ dflat()", "");
    assert_eq!(at(&model, "a = 3", "deviance"), [18.0]);
}

#[test]
fn a_bound_of_a_loop_may_be_computed_from_the_data() {
    let model = model(
        "for (i in 1:last) { x[i] <- y[i] } last <- n - 1  n <- length(y)",
        "y = c(4, 5, 6)",
    );
    assert_eq!(at(&model, "", "x"), [4.0, 5.0]);
}

#[test]
fn an_unknown_lag_reads_only_the_elements_that_it_can_reach() {
    let model = model(
        "x[1] <- 1 x[2] <- 2 for (t in 3:5) { x[t] <- 10 * x[t - lag] } lag ~ dcat(p[])",
        "p = c(0.5, 0.5)",
    );
    assert_eq!(at(&model, "lag = 1", "x[5]"), [2000.0]);
    assert_eq!(at(&model, "lag = 2", "x[5]"), [100.0]);
}

#[test]
fn the_gaps_in_a_vector_add_nothing_to_the_deviance() {
    let data = "y = c(NA, 1, NA), m = c(9, 3, 9), V = structure(.Data = c(2, 0.5, 0.3, 0.5, 1, 0.2, 0.3, 0.2, 4), .Dim = c(3, 3))";
    for law in ["dmnorm(m[], inverse(V[,]))", "dmnorm.vcov(m[], V[,])"] {
        let model = model(&format!("y[1:3] ~ {law}"), data);
        assert_close(
            &at(&model, "y = c(5, NA, 7)", "deviance"),
            &[-2.0 * ln_normal(1.0, 3.0)],
            1e-10,
        );
    }
}

#[test]
fn the_data_outlast_a_forecast_of_the_size() {
    // `centre` might be as long as `x`, so the reads are counted first, and the compiler starts again.
    const COUNT: usize = 20_000;
    let model = model(
        "centre <- mean(x[]) for (i in 1:n) { d[i] <- x[i] - centre } for (j in 1:2) { y[j] ~ dnorm(d[n], 1) }",
        &format!("n = {COUNT}, x = 1:{COUNT}, y = c(NA, 3)"),
    );
    assert_eq!(at(&model, "y = c(5, NA)", "y"), [5.0, 3.0]);
    assert_eq!(at(&model, "y = c(5, NA)", "d[20000]"), [9999.5]);
}
