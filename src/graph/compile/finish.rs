//! Assembling the model, and the checks that need all of it.

use std::hash::Hasher;

use rustc_hash::FxHasher;

use super::compiler::Compiler;
use super::dummies::FIRST_DUMMY;
use crate::diagnostic::{Diagnostic, Error, Result, count, number};
use crate::expression::{Builder, Copier, Domain, Graph, Value};
use crate::graph::names::{Names, UNSET};
use crate::graph::{Input, Model};

/// A model that lacks its graph, which cannot leave the builder while the compiler lives.
pub struct Parts {
    model: Model,
    /// Each node's place in the text and its loops.
    rank: Vec<u32>,
    has_dummies: bool,
    has_replicates: bool,
}

impl Compiler<'_, '_> {
    pub fn into_parts(mut self) -> Parts {
        self.advise();
        for input in &mut self.inputs {
            if let Input::Element { node } = input {
                *node = self.relations[*node as usize].node;
            }
        }
        for (array, read) in self.arrays.iter_mut().zip(&self.block.first_reads) {
            array.is_read = read.is_some();
        }
        let names = Names {
            source: self.source.clone(),
            arrays: self.arrays,
            statements: self
                .block
                .statements
                .iter()
                .map(|statement| statement.written.clone())
                .collect(),
            iterations: self.iterations,
            origins: self.origins,
            input_cells: self.input_cells,
        };
        let (inputs, nodes, forms, operands, warnings) = (
            self.inputs,
            self.nodes,
            self.forms,
            self.operands,
            self.warnings,
        );
        let model = Model {
            graph: Graph::default(),
            inputs,
            nodes,
            dialect: self.dialect,
            forms,
            operands,
            warnings,
            names,
        };
        Parts {
            model,
            rank: self.node_relations,
            has_dummies: self.dummies.count > 0,
            has_replicates: self.replicates > 0,
        }
    }
}

impl Parts {
    pub fn with_graph(self, graph: Graph) -> Result<Model> {
        let mut model = Model {
            graph,
            ..self.model
        };
        if self.has_dummies {
            let dummies = model.graph.depends_on(|input| input >= FIRST_DUMMY);
            model.refuse_parents(
                &dummies,
                "the dummy of an `F(...)` or `D(...)`",
                "use the result of `integral`, `solution` or `ode` here",
            )?;
            model.drop_dummies(&dummies);
        }
        if self.has_replicates {
            let replicates = model.graph.depends_on(|input| input == 0);
            model.refuse_parents(
                &replicates,
                "a replicate",
                "draw the replicate with `~`, as a node with no data",
            )?;
        }
        model.order(&self.rank)?;
        model.check_fixed_values()?;
        model.warn_of_fractional_counts();
        model.normalise_weights()?;
        Ok(model)
    }
}

impl Model {
    fn refuse_parents(&self, marked: &[bool], what: &str, hint: &str) -> Result<()> {
        let is_marked = |value: &Value| value.as_node().is_some_and(|id| marked[id as usize]);
        if let Some(node) = (0..self.nodes.len()).find(|&node| {
            self.elements(node)
                .iter()
                .chain(self.parents(node))
                .any(is_marked)
        }) {
            let error = Diagnostic::error(format!(
                "the distribution of `{}` cannot depend on {what}",
                self.node_name(node)
            ));
            return Err(self.at_node(error.with_hint(hint), node).into());
        }
        if self
            .inputs
            .iter()
            .any(|input| matches!(input, Input::Cut { source } if is_marked(source)))
        {
            return Err(Diagnostic::error(format!(
                "in {}, `cut` cannot be applied to {what}",
                self.names.source.name()
            ))
            .into());
        }
        Ok(())
    }

    /// Copies the graph without the nodes that depend on dummies, which have no value of their own.
    fn drop_dummies(&mut self, dummies: &[bool]) {
        let builder = Builder::new();
        builder.input(0, Domain::REAL);
        let mut copier = Copier::new(&self.graph, &builder);
        let cuts = self.inputs.iter_mut().filter_map(|input| {
            if let Input::Cut { source } = input {
                Some(source)
            } else {
                None
            }
        });
        let named = self
            .names
            .arrays
            .iter_mut()
            .flat_map(|array| array.values.variable_mut())
            .filter(|value| **value != UNSET);
        for value in named.chain(&mut self.operands).chain(cuts) {
            *value = if value.as_node().is_some_and(|id| dummies[id as usize]) {
                UNSET
            } else {
                copier.copy(*value).value()
            };
        }
        self.graph = builder.finish();
    }

    fn warn_of_fractional_counts(&mut self) {
        let mut warned = vec![false; self.names.statements.len()];
        for node in 0..self.nodes.len() {
            if let Some(value) = self.fractional_count(node)
                && !std::mem::replace(&mut warned[self.form(node).statement as usize], true)
            {
                let message = format!(
                    "the count {} in `{}` is not a whole number",
                    number(value),
                    self.node_name(node)
                );
                let warning = Diagnostic::warning("fraction", message)
                    .with_note("it is accepted, as in BUGS; JAGS would refuse it")
                    .with_hint("check that the data are counts, and not rates or proportions");
                self.warnings.push(self.at_node(warning, node));
            }
        }
    }

    /// Refuses data outside a support, and fixed parameters that no draw could mend.
    fn check_fixed_values(&self) -> Result<()> {
        let mut errors: Vec<(Diagnostic, usize)> = Vec::new();
        let mut failed = vec![None::<usize>; self.names.statements.len()];
        let fixed = |value: Value| value.as_constant();
        // Counts and priors repeat, so recent nodes that passed are kept, each in a slot given by its constants.
        let mut passed = [None; 256];
        let constants = |node: usize| {
            let operands = self.elements(node).iter().chain(self.parents(node));
            operands.map(|value| value.as_constant().map(f64::to_bits))
        };
        for node in 0..self.nodes.len() {
            let form = self.nodes[node].form;
            let mut hasher = FxHasher::with_seed(form as usize);
            constants(node)
                .flatten()
                .for_each(|bits| hasher.write_u64(bits.swap_bytes()));
            let slot: &mut Option<usize> = &mut passed[hasher.finish() as usize % 256];
            if slot.is_some_and(|like| {
                self.nodes[like].form == form && constants(like).eq(constants(node))
            }) {
                continue;
            }
            let Some(problem) = self.problem(node, &fixed) else {
                *slot = Some(node);
                continue;
            };
            match &mut failed[self.form(node).statement as usize] {
                Some(position) => errors[*position].1 += 1,
                slot => {
                    *slot = Some(errors.len());
                    errors.push((self.impossible(node, &problem, &fixed), 0));
                }
            }
        }
        if errors.is_empty() {
            return Ok(());
        }
        let counted = |(error, more): (Diagnostic, usize)| match more {
            0 => error,
            _ => error.with_note(format!(
                "this statement has {} with such a fault",
                count(more, "more node")
            )),
        };
        let causes = self
            .warnings
            .iter()
            .filter(|said| said.kind == "no-value")
            .cloned();
        Err(Error(
            errors.into_iter().map(counted).chain(causes).collect(),
        ))
    }
}
