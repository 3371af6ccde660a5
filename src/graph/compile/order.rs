//! Putting parents before children, and telling mutual parents from a cycle.

use rustc_hash::{FxHashMap, FxHashSet};

use super::mistakes::cycle_error;
use super::node_function::inputs_of;
use crate::diagnostic::{Diagnostic, Error, Result};
use crate::distribution::{self, Dialect, Flat};
use crate::expression::{Node, Value};
use crate::graph::{Form, Input, Limit, Model};

/// Calls `found` with each strongly connected component, after all those that it reaches.
///
/// This is Gabow's (2000) path-based search, on the heap.
fn components(
    roots: std::ops::Range<u32>,
    successors: impl Fn(u32, &mut Vec<u32>),
    mut found: impl FnMut(&[u32]),
) {
    const DONE: u32 = u32::MAX;
    // 0 before a vertex is met, and then one more than its place on the path.
    let mut places = vec![0u32; roots.end as usize];
    let (mut path, mut boundaries, mut frames) =
        (Vec::new(), Vec::new(), Vec::<(u32, usize)>::new());
    let mut edges = Vec::new();
    for root in roots {
        edges.push(root);
        loop {
            if edges.len() > frames.last().map_or(0, |frame| frame.1) {
                let Some(vertex) = edges.pop() else { break };
                match places[vertex as usize] {
                    0 => {
                        path.push(vertex);
                        places[vertex as usize] = path.len() as u32;
                        boundaries.push(path.len() as u32);
                        frames.push((vertex, edges.len()));
                        successors(vertex, &mut edges);
                    }
                    place => while boundaries.pop_if(|boundary| *boundary > place).is_some() {},
                }
                continue;
            }
            let Some((vertex, _)) = frames.pop() else {
                break;
            };
            if let Some(place) = boundaries.pop_if(|boundary| *boundary == places[vertex as usize])
            {
                found(&path[place as usize - 1..]);
                path.drain(place as usize - 1..)
                    .for_each(|member| places[member as usize] = DONE);
            }
        }
    }
}

/// A node's stochastic parents within its own cycle.
#[derive(Default)]
struct Parents {
    through_arguments: Vec<usize>,
    through_limits: Vec<usize>,
    has_others: bool,
}

impl Parents {
    fn all(&self) -> impl Iterator<Item = usize> {
        self.through_arguments
            .iter()
            .chain(&self.through_limits)
            .copied()
    }
}

impl Model {
    /// Sorts the nodes by depth, and then by `rank`.
    pub(super) fn order(&mut self, rank: &[u32]) -> Result<()> {
        // The vertices are the expressions and then the stochastic nodes.
        let first = self.graph.len() as u32;
        let successors = |vertex: u32, edges: &mut Vec<u32>| match vertex.checked_sub(first) {
            Some(node) => edges.extend(
                self.parents(node as usize)
                    .iter()
                    .filter_map(|value| value.as_node()),
            ),
            None => match self.graph.node(vertex) {
                Node::Input(input) => match self.inputs[input as usize] {
                    Input::Element { node } => edges.push(first + node),
                    Input::Cut { source } => edges.extend(source.as_node()),
                    Input::Noise => {}
                },
                _ => self
                    .graph
                    .for_each_operand(vertex, |operand| edges.push(operand)),
            },
        };
        let mut depths = vec![0u32; first as usize + self.nodes.len()];
        let (mut cycles, mut reached) = (Vec::new(), Vec::new());
        components(first..depths.len() as u32, successors, |members| {
            members
                .iter()
                .for_each(|&member| successors(member, &mut reached));
            let deepest = reached
                .drain(..)
                .map(|vertex| depths[vertex as usize])
                .max()
                .unwrap_or(0);
            let depth = deepest + u32::from(members.iter().any(|&member| member >= first));
            members
                .iter()
                .for_each(|&member| depths[member as usize] = depth);
            if members.len() > 1 {
                cycles.push(
                    members
                        .iter()
                        .filter_map(|member| Some(member.checked_sub(first)? as usize))
                        .collect::<Vec<_>>(),
                );
            }
        });

        let mut keys: Vec<(u32, u32, u32)> = (0..)
            .zip(rank)
            .map(|(node, &rank)| (depths[(first + node) as usize], rank, node))
            .collect();
        drop(depths);
        let mut errors = Vec::new();
        for mut cycle in cycles {
            cycle.sort_unstable_by_key(|&node| rank[node]);
            match self.settle_cycle(&cycle) {
                Ok(ordered) => ordered
                    .iter()
                    .zip(&cycle)
                    .for_each(|(&node, &peer)| keys[node].1 = rank[peer]),
                Err(error)
                    if errors
                        .iter()
                        .all(|earlier: &Diagnostic| earlier.place != error.place) =>
                {
                    errors.push(error)
                }
                Err(_) => {}
            }
        }
        if !errors.is_empty() {
            return Err(Error(errors));
        }
        keys.sort();
        let mut places = vec![0; keys.len()];
        (0..)
            .zip(&keys)
            .for_each(|(place, key)| places[key.2 as usize] = place);
        self.nodes = keys.iter().map(|key| self.nodes[key.2 as usize]).collect();
        self.names.origins = keys
            .iter()
            .map(|key| self.names.origins[key.2 as usize])
            .collect();
        for input in &mut self.inputs {
            if let Input::Element { node } = input {
                *node = places[*node as usize];
            }
        }
        Ok(())
    }

