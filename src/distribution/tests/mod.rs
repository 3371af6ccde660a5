//! One battery over every proper distribution, and the edges of particular ones.

mod edges;
mod joint;
mod messages;
mod scalar;

use rand::SeedableRng;

use super::{Dialect, Distribution, all, constants, find, number};
use crate::expression::{Builder, Domain, Expr, Tensor};
use crate::math::Rng;
use crate::math::linear_algebra::side;
use crate::program::Program;

const INFINITY: f64 = f64::INFINITY;
const NO_LIMITS: (f64, f64) = (-INFINITY, INFINITY);

/// A distribution at particular arguments, written as in `cases.txt`.
struct Case {
    text: String,
    entry: &'static Distribution,
    arguments: Vec<Tensor<f64>>,
    x: Vec<f64>,
    /// The log density at `x`, and for a scalar the CDF.
    expected: Vec<f64>,
}

fn numbers(text: &str) -> Vec<f64> {
    text.split_whitespace()
        .map(|word| word.parse().unwrap())
        .collect()
}

fn case(text: &str) -> Case {
    let fields: Vec<&str> = text.split('|').map(str::trim).collect();
    let (name, dialect) = fields[0]
        .strip_suffix(" jags")
        .map_or((fields[0], Dialect::Bugs), |name| (name, Dialect::Jags));
    let lists: Vec<Vec<f64>> = fields[1].split_terminator(';').map(numbers).collect();
    let entry = find(name, dialect, lists.len()).unwrap();
    let tensor = |(index, items): (usize, Vec<f64>)| match entry.parameters.get(index) {
        Some(parameter) if parameter.rank == 2 && side(&items).pow(2) == items.len() => {
            Tensor::new(&[side(&items); 2], items)
        }
        _ => Tensor::vector(items),
    };
    Case {
        text: fields[..2].join(" "),
        entry,
        arguments: lists.into_iter().enumerate().map(tensor).collect(),
        x: fields.get(2).map_or(Vec::new(), |field| numbers(field)),
        expected: fields
            .iter()
            .skip(3)
            .flat_map(|field| numbers(field))
            .collect(),
    }
}

fn cases() -> impl Iterator<Item = Case> {
    include_str!("cases.txt")
        .lines()
        .filter(|line| !line.starts_with('#'))
        .map(case)
}

fn rng() -> Rng {
    Rng::seed_from_u64(1)
}

fn is_impossible(log_density: f64) -> bool {
    log_density.is_nan() || log_density == -INFINITY
}

#[track_caller]
pub(crate) fn assert_near(found: f64, expected: f64, tolerance: f64, what: impl std::fmt::Display) {
    let is_near = found == expected
        || (found - expected).abs() <= tolerance * expected.abs().clamp(1.0, f64::MAX);
    assert!(is_near, "{what}: {found} is not {expected}");
}

