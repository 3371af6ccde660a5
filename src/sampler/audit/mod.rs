//! Checks the samplers, and the draws that they made, against the model as written.

mod compare;
mod lag;
mod motion;
mod plain;
mod rounding;
mod walls;

pub use rounding::{magnifiers, rounded_inputs};

use super::describe;
use super::joint;
use super::start::{Launcher, Origin};
use crate::diagnostic::Diagnostic;
use crate::math::Rng;
use compare::Comparer;
use motion::Motion;
use plain::Plain;

/// Shorter chains say nothing of how nodes move.
const LEAST_POSITIONS: usize = 40;
/// The work spent on seeing that positions are possible, in rough nanoseconds. One is always checked.
const POSSIBILITY_WORK: f64 = 1e5;

pub enum Finding {
    /// These rewrites were left out, since the density disagreed with the model as written.
    Withheld(Vec<&'static str>),
    /// The update of these nodes disagrees with it, and made the draws all the same.
    Mismatch(String),
    /// Why a stored position is impossible.
    Impossible(Diagnostic),
    /// Why a state just beyond many draws is impossible.
    Wall(Diagnostic),
    /// No draw comes near a mode that could not be weighed, where this input has this value.
    Unvisited(usize, f64),
    /// Some draws of these nodes had not settled to the value of a cut.
    Lagging(String),
    /// These inputs never moved, and could have.
    Frozen(Vec<usize>),
    /// These discrete inputs never moved, and choose the prior of this node, which may be why.
    Trapped(Vec<usize>, usize),
    /// These inputs were drawn closer to a limit than a number can show.
    Rounded(Vec<usize>),
    /// These nodes had shapes so great that their density was made of rounding errors.
    Swamped(String),
    /// These inputs have flat priors, and wander. If it is certain, the posterior is improper.
    Drifting {
        inputs: Vec<usize>,
        is_certain: bool,
    },
}

/// The nodes of an update that disagrees with the model as written.
pub fn compare_at_start(launcher: &Launcher, rng: Rng) -> Option<Vec<usize>> {
    Comparer::new(launcher, rng)?.mismatch(None)
}

/// `chains` holds each chain's stored positions.
pub fn findings(launcher: &Launcher, chains: &[Vec<&[f64]>], mut rng: Rng) -> Vec<Finding> {
    let Launcher { model, sweeps, .. } = *launcher;
    let positions = chains.concat();
    let mut findings = Vec::new();
    let Some(last) = positions.last() else {
        return findings;
    };
    let mismatch = Comparer::new(launcher, rng.clone()).and_then(|mut comparer| {
        let mismatch = comparer.mismatch(Some(last));
        let is_cheap = comparer.work() < POSSIBILITY_WORK;
        mismatch.or_else(|| {
            is_cheap
                .then(|| comparer.mismatch(Some(positions[positions.len() / 3])))
                .flatten()
        })
    });
    findings.extend(mismatch.map(|nodes| Finding::Mismatch(describe::name(model, nodes))));

    let mut plain = Plain::new(model, &sweeps.joint);
    // A stride with no common factor visits all chains early.
    for position in (0..positions.len()).map(|turn| positions[turn * 7919 % positions.len()]) {
        let mut impossible_node = |is_noisy: bool| {
            plain.move_to(position, is_noisy);
            (sweeps.joint.nodes())
                .find(|&node| !plain.node(node, true).is_finite())
                .filter(|_| !plain.is_strained)
        };
        if let Some(node) =
            impossible_node(false).filter(|&node| impossible_node(true) == Some(node))
        {
            findings.push(Finding::Impossible(model.explain_node(node, position)));
            break;
        }
        if plain.work > POSSIBILITY_WORK {
            break;
        }
    }
    let lagging = lag::lagging_stage(launcher, &positions, rng.clone());
    findings.extend(
        lagging.map(|stage| {
            Finding::Lagging(describe::name(model, sweeps.stages[stage].nodes.clone()))
        }),
    );
    let wall = walls::find(model, sweeps, &mut plain, &positions, &mut rng);
    findings.extend(wall.map(|(node, state)| Finding::Wall(model.explain_node(node, &state))));

    findings.extend(rounding::findings(model, sweeps, &mut plain, &positions));
    if chains[0].len() >= LEAST_POSITIONS {
        let mut motion = Motion {
            model,
            sweeps,
            plain: &mut plain,
            chains,
        };
        let (frozen, (inputs, is_certain)) = (motion.frozen(&mut rng), motion.drifting());
        findings.extend(match frozen.is_empty() {
            true => (motion.trapped()).map(|(inputs, node)| Finding::Trapped(inputs, node)),
            false => Some(Finding::Frozen(frozen)),
        });
        findings.extend((!inputs.is_empty()).then_some(Finding::Drifting { inputs, is_certain }));
    }
    findings
}

/// Finds a continuous input in which an origin lies well outside all the draws.
pub fn unvisited(launcher: &Launcher, origin: &Origin, chains: &[Vec<&[f64]>]) -> Option<Finding> {
    let nodes = launcher.sweeps.stages.iter().flat_map(|sweep| &sweep.nodes);
    let mut inputs = nodes
        .flat_map(|&node| joint::unknowns(launcher.model, node))
        .filter(|&input| !launcher.sweeps.joint.domains[input].discrete);
    let is_outside = |&input: &usize| {
        let values = chains.iter().flatten().map(|position| position[input]);
        let (least, most) = values.fold(
            (f64::INFINITY, f64::NEG_INFINITY),
            |(least, most), value| (least.min(value), most.max(value)),
        );
        (origin.memory[input] - least.midpoint(most)).abs() > most - least
    };
    let input = inputs
        .find(is_outside)
        .filter(|_| chains[0].len() >= LEAST_POSITIONS)?;
    Some(Finding::Unvisited(input, origin.memory[input]))
}
