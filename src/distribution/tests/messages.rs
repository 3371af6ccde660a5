//! What users are told about wrong names, shapes and values.

use super::case;
use crate::distribution::{Dialect, constants, find};
use crate::expression::Builder;

#[test]
fn wrong_names_get_advice() {
    for (name, count, message, hint) in [
        (
            "dnrom",
            2,
            "there is no distribution called `dnrom`",
            "did you mean `dnorm`?",
        ),
        (
            "dpoisson",
            1,
            "there is no distribution called `dpoisson`",
            "did you mean `dpois`?",
        ),
        (
            "dnorm",
            3,
            "`dnorm` takes 2 arguments, but is given 3",
            "write `dnorm(mu, tau)`",
        ),
        (
            "dstable",
            4,
            "the stable distribution `dstable` is not supported",
            "for heavy tails use `dt",
        ),
    ] {
        let error = find(name, Dialect::Bugs, count).unwrap_err();
        assert_eq!(error.message, message);
        assert!(error.hint.unwrap().starts_with(hint), "{name}");
    }
}

#[test]
fn the_dialect_and_the_argument_count_choose_between_namesakes() {
    let signature = |name, dialect, count| find(name, dialect, count).unwrap().signature();
    assert_eq!(
        signature("dhyper", Dialect::Bugs, 4),
        "dhyper(n, m, N, psi)"
    );
    assert_eq!(
        signature("dhyper", Dialect::Jags, 4),
        "dhyper(n1, n2, m, psi)"
    );
    assert_eq!(signature("df", Dialect::Bugs, 2), "df(n, m)");
    assert_eq!(signature("sum", Dialect::Jags, 5), "dsum(a, ...)");
}

#[test]
fn wrong_shapes_and_maps_are_named() {
    for (text, length, message) in [
        (
            "dnorm | 0; 1",
            3,
            "the left side is a vector of 3, but `dnorm` gives a single number here",
        ),
        (
            "dnorm | 0 1; 1",
            1,
            "`mu` of `dnorm` must be a single number, but is a vector of 2",
        ),
        (
            "dmnorm | 0 0 0; 1 0 0 1",
            3,
            "`T` of `dmnorm` has size 2, but `mu` has size 3",
        ),
        (
            "dmnorm | 0 0; 1 1",
            2,
            "`T` of `dmnorm` must be a square matrix, but is a vector of 2",
        ),
        (
            "car.normal | 2 1; 1 1; 1 2; 1",
            2,
            "in `car.normal`, `num` sums to 3, but `adj` has 2 elements",
        ),
        (
            "car.normal | 2 3; 1 1; 1 1; 1",
            2,
            "in `car.normal`, `adj[2]` is 3, but the areas are numbered 1 to 2",
        ),
        (
            "car.normal | 2; 1; 1 0; 1",
            2,
            "in `car.normal`, area 1 lists area 2 as a neighbour, but 2 does not list 1",
        ),
        (
            "car.normal | 2 1; 1 2; 1 1; 1",
            2,
            "in `car.normal`, the weights must be symmetric, but they differ between areas 1 and 2",
        ),
        (
            "spatial.disc | 0 0; 1 1; 2 2; 1; 1",
            2,
            "in `spatial.disc`, sites 1 and 2 are at the same place; list each place once",
        ),
    ] {
        let (case, builder) = (case(text), Builder::new());
        assert_eq!(
            case.entry
                .check(&[length], &constants(&builder, &case.arguments))
                .unwrap_err()
                .message,
            message
        );
    }
}

#[test]
fn impossible_values_are_explained() {
    for (text, message) in [
        (
            "dnorm | NaN; -1 | NaN",
            Some("`tau` of `dnorm` must be positive, but is -1"),
        ),
        ("dnorm | NaN; NaN | 3", None),
        (
            "dbin | NaN; 5 | 7",
            Some("a value of `dbin` cannot be above 5, but this is 7"),
        ),
        ("dbin | 0.5; NaN | 7", None),
        (
            "dbern | 1.2 | 1",
            Some("`p` of `dbern` must be between 0 and 1, but is 1.2"),
        ),
        (
            "dpois | 0 | 2",
            Some("`dpois` gives 2 zero probability with these parameters"),
        ),
        (
            "dgamma | 0.5; 1 | 0",
            Some("the density of `dgamma` is infinite at 0"),
        ),
        ("dunif | 2; 1 | NaN", Some("`dunif` needs a < b")),
        (
            "dmulti | NaN NaN; 5 | 1 3",
            Some("the elements of `dmulti` must sum to 5, but these sum to 4"),
        ),
        (
            "dmnorm | 0 0; 1 2 2 1 | 0 0",
            Some("the matrix `T` of `dmnorm` is not positive definite"),
        ),
        (
            "dwish | 1 0 0 1; 2 | 1 0.5 0 1",
            Some("a value of `dwish` must be symmetric"),
        ),
    ] {
        let case = case(text);
        assert_eq!(
            case.entry.explain(&case.x, &case.arguments).as_deref(),
            message,
            "{text}"
        );
    }
}