    /// The stochastic nodes that some values depend on directly, or through cuts.
    pub(crate) fn nodes_behind(&self, values: &[Value]) -> Vec<usize> {
        let (mut nodes, mut inputs) = (Vec::new(), inputs_of(&self.graph, values.iter().copied()));
        while let Some(input) = inputs.pop() {
            match self.inputs[input] {
                Input::Element { node } => nodes.push(node as usize),
                Input::Cut { source } => inputs.extend(inputs_of(&self.graph, [source])),
                Input::Noise => {}
            }
        }
        nodes.sort_unstable();
        nodes.dedup();
        nodes
    }

    fn parents_within(&self, node: usize, members: &FxHashMap<usize, usize>) -> Parents {
        let parents = self.parents(node);
        let (arguments, limits) = parents.split_at(parents.len() - 2 * self.limits(node).0.len());
        let within = |nodes: &[usize]| {
            nodes
                .iter()
                .filter_map(|node| members.get(node).copied())
                .collect::<Vec<_>>()
        };
        let behind = self.nodes_behind(arguments);
        let through_arguments = within(&behind);
        Parents {
            has_others: through_arguments.len() < behind.len(),
            through_arguments,
            through_limits: within(&self.nodes_behind(limits)),
        }
    }

    /// Gives mutual parents their meaning, and orders the nodes of a cycle by its other edges.
    fn settle_cycle(&mut self, cycle: &[usize]) -> Result<Vec<usize>, Diagnostic> {
        let members: FxHashMap<usize, usize> = cycle.iter().copied().zip(0..).collect();
        let parents: Vec<Parents> = cycle
            .iter()
            .map(|&node| self.parents_within(node, &members))
            .collect();
        let edges: FxHashSet<(usize, usize)> = (0..)
            .zip(&parents)
            .flat_map(|(child, own)| own.all().map(move |parent| (child, parent)))
            .collect();
        let is_mutual =
            |child: usize, parent: usize| child != parent && edges.contains(&(parent, child));

        let (mut ordered, mut is_acyclic) = (Vec::new(), true);
        let one_way = |child: u32, found: &mut Vec<u32>| {
            found.extend(
                parents[child as usize]
                    .all()
                    .filter(|&parent| !is_mutual(child as usize, parent))
                    .map(|parent| parent as u32),
            );
        };
        components(0..cycle.len() as u32, one_way, |found| {
            is_acyclic &=
                found.len() == 1 && !edges.contains(&(found[0] as usize, found[0] as usize));
            ordered.push(cycle[found[0] as usize]);
        });

        let is_uniform = |member: usize| {
            let (form, own) = (self.form(cycle[member]), &parents[member]);
            form.distribution.flat == Some(Flat::BetweenArguments)
                && form.limit == Limit::None
                && !own.has_others
                && own.all().all(|parent| is_mutual(member, parent))
        };
        let mutual_arguments = |member: usize| {
            parents[member]
                .through_arguments
                .iter()
                .filter(move |&&parent| is_mutual(member, parent))
        };
        let conditional: Vec<bool> = (0..cycle.len())
            .map(|member| !is_uniform(member) && mutual_arguments(member).next().is_some())
            .collect();
        let uniform: Vec<bool> = (0..cycle.len()).map(is_uniform).collect();
        // Full conditionals are how a Markov random field is written by hand. Elsewhere they are a slip.
        let array = |member: usize| self.written(cycle[member]).array;
        let is_field =
            |member: usize| mutual_arguments(member).any(|&parent| array(parent) == array(member));
        let first_conditional = conditional
            .iter()
            .position(|&is_conditional| is_conditional);
        let is_meant = first_conditional.is_none()
            || cycle.len() > 2
                && (0..cycle.len()).any(|member| conditional[member] && is_field(member));
        if !is_acyclic || !is_meant {
            return Err(self.stochastic_cycle(cycle, &parents));
        }
        if let Some(member) = first_conditional {
            self.warn_of_conditionals(cycle[member]);
        }
        for (member, &node) in cycle.iter().enumerate() {
            let has_mutual_limit = parents[member]
                .through_limits
                .iter()
                .any(|&parent| is_mutual(member, parent));
            let mut form = Form {
                conditional: conditional[member],
                ..self.form(node).clone()
            };
            if uniform[member] {
                // The two arguments already stand where a node's limits do.
                form.distribution = distribution::find("dflat", Dialect::Bugs, 0)?;
                form.argument_shapes.clear();
            }
            if uniform[member] || has_mutual_limit {
                form.limit = Limit::Indicator;
            }
            self.change_form(node, form);
        }
        Ok(ordered)
    }

