//! Finds the part that each node has in the density, and the limits of each unknown.

use super::{Joint, Rewrite, Role, cuts, owner, support, unknowns};
use crate::distribution::{Constraint, Support};
use crate::expression::{Builder, Copier, Domain, Node, Value};
use crate::graph::{Limit, Model};

impl Joint {
    /// Takes an observed `dinterval` as limits on the node that it reads. `None` if it is no such node.
    pub(super) fn absorb_interval(&mut self, model: &Model, node: usize) -> Option<()> {
        let [time, cuts @ ..] = (model.form(node).distribution.constraint
            == Some(Constraint::Interval))
        .then(|| model.parents(node))?
        else {
            return None;
        };
        let below = model.elements(node)[0].as_constant()? as usize;
        let censored = owner(model, model.graph.as_input(*time)?)?;
        let cuts: Vec<f64> = cuts
            .iter()
            .map(|cut| cut.as_constant())
            .collect::<Option<_>>()?;
        let form = model.form(censored);
        if form.distribution.discrete
            || form.length != 1
            || form.limit != Limit::None
            || below > cuts.len()
        {
            return None;
        }
        let (lower, upper) = self
            .intervals
            .entry(censored)
            .or_insert((f64::NEG_INFINITY, f64::INFINITY));
        *lower = cuts[..below]
            .iter()
            .fold(*lower, |limit, &cut| limit.max(cut));
        *upper = cuts[below..]
            .iter()
            .fold(*upper, |limit, &cut| limit.min(cut));
        Some(())
    }

    pub(super) fn assign_roles(&mut self, model: &Model, absorbed: &[bool]) {
        let role = |node: usize| {
            let (form, unknown) = (model.form(node), unknowns(model, node).count());
            let censored = form.limit == Limit::Censored || self.intervals.contains_key(&node);
            let limited_vector = form.limit != Limit::None && form.length > 1;
            let indicator = form.limit == Limit::Indicator
                || censored
                    && !(form.distribution.has_cdf() && self.rewrites.allows(Rewrite::Censoring));
            match unknown {
                0 => Role::Observed,
                _ if unknown < form.length
                    || form.conditional
                    || !form.distribution.proper
                    || limited_vector
                    || indicator =>
                {
                    Role::Sampled
                }
                _ if censored => Role::Integrated,
                _ => Role::Predicted,
            }
        };
        let mut roles: Vec<Role> = (0..model.nodes.len()).map(role).collect();
        let mut seen = vec![false; model.graph.len()];
        let mut pending: Vec<u32> = Vec::new();
        let mut require = |values: &[Value], roles: &mut [Role]| {
            pending.extend(values.iter().filter_map(|value| value.as_node()));
            while let Some(id) = pending.pop() {
                if std::mem::replace(&mut seen[id as usize], true) {
                    continue;
                }
                model
                    .graph
                    .for_each_operand(id, |operand| pending.push(operand));
                if let Node::Input(input) = model.graph.node(id)
                    && let Some(node) = owner(model, input as usize)
                    && std::mem::replace(&mut roles[node], Role::Sampled) == Role::Predicted
                {
                    pending.extend(
                        model
                            .parents(node)
                            .iter()
                            .filter_map(|value| value.as_node()),
                    );
                }
            }
        };
        for node in (0..roles.len()).filter(|&node| !absorbed[node]) {
            if roles[node] != Role::Predicted {
                require(model.parents(node), &mut roles);
            }
        }
        cuts(model).for_each(|(_, source)| require(&[source], &mut roles));
        self.roles = roles;
    }

    pub(super) fn find_domains(&mut self, model: &Model) {
        let builder = Builder::new();
        let mut copier = Copier::new(&model.graph, &builder);
        self.domains = vec![Domain::REAL; model.inputs.len()];
        for node in (0..model.nodes.len()).filter(|&node| self.roles[node] != Role::Observed) {
            let discrete = model.form(node).distribution.discrete;
            let support = support(model, node, &mut copier);
            for (index, &element) in model.elements(node).iter().enumerate() {
                let Some(input) = model.graph.as_input(element) else {
                    continue;
                };
                let (lower, upper) = match &support {
                    Support::Interval { lower, upper } | Support::Integers { lower, upper } => {
                        (lower.domain().lower, upper.domain().upper)
                    }
                    Support::Simplex { zero } if zero[index] => (-1.0, 1.0),
                    Support::Simplex { .. } | Support::Subset { .. } => (0.0, 1.0),
                    Support::Counts { total } => (0.0, total.domain().upper),
                    _ => (f64::NEG_INFINITY, f64::INFINITY),
                };
                let [least, most] = self
                    .limits(model, node, index)
                    .map(|limit| copier.copy(limit).domain());
                let (lower, upper) = (lower.max(least.lower), upper.min(most.upper));
                self.domains[input] = match discrete {
                    true => Domain {
                        lower: lower.ceil(),
                        upper: upper.floor(),
                        discrete,
                    },
                    false => Domain::between(
                        if lower == 0.0 {
                            f64::MIN_POSITIVE
                        } else {
                            lower
                        },
                        upper,
                    ),
                };
                copier.replace(input, builder.input(input, self.domains[input]));
            }
        }
        for (input, source) in cuts(model) {
            self.domains[input].discrete = model.graph.domain(source).discrete;
        }
    }

    /// The lower and upper limit of one element of a node, beyond its distribution's support.
    pub fn limits(&self, model: &Model, node: usize, index: usize) -> [Value; 2] {
        match model.limits(node) {
            ([], _) => <[f64; 2]>::from(
                self.intervals
                    .get(&node)
                    .copied()
                    .unwrap_or((f64::NEG_INFINITY, f64::INFINITY)),
            )
            .map(Value::constant),
            (lower, upper) => [lower[index], upper[index]],
        }
    }

    pub fn is_limited(&self, model: &Model, node: usize) -> bool {
        (0..model.form(node).length)
            .flat_map(|index| self.limits(model, node, index))
            .any(|limit| !limit.as_constant().is_some_and(f64::is_infinite))
    }
}
