//! The order in which to eliminate variables, for sums over discrete nodes and for sparse Cholesky.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};

/// A variable, with those it is still joined to when its turn comes, in ascending order.
pub type Elimination = (usize, Vec<usize>);

/// Takes the variable of least degree each time, the latest among equals.
///
/// Gives up when the `cost` of the eliminations passes `budget`.
pub fn order(
    count: usize,
    cliques: impl IntoIterator<Item = impl AsRef<[usize]>>,
    cost: impl Fn(&Elimination) -> f64,
    mut budget: f64,
) -> Option<Vec<Elimination>> {
    let mut neighbours = vec![BTreeSet::new(); count];
    let join = |neighbours: &mut [BTreeSet<usize>], clique: &[usize]| {
        for &member in clique {
            neighbours[member].extend(clique.iter().filter(|&&other| other != member));
        }
    };
    cliques
        .into_iter()
        .for_each(|clique| join(&mut neighbours, clique.as_ref()));
    let mut queue: BinaryHeap<_> = (0..count)
        .map(|variable| (Reverse(neighbours[variable].len()), variable))
        .collect();
    let (mut done, mut order) = (vec![false; count], Vec::with_capacity(count));
    while let Some((Reverse(degree), variable)) = queue.pop() {
        if done[variable] || degree != neighbours[variable].len() {
            continue;
        }
        done[variable] = true;
        let elimination = (
            variable,
            std::mem::take(&mut neighbours[variable])
                .into_iter()
                .collect::<Vec<_>>(),
        );
        budget -= cost(&elimination);
        if budget < 0.0 {
            return None;
        }
        join(&mut neighbours, &elimination.1);
        for &other in &elimination.1 {
            neighbours[other].remove(&variable);
            queue.push((Reverse(neighbours[other].len()), other));
        }
        order.push(elimination);
    }
    Some(order)
}
