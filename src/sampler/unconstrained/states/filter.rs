//! A backward information filter, written into the graph.
//!
//! From the last state to the first, each is integrated out of `prior × stand-in likelihood`, which
//! leaves a normal likelihood for its parents. A mean that is not linear in them is replaced here by
//! its tangent. The transform itself always uses the true mean.
//!
//! Integrating out a state ties its parents together, and those ties spread: one plus group ties all
//! the cohorts of a stock. Where they would be most of the work, each parent is told apart from the others.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

use super::{Member, affine, calibration};
use crate::expression::Expr;
use crate::sampler::joint::Scopes;

/// A state with more parents than this tells them nothing, and none is tied to more earlier states.
const MOST_NEIGHBOURS: usize = 6;

/// Whether the filter would make over twice as many ties as there are pairs of parents.
fn ties_spread<'a>(
    parents: impl DoubleEndedIterator<Item = &'a Vec<usize>> + ExactSizeIterator,
) -> bool {
    let mut ties = vec![BTreeSet::new(); parents.len()];
    let (mut made, mut pairs) = (0, 0);
    for (place, parents) in parents.enumerate().rev() {
        let own = std::mem::take(&mut ties[place])
            .into_iter()
            .rev()
            .take(MOST_NEIGHBOURS);
        made += own.len();
        if parents.len() <= MOST_NEIGHBOURS {
            pairs += parents.len() * parents.len().saturating_sub(1) / 2;
            let tied: BTreeSet<usize> = own.chain(parents.iter().copied()).collect();
            tied.iter()
                .for_each(|&row| ties[row].extend(tied.range(..row)));
        }
    }
    made > 2 * pairs
}

pub fn pass_back<'g>(
    members: &mut [Member<'g>],
    calibration: &mut calibration::Builder<'g>,
    memory: &mut usize,
) {
    let builder = members[0].effect.builder();
    let places: FxHashMap<usize, usize> =
        members.iter().map(|member| member.input).zip(0..).collect();
    let reads: Vec<(Vec<usize>, bool)> = {
        let graph = builder.graph();
        let mut scopes = Scopes::new(&graph, |input| places.contains_key(&input));
        let read = |member: &Member| {
            (
                scopes
                    .of([member.conditional.mean.value()])
                    .iter()
                    .map(|input| places[input])
                    .collect(),
                scopes.touches([member.conditional.precision.value()]),
            )
        };
        members.iter().map(read).collect()
    };
    let is_apart = ties_spread(reads.iter().map(|read| &read.0));
    // The likelihood is exp(Σ pullᵢ xᵢ − ½ Σ informationᵢ xᵢ² − Σ tiesᵢⱼ xᵢ xⱼ), over j < i.
    let mut ties = vec![BTreeMap::<usize, Expr>::new(); members.len()];
    for (place, (parents, precision_varies)) in reads.into_iter().enumerate().rev() {
        let mut own = std::mem::take(&mut ties[place]);
        while own.len() > MOST_NEIGHBOURS {
            own.pop_first();
        }
        let conditional = members[place].conditional;
        let (information, pull) = (conditional.information.max(0.0), conditional.pull);
        members[place].conditional.information = information;
        members[place].conditional.pull =
            pull - builder.sum(own.iter().map(|(&other, &tie)| tie * members[other].effect));
        if parents.len() > MOST_NEIGHBOURS || parents.is_empty() && own.is_empty() {
            continue;
        }
        let told_together = if is_apart { 1 } else { parents.len().max(1) };
        let line = |told: &[usize]| {
            let told_members: Vec<&Member> = told.iter().map(|&parent| &members[parent]).collect();
            // The constant of a line in one of several parents must not read the others.
            let exact =
                (told.len() == parents.len()).then(|| affine(conditional.mean, &told_members));
            exact
                .flatten()
                .unwrap_or_else(|| calibration.tangent(conditional.mean, told, &parents, memory))
        };
        let mut groups: Vec<&[usize]> = parents.chunks(told_together).collect();
        groups.resize(groups.len().max(1), &[]);
        let lines: Vec<Vec<Expr>> = groups.iter().copied().map(line).collect();
        let precision = if precision_varies {
            calibration.tangent(conditional.precision, &[], &[], memory)[0].max(f64::MIN_POSITIVE)
        } else {
            conditional.precision
        };

        // With μ the mean and r the pull given the earlier states, what is left is
        // (−½ τ I μ² + τ μ r + ½ r²) / (τ + I). The terms are grouped so that few operations lie between
        // a state's I or r and its parent's, since only those must wait for one another.
        let (variance, zero) = ((precision + information).recip(), builder.constant(0.0));
        let (share, kept) = (
            precision * variance,
            information / (precision + information),
        );
        for (parents, line) in groups.into_iter().zip(lines) {
            let mut slopes: BTreeMap<usize, [Expr; 2]> = own
                .iter()
                .map(|(&other, &tie)| (other, [zero, tie]))
                .collect();
            for (&parent, &slope) in parents.iter().zip(&line[1..]) {
                slopes.entry(parent).or_insert([zero; 2])[0] = slope;
            }
            for (&row, &[slope, tie]) in &slopes {
                let with_slope =
                    |other: Expr<'g>| precision * (slope * other) * kept + share * tie * other;
                let with_tie = share * slope - variance * tie;
                members[row].conditional.pull = members[row].conditional.pull + with_tie * pull
                    - with_slope(builder.constant(1.0)) * line[0];
                for (&column, &[other_slope, other_tie]) in slopes.range(..=row) {
                    let cell = if column == row {
                        &mut members[row].conditional.information
                    } else {
                        ties[row].entry(column).or_insert(zero)
                    };
                    *cell = *cell + with_slope(other_slope) + with_tie * other_tie;
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ties_spread_from_a_plus_group_but_not_in_an_autoregression() {
        let spreads = |parents: &dyn Fn(usize) -> Vec<usize>| {
            ties_spread(Vec::from_iter((0..120).map(parents)).iter())
        };
        for order in 0..=MOST_NEIGHBOURS {
            assert!(!spreads(
                &|state| (state.saturating_sub(order)..state).collect()
            ));
            let size = order.max(1);
            assert!(!spreads(&|state| ((state / size).saturating_sub(1) * size
                ..state / size * size)
                .collect()));
        }
        assert!(spreads(&|state| match (state / 6, state % 6) {
            (0, _) | (_, 0) => vec![],
            (_, 5) => vec![state - 7, state - 6],
            _ => vec![state - 7],
        }));
    }
}
