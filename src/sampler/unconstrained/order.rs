//! Finds the states of time series, and an order of the nodes in which each series comes whole,
//! after all that it reads.

use indexmap::IndexMap;

use super::hierarchy::{LONGEST_VECTOR, has_effects, spread_arguments};
use crate::distribution::NormalEffects;
use crate::expression::{Graph, Value};
use crate::graph::{Limit, Model};
use crate::sampler::joint::{Joint, Scopes};

/// A dense metric learns the shape of a series of no more states than this, if its precision is known.
const SHORT_SERIES: usize = 80;
/// A longer vector would take too long to factorise at every gradient.
const LONGEST_FIELD: usize = 200;

pub enum Turn {
    Node(usize),
    /// Nodes that are parents of one another, in the model's order.
    Series(Vec<usize>),
    /// A long multivariate normal with an unknown precision.
    Field(usize),
}

impl Turn {
    pub fn nodes(&self) -> &[usize] {
        match self {
            Self::Node(node) | Self::Field(node) => std::slice::from_ref(node),
            Self::Series(nodes) => nodes,
        }
    }
}

/// A set of the arrays that may be series.
type Arrays = u64;

/// The arrays on which each value depends, and those among them that it reads through some other node.
struct Ancestry<'a> {
    graph: &'a Graph,
    /// One more than each graph node's place in `sets`, or 0. Most are never asked about.
    places: Vec<u32>,
    sets: Vec<[Arrays; 2]>,
}

impl Ancestry<'_> {
    fn known(&self, id: u32) -> Option<[Arrays; 2]> {
        Some(self.sets[self.places[id as usize].checked_sub(1)? as usize])
    }

    fn note(&mut self, id: u32, sets: [Arrays; 2]) {
        self.sets.push(sets);
        self.places[id as usize] = self.sets.len() as u32;
    }

    fn of(&mut self, values: &[Value]) -> [Arrays; 2] {
        let union = |a: [Arrays; 2], b: [Arrays; 2]| [a[0] | b[0], a[1] | b[1]];
        let roots = values.iter().filter_map(|value| value.as_node());
        let mut pending: Vec<u32> = roots.clone().collect();
        while let Some(&id) = pending.last() {
            let (waiting, mut sets) = (pending.len(), [0; 2]);
            if self.known(id).is_none() {
                self.graph
                    .for_each_operand(id, |operand| match self.known(operand) {
                        Some(known) => sets = union(sets, known),
                        None => pending.push(operand),
                    });
            }
            if pending.len() == waiting {
                if self.known(id).is_none() {
                    self.note(id, sets);
                }
                pending.pop();
            }
        }
        roots.filter_map(|id| self.known(id)).fold([0; 2], union)
    }
}

pub fn turns(model: &Model, joint: &Joint, nodes: &[usize], scopes: &Scopes) -> Vec<Turn> {
    let reads_later = |&node: &usize| {
        let form = model.form(node);
        form.conditional
            || form.limit == Limit::Indicator && scopes.touches(model.parents(node).iter().copied())
    };
    if nodes.iter().any(reads_later) {
        return nodes.iter().map(|&node| Turn::Node(node)).collect();
    }
    let summed = Scopes::new(&model.graph, |input| joint.summed[input]);
    let has_location = |node: usize| {
        use NormalEffects::{HeavyTailed, Logarithmic, Plain, Rate};
        matches!(
            model.form(node).distribution.normal_effects,
            Some(Plain | Logarithmic | HeavyTailed | Rate)
        ) && has_effects(model, joint, node, &summed)
    };
    let is_scaled = |node: usize| scopes.touches(spread_arguments(model, node));
    let mut arrays = IndexMap::<&str, Vec<usize>>::new();
    for &node in nodes.iter().filter(|&&node| has_location(node)) {
        arrays.entry(model.array_name(node)).or_default().push(node);
    }
    arrays.retain(|_, members| {
        members.len() > SHORT_SERIES || members.iter().any(|&node| is_scaled(node))
    });
    arrays.truncate(Arrays::BITS as usize);
    let mut array_of = vec![None::<u8>; model.nodes.len()];
    for (array, members) in arrays.values().enumerate() {
        members
            .iter()
            .for_each(|&node| array_of[node] = Some(array as u8));
    }
    let array_of = |node: usize| array_of[node].map(usize::from);

    let mut ancestry = Ancestry {
        graph: &model.graph,
        sets: Vec::new(),
        places: vec![
            0;
            if arrays.is_empty() {
                0
            } else {
                model.graph.len()
            }
        ],
    };
    let (mut of_nodes, mut of_arrays) = (vec![0; nodes.len()], vec![[0; 2]; arrays.len()]);
    for (&node, ancestors) in nodes
        .iter()
        .zip(&mut of_nodes)
        .filter(|_| !arrays.is_empty())
    {
        let [all, indirect] = ancestry.of(model.parents(node));
        *ancestors = all;
        let own = match array_of(node) {
            Some(array) => {
                of_arrays[array] = [of_arrays[array][0] | all, of_arrays[array][1] | indirect];
                [all | 1 << array, indirect]
            }
            None => [all, all],
        };
        model
            .elements(node)
            .iter()
            .filter_map(|element| element.as_node())
            .for_each(|id| ancestry.note(id, own));
    }
    let members = |set: Arrays| (0..arrays.len()).filter(move |array| set >> array & 1 == 1);
    let mut closures: Vec<Arrays> = of_arrays.iter().map(|sets| sets[0]).collect();
    for through in 0..arrays.len() {
        let further = closures[through];
        closures
            .iter_mut()
            .filter(|set| **set >> through & 1 == 1)
            .for_each(|set| *set |= further);
    }
    let cycle = |array: usize| {
        members(closures[array])
            .filter(|&other| closures[other] >> array & 1 == 1)
            .fold(0, |set: Arrays, other| set | 1 << other)
    };
    let series: Vec<Arrays> = (0..arrays.len())
        .map(|array| {
            let cycle = cycle(array);
            let is_short = |array: usize| {
                arrays[array]
                    .iter()
                    .all(|&node| model.form(node).length <= LONGEST_VECTOR)
            };
            if members(cycle).all(|member| of_arrays[member][1] & cycle == 0 && is_short(member)) {
                cycle
            } else {
                0
            }
        })
        .collect();
    let in_series = series.iter().fold(0, |all, set| all | set);
    // A node comes after a series that it reads, since it has at least as many series above it.
    let depth = |set: Arrays| {
        (members(set).fold(set, |all, array| all | closures[array]) & in_series).count_ones()
    };

    let mut turns = Vec::new();
    let mut grouped = IndexMap::<Arrays, Vec<usize>>::new();
    for (&node, &ancestors) in nodes.iter().zip(&of_nodes) {
        let is_field = || {
            (LONGEST_VECTOR + 1..=LONGEST_FIELD).contains(&model.form(node).length)
                && has_location(node)
                && is_scaled(node)
        };
        match array_of(node).map_or(0, |array| series[array]) {
            0 => turns.push((
                (depth(ancestors), 1),
                if is_field() {
                    Turn::Field(node)
                } else {
                    Turn::Node(node)
                },
            )),
            set => grouped.entry(set).or_default().push(node),
        }
    }
    turns.extend(
        grouped
            .into_iter()
            .map(|(set, nodes)| ((depth(set), 0), Turn::Series(nodes))),
    );
    turns.sort_by_key(|turn| turn.0);
    turns.into_iter().map(|turn| turn.1).collect()
}
