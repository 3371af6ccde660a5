//! Monitors and initial values.

use super::*;

fn names(monitors: &[crate::graph::Monitor]) -> String {
    monitors
        .iter()
        .map(|monitor| &*monitor.name)
        .collect::<Vec<_>>()
        .join(" ")
}

#[test]
fn monitors_are_chosen_in_row_major_order() {
    let model = model(
        "for (i in 1:2) { for (j in i:3) { b[i, j] ~ dnorm(0, 1) } }",
        "",
    );
    assert_eq!(
        names(&model.select("b").unwrap()),
        "b[1,1] b[1,2] b[1,3] b[2,2] b[2,3]"
    );
    assert_eq!(
        names(&model.select(" b[ , 2:3 ]").unwrap()),
        "b[1,2] b[1,3] b[2,2] b[2,3]"
    );
    for (text, reason) in [
        ("B", "did you mean `b`?"),
        ("b[1]", "it takes 2 indices"),
        ("b[3,1]", "3 is not within 1:2"),
        ("b[2,1]", "does not define it"),
        ("b[i,1]", "whole number"),
        ("b[1,1", "must end with `]`"),
    ] {
        assert!(
            model.select(text).unwrap_err().to_string().contains(reason),
            "{text}"
        );
    }
}

#[test]
fn default_monitors_leave_out_data_working_arrays_and_long_ones() {
    let model = model(
        "for (i in 1:2) { y[i] ~ dnorm(mu[i], 1)  mu[i] <- a * i  residual[i] <- y[i] - mu[i] }
         a ~ dnorm(0, 1)  twice <- 2 * a  for (j in 1:501) { u[j] ~ dnorm(0, 1) }",
        "y = c(1, NA)",
    );
    let (monitors, notes) = model.default_monitors();
    assert_eq!(
        names(&monitors),
        "y[2] a residual[1] residual[2] twice deviance"
    );
    assert!(notes[0].message.ends_with("`u`"));
}

#[test]
fn initial_values_may_be_partial_and_may_repeat_the_data() {
    let model = model("for (i in 1:3) { y[i] ~ dnorm(0, 1) }", "y = c(1, NA, NA)");
    let position = position(&model, "y = c(1, NA, 7)");
    assert_eq!((model.input_name(2), position[2]), ("y[3]".into(), 7.0));
    assert!(position[1].is_nan());
}
