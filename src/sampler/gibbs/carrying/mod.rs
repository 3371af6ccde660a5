//! Moves a label together with the effects whose prior it chooses, as a spike and slab's flag does.
//!
//! Effects in a spike rule out the slab, and the reverse, so neither the label nor they can move
//! alone; and summing the label out leaves the same trap in the effects. So the effects keep their
//! place within their approximate conditional posterior while the label changes (Green 2003).

mod worker;

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::conditionals::Conditionals;
use crate::expression::{Builder, Domain, Expr, Value};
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

struct Found {
    effect: Effect,
    /// Those that it goes with, in ascending order.
    labels: Vec<usize>,
}

/// The nodes whose priors read labels, or of which `links` reads such nodes.
fn effects(
    model: &Model,
    joint: &Joint,
    nodes: &[usize],
    is_label: &[bool],
    links: fn(&Model, usize) -> Vec<Value>,
) -> Vec<Found> {
    let mut labels = Scopes::new(&model.graph, |input| is_label[input]);
    let absent = Scopes::new(&model.graph, |input| {
        joint.summed[input] && !is_label[input]
    });
    let mut others = Scopes::new(&model.graph, |input| !is_label[input]);
    let (mut found, mut places) = (Vec::<Found>::new(), FxHashMap::<usize, usize>::default());
    for &node in nodes {
        let mut read = labels.of(model.parents(node).iter().copied());
        if !found.is_empty() {
            let others = others.of(links(model, node));
            let above = others.iter().filter_map(|input| places.get(input));
            read.extend(above.flat_map(|&place| &found[place].labels));
            read.sort_unstable();
            read.dedup();
        }
        if (1..=MOST_READ).contains(&read.len())
            && let Some(effect) = Effect::of_node(model, joint, node, &absent)
        {
            places.extend(effect.inputs().iter().map(|&input| (input, found.len())));
            found.push(Found {
                effect,
                labels: read,
            });
        }
    }
    found
}

/// Each label's effects, with parents before their children.
type Groups<'a> = BTreeMap<usize, Vec<&'a Found>>;

fn groups(effects: &[Found]) -> Groups<'_> {
    let mut groups = Groups::new();
    for found in effects {
        (found.labels.iter()).for_each(|&label| groups.entry(label).or_default().push(found));
    }
    groups
}

#[derive(Default)]
pub struct Carried {
    pub updates: Vec<Arc<dyn Update>>,
    /// The effects that are carried with regard to their own data, in the model's order.
    pub fitted: Vec<usize>,
    /// Of compiling the updates.
    pub work: f64,
}

/// The updates for all such labels of a stage.
///
/// One carries the effects that a label or a carried scale holds. Where these have other descendants, a
/// second carries those too. That suits descendants that keep close to their parents, but gives up
/// fitting the parents to their data.
pub fn assign(model: &Model, joint: &Joint, stage: &Stage, memory: &mut usize) -> Carried {
    let mut is_label = vec![false; model.inputs.len()];
    let factors = stage.factors.iter().map(|&factor| &joint.factors[factor]);
    let sampled = (stage.nodes.iter()).flat_map(|&node| joint::unknowns(model, node));
    let summed = factors.flat_map(|factor| factor.labels());
    for input in sampled.chain(summed) {
        let is_category = |node: usize| model.form(node).distribution.categorical;
        is_label[input] =
            joint.is_label(model, input) || joint::owner(model, input).is_some_and(is_category);
    }
    let applies = joint.rewrites.allows(Rewrite::Rescaling)
        && is_label.contains(&true)
        && !model.forms.iter().any(|form| form.conditional);
    let find = |links| effects(model, joint, &stage.nodes, &is_label, links);
    let Some(held) = (applies.then(|| find(spread_arguments))).filter(|held| !held.is_empty())
    else {
        return Carried::default();
    };
    let descendants = find(|model, node| model.parents(node).to_vec());
    let (near, mut far) = (groups(&held), groups(&descendants));
    far.retain(|label, effects| {
        near.get(label)
            .is_none_or(|near| near.len() < effects.len())
    });
    let effects = held.iter().map(|found| &found.effect);
    let fitted = effects.filter(|effect| !matches!(effect, Effect::Ranked { .. }));
    let mut carried = Carried {
        fitted: fitted.map(Effect::node).collect(),
        ..Carried::default()
    };
    for groups in [near, far].into_iter().filter(|groups| !groups.is_empty()) {
        let (update, work) = compile(model, joint, stage, groups, memory);
        carried.updates.push(update);
        carried.work += work;
    }
    carried
}

fn compile<'a>(
    model: &Model,
    joint: &Joint,
    stage: &Stage,
    groups: Groups<'a>,
    memory: &mut usize,
) -> (Arc<dyn Update>, f64) {
    // An effect's transform reads all its labels, also those that this update leaves as they are.
    let members = groups.values().flatten();
    let read: FxHashSet<usize> = members.flat_map(|found| found.labels.clone()).collect();
    let opened = joint.opened(model, &stage.factors, |label| read.contains(&label));
    let effects = |group: &Vec<&'a Found>| Vec::from_iter(group.iter().map(|found| &found.effect));
    let labels: Vec<usize> = groups.keys().copied().collect();
    let groups: Vec<Vec<&Effect>> = groups.values().map(effects).collect();
    let inputs = |(&label, effects): (&usize, &Vec<&Effect>)| -> Vec<usize> {
        let elements = effects.iter().flat_map(|effect| effect.inputs());
        [label].into_iter().chain(elements.copied()).collect()
    };
    let inputs: Vec<Vec<usize>> = labels.iter().zip(&groups).map(inputs).collect();
    let owners = (inputs.iter().flatten()).filter_map(|&input| joint::owner(model, input));
    let mut nodes: Vec<usize> = owners.collect();
    nodes.sort_unstable();
    nodes.dedup();

    let (builder, factors) = (Builder::new(), Vec::from_iter(0..opened.factors.len()));
    let mut conditionals = Conditionals::new(model, &opened, &builder, &nodes, &factors);
    let densities: Vec<Expr> = (inputs.iter())
        .map(|inputs| conditionals.density(inputs, None))
        .collect();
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
    (Arc::new(update), conditionals.work())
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
