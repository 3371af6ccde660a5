//! Settles the order of a target's transforms, and which of its nodes are rescaled, alone or together.

use super::hierarchy::{self, Hierarchy};
use super::order::{self, Turn};
use super::states::States;
use crate::graph::Model;
use crate::sampler::joint::{self, Factor, Joint, Rewrite, Scopes};

pub struct Rescaling {
    pub turns: Vec<Turn>,
    /// One for each turn that is not a single node's.
    pub states: Vec<States>,
    /// In the order of their turns.
    pub hierarchies: Vec<Hierarchy>,
}

impl Rescaling {
    /// Reserves the tuning of the states.
    pub fn new(
        model: &Model,
        joint: &Joint,
        nodes: &[usize],
        factors: &[&Factor],
        is_member: &[bool],
        scopes: &mut Scopes,
        memory: &mut usize,
    ) -> Self {
        let rescales = joint.rewrites.allows(Rewrite::Rescaling);
        let turns = if rescales {
            order::turns(model, joint, nodes, scopes)
        } else {
            nodes.iter().map(|&node| Turn::Node(node)).collect()
        };
        let (mut hierarchies, mut in_order) = (Vec::new(), Vec::new());
        for turn in turns {
            if let Turn::Series(series) = &turn
                && let Some(walk) = hierarchy::walk(model, joint, series, factors, scopes)
            {
                in_order.extend(
                    series
                        .iter()
                        .filter(|node| !walk.nodes.contains(node))
                        .chain(&walk.nodes)
                        .map(|&node| Turn::Node(node)),
                );
                hierarchies.push(walk);
            } else {
                in_order.push(turn);
            }
        }
        let (turns, mut is_pending, mut states, mut alone) =
            (in_order, is_member.to_vec(), Vec::new(), Vec::new());
        for turn in &turns {
            match turn {
                Turn::Node(node) => alone.extend(
                    (rescales && !hierarchies.iter().any(|walk| walk.nodes.contains(node)))
                        .then_some(*node),
                ),
                _ => states.push(States::new(
                    model,
                    joint,
                    turn,
                    factors,
                    &is_pending,
                    memory,
                )),
            }
            turn.nodes()
                .iter()
                .flat_map(|&node| joint::unknowns(model, node))
                .for_each(|input| is_pending[input] = false);
        }
        hierarchies.extend(hierarchy::find(model, joint, &alone, scopes));
        let mut places = vec![0u32; model.nodes.len()];
        (0..)
            .zip(&turns)
            .for_each(|(place, turn)| places[turn.nodes()[0]] = place);
        hierarchies.sort_by_key(|hierarchy| places[hierarchy.turn]);
        Self {
            turns,
            states,
            hierarchies,
        }
    }

    /// The nodes that are rescaled.
    pub fn nodes(&self, model: &Model) -> Vec<usize> {
        let alone = self
            .hierarchies
            .iter()
            .flat_map(|hierarchy| &hierarchy.nodes);
        let together = self.states.iter().flat_map(|states| &states.inputs);
        alone
            .copied()
            .chain(together.filter_map(|&input| joint::owner(model, input)))
            .collect()
    }
}
