//! Random batches in every pattern of operands, against a plain reverse mode. Branches that are not taken
//! hold undefined values, and the workspace starts full of them.

use rand::seq::IndexedRandom;
use rand::{Rng as _, SeedableRng};

use super::{agrees, on_each_set};
use crate::expression::{Builder, Domain, Expr, Graph, Node, Value};
use crate::math::Rng;
use crate::program::Workspace;

/// These inputs lie within ±1, and those after them are `UNDEFINED`.
const TAME: usize = 160;
const UNDEFINED: [f64; 4] = [f64::NAN, f64::INFINITY, f64::NEG_INFINITY, 1e200];

/// The outputs, and the gradient of their weighted sum.
fn plainly(graph: &Graph, outputs: &[Value], weights: &[f64], inputs: &[f64]) -> [Vec<f64>; 2] {
    let (mut values, mut slopes) = (Vec::new(), Vec::<Vec<(Value, f64)>>::new());
    let of = |values: &[f64], value: Value| {
        (value.as_constant()).unwrap_or_else(|| values[value.as_node().unwrap() as usize])
    };
    for id in 0..graph.len() as u32 {
        let at = |value| of(&values, value);
        let (value, by) = match graph.node(id) {
            Node::Input(index) => (inputs[index as usize], vec![]),
            Node::Unary(operation, operand) => {
                let (operand, x) = (Value::node(operand), values[operand as usize]);
                let y = operation.apply(x);
                (y, vec![(operand, operation.derivative(x, y))])
            }
            Node::Binary(operation, left, right) => {
                let y = operation.apply(at(left), at(right));
                let (by_left, by_right) = operation.derivatives(at(left), at(right), y);
                (y, vec![(left, by_left), (right, by_right)])
            }
            Node::Linear { offset, terms } => {
                let terms = graph.terms(terms);
                let by: Vec<_> = terms
                    .map(|term| (Value::node(term.node), term.coefficient))
                    .collect();
                (
                    by.iter()
                        .fold(offset, |sum, term| sum + term.1 * at(term.0)),
                    by,
                )
            }
            Node::Pick { index, candidates } => {
                let chosen = graph
                    .values(candidates)
                    .get((values[index as usize] as usize).wrapping_sub(1));
                chosen.map_or((f64::NAN, vec![]), |&chosen| {
                    (at(chosen), vec![(chosen, 1.0)])
                })
            }
            Node::Call { .. } | Node::Output { .. } => unreachable!("none is made"),
        };
        values.push(value);
        slopes.push(by);
    }
    let (mut adjoints, mut gradient) = (vec![0.0; graph.len()], vec![0.0; inputs.len()]);
    let add = |adjoints: &mut [f64], value: Value, slope: f64| {
        value
            .as_node()
            .inspect(|&id| adjoints[id as usize] += slope);
    };
    (outputs.iter().zip(weights)).for_each(|(&output, &weight)| add(&mut adjoints, output, weight));
    for id in (0..graph.len()).rev() {
        let weight = adjoints[id];
        for &(operand, slope) in slopes[id].iter().filter(|_| weight != 0.0) {
            add(&mut adjoints, operand, weight * slope);
        }
        graph
            .as_input(Value::node(id as u32))
            .inspect(|&input| gradient[input] = weight);
    }
    [
        outputs.iter().map(|&output| of(&values, output)).collect(),
        gradient,
    ]
}

fn formula<'g>(kind: usize, scale: f64, [x, y, z, w]: [Expr<'g>; 4]) -> Expr<'g> {
    let (builder, product) = (x.builder(), x * y);
    match kind {
        0 | 1 => scale * product + z,
        2 => builder.linear(0.1, [(scale, product), (0.3, z * w), (0.2, y)]),
        3 => (scale * product + z).logistic() * (product + w).logistic(),
        4 => (product * z + product).logistic(),
        5 => x / (y.square() + 1.0),
        6 => scale * product + x,
        7 => (builder.select((y - 0.01234).step(), scale * (x * z) + y, z * w + x)).logistic(),
        8 => (scale * product + z).softplus(),
        9 => product,
        _ => scale * x + y,
    }
}

