//! Moves a label together with the effects whose prior it chooses, as a spike and slab's flag does.
//!
//! Effects in a spike rule out the slab, and the reverse, so neither the label nor they can move
//! alone; and summing the label out leaves the same trap in the effects. So the effects keep their
//! place within their approximate conditional posterior while the label changes (Green 2003).

mod worker;

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::conditionals::Conditionals;
use crate::expression::{Builder, Domain, Expr};
use crate::graph::Model;
use crate::program::Program;
use crate::sampler::joint::{self, Joint, Rewrite, Scopes, Stage};
use crate::sampler::redraw::Redraw;
use crate::sampler::unconstrained::{Effect, Grouped, spread_arguments};
use crate::sampler::update::{Update, Worker};

/// A prior that reads more labels than this is a regression on them, which no one of them sets.
const MOST_READ: usize = 3;

struct Carrying {
    nodes: Vec<usize>,
    /// Draws the labels, where the other updates have them summed out.
    redraw: Option<Redraw>,
    /// One for each group of effects.
    labels: Vec<(usize, Domain)>,
    effects: Grouped,
    /// Those of the effects' elements.
    domains: Vec<Domain>,
    /// Groups that share no factor, and so can move at once.
    classes: Vec<Vec<usize>>,
    /// Gives the log density of each label with its effects.
    density: Program,
    /// The cells of memory that the programs read.
    memory: usize,
}

/// The nodes of a stage whose priors read labels, or whose spreads read such nodes; each with its labels.
fn effects(model: &Model, joint: &Joint, stage: &Stage) -> Vec<(Effect, Vec<usize>)> {
    let mut is_label = vec![false; model.inputs.len()];
    let factors = stage.factors.iter().map(|&factor| &joint.factors[factor]);
    let sampled = (stage.nodes.iter()).flat_map(|&node| joint::unknowns(model, node));
    let summed = factors.flat_map(|factor| factor.labels());
    (sampled.chain(summed)).for_each(|input| is_label[input] = joint.is_label(model, input));
    if !is_label.contains(&true) || model.forms.iter().any(|form| form.conditional) {
        return Vec::new();
    }
    let mut labels = Scopes::new(&model.graph, |input| is_label[input]);
    let absent = Scopes::new(&model.graph, |input| {
        joint.summed[input] && !is_label[input]
    });
    let mut scales = Scopes::new(&model.graph, |input| !joint.domains[input].discrete);
    let (mut found, mut places) = (
        Vec::<(_, Vec<usize>)>::new(),
        FxHashMap::<usize, usize>::default(),
    );
    for &node in &stage.nodes {
        let mut read = labels.of(model.parents(node).iter().copied());
        if !found.is_empty() {
            let scales = scales.of(spread_arguments(model, node));
            let above = scales.iter().filter_map(|input| places.get(input));
            read.extend(above.flat_map(|&place| &found[place].1));
            read.sort_unstable();
            read.dedup();
        }
        if (1..=MOST_READ).contains(&read.len())
            && let Some(effect) = Effect::of_node(model, joint, node, &absent)
        {
            places.extend(effect.inputs().iter().map(|&input| (input, found.len())));
            found.push((effect, read));
        }
    }
    found
}

/// The update for all such labels of a stage, if it has any, and the work of compiling it.
pub fn assign(
    model: &Model,
    joint: &Joint,
    stage: &Stage,
    memory: &mut usize,
) -> Option<(Arc<dyn Update>, f64)> {
    joint.rewrites.allows(Rewrite::Rescaling).then_some(())?;
    let (found, mut groups) = (effects(model, joint, stage), BTreeMap::<_, Vec<_>>::new());
    for (effect, labels) in &found {
        (labels.iter()).for_each(|&label| groups.entry(label).or_default().push(effect));
    }
    groups.first_key_value()?;
    let opened = joint.opened(model, &stage.factors, |label| groups.contains_key(&label));
    let inputs = |(&label, effects): (&usize, &Vec<&Effect>)| -> Vec<usize> {
        let elements = effects.iter().flat_map(|effect| effect.inputs());
        [label].into_iter().chain(elements.copied()).collect()
    };
    let inputs: Vec<Vec<usize>> = groups.iter().map(inputs).collect();
    let owners = (inputs.iter().flatten()).filter_map(|&input| joint::owner(model, input));
    let mut nodes: Vec<usize> = owners.collect();
    nodes.sort_unstable();
    nodes.dedup();

    let (builder, factors) = (Builder::new(), Vec::from_iter(0..opened.factors.len()));
    let mut conditionals = Conditionals::new(model, &opened, &builder, &nodes, &factors);
    let densities: Vec<Expr> = (inputs.iter())
        .map(|inputs| conditionals.density(inputs, None))
        .collect();
    let (labels, groups): (Vec<usize>, Vec<_>) = groups.into_iter().unzip();
    let effects = Grouped::new(model, &opened, &groups, memory);
    let update = Carrying {
        nodes,
        redraw: (opened.summed != joint.summed).then(|| Redraw::new(model, joint, &opened)),
        labels: (labels.iter().map(|&label| (label, joint.domains[label]))).collect(),
        domains: (effects.elements.iter().map(|&input| joint.domains[input])).collect(),
        classes: conditionals.classes(inputs.iter().map(Vec::as_slice)),
        density: conditionals.compile(&densities, &effects.elements),
        effects,
        memory: *memory,
    };
    Some((Arc::new(update), conditionals.work()))
}

impl Update for Carrying {
    fn worker(self: Arc<Self>) -> Box<dyn Worker> {
        Box::new(worker::CarryingWorker::new(self))
    }

    fn assignment(&self) -> (&'static str, Vec<usize>, &'static str) {
        (
            "label with its effects",
            self.nodes.clone(),
            "a label chooses their prior, so they are carried along when it changes",
        )
    }
}
