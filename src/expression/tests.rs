//! Properties of random formulas: each is built with every simplification, and also computed step by step.

use rand::seq::IndexedRandom;
use rand::{Rng as _, SeedableRng};

use super::{Binary, Builder, Copier, Domain, Expr, Unary};
use crate::math::Rng;

const FORMULAS: u64 = 30_000;
const POINTS: usize = 6;
const CONSTANTS: [f64; 10] = [1.0, 1.0, -1.0, 2.0, -2.0, 0.5, -0.5, 3.0, 4.0, 0.3];
const DOMAINS: [Domain; 6] = [
    Domain::REAL,
    Domain::POSITIVE,
    Domain::between(f64::MIN_POSITIVE, 1.0),
    Domain::between(-2.0, -0.5),
    Domain {
        lower: 0.0,
        upper: 1.0,
        discrete: true,
    },
    Domain {
        lower: 0.0,
        upper: f64::INFINITY,
        discrete: true,
    },
];
const UNARY: [Unary; 23] = {
    use Unary::*;
    [
        Exp,
        Exp,
        ExpM1,
        Ln,
        Ln,
        Ln,
        Ln1p,
        Sqrt,
        Square,
        Reciprocal,
        Softplus,
        Logistic,
        Logistic,
        LnGamma,
        Phi,
        LnPhi,
        Abs,
        Step,
        Floor,
        Round,
        Require,
        RequirePositive,
        Defined,
    ]
};
const BINARY: [Binary; 10] = {
    use Binary::*;
    [
        Multiply, Multiply, Divide, Divide, MulOrZero, Power, Max, Min, LnAddExp, Equals,
    ]
};

#[derive(Debug)]
enum Formula {
    Constant(f64),
    Input(usize),
    Unary(Unary, Box<Formula>),
    Binary(Binary, Box<Formula>, Box<Formula>),
    /// The first plus a multiple of the second.
    Sum(Box<Formula>, f64, Box<Formula>),
}

impl Formula {
    fn random(depth: u32, rng: &mut Rng) -> Self {
        let (kind, constant) = (
            rng.random_range(if depth == 0 { 0..3 } else { 0..12 }),
            *CONSTANTS.choose(rng).unwrap(),
        );
        let (input, unary, binary) = (
            rng.random_range(0..DOMAINS.len()),
            *UNARY.choose(rng).unwrap(),
            *BINARY.choose(rng).unwrap(),
        );
        let mut operand = || Box::new(Self::random(depth - 1, rng));
        match kind {
            0 => Self::Constant(constant),
            1 | 2 => Self::Input(input),
            3..7 => Self::Unary(unary, operand()),
            7..10 => Self::Binary(binary, operand(), operand()),
            _ => Self::Sum(operand(), constant, operand()),
        }
    }

    fn build<'g>(&self, builder: &'g Builder) -> Expr<'g> {
        match self {
            Self::Constant(number) => builder.constant(*number),
            Self::Input(input) => builder.input(*input, DOMAINS[*input]),
            Self::Unary(operation, x) => x.build(builder).unary(*operation),
            Self::Binary(operation, a, b) => a.build(builder).binary(*operation, b.build(builder)),
            Self::Sum(a, scale, b) => a.build(builder) + *scale * b.build(builder),
        }
    }

    /// `None` where some step is infinite, or so large, so small or so near a jump that rounding decides.
    fn compute(&self, point: &[f64]) -> Option<f64> {
        let is_near = |x: f64, edge: f64| x != edge && (x - edge).abs() < 1e-6;
        let value = match self {
            Self::Constant(number) => *number,
            Self::Input(input) => point[*input],
            Self::Unary(operation, x) => {
                let x = x.compute(point)?;
                let saturates = matches!(
                    operation,
                    Unary::Exp
                        | Unary::ExpM1
                        | Unary::Logistic
                        | Unary::Phi
                        | Unary::LnPhi
                        | Unary::Softplus
                ) && x.abs() > 4.0;
                Some(operation.apply(x)).filter(|_| !saturates)?
            }
            Self::Binary(operation, a, b) => {
                let (a, b) = (a.compute(point)?, b.compute(point)?);
                // A factor that is seen to be 0 hides the other, by design; and `powf` makes 1 of some NaNs.
                let is_exempt = match operation {
                    Binary::Multiply | Binary::MulOrZero | Binary::Divide => {
                        (a == 0.0 || b == 0.0) && operation.apply(a, b).is_nan()
                    }
                    Binary::Power => (a + b).is_nan() && !a.powf(b).is_nan(),
                    _ => false,
                };
                Some(operation.apply(a, b)).filter(|_| !is_exempt)?
            }
            Self::Sum(a, scale, b) => a.compute(point)? + scale * b.compute(point)?,
        };
        (value.is_nan() || value.abs() < 1e6 && !is_near(value, value.round())).then_some(value)
    }
}

