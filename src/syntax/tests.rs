//! Precedence, dialects and robustness. The wording of errors is tested by the corpus of wrong models.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::distribution::Dialect;

const DETECT: Reading = Reading::Detect { r_dump: false };

fn read(text: &str, reading: Reading) -> Result<Tree> {
    parse(&Source::new("model.txt", text), reading)
}

fn bracketed(tree: &Tree, term: &Term) -> String {
    match &term.kind {
        TermKind::Number(value) => value.to_string(),
        TermKind::Variable(Reference { name, .. }) | TermKind::Call(Call { name, .. }) => {
            tree.names[name.0 as usize].clone()
        }
        TermKind::Negate(inner) => format!("(-{})", bracketed(tree, inner)),
        TermKind::Not(inner) => format!("(!{})", bracketed(tree, inner)),
        TermKind::Range(first, last) => {
            format!("({}:{})", bracketed(tree, first), bracketed(tree, last))
        }
        TermKind::Chain(first, rest) => rest
            .iter()
            .fold(bracketed(tree, first), |left, (operator, right)| {
                format!("({left} {operator:?} {})", bracketed(tree, right))
            }),
    }
}

fn grouping(formula: &str, dialect: Dialect) -> (String, usize) {
    let tree = read(
        &format!("model {{ x <- {formula} }}"),
        Reading::Chosen(dialect),
    )
    .unwrap();
    let Statement::Logical { value, .. } = &tree.model[0] else {
        panic!("not a logical node")
    };
    (bracketed(&tree, value), tree.warnings.len())
}

#[test]
fn operators_group_as_documented() {
    for (formula, expected) in [
        (
            "a - b - c / d * e",
            "((a Subtract b) Subtract ((c Divide d) Multiply e))",
        ),
        ("-2^2", "(-(2 Power 2))"),
        ("2^3**2", "(2 Power (3 Power 2))"),
        ("a^-2 * b", "((a Power (-2)) Multiply b)"),
        ("a || !b < c && d", "(a Or ((!(b Less c)) And d))"),
        ("a * b %*% c", "(a Multiply (b MatrixProduct c))"),
        (
            "5. + .5 + 1.0E\u{2212}3 + 1e2",
            "(((5 Add 0.5) Add 0.001) Add 100)",
        ),
    ] {
        assert_eq!(grouping(formula, Dialect::Jags).0, expected);
    }
}

#[test]
fn the_dialects_differ_on_ranges_and_say_so() {
    assert_eq!(
        grouping("1:n-1", Dialect::Bugs),
        ("(1:(n Subtract 1))".into(), 1)
    );
    assert_eq!(
        grouping("1:n-1", Dialect::Jags),
        ("((1:n) Subtract 1)".into(), 1)
    );
    assert_eq!(
        grouping("k+1:n", Dialect::Jags),
        ("(k Add (1:n))".into(), 1)
    );
    for dialect in [Dialect::Bugs, Dialect::Jags] {
        assert_eq!(
            grouping("(k+1):(n-1)", dialect),
            ("((k Add 1):(n Subtract 1))".into(), 0)
        );
    }
}

#[test]
fn the_dialect_is_recognised() {
    let dialect = |text, r_dump| read(text, Reading::Detect { r_dump }).unwrap().dialect;
    assert_eq!(dialect("model { x ~ dnorm(0, 1) }", false), Dialect::Bugs);
    assert_eq!(dialect("model { x ~ dnorm(0, 1) }", true), Dialect::Jags);
    assert_eq!(
        dialect("model { x ~ dnorm(0, 1) C(0,) }", true),
        Dialect::Bugs
    );
    assert_eq!(dialect("model { x <- 2^2 }", false), Dialect::Jags);
    assert_eq!(
        dialect("data { n <- 1 } model { x <- n }", false),
        Dialect::Jags
    );
    assert_eq!(
        dialect("model { x <- n } list(n = c(1))", false),
        Dialect::Bugs
    );
}

#[test]
fn a_bound_is_told_from_a_node_of_the_same_name() {
    let tree = read(
        "model; { y ~ dnorm(0,1) T[1] <- 2 z ~ dnorm(0,1)\n%_%T(0,) }",
        DETECT,
    )
    .unwrap();
    let bounded =
        |statement: &Statement| matches!(statement, Statement::Stochastic { bound: Some(_), .. });
    assert_eq!(
        tree.model.iter().map(bounded).collect::<Vec<_>>(),
        [false, false, true]
    );
}

#[test]
fn deep_nesting_is_refused_and_a_long_sum_is_not() {
    for opening in ["(", "-", "x[", "f(", "2^"] {
        let errors = read(
            &format!("model {{ x <- {}1 }}", opening.repeat(100_000)),
            DETECT,
        )
        .unwrap_err();
        assert_eq!(errors.0.len(), 1);
    }
    assert!(
        read(
            &format!("model {{ {} }}", "for (i in 1:2) {".repeat(100_000)),
            DETECT
        )
        .is_err()
    );
    assert!(read(&format!("model {}", "{".repeat(100_000)), DETECT).is_err());
    assert!(
        read(
            &format!("model {{ x <- 1{} }}", " + 1".repeat(100_000)),
            DETECT
        )
        .is_ok()
    );
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn any_tokens_give_a_tree_or_a_placed_error(
        text in r"(for|in|x|T|D|log|1|1\.e|<-|/\*|[-+*^:,;~(){}\[\]#é\n ]){0,40}"
    ) {
        if let Err(errors) = read(&format!("model {{ {text}"), DETECT) {
            prop_assert!(errors.to_string().contains("--> model.txt:"));
        }
    }
}