    pub(super) fn change_form(&mut self, node: usize, form: Form) {
        let is_same = |known: &Form| {
            (
                known.statement,
                known.length,
                known.limit,
                known.conditional,
            ) == (form.statement, form.length, form.limit, form.conditional)
                && std::ptr::eq(known.distribution, form.distribution)
                && known.argument_shapes == form.argument_shapes
        };
        let position = self.forms.iter().rposition(is_same).unwrap_or_else(|| {
            self.forms.push(form);
            self.forms.len() - 1
        });
        self.nodes[node].form = position as u32;
    }

    /// Follows parents from the first node until one comes round again.
    fn stochastic_cycle(&self, cycle: &[usize], parents: &[Parents]) -> Diagnostic {
        let (mut trail, mut seen) = (Vec::new(), vec![None; cycle.len()]);
        let mut member = 0;
        while seen[member].is_none() {
            seen[member] = Some(trail.len());
            trail.push(cycle[member]);
            member = parents[member]
                .all()
                .find(|&parent| parent == member)
                .or(parents[member].all().next())
                .unwrap_or(member);
        }
        let trail = &trail[seen[member].unwrap_or(0)..];
        let names: Vec<String> = trail.iter().map(|&node| self.node_name(node)).collect();
        let error = cycle_error(&names).with_hint("a node cannot be its own ancestor; give one of these a prior that does not use the others");
        self.at_node(error, trail[0])
    }

    fn warn_of_conditionals(&mut self, node: usize) {
        if self.warnings.iter().all(|said| said.kind != "conditional") {
            let message = format!(
                "`{}` and its neighbours are each other's parents",
                self.node_name(node)
            );
            let warning = Diagnostic::warning("conditional", message)
                .with_note("their distributions are taken as full conditionals, as WinBUGS takes them")
                .with_hint("nothing checks that they belong to one joint distribution; `car.normal` or `dmnorm` is safer");
            self.warnings.push(self.at_node(warning, node));
        }
    }
}