fn random_outputs(builder: &Builder, rng: &mut Rng) -> Vec<Value> {
    let mut pool: Vec<Expr> = (0..TAME)
        .map(|index| builder.input(index, Domain::REAL))
        .collect();
    let (mut outputs, mut starts) = (Vec::new(), vec![0]);
    for _ in 0..rng.random_range(1..10) {
        let count = *[1, 2, 6, 7, 9, 13, 17, 33, 70, 100, 130, 1100]
            .choose(rng)
            .unwrap();
        let known = pool.len();
        let patterns = [(); 4].map(|()| {
            let start = starts.choose(rng).unwrap() + rng.random_range(0..3);
            (start, rng.random_range(0..8), rng.random_range(1..14))
        });
        let (kind, scale) = (rng.random_range(0..11), rng.random_range(-0.6..0.6));
        let spoiled = *[0.0, 0.25].choose(rng).unwrap();
        starts.push(known);
        for lane in 0..count {
            let mut operands = patterns.map(|(start, pattern, period)| match pattern {
                0 => pool[start % known],
                1 | 2 => pool[(start + lane) % known],
                3 => pool[(start + lane / period) % known],
                4 => pool[(start + lane % period) % known],
                5 => pool[(start + count - lane) % known],
                6 => pool[rng.random_range(0..known)],
                // A recurrence, in this many chains.
                _ => pool[pool.len() - period],
            });
            let mut made = formula(kind, scale, operands);
            if rng.random_bool(spoiled) {
                operands[0] = builder.input(TAME + lane % UNDEFINED.len(), Domain::REAL);
                let always = (operands[3].square() + 0.5).step();
                made = builder.select(always, made, formula(kind, scale, operands));
            }
            pool.push(made);
        }
        if count > 1000 || rng.random_bool(0.3) {
            let mean = builder.sum(pool[known..].iter().copied()) / count as f64;
            outputs.push(mean.value());
            pool.truncate(if count > 1000 { known } else { pool.len() });
            pool.push(mean);
        }
    }
    let share = *[0.02, 0.3, 0.9].choose(rng).unwrap();
    let kept: Vec<Expr> = pool
        .into_iter()
        .filter(|_| rng.random_bool(share))
        .collect();
    match rng.random() {
        true => outputs.extend(kept.into_iter().map(Expr::value)),
        false => outputs.push(builder.sum(kept).value()),
    }
    outputs
}

#[test]
fn every_layout_keeps_its_values_and_slopes() {
    let (mut workspace, mut compared) = (Workspace::default(), 0);
    for seed in 0..150 {
        let (mut rng, builder) = (Rng::seed_from_u64(seed), Builder::new());
        let outputs = random_outputs(&builder, &mut rng);
        let varies = |input: usize| [true, input >= 80, input.is_multiple_of(2)][seed as usize % 3];
        let weights: Vec<f64> = (0..outputs.len())
            .map(|place| (place % 5) as f64 - 1.0)
            .collect();
        let mut inputs: Vec<f64> = (0..TAME).map(|_| rng.random_range(-1.0..1.0)).collect();
        inputs.extend(UNDEFINED);
        let [wanted, slopes] = plainly(&builder.graph(), &outputs, &weights, &inputs);
        // A recurrence may run away.
        if !wanted
            .iter()
            .chain(&slopes)
            .all(|number| number.abs() < 1e5)
        {
            continue;
        }
        compared += 1;
        for program in on_each_set(&builder.graph(), &outputs, &varies) {
            workspace
                .values
                .iter_mut()
                .skip(1)
                .for_each(|cell| *cell = f64::NAN);
            workspace.adjoints.fill(f64::NAN);
            program.adopt(&mut workspace);
            let (mut found, mut gradient) = (weights.clone(), vec![0.0; inputs.len()]);
            program.evaluate(&mut workspace, &inputs, &mut found);
            program.backward(&mut workspace, &weights, &mut gradient);
            let varying = (0..inputs.len()).filter(|&input| varies(input));
            let slopes = varying.map(|input| (gradient[input], slopes[input]));
            for (found, wanted) in found.into_iter().zip(wanted.iter().copied()).chain(slopes) {
                assert!(
                    agrees(found, wanted, 1e-8, 1e-8),
                    "seed {seed}: {found}, not {wanted}"
                );
            }
        }
    }
    assert!(compared > 100, "only {compared} were compared");
}