/// A formula of some numbers, any of which may be made an unknown.
pub(crate) type Formula<'a> = &'a dyn for<'g> Fn(&'g Builder, &[Expr<'g>]) -> Expr<'g>;

/// The compiled value and gradient of a formula at `point`, with the numbers that `is_unknown` picks as inputs.
pub(crate) fn compiled(
    model: Formula,
    point: &[f64],
    is_unknown: &dyn Fn(usize) -> bool,
) -> (f64, Vec<f64>) {
    let builder = Builder::new();
    let operand = |(index, &x): (usize, &f64)| {
        if is_unknown(index) {
            builder.input(index, Domain::REAL)
        } else {
            builder.constant(x)
        }
    };
    let output = model(
        &builder,
        &point.iter().enumerate().map(operand).collect::<Vec<_>>(),
    )
    .value();
    let program = Program::compile(&builder.finish(), &[output]);
    let mut gradient = vec![0.0; point.len()];
    (
        program.gradient(&mut program.workspace(), point, &mut gradient),
        gradient,
    )
}

/// Checks that a formula compiles to the value it folds to, with the slopes of central differences,
/// when the numbers at `free` are unknown together and each alone.
pub(crate) fn assert_gradient(model: Formula, point: &[f64], free: &[usize], what: &str) {
    let folded = |point: &[f64]| compiled(model, point, &|_| false).0;
    let (value, gradient) = compiled(model, point, &|index| free.contains(&index));
    assert!(value.is_finite(), "{what}: the value is {value}");
    assert_near(value, folded(point), 1e-9, what);
    for &index in free {
        let step = 1e-6 * point[index].abs().max(0.1);
        let moved = |step: f64| {
            folded(&[&point[..index], &[point[index] + step], &point[index + 1..]].concat())
        };
        let slope = (moved(step) - moved(-step)) / (2.0 * step);
        let alone = compiled(model, point, &|other| other == index);
        assert_near(
            alone.0,
            value,
            1e-9,
            format!("{what}, number {index} unknown"),
        );
        for found in [gradient[index], alone.1[index]] {
            assert_near(found, slope, 2e-5, format!("{what}, slope {index}"));
        }
    }
}

impl Case {
    fn density(&self, x: &[f64]) -> f64 {
        let builder = Builder::new();
        let x: Vec<Expr> = x.iter().map(|&x| builder.constant(x)).collect();
        number(
            self.entry
                .log_density(&x, &constants(&builder, &self.arguments)),
        )
    }

    fn probability(&self, lower: f64, upper: f64) -> f64 {
        let builder = Builder::new();
        let [lower, upper] = [lower, upper].map(|limit| Some(builder.constant(limit)));
        number(
            self.entry
                .log_probability(lower, upper, &constants(&builder, &self.arguments))
                .unwrap(),
        )
    }

    fn draw(&self, rng: &mut Rng, limits: (f64, f64)) -> Vec<f64> {
        let mut out = vec![f64::NAN; self.x.len().max(1)];
        assert!(
            self.entry.draw(rng, &self.arguments, limits, &mut out),
            "{}: no draw in {limits:?}",
            self.text
        );
        out
    }

    /// The arguments in a row, and then `rest`.
    fn point(&self, rest: &[f64]) -> Vec<f64> {
        self.arguments
            .iter()
            .flat_map(|argument| &argument.items)
            .chain(rest)
            .copied()
            .collect()
    }

    /// Undoes [`Case::point`].
    fn split<'a, 'g>(&self, mut point: &'a [Expr<'g>]) -> (Vec<Tensor<Expr<'g>>>, &'a [Expr<'g>]) {
        let take = |argument: &Tensor<f64>| {
            Tensor::new(
                &argument.shape,
                point
                    .split_off(..argument.items.len())
                    .unwrap()
                    .iter()
                    .copied(),
            )
        };
        (self.arguments.iter().map(take).collect(), point)
    }

    fn density_formula<'g>(&self, point: &[Expr<'g>]) -> Expr<'g> {
        let (arguments, x) = self.split(point);
        self.entry.log_density(x, &arguments)
    }

    /// The places in [`Case::point`] of the arguments that can move a little by themselves.
    fn smooth_arguments(&self) -> Vec<usize> {
        let is_smooth = |name: &str| match self.entry.name {
            "dhyper" => name == "psi",
            "dmstate" => name == "t",
            "dbetabin" | "dmulti" => !name.eq_ignore_ascii_case("n"),
            _ => true,
        };
        let pairs = self.entry.parameters.iter().zip(&self.arguments);
        let flags = pairs.flat_map(|(parameter, argument)| {
            // Weights that must sum to 1 cannot move alone.
            let is_free =
                !parameter.is_fixed && is_smooth(parameter.name) && !self.entry.assumes_unit_sum;
            vec![is_free; argument.items.len()]
        });
        flags
            .enumerate()
            .filter(|pair| pair.1)
            .map(|pair| pair.0)
            .collect()
    }
}

#[test]
fn every_proper_distribution_has_a_case() {
    // These are determined by their arguments or by another node, and have tests of their own.
    let apart = [
        "dinterval",
        "dround",
        "dsum",
        "spatial.pred",
        "spatial.unipred",
    ];
    let covered: Vec<_> = cases().map(|case| std::ptr::from_ref(case.entry)).collect();
    for entry in all().filter(|entry| entry.proper && !apart.contains(&entry.name)) {
        assert!(
            covered.contains(&std::ptr::from_ref(entry)),
            "{} has no case",
            entry.signature()
        );
    }
}