/// Gives `check` each formula as built, its value as built, and its value step by step.
fn for_random_formulas(check: impl Fn(Expr, f64, f64) -> bool) {
    let (mut checked, mut failures) = (0, Vec::new());
    for seed in 0..FORMULAS {
        let (mut rng, builder) = (Rng::seed_from_u64(seed), Builder::new());
        let formula = Formula::random(2 + seed as u32 % 3, &mut rng);
        let built = formula.build(&builder);
        for _ in 0..POINTS {
            let point = DOMAINS.map(|domain| {
                let value = rng.random_range(domain.lower.max(-3.0)..domain.upper.min(3.0));
                if domain.discrete {
                    value.round()
                } else {
                    value
                }
            });
            let (graph, folded) = (builder.graph(), Builder::new());
            let mut copier = Copier::new(&graph, &folded);
            point
                .iter()
                .enumerate()
                .for_each(|(input, &value)| copier.replace(input, folded.constant(value)));
            let value = copier.copy(built.value()).as_constant().unwrap();
            if let Some(plain) = formula.compute(&point) {
                checked += 1;
                if !check(built, value, plain) {
                    failures.push(format!(
                        "{formula:?} at {point:.2?} is {value}, and {plain} step by step"
                    ));
                    break;
                }
            }
        }
    }
    failures.sort_by_key(String::len);
    assert!(
        failures.is_empty(),
        "{} fail:\n{}",
        failures.len(),
        failures[..failures.len().min(14)].join("\n")
    );
    assert!(checked > 2 * FORMULAS);
}

#[test]
fn no_simplification_changes_a_number() {
    for_random_formulas(|_, value, plain| {
        plain.is_nan() || (value - plain).abs() <= 1e-7 * (1.0 + plain.abs())
    });
}

#[test]
fn no_simplification_makes_a_number_of_what_is_undefined() {
    for_random_formulas(|_, value, plain| !plain.is_nan() || !value.is_finite());
}

#[test]
fn values_lie_in_their_domains() {
    for_random_formulas(|built, value, _| {
        let (domain, slack) = (built.domain(), 1e-9 * (1.0 + value.abs()));
        !value.is_finite()
            || value >= domain.lower - slack
                && value <= domain.upper + slack
                && (value > 0.0 || domain.lower <= 0.0)
    });
}

#[test]
fn every_value_that_is_not_finite_was_foreseen() {
    for_random_formulas(|built, value, _| {
        value.is_finite() || built.hazards().any() && (!value.is_nan() || built.hazards().nan)
    });
}

#[test]
fn a_switch_that_is_off_hides_what_it_multiplies_in_any_order() {
    let builder = Builder::new();
    let (a, x) = (
        builder.input(0, Domain::REAL),
        builder.input(1, Domain::REAL),
    );
    let factors = [a, x.step(), x.pow(1.5)];
    for order in [
        [0, 1, 2],
        [0, 2, 1],
        [1, 0, 2],
        [1, 2, 0],
        [2, 0, 1],
        [2, 1, 0],
    ] {
        let product = order
            .map(|place| factors[place])
            .into_iter()
            .reduce(Expr::switched_product)
            .unwrap();
        let program = crate::program::Program::compile(&builder.graph(), &[product.value()]);
        let mut gradient = [1.0; 2];
        assert_eq!(
            program.gradient(&mut program.workspace(), &[2.0, -1.0], &mut gradient),
            0.0
        );
        assert_eq!(gradient, [0.0; 2]);
        assert_eq!(
            program.gradient(&mut program.workspace(), &[2.0, 4.0], &mut gradient),
            16.0
        );
    }
}

#[test]
fn a_node_is_stored_once_whether_or_not_it_is_the_first_to_read_its_operand() {
    let builder = Builder::new();
    let build = || {
        let [x, y] = [0, 1].map(|index| builder.input(index, Domain::REAL));
        [
            y.exp(),
            y.abs(),
            x + y,
            x - y,
            x + y + 1.0,
            x * y,
            y.max(2.0),
            x.exp(),
            builder.pick(y, &[x, y]),
        ]
        .map(Expr::value)
    };
    let (first, nodes) = (build(), builder.graph().len());
    assert_eq!(nodes, 2 + first.len());
    assert_eq!((build(), builder.graph().len()), (first, nodes));
}