#[test]
fn values_match_the_independent_results() {
    for case in cases() {
        assert_near(case.density(&case.x), case.expected[0], 1e-9, &case.text);
        assert_eq!(case.entry.explain(&case.x, &case.arguments), None);
        if case.entry.rank == 0 {
            assert_near(
                case.probability(-INFINITY, case.x[0]).exp(),
                case.expected[1],
                1e-10,
                &case.text,
            );
        }
    }
}

#[test]
fn densities_have_the_slopes_of_finite_differences() {
    for case in cases() {
        let (point, mut free) = (case.point(&case.x), case.smooth_arguments());
        let value = point.len() - case.x.len()..point.len();
        free.extend(value.clone().filter(|_| !case.entry.discrete));
        assert_gradient(
            &|_, point| case.density_formula(point),
            &point,
            &free,
            &case.text,
        );
        let unknown_value = compiled(&|_, point| case.density_formula(point), &point, &|index| {
            value.contains(&index)
        });
        assert_near(unknown_value.0, case.expected[0], 1e-9, &case.text);
    }
}

#[test]
fn bad_parameters_are_impossible_even_when_unknown() {
    for mut case in cases() {
        let mut place = 0;
        for (index, parameter) in case.entry.parameters.iter().enumerate() {
            let legal = case.arguments[index].items[0];
            let is_matrix = parameter.range == super::parameter::Range::PositiveDefinite;
            let is_trusted = case.entry.assumes_unit_sum || case.entry.name == "dpois.conv";
            for bad in [-0.5, -3.0, 1.5]
                .into_iter()
                .filter(|&bad| !parameter.range.allows(bad) || is_matrix && bad < 0.0)
            {
                case.arguments[index].items[0] = bad;
                let (what, point) = (
                    format!("{} with {} = {bad}", case.text, parameter.name),
                    case.point(&case.x),
                );
                let density = compiled(&|_, point| case.density_formula(point), &point, &|at| {
                    at == place && !parameter.is_fixed
                });
                assert!(
                    is_impossible(density.0) || is_trusted,
                    "{what}: the density is {}",
                    density.0
                );
                assert!(
                    !case.entry.has_cdf() || is_impossible(case.probability(case.x[0], INFINITY)),
                    "{what}"
                );
                assert!(
                    !case
                        .entry
                        .draw(&mut rng(), &case.arguments, NO_LIMITS, &mut case.x.clone()),
                    "{what}"
                );
                assert!(
                    case.entry
                        .explain(&case.x, &case.arguments)
                        .unwrap()
                        .contains(parameter.name),
                    "{what}"
                );
            }
            case.arguments[index].items[0] = legal;
            place += case.arguments[index].items.len();
        }
    }
}

#[test]
fn typical_values_are_possible() {
    for case in cases() {
        let mut out = case.x.clone();
        case.entry.typical(&case.arguments, NO_LIMITS, &mut out);
        assert!(
            case.density(&out) > case.expected[0] - 5.0,
            "{}: {out:?}",
            case.text
        );
    }
}

#[test]
fn the_manual_lists_exactly_the_catalogue() {
    let page = include_str!("../../../docs/distributions.md");
    let rows: Vec<&str> = page
        .lines()
        .filter(|line| line.starts_with("| `"))
        .collect();
    let signatures: Vec<String> = all().map(Distribution::signature).collect();
    for (entry, signature) in all().zip(&signatures) {
        let row = rows
            .iter()
            .find(|row| row.starts_with(&format!("| `{signature}`")))
            .unwrap_or_else(|| panic!("no row for {signature}"));
        assert!(
            entry
                .aliases
                .iter()
                .all(|(alias, _)| row.contains(&format!("`{alias}`"))),
            "{signature} lacks an alias"
        );
    }
    for row in rows {
        assert!(
            signatures
                .iter()
                .any(|signature| row.starts_with(&format!("| `{signature}`"))),
            "{row} is not in the catalogue"
        );
    }
}
